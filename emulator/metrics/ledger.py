"""Records what each slice of the requests cost the link.

All schemes face the same requests, so two schemes can be compared slice by slice.
"""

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
    """Holds the costs and the hits of one replication.

    If only a sample of a log was emulated, the values are estimates for all the measured requests.
    """

    payload_bytes: Floats  # by slice of the requests
    busy_s: Floats  # the link time, by slice
    requests: int
    hits: float
    bytes_requested: float
    bytes_cached: float
    by_size: Sequence[Hits] = ()  # empty unless caches differ in size

    @property
    def cost(self) -> float:
        """Return the mean link time of a request, in seconds. Hits count as requests."""
        return float(self.busy_s.sum() / self.requests)

    @property
    def hit_ratio(self) -> float:
        """Return the share of requests that were cached whole."""
        return self.hits / self.requests

    @property
    def byte_hit_ratio(self) -> float | None:
        """Return the share of requested bytes that were cached, or None without any."""
        return self.bytes_cached / self.bytes_requested if self.bytes_requested else None


def slice_starts(count: int) -> list[int]:
    """Return the first request, from 0, of each slice into which `Ledger` cuts `count` requests."""
    slices = min(SLICES, count)
    return [ceil(place * count / slices) for place in range(slices)]


class Ledger(Observer):
    """Charges each transmission of a replication to the slices of the requests that it serves.

    `count` is the number of requests or, in lockstep, of turns, in each of which all clients ask
    once. `sizes` has the bytes of each file by rank, and `size_classes` the clients that have each
    size of cache.
    """

    def __init__(self, count: int, sizes: Ints, size_classes: Classes = ()) -> None:
        self._size_classes = size_classes
        self._by_size: list[Hits] = []  # the hits so far, for each size of cache
        self._count = count
        self._sizes = sizes
        self._turn = 0  # the current turn, from 1 in lockstep and otherwise 0
        self._requests = self._hits = 0
        self._bytes_requested = self._bytes_cached = 0.0
        self._slices = min(SLICES, count)
        self._payload_bytes = [0.0] * self._slices  # by slice
        self._busy_s = [0.0] * self._slices  # by slice

    def see_request(self, request: Request, time_s: float) -> None:
        """Remember the request's turn, to which the next transmissions in lockstep are charged."""
        self._turn = request.turn

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        """Charge a transmission to the current turn in lockstep, or else to its requests."""
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        if self._turn:
            self._charge(self._turn, sent.payload_bytes, busy_s)
            return
        for request, share in cost_shares(sent):
            self._charge(request.number, share * sent.payload_bytes, share * busy_s)

    def see_served(self, requests: Rows) -> None:
        """Add a chunk of request records to the totals of requests, bytes and hits."""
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
        """Return the costs and the hits that have been counted so far."""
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
        """Add a cost to the slice of the request or turn with this number, which counts from 1."""
        slice_ = (number - 1) * self._slices // self._count
        self._payload_bytes[slice_] += payload_bytes
        self._busy_s[slice_] += busy_s


def cost_shares(sent: Transmission) -> list[tuple[Request, float]]:
    """Return each request of a transmission with its share of the cost. The shares add up to 1.

    Shares are in proportion to the bytes of the requests' lanes. A round lists no lanes, so its
    requests get equal shares.
    """
    if len(sent.parts) == 1:
        return [(sent.parts[0].request, 1.0)]
    # A part is what the transmission holds for one request, as byte ranges from starts to stops.
    lane_bytes = [max(1, sum(part.stops) - sum(part.starts)) for part in sent.parts]
    total = sum(lane_bytes)
    return [(part.request, own / total) for part, own in zip(sent.parts, lane_bytes, strict=True)]
