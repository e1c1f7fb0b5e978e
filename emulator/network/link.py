"""The shared link. It alone takes time. It counts what it carries, and knows no formula."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import simpy
from simpy import Timeout

from emulator.delivery.interface import Transmission
from emulator.network.records import Records


class LinkSpec(NamedTuple):
    bits_per_second: float
    delay_s: float
    header_bytes: int

    def seconds(self, messages: int, payload_bytes: int) -> float:
        return (payload_bytes + messages * self.header_bytes) * 8 / self.bits_per_second


class Link:
    """Carries one transmission at a time. A part arrives one delay after its last bit has left.

    `ears` has a callback for each client. Its event holds a part, and the number and the starting
    time of the transmission.
    """

    def __init__(
        self,
        env: simpy.Environment,
        spec: LinkSpec,
        ears: Sequence[Callable[[simpy.Event], None]],
        records: Records,
    ) -> None:
        self.busy_s = 0.0  # including what is left of the transmission that is under way
        self.free_at = 0.0
        self.payload_bytes = 0
        self.landed: simpy.Event = env.event().succeed()  # when all that was sent has arrived
        self._env, self._spec, self._ears, self._records = env, spec, ears, records
        self._number = 0

    def transmit(self, transmission: Transmission, queued: int) -> simpy.Event:
        """Returns the event of the last bit leaving. `queued` requests stay behind."""
        env, ears, (rate, delay, header) = self._env, self._ears, self._spec
        start, number = env.now, self._number + 1
        for part in transmission.parts:
            sending = (part.payload_bytes + part.messages * header) * 8 / rate
            arrival = Timeout(env, sending + delay if part.messages else 0, (part, number, start))
            arrival.callbacks.append(ears[part.request.client])
        busy = self._spec.seconds(transmission.messages, transmission.payload_bytes)
        self._number, self.busy_s, self.free_at = number, self.busy_s + busy, start + busy
        self._records.note_round(number, start, start + (busy + delay), busy, transmission, queued)
        self.payload_bytes += transmission.payload_bytes
        for witness in self._records.witnesses:
            witness.see_transmission(transmission, self._spec.seconds, start)
        leaving = Timeout(env, busy)  # made first: with no delay, the link is free before it lands
        self.landed = Timeout(env, busy + delay)
        return leaving
