"""Converts a schedule from packets to bytes, for one file size.

A *range* is a run of consecutive packets of one file, and a lane consists of ranges end to end. A
schedule lists first the messages that are sent, and then the *rebuilt* ones, which clients get by
XORing sent messages. The *payload* is the sent messages, end to end.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints, offsets, run_edges
from emulator.coding.ranges import to_bytes
from emulator.coding.schedule import Schedule


class RangeIndex(NamedTuple):
    """Holds, for each range of a schedule, its client and its place in the messages, from 0."""

    client: Ints
    message: Ints
    lane: Ints  # the lane's position within its message
    offset: Ints  # bytes from the start of the message


class Framing:
    """Holds the positions and lengths of a schedule's ranges and messages, in bytes."""

    def __init__(self, schedule: Schedule, file_bytes: int) -> None:
        """Measure the schedule for files of `file_bytes`, rounding packet boundaries down."""
        self.schedule = schedule
        self.file_bytes = file_bytes
        # Where each range starts in its file, and how long it is.
        self.starts = to_bytes(schedule.starts, schedule.packets, file_bytes)
        self.lengths = to_bytes(schedule.stops, schedule.packets, file_bytes) - self.starts
        self._running = offsets(self.lengths)  # the total of the ranges before each
        sent_messages = schedule.sent
        self.message_bytes = schedule.message_lengths(self._running)  # rebuilt messages too
        # Where each sent message starts in the payload, and then the payload's end.
        self.message_offsets = offsets(self.message_bytes[:sent_messages])
        self.total_bytes = int(self.message_offsets[-1])
        # How many lanes and ranges the sent messages have in all.
        self.sent_lanes = int(schedule.message_lanes[sent_messages])
        self.sent_ranges = int(schedule.lane_ranges[self.sent_lanes])
        # How far rounding to whole bytes can move the total: one byte for each range sent.
        self.slack_bytes = self.sent_ranges if file_bytes % schedule.packets else 0

    def messages_awaited(self, clients: int) -> Ints:
        """Return, for each of `clients` clients, the number (from 1) of the last message it needs.

        It waits for all messages up to that one, even those for others. 0 means that it needs none.
        """
        schedule = self.schedule
        # How many messages must be sent to have each one. For a rebuilt message, that is up to the
        # last of those that it is XORed from, which `recipes` pairs it with.
        sent_until = np.arange(1, len(self.message_bytes) + 1)
        sent_until[schedule.sent :] = 0
        np.maximum.at(sent_until, schedule.recipes[:, 0], schedule.recipes[:, 1] + 1)
        awaited = np.zeros(clients, dtype=np.int64)
        lane_clients, lane_messages = self.used_lanes
        np.maximum.at(awaited, lane_clients, sent_until[lane_messages])
        return awaited

    def messages_needed(self) -> dict[int, Ints]:
        """Return, for each client that uses a lane, the sent messages (from 0) that it needs."""
        clients, messages = self.schedule.needs()
        runs = pairwise(run_edges(clients).tolist())
        return {clients.item(start): messages[start:stop] for start, stop in runs}

    @cached_property
    def used_lanes(self) -> tuple[Ints, Ints]:
        """Return the client and the message of each lane that its client does not skip.

        A client skips a message whose other lanes it cannot cancel. Only plug-ins have such
        messages.
        """
        return self.schedule.used_lanes()

    @cached_property
    def index(self) -> RangeIndex:
        """Return the client, message, lane and offset in the message of every range."""
        schedule = self.schedule
        lane = np.repeat(np.arange(len(schedule.lane_client)), np.diff(schedule.lane_ranges))
        message = schedule.lane_message[lane]
        return RangeIndex(
            client=schedule.lane_client[lane],
            message=message,
            lane=lane - schedule.message_lanes[message],
            offset=self._running[:-1] - self._running[schedule.lane_ranges[lane]],
        )
