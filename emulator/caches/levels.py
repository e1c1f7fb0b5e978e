"""Chooses each file's level, from its popularity and from how many requests share messages.

The caches are filled as if m requests were always served together. With Λ cache types, a request at
level t then costs c(t) = (1/m) Σ C(Λ - i, t) / C(Λ, t) files, for i from 1 to m. Term i is the
share of a file that none of i given types caches, which is what the i-th request adds to the load.

A *step* raises a file from one level that is worth caching at to the next. The *worth* of a step is
the load that it saves for each byte of cache. A file's *weight* is its popularity. Arrays of
weights, sizes and levels are by rank.
"""

from collections.abc import Iterable, Iterator
from math import comb, fsum
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cutting import Cutting
from emulator.ties import rounded

_MOST_PASSES = 30  # attempts to fill the room that is left when a step or a file does not fit
_MOST_SPARE_CANDIDATES = 10_000  # files tried for spare room once one does not fit


class LevelStep(NamedTuple):
    """Describes a level that is worth caching at, and the gain of reaching it from the last."""

    level: int
    cost: float  # c(t): the share of a file that a request at this level costs the link
    worth: float  # the cost that this step saves, for each file's worth of cache that it takes


def worthwhile_steps(
    types: int, together: float, allowed: Iterable[int] | None = None
) -> list[LevelStep]:
    """Return the levels on the lower convex hull of the cost c(t), from level 0 up.

    A level above the hull is left out, since a mix of its neighbours costs less in the same room.
    So the worth of the steps falls strictly from one to the next. `together` is m, the number of
    requests that are served together, and may be fractional. `allowed` limits the levels above 0.
    """
    together = float(rounded(together))
    # The i-th request's share of the mean: 1/m up to the m-th, less for a fractional last, then 0.
    request_shares = np.clip(together - np.arange(types), 0, 1) / together
    steps = [LevelStep(0, 1.0, np.inf)]
    for level in sorted(allowed or range(1, types + 1)):
        uncached_shares = [comb(types - i, level) / comb(types, level) for i in range(1, types + 1)]
        cost = fsum(request_shares * uncached_shares)  # a dot product varies between processors
        while True:
            below = steps[-1]
            worth = (below.cost - cost) * types / (level - below.level)
            if worth < below.worth - 1e-9:
                break
            steps.pop()  # the level below is not a corner of the hull
        steps.append(LevelStep(level, cost, worth))
    return steps


def even_steps(parts: int) -> list[LevelStep]:
    """Return a step for each level from 0 to `parts`, for caches that use no XOR.

    Level t then means that t of a file's `parts` equal parts are cached. Each part saves just its
    own bytes, so all steps have the same worth.
    """
    steps = [LevelStep(level, cost=1 - level / parts, worth=1.0) for level in range(1, parts + 1)]
    return [LevelStep(0, 1.0, np.inf), *steps]


def fill(weights: Floats, sizes: Ints, room: int, steps: list[LevelStep], cutting: Cutting) -> Ints:
    """Return each file's level in caches of `room` bytes, filled greedily by worth.

    The steps of all files are taken in order of worth times the file's weight, while they fit. A
    file's size cancels in that worth, and counts only against the room. Of steps that are worth the
    same, the lower goes first, and then that of the file with the lower rank. A file of weight 0 is
    never cached.
    """
    if len(steps) > 2 and steps[1].worth == steps[-1].worth:  # as from `even_steps`
        return _fill_file_by_file(weights, sizes, room, cutting)
    files = np.flatnonzero(weights > 0)
    room_at_step = np.stack([cutting.room(sizes[files], step.level) for step in steps])
    worth = rounded(np.outer([step.worth for step in steps[1:]], weights[files]))
    # List every pair of a step and a file, the most valuable first, with the bytes that it needs.
    order = np.argsort(-worth.ravel(), kind="stable")
    needs = np.diff(room_at_step, axis=0).ravel()[order]
    step_of, file_of = np.divmod(order, max(1, len(files)))
    steps_taken = np.zeros(len(files), dtype=np.int64)
    for _ in range(_MOST_PASSES):
        # Take pairs from the front of the list, up to the first that does not fit.
        overflows = np.append(np.cumsum(needs) > room, True)
        fitting = int(overflows.argmax())
        steps_taken += np.bincount(file_of[:fitting], minlength=len(files))
        room -= int(needs[:fitting].sum())
        needs, file_of, step_of = needs[fitting:], file_of[fitting:], step_of[fitting:]

        # A step that does not fit is passed over, and so are that file's later ones.
        is_too_large = needs > room
        first_too_large = np.full(len(files), len(steps))
        np.minimum.at(first_too_large, file_of[is_too_large], step_of[is_too_large])
        is_open = step_of < first_too_large[file_of]
        needs, file_of, step_of = needs[is_open], file_of[is_open], step_of[is_open]
        if not len(needs):
            break
    levels = np.zeros(len(weights), dtype=np.uint8)
    levels[files] = np.array([step.level for step in steps])[steps_taken]
    return levels


def _fill_file_by_file(weights: Floats, sizes: Ints, room: int, cutting: Cutting) -> Ints:
    """Return each file's level when all steps have the same worth, so that only weights matter.

    The most popular files are cached whole while they fit. Each of the next few then gets the
    highest level that fits in what is left.
    """
    files = np.flatnonzero(weights > 0)
    files = files[np.argsort(-rounded(weights[files]), kind="stable")]
    whole = int((np.cumsum(sizes[files]) <= room).sum())
    levels = np.zeros(len(weights), dtype=np.uint8)
    levels[files[:whole]] = cutting.types
    room -= int(sizes[files[:whole]].sum())
    for file in files[whole : whole + _MOST_PASSES].tolist():
        size = sizes.item(file)
        levels[file] = level = min(cutting.types, room * cutting.types // max(1, size))
        room -= cutting.room_of_file(size, level)
    return levels


def fill_spare_rooms(
    weights: Floats, sizes: Ints, levels: Ints, types: int, rooms: Ints
) -> Iterator[Ints]:
    """Yield, for each number of bytes in `rooms`, the ranks of the whole files that fill it.

    The rooms are clients' spare room, and `levels` are those of their size group's caches. Uncached
    files go first, by falling weight, and then those that are cached in part. A file takes its full
    size in either case.
    """
    # If no room has any bytes, no file is a candidate, which saves sorting them.
    may_be_held = (weights > 0) & (sizes > 0) & (levels < types) & rooms.any()
    files = np.flatnonzero(may_be_held).astype(np.int32)
    files = files[np.lexsort((-rounded(weights[files]), levels[files] > 0))]
    ends = np.append(0, np.cumsum(sizes[files]))
    for room in rooms.tolist():
        # Take the files in order up to the first that does not fit.
        count = int(np.searchsorted(ends, room, side="right")) - 1
        taken, rest = [files[:count]], files[count : count + _MOST_SPARE_CANDIDATES]
        room -= ends.item(count)
        # Then pass over those that are too large, and go on with the smaller ones.
        while len(rest := rest[sizes[rest] <= room]):
            count = int((np.cumsum(sizes[rest]) <= room).sum())
            taken.append(rest[:count])
            room -= int(sizes[rest[:count]].sum())
            rest = rest[count:]
        yield taken[0] if len(taken) == 1 else np.concatenate(taken)
