"""The batching rule: which of the waiting requests make a round, and when."""

import math
from collections import defaultdict, deque

from emulator.delivery.interface import Delivery, Request, Transmission
from emulator.delivery.rounds.groups import Groups


class BatchedRounds(Delivery):
    """A round is due when every client waits, or one has waited the window.

    It takes the oldest request of each waiting client. A hit never joins the queue.
    """

    def __init__(self, groups: Groups, window_s: float) -> None:
        self._groups = groups
        self.usual_queue = 2 * groups.clients
        self._window_s = window_s
        self._heads: dict[int, Request] = {}  # each waiting client's oldest request
        self._behind: dict[int, deque[Request]] = defaultdict(deque)
        self._oldest_s = math.inf

    def admit(self, requests: list[Request]) -> None:
        for request in requests:
            if request.holding.is_whole:
                continue
            self.waiting += 1
            if request.client in self._heads:
                self._behind[request.client].append(request)
            else:
                self._add_head(request)

    def due_s(self) -> float:
        everyone_waits = len(self._heads) == self._groups.clients
        if everyone_waits:
            return self._oldest_s
        return self._oldest_s + self._window_s

    def take(self, now: float) -> Transmission:
        requests = self._heads
        self.waiting -= len(requests)
        self._heads = {}
        self._oldest_s = math.inf
        for client, queue in list(self._behind.items()):
            self._add_head(queue.popleft())
            if not queue:
                del self._behind[client]
        return self._groups.serve(requests)

    def backlog(self, now: float) -> int:
        return self.waiting - self.usual_queue

    def _add_head(self, request: Request) -> None:
        self._heads[request.client] = request
        self._oldest_s = min(self._oldest_s, request.arrival_s)


class LockstepRounds(Delivery):
    """All clients ask at once, and that is the round. Hits are part of its demand."""

    def __init__(self, groups: Groups) -> None:
        self._groups = groups
        self._requests: dict[int, Request] = {}

    def admit(self, requests: list[Request]) -> None:
        for request in requests:
            self._requests[request.client] = request
            if not request.holding.is_whole:
                self.waiting += 1

    def due_s(self) -> float:
        return -math.inf if self._requests else math.inf

    def take(self, now: float) -> Transmission:
        requests = self._requests
        self._requests = {}
        self.waiting = 0
        return self._groups.serve(requests)

    def backlog(self, now: float) -> int:
        return 0
