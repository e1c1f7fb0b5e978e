"""Works out the load that formulas give for a full round of all groups of clients.

Loads, also called rates, are in files. *Spare files* are those that a larger cache holds whole in
its spare room, and a *spare hit* is a request for one. From a scheme's *first unicast rank* on,
files are sent whole and uncoded.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.schedule import Demand
from emulator.delivery.families.random_placement import RandomScheme
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.rounds.client_group import ClientGroup
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme
from emulator.experiment.planning.spare_hits import mean_with_spare_hits
from emulator.theory.repeats import mean_distinct

SAMPLED_DEMANDS = 2000  # drawn for each scheme whose mean has no formula
_NORMAL_95 = 1.96  # standard errors in half of a 95% interval

RateAndBound = tuple[float | None, float | None]  # in files; None where there is no formula


class SampledMean(NamedTuple):
    """Holds a mean load that is estimated from seeded demands."""

    mean: float
    margin: float  # half its 95% interval

    @property
    def interval(self) -> list[float]:
        """Return the low and the high end of the 95% confidence interval."""
        return [self.mean - self.margin, self.mean + self.margin]


def of_demand(scheme: Scheme, demand: Demand) -> RateAndBound:
    """Return the load of one group for this demand, and its lower bound."""
    rate = scheme.rate(demand)
    bound = float(scheme.lower_bound(demand)) if isinstance(scheme, SymmetricScheme) else None
    return None if rate is None else float(rate), bound


def demands_of_groups(groups: Sequence[ClientGroup], demand: Demand) -> list[Demand]:
    """Split a demand of all clients into what each group's scheme must serve.

    A client is idle there if it has a spare hit, or overhears an earlier group's uncached file.
    """
    demands = []
    sent: set[int] = set()  # the uncached files that a later group can overhear
    for group in groups:
        own = group.without_spare_hits(tuple(demand[client] for client in group.members))
        uncached = {file for file in own if file >= group.scheme.first_unicast_rank}
        if group.scheme.setting.merge_repeats:
            overheard = uncached & sent
            own = tuple(0 if file in overheard else file for file in own)
        demands.append(own)
        sent |= uncached
    return demands


def of_fixed_demand(groups: Sequence[ClientGroup], demand: Demand) -> RateAndBound:
    """Return the load of all groups for this demand of all clients, and its lower bound.

    Spare files could serve in XORs too, so there is no bound if any group has them.
    """
    of_groups = []
    for group, own in zip(groups, demands_of_groups(groups, demand), strict=True):
        rate, bound = of_demand(group.scheme, own)
        of_groups.append((rate, None if group.spare_files else bound))
    return _totals(of_groups, less=0.0)


def by_popularity(groups: Sequence[ClientGroup]) -> RateAndBound:
    """Return the mean load of all groups, and its lower bound.

    Spare files could serve in XORs too, so a group that has them has no lower bound.
    """
    mean_of, bound_of = cache(predicted_mean), cache(_mean_lower_bound)
    of_groups = []
    for group in groups:
        scheme = group.scheme
        rate = mean_with_spare_hits(group) if group.has_spare_coded_files else mean_of(scheme)
        of_groups.append((rate, None if group.spare_files else bound_of(scheme)))
    return _totals(of_groups, less=_unicasts_saved(groups))


def limit(groups: Sequence[ClientGroup]) -> float | None:
    """Return the load that `decentralized` nears as packets grow, or None with spare files."""
    if any(group.spare_files for group in groups):
        return None
    rate_of = cache(_limit_of)
    # The number of groups, by their first unicast rank and their number of clients.
    group_counts: Counter[tuple[int, int]] = Counter()
    for scheme, count in Counter(group.scheme for group in groups).items():
        first = scheme.first_unicast_rank
        if isinstance(scheme, RandomScheme):
            first = scheme.first_unicast_rank_in_the_limit
        group_counts[first, scheme.setting.clients] += count
    overheard = 0.0  # the unicasts that are saved because another group's copy is heard
    if groups[0].scheme.setting.merge_repeats and len(groups) > 1:
        overheard = _saved_by_merging(
            group_counts, _clients_by_rank(group_counts), groups[0].scheme
        )
    return _totals([(rate_of(group.scheme), None) for group in groups], overheard)[0]


def sampled(groups: Sequence[ClientGroup], seed: int) -> SampledMean | None:
    """Estimate all groups' mean load from random demands; None if no formula gives their loads.

    Groups that share a scheme share one sample, so its mean counts once for each of them, and its
    variance by the square of their number.
    """
    random = _random(seed)
    mean = variance = 0.0
    for alike_groups in _by_scheme(groups):
        rates = _sampled_rates(alike_groups, random)
        if rates is None:
            return None
        mean += len(alike_groups) * float(np.mean(rates))
        # The last term allows for demands that are too rare to have been drawn.
        variance += len(alike_groups) ** 2 * (np.var(rates) + 2 / SAMPLED_DEMANDS) / SAMPLED_DEMANDS
    return SampledMean(mean - _unicasts_saved(groups), _NORMAL_95 * math.sqrt(variance))


def predicted_mean(scheme: Scheme) -> float | None:
    """Return the mean load of one group from the scheme's formula, or None if it has none."""
    if isinstance(scheme, SymmetricScheme) and scheme.setting.merge_repeats:
        return scheme.average_merged_rate()
    return scheme.average_rate()


class LoadsForChoosing:
    """Predicts the loads by which ways of grouping clients are compared.

    It takes a formula, a limit or a sample, whichever a scheme has, and remembers what it finds.
    """

    def __init__(self, demand: Demand | None, seed: int) -> None:
        """Predict for this fixed demand, or by popularity if it is None. `seed` is for samples."""
        self._demand, self._seed = demand, seed
        self._of_scheme = cache(self._total_of_one_scheme)

    def of(self, groups: Sequence[ClientGroup]) -> float:
        """Return the load of these groups, or infinity if nothing predicts it.

        It is the load of the fixed demand if a formula gives that, and otherwise the mean by
        popularity.
        """
        rate = of_fixed_demand(groups, self._demand)[0] if self._demand else None
        if rate is not None:
            return rate
        return math.fsum(map(self._of_scheme, _by_scheme(groups))) - _unicasts_saved(groups)

    def _total_of_one_scheme(self, groups: tuple[ClientGroup, ...]) -> float:
        """Return the total mean load of groups that share a scheme, before `_unicasts_saved`.

        Random placement is judged by its limit for many packets. Any other scheme is judged by its
        exact mean, or else by a sample, and without either the result is infinite.
        """
        scheme = groups[0].scheme
        if isinstance(scheme, RandomScheme):
            return len(groups) * scheme.limit_rate()
        usual = predicted_mean(scheme)
        means = [mean_with_spare_hits(g) if g.has_spare_coded_files else usual for g in groups]
        total, _ = _totals([(mean, None) for mean in means], less=0.0)
        if total is not None:
            return total
        rates = _sampled_rates(groups, _random(self._seed))
        return math.inf if rates is None else len(groups) * float(np.mean(rates))


def _random(seed: int) -> np.random.Generator:
    """Return the generator for sampled demands, which is independent of the run's requests."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 0, 2)))


def _by_scheme(groups: Iterable[ClientGroup]) -> list[tuple[ClientGroup, ...]]:
    """Return the groups sorted into tuples that share one scheme object."""
    found = defaultdict(list)
    for group in groups:
        found[group.scheme].append(group)
    return list(map(tuple, found.values()))


def _limit_of(scheme: Scheme) -> float | None:
    """Return one group's mean load in the limit of many packets.

    A group of one client may cache as `uncoded` does, and its usual mean is then returned.
    """
    return scheme.limit_rate() if isinstance(scheme, RandomScheme) else predicted_mean(scheme)


def _sampled_rates(
    groups: Sequence[ClientGroup], random: np.random.Generator
) -> list[float] | None:
    """Return loads whose mean estimates that of one of these groups, which share a scheme.

    There is one load for each drawn demand. The result is None if the scheme has no formula for the
    load of a demand.
    """
    scheme = groups[0].scheme
    setting = scheme.setting
    files = setting.popularity.draw(random, SAMPLED_DEMANDS * setting.clients)
    files = files.reshape(SAMPLED_DEMANDS, -1)
    has_spare_hits = any(group.has_spare_coded_files for group in groups)
    if has_spare_hits:
        _make_spare_hits_idle(files, groups, random)
    demands = list(map(tuple, files.tolist()))
    # Such a scheme needs a sample mainly for merged repeats, where much of its mean is exact.
    if isinstance(scheme, SymmetricScheme) and not has_spare_hits:
        return _sampled_merged_rates(scheme, demands)
    if scheme.rate(demands[0]) is None:
        return None
    found = [scheme.rate(demand) for demand in demands]
    return None if None in found else [float(rate or 0) for rate in found]


def _sampled_merged_rates(scheme: SymmetricScheme, demands: list[Demand]) -> list[float]:
    """Return a load for each demand, whose mean estimates the mean load with merged repeats.

    Only what merging saves on cached files varies between them. The rest has an exact mean, and
    using that narrows the interval.
    """
    clients, placement, unmerged = scheme.setting.clients, scheme.placement, scheme.average_rate()
    if unmerged is None:
        return [float(scheme.rate(demand)) for demand in demands]
    # Each result is the exact mean without merging, less the mean number of `repeats` of uncached
    # files, less what merging `saved` on this demand's cached files. Counting the leaders counts
    # each uncached file once, which cancels those files out of `scheme.rate`.
    uncached = np.diff(scheme.setting.popularity.cumulative[placement.cached_files :])
    repeats = clients * uncached.sum() - mean_distinct(clients, uncached)
    rates = []
    for demand in demands:
        apart, merged = (Round(demand, placement, merges) for merges in (False, True))
        saved = (
            scheme.coded_rate(apart) + merged.count_leaders(merged.uncached) - scheme.rate(demand)
        )
        rates.append(unmerged - float(repeats) - float(saved))
    return rates


def _make_spare_hits_idle(
    demands: Ints, groups: Sequence[ClientGroup], random: np.random.Generator
) -> None:
    """Assign each demand to a random group, and set its spare hits on coded files to 0, in place.

    Spare hits on unicast files are left to `_unicasts_saved`.
    """
    owners = random.integers(len(groups), size=len(demands))
    may_be_coded = demands < groups[0].scheme.first_unicast_rank
    for owner in np.unique(owners).tolist():
        rows = np.flatnonzero(owners == owner)
        for member, spare in enumerate(groups[owner].spare_files):
            is_hit = spare.holds_each(demands[rows, member]) & may_be_coded[rows, member]
            demands[rows[is_hit], member] = 0


def _mean_lower_bound(scheme: Scheme) -> float | None:
    """Return the mean lower bound for one group's placement, or None unless it caches by level."""
    if not isinstance(scheme, SymmetricScheme):
        return None
    if scheme.setting.merge_repeats:
        return scheme.merged_loads.lower_bound()
    return scheme.average_lower_bound()


def _unicasts_saved(groups: Sequence[ClientGroup]) -> float:
    """Return the mean number of whole files that the groups' own formulas count, but are not sent.

    Either spare room holds them, or with merged repeats, another group's copy is overheard.
    """
    first_scheme = groups[0].scheme
    if len(groups) == 1 and not groups[0].spare_files:
        return 0.0
    of_groups = Counter((g.scheme.first_unicast_rank, len(g.members)) for g in groups)
    of_clients = Counter(rank for group in groups for rank in group.first_unicast_ranks)
    if first_scheme.setting.merge_repeats:
        return _saved_by_merging(of_groups, of_clients, first_scheme)
    # A client saves a file whenever it asks between its group's first unicast rank and its own.
    # That chance is a difference of two cumulative chances, so the counts are subtracted.
    cumulative = first_scheme.setting.popularity.cumulative
    of_clients.subtract(_clients_by_rank(of_groups))
    return math.fsum(count * cumulative.item(rank - 1) for rank, count in of_clients.items())


def _clients_by_rank(of_groups: Counter[tuple[int, int]]) -> Counter[int]:
    """Turn a count of groups by (first unicast rank, clients) into one of clients by that rank."""
    found: Counter[int] = Counter()
    for (rank, clients), groups in of_groups.items():
        found[rank] += groups * clients
    return found


def _saved_by_merging(
    of_groups: Counter[tuple[int, int]], of_clients: Counter[int], scheme: Scheme
) -> float:
    """Return the mean number of unicasts saved when groups overhear one another's files.

    That is the distinct unicast files of each group, less those of all clients together.
    `of_groups` counts the groups by their first unicast rank and their number of clients.
    `of_clients` counts the clients by their first unicast rank. `scheme` only gives the popularity.
    """
    chances: Floats = np.diff(scheme.setting.popularity.cumulative)
    apart = sum(
        groups * mean_distinct(clients, chances[rank - 1 :])
        for (rank, clients), groups in of_groups.items()
    )
    # Going down the ranks, `asking` counts the clients to whom these files are unicast.
    together, asking = 0.0, 0
    for rank, next_rank in pairwise([*sorted(of_clients), len(chances) + 1]):
        asking += of_clients[rank]
        together += mean_distinct(asking, chances[rank - 1 : next_rank - 1])
    return apart - together


def _totals(of_groups: Sequence[RateAndBound], less: float) -> RateAndBound:
    """Add up the groups' loads and bounds, and subtract `less`. A sum is None if any term is."""

    def total(values: Sequence[float | None]) -> float | None:
        """Return the sum less `less`, but at least 0, or None if a value is unknown."""
        known = [value for value in values if value is not None]
        return max(0.0, math.fsum(known) - less) if len(known) == len(values) else None

    rates, bounds = zip(*of_groups, strict=True)
    return total(rates), total(bounds)
