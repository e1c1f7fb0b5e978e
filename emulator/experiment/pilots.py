"""What a scheme may learn from, and the requests of its pilot runs. None of them is measured."""

from math import comb, sqrt

import numpy as np

from emulator.arrays import Ints
from emulator.coding.cutting import Cutting
from emulator.delivery.deadline.tuning import Past
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import asking_clients, request_count
from emulator.workload.replay import Replay

_USUAL_REQUESTS = 4000
_USUAL_PIECES = 35
_FEWEST_REQUESTS = 400
_STRETCHES = 4
_FEWEST_FOR_STRETCHES = 100


def past_of(inputs: Inputs) -> Past:
    weights = np.zeros(len(inputs.sizes.by_rank))
    weights[1 : inputs.setting.files + 1] = inputs.setting.popularity.weights
    learnt = learning_part(inputs)
    return Past(weights, learnt.files, learnt.clients) if learnt else Past(weights)


def learning_part(inputs: Inputs) -> Replay | None:
    return inputs.replay.past if inputs.replay else None


def affordable_requests(inputs: Inputs, cutting: Cutting) -> int:
    """For one pilot run: fewer where each request has many pieces."""
    usual_size = int(np.median(inputs.sizes.learnt[1 : min(1000, inputs.setting.files + 1)]))
    segments = max(1, len(cutting.segments(usual_size)))
    effort = segments * comb(cutting.types, cutting.types // 2) / _USUAL_PIECES
    return max(_FEWEST_REQUESTS, int(_USUAL_REQUESTS / sqrt(max(1, effort))))


def pilot_length(inputs: Inputs, cutting: Cutting) -> int:
    return max(_FEWEST_REQUESTS, min(affordable_requests(inputs, cutting), request_count(inputs)))


def drawn_pilot(inputs: Inputs, count: int) -> tuple[Past, Replay]:
    """One file from each equal slice of the popularity, so that few requests show a small gap."""
    scenario, popularity, replay = inputs.scenario, inputs.setting.popularity, inputs.replay
    random = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(0, 0, 0)))
    places = random.permutation((np.arange(count) + random.random(count)) / count)
    ranks = np.searchsorted(popularity.cumulative, places, side="right")
    files: Ints = ranks.clip(1, popularity.files)
    logged = replay.seconds if replay else None
    if scenario.requests.rate is None and logged is None:
        clients = np.resize(asking_clients(inputs), count)  # in turn
    else:
        clients = random.choice(asking_clients(inputs), count)
    if scenario.requests.demand:
        files = np.array(scenario.requests.demand)[clients]
    seconds = None
    if logged is not None:  # of the measured requests, it takes only their mean rate
        seconds = np.cumsum(random.exponential(logged[-1] / len(logged), count))
    return past_of(inputs), Replay(popularity, [], files, clients, seconds)


def pilot_of_stretches(inputs: Inputs, learnt: Replay, count: int) -> tuple[Past, Replay]:
    """Caches are filled from half of the learning part, and tried on stretches of the rest."""
    total = len(learnt.files)
    half = total // 2
    count = min(count, total - half)
    if count < _FEWEST_FOR_STRETCHES:
        return _start_of(inputs, learnt, half), learnt.part(slice(half, total))
    length = count // _STRETCHES
    starts = np.linspace(half, total - length, _STRETCHES).astype(np.int64)
    rows = np.unique(starts[:, None] + np.arange(length))
    return _start_of(inputs, learnt, half), learnt.part(rows)


def pilot_of_the_end(inputs: Inputs, learnt: Replay, count: int) -> tuple[Past, Replay]:
    """Caches are tried on the end of the learning part, and filled from all that came before."""
    total = len(learnt.files)
    start = max(total - count, total // 2)
    return _start_of(inputs, learnt, start), learnt.part(slice(start, total))


def _start_of(inputs: Inputs, learnt: Replay, count: int) -> Past:
    files = learnt.files[:count]
    weights = np.bincount(files, minlength=len(inputs.sizes.by_rank)).astype(float)
    weights[inputs.setting.files + 1 :] = 0
    return Past(weights, files, learnt.clients[:count])
