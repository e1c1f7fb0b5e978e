"""Which option to advise: the simplest that is good enough."""

import math

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds, request_count
from emulator.studies.advice.findings import LinkNeed, Option, Options
from emulator.ties import COST_TIE

FEWEST_REQUESTS = 200
GOOD_ENOUGH = 1.05  # times the link time of the best option
WORTH_A_WAIT = 0.05  # of the link time of LRU
NEAR_TIE = 0.01  # likewise
_CLEARLY_LESS_LINK = 0.9
SMALLER_LINK = 1.08  # the link of plain multicast, over one that is clearly smaller


def advised_option(inputs: Inputs, options: Options) -> Option:
    """Pick the first option that the link can carry, and than which no other is much better."""
    if is_too_short(inputs):
        return options.today
    judged = list(options)
    if has_invented_clients(inputs):
        judged.pop()  # coding
    carried = [option for option in judged if not option.metrics.is_overloaded]
    if not carried:
        return _least_demanding(judged)
    worthy = [option for option in carried if earns_its_wait(option, options)] or carried
    return next(option for option in worthy if not _is_beaten(option, worthy, options))


def with_simplest_caching(inputs: Inputs, options: Options, without_broadcast: Option) -> Options:
    """Let caches that need no broadcast be the better caching, if they do about as well.

    They do not take a near tie if it would then take a wait to be good enough.
    """
    from_broadcast, simpler = options.caching, options._replace(caching=without_broadcast)
    if from_broadcast.metrics.is_overloaded != without_broadcast.metrics.is_overloaded:
        return simpler if from_broadcast.metrics.is_overloaded else options
    if without_broadcast.cost <= (1 + COST_TIE) * from_broadcast.cost:
        return simpler
    is_lru = without_broadcast.scheme.name == options.today.scheme.name
    if is_lru or options.gain(from_broadcast, without_broadcast).share > NEAR_TIE:
        return options
    needs_wait = [advised_option(inputs, each).merges_repeats for each in (options, simpler)]
    return options if needs_wait == [False, True] else simpler


def earns_its_wait(option: Option, options: Options) -> bool:
    """Whether the whole interval of its saving lies above what a wait and multicast must save.

    An option that merges no repeats needs neither, and so always passes.
    """
    least_saving, _ = options.gain(option, options.today).interval
    return not option.merges_repeats or least_saving > WORTH_A_WAIT


def needs_clearly_less_link(option: Option, other: Option) -> bool:
    return _needed_rate(option) < _CLEARLY_LESS_LINK * _needed_rate(other)


def buys_smaller_link(coding: LinkNeed | None, plain: LinkNeed) -> bool:
    """Return whether plain multicast needs 8% more link than coding does, or more."""
    if coding is None or not plain.bits_per_s:
        return False
    return coding.bits_per_s <= plain.bits_per_s / SMALLER_LINK


def is_too_short(inputs: Inputs) -> bool:
    return request_count(inputs) < FEWEST_REQUESTS or has_single_time_stamp(inputs)


def has_single_time_stamp(inputs: Inputs) -> bool:
    seconds = logged_seconds(inputs)
    return seconds is not None and not seconds.any()


def has_invented_clients(inputs: Inputs) -> bool:
    """Whether requests were dealt to the caches in turn, and the user has not accepted that."""
    scenario = inputs.scenario
    column = scenario.requests.client_column
    is_accepted = isinstance(column, str) and column.lower() == "none"
    return not inputs.log.names_clients and scenario.clients.count > 1 and not is_accepted


def saves_much_more(option: Option, other: Option) -> bool:
    return other.cost > GOOD_ENOUGH * option.cost


def _is_beaten(option: Option, rivals: list[Option], options: Options) -> bool:
    """Whether some rival saves much more, and clearly so."""
    better = (rival for rival in rivals if saves_much_more(rival, option))
    return any(options.gain(rival, option).is_clear for rival in better)


def _least_demanding(options: list[Option]) -> Option:
    """Pick by the link that each needs. Savings mislead here, as a long queue merges repeats."""
    least = min(options, key=_needed_rate)
    return next(option for option in options if not needs_clearly_less_link(least, option))


def _needed_rate(option: Option) -> float:
    return option.need.bits_per_s if option.need else math.inf
