"""Finds the best of some plain schemes. Estimates rank them, and the leading ones are emulated.

A scheme's *cost* is its mean link time for a request. An *estimate* replays the log through the
caches without a link, and so is much quicker than an emulation.
"""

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

_AGREEMENT = 0.01  # an estimate agrees with its emulation within this share of the link time
CLOSE_CALL = 2 * _AGREEMENT  # an estimated lead of at most this share is settled by emulation
FAR_BEHIND = 0.1  # a scheme is no rival if it trails the best by over this share of LRU's link time


class Ranking(NamedTuple):
    """Holds the best of some schemes, with its results, and the costs of them all."""

    best: TunedScheme
    metrics: Metrics
    costs: dict[str, float]  # the link time of a request by scheme: emulated, or else estimated


def can_estimate(inputs: Inputs) -> bool:
    """Return whether a plain scheme can be estimated with no emulation, not even of a sample.

    That takes a log's times, and a link without slow clients or loss.
    """
    return logged_seconds(inputs) is not None and terms_of(inputs).is_ideal_link


def agrees_with_estimate(deployment: ByDeadline, metrics: Metrics) -> bool:
    """Return whether a plain scheme's estimate is within 1% of the emulated link time.

    The result is False if there is no estimate, or if the emulation overloaded the link.
    """
    if metrics.is_overloaded or not can_estimate(deployment.inputs):
        return False
    error = Estimate(deployment).outcome().cost - metrics.outcome.cost
    return abs(error) <= _AGREEMENT * metrics.outcome.cost


def rank_plain(
    schemes: Sequence[TunedScheme], inputs: Inputs, known: Mapping[str, Metrics] | None = None
) -> Ranking:
    """Find the plain scheme with the least link time, emulating as few as possible.

    Schemes whose estimates are within 2% of the best are emulated. All are emulated if there are no
    estimates, or if one of those emulations disagrees with its estimate. `known` holds the results
    of schemes that have been emulated already. The earlier scheme wins a tie, and one that
    overloads the link wins only if all emulated ones do.
    """
    of_name = {scheme.name: scheme for scheme in schemes}

    @cache
    def metrics_of(name: str) -> Metrics:
        """Return a scheme's known results, or else emulate it, at most once."""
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
    """Return the name of the scheme with the least link time. The earlier one wins a tie.

    Schemes that overload the link count only if all of them do.
    """
    carried = [name for name in metrics if not metrics[name].is_overloaded]
    return cheapest(carried or metrics, lambda name: metrics[name].outcome.cost)


def plain_cost(scheme: TunedScheme, inputs: Inputs) -> float:
    """Return a plain scheme's link time for a request: estimated if possible, or else emulated."""
    if can_estimate(inputs):
        return Estimate(scheme.deployed(inputs)).outcome().cost
    return measure(scheme.deployed(inputs)).outcome.cost
