"""The mean of a round's rate when clients choose their files independently."""

from collections.abc import Callable, Sequence
from math import comb

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.subsets import subsets

# Takes rows of probabilities, one column for each band of files; returns a rate for each row.
AverageRate = Callable[[Floats], Floats]

_TERMS_AT_ONCE = 1 << 20


def count_vectors(clients: int, bands: int) -> Ints:
    """Every way to count the clients into bands."""
    bars = subsets(clients + bands - 1, bands - 1).astype(np.int64)
    return np.diff(bars, axis=1, prepend=-1, append=clients + bands - 1) - 1


def vector_count(clients: int, bands: int) -> int:
    return comb(clients + bands - 1, bands - 1)


class Multinomial:
    """The average of rates that depend only on how many clients ask in each band."""

    def __init__(self, counts: Ints, rates: Sequence[float] | Floats) -> None:
        from scipy.special import gammaln  # slow to import, and schemes by deadline do without

        self._counts = counts.T.astype(float)
        self._log_ways = gammaln(counts[0].sum() + 1) - gammaln(counts + 1).sum(axis=1)
        self._rates = np.asarray(rates, dtype=float)

    def __call__(self, masses: Floats) -> Floats:
        logs = np.log(np.maximum(masses, 1e-300))
        step = max(1, _TERMS_AT_ONCE // len(self._rates))
        parts = []
        for start in range(0, len(logs), step):
            # The floor keeps exp() away from subnormal numbers, which are very slow.
            exponents = np.maximum(logs[start : start + step] @ self._counts + self._log_ways, -300)
            parts.append(np.exp(exponents) @ self._rates)
        result = np.concatenate(parts)
        return np.where(result < 1e-100, 0.0, result)


def band_masses(cumulative: Floats, sizes: Ints) -> Floats:
    """For rows of band sizes, each band's probability, and then that of all other files."""
    covered = cumulative[np.cumsum(sizes, axis=1)]
    return np.asarray(np.diff(covered, axis=1, prepend=0.0, append=1.0))
