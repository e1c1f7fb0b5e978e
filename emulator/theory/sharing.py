"""Finds the best general memory sharing, from the lower convex hull of one-level placements.

The optimum mixes two placements that each cache the top n files at one level. They are the
neighbours of the budget K M on the hull of load against memory, so no solver is needed. Such a
placement is a *corner*, and its *cost* is its memory, n times its level. A chord's `slope` is the
load that it saves for a unit of cost. `cumulative[n]` is the probability of the top n files.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.box_search import least_point
from emulator.theory.conventional import average_level_rate
from emulator.theory.scan import minimise
from emulator.ties import LOAD_TIE

_ON_THE_CHORD = LOAD_TIE  # K times this is how far below the chord a corner must lie to count
_MOST_LEVELS_SCANNED = 128  # with more levels, branch and bound picks the one to scan


class Corner(NamedTuple):
    """Represents the placement that caches only the top `files` at `level`, with its mean load."""

    files: int
    level: int
    rate: float

    @property
    def cost(self) -> int:
        """Return the memory that the placement takes in all caches together, in files."""
        return self.files * self.level


def corner_rate(clients: int, level: int | Ints, mass: Floats) -> Floats:
    """Return the mean load if files of probability `mass` are at this level, and the rest at 0."""
    return average_level_rate(clients, level, mass) + clients * (1 - mass)


def best_mixture(
    clients: int, cumulative: Floats, budget: Fraction, levels: Sequence[int]
) -> list[tuple[Corner, Fraction]]:
    """Return the two corners of the hull around the budget K M, each with its share of every file.

    The search starts with the chord from caching nothing to caching everything. The corner that
    lies farthest below the chord replaces one of its ends, until no corner lies below it.
    """
    left, right = Corner(0, 0, clients), Corner(len(cumulative) - 1, clients, 0.0)
    while True:
        slope = (left.rate - right.rate) / (right.cost - left.cost)
        height = left.rate + slope * left.cost  # load + slope * cost, anywhere on the chord
        lowest = None
        for level in _levels_to_scan(clients, cumulative, levels, slope):
            value, corner = _lowest_corner(clients, cumulative, level, slope, height)
            if value < height - _ON_THE_CHORD * clients:
                height, lowest = value, corner
        if lowest is None:
            break
        left, right = (lowest, right) if lowest.cost <= budget else (left, lowest)
    share = (budget - left.cost) / (right.cost - left.cost)
    return [(left, 1 - share), (right, share)]


def _levels_to_scan(
    clients: int, cumulative: Floats, levels: Sequence[int], slope: float
) -> Sequence[int]:
    """Return all the levels or, if they are many, only the one with the lowest corner.

    That is the corner with the least load + slope × cost, as `least_point` finds it.
    """
    if len(levels) <= _MOST_LEVELS_SCANNED:
        return levels
    level_at = np.array(levels)

    def box_bound(lowest: Ints, highest: Ints) -> Floats:
        """Return a lower bound on load + slope × cost in each box of levels and numbers of files.

        The load falls, and the cost rises, with both the level and the number of files.
        """
        (first_place, fewest_files), (last_place, most_files) = lowest, highest
        rate = corner_rate(clients, level_at[last_place], cumulative[most_files])
        return np.asarray(rate + slope * level_at[first_place] * fewest_files)

    _, (place, _) = least_point(box_bound, (0, 0), (len(levels) - 1, len(cumulative) - 1))
    return [levels[place]]


def _lowest_corner(
    clients: int, cumulative: Floats, level: int, slope: float, ceiling: float
) -> tuple[float, Corner]:
    """Return the least load + slope × cost among this level's corners, and the corner that has it.

    The result is exact only if it is below `ceiling`.
    """

    def rate(files: Ints) -> Floats:
        """Return the mean load if only the top `files` files are cached, at this level."""
        return corner_rate(clients, level, cumulative[files])

    value, files = minimise(
        lambda files: rate(files) + slope * level * files,
        lambda first, last: rate(first) - rate(last),  # the cost only rises with more files
        len(cumulative) - 1,
        ceiling,
    )
    return value, Corner(files, level, float(rate(np.array(files))))
