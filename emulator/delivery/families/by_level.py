"""Implements Maddah-Ali and Niesen's delivery level by level: the paper's Algorithm 1.

A file may be split into *fragments*, each a share of it at one level. With merged repeats, the
first client to ask for a file is its *leader*. Without, every client is its own leader.
"""

from collections import defaultdict
from fractions import Fraction
from math import lcm

import numpy as np

from emulator.arrays import Ints
from emulator.coding import subfiles
from emulator.coding.placement import Placement
from emulator.coding.ranges import packet_array
from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import rank, subsets, without
from emulator.delivery import limits
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Setting
from emulator.errors import InputError
from emulator.theory.average import Multinomial, count_vectors
from emulator.theory.conventional import level_rate


class DeliveryByLevel(SymmetricScheme):
    """Sends each set of t + 1 clients the XOR of the sub-files that its members want at level t."""

    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Return a builder with the messages for cached files, with the highest level first.

        Fragments at level 0 go before those, without XOR, and merged repeats share them. Fragments
        at level K need no message.
        """
        layouts = self.layouts[1:-1]  # those of the bands, without idle clients and uncached files
        builder = ScheduleBuilder(lcm(*(layout.packets for layout in layouts)))
        # For each level: where each client's fragment starts, and how long its sub-files are.
        wants: dict[int, Ints] = defaultdict(
            lambda: packet_array(np.zeros((2, round_.clients), dtype=int), builder.packets)
        )
        for clients, layout in zip(round_.asking, layouts, strict=True):
            for level, start, length in layout.pieces(builder.packets):
                if level == 0:
                    builder.add_unicasts(
                        "unicast", clients, round_.leaders, np.array([start]), length
                    )
                elif len(clients) and level < round_.clients:  # at level K, all have it already
                    wants[level][:, clients] = [[start], [length]]
        for level in sorted(wants, reverse=True):
            starts, lengths = wants[level]
            self._send_level(builder, round_, level, starts, lengths)
        return builder

    def coded_rate(self, round_: Round) -> Fraction:
        """Return the load for cached files, in files, as the sum of each level's `level_rate`.

        That formula takes, for each client that asks, the share of its file at that level, and
        whether the client is a leader.
        """
        shares: dict[int, list[Fraction]] = defaultdict(list)
        leads: dict[int, list[bool]] = defaultdict(list)
        for clients, layout in zip(round_.asking, self.layouts[1:], strict=False):
            for level, share in layout.fragments:
                shares[level] += [share] * len(clients)
                leads[level] += (round_.leaders[clients] == clients).tolist()
        return Fraction(sum(level_rate(round_.clients, t, shares[t], leads[t]) for t in shares))

    def average_merged_rate(self) -> float:
        """Return the exact mean load with repeats merged, at any popularity."""
        return self.merged_loads.by_level()

    def step_name(self, level: int) -> str:
        """Return the name under which a schedule lists the messages of this level."""
        return f"level-{level}"

    def messages_per_set(self, level: int) -> int:
        """Return into how many equal messages each set's XOR is cut at this level.

        It does not change the load. A subclass raises it to count messages as the paper does.
        """
        return 1

    def _send_level(
        self, builder: ScheduleBuilder, round_: Round, level: int, starts: Ints, lengths: Ints
    ) -> None:
        """Add the messages of every set of `level` + 1 clients in which someone asks at this level.

        Client k's file has its sub-files of this level from packet `starts[k]` on, each of
        `lengths[k]` packets, which is 0 if it wants none. With merged repeats, redundant messages
        are marked to be rebuilt by the clients, and are not sent.
        """
        clients, per_set = round_.clients, self.messages_per_set(level)
        asks = lengths > 0
        sets = subsets(clients, level + 1)
        sets = sets[asks[sets].any(axis=1)]
        # Each member that asks has a lane, with the sub-file that the set's other members cache.
        rows, columns = np.nonzero(asks[sets])
        members = sets[rows, columns]
        places = subfiles.position(clients, without(sets, rows, columns))
        nth, length = np.arange(per_set), lengths[members, None] // per_set
        messages = rows[:, None] * per_set + nth
        lane_starts = (starts[members] + places * lengths[members])[:, None] + nth * length
        first = builder.add(self.step_name(level), messages, members[:, None], lane_starts, length)
        if (round_.leaders[asks] != np.flatnonzero(asks)).any():  # some requests are merged repeats
            targets, sources = _redundant_sets(sets, asks, round_.leaders)
            builder.rebuild(*(first + row[:, None] * per_set + nth for row in (targets, sources)))


class GivenPlacement(DeliveryByLevel):
    """Delivers level by level from the placement of a saved plan, which may split files."""

    def __init__(self, setting: Setting, name: str, placement: Placement) -> None:
        """Take the `placement` of a plan that the scheme called `name` made.

        Raise `InputError` if it exceeds the cache or the library, or its schedules exceed memory.
        """
        super().__init__(setting)
        self.name, self._given = name, placement
        if placement.usage(0) > setting.cache_files or placement.cached_files > setting.files:
            raise InputError(
                f"The plan needs a cache of {float(placement.usage(0)):g} and a library of "
                f"{placement.cached_files} files, which exceeds the cache of "
                f"{float(setting.cache_files):g} or the library of {setting.files}. Plan again."
            )
        levels = {level for layout in self.layouts for level, _ in layout.fragments}
        ranges = limits.conventional_ranges(setting.clients, levels)
        # If only formulas are wanted, no schedule is built, so the ranges count as 0.
        limits.require_fit(name, setting.clients, levels, ranges * setting.emulated)

    def place(self) -> Placement:
        """Return the plan's placement unchanged."""
        return self._given

    def average_rate(self) -> float:
        """Return the exact mean load if repeats are not merged.

        A round's load depends only on how many clients ask in each band. So one round for each such
        count is weighted by its multinomial probability.
        """
        firsts = np.array(self._given.bounds) + 1  # a rank in each band, and an uncached one
        counts = count_vectors(self.setting.clients, len(self.masses))
        rounds = (Round(tuple(np.repeat(firsts, row)), self._given, False) for row in counts)
        rates = [float(self.coded_rate(round_)) + len(round_.uncached) for round_ in rounds]
        return float(Multinomial(counts, rates)(self.masses[None])[0])


def _redundant_sets(sets: Ints, asks: Ints, leaders: Ints) -> tuple[Ints, Ints]:
    """Return pairs of rows in `sets`: a set whose message is not sent, and one that rebuilds it.

    A leader is the first client to ask for its file. Yu, Maddah-Ali and Avestimehr show that the
    message of a set without a leader is redundant. It is the XOR of the messages of all sets that
    result from swapping some members for their own leaders. `asks` marks the level's clients.
    """
    leads = asks & (leaders == np.arange(len(leaders)))
    targets = np.flatnonzero(~leads[sets].any(axis=1))
    # Each pass adds the sets that also have this column's member swapped, unless the leader is in
    # the set already. `targets` keeps the unsent set that each came from.
    originals, swapped = len(targets), sets[targets]
    for column in range(sets.shape[1]):
        members = swapped[:, column]
        can_swap = asks[members] & ~(swapped == leaders[members, None]).any(axis=1)
        more = swapped[can_swap]
        more[:, column] = leaders[members[can_swap]]
        targets, swapped = np.append(targets, targets[can_swap]), np.vstack([swapped, more])
    # Find the row in `sets` of each swapped set.
    ranks = rank(sets, len(leaders))
    order = np.argsort(ranks)
    found = np.searchsorted(ranks, rank(swapped[originals:], len(leaders)), sorter=order)
    return targets[originals:], order[found]
