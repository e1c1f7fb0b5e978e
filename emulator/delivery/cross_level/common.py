"""The parts of a (t, 1) round that do not depend on which messages are decomposed."""

from math import comb

import numpy as np

from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import choose, product
from emulator.delivery.rounds.round import Round, wanted_subfiles
from emulator.theory.cross_level import packets_per_file


class TwoLevelRound:
    """A high-level sub-file is `split` packets long. Client i caches the `stretch` packets from
    i * stretch on of each low-level file: for a low-level client j, the paper's H_ij.
    """

    def __init__(self, round_: Round, level: int, refinement: int = 1) -> None:
        self.round = round_
        self.level = level
        self.clients = round_.clients
        self.high, self.low = round_.asking
        self.bystanders = round_.others(self.high, self.low)
        self.builder = ScheduleBuilder(packets_per_file(self.clients, level) * refinement)
        self.split = self.builder.packets // comb(self.clients, level)
        self.stretch = self.builder.packets // self.clients

    def send_intra_high(self) -> None:
        """Step 1: the sets with a high-level member and no low-level one."""
        size = self.level + 1
        for members in range(min(size, len(self.high)), 1, -1):
            if size - members <= len(self.bystanders):
                sets = product(choose(self.high, members), choose(self.bystanders, size - members))
                starts = wanted_subfiles(self.clients, sets, members) * self.split
                self.builder.add_rows("intra-high", sets[:, :members], starts, self.split)
        self.round.send_lone(self.builder, "intra-high", self.high, self.level, self.bystanders)

    def send_intra_low(self, length: int) -> None:
        """Step 2: each pair of low-level clients, in messages of `length` packets."""
        pairs = choose(self.low, 2)
        starts = pairs[:, None, ::-1] * self.stretch + np.arange(0, self.stretch, length)[:, None]
        clients = np.repeat(pairs, self.stretch // length, axis=0)
        self.builder.add_rows("intra-low", clients, starts.reshape(-1, 2), length)

    def send_low_from_bystanders(self, length: int) -> None:
        """Part of step 5: what low-level clients want and only a bystander caches."""
        starts = self.bystanders[:, None] * self.stretch + np.arange(0, self.stretch, length)
        self.builder.add_alone("unicast", self.low, self.round.leaders, starts.ravel(), length)
