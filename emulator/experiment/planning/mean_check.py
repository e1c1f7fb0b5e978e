"""Checks a scheme's predicted mean load against the loads of single demands.

Where the demands are few, their exact mean is worked out. Otherwise demands are drawn by popularity
until they confirm the prediction or refute it. docs/background/checks.md has more.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import combinations_with_replacement, product
from typing import Literal, NamedTuple

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints
from emulator.coding.schedule import Demand
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.scheme import Scheme
from emulator.errors import CheckFailed
from emulator.experiment.planning.mean_loads import predicted_mean
from emulator.experiment.planning.mean_sample import DemandSampler
from emulator.theory.alike_demands import simplest_alike
from emulator.theory.average import number_of_count_vectors

CONFIRMED_WITHIN = 0.04  # a sample confirms a prediction to this share of it
_ROUNDING = 0.001  # a prediction that is off by this share or less counts as right
_NO_LOAD = 1e-9  # in files: a load this small counts as 0
_CHANCE_OF_A_FALSE_FAILURE = 1e-9
_STANDARD_ERRORS = 4  # how far a sample's mean may lie from a prediction that it confirms
_UNSEEN_DEMANDS = 7  # a sample of n may miss demands whose chance is this many in n

_MOST_DEMANDS_ADDED_UP = 5000  # the check is exact if N^K is at most this
# It is also exact if the clients can be counted into bands in at most this many ways. For example,
# 7 clients in three bands have 36. Each way can take a linear program.
_MOST_BAND_COUNTS_ADDED_UP = 300
_FIRST_SAMPLE = 2000  # demands. Each later draw adds half of those so far, and at least this many
_LARGEST_SAMPLE = 500_000  # demands, after which the check is left undecided
_LARGE_SAMPLE = 20_000  # also the limit if schedules give the loads, or from 500 clients up
_MOST_REQUESTS = 10_000_000  # demands times clients, which lowers the limit as the clients rise
_REQUESTS_AT_ONCE = 1_000_000  # in one draw, to bound memory
# The shares of their capital that the gamblers of `_refute` bet.
_STAKES = 0.95 * 0.5 ** np.arange(16)

LoadsOf = Callable[[Ints], Floats]  # takes a row for each demand


class MeanCheck(NamedTuple):
    """Holds what the check of a predicted mean found, if it did not refute the prediction."""

    method: Literal["exact", "sampled"] | None = None  # None unless it was confirmed
    notes: Sequence[str] = ()  # why a prediction is not confirmed


def check_mean(scheme: Scheme, may_build_schedules: bool) -> MeanCheck:
    """Compare the scheme's predicted mean with the mean of `rate`, the load of one demand.

    Raises CheckFailed if the prediction is wrong. The result has no `method` if there is no
    prediction, or if it stays unconfirmed. Where a plug-in has no `rate`, its schedules give the
    loads if they may be built, and otherwise nothing is compared.
    """
    predicted = predicted_mean(scheme)
    if predicted is None:
        return MeanCheck()
    # This refuses a negative, infinite or NaN prediction.
    if not 0 <= predicted + _NO_LOAD < math.inf:
        raise CheckFailed(f"{scheme.name} predicts a mean load of {predicted}, which no load has")
    # Any demand shows whether there is a formula.
    has_rate = scheme.rate((1,) * scheme.setting.clients) is not None
    if not has_rate and not may_build_schedules:
        note = (
            f"The mean load of {scheme.name} is unchecked, because the scheme has no rate(). "
            "`clcd check` compares it with the schedules."
        )
        return MeanCheck(notes=[note])
    loads_of = _loads_by_demand(scheme)
    with progress.task(f"checking the mean load of {scheme.name}"):
        weighted = _all_demands(scheme)
        if weighted is None:
            return _check_by_sampling(scheme, predicted, loads_of, has_rate)
        demands, chances = weighted
        mean = math.fsum(chances * loads_of(demands))
    if abs(mean - predicted) > _allowance(predicted):
        raise _failure(scheme, predicted, f"the mean over all demands is {mean:.6g}")
    return MeanCheck("exact")


def _loads_by_demand(scheme: Scheme) -> LoadsOf:
    """Return a function that gives the load of each row of demands, and remembers recent ones.

    If the scheme treats all clients alike, each demand is first replaced by a standard one with the
    same load, so that far more of them are remembered.
    """
    load_of = lru_cache(_MOST_DEMANDS_ADDED_UP)(partial(_load, scheme))

    def loads_of(demands: Ints) -> Floats:
        if isinstance(scheme, SymmetricScheme):
            bounds = np.array(scheme.placement.bounds)
            demands = simplest_alike(demands, bounds, scheme.setting.merge_repeats)
        return np.array([load_of(tuple(demand)) for demand in demands.tolist()])

    return loads_of


def _load(scheme: Scheme, demand: Demand) -> float:
    """Return a demand's load in files, from the scheme's formula or else from its schedule."""
    rate = scheme.rate(demand)
    return float(scheme.schedule(demand).load if rate is None else rate)


def _all_demands(scheme: Scheme) -> tuple[Ints, Floats] | None:
    """Return all demands in which every client asks, and their chances. None if they are many."""
    setting = scheme.setting
    if isinstance(scheme, SymmetricScheme) and not setting.merge_repeats:
        return _demands_by_band(scheme)
    # There are N^K demands, which is compared in logarithms because it can be huge.
    if setting.clients * math.log(setting.files) > math.log(_MOST_DEMANDS_ADDED_UP):
        return None
    demands = np.array(list(product(range(1, setting.files + 1), repeat=setting.clients)))
    chances = np.diff(setting.popularity.cumulative)
    return demands, chances[demands - 1].prod(axis=1)


def _demands_by_band(scheme: SymmetricScheme) -> tuple[Ints, Floats] | None:
    """Return a demand for each count of clients per band, and its chance; None if they are many.

    Unless repeats are merged, those counts are all that the load of such a scheme depends on.
    """
    clients = scheme.setting.clients
    bands = zip(scheme.placement.bounds, scheme.masses.tolist(), strict=True)
    mass_of_first_file = {before + 1: mass for before, mass in bands if mass > 0}
    if number_of_count_vectors(clients, len(mass_of_first_file)) > _MOST_BAND_COUNTS_ADDED_UP:
        return None
    demands = list(combinations_with_replacement(mass_of_first_file, clients))
    # The multinomial chance K! Π(p^n / n!), where n clients ask in a band whose files have the
    # total chance (mass) p. A band's first file stands for all its files.
    log_chances = np.full(len(demands), math.lgamma(clients + 1))
    for row, demand in enumerate(demands):
        for file, count in Counter(demand).items():
            log_chances[row] += count * math.log(mass_of_first_file[file]) - math.lgamma(count + 1)
    return np.array(demands), np.exp(log_chances)


def _check_by_sampling(
    scheme: Scheme, predicted: float, loads_of: LoadsOf, has_rate: bool
) -> MeanCheck:
    """Draw more and more demands, until their loads confirm or refute the prediction.

    Raises CheckFailed if they refute it. If the largest sample does neither, as when much of the
    mean comes from very rare demands, the result has a note that says so. `has_rate` says that a
    formula gives each load, which is quick and so allows a larger sample.
    """
    # The sampler favours demands with many misses, the more so the smaller `c` is.
    clients, sampler = scheme.setting.clients, DemandSampler(scheme, c=max(predicted, _NO_LOAD))
    largest_sample = _LARGE_SAMPLE
    if has_rate:
        largest_sample = max(largest_sample, min(_LARGEST_SAMPLE, _MOST_REQUESTS // clients))
    loads = np.zeros(0)  # each times its importance weight, so that their mean is unbiased
    while len(loads) < largest_sample:
        count = max(_FIRST_SAMPLE, len(loads) // 2)
        count = min(count, _REQUESTS_AT_ONCE // clients, largest_sample - len(loads))
        demands, weights = sampler.draw(count)
        loads = np.append(loads, weights * loads_of(demands))
        found = f"{len(loads):,} random demands give a mean of {loads.mean():.4g}"
        # Both tests need the most that a weighted demand can cost. A small sample refutes only if
        # the prediction is wrong even for a scheme that sends whole files for hits too.
        likely_most = max(sampler.most_if_only_misses_are_sent, loads.max(), 2 * predicted)
        possible_most = likely_most
        if len(loads) < _LARGE_SAMPLE:
            possible_most = max(likely_most, sampler.most_if_all_files_are_sent)
        if _refute(loads, predicted, possible_most):
            raise _failure(scheme, predicted, found)
        if _confirm(loads, predicted, likely_most):
            return MeanCheck("sampled")
    note = (
        f"The predicted mean load of {scheme.name}, {predicted:.4g}, could be neither "
        f"confirmed nor refuted: {found}. `clcd check` with fewer clients and files is exact."
    )
    return MeanCheck(notes=[note])


def _refute(loads: Floats, predicted: float, highest_load: float) -> bool:
    """Return whether these loads would be too great a coincidence if the prediction were true.

    This is a test by betting (Waudby-Smith and Ramdas). A gambler stakes a fixed share of their
    capital on each load lying above the prediction, or below it. If the prediction is true the bets
    are fair, and by Ville's inequality the capital ever grows n-fold with a chance of at most 1/n.
    That holds for any distribution of loads up to `highest_load`, and however often one looks.
    """
    upper, lower = predicted + _allowance(predicted), predicted - _allowance(predicted)
    values, counts = np.unique(np.maximum(loads, 0), return_counts=True)
    # What a unit stake gains on each load, which is never less than -1.
    gains = np.array([values / upper - 1, (lower - values) / (highest_load - lower)])
    # There is one gambler for each stake and direction, so the threshold is multiplied by their
    # number, which keeps the chance of any false failure within the limit.
    log_capitals = np.log1p(_STAKES[:, None, None] * gains) @ counts
    return bool(log_capitals.max() > math.log(log_capitals.size / _CHANCE_OF_A_FALSE_FAILURE))


def _confirm(loads: Floats, predicted: float, highest_load: float) -> bool:
    """Return whether these loads agree with the prediction, and are enough to show a 4% error.

    Demands that were too rare to be drawn are assumed to cost up to `highest_load`.
    """
    difference = abs(loads.mean() - predicted)
    margin = _STANDARD_ERRORS * loads.std() / math.sqrt(len(loads))
    if difference > margin + _allowance(predicted):
        return False
    if predicted <= _NO_LOAD:  # no share of it could be confirmed
        return True
    unseen = _UNSEEN_DEMANDS / len(loads) * highest_load
    return bool(difference + margin + unseen <= CONFIRMED_WITHIN * predicted)


def _allowance(predicted: float) -> float:
    """Return how far, in files, a prediction may be off and still count as right."""
    return _ROUNDING * predicted + 2 * _NO_LOAD


def _failure(scheme: Scheme, predicted: float, found: str) -> CheckFailed:
    """Return the error for a refuted prediction. `found` says in words what the check found."""
    return CheckFailed(
        f"{scheme.name} predicts a mean load of {predicted:.6g} files a round, but {found}. "
        "average_rate() must be the mean of rate() when every client asks by popularity"
    )
