"""How long the content of a scenario stays fresh, and the times that its caches need for that."""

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
    """Refuse a lifetime that the requests cannot give a meaning."""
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
    """How long a miss waits for repeats, if that matters to the age of its copy. Or else 0."""
    scenario = inputs.scenario
    return window_s(inputs) if scenario.library.expires and scenario.requests.merge_repeats else 0.0


def times_of(inputs: Inputs, part: Replay, origin: Replay) -> Times | None:
    """The times of these requests, where `origin` begins at 0. None if no cache needs them.

    Where a log's own times are not used, its requests are taken to come at their mean rate.
    """
    if not inputs.scenario.library.expires and not (inputs.needs_times and window_s(inputs)):
        return None
    if inputs.arrivals == "trace" and part.seconds is not None:
        speedup = inputs.scenario.requests.speedup
        seconds = (part.seconds + (part.first_s - origin.first_s)) / speedup
    else:
        rows = np.arange(len(part.files)) + (part.first_row - origin.first_row)
        seconds = rows / mean_rate(inputs)
    return Times(seconds, _of_requests(inputs, part, len(part.files)), held_s(inputs))


def of_emulated_requests(inputs: Inputs) -> Lifetimes | None:
    if not inputs.scenario.library.expires:
        return None
    lifetimes_s = _of_requests(inputs, inputs.emulated_requests(), request_count(inputs))
    return Lifetimes(lifetimes_s, held_s(inputs))


def steady_traffic(inputs: Inputs) -> SteadyTraffic | None:
    """The usual rate and lifetime. A learning part gives the rate. None if nothing expires."""
    if not inputs.scenario.library.expires:
        return None
    learnt = inputs.replay and inputs.replay.past
    requests_per_s = mean_rate(inputs.replaying(learnt) if learnt else inputs)
    return SteadyTraffic(requests_per_s, usual_lifetime_s(inputs))


def usual_lifetime_s(inputs: Inputs) -> float:
    """The scenario's lifetime, or the median of those that its log gives."""
    given_s = units.lifetime_s(inputs.scenario.library.lifetime)
    return inputs.log.usual_lifetime_s if given_s is None else given_s


def _of_requests(inputs: Inputs, part: Replay | None, count: int) -> Floats:
    if inputs.scenario.library.has_logged_lifetimes and part and part.lifetimes_s is not None:
        return part.lifetimes_s
    return np.broadcast_to(usual_lifetime_s(inputs), count)
