"""Finds how much less each scheme of a run sends than the baseline, with 95% intervals."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import pandas as pd

from emulator.metrics.pairing import (
    Cost,
    Replications,
    cost_of_a_request,
    paired_saving,
)
from emulator.schemes.registry import BASELINES

NO_CACHE = "no cache"
_COSTS: dict[str, Cost] = {"saving": "payload_bytes", "link_saving": "busy_s"}


class WithoutCache(NamedTuple):
    """Holds what a request would cost on average if there were no caches."""

    payload_bytes: float
    busy_s: float | None  # None if clients have their own rates, or lose packets


def baseline_among(schemes: Container[str]) -> str:
    """Return the first of `BASELINES` that is among these schemes, or else `NO_CACHE`."""
    return next((name for name in BASELINES if name in schemes), NO_CACHE)


def add_predicted_savings(schemes: Mapping[str, dict[str, Any]], without_cache: float) -> None:
    """Add to each scheme's entry the `saving` of its predicted load against the baseline's.

    `without_cache` is the load with no caches, which is used if no scheme can be the baseline.
    """
    baseline = baseline_among(schemes)
    reference = without_cache if baseline == NO_CACHE else schemes[baseline]["predicted_rate"]
    for entry in schemes.values():
        entry["saving"] = _saving(entry["predicted_rate"], reference)


def measured_savings(
    name: str, outcomes: Mapping[str, Replications], without_cache: WithoutCache, is_log: bool
) -> dict[str, Any]:
    """Return a scheme's savings in payload and in link time, under their keys in summary.json.

    They have intervals only if a baseline ran, and it is not this scheme.

    Without a baseline, the savings are against `without_cache`. `is_log` says that the requests
    were replayed from a log, which can widen the intervals.
    """
    baseline = outcomes.get(baseline_among(outcomes))
    own = outcomes[name]
    savings: dict[str, Any] = {}
    for key, cost in _COSTS.items():
        share = interval = None
        if baseline is None:
            share = _saving(cost_of_a_request(own, cost), getattr(without_cache, cost))
        elif found := paired_saving(own, baseline, baseline, cost, is_log):
            share = found.share
            if found.margin is not None and own is not baseline:
                interval = [share - found.margin, share + found.margin]
        savings |= {key: share, f"{key}_ci95": interval}
    return savings


def has_link_saving(table: pd.DataFrame) -> bool:
    """Return whether the savings in link time and in load differ visibly in any row of a sweep."""
    if "link_saving" not in table:
        return False
    differences = table["link_saving"].astype(float) - table["saving"].astype(float)
    return bool((differences.abs() > 0.0005).any())


def _saving(cost: float | None, reference: float | None) -> float | None:
    """Return the share of `reference` that is saved, or None if that cannot be computed."""
    if cost is None or not reference:
        return None
    return 1 - cost / reference
