"""Estimates waits quickly, by a queue in order of deadlines in which each request has a known cost.

The queue gives the waits of an `Estimate`, and guides the search for the link that is needed. Costs
are fixed, whereas a real queue brings more partners as it grows. The waits of a scheme that codes
or merges repeats can therefore be too long.

A *row* is the index of a request among all that were given, from 0. A request's *leader* is the
earlier request whose copy it also receives.

A *job* is what the link sends in one go: a request or, in playback, a segment of its file.
"""

from heapq import heappop, heappush
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints, blocks, spans
from emulator.coding.cutting import Cutting
from emulator.metrics.backlog import SHARE_IN_TIME

SLOWEST_LINK, FASTEST_LINK = 1.0, 1e18  # in bit/s: the range in which a link is searched for
_HALVINGS = 14  # of that range on a logarithmic scale, which finds a rate to within 0.3%
_MOST_JOBS = 5_000_000  # beyond that, neighbouring segments are queued as one, to save memory


class Repeats(NamedTuple):
    """Pairs the requests that receive an earlier request's copy with those leaders, by row."""

    rows: Ints
    leaders: Ints


NO_REPEATS = Repeats(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Waits(NamedTuple):
    """Holds the arrival time and delays of each request that needs the link, in arrival order."""

    arrival_s: Floats
    wait_s: Floats  # until it is sent
    latency_s: Floats  # until its file is whole


class TransmissionTimes(NamedTuple):
    """Holds the start and size of each transmission, in the order in which the link sends them."""

    start_s: Floats
    bits: Floats  # the link time of each, times the link's rate
    bits_per_second: float


class Jobs(NamedTuple):
    """Holds what the link must send, in order of deadlines. A job is a request or a segment."""

    due_s: Floats
    bits: Floats
    request: Ints | None  # each job's index in `LinkQueue.arrival_s`; None if job n is request n
    ready_s: Floats | None = None  # from when each may be sent, if some may before they are due


class LinkQueue:
    """Models the link as a single server of requests whose costs are known, at any rate.

    `bits` is each request's link time, times the link's full rate. A request that `is_held` waits
    for partners for the whole window, and only then joins the queue. `hits` pairs each hit with the
    miss that fetched its file, because a hit waits too if that copy is still on its way. `delay_s`
    is the link's propagation delay.

    The attributes `arrival_s` and `bits` cover only the requests that are sent something or are
    merged repeats.
    """

    def __init__(
        self,
        arrival_s: Floats,
        bits: Floats,
        is_held: Bools,
        window_s: float,
        repeats: Repeats = NO_REPEATS,
        hits: Repeats = NO_REPEATS,
        delay_s: float = 0.0,
    ) -> None:
        """Keep the requests that need the link, and make each a job, in order of deadlines.

        The arrays go by row. `repeats` pairs each merged repeat with its leader.
        """
        self._delay_s = delay_s
        self._needs_link = bits > 0
        self._needs_link[repeats.rows] = True
        self.arrival_s = arrival_s[self._needs_link]
        self.bits = bits[self._needs_link]
        self.span_s = float(arrival_s[-1])  # until the last request, or its last segment, is wanted
        self._is_held = is_held[self._needs_link]
        self._window_s = window_s
        places = np.cumsum(self._needs_link, dtype=np.int32)  # each row's index once filtered
        places -= 1
        self._repeats = Repeats(places[repeats.rows], places[repeats.leaders])
        self._all_arrival_s, self._hit_rows = arrival_s, hits.rows  # by row, unfiltered
        self._hit_leaders = places[hits.leaders]
        del places  # to free an array as long as the log
        due_s = self.arrival_s
        if self._is_held.any():
            due_s = np.add(due_s, window_s, out=due_s.copy(), where=self._is_held)
        self._jobs = Jobs(due_s, self.bits, None)
        if (due_s[1:] < due_s[:-1]).any():  # a request that is not held overtakes one that is
            self._jobs = _by_deadline(self._jobs._replace(request=np.arange(len(due_s))))

    def cut_into_segments(self, sizes: Ints, cutting: Cutting) -> None:
        """Make each segment of a film a job of its own, which is due when it is to be played.

        `sizes` has the file size of every request, hits included. A held request's segments are due
        one window later. Those of any other request may leave early, if nothing else is due.
        """
        assert cutting.playback is not None
        sizes = sizes[self._needs_link]
        job_bytes = cutting.segment_bytes(sizes)
        # Several segments a job, if they are too many.
        job_bytes *= max(1, ceil(np.ceil(sizes / job_bytes).sum() / _MOST_JOBS))
        jobs_of_request = -(-sizes // job_bytes)  # rounded up
        request = np.repeat(np.arange(len(sizes)), jobs_of_request)
        first_bytes = spans(np.zeros_like(jobs_of_request), jobs_of_request) * job_bytes[request]
        # Of its file.
        shares = np.minimum(job_bytes[request], sizes[request] - first_bytes) / sizes[request]
        wanted_s = self.arrival_s[request] + first_bytes / cutting.playback.bytes_per_second
        self.span_s = float(np.max(wanted_s, initial=self.span_s))
        due_s = np.where(self._is_held[request], wanted_s + self._window_s, wanted_s)
        ready_s = None
        if not self._is_held.all():
            ready_s = np.where(self._is_held[request], due_s, self.arrival_s[request])
        self._jobs = _by_deadline(Jobs(due_s, self.bits[request] * shares, request, ready_s))

    def serve(self, bits_per_second: float) -> tuple[Waits, TransmissionTimes]:
        """Run the queue at this rate, and return the requests' waits and the transmissions."""
        jobs = self._jobs
        # Without early starts, jobs leave in order of deadlines. With them, they must be sorted.
        if jobs.ready_s is None:
            queueing_s = _queueing_s(jobs, bits_per_second)
            sent = TransmissionTimes(jobs.due_s + queueing_s, jobs.bits, bits_per_second)
        else:
            queueing_s = _queueing_with_early_starts_s(jobs, jobs.ready_s, bits_per_second)
            start_s = jobs.due_s + queueing_s
            order = np.argsort(start_s, kind="stable")
            sent = TransmissionTimes(start_s[order], jobs.bits[order], bits_per_second)
        return self._waits(self._request_waits_s(queueing_s), bits_per_second), sent

    def _waits(self, waits_s: Floats, bits_per_second: float) -> Waits:
        """Merge the misses' waits with those of the hits that wait for them, in arrival order."""
        latencies_s = self._latencies_s(waits_s, bits_per_second)
        of_misses = Waits(self.arrival_s, waits_s, latencies_s)
        of_hits = self._waiting_hits(waits_s, latencies_s)
        if not len(of_hits.wait_s):
            return of_misses
        places = np.searchsorted(self.arrival_s, of_hits.arrival_s, side="right")
        pairs = zip(of_misses, of_hits, strict=True)
        return Waits(*(np.insert(misses, places, hits) for misses, hits in pairs))

    def _request_waits_s(self, queueing_s: Floats) -> Floats:
        """Return each request's wait since arrival, given each job's delay past its deadline.

        In playback, the most delayed segment counts. A repeat is sent when its leader is.
        `queueing_s` may be overwritten.
        """
        jobs, (repeats, leaders) = self._jobs, self._repeats
        waits_s = queueing_s
        if jobs.request is not None:
            waits_s = np.zeros(len(self.bits))
            np.maximum.at(waits_s, jobs.request, queueing_s)
        # A held request was due one window after it arrived.
        np.add(waits_s, self._window_s, out=waits_s, where=self._is_held)
        later_by_s = self.arrival_s[repeats] - self.arrival_s[leaders]
        waits_s[repeats] = np.maximum(0, waits_s[leaders] - later_by_s)
        return waits_s

    def _latencies_s(self, waits_s: Floats, bits_per_second: float) -> Floats:
        """Return each request's wait, plus the time to send its copy and the link's delay."""
        sending_s = self.bits / bits_per_second
        sending_s[self._repeats.rows] = sending_s[self._repeats.leaders]
        sending_s += waits_s
        sending_s += self._delay_s
        return sending_s

    def _waiting_hits(self, waits_s: Floats, latencies_s: Floats) -> Waits:
        """Return the waits of the hits that arrive while their file is still on its way."""
        is_waiting = np.zeros(len(self._hit_rows), bool)
        for block in blocks(len(is_waiting)):
            leaders = self._hit_leaders[block]
            done_s = self.arrival_s[leaders] + latencies_s[leaders]
            is_waiting[block] = done_s > self._all_arrival_s[self._hit_rows[block]]
        leaders = self._hit_leaders[is_waiting]
        arrival_s = self._all_arrival_s[self._hit_rows[is_waiting]]
        done_s = self.arrival_s[leaders] + latencies_s[leaders]
        start_s = self.arrival_s[leaders] + waits_s[leaders]
        waits_s = np.maximum(0, start_s - arrival_s)
        return Waits(arrival_s, waits_s, done_s - arrival_s)

    def least_rate(self, limit_s: float) -> float:
        """Return the lowest rate, in bit/s, at which 95% of the waits are at most `limit_s`.

        The result is never below the mean rate of the traffic, and is `FASTEST_LINK` if no rate is
        enough. To be quick, the search sends no segment early, so in playback a slower link may do.
        """
        # Bisection on a logarithmic scale.
        too_slow, enough = SLOWEST_LINK, FASTEST_LINK
        for _ in range(_HALVINGS):
            middle = sqrt(too_slow * enough)
            if self._is_in_time(middle, limit_s):
                enough = middle
            else:
                too_slow = middle
        mean_rate = float(self.bits.sum()) / self.span_s if self.span_s else 0.0
        return max(enough, mean_rate)

    def _is_in_time(self, bits_per_second: float, limit_s: float) -> bool:
        """Return whether 95% of the requests that need the link start within `limit_s`.

        Those include the hits that wait for a copy at this rate. No segment is sent early.
        """
        waits_s = self._request_waits_s(_queueing_s(self._jobs, bits_per_second))
        of_hits = self._waiting_hits(waits_s, self._latencies_s(waits_s, bits_per_second))
        in_time = sum(np.count_nonzero(each <= limit_s) for each in (waits_s, of_hits.wait_s))
        return bool(in_time >= SHARE_IN_TIME * (len(waits_s) + len(of_hits.wait_s)))


def hits_and_their_misses(keys: Ints, is_hit: Bools, is_sent: Bools) -> Repeats:
    """Pair each hit with the latest earlier request of the same key that was sent something.

    Requests with equal `keys` would wait for the same copy. To save memory, the search covers only
    the hit's own block of requests and the block before it.
    """
    found = []
    earlier_misses = np.zeros(0, np.int32)
    for block in blocks(len(keys)):
        own = block.start + np.flatnonzero(is_hit[block] | is_sent[block]).astype(np.int32)
        rows = np.append(earlier_misses, own)
        rows = rows[np.argsort(keys[rows], kind="stable")]
        # The rows are sorted by key and then by time, so this is the last sent row up to each.
        latest = rows[np.maximum.accumulate(np.where(is_sent[rows], np.arange(len(rows)), 0))]
        is_led = is_hit[rows] & is_sent[latest] & (keys[latest] == keys[rows])
        order = np.argsort(rows[is_led])
        found.append(Repeats(rows[is_led][order], latest[is_led][order]))
        earlier_misses = own[is_sent[own]]
    return Repeats(*map(np.concatenate, zip(*found, strict=True)))


def _by_deadline(jobs: Jobs) -> Jobs:
    """Return the jobs sorted by deadline. Ties keep their order."""
    assert jobs.request is not None
    order = np.argsort(jobs.due_s, kind="stable")
    ready_s = None if jobs.ready_s is None else jobs.ready_s[order]
    return Jobs(jobs.due_s[order], jobs.bits[order], jobs.request[order], ready_s)


def _queueing_s(jobs: Jobs, bits_per_second: float) -> Floats:
    """Return how long after its deadline each job starts, by Lindley's recursion.

    Let a job's slack be its deadline less the sending time of all earlier jobs. Its delay is then
    the largest slack so far less its own, since the link was last idle at that largest slack.
    """
    # In place, since a long log has many millions of requests.
    slack_s = np.cumsum(jobs.bits)
    slack_s -= jobs.bits
    slack_s /= -bits_per_second
    slack_s += jobs.due_s  # the deadline, less the sending of all earlier jobs
    queueing_s = np.maximum.accumulate(slack_s)
    queueing_s -= slack_s
    return queueing_s


def _queueing_with_early_starts_s(jobs: Jobs, ready_s: Floats, bits_per_second: float) -> Floats:
    """Return how long after its deadline each job starts, if it may leave from `ready_s` on.

    The link always takes the ready job with the earliest deadline, and finishes it. The result is
    negative for a job that starts early.
    """
    order = np.argsort(ready_s, kind="stable")
    start_s = np.empty(len(order))
    # These views are read far faster than arrays, and take less memory than lists.
    next_job, next_ready_s = order.data, np.append(ready_s[order], np.inf).data
    sending_s = (jobs.bits / bits_per_second).data
    waiting: list[int] = []  # a heap. Jobs are numbered in order of their deadlines
    # `admitted` counts the jobs that have become ready. A last ready time of infinity ends that.
    now_s, admitted = 0.0, 0
    for _ in range(len(order)):
        if not waiting:
            now_s = max(now_s, next_ready_s[admitted])
        while next_ready_s[admitted] <= now_s:
            heappush(waiting, next_job[admitted])
            admitted += 1
        job = heappop(waiting)
        start_s[job] = now_s
        now_s += sending_s[job]
    return np.asarray(start_s - jobs.due_s)
