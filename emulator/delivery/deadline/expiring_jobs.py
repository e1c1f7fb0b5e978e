"""The waiting jobs that count on cached bytes which will go stale."""

from heapq import heappop, heappush

from emulator.caches.freshness import is_fresh
from emulator.delivery.deadline.queues import SegmentJob


class ExpiringJobs:
    """A cache offers only bytes that last until a job is due. A queue can hold it for longer."""

    def __init__(self) -> None:
        self._jobs: dict[int, dict[SegmentJob, None]] = {}  # by file, in order
        self._expiries: list[tuple[float, int]] = []  # a heap of times, each with its file
        self._listed: set[tuple[float, int]] = set()

    def add(self, job: SegmentJob) -> None:
        request = job.request
        self._jobs.setdefault(request.file, {})[job] = None
        expiry = (request.stale_s, request.file)
        if expiry not in self._listed:
            self._listed.add(expiry)
            heappush(self._expiries, expiry)

    def remove(self, job: SegmentJob) -> None:
        """It has been served."""
        self._jobs.get(job.request.file, {}).pop(job, None)

    def take_stale(self, now_s: float) -> list[SegmentJob]:
        """All the jobs of each file that one of them finds stale, since they may share pieces."""
        found: list[SegmentJob] = []
        while self._expiries:
            stale_s, file = self._expiries[0]
            if is_fresh(stale_s, now_s):
                break
            self._listed.remove(heappop(self._expiries))
            jobs = self._jobs.get(file, {})
            if not all(is_fresh(job.request.stale_s, now_s) for job in jobs):
                found += self._jobs.pop(file)
        return found
