"""One scheme on the measured requests: an audited run that keeps only what the advice needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats, Rows
from emulator.audit.auditor import Prediction
from emulator.experiment.audited_run import AuditedRun, ledger_for
from emulator.experiment.by_deadline import ByDeadline
from emulator.experiment.traffic import request_count, window_s
from emulator.records import Chunk
from emulator.reporting.backlog import Backlog, wait_limit_s
from emulator.studies.advice.fluid import MOST_REQUESTS, Traffic


@dataclass(frozen=True)
class Trial:
    requests: int  # fewer than were asked, if the queue overflowed
    bytes_sent: int  # the payload
    messages: int
    busy_s: float
    stretch_busy_s: Floats  # for each stretch of the requests, as the ledger has it
    hit_ratio: float
    latency_mean_s: float
    latency_p95_s: float
    wait_p95_s: float
    is_overloaded: bool
    is_coded: bool  # its tuning chose a coded placement
    traffic: Traffic
    notes: list[str]

    @property
    def cost(self) -> float:
        """The link time of a request."""
        return self.busy_s / self.requests


def measure(deployment: ByDeadline, advance: Callable[[int], None] = lambda served: None) -> Trial:
    inputs = deployment.inputs
    all_rounds: list[Rows] = []
    all_requests: list[Rows] = []

    def keep(chunk: Chunk, _: Prediction) -> None:
        all_rounds.append(chunk.rounds)
        all_requests.append(chunk.requests)

    run = AuditedRun(deployment, replication=1, unit_bytes=1)
    ledger = ledger_for(inputs)
    run.run(keep, [ledger], advance)
    rounds = np.concatenate(all_rounds)
    requests = np.concatenate(all_requests)
    requests = requests.take(np.argsort(requests["number"]))

    busy_s = float(rounds["busy_s"].sum())
    latencies_s = requests["ready_s"] - requests["arrival_s"]
    waits_s = np.full(request_count(inputs), np.inf)  # for ever, for those that were turned away
    waits_s[: len(requests)] = requests["start_s"] - requests["arrival_s"]
    is_overloaded = run.users.overload is not None or _falls_behind(
        requests, busy_s, window_s(inputs)
    )
    return Trial(
        requests=len(requests),
        bytes_sent=int(rounds["load_bytes"].sum()),
        messages=int(rounds["messages"].sum()),
        busy_s=busy_s,
        stretch_busy_s=np.array(ledger.busy_s),
        hit_ratio=float(np.mean(requests["cached_share"] == 1)),
        latency_mean_s=float(latencies_s.mean()),
        latency_p95_s=float(np.quantile(latencies_s, MOST_REQUESTS)),
        wait_p95_s=float(np.quantile(waits_s, MOST_REQUESTS, method="higher")),
        is_overloaded=is_overloaded,
        is_coded=bool(((requests["cached_share"] > 0) & (requests["cached_share"] < 1)).any()),
        traffic=_traffic(
            requests, inputs.sizes.by_rank[requests["rank"]], busy_s * run.terms.bits_per_second
        ),
        notes=deployment.notes,
    )


def _falls_behind(requests: Rows, busy_s: float, window: float) -> bool:
    if requests["turn"].any():  # in lockstep, clients wait for the link
        return False
    backlog = Backlog(window)
    backlog.add(requests)
    last_due_s = (requests["arrival_s"] + requests["last_lead_s"]).max() + wait_limit_s(window)
    return bool(busy_s > last_due_s) or backlog.is_too_large(len(requests))


def _traffic(requests: Rows, sizes: Floats, link_bits: float) -> Traffic:
    """The link's work, shared out by the bytes that each request lacked."""
    lacking = sizes * (1 - requests["cached_share"])
    total = lacking.sum()
    bits = lacking * (link_bits / total) if total else lacking
    return Traffic(requests["arrival_s"].copy(), bits)
