"""The server: it passes requests to a delivery, and sends whatever that makes due."""

import math
from collections.abc import Callable, Generator
from typing import Any

import simpy

from emulator.delivery.interface import Delivery, Request
from emulator.network.link import Link
from emulator.network.monitor import Monitor

Process = Generator[simpy.Event, Any, None]
_SAME_INSTANT = 1 + 2**-46


class Server:
    """`advance` is told of the requests served, for progress."""

    def __init__(
        self, env: simpy.Environment, delivery: Delivery, link: Link, advance: Callable[[int], None]
    ) -> None:
        self.monitor = Monitor(link)
        self._env, self._delivery, self._link, self._advance = env, delivery, link, advance
        self._bell = env.event()
        self._asleep_until = -math.inf
        self.expect(env.event(), math.inf)
        self._process = env.process(self._serve())

    def receive(self, requests: list[Request]) -> None:
        self._delivery.admit(requests)
        if self._delivery.due_s() < self._asleep_until:
            self._wake(self._bell)

    def expect(self, arrival: simpy.Event, time_s: float) -> None:
        """A request that comes just as something is due gets in, however floats round the two."""
        self._next_arrival, self._next_arrival_s = arrival, time_s

    def until_served(self) -> Process:
        """Ends when all that it has received has arrived at the clients."""
        while self._delivery.waiting:
            yield self._process.target  # so this goes on just after each step of the server
        yield self._link.landed

    def _serve(self) -> Process:
        env, delivery = self._env, self._delivery
        while True:
            due_s = delivery.due_s()
            if due_s > env.now:
                yield self._sleep(due_s)
                continue
            if self._next_arrival_s <= env.now * _SAME_INSTANT:
                yield self._next_arrival
                continue
            transmission = delivery.take(env.now)
            self.monitor.update(env.now, delivery.waiting)
            self._advance(transmission.finished)
            yield self._link.transmit(transmission, delivery.waiting)
            del transmission  # its payload may be large

    def _sleep(self, until: float) -> simpy.Event:
        """Until then, or until a request makes something due sooner."""
        self._asleep_until, self._bell = until, simpy.Event(self._env)
        if until < math.inf:
            bell = self._bell
            self._env.timeout(until - self._env.now).callbacks.append(lambda _: self._wake(bell))
        return self._bell

    def _wake(self, bell: simpy.Event) -> None:
        if not bell.triggered:
            self._asleep_until = -math.inf
            bell.succeed()
