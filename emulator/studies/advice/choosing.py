"""Finds the best scheme for each option, emulates it, and searches for the link that it needs.

The options are today's LRU, better caching (no wait, no merging), sharing repeats (the user's wait,
no XOR) and coding. A scheme's *cost* is its mean link time for a request, a *point* is 1% of LRU's
cost, and m is the number of requests that a placement expects to serve together.

A coded scheme cannot be estimated without a run. Its *twin*, the plain scheme that fills its caches
in the same way but with whole files, can be. A coded scheme does little better against another than
their twins do against each other, so the twins decide which coded schemes are worth trying.

The scheme `two-part` splits each cache into a common part, which fills from the broadcast, and a
private part. That has nothing to do with keeping parts of files, which `with_parts` adds.

Functions that run as jobs of a `JobBatch` take `inputs` last, because the worker supplies it.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, window_s
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.experiment.planning.pilots import learning_part
from emulator.schemes import registry
from emulator.schemes.lru import Lru, LruMulticast
from emulator.schemes.shared_counts import SharedCounts
from emulator.schemes.two_part import TwoPart
from emulator.schemes.uncoded import Uncoded
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.studies.advice import link_needed
from emulator.studies.advice.fair_rivals import (
    against_coding_without_xor,
    rivals_suited_to_wait,
    whole_file_twin,
    with_parts,
)
from emulator.studies.advice.findings import (
    LinkNeed,
    LinksWithoutHolding,
    Option,
    OptionKind,
    Options,
    TunedScheme,
)
from emulator.studies.advice.judgement import NEAR_TIE, with_simplest_caching
from emulator.studies.advice.log_facts import LruFill, lru_fill, repeats_at_one_cache
from emulator.studies.advice.metrics import Gain, Metrics, measure
from emulator.studies.advice.ranking import (
    FAR_BEHIND,
    Ranking,
    can_estimate,
    least_link_time,
    plain_cost,
    rank_plain,
)
from emulator.studies.workers import JobBatch, Workers
from emulator.ties import cheapest

_ENOUGH_TO_SHOW_TASTES = 20_000  # requests in the learning part
_ABOUT_BY_CHANCE = 1.03  # a share of repeats up to this multiple of chance counts as chance

Schemes = dict[str, TunedScheme]  # by name


class Sharing(NamedTuple):
    """Holds the results of the search for the best way to share repeats without XOR."""

    ranking: Ranking  # of the plain schemes, with the wait
    link_without_holding: LinkNeed | None  # for the best of them, with a window of 0
    at_once: Option | None  # the best one's caches without a wait, if their m is above 1


class Choice(NamedTuple):
    """Holds the four options, and the intermediate results that the side questions reuse."""

    options: Options
    without_broadcast: Option  # the best cache that needs no broadcast and no wait
    schemes: Schemes  # all of them. A coded one that was not tried is untuned
    costs_with_wait: dict[str, float]  # the link time of a request under each plain scheme
    coded: dict[str, Metrics]  # of the coded schemes that were tried
    lru_fill: LruFill | None
    without_holding: LinksWithoutHolding
    partners_on_needed_link: float  # the m with which coding's link was found
    revalidating: Gain | None  # what LRU saves if stale copies cost nothing, with a lifetime


def choose_options(inputs: Inputs, workers: Workers[Inputs]) -> Choice:
    """Find the scheme, results and needed link of all four options.

    The work has four batches of parallel jobs, and each needs the results of the one before. Which
    option to advise is left to `advised_option`.
    """
    with JobBatch(workers, "tuning the caches") as batch:
        # Plain schemes, which are quick to tune, and from which the others start.
        twins = dict.fromkeys([UncodedAdaptive.name, *map(whole_file_twin, coded_names(inputs))])
        tuned_twins = {name: batch.add(partial(_tune_plain, name)) for name in twins}
        of_lru = batch.add(_today)
        all_own = batch.add(_tune_own_caches)
        for_wait = batch.add(rivals_suited_to_wait)
        fill = batch.add(lru_fill)
    today, schemes = of_lru.result, {name: answer.result[0] for name, answer in tuned_twins.items()}
    schemes[Lru.name] = today.scheme
    twin_costs = {name: each.result[1] for name, each in tuned_twins.items()}
    rivals = _coded_rivals(inputs, twin_costs, today)

    untuned = {name: schemes[whole_file_twin(name)].as_scheme(name) for name in coded_names(inputs)}
    with JobBatch(workers, "emulating the options") as batch:  # coding, and better caching
        coded_runs = [batch.add(partial(_tune_and_measure, name, schemes)) for name in rivals]
        unicast = batch.add(partial(_caching_without_broadcast, today, schemes, all_own.result))
        broadcast = batch.add(partial(_caching_from_broadcast, schemes, all_own.result))
    without_broadcast, of_unicast = unicast.result
    from_broadcast, of_broadcast = broadcast.result
    schemes |= of_unicast | of_broadcast | untuned | {each.name: each for each in for_wait.result}
    if without_broadcast.cost < from_broadcast.cost:  # so it may be the best to share repeats too
        schemes.setdefault(without_broadcast.scheme.name, without_broadcast.scheme)
    schemes |= {each.result[0].name: each.result[0] for each in coded_runs}
    coded = {each.result[0].name: each.result[1] for each in coded_runs}
    winner = least_link_time({name: coded[name] for name in coded_names(inputs) if name in coded})

    with JobBatch(workers, "finding the links") as batch:
        of_coding = batch.add(partial(link_needed.coded_link_need, schemes[winner], coded[winner]))
        at_once = [from_broadcast, without_broadcast]
        of_sharing = batch.add(partial(_best_sharing, schemes, winner, coded[winner], at_once))
        lru_without_expiry = batch.add(partial(_lru_without_lifetime, today.scheme))
    coded_link, retuned = of_coding.result  # `retuned` is the winner, tuned for that link
    ranking, plain_link, same_caches = of_sharing.result
    schemes[ranking.best.name] = ranking.best
    # The caches that share repeats best may also be the best without a wait.
    if same_caches and same_caches.needs_broadcast:
        from_broadcast = _better(from_broadcast, same_caches)
    elif same_caches:
        without_broadcast = _better(without_broadcast, same_caches)

    with JobBatch(workers, "comparing the links") as batch:
        trial = partial(link_needed.smaller_link_without_holding, retuned, coded_link, plain_link)
        coding_without_wait = batch.add(trial)
        with_wait = batch.add(partial(_option, OptionKind.SHARING, ranking.best, ranking.metrics))
    coding = Option(OptionKind.CODING, schemes[winner], window_s(inputs), coded[winner], coded_link)
    options = Options(today, from_broadcast, with_wait.result, coding)
    return Choice(
        options=with_simplest_caching(inputs, options, without_broadcast),
        without_broadcast=without_broadcast,
        schemes=schemes,
        costs_with_wait=ranking.costs,
        coded=coded,
        lru_fill=fill.result,
        without_holding=LinksWithoutHolding(plain_link, coding_without_wait.result),
        partners_on_needed_link=retuned.tuning.together,
        revalidating=options.saving(lru_without_expiry.result.outcome)
        if lru_without_expiry.result
        else None,
    )


def coded_names(inputs: Inputs) -> list[str]:
    """Return the names of the scenario's schemes that may send XORs."""
    return [name for name in inputs.scenario.schemes if not registry.traits(name).is_plain]


def _tune_and_measure(name: str, plain: Schemes, inputs: Inputs) -> tuple[TunedScheme, Metrics]:
    """Tune the coded scheme `name`, starting from its twin's tuning in `plain`, and emulate it.

    If it comes out as its adaptive twin, it reuses the twin's replays of the log, to save time.
    """
    twin = plain[whole_file_twin(name)]
    scheme = TunedScheme.of(twin.as_scheme(name).retuned(inputs))
    if _acts_as_twin(scheme, inputs) and twin.name == UncodedAdaptive.name:
        scheme = scheme._replace(replays=twin.replays)  # it has the same cache types, and so levels
    return scheme, measure(scheme.deployed(inputs))


def _acts_as_twin(coded: TunedScheme, inputs: Inputs) -> bool:
    """Return whether a coded scheme sends just what its plain twin does.

    It does if it keeps whole files, except in playback, where their segments differ.
    """
    return coded.keeps_whole_files(inputs) and inputs.playback is None


def _today(inputs: Inputs) -> Option:
    """Emulate LRU with no wait and no merging, find its link, and return it as the first option."""
    at_once = inputs.sent_at_once()
    deployment = deploy_by_deadline(Lru.name, at_once)
    metrics = measure(deployment)
    return _option(OptionKind.TODAY, TunedScheme.of(deployment), metrics, at_once)


def _tune_plain(name: str, inputs: Inputs) -> tuple[TunedScheme, float]:
    """Tune the plain scheme `name`, and return it with its estimated cost at the user's wait.

    Where no estimate is possible, the cost is 0 for every scheme, so that none is ruled out.
    """
    deployment = deploy_by_deadline(name, inputs)
    cost = Estimate(deployment).outcome().cost if can_estimate(inputs) else 0.0
    return TunedScheme.of(deployment), cost


def _tune_own_caches(inputs: Inputs) -> TunedScheme | None:
    """Tune `two-part` with no common part, so that each cache follows only its own client.

    Such caches need no broadcast. The result is None if the tuning comes out as plain LRU, or if
    the learning part shows that private caches cannot help.
    """
    if _own_parts_cannot_help(inputs):
        return None
    own = inputs.with_merging(False).changed({"placement.common_share": 0})
    deployment = deploy_by_deadline(TwoPart.name, own)
    if TwoPart.duplicates_another_scheme(deployment.tuning):
        return None
    if own.replay and (own.sample or can_estimate(own)):
        deployment.cached_shares(own.replay)  # replay the log once, for two later jobs to reuse
    scheme = TunedScheme.of(deployment)
    return scheme._replace(notes=[f"Without a broadcast, {note}" for note in scheme.notes])


def _own_parts_cannot_help(inputs: Inputs) -> bool:
    """Return whether a long learning part shows that private parts of caches would not help.

    That is so if a file's next request comes from the same cache about as often as chance would
    give, so that no cache has tastes of its own. `two-part` is then not tuned.
    """
    learnt = learning_part(inputs)
    if learnt is None or len(learnt.files) < _ENOUGH_TO_SHOW_TASTES:
        return False
    if inputs.scenario.clients.count == 1:  # all its repeats are its own
        return False
    own, by_chance = repeats_at_one_cache(learnt)
    return own <= _ABOUT_BY_CHANCE * by_chance


def _coded_rivals(inputs: Inputs, plain_costs: Mapping[str, float], today: Option) -> list[str]:
    """Return the coded schemes that are worth trying, with the likeliest winner first.

    `plain_costs` has the cost of each twin, by its name. A scheme is left out if its twin is over
    10 points behind the best twin. In a tie, the scheme that the scenario lists last comes first.
    """
    costs = {name: plain_costs[whole_file_twin(name)] for name in reversed(coded_names(inputs))}
    likeliest = cheapest(costs, costs.__getitem__)
    highest_cost = costs.pop(likeliest) + FAR_BEHIND * today.cost
    return [likeliest, *(name for name, cost in costs.items() if cost <= highest_cost)]


def _caching_without_broadcast(
    today: Option, tuned: Schemes, all_own: TunedScheme | None, inputs: Inputs
) -> tuple[Option, Schemes]:
    """Return the best cache that needs neither a broadcast nor a wait.

    The candidates are LRU, caches that are loaded once, `all_own` (`two-part` with no common part,
    if that was tuned) and `shared-counts`. The last must lead by over a point, because it needs a
    list of popular files from the server. `tuned` has the plain schemes so far, and the second
    result holds further ones that may be the best way to share repeats.
    """
    lru, at_once = today.scheme, inputs.sent_at_once()
    loaded_once = [tuned[Uncoded.name]] if Uncoded.name in tuned else []
    with_file_shares = [each for whole in loaded_once for each in with_parts(whole, inputs)]
    shared_counts = tuned[UncodedAdaptive.name].as_scheme(SharedCounts.name)
    candidates = [lru, *loaded_once, *filter(None, [all_own]), shared_counts, *with_file_shares]
    known = {lru.name: today.metrics}
    best, metrics, costs = rank_plain(candidates, at_once, known)
    least, next_least, *_ = sorted(costs.values())
    if best is shared_counts and next_least - least <= NEAR_TIE * today.cost:
        simpler = [each for each in candidates if each is not shared_counts]  # they need no list
        best, metrics, _ = rank_plain(simpler, at_once, known)
    further = {each.name: each for each in with_file_shares}
    further[LruMulticast.name] = lru._replace(name=LruMulticast.name)  # the same caches
    if best is lru:
        return today._replace(step=OptionKind.CACHING), further
    return _option(OptionKind.CACHING, best, metrics, at_once), further


def _caching_from_broadcast(
    tuned: Schemes, all_own: TunedScheme | None, inputs: Inputs
) -> tuple[Option, Schemes]:
    """Return the best caches that keep files which were broadcast to others, with no wait.

    The candidates are `uncoded-adaptive` from `tuned`, its variant that keeps shares of files, and
    `two-part` if tuning gives each cache both a common and a private part.

    The second result holds further schemes to try for sharing repeats: that variant, and one tuning
    of `two-part`. That tuning is `all_own` (wholly private caches, or None) if it costs less than
    the one found here, or if that has no common part either. `two-part` is left out if it comes out
    as just LRU or `uncoded-adaptive`.
    """
    adaptive, at_once = tuned[UncodedAdaptive.name], inputs.sent_at_once()
    two_part = adaptive.as_scheme(TwoPart.name)  # all of it is common
    if not _own_parts_cannot_help(inputs):
        two_part = TunedScheme.of(two_part.retuned(inputs))
    is_split_cache = 0 < two_part.tuning.common_share < 1
    with_file_shares = with_parts(adaptive, inputs)
    candidates = [adaptive, two_part] if is_split_cache else [adaptive]
    best, metrics, costs = rank_plain([*candidates, *with_file_shares], at_once)

    # Schemes are kept by name, so only the better of the two tunings of `two-part` goes on.
    tuned_cost = costs.get(TwoPart.name, costs[adaptive.name])
    if all_own and (not two_part.tuning.common_share or plain_cost(all_own, at_once) < tuned_cost):
        two_part = all_own
    further = {each.name: each for each in with_file_shares}
    if not TwoPart.duplicates_another_scheme(two_part.tuning):
        further[TwoPart.name] = two_part
    return _option(OptionKind.CACHING, best, metrics, at_once), further


def _best_sharing(
    schemes: Schemes, coded: str, of_coded: Metrics, at_once: list[Option], inputs: Inputs
) -> Sharing:
    """Find the best way to share repeats without XOR, and the least link for plain multicast.

    `coded` names the best coded scheme, whose caches are also tried without XOR, and `of_coded`
    holds its results. `at_once` holds the options without a wait, whose links plain multicast can
    always match. If the winner keeps parts of files (m above 1), it is also run without a wait, as
    a late candidate for better caching.
    """
    names = [name for name in inputs.scenario.schemes if name in schemes and name != Lru.name]
    plain = [schemes[name] for name in names if registry.traits(name).is_plain]
    plain.sort(key=lambda each: registry.traits(each.name).keeps_file_parts)  # parts lose a tie
    known = {whole_file_twin(coded): of_coded} if _acts_as_twin(schemes[coded], inputs) else {}
    ranking = against_coding_without_xor(rank_plain(plain, inputs, known), schemes[coded], inputs)
    same_caches = (
        _option_without_wait(ranking.best, inputs) if ranking.best.tuning.together > 1 else None
    )
    unmerged = [option.need for option in (*at_once, same_caches) if option]
    least_link = link_needed.least_plain_link(ranking.best, unmerged, inputs)
    return Sharing(ranking, least_link, same_caches)


def _lru_without_lifetime(lru: TunedScheme, inputs: Inputs) -> Metrics | None:
    """Emulate LRU as if every stale copy were revalidated for free. None if none goes stale."""
    if not inputs.scenario.library.expires:
        return None
    lasting = inputs.sent_at_once().changed({"library.lifetime": None, "verify": "none"})
    return measure(lru.for_other_caches().deployed(lasting))


def _option_without_wait(scheme: TunedScheme, inputs: Inputs) -> Option:
    """Emulate a scheme with no wait or merging, and find its link, to try it as better caching."""
    at_once = inputs.sent_at_once()
    return _option(OptionKind.CACHING, scheme, measure(scheme.deployed(at_once)), at_once)


def _better(first: Option, second: Option) -> Option:
    """Return the option with less link time, preferring one that does not overload the link."""
    is_first = least_link_time({"first": first.metrics, "second": second.metrics}) == "first"
    return first if is_first else second


def _option(step: OptionKind, scheme: TunedScheme, metrics: Metrics, inputs: Inputs) -> Option:
    """Make an option of a plain scheme and its results, by finding the link that it needs.

    `step` says which of the four it is. Only sharing repeats has a wait. In lockstep, requests come
    as fast as they are served, so there is no link to find.
    """
    need = None
    if not is_lockstep(inputs):
        need = link_needed.link_need(scheme.deployed(inputs), metrics.least_rate)
    return Option(
        step, scheme, window_s(inputs) if step is OptionKind.SHARING else 0.0, metrics, need
    )
