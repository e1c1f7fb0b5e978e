"""A plan: one scheme's placement, its rate, and the schedule that it gives any demand."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulator import progress
from emulator.coding.schedule import Demand
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.families.levelled import LevelScheme
from emulator.delivery.families.random_placement import RandomScheme
from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.rounds.client_group import ClientGroup
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.delivery.scheme import Scheme
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs, check_demand, read_inputs
from emulator.experiment.inputs.links import times_for_ordering
from emulator.experiment.inputs.plan_file import FORMAT, FORMAT_WITH_GROUPS, Band, PlanFile
from emulator.experiment.planning.best_scheme import (
    deploy_in_rounds,
    note_on_better_scheme,
    note_on_winner,
)
from emulator.experiment.planning.global_bound import global_bound
from emulator.experiment.planning.in_rounds import describe_placement
from emulator.experiment.planning.mean_loads import SAMPLED_DEMANDS, demands_of_groups, limit
from emulator.experiment.planning.peak_loads import peak_load
from emulator.experiment.planning.round_groups import SizeGroup
from emulator.quantities import large_count
from emulator.reporting.one_round.notation import RoundListing
from emulator.scenario import files as scenario_files
from emulator.scenario.validation import validate
from emulator.schemes import registry
from emulator.schemes.from_array import FromArray
from emulator.schemes.plugins import Guarded, PlugIn
from emulator.schemes.registry import PAPERS_SCHEME
from emulator.theory.peak_bounds import cut_set_bound, peak_lower_bound
from emulator.workload.size_groups import MOST_SIZE_CLASSES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PACKETS_IN_JSON = 10**4000  # Python reads and writes no integer of over 4,300 digits


class Plan:
    """Made by `emulator.plan`. `levels` and `sizes` leave out the uncached files.

    `clients` are those of one group, whose placement it describes. Loads and bounds are for all
    groups together, which have `total_clients`. If caches differ in size, the placement is that of
    the group with the smallest, and `size_groups` describes them all.
    """

    def __init__(
        self, scheme: str | PlugIn, keys: Mapping[str, Any], emulated: bool = False
    ) -> None:
        inputs = inputs_for(keys, emulated)
        self._setting = inputs.setting
        self._deployment = deploy_in_rounds(scheme, inputs)
        self._scheme = self._deployment.main
        self.scheme = self._deployment.name
        if scheme == registry.BEST and self._deployment.winner in registry.NAMES:
            self.scheme = self._deployment.winner
        self._choice = scheme
        self._schedulers: dict[Scheme, Scheduler] = {}
        self.clients, self.files = self._scheme.setting.clients, inputs.setting.files
        self.total_clients = inputs.scenario.clients.count
        placement = describe_placement(self._scheme)
        self.levels, self.sizes = placement["levels"], placement["sizes"]
        self.packets = self._scheme.placement.packets
        if inputs.unequal_caches:
            self.packets = max(each.placement.packets for each in self._deployment.schemes)
        self._notes = [*inputs.notes, *note_on_winner(self._deployment), *self._deployment.notes]
        is_by_level = isinstance(self._scheme, DeliveryByLevel)
        crosses_levels = isinstance(self._scheme, LevelScheme) and not is_by_level
        if inputs.unequal_caches:
            self._notes += [] if emulated else self._note_on_estimate()
        elif (
            crosses_levels and inputs.setting.merge_repeats and not inputs.scenario.requests.demand
        ):
            self._notes.append(
                f"No formula gives the mean load of {self.scheme} with merged repeats, so it is "
                f"estimated from {SAMPLED_DEMANDS:,} seeded demands."
            )
        takes_levels = any(isinstance(s, LevelScheme | Guarded) for s in self._deployment.schemes)
        if inputs.setting.levels and not takes_levels:
            self._notes.append(f"{self.scheme} does not use the levels given; conventional does.")
        self._notes += self._note_on_packets()
        if not emulated:  # otherwise it is for a schedule, and no mean is shown
            self._notes += self._deployment.check_predicted_mean().notes

    def __repr__(self) -> str:
        return f"Plan({self.scheme!r}, levels={self.levels}, sizes={self.sizes}, rate={self.rate})"

    @cached_property
    def notes(self) -> list[str]:
        """Remarks for the user, such as that another scheme does better."""
        is_for_a_schedule = self._setting.emulated
        return self._notes + ([] if is_for_a_schedule else note_on_better_scheme(self._deployment))

    @property
    def rate(self) -> float | None:
        """The mean load in files a round, or None if the scheme has no formula.

        Where repeats are merged, it may be an estimate. `rate_ci95` is then its interval.
        """
        rate: float | None = self._deployment.theory["planned_rate"]
        return self._estimate.get("sampled_rate", rate)

    @property
    def rate_ci95(self) -> list[float] | None:
        return self._estimate.get("sampled_rate_ci95")

    @property
    def lower_bound(self) -> float | None:
        """What any code needs on this placement, on average."""
        bound: float | None = self._deployment.theory["lower_bound"]
        return bound

    @property
    def global_lower_bound(self) -> float:
        """What any uncoded placement needs with any code."""
        return global_bound(self._deployment.inputs.changed({"schemes": (self.scheme,)}))

    @cached_property
    def peak_load(self) -> float | None:
        """The largest load of any demand, or None where no formula gives it."""
        return peak_load(self._deployment.groups)

    @property
    def cut_set_bound(self) -> float:
        """Maddah-Ali and Niesen's bound: no scheme at all has a lower peak load."""
        return cut_set_bound(self.total_clients, float(self._setting.cache_files), self.files)

    @property
    def peak_lower_bound(self) -> float:
        """The highest bound that we have on any scheme's peak load."""
        return peak_lower_bound(self.total_clients, float(self._setting.cache_files), self.files)

    @property
    def limit_rate(self) -> float | None:
        """With random placement: what the load of `decentralized` nears as packets grow."""
        is_random = any(isinstance(each, RandomScheme) for each in self._deployment.schemes)
        return limit(self._deployment.groups) if is_random else None

    @property
    def size_groups(self) -> list[dict[str, Any]]:
        """The groups that were chosen for caches of unequal sizes. It is empty for one size.

        Each has its `members` (from 1), their `cache_files` and `spare_files`, and the `scheme`,
        `levels` and `sizes` with which it caches as if all had the smallest of those caches.
        """
        caches = self._deployment.inputs.unequal_caches
        if caches is None:
            return []
        return [_describe_group(each, caches.files) for each in self._deployment.size_groups]

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each band of files: its level, its ranks and its share of the requests.

        If caches differ in size, it has the bands of each size group, and a column `group`.
        """
        import pandas as pd

        rows = []
        for number, each in enumerate(self._deployment.size_groups, start=1):
            label = {"group": number} if self._deployment.inputs.unequal_caches else {}
            rows += [label | band for band in _bands(each.scheme)]
        return pd.DataFrame(rows)

    def schedule(self, demand: Sequence[int]) -> "pd.DataFrame":
        """One row for each message of the round: its step, its XOR, and its length.

        If caches differ in size, the demand is of all clients. A column `members` then lists the
        clients of each message's group, which its XOR numbers from 1 in that order.
        """
        import pandas as pd

        tables = []
        for members, listing in round_listings(self, demand):
            table = pd.DataFrame(listing.rows(), columns=RoundListing.COLUMNS)
            if self._deployment.inputs.unequal_caches:
                table["members"] = " ".join(str(client + 1) for client in members)
            tables.append(table)
        return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a plan file, which a scenario loads as `placement.plan`."""
        plan_file(self).save(Path(path))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw level against popularity rank. With a path, save that as PNG, PDF or SVG."""
        from emulator.reporting.plots import ranks, style

        placements = {self.scheme: self._scheme.placement}
        if self.size_groups:
            schemes = [each.scheme for each in self._deployment.size_groups[:MOST_SIZE_CLASSES]]
            placements = {f"group {n}": each.placement for n, each in enumerate(schemes, start=1)}
        figure = ranks.plot_placement(placements, self.files)
        if path is not None:
            style.save(figure, Path(path))
        return figure

    def _note_on_estimate(self) -> list[str]:
        if self.rate_ci95 is None:
            return []
        return [
            f"No formula gives the mean load of {self.scheme} here, so it is estimated from "
            f"{SAMPLED_DEMANDS:,} seeded demands for each size group."
        ]

    def _note_on_packets(self) -> list[str]:
        is_coded = isinstance(self._scheme, DeliveryByLevel) and self.packets > 1
        if self.clients <= MAX_CODED_CLIENTS or not is_coded:
            return []
        return [
            f"This load needs each file to be cut into {large_count(self.packets)} packets. It "
            f"comes from a formula, since no more than {MAX_CODED_CLIENTS} clients can be emulated "
            "in one group. Smaller groups need fewer packets: try a group size of 7."
        ]

    @property
    def _estimate(self) -> dict[str, Any]:
        has_formula = self._deployment.theory["planned_rate"] is not None
        may_sample = self._setting.merge_repeats or self._deployment.inputs.unequal_caches
        return {} if has_formula or not may_sample else self._deployment.estimates

    def _scheduler(self, planned: Scheme) -> Scheduler:
        """A plan from formulas alone is checked for size only when a schedule is wanted."""
        if planned in self._schedulers:
            return self._schedulers[planned]
        scheme, inputs = planned, self._deployment.inputs
        if not self._setting.emulated:
            setting = replace(scheme.setting, emulated=True)
            if isinstance(scheme, LevelScheme):
                setting = replace(setting, levels=scheme.split.levels, sizes=scheme.split.sizes)
            is_plug_in = isinstance(scheme, Guarded | FromArray)
            scheme = registry.create(self._choice if is_plug_in else scheme.name, setting)
        times = times_for_ordering(inputs.scenario)
        return self._schedulers.setdefault(planned, Scheduler(scheme, inputs.file_bytes, times))


def _bands(scheme: Scheme) -> list[dict[str, float]]:
    placement, cumulative = scheme.placement, scheme.setting.popularity.cumulative
    edges = [*placement.bounds, scheme.setting.files]
    return [
        {
            "level": layout.level,
            "first_rank": first + 1,
            "last_rank": last,
            "files": last - first,
            "cached_share": layout.level / placement.clients,
            "request_share": float(cumulative[last] - cumulative[first]),
        }
        for layout, first, last in zip(placement.layouts[1:], edges, edges[1:], strict=False)
        if last > first
    ]


def _describe_group(size_group: SizeGroup, cache_files: Sequence[Fraction]) -> dict[str, Any]:
    spare_files = [
        group.spare_files_of(member).count_beyond(group.scheme.placement, member)
        for group in size_group.groups
        for member in range(len(group.members))
    ]
    return {
        "members": [client + 1 for client in size_group.members],
        "cache_files": [float(cache_files[client]) for client in size_group.members],
        "spare_files": spare_files,
        "scheme": size_group.scheme.name,
        **describe_placement(size_group.scheme),
    }


def inputs_for(keys: Mapping[str, Any], emulated: bool) -> Inputs:
    given = {key: value for key, value in keys.items() if value is not None}
    scenario = validate(scenario_files.override({}, given))
    if scenario.library.expires:
        raise InputError(
            "A plan fills its caches once, so it takes no library.lifetime. Leave it out."
        )
    return read_inputs(scenario, emulated)


def plan_summary(plan: Plan) -> dict[str, Any]:
    caches, group_size = plan._deployment.inputs.unequal_caches, plan._setting.clients
    cache_files = list(map(float, caches.files)) if caches else float(plan._setting.cache_files)
    return {
        "format": FORMAT,
        "scheme": plan.scheme,
        "clients": plan.total_clients,
        **({} if group_size == plan.total_clients else {"group_size": group_size}),
        "files": plan.files,
        "cache_files": cache_files,
        **({"size_groups": plan.size_groups} if caches else {}),
        "levels": plan.levels,
        "sizes": plan.sizes,
        **_packets_for_json(plan.packets),
        "rate": plan.rate,
        **({} if plan.rate_ci95 is None else {"rate_ci95": plan.rate_ci95}),
        "lower_bound": plan.lower_bound,
        "peak_load": plan.peak_load,
        **({} if plan.limit_rate is None else {"limit_rate": plan.limit_rate}),
    }


def _packets_for_json(packets: int) -> dict[str, float | None]:
    if packets <= _MOST_PACKETS_IN_JSON:
        return {"packets": packets}
    return {"packets": None, "packets_log10": math.log10(packets)}


def plan_file(plan: Plan) -> PlanFile:
    setting, caches = plan._setting, plan._deployment.inputs.unequal_caches
    saved = plan_summary(plan) | _saved_placement(plan._scheme)
    saved |= {"scheme": plan.scheme, "total_clients": plan.total_clients}
    saved["cache_files"] = str(setting.cache_files)
    saved["ids"] = None if setting.popularity.ids is None else list(setting.popularity.ids)
    if caches:
        saved |= {"format": FORMAT_WITH_GROUPS, "cache_files": list(map(str, caches.files))}
        saved["groups"] = [
            _saved_placement(each.scheme) | {"members": [client + 1 for client in each.members]}
            for each in plan._deployment.size_groups
        ]
    return PlanFile(**saved)


def _saved_placement(scheme: Scheme) -> dict[str, Any]:
    bands = scheme.placement.level_bands()
    if bands is None:
        raise InputError(
            f"{scheme.name} does not cache by level, so it has no plan file. Use clcd."
        )
    saved_bands = []
    for count, layout in bands:
        fragments = [(level, str(share)) for level, share in layout.fragments]
        saved_bands.append(Band(files=count, fragments=fragments))
    described = {"scheme": scheme.name, "clients": scheme.setting.clients, "bands": saved_bands}
    return described | describe_placement(scheme)


@progress.task("building the schedule")
def round_listings(plan: Plan, demand: Sequence[int]) -> list[tuple[Sequence[int], RoundListing]]:
    """Return the members and the messages of each group.

    With caches of one size all groups are alike, so the demand is that of the first alone.
    """
    asked, groups = tuple(map(int, demand)), plan._deployment.groups
    if plan._deployment.inputs.unequal_caches is None:
        groups = groups[:1]
    check_demand(asked, sum(len(group.members) for group in groups), plan.files)
    pairs = zip(groups, demands_of_groups(groups, asked), strict=True)
    return [(group.members, _listing(plan, group, own)) for group, own in pairs]


def _listing(plan: Plan, group: ClientGroup, asked: Demand) -> RoundListing:
    scheduler = plan._scheduler(group.scheme)
    scheme = scheduler.scheme
    schedule = scheduler.serve(asked, group.members).framing().schedule
    levels = describe_placement(scheme)["levels"]
    has_papers_steps = scheme.name == PAPERS_SCHEME and levels == [2, 1]
    is_reordered = scheduler.times is not None
    rate = scheme.rate(asked)
    return RoundListing(schedule, asked, scheme.placement, rate, has_papers_steps, is_reordered)


def scheme_of(plan: Plan) -> tuple[Scheme, Inputs]:
    return plan._scheme, plan._deployment.inputs
