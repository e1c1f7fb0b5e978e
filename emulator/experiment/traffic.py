"""The requests of one replication. They depend on the seed alone, so all schemes face the same."""

from collections.abc import Iterable
from functools import partial
from itertools import chain, islice, repeat, tee

import numpy as np

from emulator import progress
from emulator.arrays import Ints
from emulator.delivery.sampling import Sampler
from emulator.experiment.inputs import Inputs
from emulator.network.network import Lockstep, OpenArrivals
from emulator.scenario import units
from emulator.workload import arrivals


def is_timed_by_log(inputs: Inputs) -> bool:
    has_times = inputs.replay is not None and inputs.replay.seconds is not None
    return has_times and inputs.scenario.requests.arrivals == "trace"


def is_lockstep(inputs: Inputs) -> bool:
    requests = inputs.scenario.requests
    return requests.arrivals == "rounds" or (requests.rate is None and not is_timed_by_log(inputs))


def request_count(inputs: Inputs) -> int:
    """In one replication of one scheme."""
    scenario, replay = inputs.scenario, inputs.replay
    return len(replay.files) if replay else scenario.rounds * scenario.asking_clients


def asking_seats(inputs: Inputs) -> Ints:
    """The clients that are not idle, from 0."""
    scenario = inputs.scenario
    return np.flatnonzero(scenario.requests.demand or np.ones(scenario.clients.count))


def traffic(inputs: Inputs, replication: int) -> Lockstep | OpenArrivals:
    scenario, replay, popularity = inputs.scenario, inputs.replay, inputs.setting.popularity
    requests, clients, count = scenario.requests, scenario.clients.count, request_count(inputs)
    streams = np.random.SeedSequence(scenario.seed, spawn_key=(replication,)).spawn(3)
    for_files, for_clients, for_times = map(np.random.default_rng, streams)
    files = arrivals.drawn(partial(popularity.draw, for_files))
    if is_lockstep(inputs):
        if replay is not None:
            return Lockstep(arrivals.logged_rounds(replay.clients, replay.files, clients))
        if requests.demand is not None:
            return Lockstep(repeat(requests.demand, scenario.rounds))
        return Lockstep(islice(zip(*[files] * clients, strict=True), scenario.rounds))

    seats = asking_seats(inputs)
    askers = arrivals.drawn(lambda size: seats[for_clients.integers(len(seats), size=size)])
    times = arrivals.poisson_times(for_times, (requests.rate or 0) * len(seats))
    if replay is not None:
        askers, files = arrivals.logged(replay.clients), arrivals.logged(replay.files)
        if replay.seconds is not None and is_timed_by_log(inputs):
            times = arrivals.logged(replay.seconds / requests.speedup)
    elif requests.demand is not None:
        askers, again = tee(askers)
        files = map(requests.demand.__getitem__, again)
    stream = islice(zip(times, askers, files, strict=False), count)
    return OpenArrivals(stream, requests.queue_limit, int(requests.warmup * count))


def sampler(inputs: Inputs, replication: int) -> Sampler:
    seed = np.random.SeedSequence(inputs.scenario.seed, spawn_key=(replication, 3))
    return Sampler(inputs.scenario.verify, np.random.default_rng(seed))


def window_s(inputs: Inputs) -> float:
    """In lockstep no later request can come, so nothing waits."""
    return 0.0 if is_lockstep(inputs) else units.seconds(inputs.scenario.requests.window)


@progress.task("drawing the requests")
def unit_bytes(inputs: Inputs) -> float:
    """The size of the file that loads are counted in: the one size, or the mean requested."""
    if inputs.own_sizes is None or inputs.is_padded:
        return inputs.file_bytes
    if inputs.replay is not None:
        return float(inputs.own_sizes[inputs.replay.files].mean()) or 1.0
    total, replications = 0, inputs.scenario.replications
    for asked in (traffic(inputs, number + 1) for number in range(replications)):
        if isinstance(asked, Lockstep):
            files: Iterable[int] = chain.from_iterable(asked.demands)
        else:
            files = (file for _, _, file in asked.arrivals)
        total += sum(map(inputs.own_sizes.item, files))
    return total / (request_count(inputs) * replications) or 1.0


def mean_rate(inputs: Inputs) -> float:
    """Requests a second from all clients, where they come at will."""
    scenario, replay = inputs.scenario, inputs.replay
    if replay is not None and replay.seconds is not None and is_timed_by_log(inputs):
        return len(replay.files) * scenario.requests.speedup / max(float(replay.seconds[-1]), 1e-9)
    return (scenario.requests.rate or 0) * scenario.asking_clients
