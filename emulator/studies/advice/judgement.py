"""Decides which option to advise: the simplest that no other clearly beats.

The options are today's LRU, better caching, sharing repeats and coding, from the simplest up. The
last two need a wait. An option's `cost` is its mean link time for a request, and a *point* is 1% of
LRU's. A gain is *clear* if it is over half a point, and its 95% interval lies above 0.
"""

import math

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds, request_count
from emulator.studies.advice.findings import LinkNeed, Option, Options
from emulator.ties import COST_TIE

FEWEST_REQUESTS = 200  # fewer measured requests are too few to judge
GOOD_ENOUGH = 1.05  # an option is good enough within this factor of another's link time
WORTH_A_WAIT = 0.05  # the share of LRU's link time that an option with a wait must save
NEAR_TIE = 0.01  # the share of LRU's link time that is given up for a simpler cache
_CLEARLY_LESS_LINK = 0.9  # a needed link is clearly smaller below this share of another
SMALLER_LINK = 1.08  # coding buys a smaller link if plain multicast needs this many times its rate


def advised_option(inputs: Inputs, options: Options) -> Option:
    """Return the simplest option that the link can carry, and that no other clearly beats.

    An option with a wait takes part only if it surely saves over 5%, or if the link can carry no
    other. An overloaded option is passed over, because a long queue merges many repeats and so
    flatters it. If all are overloaded, the links that they need decide.

    LRU is kept if there is too little to judge. Coding is left out if the log names no clients,
    since one user's burst would then look like several partners.
    """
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
    """Return the options, with `without_broadcast` as the better caching if it does about as well.

    Its rival, `options.caching`, is the best cache that fills from the broadcast. If only one of
    the two caches overloads the link, the other wins. Otherwise the cache without a broadcast wins
    if it is no worse, or if it is at most one point behind. It does not win such a near tie if it
    is LRU itself, or if losing that point would make an option with a wait the advice.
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
    """Return whether the option saves over 5% against LRU throughout its 95% interval.

    An option that merges no repeats needs no wait and no multicast, and so always passes.
    """
    least_saving, _ = options.gain(option, options.today).interval
    return not option.merges_repeats or least_saving > WORTH_A_WAIT


def needs_clearly_less_link(option: Option, other: Option) -> bool:
    """Return whether `option` needs under 90% of the link that `other` needs.

    An option for which no link was found counts as needing an infinite one.
    """
    return _needed_rate(option) < _CLEARLY_LESS_LINK * _needed_rate(other)


def buys_smaller_link(coding: LinkNeed | None, plain: LinkNeed) -> bool:
    """Return whether plain multicast needs 8% more link than coding does, or more.

    The answer is False if no link was found for coding, or if plain multicast needs none.
    """
    if coding is None or not plain.bits_per_s:
        return False
    return coding.bits_per_s <= plain.bits_per_s / SMALLER_LINK


def is_too_short(inputs: Inputs) -> bool:
    """Return whether there are too few measured requests to judge, or all have one time stamp."""
    return request_count(inputs) < FEWEST_REQUESTS or has_single_time_stamp(inputs)


def has_single_time_stamp(inputs: Inputs) -> bool:
    """Return whether requests come at a log's times, and all measured ones at the same time."""
    seconds = logged_seconds(inputs)
    return seconds is not None and not seconds.any()  # they count from the first request


def has_invented_clients(inputs: Inputs) -> bool:
    """Return whether requests were dealt to the caches in turn, without the user's consent.

    That happens if the log names no clients, and there are several caches. The user consents with
    `client_column = "none"`.
    """
    scenario = inputs.scenario
    column = scenario.requests.client_column
    is_accepted = isinstance(column, str) and column.lower() == "none"
    return not inputs.log.names_clients and scenario.clients.count > 1 and not is_accepted


def saves_much_more(option: Option, other: Option) -> bool:
    """Return whether `other` takes over 5% more link time than `option`."""
    return other.cost > GOOD_ENOUGH * option.cost


def _is_beaten(option: Option, rivals: list[Option], options: Options) -> bool:
    """Return whether the option takes over 5% more link time than a rival whose lead is clear."""
    better = (rival for rival in rivals if saves_much_more(rival, option))
    return any(options.gain(rival, option).is_clear for rival in better)


def _least_demanding(options: list[Option]) -> Option:
    """Return the simplest option that needs at most about a tenth more link than any other.

    This is for a link that all options overload. Savings mislead there, because a long queue merges
    repeats.
    """
    least = min(options, key=_needed_rate)
    return next(option for option in options if not needs_clearly_less_link(least, option))


def _needed_rate(option: Option) -> float:
    """Return the link that the option needs, in bit/s, or infinity if none was found."""
    return option.need.bits_per_s if option.need else math.inf
