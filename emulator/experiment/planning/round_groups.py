"""Cuts the clients into the groups that code together in rounds, and plans each group's scheme.

With unequal caches, clients are sorted by cache size. A *cut* lists the number of clients in each
size group, from the smallest caches up, and `places` is a range of positions in that order.
"""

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
from emulator.experiment.inputs.plan_file import PlanFile, SavedPlacement
from emulator.experiment.inputs.saved_plan import with_planned_levels
from emulator.experiment.planning.mean_loads import LoadsForChoosing
from emulator.quantities import counted
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn
from emulator.schemes.uncoded import Uncoded
from emulator.ties import least_load
from emulator.workload.size_groups import Cut, cuts_to_try, members_of, one_for_each_size

_EDGES_TRIED = 2  # boundaries between sizes. Two are enough to try every cut of three sizes


class SizeGroup(NamedTuple):
    """Holds the clients that are planned for one cache size.

    They code together as one `ClientGroup`, unless `clients.group_size` splits them into several.
    """

    groups: list[ClientGroup]
    notes: list[str]

    @property
    def scheme(self) -> Scheme:
        """Return the scheme of the first group. A smaller last group may have another."""
        return self.groups[0].scheme

    @property
    def members(self) -> list[int]:
        """Return the clients of all its groups, from 0."""
        return [client for group in self.groups for client in group.members]


class Grouping(NamedTuple):
    """Holds the size groups that were chosen for a scheme, and notes on that choice."""

    name: str  # of the scheme. A group of one client may have another
    size_groups: list[SizeGroup]
    notes: list[str]


def plan_groups(choice: str | PlugIn, inputs: Inputs, setting: Setting, cut: Cut = ()) -> Grouping:
    """Plan a scheme for all the clients, and return their groups.

    Equal caches form one size group. For unequal caches, `cut` gives the size groups. If it is
    empty, a saved plan or the scenario gives them, or else several cuts are compared by their
    predicted loads.
    """
    if inputs.unequal_caches:
        return _CutSearch(choice, inputs, setting).run(cut)
    schemes, notes = _schemes_for(choice, setting, inputs.scenario.clients.count, inputs.plan)
    return Grouping(schemes[0].name, [SizeGroup(consecutive_groups(schemes), notes)], [])


def all_groups(size_groups: Sequence[SizeGroup]) -> list[ClientGroup]:
    """Return the coding groups of all size groups, in the order in which they are served."""
    return list(chain.from_iterable(each.groups for each in size_groups))


def _schemes_for(
    choice: str | PlugIn, setting: Setting, clients: int, plan: SavedPlacement | None
) -> tuple[list[Scheme], list[str]]:
    """Split `clients` clients into groups, and return each group's scheme, and notes.

    Full groups, of `setting.clients`, share one scheme object. A last group may be smaller.
    """
    main: Scheme
    # Levels and sizes cannot describe a file split between levels, so the saved bands are used.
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
    """Return the scheme of a last group with fewer clients, as the scenario gives it if possible.

    If that is refused, a note is added to `notes`, and a group of one client caches as `uncoded`
    does. Any other group is planned without the given number of files at each level and, if that
    fails too, without the given levels and threshold.
    """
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
        """Prepare the search. `setting.clients` is the most clients that may code together."""
        assert inputs.unequal_caches is not None
        self._choice, self._inputs, self._setting = choice, inputs, setting
        self._sizes = inputs.unequal_caches.files  # of each client's cache, in files
        # All clients, smallest cache first.
        (self._in_order,) = members_of((len(self._sizes),), self._sizes)
        self._loads = LoadsForChoosing(inputs.scenario.requests.demand, setting.seed)
        self._size_group = cache(self._plan_size_group)  # many cuts have a size group in common
        self._refusal = ""  # the first group that a scheme could not be planned for, and why
        self._is_best = choice == registry.BEST
        self._name = str(getattr(choice, "__name__", choice))  # until the scheme gives its own
        self._was_planned = False  # whether the scheme could be planned for some group

    def run(self, cut: Cut) -> Grouping:
        """Plan every candidate cut, or only `cut` if that is given, and return the best grouping.

        Raises InputError if the scheme cannot be planned for any of them.
        """
        choices = registry.CANDIDATES_FOR_BEST if self._is_best else [self._choice]
        # A planner plans one size group. Each scheme has one, and for `best` a further planner
        # picks a scheme for each size group separately.
        planners: list[Callable[[range], SizeGroup | None]] = []
        planners += [partial(self._size_group, each) for each in choices]
        if len(choices) > 1:
            planners.append(self._best_size_group)
        candidates = []
        for planner in planners:
            for each in [cut] if cut else self._cuts():
                places = (range(*edges) for edges in pairwise([0, *accumulate(each)]))
                size_groups = list(filter(None, map(planner, places)))
                if len(size_groups) == len(each):  # no size group was refused
                    candidates.append(size_groups)
        # Groups of one client fall back on `uncoded`, so there can be candidates even though the
        # chosen scheme was refused for every group. That is an error too.
        if not candidates or (self._refusal and not self._was_planned and not self._is_best):
            raise InputError(f"{self._refusal} To choose other groups, set placement.size_groups.")
        best = least_load(candidates, self._load)
        # Nothing predicts a load, so take the cut with the least spare room.
        if self._load(best) == math.inf:
            best = candidates[-1]
        return Grouping(self._name, best, self._note_on_refusals())

    def _cuts(self) -> list[Cut]:
        """Return the cuts to try: just one for `uncoded`, a saved plan, or given size groups.

        Otherwise they cut at the most promising boundaries between cache sizes, and last at every
        one.
        """
        plan, given = self._inputs.plan, self._inputs.scenario.placement.size_groups
        if plan and plan.groups:
            return [plan.cut]
        if given:
            return [given]
        if plan or self._choice == Uncoded.name:  # plain caches are the same in any cut
            return [(len(self._sizes),)]
        cuts = [*cuts_to_try(self._sizes, _EDGES_TRIED), one_for_each_size(self._sizes)]
        return list(dict.fromkeys(cuts))

    def _load(self, size_groups: Sequence[SizeGroup]) -> float:
        """Return the predicted load of these size groups, or infinity if nothing predicts it."""
        return self._loads.of(all_groups(size_groups))

    def _best_size_group(self, places: range) -> SizeGroup | None:
        """Plan these places with the scheme of least predicted load; None if all schemes refuse."""
        planned = filter(None, (self._size_group(each, places) for each in self._rivals(places)))
        found = list(planned)
        return least_load(found, lambda each: self._load([each])) if found else None

    def _rivals(self, places: range) -> Sequence[str]:
        """Return the schemes that `best` tries for these places. One client cannot code."""
        return [Uncoded.name] if len(places) == 1 else registry.CANDIDATES_FOR_BEST

    def _plan_size_group(self, choice: str | PlugIn, places: range) -> SizeGroup | None:
        """Plan the clients at these places for their smallest cache; None if the scheme refuses.

        Larger caches fill their spare room, and a lone client caches as `uncoded` does, whatever
        `choice` is. The search remembers the first refusal for the user, and the name that the
        planned scheme reports.
        """
        if len(places) == 1 and choice != Uncoded.name:  # it has no partners
            return self._size_group(Uncoded.name, places)
        clients = self._in_order[places.start : places.stop]
        setting = replace(
            self._setting,
            clients=min(len(clients), self._setting.clients),
            cache_files=self._sizes[clients[0]],
        )
        whole_plan = self._inputs.plan
        plan: SavedPlacement | None = whole_plan  # one for equal caches is in the setting already
        if whole_plan and whole_plan.groups:
            plan = _saved_group(whole_plan, places, setting)
            setting = with_planned_levels(plan, setting)
            if whole_plan.scheme == self._choice:  # a plan of `best` has a scheme for each group
                choice = plan.scheme
        try:
            schemes, notes = _schemes_for(choice, setting, len(clients), plan)
        except InputError as error:
            self._refusal = self._refusal or (
                f"For a size group of {counted(len(clients), 'client')} whose smallest cache is "
                f"{counted(float(setting.cache_files), 'file')}: {error}"
            )
            return None
        if choice == self._choice and not self._was_planned:
            self._name, self._was_planned = schemes[0].name, True
        groups = []
        for each in consecutive_groups(schemes):
            members = tuple(clients[place] for place in each.members)
            groups.append(_with_spare_files(each.scheme, members, self._sizes))
        return SizeGroup(groups, notes)

    def _note_on_refusals(self) -> list[str]:
        """Return a note with the first reason why a size group could not be planned, if any."""
        if not self._refusal:
            return []
        reason = self._refusal.partition(". ")[0].rstrip(".")  # its remedy is for the whole run
        return [f"{self._name} could not try every way of grouping the clients. {reason}."]


def _saved_group(plan: PlanFile, places: range, setting: Setting) -> SavedPlacement:
    """Return the placement of the plan's size group that starts where `places` does.

    Raises InputError if it was planned for another number of clients that code together.
    """
    starts = [0, *accumulate(plan.cut)]
    saved = plan.groups[starts.index(places.start)]
    if saved.clients != setting.clients:
        raise InputError(
            f"The plan has a group of {saved.clients} clients, but here it has "
            f"{setting.clients}. Plan again, or change clients.group_size."
        )
    return saved


def _with_spare_files(
    scheme: Scheme, members: tuple[int, ...], sizes: Sequence[Fraction]
) -> ClientGroup:
    """Return the group in which each member with a larger cache has filled its spare room.

    Spare room is what a cache has beyond the group's smallest, and it holds further whole files.
    `sizes` has the cache size of every client, in files.
    """
    setting = scheme.setting
    # To complete a file is to add the parts that the placement leaves out, which makes its client
    # idle in the coding. In a larger group that saves next to nothing, and is slow to average.
    may_complete = setting.clients <= MAX_CODED_CLIENTS
    spare_files = [NO_SPARE_FILES] * len(members)
    for member, client in enumerate(members):
        if sizes[client] > setting.cache_files:
            spare_files[member] = fill_spare_room(
                scheme.placement, member, sizes[client], setting.files, may_complete
            )
    has_some = any(spare.uncached or spare.last_completed for spare in spare_files)
    return ClientGroup(scheme, members, spare_files if has_some else ())
