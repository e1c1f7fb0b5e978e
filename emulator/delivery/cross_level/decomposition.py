"""CL(t, 1): turn a choice of messages to decompose into a schedule."""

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
    """The decomposable sets with one count of high-level members: each high part with each rest."""

    members: int
    parts: int
    rests: Ints  # low-level members come first in each row


class Pairings(NamedTuple):
    """The paper's x_(S,i,j): packets of a high-level lane that travel with a low-level client's."""

    lane: Ints
    low: Ints
    packets: Ints


class Decomposable(TwoLevelRound):
    """The paper's S_d, with the fewest high-level members first."""

    def __init__(self, round_: Round, level: int, refinement: int = 1) -> None:
        super().__init__(round_, level, refinement)
        self.is_low = np.isin(np.arange(self.clients), self.low)
        others = np.concatenate([self.low, self.bystanders])
        self.blocks = []
        sets = [np.zeros((0, level + 1), dtype=np.int64)]
        for members in range(max(1, level + 1 - len(others)), min(level, len(self.high)) + 1):
            parts, rests = choose(self.high, members), choose(others, level + 1 - members)
            rests = rests[self.is_low[rests[:, 0]]]
            self.blocks.append(DecomposableSets(members, len(parts), rests))
            sets.append(product(parts, rests))
        self.sets = np.vstack(sets).astype(np.int16)
        self.lane_set, self._lane_column = np.nonzero(np.isin(self.sets, self.high))
        self.lane_client = self.sets[self.lane_set, self._lane_column].astype(np.int64)

    @cached_property
    def options(self) -> tuple[Ints, Ints]:
        """Every lane with every low-level member of its set."""
        lanes, columns = np.nonzero(self.is_low[self.sets][self.lane_set])
        return lanes, self.sets[self.lane_set[lanes], columns].astype(np.int64)

    def deliver(self, decomposed: Ints, pairings: Pairings) -> ScheduleBuilder:
        """`decomposed` is the paper's x_S, in packets."""
        holders = without(self.sets, self.lane_set, self._lane_column)
        starts = subfiles.position(self.clients, holders) * self.split
        gone = decomposed[self.lane_set]
        self.send_intra_high()
        kept = self.split - gone
        self.builder.add("intra-high", self.lane_set, self.lane_client, starts + gone, kept)
        self.send_intra_low(self.stretch)

        lane, low, packets = (column[pairings.packets > 0] for column in pairings)
        high = self.lane_client[lane]
        high_starts = starts[lane] + running_start(packets, lane)
        low_starts = high * self.stretch + running_start(packets, high, low)
        pairs = np.column_stack([high, low])
        pair_starts = np.column_stack([high_starts, low_starts])
        self.builder.add_rows("cross-level", pairs, pair_starts, packets[:, None])

        paired = np.zeros((self.clients, self.clients), dtype=np.int64)
        np.add.at(paired, (high, low), packets)
        highs, lows = product(self.high[:, None], self.low[:, None]).T[:, :, None]
        used = paired[highs, lows]
        self.builder.add_rows("unicast", lows, highs * self.stretch + used, self.stretch - used)
        self.send_low_from_bystanders(self.stretch)
        return self.builder
