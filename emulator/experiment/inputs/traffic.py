"""The requests of one replication. They depend on the seed alone, so all schemes face the same."""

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
    """When the measured requests arrive, if a log's times say that."""
    return _seconds(inputs, inputs.replay)


def _seconds(inputs: Inputs, replay: Replay | None) -> Floats | None:
    requests = inputs.scenario.requests
    if replay is None or replay.seconds is None or requests.arrivals != "trace":
        return None
    return replay.seconds if requests.speedup == 1 else replay.seconds / requests.speedup


def is_lockstep(inputs: Inputs) -> bool:
    return inputs.arrivals == "rounds"


def request_count(inputs: Inputs) -> int:
    """How many requests are measured in one replication of one scheme."""
    if inputs.replay:
        return len(inputs.replay.files)
    return inputs.scenario.rounds * inputs.scenario.asking_clients


def stretch_lengths(inputs: Inputs) -> list[int]:
    """How many of them are emulated, in each stretch. Without a sample, all are one stretch."""
    return inputs.sample.lengths.tolist() if inputs.sample else [request_count(inputs)]


def turn_count(inputs: Inputs) -> int:
    """In one replication in lockstep."""
    if inputs.replay:
        return int(np.bincount(inputs.replay.clients).max())
    return inputs.scenario.rounds


def asking_clients(inputs: Inputs) -> Ints:
    """The clients that are not idle, from 0."""
    scenario = inputs.scenario
    if scenario.requests.demand:
        return np.flatnonzero(scenario.requests.demand)
    return np.arange(scenario.clients.count)


def window_s(inputs: Inputs) -> float:
    """In lockstep no later request can come, so nothing waits."""
    return 0.0 if is_lockstep(inputs) else units.seconds(inputs.scenario.requests.window)


def wait_limit_s(inputs: Inputs) -> float:
    """A request that waits longer than this is late."""
    return inputs.scenario.requests.delay_limit_s(window_s(inputs))


def late_after_s(inputs: Inputs) -> float:
    """Return that limit for comparing. Rounding must not make a wait of just the window late."""
    return max(wait_limit_s(inputs), window_s(inputs) + _ROUNDING_S)


def mean_rate(inputs: Inputs) -> float:
    """Requests a second from all clients; 0 in lockstep."""
    scenario, seconds = inputs.scenario, logged_seconds(inputs)
    if seconds is not None:
        return len(seconds) / max(float(seconds[-1]), 1e-9)
    if scenario.requests.rate is None or is_lockstep(inputs):
        return 0.0
    return scenario.requests.rate * scenario.asking_clients


def stretch_s(inputs: Inputs) -> float:
    """How long a usual stretch of the sample lasts. It is infinite if all requests are emulated."""
    sample, seconds = inputs.sample, logged_seconds(inputs)
    if sample is None or is_lockstep(inputs):
        return math.inf
    if seconds is None:
        return float(np.median(sample.lengths)) / mean_rate(inputs)
    spans_s = [seconds[each.stop - 1] - seconds[each.start] for each in sample.stretches]
    return float(np.median(spans_s))


def note_on_short_stretches(inputs: Inputs) -> list[str]:
    """A note, if a request would wait for partners for longer than its stretch lasts."""
    if window_s(inputs) <= stretch_s(inputs):
        return []
    wait, stretch = time_text(window_s(inputs)), time_text(stretch_s(inputs))
    return [
        f"The figures for coding are rough, and most likely understated: the wait of {wait} is "
        f"longer than a stretch of the sample, which lasts about {stretch}. To emulate every "
        f"request, set requests.sample = {request_count(inputs)}."
    ]


def users(inputs: Inputs, replication: int) -> Users:
    streams = np.random.SeedSequence(inputs.scenario.seed, spawn_key=(replication,)).spawn(3)
    for_files, for_clients, for_times = map(np.random.default_rng, streams)
    if is_lockstep(inputs):
        return LockstepUsers(_demands(inputs, for_files))
    seconds = _seconds(inputs, inputs.emulated_requests())
    if seconds is None:
        times = arrivals.poisson_times(for_times, mean_rate(inputs))
    else:
        times = arrivals.one_by_one(seconds)
    clients, files = _who_asks_for_what(inputs, for_clients, for_files)
    requests, lengths = inputs.scenario.requests, stretch_lengths(inputs)
    stream = zip(times, clients, files, strict=False)
    stretches = [islice(stream, length) for length in lengths]
    return OpenUsers(stretches, requests.queue_limit, int(requests.warmup * sum(lengths)))


@progress.task("drawing the requests")
def unit_bytes(inputs: Inputs) -> float:
    """The size of the file that loads are counted in: the common one, or the mean requested."""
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


def _demands(inputs: Inputs, random: np.random.Generator) -> list[Iterable[Demand]]:
    """Those of each stretch."""
    scenario, replay, sample = inputs.scenario, inputs.replay, inputs.sample
    if replay is not None:
        parts = [replay.part(each.rows) for each in sample.stretches] if sample else [replay]
        return [arrivals.logged_rounds(p.clients, p.files, scenario.clients.count) for p in parts]
    if scenario.requests.demand is not None:
        return [repeat(scenario.requests.demand, scenario.rounds)]
    files = arrivals.drawn(partial(inputs.setting.popularity.draw, random))
    one_for_each_client = zip(*[files] * scenario.clients.count, strict=True)
    return [islice(one_for_each_client, scenario.rounds)]


def _who_asks_for_what(
    inputs: Inputs, for_clients: np.random.Generator, for_files: np.random.Generator
) -> tuple[Iterable[int], Iterable[int]]:
    if replay := inputs.emulated_requests():
        return arrivals.one_by_one(replay.clients), arrivals.one_by_one(replay.files)
    asking = asking_clients(inputs)
    clients = arrivals.drawn(lambda count: asking[for_clients.integers(len(asking), size=count)])
    demand = inputs.scenario.requests.demand
    if demand is None:
        return clients, arrivals.drawn(partial(inputs.setting.popularity.draw, for_files))
    clients, same_clients = tee(clients)
    return clients, (demand[client] for client in same_clients)
