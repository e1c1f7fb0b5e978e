"""Computes the acyclic lower bound: what any code must send from a given placement.

Take the clients that ask for distinct files in any order. The part of the i-th client's file that
none of the first i caches holds, called its unknown share, must be sent. Every order therefore
gives a bound. A file is described by its fragments, which are pairs of a level and a share of it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import comb

import numpy as np

from emulator.arrays import Floats
from emulator.coding.layout import Fragments
from emulator.theory.average import AverageRate, Multinomial, count_vectors


def round_bound(clients: int, wanted: Sequence[Fragments]) -> Fraction:
    """Return the bound for one round, in the order of clients that makes it highest.

    `wanted` has the fragments of each asking client's file. Each entry counts as a distinct file,
    so a caller that merges repeats lists a file only once. The best order is the solution of an
    assignment problem.
    """
    kinds = Counter(wanted)
    total, rows = Fraction(0), []
    for fragments, count in kinds.items():
        shares = _exact_unknown_shares(clients, fragments)
        if shares[0] == shares[-1]:  # cached by all or by none: the same anywhere, so it goes last
            total += count * shares[0]
        else:
            rows += [shares] * count
    places = _best_places(np.array(rows, dtype=float).reshape(len(rows), clients))
    return total + sum(row[place] for row, place in zip(rows, places, strict=True))


def average_bound(clients: int, bands: Sequence[Fragments], masses: Floats) -> float:
    """Return the mean of `round_bound` when every client asks in band b with chance `masses[b]`.

    It sums over every way to divide the clients among the bands, each in its best order. Repeats
    are served apart.
    """
    asked = np.flatnonzero(masses > 0)
    exact = [_exact_unknown_shares(clients, bands[band]) for band in asked.tolist()]
    shares = np.array(exact, dtype=float)
    varies = shares[:, 0] != shares[:, -1]  # by band: whether the place in the order matters
    counts = count_vectors(clients, len(asked))
    bounds = counts[:, ~varies] @ shares[~varies, 0]
    for row, count in enumerate(counts[:, varies]):
        gains = np.repeat(shares[varies], count, axis=0)
        bounds[row] += gains[np.arange(len(gains)), _best_places(gains)].sum()
    return float(Multinomial(counts, bounds)(masses[None, asked])[0])


def average_bound_in_one_order(clients: int, bands: Sequence[Fragments], masses: Floats) -> float:
    """Return the mean bound when the clients of the least cached files always go first.

    It can be weaker than `average_bound`, but needs only a sum over the clients, so plans for more
    than 128 clients use it.
    """
    from scipy.special import bdtrc

    def chances_of_at_least(chosen: Sequence[int]) -> Floats:
        """Return, for i from 1 to K, the binomial chance of i or more requests in these bands."""
        mass = min(1.0, masses[list(chosen)].sum())
        return np.asarray(bdtrc(np.arange(clients), clients, mass))

    return least_cached_first(clients, bands, clients * masses, chances_of_at_least)


def least_cached_first(
    clients: int,
    bands: Sequence[Fragments],
    mean_counts: Floats,
    chances_of_at_least: Callable[[Sequence[int]], Floats],
) -> float:
    """Return the mean bound when requests are ordered by band, from the least cached band up.

    `mean_counts` has each band's mean number of requests. `chances_of_at_least` takes a list of
    bands and gives, for i from 1, the chance that they have i or more requests together. Files that
    no client caches, or that all cache whole, cost the same in any place and go last.
    """
    unknown = [
        np.sum([float(share) * unknown_shares(clients, level) for level, share in band], axis=0)
        for band in bands
    ]
    coded = [band for band, own in enumerate(unknown) if np.ptp(own) > 0]
    coded.sort(key=lambda band: -unknown[band].sum())
    others = [band for band in range(len(bands)) if band not in coded]
    total = sum(float(mean_counts[band] * unknown[band][0]) for band in others)
    before = np.zeros(clients)
    for place, band in enumerate(coded, start=1):
        # Place i holds this band if the bands so far have i requests, but the earlier ones do not.
        reached = chances_of_at_least(coded[:place])
        total += float((reached - before) @ unknown[band])
        before = reached
    return total


def unknown_shares(clients: int, level: int) -> Floats:
    """Return, for i from 1 to K, the share of a file at this level that i clients all lack.

    That is C(K - i, t) / C(K, t), the share of the sets of t holders that avoid those clients.
    """
    others = clients - np.arange(clients)
    return np.asarray(np.cumprod(np.maximum(others - level, 0) / others))


def sorted_order_bound(clients: int, levels: Sequence[int]) -> AverageRate:
    """Return a function for the mean bound when clients are ordered from the lowest level up.

    Clients of uncached files go last. `levels` run from the highest down, and the function takes
    the probability of each level and then of the uncached files. The bound is weaker than that of
    the best order, but has a closed form for any number of levels.
    """
    from scipy.special import bdtrc  # slow to import, and schemes by deadline do without

    shares = [_exact_unknown_shares(clients, ((level, Fraction(1)),)) for level in reversed(levels)]
    gains = np.array(shares, dtype=float)

    def average(masses: Floats) -> Floats:
        """Return the mean bound for each row of `masses`.

        The i-th client is at a level or below if i or more clients are, which is a binomial tail.
        Differences between levels give the chance that it is at exactly that level.
        """
        at_most = np.clip(np.cumsum(masses[:, -2::-1], axis=1), 0, 1)
        reached = bdtrc(np.arange(clients), clients, at_most[:, :, None])
        chance = np.diff(reached, axis=1, prepend=0.0)
        return np.asarray((chance * gains).sum(axis=(1, 2)) + clients * masses[:, -1])

    return average


def _best_places(gains: Floats) -> list[int]:
    """Return a distinct place, from 0, for each row, maximising the sum of gains[row, place].

    With n rows, only the first n places are used.
    """
    from scipy.optimize import linear_sum_assignment

    return list(linear_sum_assignment(gains[:, : len(gains)], maximize=True)[1])


@lru_cache(maxsize=1024)
def _exact_unknown_shares(clients: int, fragments: Fragments) -> tuple[Fraction, ...]:
    """Return, for i from 1 to K, the share of the file that none of the first i clients caches."""
    return tuple(
        Fraction(sum(share * comb(clients - i, t) / comb(clients, t) for t, share in fragments))
        for i in range(1, clients + 1)
    )
