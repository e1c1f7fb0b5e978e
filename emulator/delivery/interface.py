"""Defines what the server asks of any delivery, and the transmissions that it gets to send.

A transmission's messages count from 1. Its `offsets[m]` is the payload of its first m messages, in
bytes. A *step* is a kind of message in a round's schedule.

A *part* is what a transmission holds for one request. By deadline, there is one for each *segment*,
which is a stretch of the file that is played as a whole.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from emulator.arrays import Ints
from emulator.coding.codec import Payload
from emulator.coding.holding import Copy, Holding


@dataclass(slots=True, eq=False)
class Request:
    """Represents one client's request for a file, and what it found in that client's cache."""

    number: int  # from 1, in order of arrival
    client: int  # from 0
    file: int  # by rank
    arrival_s: float
    turn: int = 0  # in lockstep, the number of its round, from 1
    # The client sets the next three fields, once it has looked in its cache.
    holding: Holding = field(init=False)
    copy: Copy | None = None  # if the file is also to fill caches
    stale_s: float = math.inf  # when the cached bytes that it needs for decoding go stale


class Reception(NamedTuple):
    """Says which clients need which messages of a transmission. Messages count from 1."""

    offsets: Sequence[int]  # entry m is the payload of the first m messages, in bytes
    needed_by: Mapping[int, Collection[int]]  # by client
    needed_by_all: Collection[int] = ()  # because they fill every cache


class StepEnd(NamedTuple):
    """Marks where a run of one step's messages ends, counted from the transmission's start."""

    step: str
    messages: int
    payload_bytes: int


class TimedMessage(NamedTuple):
    """Holds the time that one message takes on the link, with its header and repair."""

    payload_bytes: int
    repair_bytes: int
    slowest_class: int  # the class, from 0, of its slowest receiver
    seconds: float


class Timetable(ABC):
    """Says how long the messages of one transmission take to leave."""

    repair_bytes = 0
    # The next two are set only if a message's time depends on who receives it.
    messages: Sequence[TimedMessage] = ()
    reception: Reception | None = None

    @abstractmethod
    def seconds(self, messages: int, payload_bytes: int) -> float:
        """Return how long the first messages take to leave, given their number and payload."""


class ByteSample(NamedTuple):
    """Holds the real bytes that one client is to decode, as a check of the coding."""

    payload: Payload
    slots: Sequence[int]  # the payload's excerpts that this client must rebuild, from 0
    numbers: Ints  # of the payload's messages within their transmission, from 1
    offsets: Ints  # entry m is the payload of the transmission's first m messages, in bytes
    is_sliced: bool = False  # the payload has only a slice of each message


@dataclass(slots=True, eq=False)
class Part:
    """Describes what a transmission holds for one request or, by deadline, for one segment."""

    request: Request
    # These two say after how many of the transmission's messages and bytes all of it has left.
    messages: int
    payload_bytes: int
    # Message lanes[i], from 1, carries bytes starts[i] to stops[i]. A round does not list them.
    lanes: Sequence[int] = ()
    starts: Sequence[int] = ()
    stops: Sequence[int] = ()
    lead_s: float = 0.0  # how long after the start of playback it is needed
    is_last: bool = True  # the request needs nothing after it
    is_resent: bool = False  # it is a whole segment, in place of cached bytes that went stale
    sample: ByteSample | None = None  # set if the client is to decode real bytes
    # The link sets the next four fields.
    timetable: Timetable = field(init=False)
    round: int = field(init=False)  # the number of its transmission
    sent_s: float = field(init=False)  # when its transmission began
    arrival_s: float = field(init=False)  # when its last message reaches the client


class SentCopy(NamedTuple):
    """Holds a copy for the caches and the parts that make it up. The last is being sent."""

    copy: Copy
    parts: list[Part]


@dataclass(slots=True, eq=False)
class Transmission:
    """Represents messages that leave one after another, with a part for each request they serve."""

    parts: list[Part]
    messages: int = 0
    payload_bytes: int = 0
    lanes: int = 0  # in all its messages
    requests: int = 0  # that it serves; by deadline, each segment of a request counts
    finished: int = 0  # the requests that it completes; the server adds the hits since the last
    queued: int = 0  # the requests that stay behind
    slack_bytes: int = 0  # how far rounding packets to whole bytes can have moved the payload
    is_verified: bool = False  # it carries real bytes
    copies: Sequence[SentCopy] = ()  # those that it completes
    offsets: Sequence[int] = ()  # set if the parts list their lanes

    def step_ends(self) -> list[StepEnd]:
        """If it is a round, return the end of each run of messages that belong to one step.

        Only rounds have steps, so this base class returns none.
        """
        return []

    def reception(self) -> Reception:
        """Return which clients need which messages, from the message numbers in each `part.lanes`.

        A copy that every cache stores is needed by all clients. A client with several parts needs
        the messages of all of them.
        """
        needed_by: dict[int, Collection[int]] = {}
        needed_by_all: set[int] = set()
        for part in self.parts:
            client, copy = part.request.client, part.request.copy
            if copy is not None and copy.is_for_all:
                needed_by_all.update(part.lanes)
            elif client in needed_by:
                needed_by[client] = {*needed_by[client], *part.lanes}
            else:
                needed_by[client] = part.lanes
        return Reception(self.offsets, needed_by, needed_by_all)


class Delivery(ABC):
    """Decides what to send, and from when. It takes no time, and never sees the link."""

    waiting = 0  # the requests that it has admitted, and not yet sent in full
    usual_queue = 0  # how many requests may be late even on a link that keeps up

    @abstractmethod
    def admit(self, requests: list[Request]) -> None:
        """Take in these new requests. They include the hits, but only misses add to `waiting`."""

    @abstractmethod
    def due_s(self) -> float:
        """Return the time from which there is something to send, or infinity if nothing waits.

        A time in the past, even -inf, means at once.
        """

    @abstractmethod
    def take(self, now: float) -> Transmission:
        """Remove and return the next transmission. The caller waits until `due_s` first."""

    @abstractmethod
    def backlog(self, now: float) -> int:
        """Return how many more requests are waiting than would be on a link that keeps up."""

    def is_full(self) -> bool:
        """Return whether the waiting requests take too much memory, so that arrivals must stop.

        By default there is no limit.
        """
        return False
