"""How much less each scheme of a run sends than the baseline, and how sure that is."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from emulator.arrays import Floats
from emulator.reporting.statistics import ratio_margin
from emulator.reporting.tally import Tally

BASELINES = ("uncoded", "conventional", "lru", "uncoded-adaptive")
NO_CACHE = "no cache"


def baseline_among(schemes: Container[str]) -> str:
    return next((name for name in BASELINES if name in schemes), NO_CACHE)


def add_savings(schemes: Mapping[str, dict[str, Any]], load: str, without_cache: float) -> str:
    """Give each entry its `saving` in this load. Returns what that is against."""
    baseline = baseline_among(schemes)
    reference = without_cache if baseline == NO_CACHE else schemes[baseline][load]
    for entry in schemes.values():
        entry["saving"] = _saving(entry[load], reference)
    return baseline


def add_link_savings(
    schemes: Mapping[str, dict[str, Any]],
    tallies: Mapping[str, Tally],
    without_cache_s: float | None,
) -> None:
    """Give each entry its saving in link time, and the intervals of both its savings.

    `without_cache_s` is the link time of a request if there were no caches, where that is known.
    """
    baseline = baseline_among(schemes)
    seconds_each = {name: entry["busy_s"] / entry["requests"] for name, entry in schemes.items()}
    for name, entry in schemes.items():
        entry["link_saving"] = _saving(
            seconds_each[name], seconds_each.get(baseline, without_cache_s)
        )
        for key, cost in (("saving", "payload_bytes"), ("link_saving", "busy_s")):
            margin = None
            if baseline != NO_CACHE and name != baseline and entry[key] is not None:
                margin = _margin(tallies[name], tallies[baseline], cost)
            entry[f"{key}_ci95"] = (
                None if margin is None else [entry[key] - margin, entry[key] + margin]
            )


def has_link_saving(table: pd.DataFrame) -> bool:
    """Whether the saving in link time differs from that in load, anywhere in a sweep's table."""
    if "link_saving" not in table:
        return False
    differences = table["link_saving"].astype(float) - table["saving"].astype(float)
    return bool((differences.abs() > 0.0005).any())


def _saving(cost: float | None, reference: float | None) -> float | None:
    if cost is None or not reference:
        return None
    return 1 - cost / reference


def _margin(tally: Tally, baseline: Tally, cost: str) -> float | None:
    """Paired by replication if those differ, and otherwise by stretch of the requests."""
    if tally.requests != baseline.requests:  # arrivals were stopped for one of them
        return None
    own, other = _costs(tally, cost), _costs(baseline, cost)
    are_copies = (own == own[0]).all() and (other == other[0]).all()
    if are_copies:
        return ratio_margin(own[0], other[0])
    return ratio_margin(own.sum(axis=1), other.sum(axis=1))


def _costs(tally: Tally, cost: str) -> Floats:
    """A row for each replication, and a column for each stretch."""
    return np.array([getattr(ledger, cost) for ledger in tally.ledgers])
