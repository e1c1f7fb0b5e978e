"""Makes the requests of a replication. They do not depend on the scheme, so all face the same."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice, repeat, tee

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints
from emulator.coding.schedule import Demand
from emulator.experiment.inputs.inputs import Inputs
from emulator.network.users import LockstepUsers, OpenUsers, Users
from emulator.quantities import time_text
from emulator.scenario import units
from emulator.workload import arrivals
from emulator.workload.replay import Replay

_ROUNDING_S = 1e-6


def logged_seconds(inputs: Inputs) -> Floats | None:
    """Return the arrival times of all measured requests, or None unless a log's times are used."""
    return _arrival_times_s(inputs, inputs.replay)


def _arrival_times_s(inputs: Inputs, replay: Replay | None) -> Floats | None:
    """Return a replay's times divided by `requests.speedup`, or None unless its times are used."""
    requests = inputs.scenario.requests
    if replay is None or replay.seconds is None or requests.arrivals != "trace":
        return None
    return replay.seconds if requests.speedup == 1 else replay.seconds / requests.speedup


def is_lockstep(inputs: Inputs) -> bool:
    """Return whether all clients ask at once, and ask again only when all are served."""
    return inputs.arrivals == "rounds"


def request_count(inputs: Inputs) -> int:
    """Return how many requests one replication measures, including those that a sample skips."""
    if inputs.replay:
        return len(inputs.replay.files)
    return inputs.scenario.rounds * inputs.scenario.asking_clients


def stretch_lengths(inputs: Inputs) -> list[int]:
    """Return how many requests each stretch emulates. Without a sample, all are one stretch."""
    return inputs.sample.lengths.tolist() if inputs.sample else [request_count(inputs)]


def turn_count(inputs: Inputs) -> int:
    """Return the number of rounds in lockstep. With a log, its busiest client sets that."""
    if inputs.replay:
        return int(np.bincount(inputs.replay.clients).max())
    return inputs.scenario.rounds


def asking_clients(inputs: Inputs) -> Ints:
    """Return the clients, from 0, that a fixed demand does not leave idle."""
    scenario = inputs.scenario
    if scenario.requests.demand:
        return np.flatnonzero(scenario.requests.demand)
    return np.arange(scenario.clients.count)


def window_s(inputs: Inputs) -> float:
    """Return the window. It is 0 in lockstep, where no later request could come to join."""
    return 0.0 if is_lockstep(inputs) else units.seconds(inputs.scenario.requests.window)


def wait_limit_s(inputs: Inputs) -> float:
    """Return the wait after which a request is late.

    That is `requests.max_delay` or else a default, which the key `requests.wait_limit` only raises.
    """
    return inputs.scenario.requests.delay_limit_s(window_s(inputs))


def late_after_s(inputs: Inputs) -> float:
    """Return the wait after which a request is late, but at least just over the window.

    The margin keeps rounding from making a request late that waited exactly one window.
    """
    return max(wait_limit_s(inputs), window_s(inputs) + _ROUNDING_S)


def mean_rate(inputs: Inputs) -> float:
    """Return the mean requests a second of all clients together, or 0 in lockstep.

    A log's times start at 0, so the last of them is its length.
    """
    scenario, seconds = inputs.scenario, logged_seconds(inputs)
    if seconds is not None:
        return len(seconds) / max(float(seconds[-1]), 1e-9)
    if scenario.requests.rate is None or is_lockstep(inputs):
        return 0.0
    return scenario.requests.rate * scenario.asking_clients


def stretch_s(inputs: Inputs) -> float:
    """Return how long the sample's median stretch lasts; infinity in lockstep or with no sample."""
    sample, seconds = inputs.sample, logged_seconds(inputs)
    if sample is None or is_lockstep(inputs):
        return math.inf
    if seconds is None:
        return float(np.median(sample.lengths)) / mean_rate(inputs)
    spans_s = [seconds[each.stop - 1] - seconds[each.start] for each in sample.stretches]
    return float(np.median(spans_s))


def note_on_short_stretches(inputs: Inputs) -> list[str]:
    """Return a note if a request would wait for partners for longer than its stretch lasts."""
    if window_s(inputs) <= stretch_s(inputs):
        return []
    wait, stretch = time_text(window_s(inputs)), time_text(stretch_s(inputs))
    return [
        f"The figures for coding are rough, and most likely understated: the wait of {wait} is "
        f"longer than a stretch of the sample, which lasts about {stretch}. To emulate every "
        f"request, set requests.sample = {request_count(inputs)}."
    ]


def users(inputs: Inputs, replication: int) -> Users:
    """Return the users that make a replication's requests. Its number seeds whatever is drawn."""
    streams = np.random.SeedSequence(inputs.scenario.seed, spawn_key=(replication,)).spawn(3)
    for_files, for_clients, for_times = map(np.random.default_rng, streams)
    if is_lockstep(inputs):
        return LockstepUsers(_demands_by_stretch(inputs, for_files))
    seconds = _arrival_times_s(inputs, inputs.emulated_requests())
    if seconds is None:
        times = arrivals.poisson_times(for_times, mean_rate(inputs))
    else:
        times = arrivals.one_by_one(seconds)
    clients, files = _who_asks_for_what(inputs, for_clients, for_files)
    requests, lengths = inputs.scenario.requests, stretch_lengths(inputs)
    stream = zip(times, clients, files, strict=False)
    # Each stretch takes its requests in turn from the one stream.
    stretches = [islice(stream, length) for length in lengths]
    return OpenUsers(stretches, requests.queue_limit, int(requests.warmup * sum(lengths)))


@progress.task("drawing the requests")
def unit_bytes(inputs: Inputs) -> float:
    """Return the bytes that count as one file of load.

    That is the files' common size or, without one, the mean size over the emulated requests.
    Without a log, it draws the very requests that the replications will make. If all requested
    files are empty, the result is 1, so that loads can still be divided by it.
    """
    sizes = inputs.sizes
    if sizes.common is not None:
        return sizes.common
    if replay := inputs.emulated_requests():
        mean = float(sizes.by_rank[replay.files].mean())
    else:
        replications = range(1, inputs.scenario.replications + 1)
        total = sum(sum(map(sizes.by_rank.item, users(inputs, n).files())) for n in replications)
        mean = total / (request_count(inputs) * len(replications))
    return mean if mean > 0 else 1.0


def _demands_by_stretch(inputs: Inputs, random: np.random.Generator) -> list[Iterable[Demand]]:
    """Return the demands in lockstep, round by round, for each stretch of the emulated requests."""
    scenario, replay, sample = inputs.scenario, inputs.replay, inputs.sample
    if replay is not None:
        parts = [replay.part(each.rows) for each in sample.stretches] if sample else [replay]
        return [arrivals.logged_rounds(p.clients, p.files, scenario.clients.count) for p in parts]
    if scenario.requests.demand is not None:
        return [repeat(scenario.requests.demand, scenario.rounds)]
    files = arrivals.drawn(partial(inputs.setting.popularity.draw, random))
    # Every place of the zip reads the same endless stream, so each tuple is a new round.
    one_for_each_client = zip(*[files] * scenario.clients.count, strict=True)
    return [islice(one_for_each_client, scenario.rounds)]


def _who_asks_for_what(
    inputs: Inputs, for_clients: np.random.Generator, for_files: np.random.Generator
) -> tuple[Iterable[int], Iterable[int]]:
    """Return the client (from 0) and the rank of each request. Without a log, both are endless."""
    if replay := inputs.emulated_requests():
        return arrivals.one_by_one(replay.clients), arrivals.one_by_one(replay.files)
    asking = asking_clients(inputs)
    clients = arrivals.drawn(lambda count: asking[for_clients.integers(len(asking), size=count)])
    demand = inputs.scenario.requests.demand
    if demand is None:
        return clients, arrivals.drawn(partial(inputs.setting.popularity.draw, for_files))
    # With a fixed demand, a client always asks for its own file.
    clients, same_clients = tee(clients)
    return clients, (demand[client] for client in same_clients)
