"""Implements fixed caches of unequal sizes, by size group, with whole files in spare room.

A client's *spare files* are the whole files in its spare room. Clients of one group with equal
spare room hold the same ones, and share an *entry*: an index into the list of those sets of files.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from emulator.arrays import Floats, Ints, rows_by_value
from emulator.caches.by_type import TypeCaches, held_ranges
from emulator.caches.cache import Cache, ReplayingCaches
from emulator.caches.freshness import Times
from emulator.caches.levels import fill_spare_rooms
from emulator.coding.cache_types import CacheTypes
from emulator.coding.holding import RangeHolding
from emulator.coding.library import Library
from emulator.records import Contents, GroupContents, PrivateContents, TwoPartContents


class FixedGroupCaches(ReplayingCaches):
    """Holds the fixed caches of each size group, and the files in each client's spare room.

    `spare_bytes` gives each client's room beyond its group's caches. That room is filled once, by
    the popularity in `weights`.
    """

    def __init__(
        self,
        library: Library,
        groups: Sequence[TypeCaches],
        cache_types: CacheTypes,
        spare_bytes: Sequence[int],
        weights: Floats,
    ) -> None:
        """Choose the spare files once for each distinct amount of spare room in each group.

        `cache_types` gives each group's clients, and each client's group and cache type.
        """
        self.groups = groups
        self._library = library
        self._cache_types = cache_types
        # By entry: the group's caches, and the ranks of the spare files.
        self._spare_files: list[tuple[TypeCaches, Ints]] = []
        self._entry_of_client = np.zeros(len(spare_bytes), np.int32)
        for caches, members in zip(groups, cache_types.members, strict=True):
            rooms, entries = np.unique([spare_bytes[k] for k in members], return_inverse=True)
            self._entry_of_client[members] = len(self._spare_files) + entries
            filled = fill_spare_rooms(weights, caches.sizes, caches.levels, caches.types, rooms)
            self._spare_files += [(caches, files) for files in filled]
        # An entry's spare files as a set, for quick look-ups. It is built on first use.
        self._spare_set = cache(lambda entry: frozenset(self._spare_files[entry][1].tolist()))

    def of_client(self, client: int) -> Cache:
        """Return a cache with the share of the client's cache type, and its spare files."""
        entry = self._entry_of_client.item(client)
        caches, _ = self._spare_files[entry]
        cache_type = self._cache_types.type_of_client.item(client)
        return _CacheWithSpareFiles(self._library, caches, cache_type, self._spare_set(entry))

    def whole_levels(self, clients: Ints) -> Ints:
        """Return the level of a whole file for each client, which depends on its size group."""
        return self._cache_types.whole_levels[clients]

    def contents(self) -> Contents:
        """Return each group's levels, and any spare files as private contents, for the auditor."""
        of_groups = [caches.contents() for caches in self.groups]
        common = GroupContents(of_groups, self._cache_types.group_of_client)
        if not any(len(files) for _, files in self._spare_files):
            return common
        ranks = [self._spare_files[entry][1] for entry in self._entry_of_client.tolist()]
        return TwoPartContents(common, PrivateContents(ranks, [{}] * len(ranks)))

    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Return each request's cached share: 1 for a spare file, and else that of its level."""
        shares = np.empty(len(files))
        by_entry = rows_by_value(self._entry_of_client[clients], len(self._spare_files))
        for (caches, spare), rows in zip(self._spare_files, by_entry, strict=True):
            asked = files[rows]
            shares[rows] = np.where(np.isin(asked, spare), 1, caches.levels[asked] / caches.types)
        return shares

    def clients_without(self) -> Ints:
        """Return, by rank, how many clients hold nothing of each file.

        Those are the clients whose group has the file at level 0, less those that have it as a
        spare file.
        """
        counts = np.zeros(len(self.groups[0].levels), np.int64)
        for caches, members in zip(self.groups, self._cache_types.members, strict=True):
            counts[caches.levels == 0] += len(members)
        clients_of_entry = np.bincount(self._entry_of_client).tolist()
        for (caches, spare), clients in zip(self._spare_files, clients_of_entry, strict=True):
            counts[spare[caches.levels[spare] == 0]] -= clients
        return counts


class _CacheWithSpareFiles(Cache):
    """Represents one client's fixed cache: what its type holds, and some whole files."""

    def __init__(
        self, library: Library, caches: TypeCaches, cache_type: int, spare: frozenset[int]
    ) -> None:
        """View `caches` as this cache type does, with the whole files `spare` beside them."""
        super().__init__(library)
        self._caches = caches
        self._type = cache_type
        self._spare = spare

    def held(self, file: int) -> Ints:
        """Return the file's whole range if it is in spare room, and else the type's ranges."""
        return held_ranges(self.look_up(file, now_s=0.0))  # fixed caches ignore the time

    def look_up(self, file: int, now_s: float) -> RangeHolding:
        """Return the whole file if it is in spare room, and else the cache type's share."""
        caches = self._caches
        if file in self._spare:
            return caches.cutting.holding(caches.sizes.item(file), caches.types, self._type)
        return caches.holding(file, self._type)
