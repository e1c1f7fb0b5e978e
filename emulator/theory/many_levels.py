"""A local search for the number of files at each of several levels."""

from collections.abc import Sequence
from itertools import combinations
from math import gcd

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.average import AverageRate, band_masses
from emulator.theory.two_levels import Split
from emulator.ties import LOAD_TIE, first_least

_MOVES_TRIED = 12
_STARTS = 3
_NUDGE = 1e-6
_SLOPE_DIGITS = 6  # a slope from so small a nudge is sure of no more
_FARTHEST_JUMP = 6


def improve(
    average: AverageRate, cumulative: Floats, budget: int, levels: Sequence[int], start: Split
) -> Split:
    """Promote some files and demote others, in ever smaller steps, while the rate falls.

    `levels` run from the highest down, without 0, and include those of `start`.
    """
    files = len(cumulative) - 1
    given = dict(zip(start.levels, start.sizes, strict=True))
    sizes = np.array([*(given.get(level, 0) for level in levels), files - sum(start.sizes)])
    costs = np.array([*levels, 0])
    moves = _moves(costs)
    rate = float(average(band_masses(cumulative, sizes[None, :-1]))[0])
    while True:
        before = rate
        step = 1 << max(0, files.bit_length() - 3)
        while step:
            trials = sizes + step * moves
            trials = trials[(trials >= 0).all(axis=1) & (trials @ costs <= budget)]
            found, trial = _best_trial(average, cumulative, sizes, trials)
            if found < rate - LOAD_TIE:
                rate, sizes = found, trial
            else:
                step //= 2
        if rate > before - 1e-7:
            return Split(rate, tuple(levels), tuple(sizes[:-1].tolist()))


def even_start(files: int, budget: int, levels: Sequence[int]) -> Split:
    """As many files as fit, at the two levels around the mean."""
    upper = min((level for level in levels if level * files >= budget), default=levels[0])
    lower = max((level for level in levels if level < upper), default=0)
    high = min(files, (budget - lower * files) // (upper - lower))
    if not lower:
        return Split(np.inf, (upper,), (high,))
    return Split(np.inf, (upper, lower), (high, files - high))


def spread_starts(files: int, budget: int, levels: Sequence[int]) -> list[Split]:
    """The even start, and others that skip the levels nearest the mean.

    With many clients a level pays only once many ask at it, so small steps cannot open one.
    """
    nearest = sorted(levels, key=lambda level: abs(level * files - budget))
    skips = range(min(len(levels), _STARTS))
    return [even_start(files, budget, sorted(nearest[skip:], reverse=True)) for skip in skips]


def _best_trial(
    average: AverageRate, cumulative: Floats, sizes: Ints, trials: Ints
) -> tuple[float, Ints]:
    """The slope at the present sizes ranks the trials, and only the best few are evaluated."""
    if len(trials) == 0:
        return np.inf, sizes
    masses = band_masses(cumulative, trials[:, :-1])
    if len(trials) > _MOVES_TRIED:
        here = band_masses(cumulative, sizes[None, :-1])
        slopes = average(here + _NUDGE * (np.eye(len(sizes)) - here))
        changes = (masses - here) @ (slopes - slopes.mean()) / _NUDGE
        moved_mass = np.abs(masses - here).max() + LOAD_TIE
        ranking = np.round(changes / moved_mass, _SLOPE_DIGITS)
        likely = np.argsort(ranking, kind="stable")[:_MOVES_TRIED]
        trials, masses = trials[likely], masses[likely]
    rates = average(masses)
    return float(rates.min()), trials[first_least(rates)]


def _moves(costs: Ints) -> Ints:
    """Changes in sizes: one promotion or demotion, or one of each that cancel in memory."""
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
