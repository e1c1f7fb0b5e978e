"""Common caches of whole files that are made for a server that holds misses to merge repeats."""

import math
from functools import cached_property

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.changing import Decision, Snapshot
from emulator.coding.holding import Copy
from emulator.workload.arrivals import one_by_one


class RepeatFilter:
    """Tells the requests that would each cost a copy from the repeats that could share one."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._shared_until_s: dict[int, float] = {}  # by file

    def is_first(self, file: int, now_s: float) -> bool:
        if now_s <= self._shared_until_s.get(file, -math.inf):
            return False
        self._shared_until_s[file] = now_s + self._window_s
        return True

    def are_first(self, files: Ints, seconds: Floats) -> Bools:
        found = map(self.is_first, one_by_one(files), one_by_one(seconds))
        return np.fromiter(found, bool, len(files))


class MulticastCaches(AdaptiveCaches):
    """They score the copies that a file would cost, and make room only when its copy arrives."""

    _is_first = True  # of the request that is being decided

    @cached_property
    def _repeats(self) -> RepeatFilter:
        return RepeatFilter(self._window_s)

    def decide(self, file: int, cache_type: int, class_: int, now_s: float) -> Decision:
        first_group = self.sharing_scores[0] if self.sharing_scores else self
        assert isinstance(first_group, MulticastCaches)  # repeats share a copy across groups too
        self._is_first = not self._window_s or first_group._repeats.is_first(file, now_s)
        return super().decide(file, cache_type, class_, now_s)

    def count_request(self, file: int) -> None:
        if self._is_first:
            super().count_request(file)

    def commit(self, file: int, stale_s: float) -> None:
        """Keep the copy if it is still worth the files that must make room for it."""
        step = super()._reserve_room(file, class_=0, is_stale=True) or self._step_of[file]
        if step:
            self.reserved[file] = step
            super().commit(file, stale_s)
        else:
            del self.reserved[file]

    def new_copy(self, file: int) -> Copy:
        """It may not be kept, so a repeat shares its message and does not count on the caches."""
        return Copy(file, is_kept_whole=False, is_for_all=True, keepers=self._keepers)

    def restore(self, saved: Snapshot, now_s: float) -> None:
        self._repeats = RepeatFilter(self._window_s)
        super().restore(saved, now_s)

    def _admit(self, file: int, class_: int, is_stale: bool, is_overheard: bool = False) -> bool:
        is_admitted = super()._admit(file, class_, is_stale, is_overheard)
        if is_admitted:
            self.reserved[file] = self._step_of[file]  # no room has been taken yet
        return is_admitted

    def _reserve_room(
        self, file: int, class_: int, is_stale: bool, is_overheard: bool = False
    ) -> int | None:
        """Return the only step if the file is likely to be kept, but leave the room in use."""
        size, score = self.sizes.item(file), self._scores.of_file[file]
        if size > self.room.capacity:
            return None
        if self.room.free < size and self._queue.least_worth() >= score:
            return None
        return 1 if is_stale or self._repays_broadcast(file, size, class_, is_overheard) else None
