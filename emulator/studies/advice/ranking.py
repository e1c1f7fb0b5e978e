"""Find the best of some plain schemes. Estimates rank them, and those near the top are emulated."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds
from emulator.experiment.planning.by_deadline import ByDeadline
from emulator.experiment.running.audited_run import terms_of
from emulator.studies.advice.findings import TunedScheme
from emulator.studies.advice.metrics import Metrics, measure
from emulator.ties import cheapest

# These three are shares of link time.
_AGREEMENT = 0.01  # between an estimate and its emulation
CLOSE_CALL = 2 * _AGREEMENT  # so small a lead in estimates is left to emulation
FAR_BEHIND = 0.1  # of today's: a scheme that takes so much more than the best is no rival


class Ranking(NamedTuple):
    """The best of some schemes, with its figures, and the link time of a request under each."""

    best: TunedScheme
    metrics: Metrics
    costs: dict[str, float]


def can_estimate(inputs: Inputs) -> bool:
    """Whether a plain scheme can be estimated with no emulation at all, not even of a sample."""
    return logged_seconds(inputs) is not None and terms_of(inputs).is_ideal_link


def agrees_with_estimate(deployment: ByDeadline, metrics: Metrics) -> bool:
    """Whether the estimate of a plain scheme bears out these figures of its emulation."""
    if metrics.is_overloaded or not can_estimate(deployment.inputs):
        return False
    error = Estimate(deployment).outcome().cost - metrics.outcome.cost
    return abs(error) <= _AGREEMENT * metrics.outcome.cost


def rank_plain(
    schemes: Sequence[TunedScheme], inputs: Inputs, known: Mapping[str, Metrics] | None = None
) -> Ranking:
    """Emulate the schemes that the estimate puts near the top, or all where it is wrong."""
    of_name = {scheme.name: scheme for scheme in schemes}

    @cache
    def metrics_of(name: str) -> Metrics:
        return (known or {}).get(name) or measure(of_name[name].deployed(inputs))

    costs: dict[str, float] = {}
    if can_estimate(inputs):
        costs = {each.name: Estimate(each.deployed(inputs)).outcome().cost for each in schemes}
    close = [name for name in costs if costs[name] <= (1 + CLOSE_CALL) * min(costs.values())]
    emulated = {name: metrics_of(name) for name in close}
    agree = (agrees_with_estimate(of_name[n].deployed(inputs), emulated[n]) for n in close)
    if not close or not all(agree):
        emulated = {name: metrics_of(name) for name in of_name}
    best = least_link_time(emulated)
    costs |= {name: metrics.outcome.cost for name, metrics in emulated.items()}
    return Ranking(of_name[best], emulated[best], costs)


def least_link_time(metrics: Mapping[str, Metrics]) -> str:
    """Pick the scheme with the least link time, among those that the link can carry if any."""
    carried = [name for name in metrics if not metrics[name].is_overloaded]
    return cheapest(carried or metrics, lambda name: metrics[name].outcome.cost)


def plain_cost(scheme: TunedScheme, inputs: Inputs) -> float:
    """The link time of a request under a plain scheme: estimated, where that can be done."""
    if can_estimate(inputs):
        return Estimate(scheme.deployed(inputs)).outcome().cost
    return measure(scheme.deployed(inputs)).outcome.cost
