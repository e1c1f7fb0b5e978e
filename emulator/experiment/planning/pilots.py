"""Picks what a scheme may learn from, and the requests of its pilot runs. None of them is measured.

`learnt` is always a log's learning part. A `Past` is what caches are filled from. A `History` adds
later requests, which caches replay without a link in order to tune themselves.

A *stretch* is a range of consecutive requests of the learning part.
"""

from math import comb, sqrt
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints
from emulator.caches.past import History, Past
from emulator.coding.cutting import Cutting
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.lifetimes import times_of
from emulator.experiment.inputs.traffic import asking_clients, stretch_lengths
from emulator.workload.log_sample import stretch_within
from emulator.workload.replay import Replay

_USUAL_REQUESTS = 4000  # in a pilot run, unless files have more pieces than usual
_USUAL_PIECES = 35  # the most pieces of a file with 7 cache types, which is C(7, 3)
_FEWEST_REQUESTS = 400
_STRETCHES = 4  # that pilot runs take from a long learning part
_LEAD_IN = 30_000  # the most requests that changing caches replay before a pilot's stretch


class Pilot(NamedTuple):
    """Holds the requests of one pilot run, and what its caches see before them."""

    past: Past  # what its caches are filled from
    replay: Replay  # the requests that are emulated
    lead_in: Replay | None = None  # requests that the filled caches replay first, without a link


def past_of(inputs: Inputs) -> Past:
    """Return the popularity and any learning part, which fill the measured run's caches."""
    weights = np.zeros(len(inputs.sizes.by_rank))
    weights[1 : inputs.setting.files + 1] = inputs.setting.popularity.weights
    learnt = learning_part(inputs)
    if learnt is None or inputs.replay is None:
        return Past(weights)
    return Past(weights, learnt.files, learnt.clients, times_of(inputs, learnt, inputs.replay))


def past_for_changing_caches(inputs: Inputs) -> Past:
    """Return what changing caches are filled from, which is nothing if `requests.learn` is 0."""
    if inputs.scenario.requests.learn == 0:  # they start empty
        return Past(np.zeros(len(inputs.sizes.by_rank)))
    return past_of(inputs)


def learning_part(inputs: Inputs) -> Replay | None:
    """Return the log's learning part, or None if there is no log or it has none."""
    return inputs.replay.past if inputs.replay else None


def affordable_requests(inputs: Inputs, cutting: Cutting) -> int:
    """Return the most requests for one drawn pilot run; fewer where a file has many pieces.

    `effort` is the most pieces of a typical file, over all its segments, relative to the usual 35.
    The number of requests falls with its square root.
    """
    # The median size of the most popular files.
    usual_size = int(np.median(inputs.sizes.learnt[1 : min(1000, inputs.setting.files + 1)]))
    segments = max(1, len(cutting.segments(usual_size)))
    effort = segments * comb(cutting.types, cutting.types // 2) / _USUAL_PIECES
    return max(_FEWEST_REQUESTS, int(_USUAL_REQUESTS / sqrt(max(1, effort))))


def pilot_length(inputs: Inputs, cutting: Cutting) -> int:
    """Return how many requests a drawn pilot run has. Those from a log have twice as many.

    It is as many as the measured run emulates, but at least `_FEWEST_REQUESTS`, and no more than
    is affordable.
    """
    emulated = sum(stretch_lengths(inputs))
    return max(_FEWEST_REQUESTS, min(affordable_requests(inputs, cutting), emulated))


def drawn_pilot(inputs: Inputs, count: int) -> Pilot:
    """Return a pilot run of `count` requests that are drawn afresh from the popularity.

    The sample is stratified, with one file from each equal slice of the probability, so that few
    requests can show a small difference between tunings.
    """
    scenario, popularity, replay = inputs.scenario, inputs.setting.popularity, inputs.replay
    # Replications count from 1, so this stream is independent of all measured requests.
    random = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(0, 0, 0)))
    # One in each slice, shuffled.
    quantiles = random.permutation((np.arange(count) + random.random(count)) / count)
    ranks = np.searchsorted(popularity.cumulative, quantiles, side="right")
    files: Ints = ranks.clip(1, popularity.files)
    logged_times_s = replay.seconds if replay else None
    # In lockstep each client asks once a round. Otherwise a random client asks.
    if scenario.requests.rate is None and logged_times_s is None:
        clients = np.resize(asking_clients(inputs), count)  # in turn
    else:
        clients = random.choice(asking_clients(inputs), count)
    if scenario.requests.demand:
        files = np.array(scenario.requests.demand)[clients]
    seconds = None
    if logged_times_s is not None:  # of the measured requests, it takes only their mean rate
        seconds = np.cumsum(random.exponential(logged_times_s[-1] / len(logged_times_s), count))
    return Pilot(past_of(inputs), Replay(popularity, [], files, clients, seconds))


def history_of(inputs: Inputs, learnt: Replay) -> History:
    """Return a history that fills caches from half of the learning part, and replays the rest."""
    half = len(learnt.files) // 2
    rest = learnt.part(slice(half, None))
    return history_after(inputs, _past_from_first(inputs, learnt, half, rest), rest)


def history_after(inputs: Inputs, past: Past, requests: Replay) -> History:
    """Return a history that fills caches from `past`, and then replays `requests`.

    No miss waits for repeats in it, so that a tuning that is found on it holds for any window.
    """
    # `held_s` is that wait. The times are None if no cache needs them.
    times = times_of(inputs, requests, requests)
    past = past._replace(times=past.times and past.times._replace(held_s=0.0))
    return History(past, requests.files, requests.clients, times and times._replace(held_s=0.0))


def pilots_for_fixed_caches(inputs: Inputs, learnt: Replay, count: int) -> list[Pilot]:
    """Return one pilot run, on about `count` requests from the learning part's second half.

    Its caches are filled from the first half.
    """
    rows = np.concatenate(_stretches(learnt, count))
    replay = learnt.part(rows)
    return [Pilot(_past_from_first(inputs, learnt, len(learnt.files) // 2, replay), replay)]


def pilots_for_changing_caches(inputs: Inputs, learnt: Replay, count: int) -> list[Pilot]:
    """Return a pilot run for each stretch, with caches that have seen all requests before it.

    The stretches have about `count` requests in all. Freshly filled caches flatter coding, which
    has not yet paid for keeping them up to date. So where the learning part is long, they are
    filled up to 30,000 requests earlier, and replay the requests from there.
    """
    stretches = _stretches(learnt, count)
    found = []
    for stretch in stretches:
        start, stop = stretch.start, stretch.stop
        # The caches are filled from the rows before `filled`, and replay the rest up to `start`.
        filled = max(start // 2, start - _LEAD_IN) if len(stretches) > 1 else start
        lead_in = learnt.part(slice(filled, start)) if filled < start else None
        replay = learnt.part(slice(start, stop))
        found.append(Pilot(_past_from_first(inputs, learnt, filled, replay), replay, lead_in))
    return found


def _stretches(learnt: Replay, count: int) -> list[range]:
    """Return ranges of about `count` rows in all, spread over the learning part's second half.

    That is the whole half if it has no more than `count` rows, and otherwise one range from each
    quarter of it.
    """
    rows = range(len(learnt.files) // 2, len(learnt.files))
    if count >= len(rows):
        return [rows]
    each = len(rows) // _STRETCHES
    slices = (rows[n * each : (n + 1) * each] for n in range(_STRETCHES))
    return [stretch_within(own, count // _STRETCHES, n) for n, own in enumerate(slices)]


def _past_from_first(inputs: Inputs, learnt: Replay, count: int, later: Replay) -> Past:
    """Return the first `count` requests of the learning part, timed so that `later` starts at 0.

    Each file's popularity is its count among those requests alone.
    """
    files = learnt.files[:count]
    weights = np.bincount(files, minlength=len(inputs.sizes.by_rank)).astype(float)
    weights[inputs.setting.files + 1 :] = 0  # files outside the library are not placed
    times = times_of(inputs, learnt, later)
    return Past(weights, files, learnt.clients[:count], times and times.part(slice(count)))
