"""Computes the mean load of a round in which clients choose their files independently."""

from collections.abc import Callable, Sequence
from math import comb

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.subsets import subsets

# Takes rows of probabilities, with a column for each band. Returns the mean load of each row.
AverageRate = Callable[[Floats], Floats]

_TERMS_AT_ONCE = 1 << 20  # limits the memory of one matrix product


def count_vectors(clients: int, bands: int) -> Ints:
    """Return every way to divide the clients among the bands, as rows of a count for each band.

    This is "stars and bars": the counts are the gaps between `bands` - 1 bars in a row of clients.
    """
    bars = subsets(clients + bands - 1, bands - 1).astype(np.int64)
    return np.diff(bars, axis=1, prepend=-1, append=clients + bands - 1) - 1


def number_of_count_vectors(clients: int, bands: int) -> int:
    """Return how many rows `count_vectors` would have, without building them."""
    return comb(clients + bands - 1, bands - 1)


class Multinomial:
    """Averages a load that depends only on how many clients ask in each band.

    `counts` has the rows of `count_vectors`, and `rates` has the load of each row.
    """

    def __init__(self, counts: Ints, rates: Sequence[float] | Floats) -> None:
        from scipy.special import gammaln  # slow to import, and schemes by deadline do without

        self._counts = counts.T.astype(float)
        # By row: the logarithm of the number of demands that have those counts.
        self._log_ways = gammaln(counts[0].sum() + 1) - gammaln(counts + 1).sum(axis=1)
        self._rates = np.asarray(rates, dtype=float)

    def __call__(self, masses: Floats) -> Floats:
        """Return the mean load for each row of `masses`, which has each band's probability.

        A row of counts n has the chance K! / ∏ n_b! × ∏ mass_b^n_b, which is computed in
        logarithms. A result below 1e-100 is only the residue of the clamps, and becomes 0.
        """
        logs = np.log(np.maximum(masses, 1e-300))
        rows = max(1, _TERMS_AT_ONCE // len(self._rates))
        means = []
        for start in range(0, len(logs), rows):
            # The clamp keeps exp() away from subnormal numbers, which are very slow.
            exponents = np.maximum(logs[start : start + rows] @ self._counts + self._log_ways, -300)
            means.append(np.exp(exponents) @ self._rates)
        result = np.concatenate(means)
        return np.where(result < 1e-100, 0.0, result)


def band_masses(cumulative: Floats, sizes: Ints) -> Floats:
    """Return, for each row of `sizes`, the probability of each band and then of all other files.

    A row has the number of files in each band, from the top rank down. `cumulative[n]` is the
    probability of the top n files.
    """
    covered = cumulative[np.cumsum(sizes, axis=1)]
    return np.asarray(np.diff(covered, axis=1, prepend=0.0, append=1.0))
