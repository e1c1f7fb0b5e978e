"""The level of each file, from its popularity and from how many requests share messages."""

from collections.abc import Iterable
from math import comb
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cutting import Cutting

_MOST_PASSES = 30


class Rung(NamedTuple):
    """A level worth stopping at."""

    level: int
    cost: float  # c(t): the share of a file that a request costs the link
    worth: float  # the cost saved since the rung below, for each file's worth of cache


def ladder(types: int, together: float, allowed: Iterable[int] | None = None) -> list[Rung]:
    """The lower convex hull of c(t), if `together` requests (m) were always served at once."""
    weights = np.clip(together - np.arange(types), 0, 1) / together
    rungs = [Rung(0, 1.0, np.inf)]
    for level in sorted(allowed or range(1, types + 1)):
        unknown = [comb(types - i, level) / comb(types, level) for i in range(1, types + 1)]
        cost = float(weights @ unknown)
        while True:
            worth = (rungs[-1].cost - cost) * types / (level - rungs[-1].level)
            if worth < rungs[-1].worth - 1e-9:
                break
            rungs.pop()
        rungs.append(Rung(level, cost, worth))
    return rungs


def fill(weights: Floats, sizes: Ints, room: int, rungs: list[Rung], cutting: Cutting) -> Ints:
    """Each file's level: steps up the ladder are taken in order of worth, while they fit.

    A file's size cancels in the worth of its steps, and counts only against the room.
    """
    files = np.flatnonzero(weights > 0)
    taken = np.stack([cutting.room(sizes[files], rung.level) for rung in rungs])
    worth = np.outer([rung.worth for rung in rungs[1:]], weights[files])
    steps = np.argsort(-worth.ravel(), kind="stable")
    needs = np.diff(taken, axis=0).ravel()[steps]
    rung_of, file_of = np.divmod(steps, max(1, len(files)))
    reached = np.zeros(len(files), dtype=np.int64)
    for _ in range(_MOST_PASSES):
        fitting = int(np.append(np.cumsum(needs) > room, True).argmax())
        reached += np.bincount(file_of[:fitting], minlength=len(files))
        room -= int(needs[:fitting].sum())
        # A step that does not fit is passed over, and so are that file's later ones.
        needs, file_of, rung_of = needs[fitting:], file_of[fitting:], rung_of[fitting:]
        ceiling = np.full(len(files), len(rungs))
        np.minimum.at(ceiling, file_of[needs > room], rung_of[needs > room])
        is_open = rung_of < ceiling[file_of]
        needs, file_of, rung_of = needs[is_open], file_of[is_open], rung_of[is_open]
        if not len(needs):
            break
    levels = np.zeros(len(weights), dtype=np.uint8)
    levels[files] = np.array([rung.level for rung in rungs])[reached]
    return levels
