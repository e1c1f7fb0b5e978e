"""Implements adaptive caches of whole files for a server that delays misses to merge repeats.

A file's *score* is its count of requests, in which recent ones weigh more. A file's *step* is 1 if
it is cached and 0 if not, and `reserved` gives the step of each file whose copy is on its way.
"""

import math
from functools import cached_property

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.changing import Snapshot
from emulator.coding.holding import Copy
from emulator.workload.arrivals import one_by_one


class RepeatFilter:
    """Tells the requests that would each cost a copy from the repeats that could share one."""

    def __init__(self, window_s: float) -> None:
        """Let a copy be shared for `window_s` seconds after the request that causes it."""
        self._window_s = window_s
        self._shared_until_s: dict[int, float] = {}  # by file, when its latest window ends

    def is_first(self, file: int, now_s: float) -> bool:
        """Take in a request, and return whether it costs a copy of its own.

        Such a request opens a window, within which later requests for the file share its copy.
        """
        if now_s <= self._shared_until_s.get(file, -math.inf):
            return False
        self._shared_until_s[file] = now_s + self._window_s
        return True

    def are_first(self, files: Ints, seconds: Floats) -> Bools:
        """Take in requests in order of time, and return whether each costs a copy of its own."""
        found = map(self.is_first, one_by_one(files), one_by_one(seconds))
        return np.fromiter(found, bool, len(files))


class MulticastCaches(AdaptiveCaches):
    """Holds adaptive caches of whole files, with two refinements for merged repeats.

    Requests that share a copy count once in a file's score, so a burst does not push out files that
    are wanted steadily. Room is made only when a copy arrives, and not when the miss does, which
    matters if the misses of one window would take much of the cache.
    """

    @cached_property
    def _repeats(self) -> RepeatFilter:
        """Return the record of which files have a copy waiting that a repeat could share."""
        return RepeatFilter(self._window_s)

    def count_request(self, file: int, now_s: float) -> None:
        """Add a request to the file's score, unless it is a repeat within the window."""
        first_group = self.all_groups[0] if self.all_groups else self
        assert isinstance(first_group, MulticastCaches)  # repeats share a copy across groups too
        if not self._window_s or first_group._repeats.is_first(file, now_s):
            super().count_request(file, now_s)

    def commit(self, file: int, stale_s: float) -> None:
        """Make room for the copy and keep it, if it is still worth more than what must go.

        A file that is still cached is only renewed. Any other that finds no room is not kept.
        """
        # The base class's method really takes room. The broadcast has already been paid for, so
        # `is_stale` skips the test of its cost, which is the only use of `class_`.
        step = super()._reserve_room(file, class_=0, is_stale=True) or self._step_of[file]
        if step:
            self.reserved[file] = step
            super().commit(file, stale_s)
        else:
            del self.reserved[file]

    def new_copy(self, file: int) -> Copy:
        """Create a broadcast copy that is marked as not kept whole, since it may yet be refused.

        A repeat therefore joins the copy's message as a miss, and does not wait to find the file in
        its cache.
        """
        return Copy(file, is_kept_whole=False, is_for_all=True, keepers=self._keepers)

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore a snapshot, and forget the open windows of earlier requests."""
        self._repeats = RepeatFilter(self._window_s)
        super().restore(saved, now_s)

    def _admit(self, file: int, class_: int, is_stale: bool, is_overheard: bool = False) -> bool:
        """Return whether the file's copy is wanted, and if so list it in `reserved`.

        Unlike in the base class, no room is taken and nothing is evicted until `commit`.
        """
        is_admitted = super()._admit(file, class_, is_stale, is_overheard)
        if is_admitted:
            self.reserved[file] = self._step_of[file]  # no room has been taken yet
        return is_admitted

    def _reserve_room(
        self, file: int, class_: int, is_stale: bool, is_overheard: bool = False
    ) -> int | None:
        """Return step 1, the whole file, if it is likely to be kept, but take no room yet.

        Return None if it exceeds the cache, lacks room and outscores no cached file, or would not
        repay the extra link time of a broadcast. A stale file is broadcast anyway.
        """
        size, score = self.sizes.item(file), self._scores.of_file[file]
        if size > self.room.capacity:
            return None
        if self.room.free < size and self._queue.least_worth() >= score:
            return None
        return 1 if is_stale or self._repays_broadcast(file, size, class_, is_overheard) else None
