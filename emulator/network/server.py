"""The server: it passes requests to a delivery, and sends whatever that makes due."""

import math
from collections.abc import Callable

import simpy

from emulator.delivery.interface import Delivery, Request
from emulator.network.link import Link, Process
from emulator.network.monitor import Monitor


class Server:
    """`advance` is told of the requests served, for progress."""

    def __init__(
        self, env: simpy.Environment, delivery: Delivery, link: Link, advance: Callable[[int], None]
    ) -> None:
        self.monitor = Monitor(link)
        self._env, self._delivery, self._link, self._advance = env, delivery, link, advance
        self._bell, self._drained = env.event(), env.event()
        self._asleep_until = -math.inf
        env.process(self._serve())

    def receive(self, requests: list[Request]) -> None:
        for request in requests:
            self._delivery.admit(request)
        if self._delivery.due_s() < self._asleep_until:
            self._wake(self._bell)

    def drained(self) -> simpy.Event:
        """The event of the last bit of the last waiting request leaving."""
        self._drained = self._env.event()
        return self._drained

    def _serve(self) -> Process:
        env, delivery = self._env, self._delivery
        while True:
            due_s = delivery.due_s()
            if due_s > env.now:
                yield self._sleep(due_s)
                continue
            waiting = delivery.waiting
            transmission = delivery.take(env.now)
            self.monitor.update(env.now, delivery.waiting)
            self._advance(waiting - delivery.waiting)
            yield from self._link.transmit(transmission, delivery.waiting)
            if not delivery.waiting and not self._drained.triggered:
                self._drained.succeed()

    def _sleep(self, until: float) -> simpy.Event:
        """Until then, or until a request makes something due sooner."""
        self._asleep_until, self._bell = until, self._env.event()
        if until < math.inf:
            bell = self._bell
            self._env.timeout(until - self._env.now).callbacks.append(lambda _: self._wake(bell))
        return self._bell

    def _wake(self, bell: simpy.Event) -> None:
        if not bell.triggered:
            self._asleep_until = -math.inf
            bell.succeed()
