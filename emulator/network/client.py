"""A client: it owns a cache, asks for what that lacks, hears its parts, and decodes."""

import math
from typing import Any, NamedTuple

import simpy

from emulator.coding import codec
from emulator.coding.cache import Cache
from emulator.coding.library import Library
from emulator.delivery.interface import Part, Request, Sample
from emulator.errors import CheckFailed
from emulator.network.link import LinkSpec
from emulator.network.receipt import Receipt
from emulator.network.records import Records


class Checks(NamedTuple):
    originals: Library  # only to judge what a client has decoded
    reads_hits: bool  # even a file that its cache serves whole is compared


class Client:
    def __init__(
        self, env: simpy.Environment, cache: Cache, link: LinkSpec, checks: Checks, records: Records
    ) -> None:
        self._env, self._cache, self._link = env, cache, link
        self._checks, self._records = checks, records
        self._receipts: dict[Request, Receipt] = {}
        self._latest: dict[int, Receipt] = {}  # by file

    def serves_itself(self, request: Request) -> bool:
        """A file that is wholly cached, or on its way to the cache, needs no message."""
        file, records = request.file, self._records
        had = self._cache.ask(file)
        if had is not None:
            request.level = had.level
            records.note_arrival(request)
        if had and had.is_whole and self._cache.awaits(file):
            self._latest[file].followers += (request,)
        elif had.is_whole if had else self._cache.holds_whole(file):
            if self._checks.reads_hits:
                codec.verify_held(file, self._cache, self._checks.originals, _who(request))
                records.files_verified += 1
            now = request.arrival_s
            records.note_request(0, request, now, now, now)
        else:
            if had:
                self._receipts[request] = self._latest[file] = Receipt(had)
            return False
        records.hits += 1
        return True

    def hear(self, arrival: simpy.Event) -> None:
        """The link calls this when the last bit of a part arrives."""
        heard: Any = arrival.value
        (part, number, start_s), now = heard, self._env.now
        if part.sample is not None:
            self._decode(part.request, part.sample, number, start_s)
            self._records.files_verified += part.lanes is None
        if part.lanes is None:
            self._records.note_request(number, part.request, start_s, now, now)
        else:
            self._collect(part, number, start_s, now)

    def check_all_served(self) -> None:
        for request, receipt in self._receipts.items():
            raise _incomplete(request, receipt.flaw() or "never heard the end")

    def _collect(self, part: Part, number: int, start_s: float, now: float) -> None:
        request, records = part.request, self._records
        receipt = self._receipts.get(request)
        if receipt is None:
            raise _incomplete(request, "got bytes after the end")
        receipt.add(part, number, start_s, now)
        if not part.is_last:
            return
        if flaw := receipt.flaw():
            raise _incomplete(request, flaw)
        del self._receipts[request]
        if self._latest.get(request.file) is receipt:
            del self._latest[request.file]
        self._cache.receive(request.file, receipt.had, number)
        for served in (request, *receipt.followers):
            ready_s = max(receipt.ready_s, served.arrival_s)
            start_s = max(receipt.start_s, served.arrival_s)
            records.note_request(receipt.number, served, start_s, ready_s, now)
            records.files_verified += receipt.is_decoded

    def _decode(self, request: Request, sample: Sample, number: int, start_s: float) -> None:
        """Decoding also shows which message it needed last, and so when it must have woken."""
        cargo, slots, who = sample.cargo, sample.slots, _who(request)
        where = f"round {number}"
        if not request.number:
            where += f", demand {[excerpt.file for excerpt in cargo.excerpts][:50]}"
        try:
            used = codec.verify(cargo, slots, self._cache, self._checks.originals, who)
        except CheckFailed as failure:
            raise CheckFailed(f"{where}: {failure}") from None
        if sample.is_sliced:
            self._records.is_sliced = True
            return
        payload_bytes = sample.bytes_before + int(cargo.framing.message_offsets[used])
        sending_s = self._link.seconds(sample.messages_before + used, payload_bytes)
        done_s = start_s + (sending_s + self._link.delay_s if used else 0)
        if not math.isclose(self._env.now, done_s, rel_tol=1e-13):
            raise CheckFailed(
                f"{where}: {who} finished at {self._env.now:.9g} s, but the last message that it "
                f"used arrived at {done_s:.9g} s"
            )


def _who(request: Request) -> str:
    return f"client {request.client + 1}"


def _incomplete(request: Request, flaw: str) -> CheckFailed:
    return CheckFailed(f"request {request.number}: {_who(request)} {flaw} of file {request.file}")
