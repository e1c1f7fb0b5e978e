"""Tracks the waiting jobs that rely on cached bytes which will go stale.

A *job* is one segment of one request that waits to be sent.
"""

from heapq import heappop, heappush

from emulator.caches.freshness import is_fresh
from emulator.delivery.deadline.queues import SegmentJob


class ExpiringJobs:
    """Finds the jobs whose cached bytes go stale while they wait.

    A cache offers only bytes that stay fresh until a job is due, but a busy link can delay the job
    past that time.
    """

    def __init__(self) -> None:
        self._jobs: dict[int, dict[SegmentJob, None]] = {}  # by file; each is an ordered set
        self._expiries: list[tuple[float, int]] = []  # a heap of times, each with its file
        self._listed: set[tuple[float, int]] = set()  # the heap's entries, to avoid duplicates

    def add(self, job: SegmentJob) -> None:
        """Watch this job until it is served, or its request's cached bytes go stale."""
        request = job.request
        self._jobs.setdefault(request.file, {})[job] = None
        expiry = (request.stale_s, request.file)
        if expiry not in self._listed:
            self._listed.add(expiry)
            heappush(self._expiries, expiry)

    def remove(self, job: SegmentJob) -> None:
        """Stop watching a job that has been served. A job that is not watched is ignored."""
        self._jobs.get(job.request.file, {}).pop(job, None)

    def take_stale(self, now_s: float) -> list[SegmentJob]:
        """Stop watching and return all jobs of each file for which some job's bytes are stale.

        The file's other jobs go too, since they may share pieces with the stale one. The caller
        takes them out of the queues, and queues their segments whole.
        """
        found: list[SegmentJob] = []
        while self._expiries:
            stale_s, file = self._expiries[0]
            if is_fresh(stale_s, now_s):
                break
            self._listed.remove(heappop(self._expiries))
            jobs = self._jobs.get(file, {})
            # The job that this time was listed for may have been served since.
            if not all(is_fresh(job.request.stale_s, now_s) for job in jobs):
                found += self._jobs.pop(file)
        return found
