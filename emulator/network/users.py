"""Models the users, who hand requests to the clients: all at once, or each at its own time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import chain, repeat
from typing import TypeVar

from emulator.coding.schedule import Demand
from emulator.delivery.interface import Request
from emulator.network.inbox import Process, rest_of_instant
from emulator.network.monitor import Reading
from emulator.network.network import Network
from emulator.workload.arrivals import Arrival

Item = TypeVar("Item")


class Overload(Enum):
    """Names the way in which a link failed to keep up with the requests."""

    FELL_BEHIND = auto()  # the queue was still growing at the last arrival
    PEAK = auto()  # it fell far behind for a while
    QUEUE_FULL = auto()  # arrivals were stopped, at `queue_limit` or at the limit of memory
    WINDOW_TOO_LONG = auto()  # arrivals were stopped, though few requests were overdue


class Users(ABC):
    """Makes the requests of a run, and marks the period over which link and queue are averaged.

    The requests come in one stretch, or in several if they are a sample of a log.
    """

    def __init__(self) -> None:
        """Start with no measurements. `run` reads the monitor at both ends of the period."""
        self.after_warmup: Reading | None = None  # None until the warm-up has ended
        self.at_last_arrival = Reading(0.0, 0.0, 0.0)
        self.overload: Overload | None = None  # None while the link keeps up

    @property
    def were_stopped(self) -> bool:
        """Return whether arrivals were cut short because too many requests were waiting."""
        return self.overload in (Overload.QUEUE_FULL, Overload.WINDOW_TOO_LONG)

    @abstractmethod
    def run(self, network: Network) -> Process:
        """Put each request into its client's inbox when it arrives, as a SimPy process."""

    @abstractmethod
    def files(self) -> Iterator[int]:
        """Return the ranks that the users would ask for. Call this or `run`, but not both."""


class LockstepUsers(Users):
    """Makes all clients ask at once, and again when the last bit has arrived. That is a *turn*."""

    def __init__(self, stretches: Sequence[Iterable[Demand]]) -> None:
        """Take the demands of each stretch. A demand has each client's rank, or 0 if it is idle."""
        super().__init__()
        self._stretches = stretches

    def run(self, network: Network) -> Process:
        """Hand out one demand a turn, wait until all of it has arrived, and record its payload.

        At the start of each later stretch, the caches jump to those that were saved for it.
        """
        env, link = network.env, network.link
        self.after_warmup = network.monitor.read(env.now)  # lockstep needs no warm-up
        number = 0  # of the latest request
        for turn, (new_stretch, demand) in enumerate(
            _with_stretch_starts(self._stretches), start=1
        ):
            if new_stretch:
                network.skip_to(new_stretch, number)
            network.recorder.flush_if_full()
            now = env.now
            bytes_before = link.payload_bytes
            for client, file in enumerate(demand):
                if file:
                    number += 1
                    network.inboxes[client].put(Request(number, client, file, now, turn))
            yield network.server.all_sent()
            yield link.all_arrived
            yield from rest_of_instant(env)  # so that the clients finish their requests first
            network.recorder.note_turn(link.payload_bytes - bytes_before)
        self.at_last_arrival = network.monitor.read(env.now)

    def files(self) -> Iterator[int]:
        """Return the ranks of all demands in order, without those of idle clients."""
        return (file for demand in chain(*self._stretches) for file in demand if file)


class OpenUsers(Users):
    """Makes each request at its own time, whether or not earlier ones are done (an open loop)."""

    def __init__(
        self, stretches: Sequence[Iterable[Arrival]], queue_limit: int, warmup_requests: int
    ) -> None:
        """Take the (time, client, rank) of each request, stretch by stretch.

        Arrivals stop once `queue_limit` requests wait. The averages of link and queue leave out the
        first `warmup_requests` requests.
        """
        super().__init__()
        self._stretches = stretches
        self._queue_limit = queue_limit
        self._warmup_requests = warmup_requests

    def run(self, network: Network) -> Process:
        """Hand out the requests at their times, and set `overload` if the link cannot keep up.

        The delivery's *backlog* is how many more requests wait than would on a link that keeps up.
        Arrivals stop when the queue is full. If the backlog is then under a tenth of the queue, the
        cause is a long window and not a slow link. A run that is not stopped has fallen behind if
        the link was saturated and, at the last of n arrivals, the backlog exceeds 2√n, which is
        more than chance explains.
        """
        env, delivery = network.env, network.delivery
        number = 0
        previous_s = 0.0
        for new_stretch, (time_s, client, file) in _with_stretch_starts(self._stretches):
            # Equal times stay equal, however the clock has rounded the first.
            yield env.timeout(max(0.0, time_s - env.now) if time_s > previous_s else 0.0)
            previous_s = time_s
            now = env.now
            if delivery.waiting >= self._queue_limit or delivery.is_full():
                few_are_overdue = delivery.backlog(now) < delivery.waiting / 10
                self.overload = Overload.WINDOW_TOO_LONG if few_are_overdue else Overload.QUEUE_FULL
                break
            if new_stretch:
                network.skip_to(new_stretch, number)
            if number == self._warmup_requests:
                self.after_warmup = network.monitor.read(now)
            network.recorder.flush_if_full(now)
            number += 1
            network.inboxes[client].put(Request(number, client, file, now))
        self.at_last_arrival = network.monitor.read(env.now)
        is_behind = delivery.backlog(env.now) > 2 * math.sqrt(number)
        if not self.overload and is_behind and network.monitor.is_saturated(self.at_last_arrival):
            self.overload = Overload.FELL_BEHIND

    def files(self) -> Iterator[int]:
        """Return the rank of each request, in order of arrival."""
        return (file for _, _, file in chain(*self._stretches))


def _with_stretch_starts(stretches: Sequence[Iterable[Item]]) -> Iterator[tuple[int, Item]]:
    """Yield each item with its stretch's index if it is the first of that stretch, or else with 0.

    The first stretch has index 0, so a number above 0 marks a jump to another stretch.
    """
    for place, items in enumerate(stretches):
        yield from zip(chain([place], repeat(0)), items, strict=False)
