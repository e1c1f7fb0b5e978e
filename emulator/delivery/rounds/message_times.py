"""Estimates how long each message of a round will take, so that the server can order them.

A *class* is a kind of client, with a link rate and a chance of loss. `Needs` lists pairs of a
client and a message that it must receive.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.repair import repairs_for
from emulator.delivery.rounds.least_latency import Needs
from emulator.ties import rounded
from emulator.workload.client_classes import ClientClasses


class MessageTimes:
    """Gives the expected times of messages, with their headers, for these classes of clients.

    With loss it counts the mean repair, since the server cannot know which packets will be lost.
    """

    def __init__(self, classes: ClientClasses, header_bytes: int) -> None:
        self._classes = classes
        self._header_bytes = header_bytes
        # If clients' links differ, the best order depends on which client has which lane.
        self.depend_on_receivers = classes.speeds > 1

    def classes_of(self, clients: Sequence[int]) -> tuple[int, ...]:
        """Return the class of each of these clients. Both count from 0."""
        return tuple(map(self._classes.of_client.__getitem__, clients))

    def seconds(self, payload_bytes: Floats, needs: Needs, classes: Sequence[int]) -> Floats:
        """Return the mean time of each message. `classes` has the class of each client of `needs`.

        A message goes at the rate of its slowest receiver, and is repaired until all have it.
        """
        links = self._classes.classes
        lengths = payload_bytes + self._header_bytes
        receivers = np.zeros((len(lengths), len(links)), dtype=np.int64)
        np.add.at(receivers, (needs.messages, np.array(classes)[needs.clients]), 1)
        rates = np.array([link.bits_per_second for link in links])
        # A class without receivers counts as the fastest, so that it slows nothing down.
        slowest_rate = np.where(receivers, rates, rates.max()).min(axis=1)
        if any(link.loss for link in links):
            lengths = lengths * (1 + self._repair_shares(lengths, receivers))
        return np.asarray(8 * lengths / slowest_rate)

    def of_one_message(self, payload_bytes: int, receivers: Sequence[int]) -> float:
        """Return the mean time of a message that these clients need."""
        needs = Needs(np.arange(len(receivers)), np.zeros(len(receivers), dtype=np.int64))
        return self.seconds(np.array([payload_bytes]), needs, self.classes_of(receivers)).item()

    def _repair_shares(self, lengths: Floats, receivers: Ints) -> Floats:
        """Return the mean repair of each message, as a share of its length.

        `receivers` has a row for each message, with its number of receivers in each class.
        """
        shares = []
        for length, counts in zip(lengths.tolist(), receivers.tolist(), strict=True):
            packets = ceil(length / self._classes.packet_bytes)
            losses = self._classes.losses(counts)
            shares.append(repairs_for(packets, losses).mean / packets if losses else 0.0)
        return rounded(np.array(shares))
