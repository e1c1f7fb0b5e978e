"""events.jsonl: what caches held, what was asked for, and what each message carried."""

import json
import math
from collections import deque
from collections.abc import Callable
from typing import TextIO

from emulator.delivery.deadline.shelf import Shelf, held_ranges
from emulator.delivery.interface import Request, Transmission
from emulator.network.records import Witness


class EventLog(Witness):
    """Writes as it goes. A run's messages are held back only until the clock reaches them."""

    def __init__(self, file: TextIO) -> None:
        self.clock: Callable[[], float] = lambda: 0.0
        self._file = file
        self._leaving: deque[tuple[float, dict[str, object]]] = deque()

    def start(self, scheme: str, replication: int, shelf: Shelf) -> None:
        self._labels, self._shelf = {"scheme": scheme, "replication": replication}, shelf
        self.clock = lambda: 0.0
        for file in shelf.cached_files():
            self._see_cache(file)
        shelf.on_change = self._see_cache

    def see_request(self, request: Request) -> None:
        self.catch_up(request.arrival_s)
        fields: dict[str, object] = {
            "request": request.number,
            "client": request.client + 1,
            "cache_type": request.client % self._shelf.cutting.types + 1,
            "file": request.file,
            "bytes": self._shelf.sizes.item(request.file),
        }
        self._write("request", request.arrival_s, fields)

    def see_transmission(
        self, sent: Transmission, seconds: Callable[[int, int], float], start_s: float
    ) -> None:
        self.catch_up()
        lanes: list[list[object]] = [[] for _ in range(sent.messages)]
        for part in sent.parts:
            for message, start, stop in part.lanes or ():
                lanes[message - 1].append(
                    {"request": part.request.number, "ranges": [[start, stop]]}
                )
        for before, carried in enumerate(lanes):
            self._leaving.append((start_s + seconds(before, sent.ends[before]), {"lanes": carried}))

    def catch_up(self, now: float = math.inf) -> None:
        while self._leaving and self._leaving[0][0] <= now:
            self._write("message", *self._leaving.popleft())

    def _see_cache(self, file: int) -> None:
        self.catch_up(self.clock())
        types = range(self._shelf.cutting.types)
        holds = [held_ranges(self._shelf.holding(file, k)).tolist() for k in types]
        self._write("cache", self.clock(), {"file": file, "holds": holds})

    def _write(self, event: str, time_s: float, fields: dict[str, object]) -> None:
        self._file.write(
            json.dumps({"event": event, "time_s": time_s} | fields | self._labels) + "\n"
        )
