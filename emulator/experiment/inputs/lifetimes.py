"""Works out how long content stays fresh, and the times that caches need in order to age it."""

import numpy as np

from emulator.arrays import Floats
from emulator.caches.freshness import Times
from emulator.caches.starting_ages import SteadyTraffic
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, mean_rate, request_count, window_s
from emulator.network.client import Lifetimes
from emulator.scenario import units
from emulator.workload.replay import Replay


def check_lifetime(inputs: Inputs) -> None:
    """Refuse a lifetime in lockstep, and a logged lifetime if the log gives none."""
    library = inputs.scenario.library
    if library.expires and is_lockstep(inputs):
        raise InputError(
            "library.lifetime (--lifetime) needs requests at times of their own, and these come in "
            "rounds. Give requests.rate, or a log with times."
        )
    if library.has_logged_lifetimes and inputs.replay and inputs.replay.lifetimes_s is None:
        raise InputError(
            "library.lifetime (--lifetime) is logged, but no line of the log has an s-maxage, a "
            "max-age or a TTL for content that can be cached, nor an Expires. Give a time, such "
            'as "1 h".'
        )


def held_s(inputs: Inputs) -> float:
    """Return how long a miss waits for repeats, as far as that affects the age of its copy.

    That is the window if repeats are merged and content expires, and otherwise 0.
    """
    scenario = inputs.scenario
    return window_s(inputs) if scenario.library.expires and scenario.requests.merge_repeats else 0.0


def times_of(inputs: Inputs, part: Replay, origin: Replay) -> Times | None:
    """Return the times and lifetimes of the requests in `part`, or None if no cache needs them.

    `part` and `origin` are ranges of one log, and the first request of `origin` comes at time 0.
    Where a log's own times are not used, its requests are taken to come at their mean rate. Caches
    need times if content expires, or if they count the repeats within one window as one request.
    """
    if not inputs.scenario.library.expires and not (inputs.needs_times and window_s(inputs)):
        return None
    if inputs.arrivals == "trace" and part.seconds is not None:
        speedup = inputs.scenario.requests.speedup
        seconds = (part.seconds + (part.first_s - origin.first_s)) / speedup
    else:
        rows = np.arange(len(part.files)) + (part.first_row - origin.first_row)
        seconds = rows / mean_rate(inputs)
    return Times(seconds, _lifetimes_s(inputs, part, len(part.files)), held_s(inputs))


def emulated_lifetimes(inputs: Inputs) -> Lifetimes | None:
    """Return the lifetimes that the clients need for the emulation, or None if nothing expires."""
    if not inputs.scenario.library.expires:
        return None
    lifetimes_s = _lifetimes_s(inputs, inputs.emulated_requests(), request_count(inputs))
    return Lifetimes(lifetimes_s, held_s(inputs))


def steady_traffic(inputs: Inputs) -> SteadyTraffic | None:
    """Return the mean request rate and the usual lifetime, or None if nothing expires.

    If a log has a learning part, the rate comes from that.
    """
    if not inputs.scenario.library.expires:
        return None
    learnt = inputs.replay and inputs.replay.past  # the learning part, or None
    requests_per_s = mean_rate(inputs.replaying(learnt) if learnt else inputs)
    return SteadyTraffic(requests_per_s, usual_lifetime_s(inputs))


def usual_lifetime_s(inputs: Inputs) -> float:
    """Return the scenario's lifetime or, if that is "logged", the median of the log's."""
    given_s = units.lifetime_s(inputs.scenario.library.lifetime)
    return inputs.log.usual_lifetime_s if given_s is None else given_s


def _lifetimes_s(inputs: Inputs, part: Replay | None, count: int) -> Floats:
    """Return the lifetimes on the log's lines in `part` if used, or `count` of the usual one."""
    if inputs.scenario.library.has_logged_lifetimes and part and part.lifetimes_s is not None:
        return part.lifetimes_s
    return np.broadcast_to(usual_lifetime_s(inputs), count)
