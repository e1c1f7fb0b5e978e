"""Computes a lower bound on the mean load of every uncoded placement, with any code.

A *rule* puts the K requests in an order, by their files alone. It is held as rule[band, place], the
chance that this place in the order has a request for a file of that band. The *gains* of a
placement, indexed alike, are the share of such a file that the bound counts in that place. Any
mixture of rules gives a true bound, so the search for a good one may stop at any time.
docs/background/bounds.md has the proof.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammaln

from emulator.arrays import Floats, Ints

# Leaving clients out only lowers the load, so a bound for this many holds for more.
MOST_CLIENTS = 1000
# The search over all orders takes as many bands as keep `_choices` within its limit: 12 at K = 7.
_MOST_BANDS, _MOST_CHOICES = 14, 1_000_000
_CUT_BANDS = 48  # the bands of the search over `_orders_with_a_cut`
# Limits on the iterations of a search, and on the `_choices` of all its iterations together.
_FEWEST_ROUNDS, _MOST_ROUNDS, _CHOICES_IN_ALL = 60, 1500, 60_000_000

# Takes the gains, and returns the rule with the highest bound.
BestRule = Callable[[Floats], Floats]


def global_lower_bound(clients: int, cache_files: float, weights: Floats) -> float:
    """Return a mean load that no uncoded placement can beat, with repeats served apart.

    `weights` are the files' popularities, in any order and on any scale. The result is the higher
    of two searches: one over all orders of a few bands, and one over orders that have closed forms,
    with 48 bands. Nothing is sampled. Past 1,000 clients, it is the bound for 1,000.
    """
    chances = -np.sort(-weights[weights > 0] / weights.max())
    chances /= chances.sum()
    clients, files = min(clients, MOST_CLIENTS), len(chances)
    if cache_files >= files:
        return 0.0
    fitting = (b for b in range(1, _MOST_BANDS + 1) if _choices(clients, b) <= _MOST_CHOICES)
    bands = min(files, max(fitting))
    iterations = int(
        np.clip(_CHOICES_IN_ALL // _choices(clients, bands), _FEWEST_ROUNDS, _MOST_ROUNDS)
    )
    coarse, fine = (_BandedLibrary(clients, cache_files, chances, b) for b in (bands, _CUT_BANDS))
    return max(
        _search(coarse, _AnyOrder(clients, coarse.masses).best, iterations),
        _search(fine, _orders_with_a_cut(clients, fine.masses), _FEWEST_ROUNDS),
    )


def _choices(clients: int, bands: int) -> int:
    """Return how many options `_AnyOrder.best` compares, which measures its time and memory.

    It compares every band, for each way to divide up to K requests among the bands.
    """
    return bands * comb(clients + bands, bands)


def _search(library: "_BandedLibrary", best_rule: BestRule, iterations: int) -> float:
    """Return the highest bound that is met in this number of iterations.

    Each iteration finds the best rule against a running mean of the placements so far, and then the
    best placement against a running mean of the rules. The first rule is that of shuffling the
    requests, so nothing is drawn at random. The means weigh later iterations more, as in the
    Frank-Wolfe method.
    """
    rule = np.outer(library.masses, np.ones(library.clients))
    highest, gains = library.least_load(rule)
    for done in range(iterations):
        rule += (best_rule(gains) - rule) * 2 / (done + 2)
        bound, latest = library.least_load(rule)
        highest, gains = max(highest, bound), gains + (latest - gains) * min(1, 4 / (done + 2))
    return highest


class _Response(NamedTuple):
    """Holds the bound that a rule gives, and the gains of the best placement against that rule."""

    bound: float
    gains: Floats  # for each band and place, the share of its requested bits that count there


class _BandedLibrary:
    """Holds the files in B bands of ranks, of which band b ends at rank N (b / B)²."""

    def __init__(self, clients: int, cache_files: float, chances: Floats, bands: int) -> None:
        """Cut the files, whose `chances` fall by rank, into bands of at least one file each."""
        files, bands = len(chances), min(bands, len(chances))
        self.clients = clients
        self._budget = clients * cache_files  # the most that all files' levels may add up to
        self._negated_chances = -chances  # these rise, as `searchsorted` needs
        steps = np.arange(bands + 1)
        edges = np.maximum(np.round(files * (steps / bands) ** 2).astype(np.int64), steps)
        # A band has the files from index `_first` to just before `_last`, counted from 0.
        self._first, self._last = edges[:-1, None], edges[1:, None]
        # Entry n is the probability of all but the top n files. Summing from the rarest file up
        # keeps small probabilities accurate.
        self._tail = np.append(np.cumsum(chances[::-1])[::-1], 0)
        self.masses = np.add.reduceat(chances, edges[:-1])  # each band's probability
        # The share of a bit at level t that none of the first i clients caches.
        place, level = np.arange(clients)[:, None], np.arange(clients + 1)
        unknown = np.cumprod(np.maximum(clients - level - place, 0) / (clients - place), axis=0)
        # By place and level t: how much that share falls from level t to t + 1.
        self._saved = unknown[:, :-1] - unknown[:, 1:]

    def least_load(self, rule: Floats) -> _Response:
        """Return the bound for this rule, and the gains of the placement that is best against it.

        Memory is given a price (a Lagrange multiplier), and a file goes up each level that saves
        more than the price. Bisection finds the price at which the caches are just full. The bound
        is the Lagrangian at that price, which is a true bound at any price.
        """
        # By band and level t: the load that going up to t + 1 saves, for a unit of probability.
        worth = np.maximum(rule @ self._saved / self.masses[:, None], 1e-300)
        low, high = -700.0, np.log(worth.max()) + 1  # logarithms of the price
        for _ in range(45):
            middle = (low + high) / 2
            if self._files_raised(worth, middle).sum() > self._budget:
                low = middle
            else:
                high = middle
        more, fewer = self._files_raised(worth, low), self._files_raised(worth, high)
        mass_of_more = self._tail[self._first] - self._tail[self._first + more]
        mass = self._tail[self._first] - self._tail[self._first + fewer]
        room_left = self._budget - fewer.sum()
        # Without caches the load is K, the sum of the rule.
        bound = rule.sum() - (worth * mass).sum() - np.exp(high) * room_left
        # Files that are worth just the price share the room that is left.
        mass += (mass_of_more - mass) * min(1, room_left / max(1, (more - fewer).sum()))
        return _Response(max(0.0, float(bound)), 1 - (mass / self.masses[:, None]) @ self._saved.T)

    def _files_raised(self, worth: Floats, log_price: float) -> Ints:
        """Return, by band and level t, how many files go from t to t + 1 at this price.

        A file does so if its probability times `worth[band, t]` exceeds the price.
        """
        with np.errstate(over="ignore"):
            ends = np.searchsorted(self._negated_chances, -np.exp(log_price) / worth)
        return np.asarray(np.minimum(np.maximum(ends, self._first), self._last) - self._first)


class _AnyOrder:
    """Finds the best rule among all orders, by dynamic programming over counts of requests.

    A count has the number of requests in each band. Its best order is the best order of a count
    with one request fewer, followed by that request.
    """

    def __init__(self, clients: int, masses: Floats) -> None:
        """List all counts of up to K requests, for bands with the probabilities `masses`."""
        # A count is a number in base K + 1, with a digit for each band.
        digits, counts = (clients + 1) ** np.arange(len(masses)), np.zeros(1, dtype=np.int64)
        # For each number of requests, by count and band: the index of the count that is left
        # without one request of that band, or -1 if it has none.
        self._without: list[Ints] = []
        for _ in range(clients):
            smaller, counts = counts, np.unique(counts[:, None] + digits)
            asking = counts[:, None] // digits % (clients + 1)
            left = np.searchsorted(smaller, counts[:, None] - digits)
            self._without.append(np.where(asking, left, -1))
        ways = gammaln(clients + 1) - gammaln(asking + 1).sum(axis=1)
        # The multinomial chance of each count of K requests.
        self._chances = np.exp(ways + asking @ np.log(masses))

    def best(self, gains: Floats) -> Floats:
        """Return the rule that puts every count of K requests in the order with the most gain.

        A forward pass finds the band that each count should put last. A backward pass then removes
        the last request again and again, and adds each count's chance to that band and place.
        """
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
    """Return a function that picks the best of the rules that start at one band, the cut.

    Such a rule takes the bands from the cut to the most popular, and then the others by falling
    popularity. Its chances have a closed form, so it can use many bands.
    """
    rules = np.zeros((len(masses), len(masses), clients))
    for cut, rule in enumerate(rules):
        order = np.append(np.arange(cut, -1, -1), np.arange(cut + 1, len(masses)))
        mass_so_far = np.minimum(1, np.cumsum(masses[order]))
        # By band and place i: the chance that the bands so far have i or more requests.
        reached = bdtrc(np.arange(clients), clients, mass_so_far[:, None])
        rule[order] = np.maximum(0, np.diff(reached, axis=0, prepend=0))
    return lambda gains: rules[(rules * gains).sum(axis=(1, 2)).argmax()]
