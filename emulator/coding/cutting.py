"""Cuts a file of any size into segments, and each segment into pieces for the cache types.

A *segment* is a part of a file that is played, and so is due, as a whole. Without playback, a file
is one segment. At level t, each set of t types caches one piece of a segment, and those types are
the piece's *holders*. A set of cache types is a bit mask.

A *packet* is one of a segment's equal parts, and a *run* is consecutive packets with the same
holders. A file's *room* is the bytes that it takes in the cache of the type that holds the most.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from math import comb, lcm
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints, run_edges
from emulator.coding.holding import RangeHolding
from emulator.coding.nesting import nested_holders
from emulator.coding.subsets import subsets

USUAL_SEGMENTS = 20  # of a file, unless a segment's duration is given
_SHORTEST_SEGMENT_S = 0.1
NO_HOLDERS = 0  # the empty set of cache types

# A linked list of byte ranges within a segment: a start, a stop, and the piece's other ranges.
Piece = tuple[int, int, "Piece | None"]


class Playback(NamedTuple):
    """Describes how fast files are played, and how long their segments are."""

    bytes_per_second: float
    segment_s: float | None  # None makes it depend on the size of each file
    # Without `segment_s`, a segment's bytes are a multiple of this. None means `Cutting.packets`.
    segment_multiple: int | None = None


class Segment(NamedTuple):
    """Represents a part of a file that is due as a whole. Its offset and length are in bytes."""

    offset: int
    length: int
    lead_s: float  # how long after the start of the file it is played


class PacketRuns(NamedTuple):
    """Lists one level's runs of packets: the types holders[i] cache edges[i] up to edges[i + 1]."""

    edges: list[int]
    holders: list[int]


class Cutting:
    """Says which bytes of a file each of the cache types holds, at every level from 0 to `types`.

    A segment has `packets` equal parts, which is enough for whole pieces at every level. If the
    cutting is nested, whatever a type holds at one level it also holds at all higher ones.
    """

    def __init__(
        self, types: int, playback: Playback | None = None, is_nested: bool = False
    ) -> None:
        """Cut for `types` cache types. Without `playback`, each file is one segment."""
        self.types, self.playback, self._is_nested = types, playback, is_nested
        self.distinct_caches = types  # how many caches differ; 1 in `CommonCutting`
        self.packets = lcm(*(comb(types, level) for level in range(types + 1)))
        # Each of these is a private method below, with its results cached for this instance.
        self.packet_runs = cache(self._packet_runs)
        self.segments = lru_cache(1024)(self._segments)
        self.pieces = lru_cache(2048)(self._pieces)
        self.holding = lru_cache(512)(self._holding)
        self.rooms_at = lru_cache(4)(self._rooms_at)
        self._most_of_remainder = cache(self._most_of_short_segment)

    def packets_at(self, levels: list[int]) -> int:
        """Return the most equal parts into which a segment is cut at any of these levels.

        Level t has C(types, t) pieces. Nested levels are cut into all `packets` parts, unless every
        level caches all or nothing.
        """
        most = max((comb(self.types, level) for level in levels), default=1)
        return self.packets if self._is_nested and most > 1 else most

    def segment_bytes(self, sizes: Ints) -> Ints:
        """Return, for each file size, the length of its segments. The last one may be shorter.

        Without playback, a file is one segment. Otherwise a segment plays for `segment_s`. If that
        is None, a file has at most 20 segments of at least 0.1 s, whose length is rounded up to a
        multiple, by default of `packets`, so that pieces are equal.
        """
        if self.playback is None:
            return np.maximum(sizes, 1)
        rate, seconds, multiple = self.playback
        if seconds is not None:
            return np.full_like(sizes, min(max(1, round(rate * seconds)), 2**62))  # fits 64 bits
        least = np.maximum(-(-sizes // USUAL_SEGMENTS), max(1, int(rate * _SHORTEST_SEGMENT_S)))
        multiple = multiple or self.packets
        return np.asarray(-(-least // multiple) * multiple)

    def playing_s(self, size: int) -> float:
        """Return the seconds for which a file of this size plays, or 0 without playback."""
        return size / self.playback.bytes_per_second if self.playback else 0.0

    def room(self, sizes: Ints, level: int) -> Ints:
        """Return the bytes that each of these files takes at this level, in the fullest cache."""
        if level == 0:
            return np.zeros_like(sizes)
        if level == self.types:
            return sizes.copy()
        segment_bytes = self.segment_bytes(sizes)
        full_segments, last_bytes = np.divmod(sizes, segment_bytes)
        return np.asarray(
            full_segments * self._most_held(segment_bytes, level)
            + self._most_held(last_bytes, level)
        )

    def room_of_file(self, size: int, level: int) -> int:
        """Return the bytes that one file takes at this level, in the fullest cache.

        It equals `room`, but avoids arrays if there is no playback, to be quick.
        """
        if self.playback is not None:
            return int(self.room(np.array(size), level))
        # Of every `packets` bytes, each type holds the share level / types. The rest may be uneven.
        whole, rest = divmod(size, self.packets)
        return whole * (self.packets * level // self.types) + self._most_of_remainder(rest, level)

    def lacking(self, size: int, segment: Segment, level: int, cache_type: int) -> dict[int, Piece]:
        """Return the pieces of one segment that this type lacks, by the types that cache them.

        The result is shared between calls, so copy it before changing it. Only `CommonCutting`
        needs the file's `size`.
        """
        return self.pieces(segment.length, level, cache_type)

    def _rooms_at(self, levels: tuple[int, ...]) -> Callable[[int], list[int]]:
        """Return a function from a file's size to its room at each of these levels."""
        return lru_cache(1 << 16)(lambda size: [self.room_of_file(size, level) for level in levels])

    def _packet_runs(self, level: int) -> PacketRuns:
        """Return the runs of a segment's packets that have the same holders at this level.

        Without nesting, each set of `level` types has one run, and all runs are equally long.
        """
        if self._is_nested:
            holders = nested_holders(self.types)[level]
            edges = run_edges(holders)
            return PacketRuns(edges.tolist(), holders[edges[:-1]].tolist())
        holders = (1 << subsets(self.types, level).astype(np.int64)).sum(axis=1)
        length = self.packets // len(holders)
        return PacketRuns(list(range(0, self.packets + 1, length)), holders.tolist())

    def _segments(self, size: int) -> list[Segment]:
        """Return the segments of a file of this size, in the order in which they play."""
        if self.playback is None:
            return [Segment(0, size, 0.0)]
        length, rate = int(self.segment_bytes(np.array(size))), self.playback.bytes_per_second
        return [Segment(at, min(length, size - at), at / rate) for at in range(0, size, length)]

    def _ranges(self, length: int, level: int) -> list[tuple[int, int, int]]:
        """Return each non-empty run's byte start, stop and holders, in a segment of this length."""
        edges, holders = self.packet_runs(level)
        cuts = [edge * length // self.packets for edge in edges]
        return [row for row in zip(cuts, cuts[1:], holders, strict=False) if row[0] < row[1]]

    def _pieces(self, length: int, level: int, cache_type: int) -> dict[int, Piece]:
        """Return the pieces that this type lacks of a segment of this length, by their holders."""
        pieces: dict[int, Piece] = {}
        # A piece is a linked list of ranges, which is built from its last range backwards.
        for start, stop, holders in reversed(self._ranges(length, level)):
            if not holders >> cache_type & 1:
                pieces[holders] = (start, stop, pieces.get(holders))
        return pieces

    def _holding(self, size: int, level: int, cache_type: int) -> RangeHolding:
        """Return the byte ranges that this type caches of a file of this size at this level."""
        starts: list[int] = []
        stops: list[int] = []
        if level == self.types and size:
            starts, stops = [0], [size]
        elif level:
            held_in_segment = cache(partial(self._held_ranges, level=level, cache_type=cache_type))
            for offset, length, _ in self.segments(size):
                starts += [offset + start for start, _ in held_in_segment(length)]
                stops += [offset + stop for _, stop in held_in_segment(length)]
        is_whole = sum(stops) - sum(starts) == size  # a tiny file can be whole below the top level
        return RangeHolding(level, level / self.types, is_whole, size, starts, stops)

    def _held_ranges(self, length: int, level: int, cache_type: int) -> list[tuple[int, int]]:
        """Return the byte ranges that this type caches within a segment of this length."""
        rows = self._ranges(length, level)
        return [(start, stop) for start, stop, holders in rows if holders >> cache_type & 1]

    def _most_held(self, lengths: Ints, level: int) -> Ints:
        """Return, for segments of these lengths, the most bytes that any one type caches.

        A multiple of `packets` bytes is shared evenly, so only the remainder can favour a type.
        """
        whole, rest = np.divmod(lengths, self.packets)
        extra = np.zeros(self.packets, dtype=np.int64)
        for remainder in np.flatnonzero(np.bincount(rest.ravel())).tolist():
            extra[remainder] = self._most_of_remainder(remainder, level)
        return np.asarray(whole * (self.packets * level // self.types) + extra[rest])

    def _most_of_short_segment(self, length: int, level: int) -> int:
        """Return the most bytes that any one type caches of a segment of under `packets` bytes."""
        edges, holders = map(np.array, self.packet_runs(level))
        # A row for each run and a column for each type. The product adds up each type's bytes.
        is_held = holders[:, None] >> np.arange(self.types) & 1
        return int((np.diff(edges * length // self.packets) @ is_held).max())


class CommonCutting(Cutting):
    """Makes all caches keep the same bytes: at level t, the first t of a file's equal parts.

    What one cache lacks, all lack, so no two different pieces can ever be XORed. The start is kept
    because in playback it has the least time to be shared with repeats. Here `types` is the number
    of parts, and so the highest level, although there is only one distinct cache.
    """

    def __init__(self, parts: int, playback: Playback | None) -> None:
        """Cut each file into `parts` equal parts, for one cache type and levels 0 to `parts`."""
        super().__init__(1, playback)
        self.types = self.packets = parts

    def packets_at(self, levels: list[int]) -> int:
        """Return the number of parts, or 1 if every level keeps the whole file."""
        return self.packets if set(levels) - {self.types} else 1

    def room(self, sizes: Ints, level: int) -> Ints:
        """Return the bytes in the first `level` parts of each of these files, rounded up."""
        whole, rest = np.divmod(sizes, self.types)
        return np.asarray(whole * level - (-rest * level // self.types))

    def room_of_file(self, size: int, level: int) -> int:
        """Return the bytes in the first `level` parts of the file, rounded up."""
        return -(-size * level // self.types)

    def lacking(self, size: int, segment: Segment, level: int, cache_type: int) -> dict[int, Piece]:
        """Return the bytes of this segment that lie past the cached first parts of the file.

        They are one piece, which no type holds. A segment that is wholly cached has none.
        """
        start = max(0, self.room_of_file(size, level) - segment.offset)
        return {NO_HOLDERS: (start, segment.length, None)} if start < segment.length else {}

    def _holding(self, size: int, level: int, cache_type: int) -> RangeHolding:
        """Return the first `level` parts of the file as one range, alike for every cache."""
        held = self.room_of_file(size, level)
        starts, stops = ([0], [held]) if held else ([], [])
        return RangeHolding(level, level / self.types, held == size, size, starts, stops)
