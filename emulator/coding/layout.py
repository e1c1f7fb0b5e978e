"""Describes how one file is spread over the clients' caches.

Methods count clients from 0. Ranges are half-open, with one (start, stop) row for each.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import comb, lcm

import numpy as np

from emulator.arrays import Ints
from emulator.coding import ranges, subfiles

Fragments = tuple[tuple[int, Fraction], ...]  # pairs of a level and a share of the file


class Layout:
    """Says which packets of a file each client caches.

    A :class:`Placement` applies a layout to each file of a band.

    Args:
        packets: The number of equal parts into which the file is cut. They are numbered from 0.
        caches: For each client in turn, the packets that it keeps. Each entry is a `range`, or a
            list of packet numbers and ranges.

    Raises:
        ValueError: If `packets` is below 1, or a listed packet is outside the file.

    Example:
        In both of these layouts, client 1 keeps the first half of a file and client 2 the second.

        >>> import emulator
        >>> halves = emulator.Layout(packets=2, caches=[[0], [1]])
        >>> finer = emulator.Layout(packets=100, caches=[range(50), range(50, 100)])
    """

    def __init__(self, packets: int, caches: Sequence[ranges.Packets]) -> None:
        if packets < 1:
            raise ValueError(f"a file needs at least one packet, not {packets}")
        self.packets = packets
        self.clients = len(caches)
        pairs = [ranges.packet_array(ranges.parse(kept, packets), packets) for kept in caches]
        self._held = [ranges.union(*pair.reshape(-1, 2).T) for pair in pairs]  # by client

    def held(self, client: int) -> Ints:
        """Return the sorted ranges of packets that this client, counted from 0, caches."""
        return self._held[client]

    def held_bytes(self, client: int, file_bytes: int) -> Ints:
        """Return the sorted ranges of bytes that this client caches of a file of this size."""
        held = ranges.to_bytes(self.held(client), self.packets, file_bytes)
        # Rounding can close the gap between two ranges of a very small file.
        return ranges.union(*held.T) if file_bytes < self.packets else held

    def share(self, client: int) -> Fraction:
        """Return the fraction of the file that this client, counted from 0, caches."""
        return Fraction(ranges.size(self.held(client)), self.packets)

    @cached_property
    def level(self) -> float:
        """Return the mean number of clients that cache a bit of the file."""
        return float(sum(self.share(client) for client in range(self.clients)))


class LevelLayout(Layout):
    """Caches a file by level, as Maddah-Ali and Niesen do.

    The file consists of *fragments*, which lie end to end. Each is a share of the file with a level
    of its own, and at level t each set of t clients caches one sub-file of it. Sub-files are listed
    only on demand, so a plan may name levels that are far too large to emulate.
    """

    def __init__(self, clients: int, fragments: Fragments) -> None:
        """Take `fragments` as pairs of a level and a share of the file, and drop the empty ones.

        `packets` is the fewest with which all sub-files are whole. `Layout.__init__` is not called,
        since it would list every client's packets.
        """
        self.clients = clients
        self.fragments = tuple((level, share) for level, share in fragments if share)
        self.packets = lcm(*((share / comb(clients, t)).denominator for t, share in self.fragments))
        self._held_bytes: dict[tuple[int, int], Ints] = {}  # by client and size of file

    @classmethod
    def whole(cls, clients: int, level: int) -> "LevelLayout":
        """Return the layout that caches the whole file at one level."""
        return cls(clients, ((level, Fraction(1)),))

    def pieces(self, packets: int) -> Iterator[tuple[int, int, int]]:
        """Yield each fragment's level, first packet and sub-file length.

        The file is taken to be cut into `packets` packets, a multiple of the layout's own number.
        """
        start = 0
        for level, share in self.fragments:
            length = packets * share.numerator // share.denominator
            yield level, start, length // comb(self.clients, level)
            start += length

    def edges(self, packets: int) -> Ints:
        """Return the first packet of each sub-file, and then the file's length, `packets`."""
        starts = [
            start + ranges.packet_array(np.arange(comb(self.clients, level)), packets) * length
            for level, start, length in self.pieces(packets)
        ]
        return np.concatenate([*starts, ranges.packet_array([packets], packets)])

    def renamed(self, starts: Ints, names: Ints, packets: int) -> Ints:
        """Return where the packets `starts` lie once each client k is relabelled as `names[k]`.

        A packet moves to the same offset in the sub-file of the relabelled set of clients. The file
        is taken to be cut into `packets` packets.
        """
        # `moved` gets the new first packet of every sub-file, in the order of `edges`.
        edges, moved = self.edges(packets), []
        for level, start, length in self.pieces(packets):
            places = subfiles.position(self.clients, names[subfiles.holders(self.clients, level)])
            moved.append(start + ranges.packet_array(places, packets) * length)
        subfile = np.searchsorted(edges, starts, side="right") - 1
        return np.asarray(starts + (np.concatenate(moved) - edges[:-1])[subfile])

    def held(self, client: int) -> Ints:
        """Return the packet ranges of the sub-files whose sets include this client."""
        edges = self.edges(self.packets)
        holders = [subfiles.holders(self.clients, level) for level, _ in self.fragments]
        kept = np.concatenate([(rows == client).any(axis=1) for rows in holders])
        return ranges.union(edges[:-1][kept], edges[1:][kept])

    def held_bytes(self, client: int, file_bytes: int) -> Ints:
        """Return the client's byte ranges, which are computed once for each size of file."""
        if (client, file_bytes) not in self._held_bytes:
            self._held_bytes[client, file_bytes] = super().held_bytes(client, file_bytes)
        return self._held_bytes[client, file_bytes]

    def share(self, client: int) -> Fraction:
        """Return the cached fraction, which is the same for every client: the mean level over K."""
        return Fraction(sum(level * share for level, share in self.fragments), self.clients)

    @cached_property
    def level(self) -> float:
        """Return the mean of the fragments' levels, weighted by their shares of the file."""
        return float(self.clients * self.share(0))
