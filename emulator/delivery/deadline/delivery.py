"""Sends the request that is due first, and lets other waiting requests share its messages.

A *segment* is a stretch of a file that is played as a whole, or the whole file without playback. A
*job* is one segment that one request waits for, and a *part* is what a transmission holds for one
job. The *agenda* orders the jobs by due time: a *patient* job waits until then, and an *eager* one
may leave early.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from operator import attrgetter

from emulator.arrays import Ints
from emulator.coding.cache_types import CacheTypes
from emulator.coding.cutting import NO_HOLDERS, Piece, Segment
from emulator.coding.holding import Copy
from emulator.delivery.deadline.agenda import Agenda
from emulator.delivery.deadline.expiring_jobs import ExpiringJobs
from emulator.delivery.deadline.merging import MergingQueues
from emulator.delivery.deadline.queues import Messages, Queues, SegmentJob
from emulator.delivery.deadline.real_bytes import RealBytes
from emulator.delivery.interface import Delivery, Part, Request, SentCopy, Transmission

MAX_WAITING_PIECES = 10_000_000  # limits memory: arrivals stop when more are waiting
_PIECES_A_JOB = 8  # the memory of a job itself, in pieces
_MESSAGES = attrgetter("messages")


class DeadlineDelivery(Delivery):
    """Queues a job for each segment that a request lacks, and sends the jobs as they fall due.

    A job is due one window after its request arrives. In playback it is due later by its lead, the
    time from the start of the file until the segment plays.

    An uncached segment can have no partner, since no cache could cancel it. Unless repeats are
    merged, it therefore has no window, and may leave early whenever nothing is due. Files past
    `last_cacheable_rank`, which no cache may keep, are never merged.

    `sizes` has each file's bytes, by rank. `speed_of_client` ranks the clients from 0 for the
    slowest, and a job takes no partner slower than itself. With all speeds 0, it takes any.
    """

    def __init__(
        self,
        cache_types: CacheTypes,
        sizes: Ints,
        last_cacheable_rank: int,
        window_s: float,
        merge_repeats: bool,
        speed_of_client: Sequence[int],
        real_bytes: RealBytes,
        content_expires: bool = False,
    ) -> None:
        """Start with no waiting jobs. The class's docstring explains most arguments.

        `cache_types` has each client's size group and type, and how each group cuts files.
        `real_bytes` adds bytes to decode to sampled requests. With `content_expires`, jobs are
        watched in case their cached bytes go stale while they wait.
        """
        self._cuttings = cache_types.cuttings
        self._segments = self._cuttings[0].segments  # from a file's size; alike in all groups
        self._group_of_client: list[int] = cache_types.group_of_client.tolist()
        self._type_of_client: list[int] = cache_types.type_of_client.tolist()
        self._sizes = sizes
        self._last_cacheable_rank = last_cacheable_rank
        self._window_s = window_s
        self._merge_repeats = merge_repeats
        self._real_bytes = real_bytes
        self._agenda = Agenda()
        self._expiring = ExpiringJobs() if content_expires else None
        self._speed_of_client = speed_of_client
        queues = MergingQueues if merge_repeats else Queues
        speeds = max(speed_of_client) + 1
        # Partners come from one group, so each group has queues of its own.
        self._queues = [queues(cutting.distinct_caches, speeds) for cutting in self._cuttings]
        self._jobs_left: dict[Request, int] = {}  # how many each waiting request still has
        # By `_repeat_key`: the whole-segment jobs that one message serves.
        self._repeats: dict[Hashable, list[SegmentJob]] = {}
        # The segments sent so far of each copy for the caches, by the request that fetches it.
        self._parts_of_copy: dict[Request, list[Part]] = {}
        self._copies: set[Copy] = set()  # those that a waiting request fetches

    def admit(self, requests: list[Request]) -> None:
        """Queue the jobs of each request that is not a hit, and decide if it gets real bytes.

        A partly cached file is queued as pieces, which can be XORed. One at level 0 is queued
        whole.
        """
        for request in requests:
            if request.holding.is_whole:
                continue
            segments = self._segments(self._sizes.item(request.file))
            self._jobs_left[request] = 0
            if request.holding.level:
                self._queue_pieces(request, segments)
            else:
                self._queue_whole(request, segments)
            self._real_bytes.admit(request)
            self.waiting += 1

    def due_s(self) -> float:
        """Return the time from which a job may be sent: -inf if one is eager, inf if none waits."""
        return self._agenda.due_s()

    def take(self, now: float) -> Transmission:
        """Return the transmission of all that is left of the agenda's next job.

        It also serves that job's partners and repeats, in whole or in part. Jobs whose cached bytes
        have gone stale by `now` are first queued again as whole segments.
        """
        if self._expiring:
            self._resend(self._expiring.take_stale(now))
        due = self._agenda.pop(now)
        is_whole = due.is_resent or not due.request.holding.level
        messages = self._send_whole(due) if is_whole else self._queues_of(due).send(due)
        self._agenda.drop_sent()
        sent = self._transmission(messages, now)
        self._real_bytes.add_to(sent)
        return sent

    def backlog(self, now: float) -> int:
        """Return how many requests have a job that is overdue."""
        return self._agenda.overdue_requests(now)

    def is_full(self) -> bool:
        """Return whether over `MAX_WAITING_PIECES` pieces wait, counting 8 more for each job."""
        pieces = sum(queues.pieces for queues in self._queues)
        return pieces + _PIECES_A_JOB * len(self._agenda) > MAX_WAITING_PIECES

    def _queues_of(self, job: SegmentJob) -> Queues:
        """Return the queues of the size group that the job's client is in."""
        return self._queues[self._group_of_client[job.request.client]]

    def _queue_pieces(self, request: Request, segments: list[Segment]) -> None:
        """Queue a job with the lacking pieces of each segment, for a partly cached file.

        A segment of which the cache lacks nothing gets no job.
        """
        cache_type, group = (
            self._type_of_client[request.client],
            self._group_of_client[request.client],
        )
        speed = self._speed_of_client[request.client]
        due_s = request.arrival_s + self._window_s
        size, level = self._sizes.item(request.file), int(request.holding.level)
        for segment in segments:
            offset, _, lead_s = segment
            if pieces := self._cuttings[group].lacking(size, segment, level, cache_type):
                job = SegmentJob(
                    request, cache_type, speed, offset, lead_s, due_s + lead_s, dict(pieces)
                )
                self._queues[group].add(job)
                if job.unsent:  # or else it hears all its pieces in earlier repeats' lanes
                    self._agenda.add_patient(job)
                if self._expiring:
                    self._expiring.add(job)
                self._jobs_left[request] += 1

    def _resend(self, stale: list[SegmentJob]) -> None:
        """Replace each of these jobs by one for its whole segment, which is due at the same time.

        Cached bytes of their files have gone stale, so their pieces may be undecodable. Nothing is
        sent yet.
        """
        for job in stale:
            self._queues_of(job).withdraw(job)
            segments = self._segments(self._sizes.item(job.request.file))
            # All segments but the last are equally long, so the offset gives the index.
            length = segments[job.offset // segments[0].length].length
            whole: dict[int, Piece] = {NO_HOLDERS: (0, length, None)}
            again = replace(job, unsent=whole, borrowed=0, followers=None, is_resent=True)
            self._repeats.setdefault(self._repeat_key(again), []).append(again)
            self._agenda.add_patient(again)
        self._agenda.drop_sent()  # the withdrawn jobs

    def _queue_whole(self, request: Request, segments: list[Segment]) -> None:
        """Queue a job for each whole segment, for a request at level 0, which is sent uncoded.

        Several requests may name the same copy for the caches. The first one fetches it: the parts
        that are sent for that request are collected, and handed to the caches.
        """
        cache_type = self._type_of_client[request.client]
        speed = self._speed_of_client[request.client]
        is_patient = self._waits_for_repeats(request, segments)
        due_s = request.arrival_s + self._window_s if is_patient else request.arrival_s
        for offset, length, lead_s in segments:
            whole: dict[int, Piece] = {NO_HOLDERS: (0, length, None)}
            job = SegmentJob(request, cache_type, speed, offset, lead_s, due_s + lead_s, whole)
            self._repeats.setdefault(self._repeat_key(job), []).append(job)
            if is_patient:
                self._agenda.add_patient(job)
            else:
                self._agenda.add_eager(job)
        self._jobs_left[request] = len(segments)
        if request.copy and request.copy not in self._copies:
            self._copies.add(request.copy)
            self._parts_of_copy[request] = []

    def _waits_for_repeats(self, request: Request, segments: list[Segment]) -> bool:
        """Return whether a request at level 0 waits its window, so that repeats can join it.

        It does if it may be merged, unless its copy for the caches would hold other requests up.
        """
        # If caches keep only a share of a copy with several segments, later requests can play
        # nothing until all of it has arrived. Such a copy must not wait.
        holds_others_up = request.copy and not request.copy.is_kept_whole and len(segments) > 1
        return self._may_merge(request) and not holds_others_up

    def _may_merge(self, request: Request) -> bool:
        """Return whether this request may share an uncoded message with repeats of it.

        Repeats must be merged, and the file must be one that caches are allowed to keep.
        """
        return self._merge_repeats and request.file <= self._last_cacheable_rank

    def _repeat_key(self, job: SegmentJob) -> Hashable:
        """Return a key that is equal for the whole-segment jobs that share one message.

        Those are merged repeats, or requests that are served by the same copy for the caches. Any
        other job is its own key, and so shares with none.
        """
        if self._may_merge(job.request):
            return job.request.file, job.offset
        if job.request.copy:
            return job.request.copy, job.offset
        return job

    def _send_whole(self, due: SegmentJob) -> Messages:
        """Return one uncoded message with the due job's segment, and mark its jobs as sent.

        Those are all waiting jobs that have the due job's `_repeat_key`.
        """
        start, stop, _ = due.unsent[NO_HOLDERS]
        messages = Messages()
        messages.open(stop - start)
        for job in self._repeats.pop(self._repeat_key(due)):
            job.unsent.clear()
            messages.add_lane(job, start, stop)
        return messages

    def _transmission(self, messages: Messages, now: float) -> Transmission:
        """Return the messages as a transmission with a part for each job, and end served jobs."""
        offsets = messages.offsets
        sent = Transmission([], len(offsets) - 1, offsets[-1], offsets=offsets)
        ending = []
        for job, lanes in messages.lanes.items():
            last = lanes.messages[-1]
            part = Part(job.request, last, offsets[last], lanes.messages, lanes.starts, lanes.stops)
            part.lead_s = job.lead_s
            part.is_last = False  # until `_end_job` finds that the request has no job left
            part.is_resent = job.is_resent
            sent.parts.append(part)
            sent.lanes += len(lanes.messages)
            if job.is_served:
                ending.append(part)
                if self._expiring:
                    self._expiring.remove(job)
        sent.requests = len(sent.parts)
        # If several segments of one request end here, the one that leaves last must end it.
        ending.sort(key=_MESSAGES)
        for part in ending:
            self._end_job(part, sent, now)
        return sent

    def _end_job(self, part: Part, sent: Transmission, now: float) -> None:
        """Record that this part ends its job, and its request too if no other job is left.

        If the request fetches a copy for the caches, the part is added to that copy, whose lifetime
        starts at `now` unless it started earlier.
        """
        request = part.request
        self._jobs_left[request] -= 1
        if not self._jobs_left[request]:
            del self._jobs_left[request]
            part.is_last = True
            sent.finished += 1
            self.waiting -= 1
        if request.copy and request in self._parts_of_copy:
            request.copy.date(now)
            self._add_to_copy(request.copy, part, sent)

    def _add_to_copy(self, copy: Copy, part: Part, sent: Transmission) -> None:
        """Add a sent segment to the copy, and mark it as begun, so that no new miss joins it.

        With the request's last segment, the copy goes into `sent.copies`, for caches to store.
        """
        copy.has_begun = True
        self._parts_of_copy[part.request].append(part)
        if part.is_last:
            self._copies.remove(copy)
            sent.copies = [*sent.copies, SentCopy(copy, self._parts_of_copy.pop(part.request))]
