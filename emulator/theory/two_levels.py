"""Solves the paper's problem P1: how many files to cache at each of two levels.

A *model* gives a scheme's mean load from the probabilities of high-level, low-level and uncached
files. Pairs of levels are (high, low). `cumulative[n]` is the probability of the top n files, and
`budget` is K M, the most that all files' levels may add up to. A file at level t takes t of it. A
*size* is a number of files.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.average import AverageRate, Multinomial, band_masses, count_vectors
from emulator.theory.bound import sorted_order_bound
from emulator.theory.scan import minimise
from emulator.ties import LOAD_TIE, least_load


class Split(NamedTuple):
    """Describes a placement by its levels and the number of files at each, with its mean load."""

    rate: float  # infinite or NaN if it has not been computed
    levels: tuple[int, ...]  # from the highest down
    sizes: tuple[int, ...]


class TwoLevelModel(NamedTuple):
    """Holds a scheme's mean load at two levels, and a bound on its slope that prunes the search."""

    average: AverageRate  # of the probabilities of high-level, low-level and uncached files
    steepness: float  # the most that the average moves for a unit of probability that changes band


def best_of(splits: Iterable[Split]) -> Split:
    """Return the split with the least load. A tie goes to lower levels, then to smaller sizes."""
    in_order = sorted(splits, key=lambda split: (split.levels, split.sizes))
    return least_load(in_order, lambda split: split.rate)


def tabulate(clients: int, coded_rate: Callable[[int, int], Fraction]) -> TwoLevelModel:
    """Return the model of a scheme whose load for cached files is `coded_rate(high, low)`.

    Its arguments count the clients that ask at each level. Every other client adds one whole file.
    The model's steepness is K times the most that the load changes when one client's file moves to
    the next band.
    """
    counts = count_vectors(clients, 3)
    table = np.full((clients + 1, clients + 1), np.nan)
    for high, low, zero in counts.tolist():
        table[high, low] = float(coded_rate(high, low)) + zero
    low_to_high = np.nanmax(np.abs(table[1:, :-1] - table[:-1, 1:]))
    zero_to_low = np.nanmax(np.abs(np.diff(table, axis=1)))
    average = Multinomial(counts, table[counts[:, 0], counts[:, 1]])
    return TwoLevelModel(average, clients * float(max(low_to_high, zero_to_low)))


def floor_model(clients: int, levels: tuple[int, int]) -> TwoLevelModel:
    """Return a rough but quick lower bound on the mean load of any scheme at these levels.

    A request at level t lacks (K - t) / K of its file, and a message with a lane of that level has
    at most t + 1 lanes. So K such requests cost at least (K - t) / (t + 1).
    """
    rates = np.array([(clients - level) / (level + 1) for level in (*levels, 0)])
    return TwoLevelModel(lambda masses: masses @ rates, steepness=clients)


def bound_model(clients: int, levels: tuple[int, int]) -> TwoLevelModel:
    """Return `sorted_order_bound` as a model: a closer but slower bound than `floor_model`."""
    return TwoLevelModel(sorted_order_bound(clients, levels), steepness=clients)


def best_split(
    cumulative: Floats,
    budget: int,
    models: Iterable[tuple[tuple[int, int], TwoLevelModel]],
    ceiling: float = np.inf,
) -> Split:
    """Return the split with the least mean load, among these pairs of levels and their models.

    `cumulative[n]` is the probability of the top n files, and `budget` is floor(K M). A tie goes to
    the earlier pair. The result has no levels if no load is below `ceiling`.
    """
    best = Split(ceiling, (), ())
    for levels, model in models:
        split = _best_sizes(cumulative, budget, levels, model, best.rate)
        if split.rate < best.rate - LOAD_TIE:
            best = split
    return best


def _best_sizes(
    cumulative: Floats, budget: int, levels: tuple[int, int], model: TwoLevelModel, ceiling: float
) -> Split:
    """Return the best split at one pair of levels, which is exact if its load is below `ceiling`.

    Only the number of high-level files is searched, since the low level takes as many as still fit.
    The search skips ranges that the model's steepness shows cannot hold the minimum.
    """
    files = len(cumulative) - 1

    def low_size(high_size: Ints) -> Ints:
        """Return how many of the other files fit at the low level, in the rest of the budget.

        The `high_size` files at the high level take their room first.
        """
        room = (budget - levels[0] * high_size) // levels[1]
        return np.asarray(np.minimum(files - high_size, room))

    def rate(high_size: Ints) -> Floats:
        """Return the mean load for each number of high-level files."""
        sizes = np.column_stack([high_size, low_size(high_size)])
        return model.average(band_masses(cumulative, sizes))

    def largest_fall(first: Ints, last: Ints) -> Floats:
        """Bound how far the load can fall between `first` and `last` high-level files.

        Only the files that rise to the high level, and those that they push out, change band.
        """
        promoted = cumulative[last] - cumulative[first]
        evicted = cumulative[first + low_size(first)] - cumulative[last + low_size(last)]
        return np.asarray(model.steepness * (promoted + evicted))

    least, high_size = minimise(rate, largest_fall, min(files, budget // levels[0]), ceiling)
    return Split(least, levels, (high_size, int(low_size(np.array(high_size)))))
