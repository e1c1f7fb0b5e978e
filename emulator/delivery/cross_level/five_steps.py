"""CL(2, 1): the paper's five delivery steps."""

import numpy as np

from emulator.coding import subfiles
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level.common import TwoLevelRound
from emulator.delivery.cross_level.matchings import owned_pairs, regular_graph
from emulator.delivery.rounds.round import Round

Lane = tuple[int, int]  # a client, and the one packet that it gets


def deliver(round_: Round) -> ScheduleBuilder:
    steps = _FiveSteps(round_)
    steps.send_intra_high()
    steps.send_intra_low(length=1)
    steps.send_cross_level()
    steps.send_high_pairs()
    steps.send_unicasts()
    return steps.builder


class _FiveSteps(TwoLevelRound):
    def __init__(self, round_: Round) -> None:
        super().__init__(round_, level=2)
        pairs = subfiles.holders(self.clients, 2)
        first_packet = np.zeros((self.clients, self.clients), dtype=np.int64)
        first_packet[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs)) * self.split
        self._first_packet: list[list[int]] = (first_packet + first_packet.T).tolist()
        self._cross_level: list[tuple[Lane, Lane]] = []
        self._high_pairs: list[tuple[Lane, Lane]] = []  # the paper's set B
        self._odd_ones: list[Lane] = []
        self._unicasts: list[Lane] = []
        for turn in range(len(self.low) if len(self.high) else 0):
            self._pair_with(turn)

    def send_cross_level(self) -> None:
        """Step 3: a packet of F_ij for high-level client i, with one of H_ij for low-level j."""
        self._send("cross-level", self._cross_level, lanes=2)

    def send_high_pairs(self) -> None:
        """Step 4: the packets of Δ, two at a time. One may be left to go alone."""
        odd = self._odd_ones
        pairs = self._high_pairs + list(zip(odd[::2], odd[1::2], strict=False))
        self._send("high-pairs", pairs, lanes=2)
        self._send("high-pairs", odd[len(odd) // 2 * 2 :], lanes=1)

    def send_unicasts(self) -> None:
        """Step 5: whatever found no partner."""
        self.send_low_from_bystanders(length=1)
        self._send("unicast", self._unicasts, lanes=1)

    def _pair_with(self, turn: int) -> None:
        """Build F_ij and Δ_ij for one low-level client j and every high-level client i."""
        low = int(self.low[turn])
        shared_with_low = self._lambda_packets(turn)
        shared_with_bystander = [
            self._first_packet[low][other] + copy
            for other in self.bystanders
            for copy in range(self.split)
        ]
        without_high = shared_with_low + shared_with_bystander
        room = max(self.stretch - len(without_high), 0)
        decomposed = self._keep_high_pairs(low, max(self.split * (len(self.high) - 1) - room, 0))
        for high, shared_with_high in zip(self.high.tolist(), decomposed, strict=True):
            for_high = [(high, packet) for packet in without_high + shared_with_high]
            for_low = [(low, high * self.stretch + step) for step in range(self.stretch)]
            self._cross_level += zip(for_high, for_low, strict=False)
            self._unicasts += for_high[len(for_low) :] + for_low[len(for_high) :]

    def _lambda_packets(self, turn: int) -> list[int]:
        """Λ_ij: this client's part of the packets that two low-level clients cache."""
        first = [self._first_packet[self.low[turn]][other] for other in self.low]
        if self.split == 1:
            return [first[other] for other in owned_pairs(len(self.low), turn)]
        return [first[other] + (other < turn) for other in range(len(self.low)) if other != turn]

    def _keep_high_pairs(self, low: int, kept: int) -> list[list[int]]:
        """Keep n_j packets of each Ω_ij for step 4, and return the rest."""
        high, count = self.high.tolist(), len(self.high)
        rest: list[list[int]] = [[] for _ in high]
        for copy in range(self.split):
            packet = [self._first_packet[low][client] + copy for client in high]
            degree = min(kept, count - 1)
            kept -= degree
            edges, short = regular_graph(count, degree, flip=len(self._odd_ones) % 2 == 1)
            self._high_pairs += [((high[a], packet[b]), (high[b], packet[a])) for a, b in edges]
            taken = {*edges, *((b, a) for a, b in edges), short}
            if short:
                self._odd_ones.append((high[short[0]], packet[short[1]]))
            for a in range(count):
                rest[a] += [packet[b] for b in range(count) if a != b and (a, b) not in taken]
        return rest

    def _send(self, step: str, messages: object, lanes: int) -> None:
        table = np.array(messages, dtype=np.int64).reshape(-1, lanes, 2)
        self.builder.add_rows(step, table[:, :, 0], table[:, :, 1], 1)
