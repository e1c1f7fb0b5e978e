"""The emulations behind the advice: every candidate, other windows, and heavier traffic."""

from dataclasses import dataclass, replace
from math import ceil, sqrt
from typing import Any

import numpy as np

from emulator import progress
from emulator.arrays import Floats
from emulator.coding.cutting import Cutting
from emulator.delivery.interface import Timetable, Transmission
from emulator.experiment import lineup, pilots
from emulator.experiment.by_deadline import USUAL_TYPES, ByDeadline, deploy_by_deadline
from emulator.experiment.emulation import emulate, terms_of
from emulator.experiment.inputs import Inputs, read_inputs
from emulator.experiment.traffic import is_lockstep, mean_rate, request_count, window_s
from emulator.network.recorder import Observer
from emulator.reporting.tables import Sink
from emulator.reporting.tally import Tally
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario

PLAIN = ("lru", "uncoded", "uncoded-adaptive")
CODED = ("clcd-stream", "clcd-adaptive")
BATCHES = 20
_PILOTS_A_RUN = 20  # a measured run is at most this many pilot runs long; a third with playback
_OTHER_WINDOWS = (0.25, 4, 16)
_CAPACITY_STEPS = 4


@dataclass(frozen=True)
class Trial:
    """One scheme on the measured requests."""

    deployment: ByDeadline
    tally: Tally
    batches: Floats  # the bytes that were sent for each stretch of the requests

    @property
    def bytes_sent(self) -> int:
        """With headers, of which coding needs more."""
        total, link = self.tally.total, terms_of(self.deployment.inputs)
        return int(total["load_bytes"] + total["messages"] * link.header_bytes)

    @property
    def latency_p95_s(self) -> float | None:
        has_some = self.tally.series["latency_s"].count
        return float(self.tally.latencies.at([0.95])[0]) if has_some else None


class _Ledger(Observer):
    """Charges each run to the requests that it serves, so that schemes can be paired by request."""

    def __init__(self, requests: int, header_bytes: int) -> None:
        self.batches = [0.0] * BATCHES
        self._requests, self._header_bytes = requests, header_bytes

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        shares = [sum(part.stops) - sum(part.starts) for part in sent.parts]
        price = (sent.payload_bytes + sent.messages * self._header_bytes) / sum(shares)
        for part, share in zip(sent.parts, shares, strict=True):
            self.batches[(part.request.number - 1) * BATCHES // self._requests] += share * price


def prepare(scenario: Scenario) -> tuple[Inputs, list[str]]:
    """The inputs for all candidates, cut short where they would take too long, and a note if so."""
    has_past = scenario.requests.learn > 0 or not scenario.requests.trace
    names = [n for n in PLAIN + CODED if has_past or n not in ("uncoded", "clcd-stream")]
    scenario = scenario.model_copy(update={"schemes": tuple(names), "events": False})
    inputs = read_inputs(scenario, needs_one_size=lineup.needs_rounds(names, scenario))
    total = request_count(inputs) * scenario.replications
    most = (_PILOTS_A_RUN // 3 if inputs.playback else _PILOTS_A_RUN) * pilots.affordable_requests(
        inputs, Cutting(USUAL_TYPES, inputs.playback)
    )
    if total <= most:
        return inputs, []
    inputs = shortened(inputs, most)
    return inputs, [
        f"To save time, a sample is measured: the first {request_count(inputs):,} of {total:,} "
        "requests."
    ]


def shortened(inputs: Inputs, requests: int) -> Inputs:
    if inputs.replay is None:
        rounds = ceil(requests * inputs.scenario.rounds / request_count(inputs))
        return changed(inputs, {"rounds": min(rounds, inputs.scenario.rounds), "replications": 1})
    replay = replace(inputs.replay.part(slice(requests)), past=inputs.replay.past)
    return changed(
        replace(inputs, replay=replay), {"requests.limit": len(replay.files), "replications": 1}
    )


def changed(inputs: Inputs, keys: dict[str, Any]) -> Inputs:
    """Only for keys that nothing was read by."""
    _, scenario = scenario_files.load(scenario_files.to_data(inputs.scenario), keys)
    return replace(inputs, scenario=scenario)


def measure(deployment: ByDeadline, label: str = "") -> Trial:
    inputs = deployment.inputs
    total = request_count(inputs) * inputs.scenario.replications
    with progress.task(label or deployment.name, total) as task:
        ledger = _Ledger(request_count(inputs), terms_of(inputs).header_bytes)
        tally = emulate(deployment, 1, Sink(), task.advance, observers=[ledger])
    return Trial(deployment, tally, np.array(ledger.batches))


def other_windows(trial: Trial) -> dict[float, Trial]:
    """The same scheme, tuned afresh for each window."""
    inputs, name = trial.deployment.inputs, trial.deployment.name
    if is_lockstep(inputs):
        return {}
    found, base = {window_s(inputs): trial}, window_s(inputs) or 4 / mean_rate(inputs)
    for window in (min(1e9, base * factor) for factor in _OTHER_WINDOWS):
        other = changed(inputs, {"requests.window": window, "verify": "none"})
        found[window] = measure(deploy_by_deadline(name, other), f"{name} with another wait")
    return dict(sorted(found.items()))


def capacity(trial: Trial) -> float | None:
    """The most steady requests a second. None if the link is never needed.

    A plain scheme keeps the link busy for as long at any rate. A coded one finds more riders as
    traffic grows, so it is run at rates up to the one at which even its floor would fill the link.
    """
    deployment, tally = trial.deployment, trial.tally
    link_bytes = terms_of(deployment.inputs).bits_per_second / 8
    if not trial.bytes_sent:
        return None
    least = link_bytes * tally.requests / trial.bytes_sent
    if deployment.inputs.setting.merge_repeats or not tally.floor or tally.floor == tally.ceiling:
        return least
    count = 3 * pilots.affordable_requests(deployment.inputs, deployment.scheme.cutting)
    sample = shortened(deployment.inputs, count)

    def at(rate: float) -> Tally:
        each = float(np.clip(rate / sample.scenario.asking_clients, 1e-9, 1e9))
        keys = {"requests.arrivals": "poisson", "requests.rate": each, "verify": "none"}
        other = deployment.facing(changed(sample, keys))
        return measure(other, f"capacity of {deployment.name}").tally

    most, first = link_bytes * tally.requests / tally.floor, at(least)
    # The sample's own floor scales the rate, so that it loads the link as the whole run would.
    scale = (tally.floor / tally.requests) / ((first.floor or 0) / first.requests or np.inf) or 1
    for _ in range(_CAPACITY_STEPS):
        middle = sqrt(least * most)
        least, most = (least, middle) if at(middle * scale).overloads else (middle, most)
    return least
