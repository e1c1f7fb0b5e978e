"""P1: the best sizes for two cached levels."""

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
    rate: float
    levels: tuple[int, ...]
    sizes: tuple[int, ...]


class TwoLevelModel(NamedTuple):
    average: AverageRate
    steepness: float  # the most that the average moves for a unit of probability that changes band


def best_of(splits: Iterable[Split]) -> Split:
    """The split with the least rate. Of ties, that with the lowest levels, and then sizes."""
    in_order = sorted(splits, key=lambda split: (split.levels, split.sizes))
    return least_load(in_order, lambda split: split.rate)


def tabulate(clients: int, coded_rate: Callable[[int, int], Fraction]) -> TwoLevelModel:
    """The model of a scheme with this rate for each count of high- and low-level clients."""
    counts = count_vectors(clients, 3)
    table = np.full((clients + 1, clients + 1), np.nan)
    for high, low, zero in counts.tolist():
        table[high, low] = float(coded_rate(high, low)) + zero
    low_to_high = np.nanmax(np.abs(table[1:, :-1] - table[:-1, 1:]))
    zero_to_low = np.nanmax(np.abs(np.diff(table, axis=1)))
    average = Multinomial(counts, table[counts[:, 0], counts[:, 1]])
    return TwoLevelModel(average, clients * float(max(low_to_high, zero_to_low)))


def floor_model(clients: int, levels: tuple[int, int]) -> TwoLevelModel:
    """No scheme sends less: a message with a lane of level t has at most t + 1 lanes."""
    rates = np.array([(clients - level) / (level + 1) for level in (*levels, 0)])
    return TwoLevelModel(lambda masses: masses @ rates, steepness=clients)


def bound_model(clients: int, levels: tuple[int, int]) -> TwoLevelModel:
    return TwoLevelModel(sorted_order_bound(clients, levels), steepness=clients)


def best_split(
    cumulative: Floats,
    budget: int,
    models: Iterable[tuple[tuple[int, int], TwoLevelModel]],
    ceiling: float = np.inf,
) -> Split:
    """For each pair of levels and each N_h, take the largest N_l within the budget floor(K M).

    The result has no levels if nothing is below the ceiling.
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
    files = len(cumulative) - 1

    def low_size(high_size: Ints) -> Ints:
        room = (budget - levels[0] * high_size) // levels[1]
        return np.asarray(np.minimum(files - high_size, room))

    def rate(high_size: Ints) -> Floats:
        sizes = np.column_stack([high_size, low_size(high_size)])
        return model.average(band_masses(cumulative, sizes))

    def largest_fall(first: Ints, last: Ints) -> Floats:
        promoted = cumulative[last] - cumulative[first]
        evicted = cumulative[first + low_size(first)] - cumulative[last + low_size(last)]
        return np.asarray(model.steepness * (promoted + evicted))

    least, high_size = minimise(rate, largest_fall, min(files, budget // levels[0]), ceiling)
    return Split(least, levels, (high_size, int(low_size(np.array(high_size)))))
