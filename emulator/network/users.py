"""The users, who hand requests to the clients: all at once, or each at a time of its own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from enum import Enum, auto

from emulator.coding.schedule import Demand
from emulator.delivery.interface import Request
from emulator.network.inbox import Process, rest_of_instant
from emulator.network.monitor import Reading
from emulator.network.network import Network
from emulator.workload.arrivals import Arrival


class Overload(Enum):
    FELL_BEHIND = auto()  # the queue was still growing at the last arrival
    PEAK = auto()  # it fell far behind for a while
    QUEUE_FULL = auto()  # arrivals were stopped
    WINDOW_TOO_LONG = auto()  # arrivals were stopped, though few requests were overdue


class Users(ABC):
    """They also mark the stretch of the run over which the link and the queue are averaged."""

    def __init__(self) -> None:
        self.after_warmup: Reading | None = None
        self.at_last_arrival = Reading(0.0, 0.0, 0.0)
        self.overload: Overload | None = None

    @abstractmethod
    def run(self, network: Network) -> Process: ...

    @abstractmethod
    def files(self) -> Iterator[int]:
        """The files that they would ask for. Call this in place of `run`."""


class LockstepUsers(Users):
    """All ask at once, and again when the last bit has arrived. That is one turn."""

    def __init__(self, demands: Iterable[Demand]) -> None:
        super().__init__()
        self._demands = demands

    def run(self, network: Network) -> Process:
        env, link = network.env, network.link
        self.after_warmup = network.monitor.read(env.now)
        number = 0
        for turn, demand in enumerate(self._demands, start=1):
            network.recorder.flush_if_full()
            now = env.now
            bytes_before = link.payload_bytes
            for client, file in enumerate(demand):
                if file:
                    number += 1
                    network.inboxes[client].put(Request(number, client, file, now, turn))
            yield network.server.all_sent()
            yield link.all_arrived
            yield from rest_of_instant(env)
            network.recorder.note_turn(link.payload_bytes - bytes_before)
        self.at_last_arrival = network.monitor.read(env.now)

    def files(self) -> Iterator[int]:
        return (file for demand in self._demands for file in demand if file)


class OpenUsers(Users):
    """Each request comes at its own time, whether or not earlier ones are done."""

    def __init__(self, arrivals: Iterable[Arrival], queue_limit: int, warmup_requests: int) -> None:
        super().__init__()
        self._arrivals = arrivals
        self._queue_limit = queue_limit
        self._warmup_requests = warmup_requests

    def run(self, network: Network) -> Process:
        env, delivery = network.env, network.delivery
        number = 0
        previous_s = 0.0
        for time_s, client, file in self._arrivals:
            # Equal times stay equal, however the clock has rounded the first.
            yield env.timeout(max(0.0, time_s - env.now) if time_s > previous_s else 0.0)
            previous_s = time_s
            now = env.now
            if delivery.waiting >= self._queue_limit or delivery.is_full():
                few_are_overdue = delivery.backlog(now) < delivery.waiting / 10
                self.overload = Overload.WINDOW_TOO_LONG if few_are_overdue else Overload.QUEUE_FULL
                break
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
        return (file for _, _, file in self._arrivals)
