"""Measures one scheme, and works out what one scheme saves over another.

There are two ways to get a result. An `Emulation` is what the link carried in an audited run. An
`Estimate`, from `experiment/estimating/`, covers a whole log without a link. `measure` joins them
where a log is too long to emulate whole.

For such a log, the estimate gives the saving, the p95, the billed rate and the link's use, and
decides whether the link is overloaded. The mean latency is the weighted mean of the stretches,
which also give the p95 of a start-up delay in playback.

A *point* is 1% of LRU's link time. The *billed rate* is the p95 of the rates of five-minute
periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from emulator.arrays import Floats, Rows
from emulator.audit.auditor import Prediction
from emulator.experiment.estimating.estimate import lacking_of, queue_of
from emulator.experiment.estimating.link_queue import LinkQueue, TransmissionTimes, Waits
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, late_after_s, logged_seconds
from emulator.experiment.planning.by_deadline import ByDeadline, collect_garbage
from emulator.experiment.running.audited_run import AuditedRun
from emulator.metrics.backlog import SHARE_IN_TIME, needs_link
from emulator.metrics.by_size import means_by_size
from emulator.metrics.ledger import Outcome
from emulator.metrics.pairing import paired_saving
from emulator.records import Chunk
from emulator.studies.advice.link_use import billed_rate, chart_rates

_WORTH_HAVING = 0.005  # half a point: a smaller gain is never called clear
_NARROW = 0.02  # two points: the limit for calling a difference nothing, or a clear loss


class Timing(NamedTuple):
    """Holds the results that depend on how long the link's queue grows."""

    latency_p95_s: float
    wait_p95_s: float  # of the requests that need the link
    link_use: list[float] | None = None  # in bit/s, for each period of a log
    billed_rate: float | None = None  # the 95th percentile of five-minute rates


class Emulation(NamedTuple):
    """Holds what the link carried for the requests that were emulated: all, or a sample."""

    bytes_sent: int  # the payload
    busy_s: float
    latency_mean_s: float
    timing: Timing
    is_coded: bool  # some request found its file cached in part
    was_cut_short: bool = False  # arrivals were stopped
    misses: int = 0  # the requests that needed the link
    latency_by_size_s: Sequence[float | None] = ()  # the mean for each size of cache


@dataclass(frozen=True)
class Metrics:
    """Holds a scheme's results on all the measured requests.

    If a sample was emulated, all fields but `emulation` are estimates for the whole log.
    """

    emulation: Emulation
    outcome: Outcome  # its link time and hits, from which savings are found
    timing: Timing
    is_overloaded: bool  # the link is far too slow. It can fail to keep up without being overloaded
    keeps_up: bool  # the link carried the mean rate, and started 95% of the misses in time
    least_rate: float  # in bit/s: a queue's guess at the link needed, where the search starts


def measure(deployment: ByDeadline) -> Metrics:
    """Emulate a scheme under the auditor, and return its results and whether the link keeps up.

    If only a sample is emulated at a log's times, the run also has a queue that estimates the whole
    log, and the timing comes from that. Otherwise the timing is the run's own, and a queue of its
    requests serves only to guess the link that they need.
    """
    inputs, limit_s = deployment.inputs, late_after_s(deployment.inputs)
    run, rounds, requests = _audited_run(deployment)
    emulation = _emulation(inputs, run, rounds, requests)
    timing, queue = emulation.timing, run.queue
    if queue is None:
        link_bits = emulation.busy_s * run.terms.bits_per_second
        queue = _queue_as_emulated(deployment, requests, link_bits)
    elif emulation.was_cut_short:
        # The run's own delays show the overload. The link's use still comes from the estimate,
        # since stretches do not run at their times in the log.
        timing = _estimated_timing(inputs, run)._replace(
            latency_p95_s=timing.latency_p95_s, wait_p95_s=timing.wait_p95_s
        )
    else:
        timing = _estimated_timing(inputs, run)
        # The estimate has no start-up delays, so they come from the sample. Its short stretches
        # hide an overload, though, so the estimated wait is then a lower limit.
        if inputs.playback:
            at_least_s = timing.wait_p95_s if run.overload else 0.0
            timing = timing._replace(latency_p95_s=max(emulation.timing.latency_p95_s, at_least_s))
    is_overloaded, span_s = run.overload is not None, run.backlog.span_s
    carries_mean_rate = not span_s or bool(run.outcome.busy_s.sum() <= span_s)
    keeps_up = timing.wait_p95_s <= limit_s and carries_mean_rate and not is_overloaded
    outcome = run.outcome
    del run  # to free its estimated waits, which are as long as the log
    return Metrics(emulation, outcome, timing, is_overloaded, keeps_up, queue.least_rate(limit_s))


def _audited_run(deployment: ByDeadline) -> tuple[AuditedRun, Rows, Rows]:
    """Run the scheme, and return the run, its transmissions and its requests in arrival order.

    The records come in chunks, which `keep` collects. A unit of 1 byte gives loads in bytes.
    """
    all_rounds: list[Rows] = []
    all_requests: list[Rows] = []

    def keep(chunk: Chunk, _: Prediction) -> None:
        all_rounds.append(chunk.rounds)
        all_requests.append(chunk.requests)

    collect_garbage(deployment.inputs)
    run = AuditedRun(deployment, replication=1, unit_bytes=1)
    run.run(keep, observers=[], advance=lambda served: None)
    requests = np.concatenate(all_requests)
    return run, np.concatenate(all_rounds), requests.take(np.argsort(requests["number"]))


def _emulation(inputs: Inputs, run: AuditedRun, rounds: Rows, requests: Rows) -> Emulation:
    """Sum up a run's records of transmissions (`rounds`) and requests as an `Emulation`.

    In a sample, each request is weighted by the number of logged ones that it stands for. If
    arrivals had to be stopped, the p95 wait is infinite, so that the link does not pass as enough.
    """
    weights = inputs.sample.weights[: len(requests)] if inputs.sample else None
    latencies_s, cached = requests["ready_s"] - requests["arrival_s"], requests["cached_share"]
    rows = needs_link(requests)
    waits_s = requests["start_s"][rows] - requests["arrival_s"][rows]
    wait_p95_s = _p95(waits_s, "inverted_cdf", None if weights is None else weights[rows])
    rate = run.terms.bits_per_second
    sent = TransmissionTimes(rounds["start_s"], rounds["busy_s"] * rate, rate)
    span_s = 0.0 if is_lockstep(inputs) else float(requests["arrival_s"].max())
    return Emulation(
        bytes_sent=int(rounds["load_bytes"].sum()),
        busy_s=float(rounds["busy_s"].sum()),
        latency_mean_s=float(np.average(latencies_s, weights=weights)),
        timing=Timing(
            latency_p95_s=_p95(latencies_s, "linear", weights),
            wait_p95_s=np.inf if run.users.were_stopped else wait_p95_s,
            link_use=chart_rates(inputs, sent),
            billed_rate=billed_rate(sent, span_s),
        ),
        is_coded=bool(((cached > 0) & (cached < 1)).any()),
        was_cut_short=run.users.were_stopped,
        misses=len(waits_s),
        latency_by_size_s=means_by_size(
            inputs.size_classes, requests["client"] - 1, latencies_s, weights
        ),
    )


def _estimated_timing(inputs: Inputs, run: AuditedRun) -> Timing:
    """Return the delays and link use of the whole log, as estimated after the run of a sample."""
    waits, sent, seconds = run.estimated_waits, run.estimated_sendings, logged_seconds(inputs)
    assert seconds is not None
    return Timing(
        latency_p95_s=estimated_latency_p95_s(waits, run.outcome.requests),
        wait_p95_s=_p95(waits.wait_s, "inverted_cdf"),
        link_use=chart_rates(inputs, sent),
        billed_rate=billed_rate(sent, float(seconds[-1])),
    )


def estimated_latency_p95_s(waits: Waits, requests: int) -> float:
    """Return the p95 latency of `requests` requests. Those not in `waits` are hits, and take 0."""
    latencies_s = np.pad(waits.latency_s, (0, requests - len(waits.latency_s)))
    return float(np.quantile(latencies_s, SHARE_IN_TIME, overwrite_input=True))


def _p95(
    values: Floats, method: Literal["linear", "inverted_cdf"], weights: Floats | None = None
) -> float:
    """Return the 95th percentile, or 0 for no values.

    "linear" interpolates, and "inverted_cdf" gives one of the values. With `weights`, the latter is
    always used, because numpy can weight no other.
    """
    if not len(values):
        return 0.0
    if weights is None:
        return float(np.quantile(values, SHARE_IN_TIME, method=method))
    return float(np.quantile(values, SHARE_IN_TIME, method="inverted_cdf", weights=weights))


def _queue_as_emulated(deployment: ByDeadline, requests: Rows, link_bits: float) -> LinkQueue:
    """Return a queue of the emulated requests, from which to guess the link that they need.

    `link_bits` is the run's link time times the link's rate. The requests share it in proportion to
    the bytes that they lacked.
    """
    files, clients, arrival_s = requests["rank"], requests["client"] - 1, requests["arrival_s"]
    lacking = lacking_of(deployment, files, clients, requests["cached_share"], arrival_s)
    bits = lacking.with_headers(deployment.inputs)
    bits *= link_bits / max(1, bits.sum())
    return queue_of(deployment, files, clients, arrival_s, lacking, bits)


class Gain(NamedTuple):
    """Holds what one scheme saves over another, as a share of the link time of LRU."""

    share: float
    margin: float  # half the 95% interval of the paired difference

    @property
    def interval(self) -> list[float]:
        """Return the lower and upper end of the saving's 95% confidence interval."""
        return [self.share - self.margin, self.share + self.margin]

    @property
    def is_clear(self) -> bool:
        """Return whether the saving is over half a point, and its interval lies above 0."""
        return self.share > max(self.margin, _WORTH_HAVING)

    @property
    def is_clear_loss(self) -> bool:
        """Return whether the loss is over 2 points, and its interval lies below 0."""
        return -self.share > max(self.margin, _NARROW)

    @property
    def is_nothing(self) -> bool:
        """Return whether the saving is not clear, and is known well enough to be called nothing.

        Its interval must lie under 2 points, and be at most 4 points wide. A clear loss can meet
        that too, so test `is_clear_loss` first.
        """
        return not self.is_clear and self.margin <= _NARROW and self.share + self.margin <= _NARROW


def gain(own: Outcome, against: Outcome, today: Outcome) -> Gain:
    """Return the link time that `own` saves over `against`, as a share of that of `today`.

    The outcomes are compared slice by slice, which gives a paired t-interval for a ratio. There are
    20 slices, or 10 to 40 for a sample. If `today` takes no link time, there is nothing to save.
    """
    found = paired_saving([own], [against], [today], "busy_s", is_log=True)
    if found is None:
        return Gain(0.0, 0.0)
    # If there is no interval, a margin of 100% keeps the saving from being called clear.
    return Gain(found.share, 1.0 if found.margin is None else found.margin)
