"""Defines a plan, which holds one scheme's placement and load, and lists its schedules."""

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
from emulator.schemes.plugins import Guarded, PlugIn
from emulator.schemes.registry import PAPERS_SCHEME
from emulator.theory.peak_bounds import cut_set_bound, peak_lower_bound
from emulator.workload.size_groups import MOST_SIZE_CLASSES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PACKETS_IN_JSON = 10**4000  # Python reads and writes no integer of over 4,300 digits


class Plan:
    """Holds one scheme's placement, with its load and bounds. :func:`plan` returns one.

    Loads and bounds are in files a round, for all clients together. If clients code in groups, the
    placement is that of one group. If caches differ in size, it is that of the group with the
    smallest, and :attr:`size_groups` describes them all.

    Attributes:
        scheme: The name of the scheme. For `"best"`, it is the name of the winner, if one scheme
            wins for all clients.
        clients: The number of clients in one group.
        total_clients: The number of clients in all groups.
        files: The number of files in the library.
        levels: The levels at which files are cached, starting with that of the most popular.
            Uncached files are left out. Random placement has mean levels, which need not be whole.
        sizes: The number of files at each of those levels. A file that is split between levels
            counts at each by its share.
        packets: The number of equal parts into which a file is cut, or the most if files differ.

    Example:
        With 4 clients that each cache half of the files, the classic scheme has level 2. It cuts a
        file into C(4, 2) = 6 packets, and has a load of (4 - 2) / (2 + 1).

        >>> import emulator
        >>> plan = emulator.plan(clients=4, cache=5, files=10, zipf=0, scheme="centralized")
        >>> plan.levels, plan.sizes, plan.packets, round(float(plan.rate), 3)
        ([2], [10], 6, 0.667)
    """

    def __init__(
        self, scheme: str | PlugIn, keys: Mapping[str, Any], emulated: bool = False
    ) -> None:
        """Plan the scheme, collect the notes, and check the predicted mean load.

        `keys` are dotted scenario keys. Raises InputError if the scheme cannot be planned, and
        CheckFailed if a plug-in predicts a wrong mean. The means of built-in schemes are not
        checked here.

        `emulated` is for a plan that is made to show a schedule. It allows only placements that are
        small enough to emulate, and skips the check, since no mean is shown.
        """
        inputs = inputs_for(keys, emulated)
        self._setting = inputs.setting
        self._deployment = deploy_in_rounds(scheme, inputs)
        self._scheme = self._deployment.main  # the first group's
        self.scheme = self._deployment.name
        if scheme == registry.BEST and self._deployment.winner in registry.NAMES:
            self.scheme = self._deployment.winner
        self._choice = scheme  # as it was given, so that a plug-in can be created again
        self._schedulers: dict[Scheme, Scheduler] = {}  # by planned scheme; see `_scheduler`
        self.clients, self.files = self._scheme.setting.clients, inputs.setting.files
        self.total_clients = inputs.scenario.clients.count
        placement = describe_placement(self._scheme)
        self.levels, self.sizes = placement["levels"], placement["sizes"]
        self.packets = self._scheme.placement.packets
        if inputs.unequal_caches:
            self.packets = max(each.placement.packets for each in self._deployment.schemes)
        self._notes = [*inputs.notes, *note_on_winner(self._deployment), *self._deployment.notes]
        # A scheme that XORs files of different levels has no formula for its mean with merging.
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
        # A plug-in (`Guarded`) is handed the levels, so it is assumed to use them.
        takes_levels = any(isinstance(s, LevelScheme | Guarded) for s in self._deployment.schemes)
        if inputs.setting.levels and not takes_levels:
            self._notes.append(f"{self.scheme} does not use the levels given; conventional does.")
        self._notes += self._note_on_packets()
        if not emulated:  # the check can raise CheckFailed
            self._notes += self._deployment.check_predicted_mean().notes

    def __repr__(self) -> str:
        return f"Plan({self.scheme!r}, levels={self.levels}, sizes={self.sizes}, rate={self.rate})"

    @cached_property
    def notes(self) -> list[str]:
        """Return remarks for the user, such as that another scheme does better."""
        # A plan that is made to show a schedule has no mean load to compare with other schemes.
        is_for_a_schedule = self._setting.emulated
        return self._notes + ([] if is_for_a_schedule else note_on_better_scheme(self._deployment))

    @property
    def rate(self) -> float | None:
        """Return the mean load when every client asks, or None if no formula gives it.

        The load, which the paper calls rate, is in files a round. With merged repeats or unequal
        caches it may be an estimate from seeded demands, and :attr:`rate_ci95` is then set.
        """
        rate: float | None = self._deployment.theory["planned_rate"]
        return self._estimate.get("sampled_rate", rate)

    @property
    def rate_ci95(self) -> list[float] | None:
        """Return the 95% interval `[low, high]` of `rate` if that is an estimate, or else None."""
        return self._estimate.get("sampled_rate_ci95")

    @property
    def lower_bound(self) -> float | None:
        """Return a mean load that no code can beat with this placement.

        With groups, it holds for codes that stay within each group. It is None if the scheme does
        not cache by level, as with plug-ins, arrays and random placement, or if a larger cache
        holds further files in its spare room.
        """
        bound: float | None = self._deployment.theory["lower_bound"]
        return bound

    @property
    def global_lower_bound(self) -> float:
        """Return a mean load that no uncoded placement can beat with any code.

        It is found when it is read, which can take a while. For unequal caches it uses only their
        mean size, so it is true but loose.

        Raises:
            InputError: If `options` gave the plan requests that are not drawn by popularity in
                lockstep, such as a fixed demand, or files that are unequal in size or played.
        """
        return global_bound(self._deployment.inputs.changed({"schemes": (self.scheme,)}))

    @cached_property
    def peak_load(self) -> float | None:
        """Return the largest load of any demand, or None where no formula gives it."""
        return peak_load(self._deployment.groups)

    @property
    def cut_set_bound(self) -> float:
        """Return Maddah-Ali and Niesen's cut-set bound, below which no scheme's peak load lies.

        It is found when it is read.
        """
        return cut_set_bound(self.total_clients, float(self._setting.cache_files), self.files)

    @property
    def peak_lower_bound(self) -> float:
        """Return a bound below which no scheme's peak load lies.

        It is the higher of :attr:`cut_set_bound` and the bound of Yu, Maddah-Ali and Avestimehr,
        and is found when it is read.
        """
        return peak_lower_bound(self.total_clients, float(self._setting.cache_files), self.files)

    @property
    def limit_rate(self) -> float | None:
        """Return the mean load that `decentralized` nears as files are cut into ever more packets.

        It is None unless the placement is random, and also if a larger cache holds further files
        in its spare room.
        """
        is_random = any(isinstance(each, RandomScheme) for each in self._deployment.schemes)
        return limit(self._deployment.groups) if is_random else None

    @property
    def size_groups(self) -> list[dict[str, Any]]:
        """Return the groups that were chosen for unequal caches, or an empty list for one size.

        Each group is a dictionary. `members` lists its clients, counted from 1. `cache_files` has
        the size of each member's cache, and `spare_files` the further whole files that each holds
        in its spare room. `scheme`, `levels` and `sizes` say how the group caches, as if all its
        members had the smallest of those caches.
        """
        caches = self._deployment.inputs.unequal_caches
        if caches is None:
            return []
        return [_describe_group(each, caches.files) for each in self._deployment.size_groups]

    @property
    def table(self) -> "pd.DataFrame":
        """Return a DataFrame with a row for each band of files, including the uncached files.

        The columns are `level`, `first_rank`, `last_rank`, `files`, `cached_share` (of each file,
        at each client) and `request_share` (of all requests). If caches differ in size, the table
        has the bands of each size group, and a column `group` that counts from 1.
        """
        import pandas as pd

        rows = []
        for number, each in enumerate(self._deployment.size_groups, start=1):
            label = {"group": number} if self._deployment.inputs.unequal_caches else {}
            rows += [label | band for band in _bands(each.scheme)]
        return pd.DataFrame(rows)

    def schedule(self, demand: Sequence[int]) -> "pd.DataFrame":
        """List the messages that serve one round.

        Args:
            demand: The rank of the file that each client of one group asks for, or 0 for an idle
                client. If caches differ in size, give the ranks of all clients.

        Returns:
            A DataFrame with a row for each sent message. Its columns are the `step`, the `message`
            as an XOR of parts of files, the `clients` that it serves (from 1), and its length in
            `packets` and, as `load`, in files. If caches differ in size, a column `members` lists
            the clients of the message's group, which the row numbers from 1 in that order.

        Raises:
            InputError: If the demand has the wrong length or a rank outside the library, or the
                placement is too large to emulate.
            CheckFailed: If a plug-in sends a lane to an idle client.

        Example:
            A2 is the half of file 1 that client 2 caches, and B1 the half of file 2 that client 1
            caches.

            >>> import emulator
            >>> plan = emulator.plan(clients=2, cache=1, files=2, zipf=0, scheme="centralized")
            >>> plan.schedule([1, 2])[["message", "load"]].values.tolist()
            [['A2 ⊕ B1', 0.5]]
        """
        import pandas as pd

        tables = []
        for members, listing in round_listings(self, demand):
            table = pd.DataFrame(listing.rows(), columns=RoundListing.COLUMNS)
            if self._deployment.inputs.unequal_caches:
                table["members"] = " ".join(str(client + 1) for client in members)
            tables.append(table)
        # Empty tables are left out, but one is kept for its columns if no group sends anything.
        return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a plan file, which a scenario loads through `placement.plan`.

        Args:
            path: The JSON file to write. An existing file is replaced only if it is a plan, or is
                empty.

        Raises:
            InputError: If the path holds another kind of file, or the scheme does not cache by
                level, as with plug-ins, arrays and random placement.

        Example:
            A run of the saved plan sends half a file in each round.

            >>> import emulator
            >>> emulator.plan(clients=2, cache=1, files=2, zipf=0).save("plan.json")
            >>> scenario = {
            ...     "schemes": ["clcd"],
            ...     "rounds": 10,
            ...     "library": {"files": 2, "zipf": 0},
            ...     "clients": {"count": 2, "cache_files": 1},
            ...     "placement": {"plan": "plan.json"},
            ... }
            >>> emulator.run(scenario).summary["mean_load"].tolist()
            [0.5]
        """
        plan_file(self).save(Path(path))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the level of each file against its popularity rank.

        Args:
            path: A file in which to save the figure too. Its ending, such as `.png`, `.pdf` or
                `.svg`, gives the format.

        Returns:
            The matplotlib figure, which shows in a notebook as it is, without pyplot.

        Raises:
            ValueError: If matplotlib knows no format with the path's ending.

        Example:
            >>> import emulator
            >>> plan = emulator.plan(clients=4, cache=5, files=20, zipf=0.8)
            >>> figure = plan.plot("levels.png")
        """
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
        """Return a note if the mean load of unequal caches is estimated from sampled demands."""
        if self.rate_ci95 is None:
            return []
        return [
            f"No formula gives the mean load of {self.scheme} here, so it is estimated from "
            f"{SAMPLED_DEMANDS:,} seeded demands for each size group."
        ]

    def _note_on_packets(self) -> list[str]:
        """Return a note on how finely files are cut, if a group has too many clients to emulate.

        Only a scheme that cuts files and codes each level on its own gets the note.
        """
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
        """Return `sampled_rate` and `sampled_rate_ci95`, or `limit_rate`, in place of a formula.

        The result is empty if a formula gives the mean load. It is also empty unless repeats are
        merged or caches differ in size.
        """
        has_formula = self._deployment.theory["planned_rate"] is not None
        may_sample = self._setting.merge_repeats or self._deployment.inputs.unequal_caches
        return {} if has_formula or not may_sample else self._deployment.estimates

    def _scheduler(self, planned: Scheme) -> Scheduler:
        """Return the scheduler for one group's scheme, and make it on first use.

        A plan from formulas alone may be too large to emulate. Its scheme is therefore created
        again for emulation, with the same levels and sizes, which raises InputError if it is.
        """
        if planned in self._schedulers:
            return self._schedulers[planned]
        scheme, inputs = planned, self._deployment.inputs
        if not self._setting.emulated:
            setting = replace(scheme.setting, emulated=True)
            if isinstance(scheme, LevelScheme):
                setting = replace(setting, levels=scheme.split.levels, sizes=scheme.split.sizes)
            scheme = registry.create(registry.choice_behind(scheme, self._choice), setting)
        # These are None unless `link.order` asks for the messages to be reordered.
        times = times_for_ordering(inputs.scenario)
        return self._schedulers.setdefault(planned, Scheduler(scheme, inputs.file_bytes, times))


def _bands(scheme: Scheme) -> list[dict[str, float]]:
    """Return the rows of `Plan.table` for one scheme. Bands without files are left out."""
    placement, cumulative = scheme.placement, scheme.setting.popularity.cumulative
    # Band n has the ranks after edges[n], up to edges[n + 1], and the last band is uncached.
    # `layouts[0]` is that of an idle client, and belongs to no band.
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
    """Return one entry of `Plan.size_groups`. `cache_files` has the sizes of all clients."""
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
    """Read the inputs of the scenario that has only these dotted keys. A value of None is unset.

    `emulated` is false if only formulas are wanted. A lifetime is refused, since the caches of a
    plan never change.
    """
    given = {key: value for key, value in keys.items() if value is not None}
    scenario = validate(scenario_files.override({}, given))
    if scenario.library.expires:
        raise InputError(
            "A plan fills its caches once, so it takes no library.lifetime. Leave it out."
        )
    return read_inputs(scenario, emulated)


def plan_summary(plan: Plan) -> dict[str, Any]:
    """Return the figures of a plan by key, as `clcd plan --json` prints them."""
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
    """Return the key `packets`, which is None beside its logarithm if it is too long for JSON."""
    if packets <= _MOST_PACKETS_IN_JSON:
        return {"packets": packets}
    return {"packets": None, "packets_log10": math.log10(packets)}


def plan_file(plan: Plan) -> PlanFile:
    """Return what `Plan.save` writes. Raises InputError unless the scheme caches by level."""
    setting, caches = plan._setting, plan._deployment.inputs.unequal_caches
    saved = plan_summary(plan) | _saved_placement(plan._scheme)
    saved |= {"scheme": plan.scheme, "total_clients": plan.total_clients}
    # Sizes are saved as text, such as "5/2", so that fractions stay exact.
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
    """Return one group's scheme, clients, bands, levels and sizes, as a plan file holds them."""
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
    """Return each group's members, counted from 0, and the listing of its messages for a demand.

    With caches of one size, only the first group is listed, and the demand is that group's alone.
    """
    asked, groups = tuple(map(int, demand)), plan._deployment.groups
    if plan._deployment.inputs.unequal_caches is None:
        groups = groups[:1]
    check_demand(asked, sum(len(group.members) for group in groups), plan.files)
    pairs = zip(groups, demands_of_groups(groups, asked), strict=True)
    return [(group.members, _listing(plan, group, own)) for group, own in pairs]


def _listing(plan: Plan, group: ClientGroup, asked: Demand) -> RoundListing:
    """Return the listing of the messages that serve one group's own demand."""
    scheduler = plan._scheduler(group.scheme)
    scheme = scheduler.scheme
    schedule = scheduler.serve(asked, group.members).framing().schedule
    levels = describe_placement(scheme)["levels"]
    # The paper names the steps of its delivery only for levels 2 and 1.
    has_papers_steps = scheme.name == PAPERS_SCHEME and levels == [2, 1]
    is_reordered = scheduler.times is not None
    rate = scheme.rate(asked)
    return RoundListing(schedule, asked, scheme.placement, rate, has_papers_steps, is_reordered)


def scheme_of(plan: Plan) -> tuple[Scheme, Inputs]:
    """Return the scheme whose placement the plan describes, and the inputs of the plan."""
    return plan._scheme, plan._deployment.inputs
