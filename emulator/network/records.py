"""What the link and the clients write down, handed on in chunks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats
from emulator.delivery.interface import Request, Transmission

_ROUND_FIELDS = (
    *("round", "start_s", "end_s", "busy_s", "requests", "messages", "load_bytes"),
    *("slack_bytes", "verified", "queued", "hits"),
)
_REQUEST_FIELDS = ("round", "client", "rank", "arrival_s", "start_s", "done_s")
_CELLS_PER_CHUNK = 200_000

Columns = dict[str, Floats]


class Chunk(NamedTuple):
    """Rounds that have ended, with all their requests."""

    rounds: Columns
    requests: Columns  # round 0 marks a request that never reached the server


class Records:
    """Flat lists, because extending one is the cheapest way to keep a row."""

    def __init__(self, receiver: Callable[[Chunk], None]) -> None:
        self.steps: list[tuple[str, float, float]] = []  # each one's name, start and seconds
        self.files_verified = 0
        self.hits = 0  # requests that caches have served since the last round
        self._rounds: list[float] = []
        self._requests: list[float] = []
        self._full = _CELLS_PER_CHUNK
        self._receiver = receiver

    def note_request(self, number: int, request: Request, start_s: float, done_s: float) -> None:
        client, rank = request.client + 1, request.file
        self._requests += (number, client, rank, request.arrival_s, start_s, done_s)

    def note_round(
        self, number: int, start: float, end: float, busy: float, sent: Transmission, queued: int
    ) -> None:
        self._rounds += (number, start, end, busy, len(sent.parts), sent.messages)
        self._rounds += (sent.payload_bytes, sent.slack_bytes, sent.is_verified, queued, self.hits)
        self.hits = 0

    def flush_if_full(self, now: float) -> None:
        if len(self._requests) >= self._full:
            self.flush(now)

    def flush(self, now: float) -> None:
        """Rounds that have not ended before now stay, and so do their requests."""
        rounds = _table(self._rounds, _ROUND_FIELDS)
        requests = _table(self._requests, _REQUEST_FIELDS)
        has_ended = rounds[:, _ROUND_FIELDS.index("end_s")] < now
        is_ready = requests[:, 0] <= rounds[has_ended, 0].max(initial=0)
        self._rounds = rounds[~has_ended].ravel().tolist()
        self._requests = requests[~is_ready].ravel().tolist()
        self._full = len(self._requests) + _CELLS_PER_CHUNK
        ended = dict(zip(_ROUND_FIELDS, rounds[has_ended].T, strict=True))
        self._receiver(Chunk(ended, dict(zip(_REQUEST_FIELDS, requests[is_ready].T, strict=True))))


def _table(flat: list[float], fields: tuple[str, ...]) -> Floats:
    return np.fromiter(flat, dtype=float, count=len(flat)).reshape(-1, len(fields))
