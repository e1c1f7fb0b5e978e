"""Finds what one scheme saves over another on the same requests, with a 95% interval."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from emulator.arrays import Floats
from emulator.metrics.ledger import Outcome
from emulator.metrics.statistics import ratio_margin

Cost = Literal["payload_bytes", "busy_s"]  # the field of `Outcome` that is compared
Replications = Sequence[Outcome]


class Saving(NamedTuple):
    """Holds a saving, as a share of the baseline's cost, and its uncertainty."""

    share: float
    margin: float | None  # half the 95% interval, if there is one


def cost_of_a_request(outcomes: Replications, cost: Cost) -> float:
    """Return the mean payload in bytes, or link time in seconds, of a request."""
    return float(_cost_matrix(outcomes, cost).sum() / sum(each.requests for each in outcomes))


def paired_saving(
    own: Replications, against: Replications, baseline: Replications, cost: Cost, is_log: bool
) -> Saving | None:
    """Return what `own` saves over `against`, as a share of the cost of `baseline`.

    The result is None if the baseline costs nothing. It has no margin if the schemes served
    different numbers of requests. `is_log` says that the requests are replayed from a log.
    """
    reference = cost_of_a_request(baseline, cost)
    if not reference:
        return None
    share = (cost_of_a_request(against, cost) - cost_of_a_request(own, cost)) / reference
    counts = {sum(each.requests for each in scheme) for scheme in (own, against, baseline)}
    if len(counts) > 1:  # arrivals were stopped for one of them
        return Saving(share, None)
    differences = _cost_matrix(against, cost) - _cost_matrix(own, cost)
    return Saving(share, _margin(differences, _cost_matrix(baseline, cost), is_log))


def _margin(differences: Floats, baseline: Floats, is_log: bool) -> float | None:
    """Return half the 95% interval of a saving, given costs by replication and slice.

    The samples are the slices if all replications came out alike, and otherwise the replications.
    Replications of a log have the same requests and cannot show how traffic varies, so a log gets
    the wider of the two margins.
    """
    by_slice = ratio_margin(differences.sum(axis=0), baseline.sum(axis=0))
    if (differences == differences[0]).all() and (baseline == baseline[0]).all():
        return by_slice
    by_replication = ratio_margin(differences.sum(axis=1), baseline.sum(axis=1))
    if is_log and by_slice is not None and by_replication is not None:
        return max(by_slice, by_replication)
    return by_replication


def _cost_matrix(outcomes: Replications, cost: Cost) -> Floats:
    """Return the costs with a row for each replication, and a column for each slice."""
    return np.array([getattr(each, cost) for each in outcomes])
