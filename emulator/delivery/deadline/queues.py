"""Holds the waiting pieces, and chooses the partners that share one message.

A set of cache types is a bit mask. The *holders* of a piece are the types that cache it. A piece is
a linked list of byte ranges: a start, a stop, and the later ranges or None.

A *job* is one waiting segment of one request, and the *due* job is the one being sent. A *speed* is
a client's rank by the speed of its link, from 0 for the slowest. With merged repeats, a job may
*borrow* a piece from an earlier job, whose *follower* it then is: it hears that job's lanes.
"""

from bisect import insort
from collections import defaultdict, deque
from dataclasses import dataclass
from operator import attrgetter

from emulator.coding.cutting import Piece
from emulator.delivery.deadline.type_sets import PartnerGroup, type_sets
from emulator.delivery.interface import Request

_DUE = attrgetter("due_s")


@dataclass(slots=True, eq=False)
class SegmentJob:
    """Represents one segment of one request, which waits to be sent."""

    request: Request
    cache_type: int
    speed: int  # its client's rank by speed, from 0 for the slowest
    offset: int  # of the segment in its file, in bytes
    lead_s: float  # how long after the start of the file the segment is played
    due_s: float
    unsent: dict[int, Piece]  # what is left of each of its pieces, by the piece's holders
    borrowed: int = 0  # how many more pieces it will hear in the lanes of repeats
    # The repeats that borrow each of its pieces, by the piece's holders.
    followers: "dict[int, list[SegmentJob]] | None" = None
    is_resent: bool = False  # it takes the place of a job whose cached bytes went stale

    @property
    def is_served(self) -> bool:
        """Return whether all its pieces have been sent, including those that it borrows."""
        return not self.unsent and not self.borrowed


Partner = tuple[SegmentJob, int]  # a job, and the holders of the piece that it gives


@dataclass(slots=True, eq=False)
class Lanes:
    """Lists the lanes of one job: message messages[i], from 1, has bytes starts[i] to stops[i]."""

    messages: list[int]
    starts: list[int]
    stops: list[int]


class Messages:
    """Collects the messages of one transmission as they are made."""

    __slots__ = ("lanes", "offsets")

    def __init__(self) -> None:
        self.offsets = [0]  # entry m is the payload of the first m messages, in bytes
        self.lanes: dict[SegmentJob, Lanes] = {}

    def open(self, length: int) -> None:
        """Start a new message of `length` bytes, to which `add_lane` then adds."""
        self.offsets.append(self.offsets[-1] + length)

    def add_lane(self, job: SegmentJob, start: int, stop: int) -> None:
        """Put these bytes, counted from the start of the job's segment, into the newest message."""
        lanes = self.lanes.get(job)
        if lanes is None:
            lanes = self.lanes[job] = Lanes([], [], [])
        lanes.messages.append(len(self.offsets) - 1)
        lanes.starts.append(job.offset + start)
        lanes.stops.append(job.offset + stop)


class Queues:
    """Holds the waiting pieces of one size group, in queues that are sorted by due time.

    The queue (k, S) has the jobs of cache type k that lack the piece whose holders are S. Each
    speed of client has queues of its own.
    """

    def __init__(self, types: int, speeds: int) -> None:
        """Start with empty queues for `types` cache types and `speeds` speeds of client."""
        self.pieces = 0  # how many are waiting
        self._sets = type_sets(types)  # gives each set of holders, and so each queue, a bit
        # The next three are indexed by speed, and then by cache type.
        self._queues: list[list[dict[int, deque[SegmentJob]]]] = [
            [defaultdict(deque) for _ in range(types)] for _ in range(speeds)
        ]
        self._filled = [[0] * types for _ in range(speeds)]  # a bit for each queue that has a job
        # The same bits, for the queues that have a job at this speed or at a higher one.
        self._filled_or_faster = [[0] * types for _ in range(speeds)]
        self._filled_or_faster[-1] = self._filled[-1]  # one list, since none is faster

    def add(self, job: SegmentJob) -> None:
        """Put the job into the queue of each of its pieces, behind jobs that are due no later."""
        queues = self._queues[job.speed][job.cache_type]
        newly_filled = 0  # the bits of the queues that were empty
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
        """Return messages for all that is left of this job, each with as many partners as possible.

        The bytes that they carry are taken out of the queues, for the partners too.
        """
        messages = Messages()
        for holders in list(due.unsent):
            while holders in due.unsent:  # a partner's shorter range leaves some of the piece
                members = [(due, holders), *self._partners(due, holders)]
                if len(members) == 1:
                    members += self._overhearers(due, holders)
                length = _shortest_range(members)
                messages.open(length)
                for job, piece_holders in members:
                    self._send_front(job, piece_holders, length, messages)
        return messages

    def withdraw(self, job: SegmentJob) -> None:
        """Take the job's pieces out of the queues unsent.

        Its followers then never hear what they borrowed, so the caller must withdraw them too.
        """
        for holders in list(job.unsent):
            self._remove_piece(job, holders)

    def _overhearers(self, due: SegmentJob, holders: int) -> list[Partner]:
        """Return no jobs. `MergingQueues` returns the repeats that a partnerless piece serves."""
        return []

    def _partners(self, due: SegmentJob, holders: int) -> list[Partner]:
        """Return the most partners for the due job's piece with which all can decode the message.

        `holders` names that piece. The list may be empty, and nothing leaves the queues yet.

        No partner is slower than the due job, since a message goes at the rate of its slowest
        receiver. Among equally large sets, the slowest partners go, and then those due soonest.
        Each gives the piece that the fewest types cache, which has the fewest other chances.
        """
        # By cache type, a bit for each queue that has a job which is fast enough.
        available = self._filled_or_faster[due.speed]
        best: list[Partner] = []
        best_rank = (0, 0.0)
        for groups_of_one_size in self._sets.partner_groups(due.cache_type, holders):
            # A group is a set of partner types, each with the bits of the queues that suit it. It
            # can be used only if every type has a job in such a queue.
            for group in groups_of_one_size:
                for partner_type, suitable in group:
                    if not available[partner_type] & suitable:
                        break
                else:
                    partners, rank = self._best_of_group(group, due.speed)
                    if not best or rank < best_rank:
                        best, best_rank = partners, rank
            if best:  # the largest groups come first
                break
        return best

    def _best_of_group(
        self, group: PartnerGroup, slowest: int
    ) -> tuple[list[Partner], tuple[int, float]]:
        """Return a partner of each cache type in the group, and a key by which groups are ranked.

        `group` pairs each type with the bits of the queues that it may draw from, of which one must
        have a job. Each partner is as slow as possible, but has at least the speed `slowest`. The
        key is the sum of their speeds and the sum of their due times, and lower is better.
        """
        partners = []
        total_speed = 0
        total_due_s = 0.0
        for partner_type, suitable in group:
            speed = slowest
            while not (choices := self._filled[speed][partner_type] & suitable):
                speed += 1
            lowest_bit = choices & -choices  # the queue with the fewest holders
            holders = self._sets.by_size[lowest_bit.bit_length() - 1]
            queue = self._queues[speed][partner_type][holders]
            partners.append((queue[0], holders))
            total_speed += speed
            total_due_s += queue[0].due_s
        return partners, (total_speed, total_due_s)

    def _flip_filled(self, job: SegmentJob, bits: int) -> None:
        """Toggle the bits of queues that have just got their first job or lost their last.

        `bits` names queues of this job's speed and cache type.
        """
        cache_type, filled, or_faster = job.cache_type, self._filled, self._filled_or_faster
        filled[job.speed][cache_type] ^= bits
        if len(filled) > 1:  # with one speed, `or_faster` shares its list with `filled`
            for speed in reversed(range(len(filled) - 1)):
                faster = or_faster[speed + 1]
                or_faster[speed][cache_type] = filled[speed][cache_type] | faster[cache_type]

    def _send_front(self, job: SegmentJob, holders: int, length: int, messages: Messages) -> None:
        """Move the first `length` bytes of a job's piece into the newest message.

        The repeats that borrow the piece get the same lane. If that ends the piece, the job leaves
        its queue, and each of those repeats has one borrowed piece fewer to wait for.
        """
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
                if holders not in job.unsent:  # that was the end of the piece
                    follower.borrowed -= 1

    def _remove_piece(self, job: SegmentJob, holders: int) -> None:
        """Remove the piece with these holders from the job, and the job from that piece's queue."""
        del job.unsent[holders]
        self.pieces -= 1
        queue = self._queues[job.speed][job.cache_type][holders]
        queue.remove(job)
        if not queue:
            self._flip_filled(job, self._sets.bit[holders])


def _shortest_range(members: list[Partner]) -> int:
    """Return the length of the shortest first range among these pieces, in bytes.

    A message is made that long, so that no lane is padded.
    """
    shortest = 0
    for job, holders in members:
        start, stop, _ = job.unsent[holders]
        if not shortest or stop - start < shortest:
            shortest = stop - start
    return shortest
