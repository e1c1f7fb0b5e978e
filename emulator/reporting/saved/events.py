"""events.jsonl: what caches held, what was asked for, and what each message carried."""

import json
import math
from collections import deque
from typing import NamedTuple, TextIO

import numpy as np

from emulator.caches.by_type import TypeCaches, held_ranges
from emulator.delivery.interface import Request, Timetable, Transmission
from emulator.network.recorder import Observer


class Leaving(NamedTuple):
    """A message of a transmission that has begun."""

    time_s: float
    lanes: list[object]


class EventLog(Observer):
    """Writes as it goes. Messages are held back only until the clock reaches them."""

    def __init__(self, file: TextIO) -> None:
        self.is_empty = True
        self._file = file
        self._leaving: deque[Leaving] = deque()

    def start(self, scheme: str, replication: int, caches: TypeCaches) -> None:
        self.is_empty = False
        self._labels = {"scheme": scheme, "replication": replication}
        self._caches = caches
        self._levels = np.zeros_like(caches.levels)  # as they were last written
        self.see_skip(0.0)

    def see_skip(self, time_s: float) -> None:
        levels = self._caches.levels
        # Changes that make room come before those that fill it.
        is_new = levels > self._levels
        for file in np.flatnonzero((levels == self._levels) & (levels > 0)).tolist():
            is_new[file] = self._caches.stale_s(file) < math.inf  # its age has changed
        for is_changed in (levels < self._levels, is_new):
            for file in np.flatnonzero(is_changed).tolist():
                self.see_cache_change(file, time_s)

    def see_request(self, request: Request, time_s: float) -> None:
        self.catch_up(time_s)
        fields: dict[str, object] = {
            "request": request.number,
            "client": request.client + 1,
            "cache_type": request.client % self._caches.cutting.distinct_caches + 1,
            "file": request.file,
            "bytes": self._caches.sizes.item(request.file),
        }
        if time_s > request.arrival_s:
            fields["arrival_s"] = request.arrival_s
        self._write("request", time_s, fields)

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        self.catch_up()
        messages = [
            Leaving(start_s + timetable.seconds(before, sent.offsets[before]), [])
            for before in range(sent.messages)
        ]
        for part in sent.parts:
            for message, start, stop in zip(part.lanes, part.starts, part.stops, strict=True):
                lane = {"request": part.request.number, "ranges": [[start, stop]]}
                messages[message - 1].lanes.append(lane)
        self._leaving += messages

    def see_cache_change(self, file: int, time_s: float) -> None:
        self.catch_up(time_s)
        self._levels[file] = self._caches.levels[file]
        types = range(self._caches.cutting.distinct_caches)
        holds = [held_ranges(self._caches.holding(file, k)).tolist() for k in types]
        fields: dict[str, object] = {"file": file, "holds": holds}
        if math.isfinite(stale_s := self._caches.stale_s(file)):
            fields["stale_s"] = stale_s
        self._write("cache", time_s, fields)

    def catch_up(self, now: float = math.inf) -> None:
        while self._leaving and self._leaving[0].time_s <= now:
            message = self._leaving.popleft()
            self._write("message", message.time_s, {"lanes": message.lanes})

    def _write(self, event: str, time_s: float, fields: dict[str, object]) -> None:
        line = {"event": event, "time_s": time_s} | fields | self._labels
        self._file.write(json.dumps(line) + "\n")
