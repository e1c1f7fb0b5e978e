"""Finds the lower bound over all uncoded placements for a scenario, once for each setting."""

from hashlib import blake2b

import numpy as np
from cachetools import LRUCache, cached

from emulator import progress
from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs
from emulator.scenario.model import Scenario
from emulator.schemes import registry
from emulator.theory.repeats import least_load_of_equals, mean_distinct
from emulator.workload.popularity import Popularity

LOOSE_BOUND = (
    "The bounds over all schemes use only the mean size of the caches. They are true for unequal "
    "sizes, but loose: the least possible load may be well above them."
)


def objection(scenario: Scenario) -> str | None:
    """Return a message that says why this scenario has no global bound, or None if it has one."""
    requests, library = scenario.requests, scenario.library
    if requests.arrivals == "rounds" and not (
        requests.trace or requests.demand or library.size_column or library.playback_rate
    ):
        return None
    return (
        "The global bound is for rounds in which every client draws a file of one size by "
        "popularity. Use such rounds, without a log or a fixed demand, or leave out --global-bound."
    )


def global_bound(inputs: Inputs) -> float:
    """Return a mean load, in files a round, that no uncoded placement can beat with any code.

    Raises InputError if the scenario has no such bound.
    """
    if reason := objection(inputs.scenario):
        raise InputError(reason)
    clients, cache_files = inputs.scenario.clients.count, float(inputs.setting.cache_files)
    popularity = inputs.setting.popularity
    if may_share_repeats(inputs.scenario):
        return _merged_bound(clients, cache_files, popularity)
    return _unmerged_bound(clients, cache_files, popularity.weights)


def may_share_repeats(scenario: Scenario) -> bool:
    """Return whether repeats are merged, or one of the schemes shares them even without that.

    The global bound for merged repeats is then used for the whole run, so that it holds for all of
    its schemes.
    """
    traits = map(registry.traits, scenario.schemes)
    shares_unasked = any(each.always_merges or each.overhears_repeats for each in traits)
    return scenario.requests.merge_repeats or shares_unasked


def _merged_bound(clients: int, cache_files: float, popularity: Popularity) -> float:
    """Return the bound where repeats share messages.

    Equally popular files have an exact formula. Otherwise it is the higher of two bounds.
    """
    from emulator.theory.global_bound import MOST_CLIENTS

    # Leaving clients out only lowers the load, so a bound for fewer clients still holds.
    clients, nonzero_weights = (
        min(clients, MOST_CLIENTS),
        popularity.weights[popularity.weights > 0],
    )
    if nonzero_weights.min() == nonzero_weights.max():
        return least_load_of_equals(clients, cache_files, len(nonzero_weights))
    # Merging saves at most one file for each repeat, so the unmerged bound less the mean number of
    # repeats in a round is a bound too.
    repeats = clients - mean_distinct(clients, np.diff(popularity.cumulative))
    less_repeats = _unmerged_bound(clients, cache_files, popularity.weights) - repeats
    return max(less_repeats, _bound_by_orders(clients, cache_files, popularity.weights))


def _memo_key(clients: int, cache_files: float, weights: Floats) -> tuple[int, float, bytes]:
    """Return the key under which a bound is remembered, with a hash in place of the weights."""
    return clients, cache_files, blake2b(weights.tobytes()).digest()


@cached(LRUCache(1024), key=_memo_key)
def _unmerged_bound(clients: int, cache_files: float, weights: Floats) -> float:
    """Return the bound where repeats are served apart."""
    from emulator.theory.global_bound import global_lower_bound

    with progress.task("finding the global bound"):
        return global_lower_bound(clients, cache_files, weights)


@cached(LRUCache(1024), key=_memo_key)
def _bound_by_orders(clients: int, cache_files: float, weights: Floats) -> float:
    """Return the bound for merged repeats that counts one client for each distinct file.

    It goes through the files in a fixed order. Any order gives a true bound, and
    `merged_lower_bound` finds the best mixture of several.
    """
    from emulator.theory.merged_bound import merged_lower_bound

    with progress.task("finding the global bound with repeats"):
        return merged_lower_bound(clients, cache_files, weights)
