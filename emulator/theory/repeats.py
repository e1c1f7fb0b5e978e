"""Computes mean loads with merged repeats, from how many distinct files are asked for.

The distribution of that number comes from the generating function E[x^requests y^(distinct files)],
evaluated at a grid of complex x and y. With a Poisson number of requests it is a product over
files. A file with a mean of a requests has the factor exp(-a) (1 + y (exp(a x) - 1)), or exp(a (x -
1)) if it is not counted among the distinct files.
"""

from collections.abc import Sequence
from math import ceil, exp, factorial, lgamma, log, sqrt

import numpy as np
from numpy.typing import NDArray

from emulator.arrays import Floats, Ints
from emulator.coding.layout import Fragments
from emulator.theory.bound import least_cached_first, unknown_shares

# Files that are asked for less often than this in a round, on average, are handled together by a
# power series. It converges for means below ln 2, so its terms shrink by a factor of 3 or more.
_RARE_MEAN = 0.2
_TERMS = 30  # of that series
_MOST_CLIENTS_UNFOLDED = 128  # see `PoissonGrid` for folding
_NEGLIGIBLE = 1e-25

Grid = NDArray[np.complex128]  # a function's values at the points of a `PoissonGrid`


def mean_distinct(clients: int, chances: Floats) -> float:
    """Return the mean number of distinct files asked for in a round, of those with `chances`."""
    with np.errstate(divide="ignore"):
        return float(-np.expm1(clients * np.log1p(-np.minimum(chances, 1))).sum())


class PoissonGrid:
    """Holds the points at which a generating function is evaluated, and inverts that function.

    The function is E[x^requests y^(distinct files)]. Let the number of requests be Poisson with
    mean K. Files are then asked for independently, so the function is a product over files. A
    Fourier transform on the unit circle picks out K requests, with no cancellation.

    Above 128 clients the grid is *folded*: it has fewer points than there are counts. The transform
    then adds up counts that lie a whole period apart, of which only the one near the mean can
    occur.
    """

    def __init__(self, clients: int) -> None:
        """Choose roots of unity for x, as a column, and for y, as a row: one for each count."""
        self._clients = clients
        spread = ceil(10 * sqrt(clients)) + 30  # no count strays further than this from its mean
        is_folded = clients > _MOST_CLIENTS_UNFOLDED
        self.x = _unit_roots(spread if is_folded else clients + spread)[:, None]
        # By McDiarmid's inequality, the distinct files stray at most half as far.
        self.y = _unit_roots(min(spread, clients + 1) if is_folded else clients + 1)[None, :]
        self.points = self.x.size * self.y.size
        self.of_no_file = np.exp(clients * (self.x - 1))  # the function, while no file is counted

    def factors(self, chances: Floats, files: Ints) -> Grid:
        """Return, for each band, the factor by which counting its files multiplies the function.

        Band b has `files[b]` files, each of which is asked for with probability `chances[b]`. The
        factor is the ratio of counted to uncounted, y + (1 - y) exp(-a x), for each file.
        """
        means = self._clients * chances[:, None, None]
        return np.asarray((self.y + (1 - self.y) * np.exp(-means * self.x)) ** files[:, None, None])

    def at_least(self, values: Grid, mean: float = 0.0) -> Floats:
        """Return, for i from 1 to K, the chance that K requests name i or more distinct files.

        `values` are the function's values on the grid. A folded grid also needs the `mean` number
        of distinct files.
        """
        clients, period = self._clients, self.y.size
        of_k_requests = (values * self.x**-clients).mean(axis=-2)  # the coefficient of x^K
        # Dividing by the Poisson chance of K requests makes the chances conditional on that.
        chance_of_k = exp(clients * log(clients) - clients - lgamma(clients + 1))
        folded = np.fft.fft(of_k_requests).real / period / chance_of_k
        # The transform gives counts modulo the period, so place them around the mean.
        fewest = min(max(0, round(mean) - period // 2), clients + 1 - period)
        chances = np.zeros((*folded.shape[:-1], clients + 1))
        chances[..., fewest : fewest + period] = np.roll(folded, -fewest, axis=-1)
        return np.asarray(np.cumsum(chances[..., ::-1], axis=-1)[..., -2::-1].clip(0, 1))


class DistinctFiles:
    """Gives the distribution of how many distinct files a round asks for in some bands."""

    def __init__(self, clients: int, bands: Sequence[Floats]) -> None:
        """Take each band's file probabilities, and set up the grid for K = `clients` requests."""
        self._clients = clients
        self._bands = bands
        self._grid = PoissonGrid(clients)
        # The grid's points. Powers of x count requests, and powers of y count distinct files.
        self._x, self._y = self._grid.x, self._grid.y
        # By band: the product of its files' factors, once known.
        self._products: dict[int, Grid] = {}

    def at_least(self, bands: Sequence[int], unmerged: Sequence[int] = ()) -> Floats:
        """Return, for i from 1 to K, the chance of i or more distinct files in these bands.

        Bands count from 0. Each request in the `unmerged` bands is counted too, even a repeat.
        """
        clients, x, y = self._clients, self._x, self._y
        merged_mass, mass = (sum(self._bands[b].sum() for b in each) for each in (bands, unmerged))
        # An unmerged request counts in both x and y, and one outside all these bands only in x.
        values = np.exp(clients * (mass * (x * y - 1) + (1 - merged_mass - mass) * (x - 1)))
        for band in bands:
            values = values * self._product(band)
        mean = clients * mass + sum(mean_distinct(clients, self._bands[band]) for band in bands)
        return self._grid.at_least(values, mean)

    def _product(self, band: int) -> Grid:
        """Return the product of the generating functions of this band's files, which is cached."""
        if band not in self._products:
            means = self._clients * self._bands[band]
            product = np.exp(self._logarithm_of_rare(means[means < _RARE_MEAN]))
            self._products[band] = self._with_popular(product, means[means >= _RARE_MEAN])
        return self._products[band]

    def _with_popular(self, product: Grid, means: Floats) -> Grid:
        """Return `product` times the factor of each file, given its mean requests in a round.

        No factor exceeds 1 in size, so points at which the product is already negligible are
        dropped.
        """
        rows, columns = np.nonzero(np.abs(product) > _NEGLIGIBLE)
        values = product[rows, columns]
        distinct_means, counts = np.unique(means, return_counts=True)
        for mean, files in zip(distinct_means[::-1], counts[::-1], strict=True):
            unasked = exp(-mean)
            asked = np.exp(mean * (self._x[:, 0] - 1)) - unasked
            values *= (unasked + self._y[0, columns] * asked[rows]) ** files
            is_significant = np.abs(values) > _NEGLIGIBLE
            rows, columns, values = (
                rows[is_significant],
                columns[is_significant],
                values[is_significant],
            )
        product = np.zeros_like(product)
        product[rows, columns] = values
        return product

    def _logarithm_of_rare(self, means: Floats) -> Grid:
        """Return the logarithm of the product of rare files' factors, given their mean requests a.

        That is the sum of log(1 + y (exp(a x) - 1)) - a over the files. As a power series in a x,
        it needs only the sums of the powers of a. The series' coefficients follow from the usual
        recurrence for the logarithm of a power series.
        """
        total = np.full((self._x.size, self._y.size), -means.sum(), dtype=complex)
        coefficients: list[Grid] = []
        powers = np.ones_like(means)
        for j in range(1, _TERMS + 1):
            earlier = sum(i * c / factorial(j - i) for i, c in enumerate(coefficients, start=1))
            coefficients.append(self._y * (1 / factorial(j) - earlier / j))
            powers *= means
            total += powers.sum() * self._x**j * coefficients[-1]
            is_significant = powers > _NEGLIGIBLE
            powers, means = powers[is_significant], means[is_significant]
        return total


class MergedLoads:
    """Computes the mean load and lower bound of a placement, if all ask and repeats are merged.

    Each band is given as its files' fragments (pairs of a level and a share) and their chances.
    """

    def __init__(self, clients: int, bands: Sequence[tuple[Fragments, Floats]]) -> None:
        self._clients = clients
        # For each band, by level: the share of each of its files that is cached at that level.
        self._shares = [{t: float(share) for t, share in fragments} for fragments, _ in bands]
        self._fragments = [fragments for fragments, _ in bands]
        # For each band: how many of its files a round asks for, on average.
        self._mean_distinct = np.array([mean_distinct(clients, chances) for _, chances in bands])
        self._distinct = DistinctFiles(clients, [chances for _, chances in bands])

    def by_level(self) -> float:
        """Return the mean load of a round in which each level is coded on its own.

        Shares at level K cost nothing, and those at level 0 are sent once for each distinct file.
        """
        coded = {level for shares in self._shares for level in shares} - {0, self._clients}
        uncached_shares = [shares.get(0, 0.0) for shares in self._shares]  # these are sent once
        return float(self._mean_distinct @ uncached_shares) + sum(map(self._of_level, coded))

    def lower_bound(self) -> float:
        """Return the mean lower bound, with a client for each distinct file, least cached first."""
        return least_cached_first(
            self._clients, self._fragments, self._mean_distinct, self._distinct.at_least
        )

    def _of_level(self, level: int) -> float:
        """Return the mean load of the messages at one level.

        A message is as long as its longest lane, and is sent if its set has a leader, which is the
        first client to ask for a file. So a message reaches a length if its set has both a leader
        and a client that wants that length. Such sets are counted by inclusion and exclusion. The
        sets that contain any of n given clients carry the sum of the first n `unknown_shares`.
        """
        share_of = {band: own[level] for band, own in enumerate(self._shares) if level in own}
        at_least = self._distinct.at_least
        total = covered = 0.0
        for share in sorted(set(share_of.values())):
            reach = [band for band in share_of if share_of[band] >= share]
            shorter = [band for band in share_of if share_of[band] < share]
            chances = at_least(list(share_of))  # the leaders
            if shorter:  # plus the clients that want this length, less the union of the two
                chances += at_least([], unmerged=reach) - at_least(shorter, unmerged=reach)
            total += (share - covered) * float(chances @ unknown_shares(self._clients, level))
            covered = share
        return total


def least_load_of_equals(clients: int, cache_files: float, files: int) -> float:
    """Return the least mean load of any uncoded placement, if all files are equally popular.

    Repeats are merged. Yu, Maddah-Ali and Avestimehr show that it is the load of one level, or of a
    mixture of two neighbouring levels.
    """
    at_least = DistinctFiles(clients, [np.full(files, 1 / files)]).at_least([0])
    loads = [at_least @ unknown_shares(clients, level) for level in range(clients + 1)]
    return float(np.interp(clients * cache_files / files, range(clients + 1), loads))


def _unit_roots(count: int) -> Grid:
    """Return `count` evenly spaced points on the complex unit circle, starting at 1."""
    return np.exp(2j * np.pi * np.arange(count) / count)
