"""Sorts the clients of one round by what they ask for, and adds the unicasts that schemes share.

*Bystanders* are the clients that take no part in coding, such as those that are idle or ask for an
uncached file. A *lone* sub-file is one that only bystanders cache, so it cannot be XORed.
"""

from fractions import Fraction

import numpy as np

from emulator.arrays import Ints
from emulator.coding import subfiles
from emulator.coding.placement import Placement
from emulator.coding.ranges import packet_array
from emulator.coding.schedule import Demand, ScheduleBuilder
from emulator.coding.subsets import choose
from emulator.theory.conventional import bystander_only_share


class Round:
    """Holds a demand, with its clients sorted into the bands of a placement.

    `asking[b]` lists the clients that ask in band b (from 0), and `uncached` those that ask past
    the last band. `leaders[k]` is the *leader* of client k: the first client to ask for k's file if
    repeats are merged, and otherwise k itself.
    """

    def __init__(self, demand: Demand, placement: Placement, merge_repeats: bool) -> None:
        self.clients = len(demand)
        self.demand = demand
        # Here band 0 has the idle clients, who are left out, and the last has the uncached files.
        bands = np.searchsorted(placement.bounds, demand)
        groups = [np.flatnonzero(bands == band) for band in range(1, len(placement.layouts))]
        *self.asking, self.uncached = groups
        self.leaders = np.arange(self.clients)
        if merge_repeats:
            _, first, inverse = np.unique(demand, return_index=True, return_inverse=True)
            self.leaders = first[inverse]

    def count_as_uncached(self, is_uncached: list[bool]) -> None:
        """Move the clients of each band that `is_uncached` marks from `asking` to `uncached`."""
        for band in np.flatnonzero(is_uncached).tolist():
            self.uncached = np.union1d(self.uncached, self.asking[band])
            self.asking[band] = self.asking[band][:0]

    def others(self, *groups: Ints) -> Ints:
        """Return the clients that are in none of these lists, in rising order."""
        return np.delete(np.arange(self.clients), [k for group in groups for k in group])

    def count_leaders(self, clients: Ints) -> int:
        """Return how many of these clients are leaders, which is all unless repeats are merged."""
        return int((self.leaders[clients] == clients).sum())

    def send_uncached(self, builder: ScheduleBuilder) -> None:
        """Add a unicast of the whole file for each uncached request. Merged repeats share one."""
        start = np.zeros(1, dtype=np.int64)
        builder.add_unicasts("uncached", self.uncached, self.leaders, start, builder.packets)

    def send_lone(
        self, builder: ScheduleBuilder, step: str, clients: Ints, level: int, bystanders: Ints
    ) -> None:
        """Add unicasts to these clients of the sub-files at `level` that only bystanders cache.

        `step` is the name under which the schedule lists them. With fewer than `level` bystanders
        there is no such sub-file. Merged repeats share their leader's unicasts.
        """
        if len(clients) and len(bystanders) >= level:
            places = subfiles.position(self.clients, choose(bystanders, level))
            length = builder.packets // len(subfiles.holders(self.clients, level))
            starts = packet_array(places, builder.packets) * length
            builder.add_unicasts(step, clients, self.leaders, starts, length)

    def lone_saving(self, clients: Ints, level: int, bystanders: int) -> Fraction:
        """Return the load, in files, that merging repeats takes off the unicasts of `send_lone`.

        Each of these clients that is not a leader overhears its lone sub-files, which are those at
        `level` that only bystanders cache. Here `bystanders` is the number of bystanders.
        """
        followers = len(clients) - self.count_leaders(clients)
        return followers * bystander_only_share(self.clients, level, bystanders)


def wanted_subfiles(clients: int, sets: Ints, askers: int) -> Ints:
    """Return the sub-file that each of the first `askers` members wants from each set's message.

    That is the sub-file which all the set's other members cache, given by its place in the file.
    Each row of `sets` lists t + 1 of the `clients` clients, with those that ask first.
    """
    others = (np.delete(sets, column, axis=1) for column in range(askers))
    return np.column_stack([subfiles.position(clients, holders) for holders in others])
