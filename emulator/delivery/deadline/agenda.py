"""Decides which job, a waiting segment of a request, is sent next and from when."""

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from emulator.delivery.deadline.queues import SegmentJob


class Entry(NamedTuple):
    """Holds a job in a heap, where entries sort by due time and then by arrival."""

    due_s: float
    order: int  # of arrival, which settles ties
    job: SegmentJob


class Agenda:
    """Orders the waiting jobs by due time.

    A *patient* job waits for partners or repeats until it is due. An *eager* job has none to wait
    for, and may leave early whenever no other job is due.
    """

    def __init__(self) -> None:
        self._patient: list[Entry] = []  # both are heaps
        self._eager: list[Entry] = []
        self._order = count()  # numbers the jobs as they are added

    def __len__(self) -> int:
        """Return the number of jobs held, including sent ones that are not yet dropped."""
        return len(self._patient) + len(self._eager)

    def add_patient(self, job: SegmentJob) -> None:
        """Add a job that waits until it is due, unless another job's messages serve it first."""
        heappush(self._patient, Entry(job.due_s, next(self._order), job))

    def add_eager(self, job: SegmentJob) -> None:
        """Add a job that may be sent before it is due."""
        heappush(self._eager, Entry(job.due_s, next(self._order), job))

    def due_s(self) -> float:
        """Return the time from which a job can be sent: -inf if one is eager, inf if none waits."""
        if self._eager:
            return -math.inf
        if self._patient:
            return self._patient[0].due_s
        return math.inf

    def pop(self, now: float) -> SegmentJob:
        """Remove and return the job with the earliest due time, of those that may leave by now.

        An eager job always may. If there is none, the caller must have waited until `due_s`.
        """
        is_patient_due = self._patient and self._patient[0].due_s <= now
        if not self._eager or (is_patient_due and self._patient[0] < self._eager[0]):
            return heappop(self._patient).job
        return heappop(self._eager).job

    def drop_sent(self) -> None:
        """Drop the jobs at the front of each heap that have nothing left to send.

        Such jobs have left as partners in the messages of other jobs, or have been withdrawn.
        """
        for heap in (self._patient, self._eager):
            while heap and not heap[0].job.unsent:
                heappop(heap)

    def overdue_requests(self, now: float) -> int:
        """Return how many requests have a job that is past its due time and still has pieces."""
        jobs = (entry.job for entry in self._patient + self._eager)
        return len({job.request for job in jobs if job.unsent and job.due_s < now})
