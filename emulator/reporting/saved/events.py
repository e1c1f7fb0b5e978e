"""Writes events.jsonl: what caches held, what was asked for, and what each message carried."""

import json
import math
from collections import deque
from typing import NamedTuple, TextIO

import numpy as np

from emulator.caches.by_type import TypeCaches, held_ranges
from emulator.delivery.interface import Request, Timetable, Transmission
from emulator.network.recorder import Observer


class QueuedMessage(NamedTuple):
    """Represents a message that is not yet written, of a transmission that has begun."""

    time_s: float  # when its first bit leaves
    lanes: list[object]


class EventLog(Observer):
    """Writes each event as a line of JSON, in time order within each scheme and replication.

    Events are written as they happen. A transmission announces all its messages at its start, so
    each message is held back until the clock reaches it.
    """

    def __init__(self, file: TextIO) -> None:
        self.is_empty = True  # no scheme has started to write
        self._file = file
        self._queued: deque[QueuedMessage] = deque()  # not yet written, in time order

    def start(self, scheme: str, replication: int, caches: TypeCaches) -> None:
        """Begin a replication of a scheme, and write what its caches hold at time 0."""
        self.is_empty = False
        self._labels = {"scheme": scheme, "replication": replication}
        self._caches = caches
        self._levels = np.zeros_like(caches.levels)  # as they were last written
        self.see_skip(0.0)

    def see_skip(self, time_s: float) -> None:
        """Write the `cache` events at the start, or after a jump to a sample's next stretch.

        A file gets one if its level has changed, or if it is cached and can expire. Files that move
        down a level come first, since they make room for the others.
        """
        levels = self._caches.levels
        is_new = levels > self._levels
        for file in np.flatnonzero((levels == self._levels) & (levels > 0)).tolist():
            is_new[file] = self._caches.stale_s(file) < math.inf  # its age has changed
        for is_changed in (levels < self._levels, is_new):
            for file in np.flatnonzero(is_changed).tolist():
                self.see_cache_change(file, time_s)

    def see_request(self, request: Request, time_s: float) -> None:
        """Write a `request` event, with its `arrival_s` if that was before `time_s`.

        A request is seen late if it has waited for a copy that was on its way.
        """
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
        """Queue a `message` event for each message, at the time when its first bit leaves.

        The last transmission has ended, so its messages are written first. Each of `sent.parts`
        serves one request, and its `lanes` are the numbers, from 1, of the messages that carry its
        bytes.
        """
        self.catch_up()
        # A message leaves after those `before` it, whose payload is `offsets[before]` bytes.
        messages = [
            QueuedMessage(start_s + timetable.seconds(before, sent.offsets[before]), [])
            for before in range(sent.messages)
        ]
        for part in sent.parts:
            for message, start, stop in zip(part.lanes, part.starts, part.stops, strict=True):
                lane = {"request": part.request.number, "ranges": [[start, stop]]}
                messages[message - 1].lanes.append(lane)
        self._queued += messages

    def see_cache_change(self, file: int, time_s: float) -> None:
        """Write a `cache` event with all the byte ranges that each type holds of the file."""
        self.catch_up(time_s)
        self._levels[file] = self._caches.levels[file]
        types = range(self._caches.cutting.distinct_caches)
        holds = [held_ranges(self._caches.holding(file, k)).tolist() for k in types]
        fields: dict[str, object] = {"file": file, "holds": holds}
        if math.isfinite(stale_s := self._caches.stale_s(file)):
            fields["stale_s"] = stale_s
        self._write("cache", time_s, fields)

    def catch_up(self, now: float = math.inf) -> None:
        """Write the queued messages that begin to leave by the time `now`, or by default all."""
        while self._queued and self._queued[0].time_s <= now:
            message = self._queued.popleft()
            self._write("message", message.time_s, {"lanes": message.lanes})

    def _write(self, event: str, time_s: float, fields: dict[str, object]) -> None:
        """Write one event at once, labelled with the current scheme and replication."""
        line = {"event": event, "time_s": time_s} | fields | self._labels
        self._file.write(json.dumps(line) + "\n")
