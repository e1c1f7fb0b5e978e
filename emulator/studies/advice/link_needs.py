"""What a scheme asks of the link: the rate that this log needs, and the traffic that fits."""

from dataclasses import replace
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from emulator.experiment.audited_run import terms_of
from emulator.experiment.by_deadline import ByDeadline
from emulator.experiment.fluid import FASTEST_LINK, SLOWEST_LINK
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import request_count
from emulator.scenario import units
from emulator.scenario.link_classes import link_classes
from emulator.scenario.model import Scenario
from emulator.studies.advice.trials import Trial, keeps_up, measure

_PRECISION = 1.085  # a link this much slower than the one named is too slow
_FIRST_STEP = 1.08
_MOST_RUNS = 24
_CAPACITY_REQUESTS = 2000
_RUNS_WHILE_RISING = 2
_MOST_CAPACITY_RUNS = 6


class LinkNeed(NamedTuple):
    bits_per_s: float  # 0 if no request needs the link
    latency_p95_s: float  # on that link
    errs_high: bool = False  # it is an estimate, and a slower link may do


def rates_as_shares(scenario: Scenario) -> tuple[str, ...]:
    """The rate of each class of clients, as a share of the link's."""
    link_rate = units.bits_per_second(scenario.link.rate)
    classes = link_classes(scenario.link, scenario.clients.count)
    return tuple(f"{100 * each.bits_per_second / link_rate:.12g}%" for each in classes)


def on_link(inputs: Inputs, bits_per_second: float) -> Inputs:
    """Classes of clients keep their shares of the rate, since advice gives them as shares."""
    return inputs.changed({"link.rate": bits_per_second, "verify": "none"})


def link_need(deployment: ByDeadline, trial: Trial) -> LinkNeed | None:
    """The slowest link that keeps up, to within 8%. None if no link does.

    A run at the returned rate kept up. For a sample at a log's times, that is by the estimate of
    the whole log's waits. Its queue brings no partners and may join segments, so it can err high.
    """
    inputs = deployment.inputs
    may_gain = inputs.scenario.requests.merge_repeats or inputs.playback is not None
    is_estimated = inputs.sample is not None and inputs.arrivals == "trace"
    errs_high = is_estimated and may_gain
    is_estimate_final = is_estimated and inputs.playback is None
    too_slow, enough, need = 0.0, np.inf, None
    # A little above the estimate, so that one step down is likely to be too slow.
    rate = trial.least_rate * sqrt(_FIRST_STEP)
    step = _FIRST_STEP
    for run in range(_MOST_RUNS):
        rate = min(max(rate, SLOWEST_LINK), FASTEST_LINK)
        trial = measure(deployment.with_inputs(on_link(inputs, rate)))
        if keeps_up(inputs, trial):
            enough, need = rate, LinkNeed(rate, trial.latency_p95_s, errs_high)
        else:
            too_slow = rate
        if enough == SLOWEST_LINK:
            return need if trial.all_bytes_sent else LinkNeed(0.0, trial.latency_p95_s)
        if is_estimate_final and enough <= trial.least_rate * _PRECISION:
            break
        if too_slow == FASTEST_LINK or enough <= too_slow * _PRECISION:
            break
        estimate = trial.least_rate
        if enough == np.inf:
            rate = max(too_slow * step, estimate)
        elif too_slow == 0:
            rate = min(enough / step, estimate)
        else:
            rate = sqrt(too_slow * enough)
        # The second step is as short as the first, since the estimate is then close.
        step = _FIRST_STEP if run == 0 else step * step
    return need


def capacity(deployment: ByDeadline, trial: Trial) -> float | None:
    """The most steady requests a second whose messages fit the link. None if it is never used.

    Heavier traffic shares more messages, so a part of the requests is run at the rate found, on a
    link too fast to queue, until the rate is borne out.
    """
    if not trial.busy_s:
        return None
    inputs = deployment.inputs
    rate = 1 / trial.cost
    if not inputs.scenario.requests.merge_repeats:
        return rate
    # The part may be cheaper or dearer than the whole, even as it was logged.
    part, cost_as_logged = _part_for_capacity(deployment, trial)
    if not cost_as_logged:
        return rate
    for run in range(_MOST_CAPACITY_RUNS):
        cost = _steady_cost(deployment, part, rate) * trial.cost / cost_as_logged
        fitting = 1 / cost if cost else rate
        # If this rate fits, so does the higher one, at which even more is shared.
        fits = fitting >= 0.98 * rate
        if fits and (fitting < 1.1 * rate or run >= _RUNS_WHILE_RISING):
            return float(fitting)
        rate = fitting
    return float(rate)


def _part_for_capacity(deployment: ByDeadline, trial: Trial) -> tuple[Inputs, float]:
    """The first requests, and the link time of each as they were logged."""
    inputs, slice_busy_s = deployment.inputs, trial.outcome.busy_s
    if inputs.sample:
        part = _first_requests(inputs.whole(), _CAPACITY_REQUESTS).changed({"verify": "none"})
        return part, measure(deployment.with_inputs(part)).cost
    slices = len(slice_busy_s)
    used = min(slices, ceil(slices * _CAPACITY_REQUESTS / request_count(inputs)))
    part = _first_requests(inputs, request_count(inputs) * used // slices)
    return part, slice_busy_s[:used].sum() / request_count(part)


def _first_requests(inputs: Inputs, count: int) -> Inputs:
    if inputs.replay is None:
        return inputs.changed({"rounds": max(1, count // inputs.scenario.asking_clients)})
    part = replace(inputs.replay.part(slice(count)), past=inputs.replay.past)
    return inputs.replaying(part)


def _steady_cost(deployment: ByDeadline, inputs: Inputs, requests_per_s: float) -> float:
    """The link time of a request, if so many come at random, and none has to queue."""
    own_rate = terms_of(inputs).bits_per_second
    fast_rate = min(FASTEST_LINK, 1000 * own_rate)
    each = float(np.clip(requests_per_s / inputs.scenario.asking_clients, 1e-9, 1e9))
    steady = on_link(inputs, fast_rate).changed(
        {"requests.arrivals": "poisson", "requests.rate": each}
    )
    return measure(deployment.with_inputs(steady)).cost * fast_rate / own_rate
