"""A client: it owns a cache, asks for what that lacks, hears its parts, and decodes."""

import math
from typing import Any

import simpy

from emulator.coding import codec
from emulator.coding.cache import Cache
from emulator.coding.library import Library
from emulator.delivery.interface import Request, Sample
from emulator.errors import CheckFailed
from emulator.network.link import LinkSpec
from emulator.network.records import Records


class Client:
    """`originals` serve only to judge what it has decoded."""

    def __init__(
        self,
        env: simpy.Environment,
        cache: Cache,
        link: LinkSpec,
        originals: Library,
        records: Records,
    ) -> None:
        self._env, self._cache, self._link = env, cache, link
        self._originals, self._records = originals, records

    def serves_itself(self, request: Request) -> bool:
        """A file that is wholly cached needs no message."""
        is_hit = self._cache.holds_whole(request.file)
        if is_hit:
            self._records.hits += 1
            self._records.note_request(0, request, request.arrival_s, request.arrival_s)
        return is_hit

    def hear(self, arrival: simpy.Event) -> None:
        """The link calls this when the last bit of a part arrives."""
        heard: Any = arrival.value
        part, number, start_s = heard
        if part.sample is not None:
            self._decode(part.request, part.sample, number, start_s)
        self._records.note_request(number, part.request, start_s, self._env.now)

    def _decode(self, request: Request, sample: Sample, number: int, start_s: float) -> None:
        """Decoding also shows which message it needed last, and so when it must have woken."""
        (cargo, slots, before), who = sample, f"client {request.client + 1}"
        where = f"round {number}, demand {[excerpt.file for excerpt in cargo.excerpts][:50]}"
        try:
            used = codec.verify(cargo, slots, self._cache, self._originals, who).messages
        except CheckFailed as failure:
            raise CheckFailed(f"{where}: {failure}") from None
        payload_bytes = before.payload_bytes + int(cargo.framing.message_offsets[used])
        sending_s = self._link.seconds(before.messages + used, payload_bytes)
        done_s = start_s + (sending_s + self._link.delay_s if used else 0)
        if not math.isclose(self._env.now, done_s, rel_tol=1e-13):
            raise CheckFailed(
                f"{where}: {who} finished at {self._env.now:.9g} s, but the last message that it "
                f"used arrived at {done_s:.9g} s"
            )
        self._records.files_verified += 1
