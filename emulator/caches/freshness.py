"""Tracks when cached copies go stale. A copy is fresh for one lifetime from when it was sent."""

from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from emulator.arrays import Bools, Floats, Ints

# A copy that is exactly one lifetime old is fresh, however a log's times were rounded to floats.
_ROUNDING_S = 5e-7


def is_fresh(stale_s: float, time_s: float) -> bool:
    """Return whether a copy may be used at `time_s`. It is fresh up to and including `stale_s`."""
    return time_s <= stale_s + _ROUNDING_S


class ExpiryTimes(dict[int, float]):
    """Maps each file of a cache to the time at which it goes stale. An unlisted file never does."""

    _heap: list[tuple[float, int]] | None = None  # of (expiry, file); `newly_stale` builds it

    @classmethod
    def of(cls, files: Ints, stale_s: Floats) -> "ExpiryTimes":
        """Build the mapping from files and their expiry times, leaving out the infinite ones."""
        pairs = zip(files.tolist(), stale_s.tolist(), strict=True)
        return cls({file: at_s for file, at_s in pairs if at_s < inf})

    def stale_s(self, file: int) -> float:
        """Return when the file goes stale, or infinity if it is not listed."""
        return self.get(file, inf)

    def renew(self, file: int, stale_s: float) -> None:
        """Set when the file's new copy goes stale. An infinite time takes it off the list."""
        if stale_s == inf:
            self.pop(file, None)
            return
        self[file] = stale_s
        if self._heap is not None:
            heappush(self._heap, (stale_s, file))

    def newly_stale(self, now_s: float) -> list[int]:
        """Return the files that have gone stale since the last call. They stay listed.

        A stale file that the caller has not removed may be returned again after the heap is
        rebuilt.
        """
        has_many_outdated = self._heap and len(self._heap) > 4 * len(self)
        if self._heap is None or has_many_outdated:
            self._heap = sorted((stale_s, file) for file, stale_s in self.items())
        found = []
        while self._heap:
            stale_s, file = self._heap[0]
            if is_fresh(stale_s, now_s):
                break
            heappop(self._heap)
            if self.get(file) == stale_s:  # otherwise it has been renewed or removed since
                found.append(file)
        return list(dict.fromkeys(found))

    def later_by(self, seconds: float) -> "ExpiryTimes":
        """Return a copy in which every expiry time is later by `seconds`, which may be negative."""
        return ExpiryTimes({file: stale_s + seconds for file, stale_s in self.items()})


class Times(NamedTuple):
    """Holds when some requests come, and the lifetime of a copy that is sent for each."""

    seconds: Floats
    lifetimes_s: Floats
    held_s: float = 0.0  # how long a miss waits for repeats before it is sent

    def part(self, rows: slice | Ints | Bools) -> "Times":
        """Return the times and lifetimes of these rows, on the same clock."""
        return self._replace(seconds=self.seconds[rows], lifetimes_s=self.lifetimes_s[rows])


class Departures:
    """Works out when whole files leave the server, for caches that replay without a link.

    `held_s` is how long the server holds a miss back, so that repeats can share its copy.
    """

    def __init__(self, held_s: float) -> None:
        self.held_s = held_s
        self._latest_s: dict[int, float] = {}  # by file, when its latest copy leaves

    def sent_s(self, file: int, now_s: float) -> float:
        """Take in a miss, and return when its copy leaves the server.

        That is `held_s` later, unless an earlier miss's copy of the file is still waiting to leave.
        """
        if not self.held_s:
            return now_s
        if self._latest_s.get(file, -inf) < now_s:
            self._latest_s[file] = now_s + self.held_s
        return self._latest_s[file]
