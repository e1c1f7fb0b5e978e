"""Keeps the first transmissions of a run, for timeline.png."""

from typing import NamedTuple

import pandas as pd

from emulator.delivery.interface import Request, Timetable, Transmission
from emulator.network.recorder import Observer

_TRANSMISSIONS_KEPT = 80
_ROUNDS_KEPT = 4
_CLIENTS_KEPT = 16


class NamedInterval(NamedTuple):
    """Holds the name of one step of a round, and the time for which that step held the link."""

    name: str
    start_s: float
    seconds: float


class ServedInRound(NamedTuple):
    """Holds the times of one request that a round served."""

    client: int  # from 1
    arrival_s: float
    start_s: float  # when its round began
    done_s: float


class SharedTransmission(NamedTuple):
    """Represents a transmission by deadline, with the requests that share it."""

    start_s: float
    seconds: float  # how long it held the link
    requests: list[Request]  # the request that was due, and then its partners


class Timeline(Observer):
    """Records the start of one scheme's first replication.

    A scheme in rounds fills `steps` and `requests`, and a scheme by deadline fills `shared`.
    """

    def __init__(self) -> None:
        self.steps: list[NamedInterval] = []
        self.requests: list[ServedInRound] = []
        self.shared: list[SharedTransmission] = []
        self._transmissions = 0  # how many have been seen

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        """Keep a transmission by deadline, or the steps of one of the first rounds."""
        self._transmissions += 1
        if sent.offsets:  # only a transmission by deadline has them
            busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
            self.shared.append(
                SharedTransmission(start_s, busy_s, [part.request for part in sent.parts])
            )
        if self._transmissions <= _ROUNDS_KEPT:
            self._see_steps(sent, timetable, start_s)

    def has_seen_enough(self) -> bool:
        """Return whether the plot has all the transmissions that it can use."""
        return self._transmissions >= _TRANSMISSIONS_KEPT

    def see_served(self, requests: pd.DataFrame) -> None:
        """Keep the requests of the first rounds and clients, from a chunk of the request table.

        Only the first chunk that has such requests is used, and none by deadline.
        """
        if self.shared or self.requests:
            return
        early = requests[(requests["round"] <= _ROUNDS_KEPT).fillna(False)]
        clients = early["client"].drop_duplicates().nsmallest(_CLIENTS_KEPT)
        self.requests = [
            ServedInRound(row.client, row.arrival_s, row.arrival_s + row.wait_s, row.done_s)
            for row in early[early["client"].isin(clients)].itertuples()
        ]

    def _see_steps(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        """Record when each step of a round begins, and how long it takes."""
        begin_s = 0.0
        for step, messages, payload_bytes in sent.step_ends():
            end_s = timetable.seconds(messages, payload_bytes)
            self.steps.append(NamedInterval(step, start_s + begin_s, end_s - begin_s))
            begin_s = end_s
