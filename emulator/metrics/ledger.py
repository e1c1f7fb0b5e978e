"""What each slice of the requests cost the link. It lets two schemes be compared in pairs."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, Rows
from emulator.delivery.interface import Request, Timetable, Transmission
from emulator.metrics.by_size import Classes, Hits, added, hits_by_size
from emulator.network.recorder import Observer

SLICES = 20


class Outcome(NamedTuple):
    """Of one replication. Where a sample of a log has run, it is for all the measured requests."""

    payload_bytes: Floats  # these two by slice of the requests
    busy_s: Floats
    requests: int
    hits: float
    bytes_requested: float
    bytes_cached: float
    by_size: Sequence[Hits] = ()  # if caches differ in size

    @property
    def cost(self) -> float:
        """The link time of a request, on average."""
        return float(self.busy_s.sum() / self.requests)

    @property
    def hit_ratio(self) -> float:
        return self.hits / self.requests

    @property
    def byte_hit_ratio(self) -> float | None:
        return self.bytes_cached / self.bytes_requested if self.bytes_requested else None


def slice_starts(count: int) -> list[int]:
    """The first request of each of the slices into which a `Ledger` cuts so many."""
    slices = min(SLICES, count)
    return [ceil(place * count / slices) for place in range(slices)]


class Ledger(Observer):
    """`count` is of the turns in lockstep, and otherwise of the requests. `sizes` are by rank."""

    def __init__(self, count: int, sizes: Ints, size_classes: Classes = ()) -> None:
        self._size_classes = size_classes
        self._by_size: list[Hits] = []
        self._count = count
        self._sizes = sizes
        self._turn = 0  # the present one, in lockstep
        self._requests = self._hits = 0
        self._bytes_requested = self._bytes_cached = 0.0
        self._slices = min(SLICES, count)
        self._payload_bytes = [0.0] * self._slices
        self._busy_s = [0.0] * self._slices

    def see_request(self, request: Request, time_s: float) -> None:
        self._turn = request.turn

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        if self._turn:
            self._charge(self._turn, sent.payload_bytes, busy_s)
            return
        for request, share in shares_of(sent):
            self._charge(request.number, share * sent.payload_bytes, share * busy_s)

    def see_served(self, requests: Rows) -> None:
        sizes, cached = self._sizes[requests["rank"]], requests["cached_share"]
        self._requests += len(requests)
        self._hits += int((cached == 1).sum())
        self._bytes_requested += float(sizes.sum(dtype=float))
        self._bytes_cached += float((sizes * cached).sum())
        by_size = hits_by_size(
            self._size_classes, requests["client"] - 1, sizes.astype(float), cached
        )
        self._by_size = added(self._by_size, by_size)

    def outcome(self) -> Outcome:
        return Outcome(
            np.array(self._payload_bytes),
            np.array(self._busy_s),
            self._requests,
            self._hits,
            self._bytes_requested,
            self._bytes_cached,
            self._by_size,
        )

    def _charge(self, number: int, payload_bytes: float, busy_s: float) -> None:
        slice_ = (number - 1) * self._slices // self._count
        self._payload_bytes[slice_] += payload_bytes
        self._busy_s[slice_] += busy_s


def shares_of(sent: Transmission) -> list[tuple[Request, float]]:
    """Requests share the cost by the bytes of their lanes, or equally in a round."""
    if len(sent.parts) == 1:
        return [(sent.parts[0].request, 1.0)]
    weights = [max(1, sum(part.stops) - sum(part.starts)) for part in sent.parts]
    total = sum(weights)
    return [
        (part.request, weight / total) for part, weight in zip(sent.parts, weights, strict=True)
    ]
