"""Turns a choice of messages to decompose into a schedule at levels (t, 1): Algorithm 2.

A *high-level* client asks for a file at level t, a *low-level* one for a file at level 1, and all
others are *bystanders*. A *pairing* XORs a high-level client's packet with a low-level client's.

A set of t + 1 clients is *decomposable* if it has both high- and low-level members. Its message has
a lane for each high-level member. To decompose a packet of that message is to send each lane's
packet on its own, paired by XOR with a packet that a low-level member would otherwise get by
unicast. That saves one packet in all.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints, running_start
from emulator.coding import subfiles
from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import choose, product, without
from emulator.delivery.cross_level.common import TwoLevelRound
from emulator.delivery.rounds.round import Round


class DecomposableSets(NamedTuple):
    """Describes a block: all decomposable sets that have the same number of high-level members.

    Each set joins one of the choices of high-level members with one row of `rests`.
    """

    high_members: int  # how many of a set's members are high-level
    high_choices: int  # the number of ways to choose them
    rests: Ints  # each choice of the other members, with the low-level ones first


class Pairings(NamedTuple):
    """Lists how many packets of each high-level lane are XORed with a low-level client's.

    These numbers are the paper's x_(S,i,j).
    """

    lane: Ints  # indices into `Decomposable.lane_set`
    low: Ints  # the low-level client of each pairing
    packets: Ints


class Decomposable(TwoLevelRound):
    """Holds a round's decomposable sets, the paper's S_d, with fewest high-level members first.

    `sets` has a row of clients for each set, and `blocks` describes those rows in the same order.
    Lane i is for the high-level client `lane_client[i]`, in row `lane_set[i]`.
    """

    def __init__(self, round_: Round, level: int, refinement: int = 1) -> None:
        """List the decomposable sets of a round at levels (`level`, 1), and their lanes."""
        super().__init__(round_, level, refinement)
        self.is_low = np.isin(np.arange(self.clients), self.low)
        others = np.concatenate([self.low, self.bystanders])
        self.blocks = []
        sets = [np.zeros((0, level + 1), dtype=np.int64)]
        for highs in range(max(1, level + 1 - len(others)), min(level, len(self.high)) + 1):
            choices, rests = choose(self.high, highs), choose(others, level + 1 - highs)
            # Low-level clients come first in `others`, so this keeps the rows that have one.
            rests = rests[self.is_low[rests[:, 0]]]
            self.blocks.append(DecomposableSets(highs, len(choices), rests))
            sets.append(product(choices, rests))
        self.sets = np.vstack(sets).astype(np.int16)
        # Each high-level member of each set has a lane. The column is its place in the set's row.
        self.lane_set, self._lane_column = np.nonzero(np.isin(self.sets, self.high))
        self.lane_client = self.sets[self.lane_set, self._lane_column].astype(np.int64)

    @cached_property
    def options(self) -> tuple[Ints, Ints]:
        """Return every possible pairing, as arrays of a lane and a low-level member of its set."""
        lanes, columns = np.nonzero(self.is_low[self.sets][self.lane_set])
        return lanes, self.sets[self.lane_set[lanes], columns].astype(np.int64)

    def deliver(self, decomposed: Ints, pairings: Pairings) -> ScheduleBuilder:
        """Add all messages for cached files, with `decomposed[s]` packets of set s decomposed.

        `decomposed` is the paper's x_S. The rest of each set's message is sent as it is, and
        low-level packets that no pairing uses are unicast.
        """
        # Each lane has the sub-file that the set's other members cache. Its first packets are
        # decomposed, and the others stay in the set's message.
        holders = without(self.sets, self.lane_set, self._lane_column)
        starts = subfiles.position(self.clients, holders) * self.high_packets
        taken_out = decomposed[self.lane_set]
        self.send_intra_high()
        kept = self.high_packets - taken_out
        self.builder.add("intra-high", self.lane_set, self.lane_client, starts + taken_out, kept)
        self.send_intra_low(self.low_packets)

        # Each pairing takes the next unused packets of the lane, and of the low-level client's
        # sub-file that the high-level client caches.
        lane, low, packets = (column[pairings.packets > 0] for column in pairings)
        high = self.lane_client[lane]
        high_starts = starts[lane] + running_start(packets, lane)
        low_starts = high * self.low_packets + running_start(packets, high, low)
        pairs = np.column_stack([high, low])
        pair_starts = np.column_stack([high_starts, low_starts])
        self.builder.add_rows("cross-level", pairs, pair_starts, packets[:, None])

        # What is left of each such low-level sub-file is unicast.
        paired = np.zeros((self.clients, self.clients), dtype=np.int64)
        np.add.at(paired, (high, low), packets)
        highs, lows = product(self.high[:, None], self.low[:, None]).T[:, :, None]
        used = paired[highs, lows]
        self.builder.add_rows(
            "unicast", lows, highs * self.low_packets + used, self.low_packets - used
        )
        self.send_low_from_bystanders(self.low_packets)
        return self.builder
