"""What is kept of the first transmissions, for timeline.png."""

from collections.abc import Callable
from typing import NamedTuple

from emulator.delivery.interface import Request, Transmission
from emulator.network.records import Witness

_RUNS_KEPT = 80


class Span(NamedTuple):
    name: str
    start_s: float
    seconds: float


class Ride(NamedTuple):
    """A run of messages: the request that opened it, and then those that rode in it."""

    start_s: float
    seconds: float
    requests: list[Request]


class Timeline(Witness):
    sees_all = False

    def __init__(self) -> None:
        self.steps: list[Span] = []
        self.requests: list[list[float]] = []  # of rounds: client, arrival, wait, done
        self.rides: list[Ride] = []

    def see_transmission(
        self, sent: Transmission, seconds: Callable[[int, int], float], start_s: float
    ) -> None:
        if sent.ends and len(self.rides) < _RUNS_KEPT:
            busy_s = seconds(sent.messages, sent.payload_bytes)
            self.rides.append(Ride(start_s, busy_s, [part.request for part in sent.parts]))
        for name, messages, payload_bytes in sent.steps:
            self.steps.append(Span(name, start_s, seconds(messages, payload_bytes)))
            start_s += self.steps[-1].seconds
