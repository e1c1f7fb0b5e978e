"""Answers the side questions: other waits, other cache sizes, slow clients, and all schemes.

They are worked out after the verdict has been shown, and change nothing in it. Functions that run
as jobs of a `JobBatch` take `inputs` last, because the worker supplies it.

A *point* is 1% of LRU's link time. A scheme's *capacity* is the most steady requests a second that
the user's link can carry. Its *cost* is its mean link time for a request, in seconds. An *estimate*
replays the log through the caches without a link.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.estimating.link_queue import FASTEST_LINK
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, mean_rate, request_count, window_s
from emulator.experiment.planning.by_deadline import ByDeadline
from emulator.experiment.running.audited_run import terms_of
from emulator.schemes import registry
from emulator.schemes.adaptive_multicast import AdaptiveMulticast
from emulator.schemes.lru import LruMulticast
from emulator.schemes.parts import AdaptiveParts, UncodedParts
from emulator.schemes.shared_counts import SharedCounts
from emulator.studies.advice import cache_sizes, choosing, findings, ranking
from emulator.studies.advice.fair_rivals import against_coding_without_xor, may_win_without_xor
from emulator.studies.advice.findings import (
    AtWait,
    LinkNeed,
    Option,
    OptionKind,
    SchemeRow,
    TunedScheme,
)
from emulator.studies.advice.link_needed import ALLOWANCE, link_need, on_link
from emulator.studies.advice.metrics import Gain, Metrics, gain, measure
from emulator.studies.workers import JobBatch, Workers
from emulator.ties import cheapest

_OTHER_WAITS = (0.25, 4, 16)  # times the user's own
_GAPS_WITHOUT_A_WAIT = 4  # if the user's wait is 0, this many mean gaps between requests stand in
_LONG_LOG = 20_000  # requests. On fewer, even a scheme that is far behind is tried again
_CAPACITY_REQUESTS = 2000  # the first measured requests, on which capacity is tested
_RUNS_WHILE_RISING = 2  # a capacity that still rises is accepted after this many further runs
_MOST_CAPACITY_RUNS = 6
_VARIANTS = (LruMulticast, AdaptiveMulticast, SharedCounts, UncodedParts, AdaptiveParts)
_LISTED_ONLY_IF_BEST = {each.name for each in _VARIANTS}  # at sharing repeats


def answer_side_questions(
    inputs: Inputs, choice: choosing.Choice, advised: Option, workers: Workers[Inputs]
) -> findings.SideAnswers:
    """Work out all the side answers, as one batch of parallel jobs.

    Slow clients are tried only if coding is advised and the user's link is ideal. The table of
    schemes leaves out the variants of plain schemes, unless one is the best at sharing repeats.
    """
    today, _, sharing, coding = choice.options
    rivals = _plain_rivals(inputs, choice)
    known = {name: SchemeRow(metrics, None) for name, metrics in choice.coded.items()}
    known |= choice.options.rows()
    listed = {*choice.costs_with_wait, *choosing.coded_names(inputs)} - _LISTED_ONLY_IF_BEST
    names = [name for name in inputs.scenario.schemes if name in listed or name in known]
    with JobBatch(workers, "other waits, caches and schemes") as batch:
        slow = None
        if advised.step is OptionKind.CODING and terms_of(inputs).is_ideal_link:
            slow = batch.add(partial(_with_slow_clients, today.scheme, rivals, coding.scheme))
        at_wait = partial(_at_wait, sharing, rivals, coding.scheme)
        at_waits = [batch.add(partial(at_wait, wait_s)) for wait_s in _other_waits(inputs)]
        of_coding = batch.add(partial(cache_sizes.coded_curve, coding, sharing))
        rows = {
            name: batch.add(partial(_scheme_row, choice.schemes[name], known.get(name)))
            for name in reversed(names)
        }
        of_today = batch.add(partial(cache_sizes.plain_curve, today, None))
        of_sharing = batch.add(partial(cache_sizes.plain_curve, sharing, coding.cost))

    waits = [answer.result for answer in at_waits]
    if waits:
        own = AtWait(window_s(inputs), sharing.scheme.name, sharing.metrics.outcome, coding.metrics)
        waits = sorted([*waits, own], key=lambda wait: wait.wait_s)
    return findings.SideAnswers(
        schemes={name: rows[name].result for name in names},
        waits=waits,
        coding_with_slow_clients=slow.result if slow else None,
        cache_sizes=cache_sizes.joined(of_today.result, of_sharing.result, of_coding.result),
        bytes_to_match_coding=of_sharing.result.size_to_match,
    )


def _plain_rivals(inputs: Inputs, choice: choosing.Choice) -> list[TunedScheme]:
    """Return the plain schemes that could be the best at another wait, or with slow clients.

    With over 20,000 measured requests, those over 10 points behind the best are left out.
    """
    highest_cost = np.inf
    if request_count(inputs) > _LONG_LOG:
        highest_cost = choice.options.sharing.cost + ranking.FAR_BEHIND * choice.options.today.cost
    return [
        choice.schemes[name]
        for name, cost in choice.costs_with_wait.items()
        if cost <= highest_cost
    ]


def _other_waits(inputs: Inputs) -> list[float]:
    """Return the other waits to try, in seconds. The longest takes most work, and so is first.

    They are a quarter of the user's wait, and 4 and 16 times it. If that wait is 0, four mean gaps
    between requests stand in for it. In lockstep, waits do not matter, so there are none.
    """
    if is_lockstep(inputs):
        return []
    own_s = window_s(inputs)
    base_s = own_s if own_s else _GAPS_WITHOUT_A_WAIT / mean_rate(inputs)
    return sorted({min(1e9, base_s * factor) for factor in _OTHER_WAITS} - {own_s}, reverse=True)


def _at_wait(
    sharing: Option, plain: Sequence[TunedScheme], coded: TunedScheme, wait_s: float, inputs: Inputs
) -> AtWait:
    """Compare coding, tuned and emulated for this wait, with the best of the `plain` schemes.

    The plain schemes are only estimated, which at long waits can put their saving a point too high.
    They are ranked by emulation if coding does not keep up, if the estimate of `sharing` was wrong
    at the user's wait, if they come within 2% of coding, or if the coded caches may win without
    XOR.
    """
    keys = {"requests.window": wait_s, "requests.max_delay": None, "verify": "none"}
    waiting = inputs.changed(keys)  # the user's limit on delay may be shorter than this wait
    deployment = coded.retuned(waiting)
    coding, coded = measure(deployment), TunedScheme.of(deployment)
    cost, as_emulated = coding.outcome.cost, sharing.scheme.deployed(inputs)
    if coding.keeps_up and ranking.agrees_with_estimate(as_emulated, sharing.metrics):
        outcomes = {each.name: Estimate(each.deployed(waiting)).outcome() for each in plain}
        best = cheapest(outcomes, lambda name: outcomes[name].cost)
        is_close = abs(outcomes[best].cost - cost) <= ranking.CLOSE_CALL * cost
        if not is_close and not may_win_without_xor(coded, outcomes[best].cost, waiting):
            return AtWait(wait_s, best, outcomes[best], coding)
    scheme, metrics, _ = _best_without_xor(plain, coded, waiting)
    return AtWait(wait_s, scheme.name, metrics.outcome, coding)


def _with_slow_clients(
    lru: TunedScheme, plain: Sequence[TunedScheme], coded: TunedScheme, inputs: Inputs
) -> Gain:
    """Return what coding would add if a tenth of the clients had a quarter of the rate.

    Coding is tuned anew, and compared with the better of LRU and sharing repeats on that link.
    """
    clients, rate = inputs.scenario.clients.count, terms_of(inputs).bits_per_second
    slow = max(1, round(clients / 10))
    shares = (f"{slow}/{clients}", f"{clients - slow}/{clients}")
    classes = {"link.client_rates": (rate / 4, rate), "link.client_shares": shares}
    inputs = inputs.changed(classes | {"link.loss": None, "verify": "none"})
    today = measure(lru.deployed(inputs.sent_at_once())).outcome
    deployment = coded.for_other_caches().retuned(inputs)
    coding = measure(deployment).outcome
    rivals = [each.for_other_caches() for each in plain]
    sharing = _best_without_xor(rivals, TunedScheme.of(deployment), inputs).metrics.outcome
    return gain(coding, cheapest([today, sharing], lambda each: each.cost), today)


def _best_without_xor(
    plain: Sequence[TunedScheme], coded: TunedScheme, inputs: Inputs
) -> ranking.Ranking:
    """Return the best of the plain schemes and of the coded scheme's caches without XOR.

    `coded` competes as a plain scheme whose caches keep the same share of each file.
    """
    return against_coding_without_xor(ranking.rank_plain(plain, inputs), coded, inputs)


def _scheme_row(scheme: TunedScheme, known: SchemeRow | None, inputs: Inputs) -> SchemeRow:
    """Return a scheme's row in the table of schemes, with its needed link and capacity.

    `known` holds any results from choosing the options, which are reused. A coded scheme without
    them was too far behind to be tried then, and so is tuned first.
    """
    inputs = inputs.for_scheme(scheme.name).changed({"verify": "none"})
    if known or registry.traits(scheme.name).is_plain:
        deployment = scheme.deployed(inputs)
    else:
        deployment = scheme.retuned(inputs)
    metrics = known.metrics if known else measure(deployment)
    need = known.need if known and known.need else _rough_need(deployment, metrics)
    cost = metrics.outcome.cost
    return SchemeRow(metrics, need, _capacity(deployment, cost) if cost else None)


def _rough_need(deployment: ByDeadline, metrics: Metrics) -> LinkNeed | None:
    """Estimate the link for a scheme that is only listed, and is not one of the four options.

    The result is an upper limit, and never above the user's link, on which the scheme kept up. If
    it did not keep up, a long queue has flattered its results, so the link is searched for by
    emulation instead. That search also handles a scheme that sends nothing.
    """
    if is_lockstep(deployment.inputs):
        return None
    if not metrics.keeps_up or not metrics.outcome.cost:
        return link_need(deployment, metrics.least_rate)
    rate = min(ALLOWANCE * metrics.least_rate, terms_of(deployment.inputs).bits_per_second)
    return LinkNeed(rate, None, is_upper_limit=True)


def _capacity(deployment: ByDeadline, cost: float) -> float:
    """Return the most steady requests a second whose messages fit the user's link.

    `cost` is the measured link time of a request, so without merging the answer is 1 / `cost`. With
    merging, heavier traffic shares more messages. The first 2,000 requests are therefore run at the
    rate found, which gives a new cost and rate, until the rate settles. The cost of the other
    requests is taken to change in proportion. The result errs on the low side.
    """
    inputs, rate = deployment.inputs, 1 / cost
    if not inputs.scenario.requests.merge_repeats:
        return rate
    count = min(_CAPACITY_REQUESTS, request_count(inputs))
    first_requests = inputs.changed({"rounds": max(1, count // inputs.scenario.asking_clients)})
    if log := inputs.replay:
        first_requests = inputs.replaying(replace(log.part(slice(count)), past=log.past))
    # The first requests may cost more or less than all do, so only their change in cost is used.
    cost_as_logged = measure(deployment.with_inputs(first_requests)).outcome.cost
    for run in range(_MOST_CAPACITY_RUNS if cost_as_logged else 0):
        steady_cost = _steady_cost(deployment, first_requests, rate) * cost / cost_as_logged
        fitting = 1 / steady_cost if steady_cost else rate
        # If `rate` about fits, so does a higher `fitting`, since even more is shared there.
        if fitting >= 0.98 * rate and (fitting < 1.1 * rate or run >= _RUNS_WHILE_RISING):
            return fitting
        rate = fitting
    return rate


def _steady_cost(deployment: ByDeadline, inputs: Inputs, requests_per_s: float) -> float:
    """Return the link time of a request under Poisson arrivals at this total rate, with no queue.

    The run has a link that is 1,000 times as fast, and its time is scaled back to the user's link.
    """
    own_rate = terms_of(inputs).bits_per_second
    fast_rate = min(FASTEST_LINK, 1000 * own_rate)
    per_client = float(np.clip(requests_per_s / inputs.scenario.asking_clients, 1e-9, 1e9))
    keys = {"requests.arrivals": "poisson", "requests.rate": per_client}
    steady = deployment.with_inputs(on_link(inputs, fast_rate).changed(keys))
    return measure(steady).outcome.cost * fast_rate / own_rate
