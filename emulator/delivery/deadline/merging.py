"""Queues in which requests for one cached file share its waiting pieces."""

from emulator.delivery.deadline.queues import Messages, Partner, Queues, SegmentJob

SegmentKey = tuple[int, float, int]  # a file, its level, and the offset of one of its segments


class MergingQueues(Queues):
    """A job borrows each piece that already waits for its cache type, and has not begun to leave.

    A piece that is sent alone also serves the other types that wait for it.
    """

    def __init__(self, types: int, speeds: int) -> None:
        super().__init__(types, speeds)
        self._jobs: dict[SegmentKey, list[SegmentJob]] = {}  # those with pieces of their own

    def add(self, job: SegmentJob) -> None:
        repeats = self._jobs.setdefault(_key(job), [])
        for earlier in repeats:
            if earlier.cache_type == job.cache_type and earlier.due_s <= job.due_s:
                self._borrow(job, earlier)
        if job.unsent:
            repeats.append(job)
            super().add(job)

    def send(self, due: SegmentJob) -> Messages:
        messages = super().send(due)
        for job in messages.lanes:
            if not job.unsent:
                self._forget(job)
        return messages

    def withdraw(self, job: SegmentJob) -> None:
        super().withdraw(job)
        self._forget(job)

    def _overhearers(self, due: SegmentJob, holders: int) -> list[Partner]:
        piece = due.unsent[holders]
        others = (job for job in self._jobs[_key(due)] if job is not due)
        return [(job, holders) for job in others if job.unsent.get(holders) == piece]

    def _borrow(self, job: SegmentJob, lender: SegmentJob) -> None:
        for holders, piece in lender.unsent.items():
            if job.unsent.get(holders) == piece:
                del job.unsent[holders]
                job.borrowed += 1
                if lender.followers is None:
                    lender.followers = {}
                lender.followers.setdefault(holders, []).append(job)

    def _forget(self, job: SegmentJob) -> None:
        key = _key(job)
        repeats = self._jobs.get(key)
        if repeats and job in repeats:
            repeats.remove(job)
            if not repeats:
                del self._jobs[key]


def _key(job: SegmentJob) -> SegmentKey:
    return job.request.file, job.request.holding.level, job.offset
