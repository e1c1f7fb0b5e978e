"""Records what the link, the clients and the caches do, and hands the records on in chunks.

A *part* is what one transmission carries for one request or, in playback, for one segment of it. A
*need* is a record that a client needed a message. A *turn* is one cycle of lockstep. A *round* here
is any transmission, even by deadline, and `round_` is its number, from 1.
"""

import math
from collections.abc import Callable, Sequence
from struct import Struct

import numpy as np

from emulator.arrays import Ints, Rows
from emulator.delivery.interface import Part, Reception, Request, Timetable, Transmission
from emulator.network.download import Download
from emulator.records import (
    ALL_CLIENTS,
    MESSAGE,
    NEED,
    NO_REQUEST,
    REQUEST,
    ROUND,
    CacheChange,
    Chunk,
    Contents,
    Skip,
)

_CHUNK_BYTES = 6 * 10**6  # the size of the new records after which a chunk is handed on


def _packer(row: np.dtype[np.void]) -> Callable[..., bytes]:
    """Return a function that packs one row's values into bytes, in the layout of this dtype.

    Packed rows are the cheapest to append, and numpy can read them without a copy.
    """
    codes = {"i": "q", "f": "d"}
    return Struct("".join(codes[row[name].kind] for name in row.names or ())).pack


_pack_round = _packer(ROUND)
_pack_request = _packer(REQUEST)
_pack_message = _packer(MESSAGE)
_pack_need = _packer(NEED)


class Observer:
    """Hears of events as they happen, in more detail than the records keep.

    Each method does nothing unless a subclass overrides it.
    """

    def see_request(self, request: Request, time_s: float) -> None:
        """Observe a request, just after its cache has answered."""

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        """Observe a transmission as its first bit leaves."""

    def see_cache_change(self, file: int, time_s: float) -> None:
        """Observe that caches have changed the level of this file, or renewed its copy."""

    def see_skip(self, time_s: float) -> None:
        """Observe a jump to the next stretch of a sample, after which any file may have changed."""

    def has_seen_enough(self) -> bool:
        """Return whether to drop this observer. The recorder asks after each transmission."""
        return False


class Recorder:
    """Buffers a run's records, hands them to `receiver` in chunks, and informs the observers."""

    def __init__(self, receiver: Callable[[Chunk], None], observers: Sequence[Observer]) -> None:
        """Start with empty buffers. Each bytearray holds packed rows of one type in records.py."""
        self.files_verified = 0  # the requests that were checked with real bytes
        self._receiver = receiver
        self._observers = observers
        self._lookups = 0  # how many requests have looked in their caches so far
        self._rounds = bytearray()
        self._requests = bytearray()
        self._messages = bytearray()
        self._needs = bytearray()
        self._cache_changes: list[CacheChange | Skip] = []
        self._turn_bytes: list[int] = []
        self._flush_at_bytes = _CHUNK_BYTES  # the buffers' size at which the next chunk is due

    def note_lookup(self, request: Request, time_s: float) -> int:
        """Count a lookup in a cache, tell the observers, and return the lookup's number, from 1."""
        self._lookups += 1
        for observer in self._observers:
            observer.see_request(request, time_s)
        return self._lookups

    def note_request(self, download: Download, done_s: float) -> None:
        """Record a request that is done. It counts as verified if all its parts had real bytes.

        Its start and ready times are those of the part that delays playback most, less that part's
        *lead* (how long after the start of playback it is needed), and never precede its arrival. A
        hit that waited for no copy has no parts, so it is ready on arrival and its rounds are 0.
        """
        request = download.request
        arrival_s = start_s = ready_s = first_sent_s = relied_until_s = request.arrival_s
        round_ = last_round = 0
        last_lead_s = 0.0
        if download.parts:
            slowest, last = download.slowest_part(), download.parts[-1]
            round_, last_round, last_lead_s = slowest.round, last.round, last.lead_s
            first_sent_s, relied_until_s = download.parts[0].sent_s, download.relied_until_s()
            if slowest.sent_s - slowest.lead_s > arrival_s:
                start_s = slowest.sent_s - slowest.lead_s
            if slowest.arrival_s - slowest.lead_s > arrival_s:
                ready_s = slowest.arrival_s - slowest.lead_s
        if download.is_decoded:
            self.files_verified += 1
        self._requests += _pack_request(
            request.number,
            download.lookup,
            request.turn,
            request.client + 1,
            request.file,
            round_,
            last_round,
            request.holding.level,
            request.holding.share,
            arrival_s,
            download.lookup_s,
            start_s,
            ready_s,
            done_s,
            last_lead_s,
            first_sent_s,
            relied_until_s,
            download.resent_bytes,
        )

    def note_heard(self, part: Part, decoded_from: Ints | None) -> None:
        """Record which messages a client needed for a part, where receivers affect the times.

        By deadline, `part.lanes` has the numbers of those messages. A scheme in rounds lists none.
        Its client names the messages in `decoded_from` or, without real bytes, only the last that
        it waited for, whose number is `part.messages`.
        """
        request, numbers = part.request, part.lanes
        if not numbers and part.messages:
            numbers = [part.messages] if decoded_from is None else decoded_from.tolist()
        for number in numbers:
            self._needs += _pack_need(part.round, number, request.client + 1, request.number)

    def note_transmission(
        self,
        round_: int,
        sent: Transmission,
        timetable: Timetable,
        start_s: float,
        end_s: float,
        busy_s: float,
    ) -> None:
        """Record a transmission as it starts, and show it to the observers.

        `end_s` is when its last bit will arrive. Its messages are recorded too if their times
        depend on their receivers. An observer that has then seen enough is dropped.
        """
        self._rounds += _pack_round(
            round_,
            sent.requests,
            sent.messages,
            sent.lanes,
            sent.payload_bytes,
            timetable.repair_bytes,
            sent.slack_bytes,
            sent.is_verified,
            sent.queued,
            sent.finished,
            start_s,
            end_s,
            busy_s,
        )
        if timetable.reception is not None:  # a message's time depends on its receivers
            has_lanes = bool(sent.offsets)
            self._note_messages(round_, timetable, timetable.reception, has_lanes)
        for observer in self._observers:
            observer.see_transmission(sent, timetable, start_s)
            if observer.has_seen_enough():
                self._observers = [other for other in self._observers if other is not observer]

    def note_cache_change(
        self, file: int, level: int, client: int, group: int, time_s: float
    ) -> None:
        """Record a file's new level, for one client (from 1) or for `ALL_CLIENTS` of a group."""
        self._cache_changes.append(CacheChange(self._lookups, time_s, file, level, client, group))
        for observer in self._observers:
            observer.see_cache_change(file, time_s)

    def note_skip(self, requests_before: int, contents: Contents, time_s: float) -> None:
        """Record a jump to the next stretch of a sample, and what the caches hold after it."""
        self._cache_changes.append(Skip(self._lookups, time_s, requests_before, contents))
        for observer in self._observers:
            observer.see_skip(time_s)

    def note_turn(self, payload_bytes: int) -> None:
        """Record the payload of one turn in lockstep, once all its requests are done."""
        self._turn_bytes.append(payload_bytes)

    def flush_if_full(self, before_s: float = math.inf) -> None:
        """Call `flush` if about a chunk's worth of records has been added since the last one."""
        if len(self._requests) + len(self._rounds) + len(self._needs) >= self._flush_at_bytes:
            self.flush(before_s)

    def flush(self, before_s: float = math.inf) -> None:
        """Hand on the transmissions that ended before this time, and the requests they ended.

        The others stay in the buffers, with their messages and needs, since clients may still add
        to those. Cache changes and turns are all handed on. A `receiver` that audits the chunk may
        raise CheckFailed.
        """
        rounds = np.frombuffer(self._rounds, ROUND)
        # The number of the first transmission that has not ended by then.
        first_open = min(rounds["round"][rounds["end_s"] >= before_s], default=math.inf)
        rounds, self._rounds = _split(self._rounds, ROUND, "round", first_open)
        requests, self._requests = _split(self._requests, REQUEST, "last_round", first_open)
        messages, self._messages = _split(self._messages, MESSAGE, "round", first_open)
        needs, self._needs = _split(self._needs, NEED, "round", first_open)
        kept_bytes = len(self._requests) + len(self._rounds) + len(self._needs)
        self._flush_at_bytes = kept_bytes + _CHUNK_BYTES

        turn_bytes = np.array(self._turn_bytes, dtype=float)
        chunk = Chunk(rounds, requests, messages, needs, self._cache_changes, turn_bytes)
        self._cache_changes = []
        self._turn_bytes = []
        self._receiver(chunk)

    def _note_messages(
        self, round_: int, timetable: Timetable, reception: Reception, has_lanes: bool
    ) -> None:
        """Record each message of a transmission, and the needs that no client will report.

        Those are the messages for all caches and, unless the parts list their messages
        (`has_lanes`), the needs that the round's schedule gives.
        """
        for message in timetable.messages:
            self._messages += _pack_message(round_, *message)
        for number in reception.needed_by_all:
            self._needs += _pack_need(round_, number, ALL_CLIENTS, NO_REQUEST)
        if has_lanes:  # the clients say what they heard
            return
        for client, numbers in reception.needed_by.items():
            for number in numbers:
                self._needs += _pack_need(round_, number, client + 1, NO_REQUEST)


def _split(
    packed: bytearray, row: np.dtype[np.void], column: str, first_open: float
) -> tuple[Rows, bytearray]:
    """Return the rows whose round in `column` is below `first_open`, and the rest, still packed."""
    rows = np.frombuffer(packed, row)
    has_ended = rows[column] < first_open
    return rows.compress(has_ended), bytearray(rows.compress(~has_ended).tobytes())
