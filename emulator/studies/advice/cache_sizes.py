"""Finds the options' costs with other cache sizes, and the size at which sharing matches coding.

A *cost* is the mean link time of a request, in seconds. Unequal caches are scaled together, and
their size is the mean. "The user's size" is the one that the advice was asked about.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import ceil
from typing import NamedTuple

from emulator.caches.past import History, is_one_in
from emulator.errors import InputError
from emulator.experiment.estimating.estimate import Estimate, lacking_of
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.lifetimes import times_of
from emulator.experiment.inputs.traffic import logged_seconds, request_count
from emulator.experiment.planning.by_deadline import ByDeadline, collect_garbage, deploy_by_deadline
from emulator.experiment.running.audited_run import terms_of
from emulator.schemes import registry
from emulator.schemes.tuning import thinning_factor
from emulator.studies.advice.fair_rivals import with_parts
from emulator.studies.advice.findings import AtCacheSize, Option, TunedScheme
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.ranking import can_estimate
from emulator.ties import rounded

_PLAIN_FACTORS = (0.25, 0.5, 2, 4)  # times the user's cache
_CODED_FACTORS = (2, 0.5)  # likewise; there are fewer, since each takes an emulation
_FEWEST_ESTIMATED = 2000  # on fewer requests an estimate is rough, and emulating is quick
_MOST_ERROR = 0.03  # the share by which an estimate or a matching size's cost may be off
_TOLERANCE = 0.01  # two costs match if they differ by at most this share
_MOST_NARROWINGS = 4  # further sizes that the search for a matching cost may try


class Curve(NamedTuple):
    """Holds an option's cost at several cache sizes."""

    costs: dict[int, float]  # the link time of a request, by the bytes of a cache
    size_to_match: int | None = None  # the bytes of a cache with which it costs what coding does


def joined(today: Curve, sharing: Curve, coding: Curve | None) -> list[AtCacheSize]:
    """Combine the curves of LRU, sharing repeats and coding into a row for each cache size.

    Only sizes that both `today` and `sharing` have get a row. If `coding` is None, the coded scheme
    sends no XOR and only shares repeats, so it gets the costs of `sharing`.
    """
    of_coding = (coding or sharing).costs
    sizes = sorted(today.costs.keys() & sharing.costs.keys())
    return [AtCacheSize(x, today.costs[x], sharing.costs[x], of_coding.get(x)) for x in sizes]


def coded_curve(coding: Option, sharing: Option, inputs: Inputs) -> Curve | None:
    """Return coding's costs with the user's cache, and as emulated with half and double of it.

    The result is None if no request found its file cached in part, and coding cost just what
    `sharing` did. The scheme keeps the tuning of the user's size, which may understate its saving a
    little. Only the user's size is given if a plan or `placement.sizes` fixes the placement.
    """
    if not coding.metrics.emulation.is_coded and coding.cost == sharing.cost:
        return None
    costs, scheme = {inputs.cache_bytes: coding.cost}, coding.scheme
    is_placement_given = inputs.plan or inputs.setting.sizes
    for factor in _CODED_FACTORS if inputs.cache_bytes and not is_placement_given else ():
        resized = inputs.with_cache(int(inputs.cache_bytes * factor)).changed({"verify": "none"})
        deployment = scheme.for_other_caches().deployed(resized)
        costs[resized.cache_bytes] = measure(deployment).outcome.cost
    return Curve(costs)


def plain_curve(option: Option, cost_to_match: float | None, inputs: Inputs) -> Curve:
    """Return a plain option's costs with a quarter to four times the user's cache.

    They are estimated if the estimate is within 3% at the user's size, and otherwise emulated. A
    size that is past a limit is left out. With `cost_to_match`, the curve also has the size at
    which the option costs that much.
    """
    own_size, own = inputs.cache_bytes, option.deployed(inputs.changed({"verify": "none"}))
    cost_at = partial(_cost_at_size, own, _correction_of_estimates(own, option.cost))
    costs = {own_size: option.cost}
    for size in {int(own_size * factor) for factor in _PLAIN_FACTORS} - {own_size}:
        with suppress(InputError):  # such caches are past a limit
            costs[size] = cost_at(size)
    if cost_to_match is None:
        return Curve(costs)
    if abs(option.cost - cost_to_match) <= _TOLERANCE * cost_to_match:
        return Curve(costs, own_size)
    return Curve(costs, _size_to_match(cost_to_match, dict(costs), cost_at))


def _size_to_match(
    cost: float, costs: dict[int, float], cost_at: Callable[[int], float]
) -> int | None:
    """Find the cache size, in bytes, at which the link time of a request falls to `cost`.

    The search interpolates between a size that is too small and one that is enough, starting from
    the known `costs` by size, and `cost_at` tries a new size, which is added to `costs`. If four
    tries give no match within 1%, the smallest size that is enough is returned, or a smaller one
    that comes nearer and within 3%. The result is None if no known size is large enough, and the
    smallest known size if even that is enough.
    """
    enough = min((size for size in costs if costs[size] <= cost), default=None)
    too_small = max((size for size in costs if 0 < size < (enough or 0)), default=None)
    if enough is None or too_small is None:
        return enough
    for _ in range(_MOST_NARROWINGS):
        # Link time falls about evenly with the logarithm of the size.
        share = (costs[too_small] - cost) / (costs[too_small] - costs[enough])
        size: int = ceil(rounded(too_small * (enough / too_small) ** share))
        costs[size] = cost_at(size)
        if abs(costs[size] - cost) <= _TOLERANCE * cost:
            return size
        if costs[size] < cost:
            enough = size
        else:
            too_small = size
    # No size matched. Take the smaller one if its cost is the nearer, and within 3%.
    is_near = costs[too_small] - cost < min(cost - costs[enough], _MOST_ERROR * cost)
    return too_small if is_near else enough


def _cost_at_size(own: ByDeadline, correction: float | None, cache_bytes: int) -> float:
    """Return a plain scheme's cost with caches of `cache_bytes`.

    `own` is the scheme at the user's size. Its variant that keeps parts of files is tried too, and
    the lower cost counts. The estimate is multiplied by `correction`, and if that is None, the
    schemes are emulated.
    """
    inputs, partners = own.inputs.with_cache(cache_bytes), own.tuning.together
    collect_garbage(inputs)
    # Adaptive caches are tuned again for the new size, but keep their size groups and the number of
    # requests that they expect to serve together. On a sampled log, that would take too long.
    if registry.traits(own.name).follows_popularity and inputs.sample is None:
        keys = {
            "placement.plain_partners": partners,
            "placement.size_groups": own.tuning.size_groups,
        }
        resized = deploy_by_deadline(own.name, inputs.changed(keys))
    else:
        resized = deploy_by_deadline(own.name, inputs, own.tuning)
    in_parts = with_parts(TunedScheme.of(resized), inputs)
    variants = [resized, *(each.deployed(inputs) for each in in_parts)]
    if correction is None:
        return min(measure(each).outcome.cost for each in variants)
    return correction * min(_estimated_cost(each, own) for each in variants)


def _correction_of_estimates(own: ByDeadline, cost: float) -> float | None:
    """Return the emulated `cost` divided by the estimated one, at the user's cache size.

    The result is None if there is no estimate to trust, or the two differ by over 3%.
    """
    # The estimate has no link. That matters only to caches that follow popularity, which act
    # differently while copies are still on their way.
    is_inexact = registry.traits(own.name).follows_popularity
    if not can_estimate(own.inputs):
        return None
    if is_inexact and request_count(own.inputs) < _FEWEST_ESTIMATED:
        return None
    estimate = _estimated_cost(own, own)
    return cost / estimate if estimate and abs(cost / estimate - 1) <= _MOST_ERROR else None


def _estimated_cost(deployment: ByDeadline, own: ByDeadline) -> float:
    """Estimate the cost of `deployment`. `own` is the same option at the user's cache size.

    Caches that follow popularity are slow to replay. On a long log they therefore get only the
    requests for one file in `one_in`, in a cache that much smaller, and the bytes that they lack
    are scaled up again. `own` sets that ratio, so that it is the same for all sizes.
    """
    inputs, log, seconds = own.inputs, own.inputs.replay, logged_seconds(own.inputs)
    files_held = float(inputs.cache_bytes / inputs.sizes.typical) / 2  # smaller ones are tried too
    one_in = thinning_factor(request_count(inputs), files_held)
    is_thinned = one_in > 1 and registry.traits(own.name).follows_popularity
    if not is_thinned or log is None or seconds is None:
        return Estimate(deployment).outcome().cost
    history = History(deployment.past, log.files, log.clients, times_of(inputs, log, log))
    files, cached = deployment.scheme.replay(history, deployment.tuning, one_in)
    rows = is_one_in(one_in, log.files)
    lacking = lacking_of(deployment, files, log.clients[rows], cached, seconds[rows])
    link_bits = 8 * one_in * lacking.with_headers(inputs).sum()
    return float(link_bits / terms_of(inputs).bits_per_second / len(log.files))
