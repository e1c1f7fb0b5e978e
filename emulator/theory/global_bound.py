"""A lower bound on the mean load of every uncoded placement, with any code.

A *rule* puts the K requests in an order, by their files alone. It is kept as the chance that each
place holds a request of each band of files. Any mixture of rules gives a true bound, so the search
for a good one may stop at any time.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammaln

from emulator.arrays import Floats, Ints

# Leaving clients out only lowers the load, so a bound for this many holds for more.
MOST_CLIENTS = 1000
_MOST_BANDS, _MOST_CHOICES = 14, 1_000_000
_CUT_BANDS = 48
_FEWEST_ROUNDS, _MOST_ROUNDS, _CHOICES_IN_ALL = 60, 1500, 60_000_000

BestRule = Callable[[Floats], Floats]  # from what each band gains in each place


def global_lower_bound(clients: int, cache_files: float, weights: Floats) -> float:
    chances = -np.sort(-weights[weights > 0] / weights.max())
    chances /= chances.sum()
    clients, files = min(clients, MOST_CLIENTS), len(chances)
    if cache_files >= files:
        return 0.0
    fitting = (b for b in range(1, _MOST_BANDS + 1) if _choices(clients, b) <= _MOST_CHOICES)
    bands = min(files, max(fitting))
    rounds = int(np.clip(_CHOICES_IN_ALL // _choices(clients, bands), _FEWEST_ROUNDS, _MOST_ROUNDS))
    coarse, fine = (_Library(clients, cache_files, chances, b) for b in (bands, _CUT_BANDS))
    return max(
        _search(coarse, _AnyOrder(clients, coarse.masses).best, rounds),
        _search(fine, _orders_with_a_cut(clients, fine.masses), _FEWEST_ROUNDS),
    )


def _choices(clients: int, bands: int) -> int:
    return bands * comb(clients + bands, bands)


def _search(library: "_Library", best_rule: BestRule, rounds: int) -> float:
    """Rule and placement each answer the other's mean so far. The first rule is a random order."""
    rule = np.outer(library.masses, np.ones(library.clients))
    highest, gains = library.least_load(rule)
    for turn in range(rounds):
        rule += (best_rule(gains) - rule) * 2 / (turn + 2)
        bound, latest = library.least_load(rule)
        highest, gains = max(highest, bound), gains + (latest - gains) * min(1, 4 / (turn + 2))
    return highest


class _Response(NamedTuple):
    bound: float
    gains: Floats  # for each band and place, the share of its requested bits that count there


class _Library:
    """Files in bands of ranks, cut at N (b / B)²."""

    def __init__(self, clients: int, cache_files: float, chances: Floats, bands: int) -> None:
        files, bands = len(chances), min(bands, len(chances))
        self.clients, self._budget, self._falling = clients, clients * cache_files, -chances
        steps = np.arange(bands + 1)
        edges = np.maximum(np.round(files * (steps / bands) ** 2).astype(np.int64), steps)
        self._first, self._last = edges[:-1, None], edges[1:, None]
        # Sums from the rare end stay exact.
        self._tail = np.append(np.cumsum(chances[::-1])[::-1], 0)
        self.masses = np.add.reduceat(chances, edges[:-1])
        # The share of a bit at level t that none of the first i clients caches.
        place, level = np.arange(clients)[:, None], np.arange(clients + 1)
        unknown = np.cumprod(np.maximum(clients - level - place, 0) / (clients - place), axis=0)
        self._saved = unknown[:, :-1] - unknown[:, 1:]

    def least_load(self, rule: Floats) -> _Response:
        """The best placement for a rule: each step up a level is taken if it is worth its price.

        The result is the Lagrangian at that price, which is a lower bound at any price.
        """
        worth = np.maximum(rule @ self._saved / self.masses[:, None], 1e-300)
        low, high = -700.0, np.log(worth.max()) + 1
        for _ in range(45):
            middle = (low + high) / 2
            if self._taking(worth, middle).sum() > self._budget:
                low = middle
            else:
                high = middle
        more, fewer = self._taking(worth, low), self._taking(worth, high)
        mass_of_more = self._tail[self._first] - self._tail[self._first + more]
        mass = self._tail[self._first] - self._tail[self._first + fewer]
        room_left = self._budget - fewer.sum()
        bound = rule.sum() - (worth * mass).sum() - np.exp(high) * room_left
        # Files that are worth just the price share the room that is left.
        mass += (mass_of_more - mass) * min(1, room_left / max(1, (more - fewer).sum()))
        return _Response(max(0.0, float(bound)), 1 - (mass / self.masses[:, None]) @ self._saved.T)

    def _taking(self, worth: Floats, log_price: float) -> Ints:
        """How many files of each band take each step."""
        with np.errstate(over="ignore"):
            ends = np.searchsorted(self._falling, -np.exp(log_price) / worth)
        return np.asarray(np.minimum(np.maximum(ends, self._first), self._last) - self._first)


class _AnyOrder:
    """The best order of each count of requests per band, from that of one request fewer."""

    def __init__(self, clients: int, masses: Floats) -> None:
        # A count is a number in base K + 1, with a digit for each band.
        digits, counts = (clients + 1) ** np.arange(len(masses)), np.zeros(1, dtype=np.int64)
        self._without: list[Ints] = []  # for each size: which smaller count is left, or -1
        for _ in range(clients):
            smaller, counts = counts, np.unique(counts[:, None] + digits)
            asking = counts[:, None] // digits % (clients + 1)
            left = np.searchsorted(smaller, counts[:, None] - digits)
            self._without.append(np.where(asking, left, -1))
        ways = gammaln(clients + 1) - gammaln(asking + 1).sum(axis=1)
        self._chances = np.exp(ways + asking @ np.log(masses))

    def best(self, gains: Floats) -> Floats:
        totals, last_bands = np.zeros(1), []
        for place, without in enumerate(self._without):
            options = np.append(totals, -np.inf)[without] + gains[:, place]
            last_bands.append(options.argmax(axis=1))
            totals = options[np.arange(len(options)), last_bands[-1]]
        rule, chances = np.zeros_like(gains), self._chances
        for place in reversed(range(len(last_bands))):
            bands = last_bands[place]
            rule[:, place] = np.bincount(bands, chances, len(gains))
            left = self._without[place][np.arange(len(bands)), bands]
            chances = np.bincount(left, chances, len(last_bands[place - 1]) if place else 1)
        return rule


def _orders_with_a_cut(clients: int, masses: Floats) -> BestRule:
    """Closed forms: the bands before a cut go from the rarest up, and all the others come last."""
    rules = np.zeros((len(masses), len(masses), clients))
    for cut, rule in enumerate(rules):
        order = np.append(np.arange(cut, -1, -1), np.arange(cut + 1, len(masses)))
        mass_so_far = np.minimum(1, np.cumsum(masses[order]))
        reached = bdtrc(np.arange(clients), clients, mass_so_far[:, None])
        rule[order] = np.maximum(0, np.diff(reached, axis=0, prepend=0))
    return lambda gains: rules[(rules * gains).sum(axis=(1, 2)).argmax()]
