"""One replication: requests, a server, a link and the clients in one SimPy environment."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import simpy

from emulator.coding.cache import Cache
from emulator.coding.schedule import Demand
from emulator.delivery.interface import Delivery, Request
from emulator.network.client import Checks, Client
from emulator.network.link import Link, LinkSpec
from emulator.network.monitor import Reading
from emulator.network.records import Records
from emulator.network.server import Process, Server
from emulator.workload.arrivals import Arrival


class Equipment(NamedTuple):
    """All that differs from scheme to scheme."""

    delivery: Delivery
    caches: Sequence[Cache]  # by client
    checks: Checks


class Lockstep(NamedTuple):
    demands: Iterable[Demand]


class OpenArrivals(NamedTuple):
    arrivals: Iterable[Arrival]
    queue_limit: int
    warmup_requests: int


class Network:
    def __init__(
        self, equipment: Equipment, spec: LinkSpec, records: Records, advance: Callable[[int], None]
    ) -> None:
        self.env = env = simpy.Environment()
        self.records, self._delivery, self._advance = records, equipment.delivery, advance
        self._clients = [Client(env, c, spec, equipment.checks, records) for c in equipment.caches]
        self.link = Link(env, spec, [client.hear for client in self._clients], records)
        self.server = Server(env, equipment.delivery, self.link, advance)
        self.warm: Reading | None = None  # taken when the warm-up ends
        self.last = self.server.monitor.read(0.0)  # taken at the last arrival
        self.overflowed = self.overloaded = False
        self.is_crowded = False  # it overflowed with requests that were not yet due

    def run(self, traffic: Lockstep | OpenArrivals) -> None:
        """Until every request is done."""
        if isinstance(traffic, Lockstep):
            self.env.process(self._ask_in_lockstep(traffic.demands))
        else:
            self.env.process(self._ask_at_will(traffic))
        self.env.run()
        for client in self._clients:
            client.check_all_served()
        self.records.flush(math.inf)

    def _ask_in_lockstep(self, demands: Iterable[Demand]) -> Process:
        """All clients ask at once, and again when the last bit has arrived."""
        env, self.warm = self.env, self.last
        for demand in demands:
            now, before = env.now, self.link.payload_bytes
            self._ask([Request(client, file, now) for client, file in enumerate(demand) if file])
            yield from self.server.until_served()
            self.records.turns.append(self.link.payload_bytes - before)
        self.last = self.server.monitor.read(env.now)

    def _ask_at_will(self, traffic: OpenArrivals) -> Process:
        env, delivery, monitor = self.env, self._delivery, self.server.monitor
        previous, asked = 0.0, 0
        for time, client, file in traffic.arrivals:
            if time > previous:
                arrival = env.timeout(max(0.0, time - env.now))
                self.server.expect(arrival, time)
                yield arrival
                previous = time
            if delivery.waiting >= traffic.queue_limit or delivery.is_full:
                self.overflowed = True
                break
            if asked == traffic.warmup_requests:
                self.warm = monitor.read(env.now)
            asked += 1
            self._ask([Request(client, file, env.now)])
            monitor.update(env.now, delivery.waiting)
        self.server.expect(env.event(), math.inf)
        self.last = monitor.read(env.now)
        is_behind = delivery.backlog(env.now) > 2 * math.sqrt(asked)
        self.overloaded = self.overflowed or (is_behind and monitor.is_saturated(self.last))
        self.is_crowded = self.overflowed and delivery.backlog(env.now) < delivery.waiting / 10

    def _ask(self, requests: list[Request]) -> None:
        self.records.flush_if_full(self.env.now)
        if not self._delivery.takes_hits:
            asked = len(requests)
            requests = [r for r in requests if not self._clients[r.client].serves_itself(r)]
            self._advance(asked - len(requests))
        if requests:
            self.server.receive(requests)
