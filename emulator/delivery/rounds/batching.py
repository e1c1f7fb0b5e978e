"""The batching rule, and the rounds that it makes of the waiting requests."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from emulator.coding import codec
from emulator.coding.library import Library
from emulator.delivery.interface import Delivery, Part, Request, Sample, Transmission
from emulator.delivery.rounds.scheduler import Scheduler, Service
from emulator.delivery.sampling import Sampler


class RoundDelivery(Delivery):
    """A round is due when every client waits, or one has waited the window.

    `groups` has a scheduler for each group of clients. Without a window, clients are in lockstep.
    """

    def __init__(
        self,
        groups: Sequence[Scheduler],
        window_s: float | None,
        library: Library,
        sampler: Sampler,
    ) -> None:
        self.takes_hits = window_s is None
        self._groups, self._window_s = groups, window_s or 0.0
        self._library, self._sampler = library, sampler
        self._size = size = groups[0].scheme.setting.clients
        self._clients = count = sum(group.scheme.setting.clients for group in groups)
        self._members = [range(first, min(first + size, count)) for first in range(0, count, size)]
        self._heads: dict[int, Request] = {}  # each waiting client's oldest request
        self._behind: dict[int, deque[Request]] = defaultdict(deque)
        self._oldest_s = math.inf
        merges = len(groups) > 1 and groups[0].scheme.setting.merge_repeats
        self._unicast_ranks = [group.scheme.first_unicast_rank for group in groups if merges]

    def admit(self, requests: list[Request]) -> None:
        """They have all come just now."""
        heads = self._heads
        self.waiting += len(requests)
        if not heads:
            self._oldest_s = requests[0].arrival_s
        for request in requests:
            if request.client in heads:
                self._behind[request.client].append(request)
            else:
                heads[request.client] = request

    def due_s(self) -> float:
        return self._oldest_s + self._window_s * (len(self._heads) < self._clients)

    def backlog(self, now: float) -> int:
        return self.waiting - 2 * self._clients

    def take(self, now: float) -> Transmission:
        """The groups' messages follow one another."""
        requests = self._next_round()
        sent = Transmission([], 0, 0, finished=len(requests))
        listeners = self._take_listeners(requests) if self._unicast_ranks else ()
        services, is_new = self._serve(requests)
        sent.is_verified = self._sampler.picks(is_new)
        sent.framings = map(Service.framing, services.values())
        for first, service in services.items():
            (messages, payload, lanes, slack, awaited), names = service.sizes, service.names
            before, filled = sent.messages, sent.payload_bytes
            parts = [
                Part(requests[first + names[place]], count and before + count, filled + length)
                for count, length, place in awaited
            ]
            if sent.is_verified:
                payload = self._load(parts, service, sent)
            sent.parts += parts
            sent.messages += messages
            sent.payload_bytes += payload
            sent.lanes += lanes
            sent.slack_bytes += slack
        if listeners:
            part_of = {part.request: part for part in sent.parts}
            sent.parts += [replace(part_of[leader], request=own) for own, leader in listeners]
        return sent

    def _next_round(self) -> dict[int, Request]:
        requests, self._heads, self._oldest_s = self._heads, {}, math.inf
        self.waiting -= len(requests)
        for client, queue in list(self._behind.items()) if self._behind else ():
            self._heads[client] = head = queue.popleft()
            self._oldest_s = min(self._oldest_s, head.arrival_s)
            if not queue:
                del self._behind[client]
        return requests

    def _take_listeners(self, requests: dict[int, Request]) -> list[tuple[Request, Request]]:
        """Those who overhear an earlier group's copy of an uncached file, each with its owner."""
        owners, listeners = dict[int, Request](), []
        for client in sorted(requests):
            if requests[client].file >= self._unicast_ranks[client // self._size]:
                owner = owners.setdefault(requests[client].file, requests[client])
                if owner.client // self._size < client // self._size:
                    listeners.append((requests.pop(client), owner))
        return listeners

    def _serve(self, requests: dict[int, Request]) -> tuple[dict[int, Service], bool]:
        """Each group in which someone asks, by its first client; and whether a schedule is new."""
        size, services, is_new = self._size, {}, False
        for group in sorted({k // size for k in requests}) if size < self._clients else [0]:
            members = self._members[group]
            demand = tuple([requests[k].file if k in requests else 0 for k in members])
            services[members.start] = service = self._groups[group].serve(demand)
            is_new |= service.is_new
        return services, is_new

    def _load(self, parts: list[Part], service: Service, sent: Transmission) -> int:
        """Give real bytes to the parts of the group that is next. Returns how many there are."""
        cargo = codec.encode_round(service.framing(), service.demand, self._library)
        for part in parts:
            seat = part.request.client % self._size
            part.sample = Sample(cargo, range(seat, seat + 1), sent.messages, sent.payload_bytes)
        return len(cargo.payload)
