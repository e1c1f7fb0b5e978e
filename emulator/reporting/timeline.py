"""What is kept of the first transmissions, for timeline.png."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from emulator.arrays import Rows, run_edges
from emulator.delivery.interface import Request, Transmission
from emulator.network.records import Witness

_RUNS_KEPT = 80
_ROUNDS_KEPT = 4
_CLIENTS_KEPT = 16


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
        self.requests: list[tuple[float, ...]] = []  # of rounds: client, arrival, start, done
        self.rides: list[Ride] = []
        self._transmissions = 0

    def see_transmission(
        self, sent: Transmission, seconds: Callable[[int, int], float], start_s: float
    ) -> None:
        if sent.ends and len(self.rides) < _RUNS_KEPT:
            busy_s = seconds(sent.messages, sent.payload_bytes)
            self.rides.append(Ride(start_s, busy_s, [part.request for part in sent.parts]))
        self._transmissions += 1
        for framing in sent.framings if self._transmissions <= _ROUNDS_KEPT else ():
            schedule, filled = framing.schedule, framing.message_offsets.item
            for first, end in pairwise(run_edges(schedule.message_step[: schedule.sent]).tolist()):
                busy_s = seconds(end - first, filled(end) - filled(first))
                self.steps.append(Span(schedule.step(first), start_s, busy_s))
                start_s += busy_s

    def see_served(self, requests: Rows) -> None:
        is_early = (requests["round"] > 0) & (requests["round"] <= _ROUNDS_KEPT)
        shown = requests[is_early & (requests["client"] <= _CLIENTS_KEPT)]
        self.requests += shown[["client", "arrival_s", "start_s", "done_s"]].tolist()
