"""Tests a scheme's caches, decoding and formulas on many demands, for `clcd check`."""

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
from emulator.schemes.plugins import PlugIn
from emulator.studies.array_figures import ArrayFigures, figures_of
from emulator.studies.demands_to_try import demands_to_try

_SIZE_KEYS = ("clients.count", "library.files", "clients.cache_files")
_DEFAULT_CLIENTS = 4
_DEFAULT_FILES = 5
_DEFAULT_CACHE = "2"
_DEFAULT_DEMANDS = 2000
# The cache of a policy must hold several files, and a small share of them all.
_SIZES_FOR_A_POLICY = dict(zip(_SIZE_KEYS, (_DEFAULT_CLIENTS, 50, "20%"), strict=True))
# Each demand of a large array takes long, so by default its demands times its cells stay within
# this budget, unless that leaves fewer than the fewest demands.
_ARRAY_CELL_BUDGET = 2_000_000
_FEWEST_DEMANDS = 5
# The files that test decoding have a few bytes for each packet, up to a largest size.
_BYTES_PER_PACKET = 4
_LARGEST_FILE_BYTES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Check:
    """Describes the tests that a scheme or a cache policy passed. :func:`check` returns one.

    Attributes:
        scheme: The name of the scheme or policy.
        clients: The number of clients.
        files: The number of files.
        cache: The size of each cache in files, as a `Fraction`. It is the mean if they differ.
        demands: The number of demands that were tried, or for a policy, of measured requests.
        is_policy: Whether a cache policy or another scheme without rounds was tested.
        is_exhaustive: Whether every possible demand was tried.
        has_formula: Whether the scheme has a formula for a round, which each load then equalled.
        mean: How the scheme's predicted mean load was confirmed. It is `"exact"` if that was over
            all demands, `"sampled"` if it was by a sample, and None if it was not confirmed.
        array: The figures of a placement delivery array, or None for any other scheme. It has
            `clients` (K), `packets` (F), `stars` (Z, in the column with the most), `symbols` (S)
            and `load` (S/F). Its `classic_load` and `classic_packets` are those of Maddah-Ali and
            Niesen's scheme with the same caches.
        notes: Remarks for the user, as a list of sentences.

    Example:
        This array serves four clients with 2 packets a file and a load of 1. The classic scheme
        has a load of 2/3, but needs 6 packets.

        >>> import emulator
        >>> passed = emulator.check([["*", 1, "*", 2], [1, "*", 2, "*"]], files=2)
        >>> passed.clients, passed.array.packets, passed.array.load
        (4, 2, Fraction(1, 1))
        >>> passed.array.classic_packets, passed.array.classic_load
        (6, Fraction(2, 3))
    """

    scheme: str
    clients: int
    files: int
    cache: Fraction
    demands: int
    is_policy: bool = False
    is_exhaustive: bool = False
    has_formula: bool = False
    mean: str | None = None
    array: ArrayFigures | None = None
    notes: list[str] = field(default_factory=list)


def check(choice: str | PlugIn, keys: Mapping[str, Any], demands: int | None) -> Check:
    """Check a scheme or a policy in the setting of these dotted scenario keys.

    Missing clients, files and cache get small defaults, or those that fit an array. `demands` is
    the most demands to try, or a policy's measured requests. Raises CheckFailed if a test fails. A
    plug-in that works by deadline is audited on a made-up log, unequal caches are checked group by
    group, and `best` stands for the scheme that it would choose.
    """
    if isinstance(choice, str) and from_array.is_array(choice):
        choice = from_array.load(choice)
    if choice not in registry.NAMES and registry.by_deadline(registry.resolved(choice)):
        return _check_policy(choice, keys, demands or _DEFAULT_DEMANDS)
    clients, files, cache = map(keys.get, _SIZE_KEYS)
    if clients is None:
        clients = count_of_sizes(cache)
    default_demands = _DEFAULT_DEMANDS
    if isinstance(choice, type) and issubclass(choice, FromArray):
        clients, files, cache = choice.fitted(clients, files, cache)
        default_demands = min(
            default_demands, max(_FEWEST_DEMANDS, _ARRAY_CELL_BUDGET // choice.array.size)
        )
    if clients is None:
        clients = _DEFAULT_CLIENTS
    if files is None:  # enough for all requests to differ
        files = max(_DEFAULT_FILES, clients) if isinstance(clients, Integral) else _DEFAULT_FILES
    cache = _DEFAULT_CACHE if cache is None else cache
    sizes = dict(zip(_SIZE_KEYS, (clients, files, cache), strict=True))
    inputs = inputs_for({**keys, **sizes}, emulated=True)
    if inputs.unequal_caches:
        return _check_groups(choice, inputs, demands or default_demands)
    if choice == registry.BEST:
        choice = deploy_in_rounds(choice, inputs).main.name
    return check_scheme(choice, inputs.setting, demands or default_demands)


def _check_policy(choice: str | PlugIn, keys: Mapping[str, Any], requests: int) -> Check:
    """Check a plug-in policy or scheme by deadline, by auditing runs of a made-up log.

    `keys` override the default sizes, and `requests` is the number of measured requests.
    """
    from emulator.studies.policy_check import run_under_audit  # it needs pandas, which is slow

    clients = count_of_sizes(keys.get("clients.cache_files")) or _DEFAULT_CLIENTS
    inputs = inputs_for({**_SIZES_FOR_A_POLICY, "clients.count": clients, **keys}, emulated=True)
    name = run_under_audit(choice, inputs, requests)
    return _passed(name, inputs.setting, requests, is_policy=True)


def _check_groups(choice: str | PlugIn, inputs: Inputs, most_demands: int) -> Check:
    """Check the scheme of each size group that is chosen for unequal caches.

    The result adds up their demands, and claims only what holds for all of the groups. If every
    group would have a single client, all clients are checked as one group instead.
    """
    planned = deploy_in_rounds(choice, inputs)
    # `cut` has the number of clients in each group. Groups of one client would test no coding.
    if planned.cut and max(planned.cut) == 1:
        one_group = inputs.changed({"placement.size_groups": (inputs.scenario.clients.count,)})
        planned = deploy_in_rounds(choice, one_group)
    checks = []
    for scheme in planned.schemes:
        own_choice = registry.choice_behind(scheme, choice)
        checks.append(check_scheme(own_choice, scheme.setting, most_demands))
    # `mean` says how a group's predicted mean load was confirmed, and the weakest way counts.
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
    """Check a scheme in rounds on equal caches, and then its predicted mean load.

    Each client asks for one of N files or is idle, which gives (N + 1)^K demands. All are tried if
    there are at most `most_demands`, and otherwise a selection of up to that many. Raises
    CheckFailed, with the smallest failing demand that it finds if one fails.
    """
    scheduler = Scheduler(registry.create(choice, setting))
    scheme, fault = scheduler.scheme, partial(_fault, scheduler, GeneratedLibrary(seed=1))
    is_exhaustive = (setting.files + 1) ** setting.clients <= most_demands
    if is_exhaustive:
        demands = sorted(product(range(setting.files + 1), repeat=setting.clients), key=_complexity)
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
        has_formula=scheme.rate(max(demands, key=_complexity)) is not None,
        mean=mean_check.method,
        array=figures_of(scheme) if isinstance(scheme, FromArray) else None,
        notes=[*scheme.notes, *mean_check.notes],
    )


def _passed(name: str, setting: Setting, demands: int, **found: Any) -> Check:
    """Return the result of a check that passed in this setting. `found` has further fields."""
    clients, files, cache = setting.clients, setting.files, setting.cache_files
    return Check(scheme=name, clients=clients, files=files, cache=cache, demands=demands, **found)


def exchange(framing: Framing, demand: Demand, placement: Placement, library: Library) -> Payload:
    """Encode one round with real bytes, check that its clients decode it, and return the payload.

    Raises CheckFailed if a client that asks cannot decode its file from its own cache. `framing`
    maps the round's packets to bytes. A `seat` is a client's index in the demand, from 0.
    """
    payload = codec.encode_round(framing, demand, library)
    for seat in np.flatnonzero(demand).tolist():
        cache = PlacedCache(library, placement, seat, framing.file_bytes)
        codec.verify(payload, range(seat, seat + 1), cache, library, f"client {seat + 1}")
    return payload


def check_decoding(
    schedule: Schedule, demand: Demand, placement: Placement, library: Library | None = None
) -> None:
    """Send the round with small files. Raises CheckFailed if a client cannot decode its file."""
    file_bytes = min(schedule.packets * _BYTES_PER_PACKET, _LARGEST_FILE_BYTES)
    exchange(Framing(schedule, file_bytes), demand, placement, library or GeneratedLibrary(seed=1))


def _fault(scheduler: Scheduler, library: Library, demand: Demand) -> str | None:
    """Return why a demand fails, in decoding or against the formula, or None if it passes."""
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


def _complexity(demand: Demand) -> tuple[int, int, Demand]:
    """Return a key that sorts by fewer requests, then lower ranks, then earlier clients."""
    return len(demand) - demand.count(0), sum(demand), demand[::-1]


def _shrink(fault: Callable[[Demand], str | None], demand: Demand) -> Demand:
    """Return the simplest demand that a greedy search finds, on which `fault` still fails.

    Each move makes a client idle, lowers a rank, or swaps a higher rank to the client before.
    `fault` returns why a demand fails, or None if it passes.
    """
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
        found = next(filter(fault, sorted(simpler, key=_complexity)), None)
        if found is None:
            return demand
        demand = found
