"""Describes what a cache has of a requested file, and a copy that is on its way to caches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from emulator.arrays import Ints
from emulator.coding import ranges


class ByteRanges(Protocol):
    """Describes any object that lists half-open byte ranges of a file."""

    @property
    def starts(self) -> Sequence[int]:
        """Return the first byte of each range, from 0."""

    @property
    def stops(self) -> Sequence[int]:
        """Return the offset just past the last byte of each range."""


@dataclass(slots=True, eq=False)
class Holding:
    """Says how much of a file a request finds in its client's cache."""

    level: float
    share: float  # of the file, on average over the caches
    is_whole: bool  # the request needs nothing from the link

    def flaw(self, heard: Sequence[ByteRanges]) -> str | None:
        """Return None, for no fault. Only `RangeHolding` checks the `heard` byte ranges.

        This class is for rounds, and names no cached ranges. A round is checked by its formula and
        its real bytes instead.
        """
        return None


@dataclass(slots=True, eq=False)
class RangeHolding(Holding):
    """Lists the bytes that a cache has of a file, as sorted ranges of which none is empty."""

    level: int
    size: int  # of the whole file, in bytes
    starts: list[int]
    stops: list[int]

    def held(self) -> Ints:
        """Return the cached bytes as (start, stop) rows, with touching ranges joined."""
        return ranges.union(np.array(self.starts, np.int64), np.array(self.stops, np.int64))

    def flaw(self, heard: Sequence[ByteRanges]) -> str | None:
        """Return None if the cached and the `heard` ranges together have each byte exactly once.

        Otherwise return words for an error, which name the first gap or else the surplus bytes.
        """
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
    """Describes a cache, or a set of caches, that expects a copy."""

    def receive(self, copy: "Copy") -> None:
        """Store this copy, which the link has delivered."""


@dataclass(slots=True, eq=False)
class Copy:
    """Represents a file that caches have admitted. It crosses the link once, whole and uncoded."""

    file: int  # by rank
    is_kept_whole: bool  # if not, each cache keeps only its share of the file
    is_for_all: bool  # every client stores its share, so it must reach them all
    keepers: list[int]  # a client for each cache that is to store it
    waiters: list[int] = field(default_factory=list)  # clients whose requests wait for the copy
    times_kept: int = 0  # how many of the keepers have stored it so far
    has_begun: bool = False  # the server has sent some of it
    lifetime_s: float | None = None  # that of the request that fetches it, if content expires
    stale_s: float = math.inf  # when it goes stale, as set by `date`
    stores: list[CopyStore] = field(default_factory=list)  # the caches that expect it

    def also_serve(self, other: "Copy") -> None:
        """Take the place of another copy of the file, so that only one crosses the link.

        This copy then also goes to the clients that were to store the other (`keepers`). It is for
        all clients if either was, and is kept whole only if both were.
        """
        self.is_kept_whole &= other.is_kept_whole
        self.is_for_all |= other.is_for_all
        self.keepers = [*self.keepers, *other.keepers]

    def date(self, sent_s: float) -> None:
        """Start the copy's lifetime at `sent_s`, unless it has already started earlier.

        That sets `stale_s`. Without a lifetime, the copy never goes stale.
        """
        if self.lifetime_s is not None:
            self.stale_s = min(self.stale_s, sent_s + self.lifetime_s)
