"""Try a scheme on many demands: cache capacity, decoding and the formula."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from emulator import progress
from emulator.coding import codec
from emulator.coding.cache import PlacedCache
from emulator.coding.codec import Payload
from emulator.coding.framing import Framing
from emulator.coding.library import GeneratedLibrary, Library
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import CheckFailed
from emulator.schemes import registry

_BYTES_PER_PACKET = 4
_LARGEST_FILE_BYTES = 1 << 22


@dataclass(frozen=True)
class Verdict:
    scheme: str
    demands: int
    is_exhaustive: bool
    has_formula: bool


def check_scheme(choice: str | type[Scheme], setting: Setting, most_demands: int) -> Verdict:
    """Raises CheckFailed with the smallest failing demand."""
    scheduler = Scheduler(registry.create(choice, setting))
    scheme, fault = scheduler.scheme, partial(_fault, scheduler, GeneratedLibrary(seed=1))
    is_exhaustive = (setting.files + 1) ** setting.clients <= most_demands
    if is_exhaustive:
        demands = sorted(product(range(setting.files + 1), repeat=setting.clients), key=_size)
    else:
        demands = sorted(set(_sample(scheme, most_demands)), key=_size)
    with progress.task(scheme.name, len(demands)) as task:
        for demand in demands:
            if fault(demand):
                smallest = _shrink(fault, demand)
                raise CheckFailed(
                    f"{scheme.name} fails on demand {','.join(map(str, smallest))}: "
                    f"{fault(smallest)}"
                )
            task.advance()
    return Verdict(scheme.name, len(demands), is_exhaustive, scheme.rate(demands[-1]) is not None)


def exchange(framing: Framing, demand: Demand, placement: Placement, library: Library) -> Payload:
    """One round with real bytes, from which each client that asks must decode its file."""
    payload = codec.encode_round(framing, demand, library)
    for seat in np.flatnonzero(demand).tolist():
        cache = PlacedCache(library, placement, seat, framing.file_bytes)
        codec.verify(payload, range(seat, seat + 1), cache, library, f"client {seat + 1}")
    return payload


def check_decoding(
    schedule: Schedule, demand: Demand, placement: Placement, library: Library | None = None
) -> None:
    """Send the round with small files. Raises CheckFailed if a client cannot decode its own."""
    file_bytes = min(schedule.packets * _BYTES_PER_PACKET, _LARGEST_FILE_BYTES)
    exchange(Framing(schedule, file_bytes), demand, placement, library or GeneratedLibrary(seed=1))


def _fault(scheduler: Scheduler, library: Library, demand: Demand) -> str | None:
    scheme = scheduler.scheme
    try:
        schedule = scheduler.serve(demand).framing().schedule
        check_decoding(schedule, demand, scheme.placement, library)
    except CheckFailed as failure:
        return str(failure)
    rate = scheme.rate(demand)
    if rate is not None and rate != schedule.load:
        return f"the messages carry {schedule.load} files, but the formula predicts {rate}"
    return None


def _size(demand: Demand) -> tuple[int, int, Demand]:
    return len(demand) - demand.count(0), sum(demand), demand[::-1]


def _sample(scheme: Scheme, count: int) -> Iterator[Demand]:
    """Each draws from a few or many files of all bands, so repeats and idle clients are common."""
    setting = scheme.setting
    random = np.random.default_rng(setting.seed)
    edges = np.unique([*scheme.placement.bounds, setting.files])
    for _ in range(count):
        bands = random.integers(len(edges) - 1, size=setting.clients)
        files = random.integers(edges[bands], edges[bands + 1]) + 1
        if random.random() < 0.5:
            files = random.choice(files[: random.integers(setting.clients) + 1], setting.clients)
        if random.random() < 0.5:
            files[random.random(setting.clients) < random.random()] = 0
        yield tuple(files.tolist())


def _shrink(fault: Callable[[Demand], str | None], demand: Demand) -> Demand:
    """Idle clients, lower ranks and earlier clients, for as long as the demand still fails."""
    while True:
        simpler = [
            (*demand[:client], smaller, *demand[client + 1 :])
            for client, file in enumerate(demand)
            for smaller in {0, 1, file // 2, file - 1}
            if 0 <= smaller < file
        ]
        simpler += [
            (*demand[:k], demand[k + 1], demand[k], *demand[k + 2 :])
            for k in range(len(demand) - 1)
            if demand[k] < demand[k + 1]
        ]
        found = next(filter(fault, sorted(simpler, key=_size)), None)
        if found is None:
            return demand
        demand = found
