"""Finds the number of files at each of several levels, by a local search that may miss the best.

A *split* gives those numbers; the most popular files take the highest level. `average` maps the
levels' probabilities to a mean load, `cumulative[n]` is the probability of the top n files, and
`budget` is K M, the most that all files' levels may add up to.
"""

from collections.abc import Sequence
from itertools import combinations
from math import gcd

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.average import AverageRate, band_masses
from emulator.theory.two_levels import Split
from emulator.ties import LOAD_TIE, first_least

_MOVES_TRIED = 12  # the most moves whose mean load is computed in one step
_STARTS = 3  # the most starting points of a search
_NUDGE = 1e-6  # the change in probability by which slopes are estimated
_SLOPE_DIGITS = 6  # the digits of such a slope that are reliable
_FARTHEST_JUMP = 6  # how many places in the list of levels a cached file may move at once


def improve(
    average: AverageRate, cumulative: Floats, budget: int, levels: Sequence[int], start: Split
) -> Split:
    """Return the split that results from moving files between levels while the mean load falls.

    Files move in ever smaller batches, beginning from `start`. `levels` run from the highest down,
    without 0, and include those of `start`. The batches start large again until a whole pass gains
    almost nothing.
    """
    files = len(cumulative) - 1
    given = dict(zip(start.levels, start.sizes, strict=True))
    sizes = np.array([*(given.get(level, 0) for level in levels), files - sum(start.sizes)])
    costs = np.array([*levels, 0])
    moves = _moves(costs)
    rate = float(average(band_masses(cumulative, sizes[None, :-1]))[0])
    while True:
        before = rate
        batch = 1 << max(0, files.bit_length() - 3)  # a power of two, up to a quarter of the files
        while batch:
            trials = sizes + batch * moves
            trials = trials[(trials >= 0).all(axis=1) & (trials @ costs <= budget)]
            found, trial = _best_trial(average, cumulative, sizes, trials)
            if found < rate - LOAD_TIE:
                rate, sizes = found, trial
            else:
                batch //= 2
        if rate > before - 1e-7:
            return Split(rate, tuple(levels), tuple(sizes[:-1].tolist()))


def even_start(files: int, budget: int, levels: Sequence[int]) -> Split:
    """Return a starting split with as many files as fit, at the two levels around budget / files.

    `levels` run from the highest down. The split's load is not computed, and is given as infinite.
    If no level lies below the upper one, the files that do not fit there stay uncached.
    """
    upper = min((level for level in levels if level * files >= budget), default=levels[0])
    lower = max((level for level in levels if level < upper), default=0)
    high = min(files, (budget - lower * files) // (upper - lower))
    if not lower:
        return Split(np.inf, (upper,), (high,))
    return Split(np.inf, (upper, lower), (high, files - high))


def spread_starts(files: int, budget: int, levels: Sequence[int]) -> list[Split]:
    """Return `even_start`, and further starts that leave out the levels nearest budget / files.

    With many clients, a level pays only once many ask at it. Small moves therefore never bring an
    empty level into use, and the search must start from several places.
    """
    nearest = sorted(levels, key=lambda level: abs(level * files - budget))
    skips = range(min(len(levels), _STARTS))
    return [even_start(files, budget, sorted(nearest[skip:], reverse=True)) for skip in skips]


def _best_trial(
    average: AverageRate, cumulative: Floats, sizes: Ints, trials: Ints
) -> tuple[float, Ints]:
    """Return the least mean load among the rows of sizes in `trials`, and the row that has it.

    A row, like the current `sizes`, has the number of files at each level and then of uncached
    files. If there are many trials, the slope of the load at `sizes` ranks them, and only the most
    promising are evaluated, so the best may be missed. Without trials, the result is an infinite
    load and `sizes`.
    """
    if len(trials) == 0:
        return np.inf, sizes
    masses = band_masses(cumulative, trials[:, :-1])
    if len(trials) > _MOVES_TRIED:
        here = band_masses(cumulative, sizes[None, :-1])
        # Shifting a little probability towards each level gives a linear estimate of each trial.
        nudged_loads = average(here + _NUDGE * (np.eye(len(sizes)) - here))
        changes = (masses - here) @ (nudged_loads - nudged_loads.mean()) / _NUDGE
        moved_mass = np.abs(masses - here).max() + LOAD_TIE
        # Rounding keeps the noise of that estimate from deciding between equal trials.
        ranking = np.round(changes / moved_mass, _SLOPE_DIGITS)
        likely = np.argsort(ranking, kind="stable")[:_MOVES_TRIED]
        trials, masses = trials[likely], masses[likely]
    rates = average(masses)
    return float(rates.min()), trials[first_least(rates)]


def _moves(costs: Ints) -> Ints:
    """Return the moves of the search, as rows of changes in the number of files at each level.

    `costs` has the levels, and then 0. A move takes one file up or down, or takes some files up and
    others down so that the memory in use stays the same. A cached file jumps at most 6 places in
    the list, or 1 if the list is long; an uncached file may enter at any level.
    """
    unit = np.eye(len(costs), dtype=np.int64)
    promotions = [
        (unit[to] - unit[origin], int(costs[to] - costs[origin]))
        for to, origin in combinations(range(len(costs)), 2)
        if origin - to <= (_FARTHEST_JUMP if len(costs) <= 12 else 1) or costs[origin] == 0
    ]
    moves = [change for change, _ in promotions]
    for (up, up_cost), (down, down_cost) in combinations(promotions, 2):
        moves.append((up * down_cost - down * up_cost) // gcd(up_cost, down_cost))
    return np.unique(np.array([*moves, *(-move for move in moves)]), axis=0)
