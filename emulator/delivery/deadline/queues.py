"""Waiting pieces, and the choice of those that ride in one message."""

from bisect import insort
from collections import defaultdict, deque
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from operator import attrgetter

from emulator.coding.cutting import Piece
from emulator.delivery.interface import Lane, Request

_DUE = attrgetter("due_s")

Seat = tuple[int, int]  # a cache type, and the queues from which it may take a rider
Rider = tuple["Job", int]  # a job, and the holders of its piece


@dataclass(slots=True, eq=False)
class Job:
    """One segment of one request. `left` has its unsent pieces, by the types that cache them."""

    request: Request
    cache_type: int
    offset: int
    due_s: float
    left: dict[int, Piece]


class SetIndex:
    """Gives each set of types one bit, smaller sets first, so that a mask can name many queues."""

    def __init__(self, types: int) -> None:
        self.types = types
        self.sets = sorted(range(1 << types), key=int.bit_count)
        self.bit = [0] * len(self.sets)
        for place, members in enumerate(self.sets):
            self.bit[members] = 1 << place
        self.supersets = list(self.bit)
        for member in range(types):
            for members in range(len(self.sets)):
                self.supersets[members] |= self.supersets[members | 1 << member]
        self.seats = cache(self._seats)
        self.companies = cache(self._companies)

    def _seats(self, opener: int, company: int) -> list[Seat]:
        """A rider's piece must be cached by the opener, and by all the other riders."""
        everyone = company | 1 << opener
        return [(j, self.supersets[everyone ^ 1 << j]) for j in self._members(company)]

    def _companies(self, opener: int, holders: int) -> list[list[list[Seat]]]:
        """Every set of these holders that could ride together, by size from the largest down."""
        bits = [1 << j for j in self._members(holders)]
        return [
            [self.seats(opener, sum(company)) for company in combinations(bits, size)]
            for size in range(len(bits), 0, -1)
        ]

    def _members(self, members: int) -> list[int]:
        return [j for j in range(self.types) if members >> j & 1]


_index = cache(SetIndex)


class Queues:
    """The queue (k, S) has the jobs of type k that lack the piece that the types S cache."""

    def __init__(self, types: int) -> None:
        self.pieces = 0
        self._index = _index(types)
        self._queues: list[dict[int, deque[Job]]] = [defaultdict(deque) for _ in range(types)]
        self._filled = [0] * types  # for each type, the bits of its queues that are not empty

    def add(self, job: Job) -> None:
        queues, bit, filled = self._queues[job.cache_type], self._index.bit, 0
        for holders in job.left:
            queue = queues[holders]
            if not queue:
                filled |= bit[holders]
            elif queue[-1].due_s > job.due_s:
                insort(queue, job, key=_DUE)
                continue
            queue.append(job)
        self._filled[job.cache_type] |= filled
        self.pieces += len(job.left)

    def empty(self, opener: Job) -> tuple[dict[Job, list[Lane]], list[int]]:
        """Send all that is left of the job that is due first.

        Returns the lanes of each job that is served, and the payload up to each message.
        """
        lanes: dict[Job, list[Lane]] = defaultdict(list)
        ends, left = [0], opener.left
        for holders in list(left):
            while holders in left:
                company = self._riders(opener.cache_type, holders)
                start, stop, _ = left[holders]
                length = stop - start
                for job, piece in company:
                    start, stop, _ = job.left[piece]
                    if stop - start < length:
                        length = stop - start
                message = len(ends)
                ends.append(ends[-1] + length)
                for job, piece in ((opener, holders), *company):
                    start = job.offset + self._cut(job, piece, length)
                    lanes[job].append((message, start, start + length))
        return lanes, ends

    def _riders(self, opener: int, holders: int) -> list[Rider]:
        """The largest company. Of those, the one whose pieces are due soonest.

        Each rider gives the piece that the fewest types cache: it has the fewest other chances.
        """
        filled, queues, sets = self._filled, self._queues, self._index.sets
        best: list[Rider] = []
        soonest = 0.0
        for companies in self._index.companies(opener, holders):
            for seats in companies:
                for cache_type, suitable in seats:
                    if not filled[cache_type] & suitable:
                        break
                else:
                    riders, due_s = [], 0.0
                    for cache_type, suitable in seats:
                        choices = filled[cache_type] & suitable
                        piece = sets[(choices & -choices).bit_length() - 1]
                        job = queues[cache_type][piece][0]
                        riders.append((job, piece))
                        due_s += job.due_s
                    if not best or due_s < soonest:
                        best, soonest = riders, due_s
            if best:
                break
        return best

    def _cut(self, job: Job, holders: int, length: int) -> int:
        """Take so much off the front of a piece at the head of its queue. Returns where."""
        start, stop, rest = job.left[holders]
        if start + length < stop:
            job.left[holders] = (start + length, stop, rest)
        elif rest:
            job.left[holders] = rest
        else:
            del job.left[holders]
            self.pieces -= 1
            queue = self._queues[job.cache_type][holders]
            queue.popleft()
            if not queue:
                self._filled[job.cache_type] ^= self._index.bit[holders]
        return start
