"""Lets requests for the same partly cached file share its waiting pieces.

A *job* is one waiting segment of one request, and `job.unsent` has the pieces that it still lacks,
by their *holders*: the cache types that cache the piece, as a bit mask.
"""

from emulator.delivery.deadline.queues import Messages, Partner, Queues, SegmentJob

SegmentKey = tuple[int, float, int]  # a file, its level, and the offset of one of its segments


class MergingQueues(Queues):
    """Holds the waiting pieces when repeats are merged.

    A job *borrows* each piece that an earlier job of its cache type still waits for in full: it
    does not queue the piece, and hears that job's lanes instead. A piece that is sent without
    partners also serves the jobs of other types that wait for it.
    """

    def __init__(self, types: int, speeds: int) -> None:
        """Start with empty queues for `types` cache types and `speeds` speeds of client."""
        super().__init__(types, speeds)
        self._jobs: dict[SegmentKey, list[SegmentJob]] = {}  # those with pieces of their own

    def add(self, job: SegmentJob) -> None:
        """Borrow what the job can from repeats that are due no later, and queue the rest."""
        repeats = self._jobs.setdefault(_key(job), [])
        for earlier in repeats:
            if earlier.cache_type == job.cache_type and earlier.due_s <= job.due_s:
                self._borrow(job, earlier)
        if job.unsent:  # it has not borrowed everything
            repeats.append(job)
            super().add(job)

    def send(self, due: SegmentJob) -> Messages:
        """Send the job as `Queues` does, and stop lending from jobs that have no pieces left."""
        messages = super().send(due)
        for job in messages.lanes:
            if not job.unsent:
                self._forget(job)
        return messages

    def withdraw(self, job: SegmentJob) -> None:
        """Take the job's pieces out of the queues, and stop lending from it."""
        super().withdraw(job)
        self._forget(job)

    def _overhearers(self, due: SegmentJob, holders: int) -> list[Partner]:
        """Return the other jobs of this segment and level that wait for exactly the same bytes.

        `holders` names the due job's piece, and is returned with each job. It is called only if
        that piece has no partner. The message is then no XOR, so any cache type can use it.
        """
        piece = due.unsent[holders]
        others = (job for job in self._jobs[_key(due)] if job is not due)
        return [(job, holders) for job in others if job.unsent.get(holders) == piece]

    def _borrow(self, job: SegmentJob, lender: SegmentJob) -> None:
        """Let `job` borrow from `lender` every piece of which both lack the same bytes.

        The job drops the piece, and joins the lender's `followers`, which get the same lanes.
        """
        for holders, piece in lender.unsent.items():
            if job.unsent.get(holders) == piece:
                del job.unsent[holders]
                job.borrowed += 1
                if lender.followers is None:
                    lender.followers = {}
                lender.followers.setdefault(holders, []).append(job)

    def _forget(self, job: SegmentJob) -> None:
        """Stop treating the job as a repeat, so that it no longer lends or overhears pieces."""
        key = _key(job)
        repeats = self._jobs.get(key)
        if repeats and job in repeats:
            repeats.remove(job)
            if not repeats:
                del self._jobs[key]


def _key(job: SegmentJob) -> SegmentKey:
    """Return the key that repeats of one segment at one level have in common."""
    return job.request.file, job.request.holding.level, job.offset
