"""What a cache has of a file when that is asked for, and a copy that is on its way to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from emulator.arrays import Ints
from emulator.coding import ranges


class ByteRanges(Protocol):
    @property
    def starts(self) -> Sequence[int]: ...

    @property
    def stops(self) -> Sequence[int]: ...


@dataclass(slots=True, eq=False)
class Holding:
    level: float
    share: float  # of the file, on average over the caches
    is_whole: bool

    def flaw(self, heard: Sequence[ByteRanges]) -> str | None:
        """What is wrong if these byte ranges are to be the rest of the file, or else None.

        A round names no ranges. Its formula and its real bytes check it instead.
        """
        return None


@dataclass(slots=True, eq=False)
class RangeHolding(Holding):
    """It names the bytes that the cache has, as sorted ranges, none of them empty."""

    level: int
    size: int
    starts: list[int]
    stops: list[int]

    def held(self) -> Ints:
        """The same bytes as rows of ranges that do not touch."""
        return ranges.union(np.array(self.starts, np.int64), np.array(self.stops, np.int64))

    def flaw(self, heard: Sequence[ByteRanges]) -> str | None:
        starts, stops = list(self.starts), list(self.stops)
        for part in heard:
            starts += part.starts
            stops += part.stops
        starts.sort()
        stops.sort()
        if [*starts, self.size] == [0, *stops]:  # each range starts where the one before stops
            return None
        known = ranges.union(np.array(starts), np.array(stops))
        for start, stop in ranges.gaps(known, 0, self.size).tolist():
            return f"lacks bytes {start} to {stop - 1}"
        return f"got {sum(stops) - sum(starts) - self.size} bytes too many"


class CopyStore(Protocol):
    def receive(self, copy: "Copy") -> None:
        """Store this copy, which the link has delivered."""


@dataclass(slots=True, eq=False)
class Copy:
    """A file that caches have admitted. It crosses the link whole and uncoded, once."""

    file: int
    is_kept_whole: bool
    is_for_all: bool  # every client stores its share, so it must reach them all
    keepers: list[int]  # a client for each cache that is to store it
    waiters: list[int] = field(default_factory=list)  # clients whose requests wait for that
    times_kept: int = 0  # by so many of those keepers so far
    has_begun: bool = False  # the server has sent some of it
    lifetime_s: float | None = None  # that of the request that fetches it, if content expires
    stale_s: float = math.inf
    stores: list[CopyStore] = field(default_factory=list)  # the caches that expect it

    def also_serve(self, other: "Copy") -> None:
        """Take the place of another copy of the file, so that only one crosses the link."""
        self.is_kept_whole &= other.is_kept_whole
        self.is_for_all |= other.is_for_all
        self.keepers = [*self.keepers, *other.keepers]

    def date(self, sent_s: float) -> None:
        """Count its age from this time, unless it counts from an earlier one."""
        if self.lifetime_s is not None:
            self.stale_s = min(self.stale_s, sent_s + self.lifetime_s)
