"""Clients that are coded together, and what the server keeps ready for them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bytes
from emulator.coding import codec
from emulator.coding.framing import Framing
from emulator.coding.library import Library
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, ScheduleBuilder
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.memo import MEGABYTE, Memo


class Burst(NamedTuple):
    """The sizes of one group's messages in a round: all that timing depends on."""

    messages: int
    payload_bytes: int
    slack_bytes: int
    awaited: list[tuple[int, int, int]]  # each asking client, and the messages and bytes it awaits


class Cargo(NamedTuple):
    """Real bytes, with the framing that tells clients what is where."""

    framing: Framing
    payload: Bytes
    demand: Demand


class Dispatcher:
    """Turns demands into bursts and cargo, for all groups of one size."""

    def __init__(self, scheduler: Scheduler, library: Library) -> None:
        self.scheduler = scheduler
        self.library = library
        self.placement: Placement = scheduler.scheme.placement
        size = 500 + 150 * self.placement.clients
        self._by_pattern: Memo[Burst] = Memo(16 * MEGABYTE, lambda _: size)
        self._by_shape: Memo[Burst | None] = Memo(16 * MEGABYTE, lambda _: size)
        self._proven: Memo[bool] = Memo(64 * MEGABYTE, lambda _: size)

    def burst(self, demand: Demand) -> Burst:
        pattern = self.scheduler.pattern(demand)
        try:
            return self._by_pattern.find(pattern)
        except KeyError:
            return self._by_pattern.get(pattern, lambda: self._new_burst(demand))

    def is_new(self, demand: Demand) -> bool:
        """True the first time that this demand's schedule is asked about."""
        shape = self.scheduler.shape(demand)
        try:
            return not self._proven.find(shape)
        except KeyError:
            return self._proven.get(shape, lambda: True)

    def framing(self, demand: Demand) -> Framing:
        return Framing(self.scheduler.schedule(demand), self.library.file_bytes)

    def cargo(self, demand: Demand) -> Cargo:
        framing = self.framing(demand)
        return Cargo(framing, codec.encode(framing, demand, self.library), demand)

    def no_cargo(self, demand: Demand) -> Cargo:
        silence = Framing(ScheduleBuilder(packets=1).build(), self.library.file_bytes)
        return Cargo(silence, np.zeros(0, dtype=np.uint8), demand)

    def holds_whole(self, seat: int, file: int) -> bool:
        return seat in self._whole_for[self.placement.band_of(file)]

    @cached_property
    def _whole_for(self) -> list[set[int]]:
        seats = range(self.placement.clients)
        return [{k for k in seats if layout.share(k) == 1} for layout in self.placement.layouts]

    def _new_burst(self, demand: Demand) -> Burst:
        shared = self._by_shape.get(
            self.scheduler.shape(demand), lambda: self._shared_burst(demand)
        )
        if shared is None:
            return _measure(self.framing(demand), demand)
        names = self.scheduler.order(demand)
        return shared._replace(
            awaited=[(names[k], count, size) for k, count, size in shared.awaited]
        )

    def _shared_burst(self, demand: Demand) -> Burst | None:
        """Relabelling moves ranges, which keeps their lengths only if packets are whole bytes."""
        template = self.scheduler.template(demand)
        if self.library.file_bytes % template.packets:
            return None
        standard = tuple(demand[client] for client in self.scheduler.order(demand))
        return _measure(Framing(template, self.library.file_bytes), standard)


class Group(NamedTuple):
    first_client: int
    size: int
    dispatcher: Dispatcher


def _measure(framing: Framing, demand: Demand) -> Burst:
    askers = np.flatnonzero(demand)
    counts = framing.messages_awaited(len(demand))[askers]
    rows = zip(
        askers.tolist(), counts.tolist(), framing.message_offsets[counts].tolist(), strict=True
    )
    return Burst(framing.schedule.sent, framing.total_bytes, framing.slack_bytes, list(rows))
