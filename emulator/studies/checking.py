"""Try a scheme on many demands: cache capacity, decoding and the formula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from emulator import progress
from emulator.caches.placed import PlacedCache
from emulator.coding import codec
from emulator.coding.codec import Payload
from emulator.coding.framing import Framing
from emulator.coding.library import GeneratedLibrary, Library
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.delivery.scheme import Setting
from emulator.errors import CheckFailed
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.planning.best_scheme import deploy_in_rounds
from emulator.experiment.planning.mean_check import check_mean
from emulator.experiment.planning.plan import inputs_for
from emulator.scenario.cache_sizes import count_of_sizes
from emulator.schemes import from_array, registry
from emulator.schemes.from_array import FromArray
from emulator.schemes.plugins import Guarded, PlugIn
from emulator.studies.array_figures import ArrayFigures, figures_of
from emulator.studies.demands_to_try import demands_to_try

_SIZE_KEYS = ("clients.count", "library.files", "clients.cache_files")
_USUAL_CLIENTS = 4
_USUAL_FILES = 5
_USUAL_CACHE = "2"
_USUAL_DEMANDS = 2000
# The cache of a policy must hold several files, and a small share of them all.
_SIZES_FOR_A_POLICY = dict(zip(_SIZE_KEYS, (_USUAL_CLIENTS, 50, "20%"), strict=True))
# A large array gets fewer, as each takes long.
_CELLS_IN_ALL = 2_000_000
_FEWEST_DEMANDS = 5
_BYTES_PER_PACKET = 4
_LARGEST_FILE_BYTES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Check:
    """What a scheme passed, as `emulator.check` returns it."""

    scheme: str
    clients: int
    files: int
    cache: Fraction  # the mean, if caches differ in size
    demands: int  # or for a cache policy, requests
    is_policy: bool = False
    is_exhaustive: bool = False  # whether those were all the demands there are
    has_formula: bool = False
    mean: str | None = None  # how its predicted mean was confirmed: "exact" or "sampled"
    array: ArrayFigures | None = None  # if the scheme is an array
    notes: list[str] = field(default_factory=list)


def check(choice: str | PlugIn, keys: Mapping[str, Any], demands: int | None) -> Check:
    """Check a scheme at the setting of these scenario keys, with defaults for what they lack."""
    if isinstance(choice, str) and from_array.is_array(choice):
        choice = from_array.load(choice)
    if choice not in registry.NAMES and registry.by_deadline(registry.resolved(choice)):
        return _check_policy(choice, keys, demands or _USUAL_DEMANDS)
    clients, files, cache = map(keys.get, _SIZE_KEYS)
    if clients is None:
        clients = count_of_sizes(cache)
    usual_demands = _USUAL_DEMANDS
    if isinstance(choice, type) and issubclass(choice, FromArray):
        clients, files, cache = choice.fitted(clients, files, cache)
        usual_demands = min(usual_demands, max(_FEWEST_DEMANDS, _CELLS_IN_ALL // choice.array.size))
    if clients is None:
        clients = _USUAL_CLIENTS
    if files is None:  # enough for all requests to differ
        files = max(_USUAL_FILES, clients) if isinstance(clients, Integral) else _USUAL_FILES
    cache = _USUAL_CACHE if cache is None else cache
    sizes = dict(zip(_SIZE_KEYS, (clients, files, cache), strict=True))
    inputs = inputs_for({**keys, **sizes}, emulated=True)
    if inputs.unequal_caches:
        return _check_groups(choice, inputs, demands or usual_demands)
    if choice == registry.BEST:
        choice = deploy_in_rounds(choice, inputs).main.name
    return check_scheme(choice, inputs.setting, demands or usual_demands)


def _check_policy(choice: str | PlugIn, keys: Mapping[str, Any], requests: int) -> Check:
    from emulator.studies.policy_check import run_under_audit  # it needs pandas, which is slow

    clients = count_of_sizes(keys.get("clients.cache_files")) or _USUAL_CLIENTS
    inputs = inputs_for({**_SIZES_FOR_A_POLICY, "clients.count": clients, **keys}, emulated=True)
    name = run_under_audit(choice, inputs, requests)
    return _passed(name, inputs.setting, requests, is_policy=True)


def _check_groups(choice: str | PlugIn, inputs: Inputs, most_demands: int) -> Check:
    """Check the scheme of each group that is chosen for caches of unequal sizes."""
    planned = deploy_in_rounds(choice, inputs)
    if planned.cut and max(planned.cut) == 1:  # the scheme itself would go unchecked
        one_group = inputs.changed({"placement.size_groups": (inputs.scenario.clients.count,)})
        planned = deploy_in_rounds(choice, one_group)
    checks = []
    for scheme in planned.schemes:
        is_plug_in = isinstance(scheme, Guarded | FromArray)
        checks.append(
            check_scheme(choice if is_plug_in else scheme.name, scheme.setting, most_demands)
        )
    weakest = min(checks, key=lambda each: (None, "sampled", "exact").index(each.mean))
    return _passed(
        planned.name,
        inputs.setting,
        sum(each.demands for each in checks),
        is_exhaustive=all(each.is_exhaustive for each in checks),
        has_formula=all(each.has_formula for each in checks),
        mean=weakest.mean,
        notes=[
            *dict.fromkeys(note for each in checks for note in each.notes),
            *(f"Each group is checked on its own. {note}" for note in planned.note_on_groups()),
        ],
    )


def check_scheme(choice: str | PlugIn, setting: Setting, most_demands: int) -> Check:
    """Raises CheckFailed with the smallest failing demand."""
    scheduler = Scheduler(registry.create(choice, setting))
    scheme, fault = scheduler.scheme, partial(_fault, scheduler, GeneratedLibrary(seed=1))
    is_exhaustive = (setting.files + 1) ** setting.clients <= most_demands
    if is_exhaustive:
        demands = sorted(product(range(setting.files + 1), repeat=setting.clients), key=_size)
    else:
        demands = demands_to_try(scheme, most_demands)
    with progress.task(scheme.name, len(demands)) as task:
        for demand in demands:
            if fault(demand):
                smallest = _shrink(fault, demand)
                raise CheckFailed(
                    f"{scheme.name} fails on demand {','.join(map(str, smallest))}: "
                    f"{fault(smallest)}"
                )
            task.advance()
    mean_check = check_mean(scheme, may_build_schedules=True)
    return _passed(
        scheme.name,
        setting,
        len(demands),
        is_exhaustive=is_exhaustive,
        has_formula=scheme.rate(max(demands, key=_size)) is not None,
        mean=mean_check.method,
        array=figures_of(scheme) if isinstance(scheme, FromArray) else None,
        notes=[*scheme.notes, *mean_check.notes],
    )


def _passed(name: str, setting: Setting, demands: int, **found: Any) -> Check:
    clients, files, cache = setting.clients, setting.files, setting.cache_files
    return Check(scheme=name, clients=clients, files=files, cache=cache, demands=demands, **found)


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
