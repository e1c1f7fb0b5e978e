"""Builds the messages that all deliveries at levels (t, 1) have in common."""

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
        self.round = round_
        self.level = level
        self.clients = round_.clients
        self.high, self.low = round_.asking
        self.bystanders = round_.others(self.high, self.low)
        self.builder = ScheduleBuilder(packets_per_file(self.clients, level) * refinement)
        self.high_packets = self.builder.packets // comb(self.clients, level)
        self.low_packets = self.builder.packets // self.clients

    def send_intra_high(self) -> None:
        """Add step 1: the messages of the sets with a high-level member and no low-level one."""
        size = self.level + 1
        for members in range(min(size, len(self.high)), 1, -1):
            if size - members <= len(self.bystanders):
                sets = product(choose(self.high, members), choose(self.bystanders, size - members))
                starts = wanted_subfiles(self.clients, sets, members) * self.high_packets
                self.builder.add_rows("intra-high", sets[:, :members], starts, self.high_packets)
        self.round.send_lone(self.builder, "intra-high", self.high, self.level, self.bystanders)

    def send_intra_low(self, length: int) -> None:
        """Add step 2: the XORs for each pair of low-level clients, `length` packets at a time."""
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
