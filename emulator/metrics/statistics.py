"""Computes the means, intervals and percentiles of streams of values, in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from emulator.arrays import Floats

BATCHES = 10  # the parts into which a series is cut for the method of batch means
_MOST_CHECKPOINTS = 2048
_MOST_VALUES = 100_000  # percentiles are exact up to this number of distinct values


def half_width(variance: float, count: int) -> float | None:
    """Return half the 95% Student-t interval for the mean of `count` independent values.

    `variance` is their sample variance. With fewer than two values, the result is None.
    """
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count) if count > 1 else None


def ratio_margin(numerators: Floats, denominators: Floats) -> float | None:
    """Return half the 95% interval of sum(numerators) / sum(denominators), by the delta method.

    The terms are measured in independent pairs. The result is None if there are fewer than two
    pairs, or if the denominators add up to nothing.

    With R the ratio, its error is about the mean of (numerator - R * denominator), divided by the
    mean denominator.
    """
    total = float(denominators.sum())
    if len(numerators) < 2 or total <= 0:
        return None
    residuals = numerators - numerators.sum() / total * denominators
    width = half_width(float(residuals.var(ddof=1)), len(residuals))
    return None if width is None else width * len(residuals) / total


class Series:
    """Accumulates one quantity over one replication, without keeping its values.

    A value's *weight* is what it adds to the denominator of the mean. For batch means the series
    keeps checkpoints: the running total and weight after every `_stride` values. When there are too
    many, every other checkpoint is dropped and the stride doubles.
    """

    def __init__(self) -> None:
        self.count = 0
        self.total = self.weight = 0.0
        self.squared_deviation = 0.0  # summed over the values, from their unweighted mean
        self._stride = 1
        self._checkpoints = np.zeros((1, 2))  # rows of (total, weight)

    @property
    def mean(self) -> float:
        """Return the sum of the values divided by the sum of their weights."""
        return self.total / self.weight

    def add(self, values: Floats, weights: Floats | None = None) -> None:
        """Append values. Each adds its weight, by default 1, to the denominator of the mean.

        Values are not multiplied by their weights. For example, the loads of rounds with their
        numbers of requests as weights give the load per request.
        """
        if len(values) == 0:
            return
        if self.count:  # Chan's rule for merging two sums of squared deviations
            shift = float(values.mean()) - self.total / self.count
            new_count = self.count + len(values)
            self.squared_deviation += shift**2 * self.count * len(values) / new_count
        # Subtracting the first value makes the variance of equal values exactly 0.
        self.squared_deviation += float((values - values[0]).var()) * len(values)
        totals = self.total + np.cumsum(values)
        running_weights = np.arange(1.0, len(values) + 1) if weights is None else np.cumsum(weights)
        # The new values at which the count so far is a multiple of the stride.
        at_checkpoints = slice(-(self.count + 1) % self._stride, None, self._stride)
        new_checkpoints = np.column_stack(
            [totals[at_checkpoints], self.weight + running_weights[at_checkpoints]]
        )
        self._checkpoints = np.vstack([self._checkpoints, new_checkpoints])
        while len(self._checkpoints) > _MOST_CHECKPOINTS:
            self._checkpoints, self._stride = self._checkpoints[::2], 2 * self._stride
        self.count += len(values)
        self.total += float(values.sum())
        self.weight += float(running_weights[-1])

    def batch_means(self) -> Floats:
        """Return the means of up to ten consecutive, nearly equal parts of the series.

        The result is empty if a part has no weight.
        """
        parts = min(BATCHES, len(self._checkpoints) - 1)
        edges = np.linspace(0, len(self._checkpoints) - 1, parts + 1).round().astype(int)
        sums = np.diff(self._checkpoints[edges], axis=0)
        return np.asarray(sums[:, 0] / sums[:, 1]) if sums[:, 1].all() else np.zeros(0)


@dataclass
class Replicated:
    """Holds the series of one quantity in every replication."""

    replications: list[Series] = field(default_factory=list)

    @property
    def count(self) -> int:
        """Return the number of values in all replications together."""
        return sum(series.count for series in self.replications)

    @property
    def mean(self) -> float | None:
        """Return the mean over all replications together, or None if they have no weight."""
        weight = sum(series.weight for series in self.replications)
        return sum(series.total for series in self.replications) / weight if weight else None

    def without_copies(self) -> "Replicated":
        """Return only the first replication if all came out the same, and otherwise all of them.

        Identical replications, such as those of a log with times, would give an interval of no
        width.
        """
        outcomes = {(s.count, s.total, s.squared_deviation) for s in self.replications}
        if len(outcomes) > 1:
            return self
        return Replicated(self.replications[:1])

    def interval(
        self, independent_values: bool, independent_replications: bool
    ) -> list[float] | None:
        """Return the 95% interval of the mean as [low, high], or None with too few samples.

        The samples are all the values if those are independent. Otherwise they are the means of the
        replications, if there are several independent ones, or else the batch means of the first.
        """
        mean, filled = self.mean, [series for series in self.replications if series.count]
        if mean is None:
            return None
        if independent_values:
            # The squared deviations from the overall mean: within replications, plus between them.
            spread = sum(s.squared_deviation + s.count * (s.mean - mean) ** 2 for s in filled)
            width = half_width(spread / max(self.count - 1, 1), self.count)
        else:
            means = filled[0].batch_means()
            if independent_replications and len(filled) > 1:
                means = np.array([series.mean for series in filled])
            width = half_width(float(means.var(ddof=1)), len(means)) if len(means) > 1 else None
        return None if width is None else [mean - width, mean + width]


class Percentiles:
    """Finds the percentiles of a stream, from a count of each distinct value.

    They are exact up to `_MOST_VALUES` distinct values. Beyond that, values are rounded to fewer
    and fewer bits, so that memory stays bounded.
    """

    def __init__(self) -> None:
        self._values = np.zeros(0)  # distinct, in rising order
        self._counts = np.zeros(0)  # how often each has come
        self._bits_dropped = 0  # how many of a float's 52 fraction bits are rounded away

    def add(self, values: Floats) -> None:
        """Count more values, and round all values more coarsely if too many are distinct."""
        values, counts = np.unique(self._rounded(values), return_counts=True)
        self._merge(np.append(self._values, values), np.append(self._counts, counts))
        while len(self._values) > _MOST_VALUES:
            self._bits_dropped = max(self._bits_dropped + 1, 30)  # 30 at first leaves 6 digits
            self._merge(self._rounded(self._values), self._counts)

    def at(self, fractions: Sequence[float] | Floats) -> Floats:
        """Return the quantiles at these fractions from 0 to 1, interpolated as numpy does.

        At least one value must have been added.
        """
        counts_so_far = np.cumsum(self._counts)
        sorted_index = np.asarray(fractions) * (counts_so_far[-1] - 1)
        below = self._values[np.searchsorted(counts_so_far, np.floor(sorted_index), side="right")]
        above = self._values[np.searchsorted(counts_so_far, np.ceil(sorted_index), side="right")]
        return np.asarray(below + (above - below) * (sorted_index % 1))

    def _rounded(self, values: Floats) -> Floats:
        """Round each float to the nearest one whose last `_bits_dropped` bits are zero."""
        step = np.uint64(1 << self._bits_dropped)
        bits = np.ascontiguousarray(values).view(np.uint64)
        return ((bits + step // 2) // step * step).view(np.float64)

    def _merge(self, values: Floats, counts: Floats) -> None:
        """Store these values in rising order, and add up the counts of those that are equal."""
        self._values, inverse = np.unique(values, return_inverse=True)
        self._counts = np.bincount(inverse, counts).astype(float)
