"""Decides which of the waiting requests make up a round, and when it starts."""

import math
from collections import defaultdict, deque

from emulator.delivery.interface import Delivery, Request, Transmission
from emulator.delivery.rounds.groups import RoundBuilder


class BatchedRounds(Delivery):
    """Starts a round when every client is waiting, or the oldest request has waited the window.

    The round takes the oldest request of each waiting client. A hit never joins the queue.
    """

    def __init__(self, groups: RoundBuilder, window_s: float) -> None:
        """Start with no requests. `groups` builds each round for all the groups of clients."""
        self._groups = groups
        self.usual_queue = 2 * groups.clients  # how many may wait even on a link that keeps up
        self._window_s = window_s
        self._heads: dict[int, Request] = {}  # each waiting client's oldest request
        self._behind: dict[int, deque[Request]] = defaultdict(deque)  # its later requests
        self._oldest_s = math.inf  # the earliest arrival among `_heads`

    def admit(self, requests: list[Request]) -> None:
        """Queue each request that is not a hit, first in, first out for each client."""
        for request in requests:
            if request.holding.is_whole:
                continue
            self.waiting += 1
            if request.client in self._heads:
                self._behind[request.client].append(request)
            else:
                self._add_head(request)

    def due_s(self) -> float:
        """Return when the oldest request's window ends, or infinity if none waits.

        If every client waits, return that request's arrival, so that the round is due at once.
        """
        everyone_waits = len(self._heads) == self._groups.clients
        if everyone_waits:
            return self._oldest_s
        return self._oldest_s + self._window_s

    def take(self, now: float) -> Transmission:
        """Return the round for each client's oldest request, and move its next request up."""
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
        """Return how many more requests wait than the usual two a client, which may be negative."""
        return self.waiting - self.usual_queue

    def _add_head(self, request: Request) -> None:
        """Make this request the one that its client has in the next round."""
        self._heads[request.client] = request
        self._oldest_s = min(self._oldest_s, request.arrival_s)


class LockstepRounds(Delivery):
    """Serves as one round the requests that all clients make at once, including the hits."""

    def __init__(self, groups: RoundBuilder) -> None:
        """Start with no requests. `groups` builds each round for all the groups of clients."""
        self._groups = groups
        self._requests: dict[int, Request] = {}  # those of the next round, by client

    def admit(self, requests: list[Request]) -> None:
        """Add the requests to the next round. Hits are in its demand, but are not `waiting`."""
        for request in requests:
            self._requests[request.client] = request
            if not request.holding.is_whole:
                self.waiting += 1

    def due_s(self) -> float:
        """Return -inf if clients have asked, since a round never waits, and otherwise inf."""
        return -math.inf if self._requests else math.inf

    def take(self, now: float) -> Transmission:
        """Return the round for all the requests that were admitted since the last one."""
        requests = self._requests
        self._requests = {}
        self.waiting = 0
        return self._groups.serve(requests)

    def backlog(self, now: float) -> int:
        """Return 0, since clients in lockstep do not ask again until their round has ended."""
        return 0
