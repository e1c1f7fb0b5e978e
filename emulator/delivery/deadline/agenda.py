"""Which job is sent next, and from when."""

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from emulator.delivery.deadline.queues import SegmentJob


class Entry(NamedTuple):
    due_s: float
    order: int  # of arrival, which settles ties
    job: SegmentJob


class Agenda:
    """A patient job waits until it is due. An eager one may leave whenever nothing is due."""

    def __init__(self) -> None:
        self._patient: list[Entry] = []  # both are heaps
        self._eager: list[Entry] = []
        self._order = count()

    def __len__(self) -> int:
        return len(self._patient) + len(self._eager)

    def add_patient(self, job: SegmentJob) -> None:
        heappush(self._patient, Entry(job.due_s, next(self._order), job))

    def add_eager(self, job: SegmentJob) -> None:
        heappush(self._eager, Entry(job.due_s, next(self._order), job))

    def due_s(self) -> float:
        if self._eager:
            return -math.inf
        if self._patient:
            return self._patient[0].due_s
        return math.inf

    def pop(self, now: float) -> SegmentJob:
        is_patient_due = self._patient and self._patient[0].due_s <= now
        if not self._eager or (is_patient_due and self._patient[0] < self._eager[0]):
            return heappop(self._patient).job
        return heappop(self._eager).job

    def drop_sent(self) -> None:
        """Forget the first jobs, as far as they have left in the messages of others."""
        for heap in (self._patient, self._eager):
            while heap and not heap[0].job.unsent:
                heappop(heap)

    def overdue_requests(self, now: float) -> int:
        jobs = (entry.job for entry in self._patient + self._eager)
        return len({job.request for job in jobs if job.unsent and job.due_s < now})
