"""Waiting pieces, and the choice of the partners that share one message.

A set of cache types is a bit mask. The holders of a piece are the types that cache it.
"""

from bisect import insort
from collections import defaultdict, deque
from dataclasses import dataclass
from operator import attrgetter

from emulator.coding.cutting import Piece
from emulator.delivery.deadline.type_sets import Group, type_sets
from emulator.delivery.interface import Request

_DUE = attrgetter("due_s")


@dataclass(slots=True, eq=False)
class SegmentJob:
    """One segment of one request, which waits to be sent."""

    request: Request
    cache_type: int
    speed: int  # of its client, from 0 for the slowest
    offset: int
    lead_s: float
    due_s: float
    unsent: dict[int, Piece]  # by their holders
    borrowed: int = 0  # the unsent pieces that it will hear in the lanes of other jobs
    # The jobs that borrow each of its pieces.
    followers: "dict[int, list[SegmentJob]] | None" = None
    is_resent: bool = False  # it takes the place of a job whose cached bytes went stale

    @property
    def is_served(self) -> bool:
        return not self.unsent and not self.borrowed


Partner = tuple[SegmentJob, int]  # a job, and the holders of the piece that it gives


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
        self.lanes: dict[SegmentJob, Lanes] = {}

    def open(self, length: int) -> None:
        self.offsets.append(self.offsets[-1] + length)

    def add_lane(self, job: SegmentJob, start: int, stop: int) -> None:
        """The newest message carries these bytes of the job's segment."""
        lanes = self.lanes.get(job)
        if lanes is None:
            lanes = self.lanes[job] = Lanes([], [], [])
        lanes.messages.append(len(self.offsets) - 1)
        lanes.starts.append(job.offset + start)
        lanes.stops.append(job.offset + stop)


class Queues:
    """The queue (k, S) has the jobs of type k that lack the piece that the types S cache.

    Each speed of client has queues of its own.
    """

    def __init__(self, types: int, speeds: int) -> None:
        self.pieces = 0
        self._sets = type_sets(types)
        # These three go by speed, and then by type.
        self._queues: list[list[dict[int, deque[SegmentJob]]]] = [
            [defaultdict(deque) for _ in range(types)] for _ in range(speeds)
        ]
        self._filled = [[0] * types for _ in range(speeds)]  # a bit for each queue that has a job
        self._filled_or_faster = [[0] * types for _ in range(speeds)]
        self._filled_or_faster[-1] = self._filled[-1]

    def add(self, job: SegmentJob) -> None:
        queues = self._queues[job.speed][job.cache_type]
        newly_filled = 0
        for holders in job.unsent:
            queue = queues[holders]
            if not queue:
                newly_filled |= self._sets.bit[holders]
                queue.append(job)
            elif queue[-1].due_s <= job.due_s:
                queue.append(job)
            else:
                insort(queue, job, key=_DUE)
        self.pieces += len(job.unsent)
        self._flip_filled(job, newly_filled)

    def send(self, due: SegmentJob) -> Messages:
        """Send all that is left of the job that is due first, each piece with its partners."""
        messages = Messages()
        for holders in list(due.unsent):
            while holders in due.unsent:
                members = [(due, holders), *self._partners(due, holders)]
                if len(members) == 1:
                    members += self._overhearers(due, holders)
                length = _shortest_range(members)
                messages.open(length)
                for job, piece_holders in members:
                    self._send_front(job, piece_holders, length, messages)
        return messages

    def withdraw(self, job: SegmentJob) -> None:
        """Send no more of this job. Any that it lends pieces to must be withdrawn too."""
        for holders in list(job.unsent):
            self._remove_piece(job, holders)

    def _overhearers(self, due: SegmentJob, holders: int) -> list[Partner]:
        """The other jobs that a piece serves if it is sent alone."""
        return []

    def _partners(self, due: SegmentJob, holders: int) -> list[Partner]:
        """As many as can still decode the message, and none that would slow it down.

        Among equally many, the slowest go, and then those due soonest. Each gives the piece that
        the fewest types cache, which has the fewest other chances.
        """
        available = self._filled_or_faster[due.speed]
        best: list[Partner] = []
        best_rank = (0, 0.0)
        for groups_of_one_size in self._sets.partner_groups(due.cache_type, holders):
            for group in groups_of_one_size:
                for partner_type, suitable in group:
                    if not available[partner_type] & suitable:
                        break
                else:
                    partners, rank = self._best_of_group(group, due.speed)
                    if not best or rank < best_rank:
                        best, best_rank = partners, rank
            if best:
                break
        return best

    def _best_of_group(self, group: Group, slowest: int) -> tuple[list[Partner], tuple[int, float]]:
        """A partner of each of these types; and the sums of their speeds and of their due times."""
        partners = []
        total_speed = 0
        total_due_s = 0.0
        for partner_type, suitable in group:
            speed = slowest
            while not (choices := self._filled[speed][partner_type] & suitable):
                speed += 1
            lowest_bit = choices & -choices
            holders = self._sets.by_size[lowest_bit.bit_length() - 1]
            queue = self._queues[speed][partner_type][holders]
            partners.append((queue[0], holders))
            total_speed += speed
            total_due_s += queue[0].due_s
        return partners, (total_speed, total_due_s)

    def _flip_filled(self, job: SegmentJob, bits: int) -> None:
        """These queues of the job's speed and type have just got a job, or lost their last."""
        cache_type, filled, or_faster = job.cache_type, self._filled, self._filled_or_faster
        filled[job.speed][cache_type] ^= bits
        if len(filled) > 1:
            for speed in reversed(range(len(filled) - 1)):
                faster = or_faster[speed + 1]
                or_faster[speed][cache_type] = filled[speed][cache_type] | faster[cache_type]

    def _send_front(self, job: SegmentJob, holders: int, length: int, messages: Messages) -> None:
        """Put so much of the front of a piece into the newest message."""
        start, stop, later_ranges = job.unsent[holders]
        messages.add_lane(job, start, start + length)
        if start + length < stop:
            job.unsent[holders] = (start + length, stop, later_ranges)
        elif later_ranges:
            job.unsent[holders] = later_ranges
        else:
            self._remove_piece(job, holders)
        if job.followers:
            for follower in job.followers.get(holders, ()):
                messages.add_lane(follower, start, start + length)
                if holders not in job.unsent:
                    follower.borrowed -= 1

    def _remove_piece(self, job: SegmentJob, holders: int) -> None:
        del job.unsent[holders]
        self.pieces -= 1
        queue = self._queues[job.speed][job.cache_type][holders]
        queue.remove(job)
        if not queue:
            self._flip_filled(job, self._sets.bit[holders])


def _shortest_range(members: list[Partner]) -> int:
    """A message is as long as its shortest lane, so that none is padded."""
    shortest = 0
    for job, holders in members:
        start, stop, _ = job.unsent[holders]
        if not shortest or stop - start < shortest:
            shortest = stop - start
    return shortest
