"""Works on sets of half-open ranges, which are held as arrays with a (start, stop) row for each."""

from collections.abc import Iterable
from operator import index

import numpy as np

from emulator.arrays import Bools, Ints

Packets = Iterable[int | range]

# Below this many packets in a file, a whole round can be added up in 64 bits.
_LARGEST_MACHINE_PACKETS = 2**50


def packet_array(values: object, packets: int) -> Ints:
    """Return `values` as an array that counts exactly in a file of this number of packets.

    It holds 64-bit integers, or Python's own integers from 2^50 packets on.
    """
    return np.asarray(values, dtype=np.int64 if packets < _LARGEST_MACHINE_PACKETS else object)


def parse(chosen: Packets, packets: int) -> list[tuple[int, int]]:
    """Return packet numbers and `range`s as (start, stop) pairs, in the order given.

    Raise `ValueError` if one lies outside a file of `packets` packets.
    """
    pairs: list[tuple[int, int]] = []
    for item in [chosen] if isinstance(chosen, range) else chosen:
        if not isinstance(item, range):
            pairs.append((index(item), index(item) + 1))
        elif item.step != 1:
            pairs += [(packet, packet + 1) for packet in item]
        elif item:
            pairs.append((item.start, item.stop))
    for start, stop in pairs:
        if start < 0 or stop > packets:
            wrong = start if start < 0 else stop - 1
            raise ValueError(f"packet {wrong} is outside a file of packets 0 to {packets - 1}")
    return pairs


def union(starts: Ints, stops: Ints) -> Ints:
    """Return the union of these ranges, as sorted ranges that neither touch nor overlap."""
    order = np.flatnonzero(stops > starts)
    order = order[np.argsort(starts[order], kind="stable")]
    # `reach` is the furthest stop so far. A range that starts past it opens a new joined range.
    starts, reach = starts[order], np.maximum.accumulate(stops[order])
    opens = np.ones(len(order) + 1, dtype=bool)
    opens[1:-1] = starts[1:] > reach[:-1]
    return np.column_stack([starts[opens[:-1]], reach[opens[1:]]])


def cover(starts: Ints, stops: Ints, start: int, stop: int) -> bool:
    """Return whether these ranges, which lie within [start, stop), leave none of it out."""
    # With starts and stops sorted each on their own, a gap is a start past the previous stop.
    begins, ends = np.concatenate([starts, [stop]]), np.concatenate([[start], stops])
    begins.sort()
    ends.sort()
    return bool((begins <= ends).all())


def contain(ranges: Ints, starts: Ints, stops: Ints) -> Bools:
    """Return whether each [starts[i], stops[i]) is empty or lies in one of the sorted ranges."""
    # The stop of the last range that starts at or before each start, or -1 if there is none.
    reach = np.concatenate([[-1], ranges[:, 1]])[ranges[:, 0].searchsorted(starts, side="right")]
    return np.asarray((stops <= reach) | (stops == starts))


def gaps(ranges: Ints, start: int, stop: int) -> Ints:
    """Return the parts of [start, stop) outside `ranges`, which are sorted and disjoint."""
    edges = np.concatenate([[start], ranges.ravel(), [stop]]).clip(start, stop).reshape(-1, 2)
    return edges[edges[:, 1] > edges[:, 0]]


def size(ranges: Ints) -> int:
    """Return the total length of these ranges, which must not overlap."""
    return int((ranges[:, 1] - ranges[:, 0]).sum())


def to_bytes(positions: Ints, packets: int, file_bytes: int) -> Ints:
    """Return the byte offsets of these packet boundaries, rounded down.

    Equal fractions of a file give equal offsets, whatever the number of packets.
    """
    if packets * file_bytes >= 2**63:
        positions = positions.astype(object)
    return np.asarray(positions * file_bytes // packets, dtype=np.int64)


def rescale(positions: Ints, packets: int, finer: int) -> Ints:
    """Return the same boundaries in a file of `finer` packets, which is a multiple of `packets`."""
    return packet_array(positions, finer) * (finer // packets)
