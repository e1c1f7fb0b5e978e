"""What a scheme may learn from, and the requests of its pilot runs. None of them is measured."""

from math import comb, sqrt

import numpy as np

from emulator.arrays import Ints
from emulator.coding.cutting import Cutting
from emulator.delivery.deadline.scheme import Past
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import asking_seats, request_count
from emulator.workload.replay import Replay

_USUAL_REQUESTS, _USUAL_PIECES, _FEWEST_REQUESTS = 4000, 35, 400
_STRETCHES = 4


def past_of(inputs: Inputs) -> Past:
    weights = np.zeros(len(inputs.sizes))
    weights[1 : inputs.setting.files + 1] = inputs.setting.popularity.weights
    learnt = inputs.replay and inputs.replay.past
    return Past(weights, learnt.files, learnt.clients) if learnt else Past(weights)


def affordable_requests(inputs: Inputs, cutting: Cutting) -> int:
    """For one pilot run: fewer where each request has many pieces."""
    segments = len(cutting.segments(int(np.median(inputs.sizes[1:1000])))) or 1
    effort = segments * comb(cutting.types, cutting.types // 2) / _USUAL_PIECES
    return max(_FEWEST_REQUESTS, int(_USUAL_REQUESTS / sqrt(max(1, effort))))


def pilot_length(inputs: Inputs, cutting: Cutting) -> int:
    return max(_FEWEST_REQUESTS, min(affordable_requests(inputs, cutting), request_count(inputs)))


def drawn_pilot(inputs: Inputs, count: int) -> tuple[Past, Replay]:
    """One file from each equal slice of the popularity, so that few requests show a small gap."""
    scenario, popularity, replay = inputs.scenario, inputs.setting.popularity, inputs.replay
    random = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(0, 0, 0)))
    places = random.permutation((np.arange(count) + random.random(count)) / count)
    files: Ints = np.searchsorted(popularity.cumulative, places, side="right").clip(
        1, popularity.files
    )
    askers = asking_seats(inputs)
    is_in_turn = scenario.requests.rate is None and (replay is None or replay.seconds is None)
    clients = np.resize(askers, count) if is_in_turn else random.choice(askers, count)
    if scenario.requests.demand:
        files = np.array(scenario.requests.demand)[clients]
    seconds = None
    if replay and replay.seconds is not None:  # of the measured requests, only their mean rate
        seconds = np.cumsum(random.exponential(replay.seconds[-1] / len(replay.files), count))
    return past_of(inputs), Replay(popularity, [], files, clients, seconds)


def logged_pilot(
    inputs: Inputs, learnt: Replay, count: int, is_unbroken: bool
) -> tuple[Past, Replay]:
    """Caches are filled from the start of the learning part, and tried on later stretches of it."""
    total = len(learnt.files)
    known, count = total // 2, min(count, total - total // 2)
    if is_unbroken:
        known, rows = total - count, np.arange(total - count, total)
    else:
        starts = np.linspace(known, total - count // _STRETCHES, _STRETCHES).astype(np.int64)
        rows = (
            np.unique(starts[:, None] + np.arange(count // _STRETCHES))
            if count > 99
            else np.arange(known, total)
        )
    weights = np.bincount(learnt.files[:known], minlength=len(inputs.sizes)).astype(float)
    weights[inputs.setting.files + 1 :] = 0
    return Past(weights, learnt.files[:known], learnt.clients[:known]), learnt.part(rows)
