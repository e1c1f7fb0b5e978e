"""What is kept of the first transmissions, for timeline.png."""

from typing import NamedTuple

import pandas as pd

from emulator.delivery.interface import Request, Timetable, Transmission
from emulator.network.recorder import Observer

_TRANSMISSIONS_KEPT = 80
_ROUNDS_KEPT = 4
_CLIENTS_KEPT = 16


class NamedInterval(NamedTuple):
    name: str
    start_s: float
    seconds: float


class Served(NamedTuple):
    """A request in a round."""

    client: int
    arrival_s: float
    start_s: float
    done_s: float


class Shared(NamedTuple):
    """A transmission by deadline: the request that was due, and then its partners."""

    start_s: float
    seconds: float
    requests: list[Request]


class Timeline(Observer):
    def __init__(self) -> None:
        self.steps: list[NamedInterval] = []
        self.requests: list[Served] = []
        self.shared: list[Shared] = []
        self._transmissions = 0

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        self._transmissions += 1
        if sent.offsets:
            busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
            self.shared.append(Shared(start_s, busy_s, [part.request for part in sent.parts]))
        if self._transmissions <= _ROUNDS_KEPT:
            self._see_steps(sent, timetable, start_s)

    def has_seen_enough(self) -> bool:
        return self._transmissions >= _TRANSMISSIONS_KEPT

    def see_served(self, requests: pd.DataFrame) -> None:
        """Takes a chunk of the table of requests."""
        if self.shared or self.requests:
            return
        early = requests[(requests["round"] <= _ROUNDS_KEPT).fillna(False)]
        clients = early["client"].drop_duplicates().nsmallest(_CLIENTS_KEPT)
        self.requests = [
            Served(row.client, row.arrival_s, row.arrival_s + row.wait_s, row.done_s)
            for row in early[early["client"].isin(clients)].itertuples()
        ]

    def _see_steps(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        begin_s = 0.0
        for step, messages, payload_bytes in sent.step_ends():
            end_s = timetable.seconds(messages, payload_bytes)
            self.steps.append(NamedInterval(step, start_s + begin_s, end_s - begin_s))
            begin_s = end_s
