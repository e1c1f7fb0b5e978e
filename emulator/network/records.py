"""What the link and the clients write down, handed on in chunks."""

from collections.abc import Callable
from struct import Struct
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Rows
from emulator.delivery.interface import Request, Transmission

_ROUND_COUNTS = ("round", "requests", "messages", "lanes", "load_bytes", "slack_bytes", "verified")
_ROUND_FIELDS = (*_ROUND_COUNTS, "queued", "finished", "start_s", "end_s", "busy_s")
_REQUEST_FIELDS = ("round", "client", "rank", "level", "arrival_s", "start_s", "ready_s", "done_s")
_ROUND = np.dtype({"names": _ROUND_FIELDS, "formats": 9 * ["i8"] + 3 * ["f8"]})
_REQUEST = np.dtype({"names": _REQUEST_FIELDS, "formats": 3 * ["i8"] + 5 * ["f8"]})
_pack_round, _pack_request = Struct("9q3d").pack, Struct("3q5d").pack
_CHUNK_BYTES = 4 * 10**6


class Chunk(NamedTuple):
    """Rounds that have ended, and requests that are done. Those of a round come with it."""

    rounds: Rows
    requests: Rows  # round 0 marks a request that never reached the server
    turns: Floats  # the payload of each turn in lockstep


class Witness:
    """Is told of requests and transmissions as they happen. This one keeps nothing."""

    sees_all = True  # or only the first chunk

    def see_request(self, request: Request) -> None:
        """Only where files come piece by piece."""

    def see_transmission(
        self, sent: Transmission, seconds: Callable[[int, int], float], start_s: float
    ) -> None:
        """`seconds` gives the time that so many messages and bytes take."""


class Records:
    """Rows are packed: the cheapest to add, and numpy reads them where they lie."""

    def __init__(self, receiver: Callable[[Chunk], None], *witnesses: Witness) -> None:
        self._receiver, self.witnesses = receiver, witnesses
        self.files_verified = 0
        self.is_sliced = False  # some run was verified by a slice of each message
        self.hits = 0  # requests that have needed no message of their own since the last round
        self.turns: list[int] = []
        self._arrivals = 0
        self._rounds, self._requests = bytearray(), bytearray()
        self._full = _CHUNK_BYTES

    def note_arrival(self, request: Request) -> None:
        request.number = self._arrivals = self._arrivals + 1
        for witness in self.witnesses:
            witness.see_request(request)

    def note_request(
        self, number: int, asked: Request, start: float, ready: float, done: float
    ) -> None:
        self._requests += _pack_request(
            number, asked.client + 1, asked.file, asked.level, asked.arrival_s, start, ready, done
        )

    def note_round(
        self, number: int, start: float, end: float, busy: float, sent: Transmission, queued: int
    ) -> None:
        sizes = len(sent.parts), sent.messages, sent.lanes, sent.payload_bytes, sent.slack_bytes
        state = sent.is_verified, queued, sent.finished + self.hits
        self._rounds += _pack_round(number, *sizes, *state, start, end, busy)
        self.hits = 0

    def flush_if_full(self, now: float) -> None:
        if len(self._requests) + len(self._rounds) >= self._full:
            self.flush(now)

    def flush(self, now: float) -> None:
        """Rounds that have not ended before now stay, and so do their requests."""
        rounds = np.frombuffer(self._rounds, _ROUND)
        requests = np.frombuffer(self._requests, _REQUEST)
        has_ended = rounds["end_s"] < now
        is_ready = requests["round"] < min(rounds["round"][~has_ended], default=np.inf)
        self._rounds = bytearray(rounds[~has_ended].tobytes())
        self._requests = bytearray(requests[~is_ready].tobytes())
        self._full = len(self._requests) + len(self._rounds) + _CHUNK_BYTES
        self.witnesses = tuple(witness for witness in self.witnesses if witness.sees_all)
        turns, self.turns = np.array(self.turns, dtype=float), []
        self._receiver(Chunk(rounds[has_ended], requests[is_ready], turns))
