"""General memory sharing, from the lower convex hull of single-level placements."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.conventional import average_level_rate
from emulator.theory.scan import minimise
from emulator.ties import LOAD_TIE

_ON_THE_CHORD = LOAD_TIE  # for each client


class Corner(NamedTuple):
    """The top `files` cached at `level`, and nothing else."""

    files: int
    level: int
    rate: float

    @property
    def cost(self) -> int:
        return self.files * self.level


def corner_rate(clients: int, level: int, mass: Floats) -> Floats:
    return average_level_rate(clients, level, mass) + clients * (1 - mass)


def best_mixture(
    clients: int, cumulative: Floats, budget: Fraction, levels: Sequence[int]
) -> list[tuple[Corner, Fraction]]:
    """The two hull corners around the budget K M, each with its share of every file.

    The chord between two corners is lowered until no placement lies below it.
    """
    left, right = Corner(0, 0, clients), Corner(len(cumulative) - 1, clients, 0.0)
    while True:
        slope = (left.rate - right.rate) / (right.cost - left.cost)
        height = left.rate + slope * left.cost
        lowest = None
        for level in levels:
            value, corner = _lowest_corner(clients, cumulative, level, slope, height)
            if value < height - _ON_THE_CHORD * clients:
                height, lowest = value, corner
        if lowest is None:
            break
        left, right = (lowest, right) if lowest.cost <= budget else (left, lowest)
    share = (budget - left.cost) / (right.cost - left.cost)
    return [(left, 1 - share), (right, share)]


def _lowest_corner(
    clients: int, cumulative: Floats, level: int, slope: float, ceiling: float
) -> tuple[float, Corner]:
    def rate(files: Ints) -> Floats:
        return corner_rate(clients, level, cumulative[files])

    value, files = minimise(
        lambda files: rate(files) + slope * level * files,
        lambda first, last: rate(first) - rate(last),
        len(cumulative) - 1,
        ceiling,
    )
    return value, Corner(files, level, float(rate(np.array(files))))
