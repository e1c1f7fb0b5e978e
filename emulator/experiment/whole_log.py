"""From a sample's stretches to all the measured requests of a log.

The caches have followed every request, so it is known what each one lacked. The stretches show what
the link carries for each byte that is lacking, and that is applied to all: a ratio estimator.
"""

from array import array
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, Rows, blocks
from emulator.delivery.interface import Timetable, Transmission
from emulator.experiment.deployment import Deployment
from emulator.experiment.fluid import NO_REPEATS, LinkWork, Repeats
from emulator.experiment.traffic import logged_seconds, window_s
from emulator.network.recorder import Observer
from emulator.records import WholeLogClaim
from emulator.reporting.measuring.ledger import Outcome, shares_of
from emulator.scenario import units
from emulator.workload.log_sample import LogSample

_KINDS = _WHOLE, _CODED = 0, 1  # how a request is served


class Lacking(NamedTuple):
    """What each request needs of the link, before coding saves anything."""

    link_bytes: Floats
    kinds: Ints
    repeats: Repeats


class Costs(NamedTuple):
    """The estimated payload or link time of a whole log."""

    of_requests: Floats
    of_slices: Floats
    unpriced: float  # what the slices bear in all, beyond their requests; nearly always 0


class WholeLog(NamedTuple):
    """What a sample gives for all the measured requests."""

    outcome: Outcome
    work: LinkWork | None  # only if they come at a log's times
    claim: WholeLogClaim  # for the auditor


class SampleLedger(Observer):
    """What the link carried for each request of a sample."""

    def __init__(self, deployment: Deployment, sample: LogSample) -> None:
        self._deployment = deployment
        self._sample = sample
        self._stretch_of = np.repeat(np.arange(len(sample.stretches)), sample.lengths)
        self._weights = np.array([stretch.weight for stretch in sample.stretches])
        self._payload_bytes = [0.0] * len(self._stretch_of)
        self._busy_s = [0.0] * len(self._stretch_of)
        self._served: list[Rows] = []

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        for request, share in shares_of(sent):
            self._payload_bytes[request.number - 1] += share * sent.payload_bytes
            self._busy_s[request.number - 1] += share * busy_s

    def see_served(self, requests: Rows) -> None:
        self._served.append(requests)

    def whole_log(self) -> WholeLog:
        """Call this once the run has ended."""
        deployment, files = self._deployment, self._sample.whole.files
        inputs, link = deployment.inputs, deployment.inputs.scenario.link
        cached, seconds = deployment.cached_shares(self._sample), logged_seconds(inputs.whole())
        of_log = lacking_of(deployment, files, cached, seconds)
        of_sample = self._lacking_in_sample()
        payload = self._scaled(self._payload_bytes, of_sample, of_log, usual_ratio=1.0)
        claim = self._claim(cached, payload, served=len(of_sample.kinds))
        payload_bytes = payload.of_slices
        del payload  # it is as long as the log

        # Link time counts a header for each message too.
        header_bytes, rate = units.header_bytes(link.header_bytes), units.bits_per_second(link.rate)
        for lacking in (of_log.link_bytes, of_sample.link_bytes):
            np.add(lacking, header_bytes, out=lacking, where=lacking > 0)
        busy = self._scaled(self._busy_s, of_sample, of_log, usual_ratio=8 / rate)
        repeats = of_log.repeats
        del of_log

        work = None
        if seconds is not None:
            bits = np.multiply(busy.of_requests, rate, out=busy.of_requests)
            clients = self._sample.whole.clients
            work = deployment.link_work(files, clients, seconds, cached, bits, repeats)
        sizes = inputs.sizes.by_rank.astype(float)[files]
        bytes_requested = sizes.sum()
        bytes_cached = np.multiply(sizes, cached, out=sizes).sum()
        hits = int((cached == 1).sum())
        outcome = Outcome(
            payload_bytes, busy.of_slices, len(files), hits, bytes_requested, bytes_cached
        )
        return WholeLog(outcome, work, claim)

    def _claim(self, cached: Floats, payload: Costs, served: int) -> WholeLogClaim:
        rows = self._sample.rows
        charged = (self._sample.weights * payload.of_requests[rows])[:served].sum()
        charged += payload.unpriced
        return WholeLogClaim(cached[rows], self._stretch_of, self._weights, float(charged))

    def _scaled(
        self, measured: list[float], of_sample: Lacking, of_log: Lacking, usual_ratio: float
    ) -> Costs:
        """Apply what the sample cost for each byte that it lacked to the whole log.

        A slice also bears what its stretch cost beyond the common ratio. That sets the slices
        apart by as much as sampling can err, so intervals include that. It adds up to nothing,
        unless requests of a kind that lacked no bytes had a cost.
        """
        stretches = self._sample.stretches
        served = len(of_sample.kinds)  # fewer than all, if the queue overflowed
        cells = (self._stretch_of[:served], of_sample.kinds)
        carried, lacked = np.zeros((2, len(stretches), len(_KINDS)))
        np.add.at(carried, cells, measured[:served])
        np.add.at(lacked, cells, of_sample.link_bytes)
        carried *= self._weights[:, None]
        lacked *= self._weights[:, None]
        ratios, all_lacked = np.full(len(_KINDS), usual_ratio), lacked.sum(axis=0)
        np.divide(carried.sum(axis=0), all_lacked, out=ratios, where=all_lacked > 0)

        of_requests = ratios[of_log.kinds]
        of_requests *= of_log.link_bytes
        of_slices = np.add.reduceat(of_requests, self._sample.slice_starts)
        beyond = (carried - lacked * ratios).sum(axis=1)
        np.add.at(of_slices, [stretch.slice_ for stretch in stretches], beyond)
        return Costs(of_requests, of_slices, float(beyond.sum()))

    def _lacking_in_sample(self) -> Lacking:
        served = np.concatenate(self._served)
        served = served.take(np.argsort(served["number"]))
        is_timed = logged_seconds(self._deployment.inputs) is not None
        seconds = served["arrival_s"] if is_timed else None
        return lacking_of(self._deployment, served["rank"], served["cached_share"], seconds)


def lacking_of(
    deployment: Deployment, files: Ints, cached: Floats, seconds: Floats | None
) -> Lacking:
    """A request lacks nothing if it can hear a whole copy that an earlier one waits for.

    In rounds, repeats share a message only by chance, which the sample's ratios take in.
    """
    inputs, repeats = deployment.inputs, NO_REPEATS
    waits_for_repeats = inputs.scenario.requests.merge_repeats and not deployment.works_in_rounds
    if seconds is not None and waits_for_repeats:
        may_merge = (cached < 1) & (files <= inputs.last_cacheable_rank)
        repeats = _repeats(np.flatnonzero(may_merge), files, seconds, cached, window_s(inputs))
    link_bytes = 1 - cached
    for block in blocks(len(files)):
        link_bytes[block] *= inputs.sizes.by_rank[files[block]]
    repeats = Repeats(*(each[link_bytes[repeats.rows] > 0] for each in repeats))  # not empty files
    link_bytes[repeats.rows] = 0
    return Lacking(link_bytes, np.where(cached > 0, np.uint8(_CODED), np.uint8(_WHOLE)), repeats)


def _repeats(rows: Ints, files: Ints, seconds: Floats, cached: Floats, wait_s: float) -> Repeats:
    """Those of these rows that come while a whole copy of their file waits to be sent."""
    waiting: dict[int, tuple[float, int]] = {}  # by file: until when, and for which row
    repeats, leaders = array("q"), array("q")
    for block in blocks(len(rows)):
        own = rows[block]
        columns = (own, files[own], seconds[own], cached[own] == 0)
        for row, file, time_s, is_whole in zip(*(each.tolist() for each in columns), strict=True):
            until_s, leader = waiting.get(file, (-1.0, 0))
            if time_s <= until_s:
                repeats.append(row)
                leaders.append(leader)
            elif is_whole:
                waiting[file] = (time_s + wait_s, row)
    return Repeats(np.array(repeats, np.int64), np.array(leaders, np.int64))
