"""Implements decentralized placement, in which each client caches random packets of each file.

Files form *groups* by popularity, and a client keeps the same number of packets of every file in a
group. By default there is one group, with the number of files that is best for `decentralized`.
"""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate
from math import floor
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.coding.layout import Layout
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule, ScheduleBuilder
from emulator.delivery import limits
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import InputError
from emulator.theory.decentralized import average_group_rate, limit, merged_limit
from emulator.ties import first_least

MAX_CLIENTS = 62  # a set of clients is a 64-bit mask
_LAYOUT_BYTES = 32 * 10**6  # the memory for layouts that have been drawn


class RandomLayout(Layout):
    """Gives each client `kept` random packets of one file, which are drawn only when needed."""

    def __init__(self, setting: Setting, kept: int, file: int) -> None:
        """Keep `kept` packets in each cache. The rank `file` gives each file a draw of its own."""
        self.packets, self.clients = setting.packets, setting.clients
        self._kept = kept
        self._seed = np.random.SeedSequence(setting.seed, spawn_key=(0, file))

    @cached_property
    def is_held(self) -> Bools:
        """Return whether each client (row) caches each packet (column), as drawn from the seed."""
        rows = np.tile(np.arange(self.packets) < self._kept, (self.clients, 1))
        return np.random.default_rng(self._seed).permuted(rows, axis=1)

    @cached_property
    def holders(self) -> Ints:
        """Return, for each packet, the clients that cache it as a bit mask."""
        return np.asarray((1 << np.arange(self.clients)) @ self.is_held)

    def share(self, client: int) -> Fraction:
        """Return the cached share of the file, which is equal for all clients and needs no draw."""
        return Fraction(self._kept, self.packets)

    def held(self, client: int) -> Ints:
        """Return the runs of consecutive packets that this client drew, as (start, stop) rows."""
        # With an uncached packet at each end, the changes are the runs' starts and stops in turn.
        padded = np.zeros(self.packets + 2, dtype=bool)
        padded[1:-1] = self.is_held[client]
        return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


class RandomPlacement(Placement):
    """Gives each cached file a random layout of its own, which is drawn from the seed.

    `groups` has each group's number of files, and the packets that a client keeps of each file.
    """

    def __init__(self, setting: Setting, groups: Sequence[tuple[int, int]]) -> None:
        # The bands' layouts, for rank 0, only tell the cached share. `layout` gives a file's own.
        super().__init__([(files, RandomLayout(setting, kept, 0)) for files, kept in groups])
        self.groups = groups
        self._setting = setting
        # The memory of one drawn layout.
        layout_bytes = 1000 + (setting.clients + 8) * setting.packets
        self.drawn = lru_cache(max(1, _LAYOUT_BYTES // layout_bytes))(self._draw)  # by rank

    def layout(self, file: int) -> Layout:
        """Return the layout that was drawn for this rank, or an empty one if it is in no group."""
        return self.drawn(file) if 0 < file <= self.cached_files else super().layout(file)

    @property
    def packets(self) -> int:
        """Return the packets of a file, or 1 if every file is cached either whole or not at all."""
        is_cut = any(0 < kept < self._setting.packets for _, kept in self.groups)
        return self._setting.packets if is_cut else 1

    def _draw(self, file: int) -> RandomLayout:
        """Return the layout of this rank, with as many packets as clients keep in its group."""
        kept = self.groups[self.band_of(file) - 1][1]
        return RandomLayout(self._setting, kept, file)


class Wanted(NamedTuple):
    """Lists the packets that clients want and lack, with an entry for each client and packet."""

    client: Ints
    packet: Ints
    label: Ints  # a bit mask of that client, and of the others in the list that cache the packet


class RandomScheme(Scheme):
    """Places packets at random. A round's load depends on the draw, so it has no formula."""

    placement: RandomPlacement

    @abstractmethod
    def deliver(self, builder: ScheduleBuilder, round_: Round) -> None:
        """Add the messages for the clients that ask for cached files."""

    def schedule(self, demand: Demand) -> Schedule:
        """Return the messages of `deliver`, then a whole file for each uncached request.

        If repeats are merged, all requests for one uncached file share one message, and a group of
        which no packet is kept counts as uncached.
        """
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        if self.setting.merge_repeats:
            round_.count_as_uncached([not kept for _, kept in self.placement.groups])
        builder = ScheduleBuilder(self.setting.packets)
        self.deliver(builder, round_)
        round_.send_uncached(builder)
        return builder.build()

    @property
    def first_unicast_rank(self) -> int:
        """Return the rank after the last file of which any packet is cached."""
        return self.placement.first_uncached_rank

    def limit_rate(self) -> float:
        """Return the mean load that `decentralized` tends to as files are cut into more packets.

        It does not depend on `packets`. Coming close takes about 100 packets for each of the 2^K
        sets of clients. With fewer, the sets get unequal shares, and messages are padded.
        """
        setting = self.setting
        chances = np.diff(setting.popularity.cumulative)
        if setting.merge_repeats:
            return merged_limit(setting.clients, chances, self._unrounded_groups)
        return limit(setting.clients, chances, self._unrounded_groups)

    @property
    def first_unicast_rank_in_the_limit(self) -> int:
        """Return the first uncached rank in the placement that `limit_rate` assumes.

        There, shares are not rounded down to whole packets, so other files may be cached.
        """
        ends = accumulate(files for files, _ in self._unrounded_groups)
        pairs = zip(ends, self._unrounded_groups, strict=True)
        return max((end for end, (_, cached) in pairs if cached), default=0) + 1

    def wanted(self, round_: Round, clients: Ints) -> Wanted:
        """Return the packets that these clients want and lack, and which of them cache each.

        A packet's label is the set of clients whose message can carry it: the one that wants it,
        and those of `clients` that cache it.
        """
        asker_mask = int((1 << clients).sum())
        # For each of these clients and each packet of its file, who caches it, as a bit mask.
        holders = np.zeros((len(clients), self.setting.packets), dtype=np.int64)
        for row, client in zip(holders, clients, strict=True):
            row[:] = self.placement.drawn(round_.demand[client]).holders
        rows, packets = np.nonzero(holders >> clients[:, None] & 1 == 0)
        return Wanted(
            clients[rows], packets, holders[rows, packets] & asker_mask | 1 << clients[rows]
        )

    def place(self) -> RandomPlacement:
        """Return the placement of the given popularity groups, or of the best single group.

        The cached share of each file is rounded down to whole packets. Raise `InputError` if the
        clients or packets are too many, or the groups do not suit the library or the cache.
        """
        setting = self.setting
        self._check_size()
        sizes = setting.groups or (self._best_group(),)
        groups = [(files, floor(cached * setting.packets)) for files, cached in self._shares(sizes)]
        return RandomPlacement(setting, groups)

    def _check_size(self) -> None:
        """Raise `InputError` if there are too many clients or packets for a schedule.

        If only formulas are wanted, there is no limit on clients, and the one on packets is higher.
        """
        setting = self.setting
        if setting.emulated:
            limits.require_clients(self.name, setting.clients, MAX_CLIENTS)
        most_packets = limits.MAX_RANGES // (setting.clients if setting.emulated else 1)
        if setting.packets > most_packets:
            raise InputError(
                f"{setting.packets:,} packets for {setting.clients} clients would not fit in "
                f"memory. Use at most {most_packets:,}."
            )

    def _shares(self, sizes: Sequence[int]) -> list[tuple[int, Fraction]]:
        """Return each group's number of files, and the share of each file that fits in a cache.

        `sizes` has each group's number of files. Group g gets the fraction `group_shares[g]` of a
        cache, or else an equal one. Raise `InputError` if the groups exceed the library, or if
        there is not one fraction for each group, or they add up to over 1.
        """
        setting = self.setting
        rooms = setting.group_shares or (Fraction(1, len(sizes)),) * len(sizes)
        if sum(sizes) > setting.files:
            raise InputError(
                f"Groups {list(sizes)} add up to more than the {setting.files} files. Lower them."
            )
        if len(rooms) != len(sizes) or sum(rooms) > 1:
            raise InputError("Give one of group_shares for each group, adding up to at most 1.")
        return [
            (files, min(Fraction(1), setting.cache_files * room / files))
            for files, room in zip(sizes, rooms, strict=True)
        ]

    @cached_property
    def _unrounded_groups(self) -> list[tuple[int, float]]:
        """Return each group's files and cached share of a file, without rounding to whole packets.

        If no groups are given, there is one, of the top n files for whichever n gives the least
        load.
        """
        setting = self.setting
        files = np.arange(1, setting.files + 1)
        cached = np.minimum(1, float(setting.cache_files) / files)
        sizes = setting.groups or (self._best_of(files, cached),)
        return [(files, float(share)) for files, share in self._shares(sizes)]

    def _best_group(self) -> int:
        """Return how many of the top files a single group should have, for the least mean load.

        Clients keep whole packets, so the candidates are the most files that fit in a cache, for
        each number of packets kept of each.
        """
        setting = self.setting
        room = floor(setting.cache_files * setting.packets)
        kept = np.arange(1, setting.packets + 1)
        return self._best_of(np.minimum(setting.files, room // kept), kept / setting.packets)

    def _best_of(self, files: Ints, cached: Floats) -> int:
        """Return the number of files, at least 1, of the candidate group with the least mean load.

        Candidate i caches the share `cached[i]` of the top `files[i]` files. Its load is that of
        coding with endlessly many packets, plus a whole file for each request outside the group.
        """
        clients = self.setting.clients
        chance_in_group: Floats = self.setting.popularity.cumulative[files]
        coded = average_group_rate(clients, cached, chance_in_group)
        return max(1, int(files[first_least(coded + clients * (1 - chance_in_group))]))
