"""One scheme on the measured requests: an audited run that keeps only what the advice needs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emulator.arrays import Floats, Rows
from emulator.audit.auditor import Prediction
from emulator.experiment.audited_run import AuditedRun
from emulator.experiment.by_deadline import ByDeadline
from emulator.experiment.fluid import LinkWork
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import wait_limit_s
from emulator.records import Chunk
from emulator.reporting.measuring.backlog import SHARE_IN_TIME, needs_link
from emulator.reporting.measuring.ledger import Outcome
from emulator.reporting.measuring.pairing import cost_of_a_request
from emulator.studies.advice.link_use import periods_of


@dataclass(frozen=True)
class Trial:
    # These two are what the link carried. If only a sample has run, the rest is an estimate for
    # all the measured requests.
    bytes_sent: int  # the payload
    busy_s: float
    outcome: Outcome
    latency_mean_s: float
    latency_p95_s: float
    wait_p95_s: float  # of the requests that need the link
    is_overloaded: bool
    is_coded: bool  # some request found its file cached in part
    least_rate: float  # an estimate of the link that it needs
    link_use: list[float] | None = None  # in bit/s, for each period of a log
    was_cut_short: bool = False  # arrivals were stopped
    carries_mean_rate: bool = True  # the link's work takes no longer than the requests last

    @property
    def cost(self) -> float:
        """The link time of a request."""
        return cost_of_a_request([self.outcome], "busy_s")

    @property
    def all_bytes_sent(self) -> float:
        return float(self.outcome.payload_bytes.sum())

    @property
    def hit_ratio(self) -> float:
        return self.outcome.hits / self.outcome.requests

    @property
    def byte_hit_ratio(self) -> float | None:
        requested = self.outcome.bytes_requested
        return self.outcome.bytes_cached / requested if requested else None


def measure(deployment: ByDeadline) -> Trial:
    inputs = deployment.inputs
    run, rounds, requests = _records(deployment)
    busy_s = float(rounds["busy_s"].sum())
    weights = inputs.sample.weights[: len(requests)] if inputs.sample else None
    latencies_s = requests["ready_s"] - requests["arrival_s"]
    latency_p95_s = _p95(latencies_s, weights, "linear")
    wait_p95_s = np.inf if run.users.were_stopped else _wait_p95_s(requests, weights)

    rate, work, span_s = run.terms.bits_per_second, run.whole_work, run.backlog.span_s
    link_use = _link_use(inputs, rounds, run)
    if work is None:
        work = _work(deployment, requests, busy_s * rate)
    elif not run.users.were_stopped:
        wait_p95_s = _p95(run.whole_waits.wait_s, None, "inverted_cdf")
        if inputs.playback is None:
            on_link_s = run.whole_waits.latency_s
            all_latencies_s = np.append(on_link_s, np.zeros(work.requests - len(on_link_s)))
            latency_p95_s = _p95(all_latencies_s, None, "linear")
        elif run.overload:  # stretches cannot show a long queue
            latency_p95_s = max(latency_p95_s, wait_p95_s)
    return Trial(
        bytes_sent=int(rounds["load_bytes"].sum()),
        busy_s=busy_s,
        outcome=run.outcome,
        latency_mean_s=float(np.average(latencies_s, weights=weights)),
        latency_p95_s=latency_p95_s,
        wait_p95_s=wait_p95_s,
        is_overloaded=run.overload is not None,
        is_coded=bool(((requests["cached_share"] > 0) & (requests["cached_share"] < 1)).any()),
        least_rate=work.least_rate(wait_limit_s(inputs)),
        link_use=None if link_use is None else link_use.tolist(),
        was_cut_short=run.users.were_stopped,
        carries_mean_rate=not span_s or bool(run.outcome.busy_s.sum() <= span_s),
    )


def keeps_up(inputs: Inputs, trial: Trial) -> bool:
    """Whether the link carried the mean rate, and started 95% of those that need it in time."""
    is_in_time = trial.wait_p95_s <= wait_limit_s(inputs)
    return is_in_time and trial.carries_mean_rate and not trial.is_overloaded


def _records(deployment: ByDeadline) -> tuple[AuditedRun, Rows, Rows]:
    """The run that has ended, its transmissions, and its requests in order of arrival."""
    all_rounds: list[Rows] = []
    all_requests: list[Rows] = []

    def keep(chunk: Chunk, _: Prediction) -> None:
        all_rounds.append(chunk.rounds)
        all_requests.append(chunk.requests)

    run = AuditedRun(deployment, replication=1, unit_bytes=1)
    run.run(keep, observers=[], advance=lambda served: None)
    requests = np.concatenate(all_requests)
    return run, np.concatenate(all_rounds), requests.take(np.argsort(requests["number"]))


def _link_use(inputs: Inputs, rounds: Rows, run: AuditedRun) -> Floats | None:
    periods, work = periods_of(inputs), run.whole_work
    if periods is None:
        return None
    if work is None:
        return periods.rates_sent(rounds, run.terms.bits_per_second)
    return periods.rates_estimated(work.arrival_s + run.whole_waits_s, work.bits)


def _wait_p95_s(requests: Rows, weights: Floats | None) -> float:
    """The wait within which 95% of the requests that need the link began to be sent."""
    rows = needs_link(requests)
    waits_s = requests["start_s"][rows] - requests["arrival_s"][rows]
    return _p95(waits_s, None if weights is None else weights[rows], "inverted_cdf")


def _p95(
    values: Floats, weights: Floats | None, method: Literal["linear", "inverted_cdf"]
) -> float:
    if not len(values):
        return 0.0
    if weights is None:
        return float(np.quantile(values, SHARE_IN_TIME, method=method))
    return float(np.quantile(values, SHARE_IN_TIME, method="inverted_cdf", weights=weights))


def _work(deployment: ByDeadline, requests: Rows, link_bits: float) -> LinkWork:
    """The link's work, shared out by the bytes that each request lacked."""
    files, cached = requests["rank"], requests["cached_share"]
    lacking = deployment.inputs.sizes.by_rank[files] * (1 - cached)
    total = lacking.sum()
    bits = lacking * (link_bits / total) if total else lacking
    return deployment.link_work(files, requests["client"], requests["arrival_s"], cached, bits)
