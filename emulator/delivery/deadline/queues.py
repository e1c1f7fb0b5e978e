"""Waiting pieces, and the choice of the partners that share one message.

A set of cache types is a bit mask. The holders of a piece are the types that cache it.
"""

from bisect import insort
from collections import defaultdict, deque
from dataclasses import dataclass
from operator import attrgetter

from emulator.coding.cutting import Piece
from emulator.delivery.deadline.type_sets import type_sets
from emulator.delivery.interface import Request

_DUE = attrgetter("due_s")


@dataclass(slots=True, eq=False)
class Job:
    """One segment of one request, which waits to be sent."""

    request: Request
    cache_type: int
    offset: int
    lead_s: float
    due_s: float
    unsent: dict[int, Piece]  # by their holders
    borrowed: int = 0  # the unsent pieces that it will hear in the lanes of other jobs
    followers: "dict[int, list[Job]] | None" = None  # the jobs that borrow each of its pieces

    @property
    def is_served(self) -> bool:
        return not self.unsent and not self.borrowed


Partner = tuple[Job, int]  # a job, and the holders of the piece that it gives


@dataclass(slots=True, eq=False)
class Lanes:
    """The lanes of one job. Message messages[i], from 1, carries bytes starts[i] to stops[i]."""

    messages: list[int]
    starts: list[int]
    stops: list[int]


class Messages:
    """The messages of one transmission, as they are made."""

    __slots__ = ("lanes", "offsets")

    def __init__(self) -> None:
        self.offsets = [0]  # the payload up to each message
        self.lanes: dict[Job, Lanes] = {}

    def open(self, length: int) -> None:
        self.offsets.append(self.offsets[-1] + length)

    def add_lane(self, job: Job, start: int, stop: int) -> None:
        """The newest message carries these bytes of the job's segment."""
        lanes = self.lanes.get(job)
        if lanes is None:
            lanes = self.lanes[job] = Lanes([], [], [])
        lanes.messages.append(len(self.offsets) - 1)
        lanes.starts.append(job.offset + start)
        lanes.stops.append(job.offset + stop)


class Queues:
    """The queue (k, S) has the jobs of type k that lack the piece that the types S cache."""

    def __init__(self, types: int) -> None:
        self.pieces = 0
        self._sets = type_sets(types)
        self._queues: list[dict[int, deque[Job]]] = [defaultdict(deque) for _ in range(types)]
        self._filled = [0] * types  # for each type, a bit for each of its queues that has a job

    def add(self, job: Job) -> None:
        queues = self._queues[job.cache_type]
        for holders in job.unsent:
            queue = queues[holders]
            if not queue:
                self._filled[job.cache_type] |= self._sets.bit[holders]
                queue.append(job)
            elif queue[-1].due_s <= job.due_s:
                queue.append(job)
            else:
                insort(queue, job, key=_DUE)
        self.pieces += len(job.unsent)

    def send(self, due: Job) -> Messages:
        """Send all that is left of the job that is due first, each piece with its partners."""
        messages = Messages()
        for holders in list(due.unsent):
            while holders in due.unsent:
                members = [(due, holders), *self._partners(due.cache_type, holders)]
                if len(members) == 1:
                    members += self._overhearers(due, holders)
                length = _shortest_range(members)
                messages.open(length)
                for job, piece_holders in members:
                    self._send_front(job, piece_holders, length, messages)
        return messages

    def _overhearers(self, due: Job, holders: int) -> list[Partner]:
        """The other jobs that a piece serves if it is sent alone."""
        return []

    def _partners(self, cache_type: int, holders: int) -> list[Partner]:
        """As many as can still decode the message. Among equally many, those due soonest.

        Each gives the piece that the fewest types cache, which has the fewest other chances.
        """
        filled, queues, sets = self._filled, self._queues, self._sets.by_size
        best: list[Partner] = []
        best_due_s = 0.0
        for groups_of_one_size in self._sets.partner_groups(cache_type, holders):
            for group in groups_of_one_size:
                for partner_type, suitable in group:
                    if not filled[partner_type] & suitable:
                        break
                else:
                    partners = []
                    total_due_s = 0.0
                    for partner_type, suitable in group:
                        choices = filled[partner_type] & suitable
                        lowest_bit = choices & -choices
                        piece_holders = sets[lowest_bit.bit_length() - 1]
                        queue = queues[partner_type][piece_holders]
                        partners.append((queue[0], piece_holders))
                        total_due_s += queue[0].due_s
                    if not best or total_due_s < best_due_s:
                        best, best_due_s = partners, total_due_s
            if best:
                break
        return best

    def _send_front(self, job: Job, holders: int, length: int, messages: Messages) -> None:
        """Put so much of the front of a piece into the newest message."""
        start, stop, later_ranges = job.unsent[holders]
        messages.add_lane(job, start, start + length)
        if start + length < stop:
            job.unsent[holders] = (start + length, stop, later_ranges)
        elif later_ranges:
            job.unsent[holders] = later_ranges
        else:
            del job.unsent[holders]
            self.pieces -= 1
            queue = self._queues[job.cache_type][holders]
            queue.remove(job)
            if not queue:
                self._filled[job.cache_type] ^= self._sets.bit[holders]
        if job.followers:
            for follower in job.followers.get(holders, ()):
                messages.add_lane(follower, start, start + length)
                if holders not in job.unsent:
                    follower.borrowed -= 1


def _shortest_range(members: list[Partner]) -> int:
    """A message is as long as its shortest lane, so that none is padded."""
    shortest = 0
    for job, holders in members:
        start, stop, _ = job.unsent[holders]
        if not shortest or stop - start < shortest:
            shortest = stop - start
    return shortest
