"""Builds the messages that all deliveries at levels (t, 1) have in common.

A *high-level* client asks for a file at level t, and a *low-level* client for one at level 1. All
other clients are *bystanders*. The paper sends XORs among high-level clients (step 1), among
low-level ones (2), across the levels (3) and of leftover high-level packets (4), then unicasts (5).
"""

from math import comb

import numpy as np

from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import choose, product
from emulator.delivery.rounds.round import Round, wanted_subfiles
from emulator.theory.cross_level import packets_per_file


class TwoLevelRound:
    """Holds a round at levels (t, 1) while its schedule is built. Steps are those of the paper.

    `high` and `low` list the clients that ask at each level, and `bystanders` all the others. A
    sub-file has `high_packets` packets at level t, and `low_packets` at level 1. Client i caches
    the i-th sub-file of each low-level file, which for a low-level client j is the paper's H_ij.
    `refinement` multiplies the number of packets in a file.
    """

    def __init__(self, round_: Round, level: int, refinement: int = 1) -> None:
        """Start an empty schedule for a round whose two bands are at levels t = `level` and 1.

        A file gets the fewest packets that give whole sub-files at both levels, times `refinement`.
        """
        self.round = round_
        self.level = level
        self.clients = round_.clients
        self.high, self.low = round_.asking
        self.bystanders = round_.others(self.high, self.low)
        self.builder = ScheduleBuilder(packets_per_file(self.clients, level) * refinement)
        self.high_packets = self.builder.packets // comb(self.clients, level)
        self.low_packets = self.builder.packets // self.clients

    def send_intra_high(self) -> None:
        """Add the paper's step 1: messages for high-level clients that involve no low-level one.

        Each set of t + 1 high-level clients and bystanders gets one XOR, in which each high-level
        member has the sub-file that all the other members cache. A set with only one high-level
        member has nothing to XOR, so that sub-file is unicast.
        """
        set_size = self.level + 1
        for highs in range(min(set_size, len(self.high)), 1, -1):
            if set_size - highs <= len(self.bystanders):
                sets = product(choose(self.high, highs), choose(self.bystanders, set_size - highs))
                starts = wanted_subfiles(self.clients, sets, highs) * self.high_packets
                self.builder.add_rows("intra-high", sets[:, :highs], starts, self.high_packets)
        self.round.send_lone(self.builder, "intra-high", self.high, self.level, self.bystanders)

    def send_intra_low(self, length: int) -> None:
        """Add step 2: the XORs for each pair of low-level clients, `length` packets at a time.

        Each of the two gets the sub-file of its own file that the other caches.
        """
        pairs = choose(self.low, 2)
        starts = (
            pairs[:, None, ::-1] * self.low_packets
            + np.arange(0, self.low_packets, length)[:, None]
        )
        clients = np.repeat(pairs, self.low_packets // length, axis=0)
        self.builder.add_rows("intra-low", clients, starts.reshape(-1, 2), length)

    def send_low_from_bystanders(self, length: int) -> None:
        """Add part of step 5: unicasts of the low-level sub-files that a bystander caches.

        Each message has `length` packets.
        """
        starts = self.bystanders[:, None] * self.low_packets + np.arange(
            0, self.low_packets, length
        )
        self.builder.add_unicasts("unicast", self.low, self.round.leaders, starts.ravel(), length)
