"""What the server asks of any delivery, and what it gets to send."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from emulator.coding.codec import Cargo
from emulator.coding.framing import Framing


@dataclass(slots=True, eq=False)
class Request:
    client: int  # from 0
    file: int  # by rank
    arrival_s: float
    level: float = math.nan  # of the file in its client's cache, where files come piece by piece
    number: int = 0  # from 1, likewise


# The message that carries it, from 1 within its transmission; and its start and stop in the file.
Lane = tuple[int, int, int]


class Sample(NamedTuple):
    """The real bytes that one client is to decode."""

    cargo: Cargo
    slots: range
    messages_before: int = 0  # what its transmission has ahead of the cargo
    bytes_before: int = 0
    is_sliced: bool = False  # the cargo has only a slice of each message


@dataclass(slots=True, eq=False)
class Part:
    """What a transmission holds for one request. All of it has left after so many messages."""

    request: Request
    messages: int
    payload_bytes: int
    sample: Sample | None = None
    lanes: list[Lane] | None = None  # None if the part is all that the request needs
    is_last: bool = True


@dataclass(slots=True, eq=False)
class Transmission:
    """Messages that leave one after another."""

    parts: list[Part]
    messages: int
    payload_bytes: int
    lanes: int = 0
    finished: int = 0  # the requests that need nothing after it
    slack_bytes: int = 0  # how far rounding packets to whole bytes can have moved the payload
    is_verified: bool = False
    framings: Iterable[Framing] = ()  # of a round's groups; each is worked out when it is read
    ends: Sequence[int] = ()  # where parts have lanes: the payload up to each message


class Delivery(ABC):
    """Decides what to send, and from when. It takes no time, and never sees the link."""

    waiting = 0  # the requests that it has admitted, and not yet sent in full
    is_full = False  # it has no memory for more
    takes_hits = False  # even a request that its cache serves whole must come to it

    @abstractmethod
    def admit(self, requests: list[Request]) -> None: ...

    @abstractmethod
    def due_s(self) -> float:
        """From when it has something to send; infinite if nothing waits."""

    @abstractmethod
    def take(self, now: float) -> Transmission: ...

    @abstractmethod
    def backlog(self, now: float) -> int:
        """The waiting requests beyond those that would wait on a link that keeps up."""
