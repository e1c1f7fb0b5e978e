"""Finds the slowest link on which a scheme keeps up. An estimate guides a search by emulations.

A scheme *keeps up* if the link carries its mean traffic, and starts 95% of its misses within the
limit on delay. That limit is the same for all options, so one without a wait can spend all of it in
the queue. Rates are in bit/s.

*Plain multicast* sends one copy for all repeats, without XOR. A *long log* is one of which only a
sample is emulated, so that its waits come from an estimate: a simple queue of all its requests.
"""

from collections.abc import Iterable
from math import sqrt

import numpy as np

from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.estimating.link_queue import FASTEST_LINK, SLOWEST_LINK
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import (
    is_lockstep,
    late_after_s,
    request_count,
    stretch_lengths,
)
from emulator.experiment.planning.by_deadline import ByDeadline
from emulator.experiment.running.audited_run import terms_of
from emulator.schemes import registry
from emulator.studies.advice.findings import LinkNeed, TunedScheme
from emulator.studies.advice.judgement import SMALLER_LINK, buys_smaller_link
from emulator.studies.advice.metrics import Metrics, estimated_latency_p95_s, measure
from emulator.studies.advice.ranking import can_estimate

# The search ends once a link that keeps up is within this factor of one that fails.
_PRECISION = 1.085
_CLOSE_PRECISION = 1.045  # the same for plain multicast, whose link is compared with coding's
_FIRST_STEP = 1.08  # the factor between the first rates that are tried
# An estimated rate is multiplied by this factor to allow for its error. The result is likely to
# keep up, and a link that is one step slower is likely to fail.
ALLOWANCE = sqrt(_FIRST_STEP)
_SHORT_STEPS = 2  # from the run of this number on, counted from 0, each run squares the step
_MOST_RUNS = 24


def on_link(inputs: Inputs, bits_per_second: float) -> Inputs:
    """Return the inputs with this link rate, and without real bytes.

    The rates of the classes of clients are shares of the link's rate, and so change with it.
    """
    return inputs.changed({"link.rate": bits_per_second, "verify": "none"})


def link_need(deployment: ByDeadline, guess: float) -> LinkNeed | None:
    """Find the slowest link that keeps up, to within 8%, starting near `guess`. None if none does.

    The rate is found by emulations, unless they could show nothing that the estimate does not. On a
    long log the estimate's waits judge each run, so one is usually enough. The estimate's queue
    finds no further partners and may join segments, so the result can then be too high.
    """
    if _needs_no_run(deployment):
        return _estimated_need(deployment)
    return _searched_need(deployment, ALLOWANCE * guess, _PRECISION, need=None)


def _searched_need(
    deployment: ByDeadline, rate: float, precision: float, need: LinkNeed | None
) -> LinkNeed | None:
    """Search by emulations, starting at `rate`. `need` is a link that is known to keep up, if any.

    Each run gives a new estimate of the rate, which guides the next. The search ends when a link
    that keeps up is within the factor `precision` of one that does not, or is close to an estimate
    that can be trusted. The result is the slowest link that kept up, or None if none did. Its rate
    is 0 if no request needs the link.
    """
    inputs = deployment.inputs
    # On a slower link, more requests wait together, or segments are sent ahead.
    gains_from_a_queue = inputs.scenario.requests.merge_repeats or inputs.playback is not None
    is_long_log = _is_long_log(inputs)
    # A link near the estimate is accepted without trying a slower one if the estimate is exact, or
    # if the log is long, where that same estimate would judge the slower run.
    is_exact = terms_of(inputs).is_ideal_link and not gains_from_a_queue
    trusts_guess = is_exact or (is_long_log and inputs.playback is None)
    too_slow, enough = 0.0, need.bits_per_s if need else np.inf
    step = _FIRST_STEP
    for run in range(_MOST_RUNS):
        rate = min(max(rate, SLOWEST_LINK), FASTEST_LINK)
        metrics = measure(deployment.with_inputs(on_link(inputs, rate)))
        guess = metrics.least_rate
        if metrics.keeps_up:
            enough = rate
            need = LinkNeed(rate, metrics.timing.latency_p95_s, is_long_log and gains_from_a_queue)
        else:
            too_slow = rate
        if not metrics.outcome.cost:  # the caches serve everything, so any link will do
            return LinkNeed(0.0, metrics.timing.latency_p95_s)
        if trusts_guess and enough <= guess * _PRECISION:
            break
        if too_slow == FASTEST_LINK or enough <= max(too_slow, SLOWEST_LINK) * precision:
            break
        if enough == np.inf:  # no link has kept up yet, so go faster
            rate = max(too_slow * step, ALLOWANCE * guess)
        else:  # go slower, but not below the geometric mean of the two bounds
            rate = max(min(enough / step, ALLOWANCE * guess), sqrt(too_slow * enough))
        if run >= _SHORT_STEPS:
            step *= step  # the estimate is far off, so take ever larger steps
    return need


def _needs_no_run(deployment: ByDeadline) -> bool:
    """Return whether the estimate alone can find the link, because emulations would add nothing.

    That takes a log's times, no slow clients or loss, no playback, and too few emulated requests to
    pass `requests.queue_limit`. It then holds for private caches that merge no repeats, and on a
    long log for any scheme that sends no XOR.
    """
    inputs = deployment.inputs
    if not can_estimate(inputs) or inputs.playback:
        return False
    if sum(stretch_lengths(inputs)) > inputs.scenario.requests.queue_limit:
        return False  # a run may stop arrivals at that limit, which the estimate cannot show
    if _is_long_log(inputs):  # the estimate judges its runs, which only show what XOR saves
        is_plain = registry.traits(deployment.name).is_plain
        return is_plain or TunedScheme.of(deployment).keeps_whole_files(inputs)
    # A private cache decides at once, so it has the same misses on any link.
    return deployment.scheme.has_only_private_caches and not inputs.scenario.requests.merge_repeats


def _estimated_need(deployment: ByDeadline) -> LinkNeed | None:
    """Return the link needed by the estimate's queue alone, with an allowance for its error.

    It is 0 if no request needs the link, and None if even the fastest link is too slow. With merged
    repeats it is an upper limit, since a real queue would merge more of them.
    """
    inputs, queue = deployment.inputs, Estimate(deployment).queue()
    assert queue is not None
    if not queue.bits.any():
        return LinkNeed(0.0, 0.0)
    rate = ALLOWANCE * queue.least_rate(late_after_s(inputs))
    if rate > FASTEST_LINK:
        return None
    waits, _ = queue.serve(rate)
    latency_p95_s = estimated_latency_p95_s(waits, request_count(inputs))
    return LinkNeed(rate, latency_p95_s, is_upper_limit=inputs.scenario.requests.merge_repeats)


def coded_link_need(
    scheme: TunedScheme, metrics: Metrics, inputs: Inputs
) -> tuple[LinkNeed | None, TunedScheme]:
    """Return the link that a coded scheme needs, and the scheme as it was tuned for that link.

    `metrics` holds its results on the user's link. A slow link's queue brings partners, so the
    scheme is tuned once more near the link that it needs. That is skipped for a long log, whose
    estimate could not show the gain. The first tuning is kept if the new one claims that the user's
    link is enough, although the run on it did not keep up. The link is None in lockstep, or if none
    would do.
    """
    if is_lockstep(inputs):
        return None, scheme
    guess, retuned = metrics.least_rate, scheme
    if metrics.outcome.cost and not _is_long_log(inputs):
        near = on_link(inputs, min(max(guess, SLOWEST_LINK), FASTEST_LINK))
        retuned = TunedScheme.of(scheme.retuned(near))
    # The guess knows of no partners that a queue brings, so the search starts a step below it.
    need = link_need(retuned.deployed(inputs), guess / _FIRST_STEP)
    # The advice must not say that the user's link is enough, if the run on it did not keep up.
    claims_own_link = need and need.bits_per_s <= terms_of(inputs).bits_per_second
    if claims_own_link and not metrics.keeps_up and retuned.tuning != scheme.tuning:
        return link_need(scheme.deployed(inputs), guess), scheme
    return need, retuned


def least_plain_link(
    sharing: TunedScheme, unmerged: Iterable[LinkNeed | None], inputs: Inputs
) -> LinkNeed | None:
    """Find the link for plain multicast that never holds a miss while the link is idle.

    It merges repeats only in its queue. That sends more on a fast link, but often meets the limit
    on a slower one. The link is found to within 4.5%.

    `unmerged` holds the links of the options that merge nothing. Plain multicast can do as they do,
    so the result is never above the least of them. A long log's estimate merges no repeats in its
    queue, and so gives only that upper limit. The result is None if none of those options has a
    link.
    """
    enough = min(filter(None, unmerged), key=lambda need: need.bits_per_s, default=None)
    if enough is None or not enough.bits_per_s:
        return enough
    if _is_long_log(inputs):
        return enough._replace(is_upper_limit=True)
    without_wait = sharing.deployed(inputs.without_holding())
    return _searched_need(without_wait, enough.bits_per_s / _FIRST_STEP, _CLOSE_PRECISION, enough)


def smaller_link_without_holding(
    coded: TunedScheme, with_wait: LinkNeed | None, plain: LinkNeed | None, inputs: Inputs
) -> LinkNeed | None:
    """Run coding with a window of 0, on a link 8% below `plain`, which plain multicast needs.

    Return that link if coding keeps up, and otherwise None. The run is skipped if the coded scheme
    keeps whole files and so sends no XOR, or if `with_wait`, the link that it needs with its wait,
    is already that small.
    """
    if plain is None or coded.keeps_whole_files(inputs) or buys_smaller_link(with_wait, plain):
        return None
    rate = max(SLOWEST_LINK, plain.bits_per_s / SMALLER_LINK)
    metrics = measure(coded.deployed(on_link(inputs.without_holding(), rate)))
    if not metrics.keeps_up:
        return None
    return LinkNeed(rate, metrics.timing.latency_p95_s, is_upper_limit=True)


def _is_long_log(inputs: Inputs) -> bool:
    """Return whether only a sample is emulated, at a log's times, so that waits are estimated."""
    return inputs.sample is not None and inputs.arrivals == "trace"
