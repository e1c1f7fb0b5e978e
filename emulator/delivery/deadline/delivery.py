"""What is due when: the request that is due first opens messages, and others ride in them."""

import math
from heapq import heappop, heappush
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from emulator.arrays import Ints
from emulator.coding.cutting import Cutting
from emulator.delivery.deadline.loading import Loader
from emulator.delivery.deadline.queues import Job, Queues
from emulator.delivery.interface import Delivery, Lane, Part, Request, Transmission

MAX_WAITING_PIECES = 10_000_000
_PIECES_A_JOB = 8  # the memory of a job itself, in pieces
_MESSAGES = attrgetter("messages")

Agenda = list[tuple[float, int, Job]]


class Rules(NamedTuple):
    window_s: float
    merge_repeats: bool


class DeadlineDelivery(Delivery):
    """A piece waits for partners until its arrival plus the window, and its lead in playback.

    An uncached segment can have no partner, unless repeats are merged. So it has no window, and may
    leave early whenever nothing is due.
    """

    def __init__(self, cutting: Cutting, sizes: Ints, rules: Rules, loader: Loader) -> None:
        self._cutting, self._sizes, self._rules, self._loader = cutting, sizes, rules, loader
        self._queues = Queues(cutting.types)
        self._patient: Agenda = []
        self._eager: Agenda = []
        self._order = count()
        self._jobs_left: dict[Request, int] = {}
        self._repeats: dict[tuple[int, int], list[Job]] = {}  # by file and offset

    def admit(self, requests: list[Request]) -> None:
        for request in requests:
            self._queue(request)
        all_jobs = len(self._patient) + len(self._eager)
        self.is_full = self._queues.pieces + _PIECES_A_JOB * all_jobs > MAX_WAITING_PIECES

    def due_s(self) -> float:
        return -math.inf if self._eager else self._patient[0][0] if self._patient else math.inf

    def take(self, now: float) -> Transmission:
        opener = self._next_job(now)
        lanes, ends = self._queues.empty(opener) if opener.request.level else self._unicast(opener)
        sent = Transmission([], len(ends) - 1, ends[-1], ends=ends)
        ended = []
        for job, own in lanes.items():
            part = Part(job.request, own[-1][0], ends[own[-1][0]], None, own, False)
            sent.parts.append(part)
            sent.lanes += len(own)
            if not job.left:
                ended.append(part)
        for part in sorted(ended, key=_MESSAGES):  # a run may end several segments of one request
            part.is_last = self._end(part.request)
            sent.finished += part.is_last
        self._loader.load(sent)
        while self._patient and not self._patient[0][2].left:
            heappop(self._patient)
        return sent

    def backlog(self, now: float) -> int:
        agenda = self._patient + self._eager
        return len({job.request for due_s, _, job in agenda if due_s < now and job.left})

    def _queue(self, request: Request) -> None:
        cutting, level, jobs = self._cutting, int(request.level), 0
        cache_type = request.client % cutting.types
        is_patient = level > 0 or self._rules.merge_repeats
        due_s = request.arrival_s + self._rules.window_s * is_patient
        for offset, length, lead_s in cutting.segments(self._sizes.item(request.file)):
            pieces = cutting.pieces(length, level, cache_type) if level else {0: (0, length, None)}
            if not pieces:
                continue
            jobs += 1
            job = Job(request, cache_type, offset, due_s + lead_s, dict(pieces))
            if level:
                self._queues.add(job)
            elif is_patient:
                self._repeats.setdefault((request.file, offset), []).append(job)
            heappush(
                self._patient if is_patient else self._eager, (job.due_s, next(self._order), job)
            )
        self._jobs_left[request] = jobs
        self._loader.admit(request)
        self.waiting += 1

    def _next_job(self, now: float) -> Job:
        patient, eager = self._patient, self._eager
        if eager and not (patient and patient[0][0] <= now and patient[0] < eager[0]):
            return heappop(eager)[2]
        return heappop(patient)[2]

    def _unicast(self, opener: Job) -> tuple[dict[Job, list[Lane]], list[int]]:
        """Every waiting request for this segment hears the one copy."""
        length = opener.left[0][1]
        jobs = self._repeats.pop((opener.request.file, opener.offset), None) or [opener]
        for job in jobs:
            job.left.clear()
        return {job: [(1, job.offset, job.offset + length)] for job in jobs}, [0, length]

    def _end(self, request: Request) -> bool:
        """One of its jobs has ended. True if that was the last."""
        jobs = self._jobs_left.pop(request) - 1
        if jobs:
            self._jobs_left[request] = jobs
        else:
            self.waiting -= 1
        return not jobs
