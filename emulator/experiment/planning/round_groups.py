"""Cut the clients into the groups that code together in rounds, and plan each group's scheme."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from emulator.coding.spare_files import NO_SPARE_FILES, fill_spare_room
from emulator.delivery.families.by_level import GivenPlacement
from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.rounds.client_group import ClientGroup, consecutive_groups
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.plan_file import SavedPlacement
from emulator.experiment.inputs.saved_plan import with_planned_levels
from emulator.experiment.planning.mean_loads import LoadsForChoosing
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn
from emulator.schemes.uncoded import Uncoded
from emulator.ties import least_load
from emulator.workload.size_groups import Cut, cuts_to_try, members_of, one_for_each_size

_EDGES_TRIED = 2  # so that every cut of three sizes is tried


class SizeGroup(NamedTuple):
    """Clients that are planned for one cache size. With a group size, they form several groups."""

    groups: list[ClientGroup]
    notes: list[str]

    @property
    def scheme(self) -> Scheme:
        """The scheme of a full group."""
        return self.groups[0].scheme

    @property
    def members(self) -> list[int]:
        return [client for group in self.groups for client in group.members]


class Grouping(NamedTuple):
    """The groups that were chosen for a scheme."""

    name: str  # of the scheme. A group of one client may have another
    size_groups: list[SizeGroup]
    notes: list[str]


def plan_groups(choice: str | PlugIn, inputs: Inputs, setting: Setting, cut: Cut = ()) -> Grouping:
    """Plan a scheme for all the clients. If their caches differ, choose a cut, or take this one."""
    if inputs.unequal_caches:
        return _CutSearch(choice, inputs, setting).run(cut)
    schemes, notes = _schemes_for(choice, setting, inputs.scenario.clients.count, inputs.plan)
    return Grouping(schemes[0].name, [SizeGroup(consecutive_groups(schemes), notes)], [])


def all_groups(size_groups: Sequence[SizeGroup]) -> list[ClientGroup]:
    return list(chain.from_iterable(each.groups for each in size_groups))


def _schemes_for(
    choice: str | PlugIn, setting: Setting, clients: int, plan: SavedPlacement | None
) -> tuple[list[Scheme], list[str]]:
    """Return a scheme for each group of so many clients, and notes. The last may be smaller."""
    main: Scheme
    if plan and plan.scheme == choice and registry.traits(plan.scheme).splits_files:
        main = GivenPlacement(setting, plan.scheme, plan.placement())
    else:
        main = registry.create(choice, setting)
    full_groups, rest = divmod(clients, setting.clients)
    schemes, notes = [main] * full_groups, list(main.notes)
    if rest:
        schemes.append(_last_group(choice, main.name, replace(setting, clients=rest), notes))
    return schemes, notes


def _last_group(choice: str | PlugIn, name: str, setting: Setting, notes: list[str]) -> Scheme:
    with suppress(InputError):
        return registry.create(choice, setting)
    if setting.clients == 1:
        notes.append(f"{name}: the last group, of one client, caches as uncoded.")
        return registry.create(Uncoded.name, setting)
    notes.append(f"{name}: the last group of {setting.clients} has its own placement.")
    with suppress(InputError):
        return registry.create(choice, replace(setting, sizes=None))
    return registry.create(choice, replace(setting, levels=None, sizes=None, threshold=None))


class _CutSearch:
    """Finds the cut with the least predicted load, for caches of unequal sizes.

    For `best`, each size group may have a scheme of its own.
    """

    def __init__(self, choice: str | PlugIn, inputs: Inputs, setting: Setting) -> None:
        assert inputs.unequal_caches is not None
        self._choice, self._inputs, self._setting = choice, inputs, setting
        self._sizes = inputs.unequal_caches.files
        (self._in_order,) = members_of((len(self._sizes),), self._sizes)
        self._loads = LoadsForChoosing(inputs.scenario.requests.demand, setting.seed)
        self._size_group = cache(self._plan_size_group)
        self._refusals: dict[str | PlugIn, InputError] = {}  # the first of each scheme
        self._name = registry.BEST if choice == registry.BEST else ""

    def run(self, cut: Cut) -> Grouping:
        choices = registry.CANDIDATES_FOR_BEST if self._choice == registry.BEST else [self._choice]
        planners: list[Callable[[range], SizeGroup | None]] = []
        planners += [partial(self._size_group, each) for each in choices]
        if len(choices) > 1:
            planners.append(self._best_size_group)
        candidates = []
        for planner in planners:
            for each in [cut] if cut else self._cuts():
                places = (range(*edges) for edges in pairwise([0, *accumulate(each)]))
                size_groups = list(filter(None, map(planner, places)))
                if len(size_groups) == len(each):
                    candidates.append(size_groups)
        if not candidates or (self._refusals and not self._name):
            refusal = next(iter(self._refusals.values()))
            raise InputError(f"{refusal} A group caches as if all had its smallest cache.")
        best = least_load(candidates, self._load)
        if self._load(best) == math.inf:  # with no formula, the last cut leaves least room spare
            best = candidates[-1]
        name = self._name or str(getattr(self._choice, "__name__", self._choice))
        return Grouping(name, best, self._note_on_refusals())

    def _cuts(self) -> list[Cut]:
        plan, given = self._inputs.plan, self._inputs.scenario.placement.size_groups
        if plan and plan.groups:
            return [tuple(len(group.members) for group in plan.groups)]
        if given:
            return [given]
        if plan or self._choice == Uncoded.name:  # plain caches are the same in any cut
            return [(len(self._sizes),)]
        cuts = [*cuts_to_try(self._sizes, _EDGES_TRIED), one_for_each_size(self._sizes)]
        return list(dict.fromkeys(cuts))

    def _load(self, size_groups: Sequence[SizeGroup]) -> float:
        return self._loads.of(all_groups(size_groups))

    def _best_size_group(self, places: range) -> SizeGroup | None:
        planned = filter(None, (self._size_group(each, places) for each in self._rivals(places)))
        found = list(planned)
        return least_load(found, lambda each: self._load([each])) if found else None

    def _rivals(self, places: range) -> Sequence[str]:
        return [Uncoded.name] if len(places) == 1 else registry.CANDIDATES_FOR_BEST

    def _plan_size_group(self, choice: str | PlugIn, places: range) -> SizeGroup | None:
        """Plan the clients at these places in the order of size. None if the scheme cannot."""
        if len(places) == 1 and choice != Uncoded.name:  # it has no partners
            return self._size_group(Uncoded.name, places)
        clients = self._in_order[places.start : places.stop]
        setting = replace(
            self._setting,
            clients=min(len(clients), self._setting.clients),
            cache_files=self._sizes[clients[0]],
        )
        plan = self._saved_placement(places, setting)
        if plan and plan is not self._inputs.plan:  # a plan for one size is in the setting already
            setting = with_planned_levels(plan, setting)
            if self._inputs.plan and self._inputs.plan.scheme == self._choice:
                choice = plan.scheme
        try:
            schemes, notes = _schemes_for(choice, setting, len(clients), plan)
        except InputError as error:
            self._refusals.setdefault(choice, error)
            return None
        if choice == self._choice:
            self._name = self._name or schemes[0].name
        groups = []
        for each in consecutive_groups(schemes):
            members = tuple(clients[place] for place in each.members)
            groups.append(_with_spare_files(each.scheme, members, self._sizes))
        return SizeGroup(groups, notes)

    def _saved_placement(self, places: range, setting: Setting) -> SavedPlacement | None:
        plan = self._inputs.plan
        if plan is None or not plan.groups:
            return plan
        starts = [0, *accumulate(len(group.members) for group in plan.groups)]
        saved = plan.groups[starts.index(places.start)]
        if saved.clients != setting.clients:
            raise InputError(
                f"The plan has a group of {saved.clients} clients, but here it has "
                f"{setting.clients}. Plan again, or change clients.group_size."
            )
        return saved

    def _note_on_refusals(self) -> list[str]:
        if not self._refusals:
            return []
        refusal = next(iter(self._refusals.values()))
        return [f"{self._name} could not try all groups, and some may do better. {refusal}"]


def _with_spare_files(
    scheme: Scheme, members: tuple[int, ...], sizes: Sequence[Fraction]
) -> ClientGroup:
    """Return the group in which each member with a larger cache has filled its spare room."""
    setting = scheme.setting
    # In a larger group, one idle client saves next to nothing, and its mean is slow to find.
    may_complete = setting.clients <= MAX_CODED_CLIENTS
    spare_files = [NO_SPARE_FILES] * len(members)
    for member, client in enumerate(members):
        if sizes[client] > setting.cache_files:
            spare_files[member] = fill_spare_room(
                scheme.placement, member, sizes[client], setting.files, may_complete
            )
    has_some = any(spare.uncached or spare.last_completed for spare in spare_files)
    return ClientGroup(scheme, members, spare_files if has_some else ())
