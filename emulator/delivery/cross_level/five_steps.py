"""Builds the schedule at levels (2, 1) by the five steps of the paper's Section III.

A *high-level* client i asks for a file at level 2, a *low-level* client j for one at level 1, and
all others are *bystanders*. The paper names these sets of packets:

H_ij is what j wants and i caches. F_ij is what i wants and j caches, and gets XORed with H_ij.

Of the packets that i wants and j caches, Λ_ij is j's share of those that another low-level client
caches too, and Ω_ij are those that another high-level client caches too. Δ_ij is the part of Ω_ij
that F_ij has no room for, which is sent to pairs of high-level clients instead.
"""

import numpy as np

from emulator.coding import subfiles
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level.common import TwoLevelRound
from emulator.delivery.cross_level.matchings import owned_pairs, regular_graph
from emulator.delivery.rounds.round import Round

Lane = tuple[int, int]  # a client, and the one packet that it gets


def deliver(round_: Round) -> ScheduleBuilder:
    """Return a builder with the messages of the five steps, for the clients of cached files.

    In turn, those are XORs among high-level clients, among low-level clients, across the two
    levels, and of leftover high-level packets, and then unicasts.
    """
    steps = _FiveSteps(round_)
    steps.send_intra_high()
    steps.send_intra_low(length=1)
    steps.send_cross_level()
    steps.send_high_pairs()
    steps.send_unicasts()
    return steps.builder


class _FiveSteps(TwoLevelRound):
    """Assigns packets to steps 3 to 5 when it is created. Its methods add the messages."""

    def __init__(self, round_: Round) -> None:
        """Decide which packets are XORed across levels, XORed in high-level pairs, or unicast."""
        super().__init__(round_, level=2)
        pairs = subfiles.holders(self.clients, 2)
        first_packet = np.zeros((self.clients, self.clients), dtype=np.int64)
        first_packet[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs)) * self.high_packets
        # Entry [a][b] is the first packet of the sub-file that clients a and b cache.
        self._first_packet: list[list[int]] = (first_packet + first_packet.T).tolist()
        self._cross_level: list[tuple[Lane, Lane]] = []  # for step 3
        self._high_pairs: list[tuple[Lane, Lane]] = []  # the paper's set B
        self._unpaired: list[Lane] = []  # packets of Δ that their own graph left without a partner
        self._unicasts: list[Lane] = []  # for step 5
        # Without high-level clients there is nothing to pair across the levels.
        for turn in range(len(self.low) if len(self.high) else 0):
            self._pair_with(turn)

    def send_cross_level(self) -> None:
        """Add step 3: XORs of a high-level packet of F_ij with a low-level packet of H_ij."""
        self._send("cross-level", self._cross_level, lanes=2)

    def send_high_pairs(self) -> None:
        """Add step 4: the packets of Δ, XORed two at a time. One may be left to go alone.

        The packets that were left without a partner are paired in the order in which they were set
        aside, which lets each two cancel each other.
        """
        odd = self._unpaired
        pairs = self._high_pairs + list(zip(odd[::2], odd[1::2], strict=False))
        self._send("high-pairs", pairs, lanes=2)
        self._send("high-pairs", odd[len(odd) // 2 * 2 :], lanes=1)

    def send_unicasts(self) -> None:
        """Add step 5: a unicast for each packet that cannot be XORed.

        Those are the low-level packets that a bystander caches, and what step 3 left over of the
        longer of each F_ij and H_ij.
        """
        self.send_low_from_bystanders(length=1)
        self._send("unicast", self._unicasts, lanes=1)

    def _pair_with(self, turn: int) -> None:
        """Plan steps 3 to 5 for low-level client j = low[turn] and each high-level client i.

        F_ij takes Λ_ij and the packets that j caches with a bystander. Packets of Ω_ij then fill it
        up to the size of H_ij, and the rest of Ω_ij is Δ_ij. F_ij and H_ij are paired packet by
        packet, and what is left of the longer one is listed for unicast. No message is added yet.
        """
        low = int(self.low[turn])
        shared_with_low = self._lambda_packets(turn)
        shared_with_bystander = [
            self._first_packet[low][other] + offset
            for other in self.bystanders
            for offset in range(self.high_packets)
        ]
        outside_omega = shared_with_low + shared_with_bystander
        room = max(self.low_packets - len(outside_omega), 0)
        omega_in_f = self._keep_high_pairs(
            low, max(self.high_packets * (len(self.high) - 1) - room, 0)
        )
        for high, shared_with_high in zip(self.high.tolist(), omega_in_f, strict=True):
            for_high = [(high, packet) for packet in outside_omega + shared_with_high]
            for_low = [(low, high * self.low_packets + index) for index in range(self.low_packets)]
            self._cross_level += zip(for_high, for_low, strict=False)
            self._unicasts += for_high[len(for_low) :] + for_low[len(for_high) :]

    def _lambda_packets(self, turn: int) -> list[int]:
        """Return Λ_ij for j = low[turn]: its share of what it caches with another low-level client.

        For odd K such a sub-file is one packet, which `owned_pairs` gives to one of the two
        clients. For even K it is two packets, and each client takes one.
        """
        first = [self._first_packet[self.low[turn]][other] for other in self.low]
        if self.high_packets == 1:
            return [first[other] for other in owned_pairs(len(self.low), turn)]
        # Of two clients, the later one takes the sub-file's second packet.
        return [packet + 1 for packet in first[:turn]] + first[turn + 1 :]

    def _keep_high_pairs(self, low: int, kept: int) -> list[list[int]]:
        """Set aside `kept` packets of each Ω_ij for step 4, where j is the client `low`.

        `kept` is the paper's n_j. A regular graph on the high-level clients says which of them
        exchange packets. Return the rest of Ω_ij for each high-level client i, for step 3.
        """
        high, count = self.high.tolist(), len(self.high)
        rest: list[list[int]] = [[] for _ in high]
        for offset in range(self.high_packets):
            # Packet b is cached by `low` and by high[b]. An edge (a, b) is a message that brings
            # packet b to high[a], and packet a to high[b].
            packet = [self._first_packet[low][client] + offset for client in high]
            degree = min(kept, count - 1)
            kept -= degree
            # `short` is one more packet for a client that lacks an edge. Flipping it every other
            # time makes each two of those packets fit into one XOR.
            edges, short = regular_graph(count, degree, flip=len(self._unpaired) % 2 == 1)
            self._high_pairs += [((high[a], packet[b]), (high[b], packet[a])) for a, b in edges]
            taken = {*edges, *((b, a) for a, b in edges), short}
            if short:
                self._unpaired.append((high[short[0]], packet[short[1]]))
            for a in range(count):
                rest[a] += [packet[b] for b in range(count) if a != b and (a, b) not in taken]
        return rest

    def _send(self, step: str, messages: object, lanes: int) -> None:
        """Add messages that each have this number of lanes, given as (client, packet) pairs."""
        table = np.array(messages, dtype=np.int64).reshape(-1, lanes, 2)
        self.builder.add_rows(step, table[:, :, 0], table[:, :, 1], 1)
