"""Makes a scheme that works in rounds ready for all the groups of clients in a scenario."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints, Rows, rows_by_value
from emulator.audit.auditor import LoadCheck
from emulator.audit.round_loads import Formula, GroupClaim, RoundCheck
from emulator.audit.terms import Terms
from emulator.caches.placed import PlacedCaches
from emulator.coding.placement import Placement
from emulator.coding.spare_files import NO_SPARE_FILES, PlacementWithSpareFiles
from emulator.delivery.families.levelled import LevelScheme
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.interface import Delivery
from emulator.delivery.limits import MAX_RANGES
from emulator.delivery.rounds.batching import BatchedRounds, LockstepRounds
from emulator.delivery.rounds.groups import RoundBuilder
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.delivery.scheme import Scheme
from emulator.experiment.inputs import links
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, window_s
from emulator.experiment.planning import mean_loads
from emulator.experiment.planning.deployment import Deployment
from emulator.experiment.planning.mean_check import MeanCheck, check_mean
from emulator.experiment.planning.round_groups import all_groups, plan_groups
from emulator.metrics.dependence import Dependence
from emulator.network.network import Setup
from emulator.schemes import registry
from emulator.schemes.decentralized import Decentralized
from emulator.schemes.from_array import FromArray
from emulator.schemes.plugins import Guarded, PlugIn
from emulator.workload.replay import Replay
from emulator.workload.size_groups import Cut

_FAR_ABOVE = 1.15  # a load of over this many times the limit of `decentralized` gets a note
_PACKETS_A_SET = 100  # the packets for each set of clients with which it nears that limit
_MOST_PACKETS_REPORTED = 10**300  # tables and plots hold them as floats


class InRounds(Deployment):
    """Represents a scheme in rounds, planned for each group of clients that code together.

    `groups` lists those groups, and `main` is the first one's scheme. Each of `size_groups` holds
    the groups that are planned for one cache size, so equal caches have just one.
    """

    works_in_rounds = True

    def __init__(self, choice: str | PlugIn, inputs: Inputs) -> None:
        """Split the clients into groups, and plan the scheme, a name or a plug-in, for each."""
        self.inputs = inputs
        self._choice = choice
        with progress.task(f"planning {getattr(choice, '__name__', choice)}"):
            self.name, self.size_groups, notes = plan_groups(choice, inputs, inputs.setting)
        # Clients that code together; a size group may have several.
        self.groups = all_groups(self.size_groups)
        self.main = self.groups[0].scheme
        of_groups = [note for each in self.size_groups for note in each.notes]
        self.notes = list(dict.fromkeys([*of_groups, *notes, *self._note_on_room()]))
        # Made by `setup`, and kept while the placement lasts.
        self._schedulers: dict[Scheme, Scheduler] = {}
        self._earlier_packets = 1  # what `packets` gave for earlier replications' placements
        self._round_check: RoundCheck | None = None  # made by `load_check`, and kept as long

    @property
    def schemes(self) -> list[Scheme]:
        """Return the schemes of the groups, each once."""
        return list(dict.fromkeys(group.scheme for group in self.groups))

    @property
    def winner(self) -> str:
        """Return the scheme that `best` stands for, or those of the size groups joined by +."""
        return " + ".join(dict.fromkeys(each.scheme.name for each in self.size_groups))

    @property
    def cut(self) -> Cut:
        """Return the number of clients in each size group, from the smallest caches up.

        It is empty if caches have one size, or if the scheme (for `best`, its winner) is plain.
        """
        stands_for = self.winner if self.name == registry.BEST else self.name
        if self.inputs.unequal_caches is None or registry.traits(stands_for).is_plain:
            return ()
        return tuple(len(each.members) for each in self.size_groups)

    def places(self) -> list[tuple[Placement, int]]:
        """Return each client's placement, with its spare files, and its index in its group."""
        # Clients that cache alike share one object.
        with_spare_files = cache(PlacementWithSpareFiles)
        place_of = {}
        for group in self.groups:
            shared = group.scheme.placement
            for member, client in enumerate(group.members):
                spare = group.spare_files_of(member)
                own = shared if spare == NO_SPARE_FILES else with_spare_files(shared, spare)
                place_of[client] = own, member
        return [place_of[client] for client in range(len(place_of))]

    def setup(self, replication: int) -> Setup:
        """Return fresh caches and delivery. Each replication draws its own random placement."""
        inputs, scenario = self.inputs, self.inputs.scenario
        if replication > 1 and self.dependence() is Dependence.RANDOM_PLACEMENT:
            self._place_again(replication)
        if not self._schedulers:
            times = links.times_for_ordering(scenario)
            for scheme in self.schemes:
                self._schedulers[scheme] = Scheduler(scheme, inputs.file_bytes, times)
        groups = RoundBuilder(
            self.groups, self._schedulers, self._library, self._sampler(replication)
        )
        delivery: Delivery
        if is_lockstep(inputs):
            delivery = LockstepRounds(groups)
        else:
            delivery = BatchedRounds(groups, window_s(inputs))
        caches = PlacedCaches(self.places(), self._library, inputs.file_bytes)
        return self._network_setup(caches, delivery, lambda file: inputs.file_bytes, replication)

    def load_check(self, terms: Terms, unit_bytes: float) -> LoadCheck:
        """Return the check of each round against the formulas of the groups' schemes."""
        if self._round_check is None:  # it remembers its predictions, so replications share it
            formula_of = {scheme: _formula(scheme) for scheme in self.schemes}
            claims = [
                GroupClaim(formula_of[group.scheme], group.members, group.spare_files)
                for group in self.groups
            ]
            self._round_check = RoundCheck(claims, self.inputs.file_bytes, terms.merge_repeats)
        return self._round_check

    def cached_shares(self, log: Replay) -> Floats:
        """Return the cached share of each request's file, from its client's placement alone."""
        placements = [placement for placement, _ in self.places()]
        # Number the distinct placements, so that all requests under one are looked up at once.
        number_of = {each: number for number, each in enumerate(dict.fromkeys(placements))}
        numbers = np.array([number_of[each] for each in placements], np.int32)[log.clients]
        shares = np.zeros(len(log.files))
        for placement, rows in zip(number_of, rows_by_value(numbers, len(number_of)), strict=True):
            shares[rows] = placement.levels(log.files[rows]) / placement.clients
        return shares

    @cached_property
    def theory(self) -> dict[str, Any]:
        """Describe the first group's placement, and give the load and bound of all groups."""
        demand = self.inputs.scenario.requests.demand
        if demand is None:
            with progress.task(f"averaging the load of {self.name}"):
                rate, bound = mean_loads.by_popularity(self.groups)
        else:
            rate, bound = mean_loads.of_fixed_demand(self.groups, demand)
        packets = max(scheme.placement.packets for scheme in self.schemes)
        figures: dict[str, Any] = {"packets": packets, "planned_rate": rate, "lower_bound": bound}
        if packets > _MOST_PACKETS_REPORTED:
            figures["packets"] = None
        return describe_placement(self.main) | figures

    @cached_property
    def estimates(self) -> dict[str, Any]:
        """Return a stand-in for the mean load: the limit of `decentralized`, or a sampled mean.

        The result is empty for a fixed demand, or if neither can be found. It samples even if a
        formula gives the mean, so read `theory` first.
        """
        if self.inputs.scenario.requests.demand is not None:
            return {}
        if self.name == Decentralized.name:
            limit = mean_loads.limit(self.groups)
            return {} if limit is None else {"limit_rate": limit}
        found = mean_loads.sampled(self.groups, self.inputs.scenario.seed)
        return {"sampled_rate": found.mean, "sampled_rate_ci95": found.interval} if found else {}

    def check_predicted_mean(self) -> MeanCheck:
        """Check each group's predicted mean. Raises CheckFailed if one is wrong.

        Nothing is checked for a fixed demand, which has no mean. Without an emulation only plug-ins
        are checked, so that formulas alone stay quick.

        The result is the first check that did not confirm its mean, if there is one, since the
        total is confirmed only if every group's is. With spare files it is never confirmed.
        """
        is_emulated = self.inputs.setting.emulated
        has_fixed_demand = self.inputs.scenario.requests.demand is not None
        if has_fixed_demand or not (
            is_emulated or any(isinstance(s, Guarded) for s in self.schemes)
        ):
            return MeanCheck()
        checks = [check_mean(scheme, is_emulated) for scheme in self.schemes]
        if any(group.spare_files for group in self.groups):  # those checks ignore spare files
            checks.append(MeanCheck())
        return next((check for check in checks if not check.method), checks[0])

    def notes_on(self, mean_load: float) -> list[str]:
        """Return a note if `decentralized` sent far more than its limit, for want of packets.

        The limit is its mean load with infinitely many packets, for requests drawn in lockstep.
        Each packet is cached by one of the 2^K sets of clients, and few packets fill those sets
        unevenly.
        """
        inputs, setting = self.inputs, self.main.setting
        if self.name != Decentralized.name or inputs.replay or not is_lockstep(inputs):
            return []
        if mean_load <= _FAR_ABOVE * self.estimates.get("limit_rate", math.inf):
            return []
        sets, most_packets = 2**setting.clients, MAX_RANGES // setting.clients
        remedy = "Code in smaller groups, with clients.group_size."
        if (packets := _PACKETS_A_SET * sets) <= most_packets:
            remedy = f"Set placement.packets = {packets} to come close."
        if packets <= setting.packets or self.main.placement.packets == 1:
            return []  # packets are not too few, so the requests drawn were unlucky
        return [
            f"{self.name} sent far more than its limit for many packets. {setting.packets:,} "
            f"packets a file fall unevenly on the {sets:,} sets of clients, and each message is "
            f"padded to its longest lane. {remedy}"
        ]

    def placement(self) -> Placement:
        """Return the first group's placement, without spare files."""
        return self.main.placement

    def follows_plan(self) -> bool:
        """Return whether the scheme uses the given levels, or the plan was made for it."""
        plan = self.inputs.plan
        if any(isinstance(s, LevelScheme | Guarded) and s.setting.levels for s in self.schemes):
            return True
        return plan is not None and plan.scheme in (self.name, self.main.name)

    def dependence(self) -> Dependence:
        """Return `NONE` for a fixed placement. Any other, even a plug-in's, counts as random."""
        if all(isinstance(scheme, SymmetricScheme | FromArray) for scheme in self.schemes):
            return Dependence.NONE
        return Dependence.RANDOM_PLACEMENT

    def reported_levels(self, requests: Rows) -> Floats | Ints:
        """Return the requests' levels, as integers unless some layout has a fractional level."""
        layouts = (layout for scheme in self.schemes for layout in scheme.placement.layouts)
        if all(layout.level.is_integer() for layout in layouts):
            return np.asarray(requests["level"], dtype=np.int64)
        return np.asarray(requests["level"])

    def table_order(self, requests: Rows) -> Ints:
        """Return the order of requests.csv: in lockstep by round and client, or else by arrival."""
        if is_lockstep(self.inputs):  # by round, and then by client
            return np.argsort(requests["number"], kind="stable")
        return super().table_order(requests)

    def reported_rounds(self, requests: Rows) -> Any:
        """Return the column `round` of requests.csv. In lockstep, even a hit has a round."""
        if is_lockstep(self.inputs):  # a turn, in which all clients ask once, counts hits too
            return requests["turn"]
        return super().reported_rounds(requests)

    def packets(self) -> int:
        """Return the least common multiple of the packet counts of all schedules built so far."""
        present = (scheduler.packets for scheduler in self._schedulers.values())
        return math.lcm(self._earlier_packets, *present)

    def _note_on_room(self) -> list[str]:
        """Return a note on the size groups, or on a placement that fills under half a cache.

        The second note is left out if the user chose the placement, or for caches of up to 2 files.
        """
        if self.inputs.unequal_caches:
            return self.note_on_groups()
        usages, room = self.main.placement.usages, self.inputs.setting.cache_files
        used = max(usages)
        is_given = self.inputs.setting.sizes or self.inputs.plan
        if is_given or room <= 2 or used >= room / 2:
            return []
        caches = "each cache" if min(usages) == used else "the fullest cache"
        fills = f"{self.name} fills only {float(used / room):.0%} of {caches}"
        if not isinstance(self.main, SymmetricScheme):
            return [f"{fills}."]
        return [
            f"{fills}, because its levels allow no more. Other levels, or clients.group_size, "
            "may save far more."
        ]

    def _place_again(self, replication: int) -> None:
        """Plan the same groups with a new seed, so that this replication has its own placement.

        It replaces `groups` and drops what was built on them. `main`, `size_groups` and the notes
        still describe the first replication.
        """
        seed = np.random.SeedSequence(self.inputs.scenario.seed, spawn_key=(replication, 4))
        setting = replace(self.inputs.setting, seed=int(seed.generate_state(1)[0]))
        self.groups = all_groups(
            plan_groups(self._choice, self.inputs, setting, self.cut).size_groups
        )
        self._earlier_packets = self.packets()
        self._schedulers = {}
        self._round_check = None


def describe_placement(scheme: Scheme) -> dict[str, list[float]]:
    """Return the cached `levels` from the top down, and as `sizes` the files' worth at each.

    A random placement has mean levels, which may be fractional.
    """
    if isinstance(scheme, SymmetricScheme):
        pairs = [(float(level), float(files)) for level, files in scheme.files_by_level().items()]
    else:
        bands = scheme.placement.bands
        pairs = [(layout.level, float(count)) for count, layout in bands if layout.level]
    return {
        "levels": [_whole_if_possible(level) for level, _ in pairs],
        "sizes": [_whole_if_possible(files) for _, files in pairs],
    }


def _whole_if_possible(number: float) -> float:
    """Return a whole number as an int, so that reports show 2 and not 2.0."""
    return int(number) if number.is_integer() else number


def _formula(scheme: Scheme) -> Formula:
    """Return a scheme's formula for one round, in the form that the auditor takes.

    The bands' bounds are given only if the scheme treats all clients alike, since only then do
    demands with the same counts in each band have the same load.
    """
    bounds = scheme.placement.bounds if isinstance(scheme, SymmetricScheme) else None
    predict = partial(mean_loads.of_demand, scheme)
    return Formula(scheme.setting.clients, predict, scheme.first_unicast_rank, bounds)
