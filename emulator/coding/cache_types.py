"""Assigns each client its size group, and its cache type within that group."""

from collections.abc import Sequence

import numpy as np

from emulator.coding.cutting import Cutting


class CacheTypes:
    """Holds the size group and the cache type of each client, both from 0.

    `members[g]` lists the clients of group g, which take its cache types in turn, and `cuttings[g]`
    says how that group cuts files. All groups cut a file into the same segments.
    """

    def __init__(self, cuttings: Sequence[Cutting], members: Sequence[Sequence[int]]) -> None:
        self.cuttings = cuttings
        self.members = members  # the clients of each group
        clients = sum(map(len, members))
        self.group_of_client = np.zeros(clients, np.int32)
        self.member_of_client = np.zeros(clients, np.int32)  # its number within its group
        for group, own in enumerate(members):
            self.group_of_client[own] = group
            self.member_of_client[own] = np.arange(len(own))
        distinct = np.array([cutting.distinct_caches for cutting in cuttings])  # types, by group
        self.type_of_client = self.member_of_client % distinct[self.group_of_client]
        # For each client, the top level of its group, at which it has a file whole.
        self.whole_levels = np.array([c.types for c in cuttings], np.uint8)[self.group_of_client]

    def one_of_each_type(self) -> list[int]:
        """Return the first client of each cache type, in every group."""
        pairs = zip(self.cuttings, self.members, strict=True)
        return [client for cutting, own in pairs for client in own[: cutting.distinct_caches]]
