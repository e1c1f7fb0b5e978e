"""Tunes a scheme that delivers by deadline, and makes it ready for a scenario.

A *tuning* holds the settings that pilot runs choose, such as m. To *replay* requests is to pass
them through the caches without a link, which is far quicker than emulating them. A *snapshot* saves
what changing caches hold at one moment.
"""

import gc
from abc import abstractmethod
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints, Rows, run_edges
from emulator.audit.auditor import LoadCheck
from emulator.audit.load_bounds import BoundsCheck
from emulator.audit.terms import Terms
from emulator.caches.adaptive_groups import AdaptiveGroupCaches
from emulator.caches.by_type import TypeCaches
from emulator.caches.cache import Caches, ReplayingCaches
from emulator.caches.changing import ChangingCaches, Snapshot
from emulator.caches.conditions import Conditions
from emulator.caches.fixed_groups import FixedGroupCaches
from emulator.caches.past import Past
from emulator.coding.cutting import CommonCutting
from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.delivery.deadline.delivery import DeadlineDelivery
from emulator.delivery.deadline.real_bytes import RealBytes
from emulator.experiment.inputs import lifetimes, links
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, mean_rate, users, window_s
from emulator.experiment.planning import pilots
from emulator.experiment.planning.deployment import Deployment
from emulator.experiment.planning.link_free_replay import (
    KeptReplays,
    ReplayKey,
    ReplayResult,
    replay_log,
)
from emulator.experiment.planning.pilots import Pilot
from emulator.metrics.dependence import Dependence
from emulator.network.network import Network, Setup
from emulator.network.recorder import Recorder
from emulator.records import Contents
from emulator.scenario import units
from emulator.schemes import registry
from emulator.schemes.deadline_scheme import ChangingScheme, DeadlineScheme, FixedScheme
from emulator.schemes.tuning import FULL_SEARCH, Pilots, PilotSearch, Tuning
from emulator.workload.replay import Replay
from emulator.workload.size_groups import Cut

USUAL_TYPES = 7  # the default number of cache types, where the clients are too many for one each
MOST_TYPES_BY_DEFAULT = 10  # up to this many clients, each is a cache type of its own


def deploy_by_deadline(
    choice: registry.Choice,
    inputs: Inputs,
    tuning: Tuning | PilotSearch = FULL_SEARCH,
    replays: KeptReplays | None = None,
) -> "ByDeadline":
    """Make a scheme ready with a given `Tuning`, or with the one that a given `PilotSearch` finds.

    `replays` lets it reuse what an earlier deployment of the scheme replayed without a link.
    """
    lifetimes.check_lifetime(inputs)
    kind = registry.by_deadline(choice)
    assert kind is not None
    scheme = kind(conditions_of(inputs))
    if isinstance(scheme, FixedScheme):
        return WithFixedCaches(scheme, inputs, tuning, replays or KeptReplays())
    return WithChangingCaches(scheme, inputs, tuning, replays or KeptReplays())


class ByDeadline(Deployment):
    """Represents a tuned scheme that delivers by deadline, and builds its caches and delivery."""

    works_in_rounds = False

    def __init__(
        self,
        scheme: DeadlineScheme,
        inputs: Inputs,
        tuning: Tuning | PilotSearch,
        replays: KeptReplays,
    ) -> None:
        """Tune the scheme, unless `tuning` is a finished `Tuning`, and fill its caches.

        `replays` keeps the results of replays, and may be shared with other deployments.
        """
        self.name = scheme.name
        self.scheme = scheme
        self.has_common_parts = isinstance(scheme.cutting, CommonCutting)
        self.inputs = replace(inputs, needs_times=scheme.needs_times)
        self.notes = []
        self.replays = replays
        self._library = inputs.library()  # made now, so that all copies of this share it
        self.past = self._learn()  # the popularity and earlier requests that fill the caches
        with progress.task(f"planning {self.name}"):
            self.tuning = tuning if isinstance(tuning, Tuning) else self._tune(tuning)
            # Caches are filled here, so that an impossible placement is refused before any run.
            # That is needless if the log has already been replayed with this tuning.
            has_run_before = self._replay_key(self.tuning) in replays.of_log
            # The first run takes these caches, and so need not fill its own.
            self._unused_caches = [] if has_run_before else [self._filled_caches()]
        self.cache_types = scheme.cache_types(self.tuning)
        self.notes += self.note_on_groups()

    @property
    def cut(self) -> Cut:
        """Return the number of clients in each tuned size group. It is empty for a plain scheme."""
        return () if registry.traits(self.name).is_plain else self.tuning.size_groups

    def group_of_client(self) -> Ints | None:
        """Return each client's size group, from 0, or None if there is only one group."""
        return self.cache_types.group_of_client if len(self.cache_types.members) > 1 else None

    def with_inputs(self, inputs: Inputs) -> Self:
        """Return a copy for other arrivals or another link. It is not tuned again.

        It shares the kept replays with this deployment.
        """
        other = copy(self)
        other.inputs = replace(inputs, needs_times=self.scheme.needs_times)
        other._unused_caches = []  # a run changes its caches, so two deployments cannot share them
        return other

    def setup(self, replication: int) -> Setup:
        """Return fresh caches and a fresh delivery, with snapshots for a sample's stretches.

        Only caches that change need snapshots. They start from that of the first stretch.
        """
        # Caches that change must start each stretch of a sample as they would in the whole log.
        if self.inputs.sample and isinstance(self.scheme, ChangingScheme):
            saved = self._replayed_log().saved
            caches = self._restored_caches(self.tuning, saved[0])
            return self._setup_with(caches, self.tuning, replication)._replace(saved_caches=saved)
        return self._setup_with(self.starting_caches(), self.tuning, replication)

    def starting_caches(self) -> ReplayingCaches:
        """Return unused caches, filled as they are before the first measured request."""
        return self._unused_caches.pop() if self._unused_caches else self._filled_caches()

    def cached_shares(self, log: Replay) -> Floats:
        """Return the cached share of each request's file, from a replay without a link.

        `log` must be `inputs.replay`, since that is the log that is replayed.
        """
        # The share is the level divided by that of a whole file, which differs by size group.
        if self.inputs.unequal_caches:
            return np.asarray(
                self._replayed_log().levels / self.cache_types.whole_levels[log.clients]
            )
        return np.asarray(self._replayed_log().levels / self.scheme.cutting.types)

    def final_contents(self) -> Contents:
        """Return what the caches hold at the end of the log, or at the start if there is no log.

        Fixed caches end as they start, so they need no replay.
        """
        if self.inputs.replay is None or isinstance(self.scheme, FixedScheme):
            return self.starting_caches().contents()
        return self._replayed_log().final_contents

    def _replayed_log(self) -> ReplayResult:
        """Return what the caches did on the whole log, and replay it unless that result is kept."""
        log, sample, known = self.inputs.replay, self.inputs.sample, self.replays.of_log
        assert log is not None
        key = self._replay_key(self.tuning)
        if key not in known:
            times = lifetimes.times_of(self.inputs, log, log)
            stretches = sample.stretches if sample else []
            with progress.task(f"following the log with {self.name}"):
                known[key] = replay_log(self.starting_caches(), log, times, stretches)
        return known[key]

    def _replay_key(self, tuning: Tuning) -> ReplayKey:
        """Return the key under which replays with this tuning are kept.

        It has the window only where that changes what caches hold: if repeats within a window count
        once in a file's score, or if a partly cached file must stay fresh until its request is due.
        `held_s` covers the wait of a merged miss, which makes its copy younger.
        """
        inputs = self.inputs
        caches_parts_of_files = tuning.together > 1 or self.has_common_parts
        window_matters = self.scheme.needs_times or (
            caches_parts_of_files and inputs.scenario.library.expires
        )
        return ReplayKey(
            tuning, window_s(inputs) if window_matters else 0.0, lifetimes.held_s(inputs)
        )

    def load_check(self, terms: Terms, unit_bytes: float) -> LoadCheck:
        """Return the check that the total load lies between its floor and its ceiling."""
        scheme = self.scheme
        # `types` is each client's number of cache types. Unless all caches are private, a copy that
        # is sent to one client can fill the caches of others too.
        types, shares_copies = self.cache_types.whole_levels, not scheme.has_only_private_caches
        formula = scheme.predicted_bytes
        return BoundsCheck(terms, types, unit_bytes, formula, shares_copies, self.has_common_parts)

    @cached_property
    def theory(self) -> dict[str, Any]:
        """Describe the placement, and give the load of a round if a formula does.

        Caches that change are described as they start, and size groups by the first of them. If
        only formulas are wanted, a placement that pilot runs would choose is reported as empty.
        Only plain caching has a formula, and its load is also the least for its placement.
        """
        cached_levels = self._starting_levels[self._starting_levels > 0]
        is_placement_known = self.inputs.setting.emulated or self.scheme.can_place_without_pilots()
        if not is_placement_known:
            cached_levels = cached_levels[:0]
        levels, files_per_level = np.unique(cached_levels, return_counts=True)
        rate = self._planned_rate()
        return {
            "levels": self.scheme.reported_levels(levels[::-1]).tolist(),
            "sizes": files_per_level[::-1].tolist(),
            "packets": self.cache_types.cuttings[0].packets_at(levels.tolist())
            if is_placement_known
            else None,
            "planned_rate": rate,
            "lower_bound": rate,
        }

    def follows_plan(self) -> bool:
        """Return whether given levels and sizes fix the caches, or the plan is for this scheme."""
        plan = self.inputs.plan
        return self.scheme.uses_given_placement() or (plan is not None and plan.scheme == self.name)

    def reported_levels(self, requests: Rows) -> Floats | Ints:
        """Return the column `level` of requests.csv: the level at which each file was found.

        Only `uncoded` changes the recorded level. It has one cache type, and so records 1 for a
        cached file, but reports the number of clients in a group, as it does in rounds.
        """
        return self.scheme.reported_levels(requests["level"].astype(np.int64))

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """Return the caches that events.jsonl follows, or None if this scheme writes no events."""
        return self.scheme.caches_to_log(caches)

    @abstractmethod
    def _learn(self) -> Past:
        """Return the popularity and the earlier requests from which the caches are filled."""

    @abstractmethod
    def _logged_pilots(self, learnt: Replay, count: int) -> list[Pilot]:
        """Return pilot runs with about `count` requests in all, from a log's learning part."""

    def _planned_rate(self) -> float | None:
        """Return the load of a full round in files, or None if no formula gives it."""
        return None

    def _filled_caches(self) -> ReplayingCaches:
        """Return new caches, filled from `past` for the chosen tuning."""
        return self.scheme.fill_caches(self.tuning, self.past, self._library)

    @cached_property
    def _starting_levels(self) -> Ints:
        """Return each file's level before the run, by rank, in the first size group's caches.

        Caches without cache types, such as LRU, give no file a level. The result is then [0].
        """
        caches = self._unused_caches[0] if self._unused_caches else self._filled_caches()
        if isinstance(caches, FixedGroupCaches | AdaptiveGroupCaches):
            caches = caches.groups[0]
        if isinstance(caches, TypeCaches):
            return caches.levels.astype(np.int64)
        return np.zeros(1, dtype=np.int64)

    def _restored_caches(self, tuning: Tuning, saved: Snapshot) -> Caches:
        """Return new caches that hold what a snapshot saved, with the clock at 0."""
        # The caches are filled from an empty past, since the snapshot replaces what they hold.
        no_requests = np.zeros(0, np.int64)
        nothing = Past(np.zeros_like(self.past.weights), no_requests, no_requests)
        caches = self.scheme.fill_caches(tuning, nothing, self._library)
        assert isinstance(caches, ChangingCaches)
        caches.restore(saved, now_s=0.0)
        return caches

    def _pilot_caches(self, tuning: Tuning, pilot: Pilot, place: int) -> Caches:
        """Return the caches with which a pilot run starts. `place` is its index among the pilots.

        A pilot's lead-in is the requests just before it, which warm the caches up. It is replayed
        once for each tuning, and a snapshot is kept.
        """
        if pilot.lead_in is None:
            return self.scheme.fill_caches(tuning, pilot.past, self._library)
        known, key = self.replays.for_pilots, (self._replay_key(tuning), place)
        if key not in known:
            caches = self.scheme.fill_caches(tuning, pilot.past, self._library)
            assert isinstance(caches, ChangingCaches)
            times = lifetimes.times_of(self.inputs, pilot.lead_in, pilot.replay)
            caches.replay(pilot.lead_in.files, pilot.lead_in.clients, times)
            known[key] = caches.save(pilot.replay.files, now_s=0.0)
        return self._restored_caches(tuning, known[key])

    def _tune(self, search: PilotSearch) -> Tuning:
        """Choose the scheme's settings, by pilot runs where it needs them, and keep its notes.

        A second instance of the scheme does the tuning. It knows file sizes only from the learning
        part, so that nothing leaks from the measured requests.
        """
        learner = self.with_inputs(self.inputs.as_learnt())
        conditions = replace(conditions_of(learner.inputs), half_life=search.half_life)
        conditions = replace(conditions, size_groups=conditions.size_groups or search.size_groups)
        learner.scheme = type(self.scheme)(conditions)
        # Pilots are prepared only if the scheme asks for them, and then once. It tunes its own
        # settings first, then its size groups, and last whether a partner may be a slower client.
        get_pilots = cache(lambda: learner._pilots(search))
        tuning = learner.scheme.tune_groups(learner.scheme.tune(get_pilots), get_pilots)
        tuning = learner.scheme.tune_partners(tuning, get_pilots)
        self.notes += learner.scheme.notes
        return tuning

    def _setup_with(self, caches: Caches, tuning: Tuning, replication: int) -> Setup:
        """Return a network setup with these caches, and a new delivery for this tuning."""
        inputs, scenario = self.inputs, self.inputs.scenario
        # No request gets a partner of a slower speed class, so equal classes allow any partner.
        speeds = [0] * scenario.clients.count
        if tuning.avoids_slower_partners:
            speeds = self.scheme.conditions.classes.speed_of_client
        delivery = DeadlineDelivery(
            self.scheme.cache_types(tuning),
            inputs.sizes.by_rank,
            self.scheme.conditions.last_cacheable_rank,
            window_s(inputs),
            scenario.requests.merge_repeats,
            speeds,
            RealBytes(self._library, self._sampler(replication)),
            scenario.library.expires,
        )
        setup = self._network_setup(caches, delivery, inputs.sizes.by_rank.item, replication)
        return setup._replace(lifetimes=lifetimes.emulated_lifetimes(inputs))

    def _pilots(self, search: PilotSearch) -> Pilots | None:
        """Prepare the pilot runs on which tunings are compared. They run only when asked for.

        They come from a log's learning part, or else are drawn afresh. The result is None if only
        formulas are wanted, or if nothing is known of the popularity.
        """
        inputs = self.inputs
        if not inputs.setting.emulated or not self.past.weights.any():
            return None
        count = pilots.pilot_length(inputs, self.scheme.cutting)
        # `runs` are emulated to compare link times. `history` is only replayed through the caches,
        # to tune their own settings, such as the half-life of scores.
        if learnt := pilots.learning_part(inputs):
            runs = self._logged_pilots(learnt, 2 * count)
            history = pilots.history_of(inputs, learnt)
            source = "requests of the learning part"
        else:
            runs = [pilots.drawn_pilot(inputs, count)]
            history = pilots.history_after(inputs, runs[0].past, runs[0].replay)
            source = "other requests"
        busy_s = cache(
            lambda tuning: sum(self._pilot_link_time_s(tuning, *run) for run in enumerate(runs))
        )
        requests = sum(len(run.replay.files) for run in runs)
        return Pilots(busy_s, requests, history, source, search)

    def _pilot_link_time_s(self, tuning: Tuning, place: int, pilot: Pilot) -> float:
        """Emulate one pilot run without an audit, and return its link time in seconds.

        `place` is its index among the pilots. The time is infinite if arrivals had to stop.
        """
        collect_garbage(self.inputs)
        # A pilot that stopped early would look cheap, so its queue may hold all of its requests.
        keys = {"verify": "none", "requests.queue_limit": len(pilot.replay.files)}
        inputs = self.inputs.replaying(pilot.replay).changed(keys)
        caches = self._pilot_caches(tuning, pilot, place)
        # Pilots are seeded as replication 0, since the measured ones count from 1.
        setup = self.with_inputs(inputs)._setup_with(caches, tuning, 0)
        # Few clients of a crowd ask in so short a run, so the others get no process. But a copy
        # for all caches is handed to the first client of each cache type, which must exist.
        first_of_each_type = self.scheme.cache_types(tuning).one_of_each_type()
        setup = setup._replace(
            clients=np.union1d(first_of_each_type, pilot.replay.clients).tolist()
        )
        keeps_nothing = Recorder(lambda chunk: None, observers=())
        network = Network(setup, keeps_nothing, lambda served: None)
        asking = users(inputs, 0)
        network.run(asking.run(network))
        return np.inf if asking.were_stopped else network.link.busy_s_until(np.inf)


class WithFixedCaches(ByDeadline):
    """Represents a scheme by deadline whose caches are filled once, before the run."""

    def placement(self) -> Placement:
        """Return the first size group's placement. Consecutive ranks of one level form a band."""
        levels = self._starting_levels[1 : self.inputs.setting.files + 1]
        # `uncoded` reports its one cache type as all the clients of a group, so both the levels and
        # the number of caches that they refer to (`holders`) are converted.
        levels = self.scheme.reported_levels(levels)
        holders = self.scheme.reported_levels(np.array(self.cache_types.cuttings[0].types)).item()
        edges = run_edges(levels)
        band_levels = levels[edges[:-1]].tolist()
        layouts = {level: LevelLayout.whole(holders, level) for level in set(band_levels)}
        bands = zip(np.diff(edges).tolist(), band_levels, strict=True)
        return Placement([(files, layouts[level]) for files, level in bands])

    def dependence(self) -> Dependence:
        """Return `NONE`, since no request changes what a later one finds in its cache."""
        return Dependence.NONE

    def _learn(self) -> Past:
        """Return the popularity and any learning part, from which the caches are filled.

        With a saved plan, files rank as it says, whatever their popularity is in this run. Only the
        popularity is then returned, sorted to fall with rank, so that the caches take files in the
        plan's order.
        """
        past = pilots.past_of(self.inputs)
        if self.inputs.plan is None:
            return past
        falling = np.sort(past.weights[1:])[::-1]
        return Past(np.append(0, falling))

    def _logged_pilots(self, learnt: Replay, count: int) -> list[Pilot]:
        """Return pilot runs with about `count` requests in all, from the learning part `learnt`."""
        return pilots.pilots_for_fixed_caches(self.inputs, learnt, count)

    def _planned_rate(self) -> float | None:
        """Return the load of a full round, or None for unequal files or without a formula.

        Only `uncoded` has a formula: one file for each request that finds nothing cached. With
        merged repeats, a file of chance p that n clients lack is sent with chance 1 - (1 - p)^n.
        """
        inputs, scenario = self.inputs, self.inputs.scenario
        if inputs.sizes.differ:
            return None
        levels = self._starting_levels[1 : inputs.setting.files + 1]
        merges, demand = scenario.requests.merge_repeats, scenario.requests.demand
        clients: Ints | int = scenario.clients.count
        if inputs.unequal_caches:  # treat all files as uncached, for the clients that lack them
            caches = self._filled_caches()
            assert isinstance(caches, FixedGroupCaches)
            levels, clients = np.zeros_like(levels), caches.clients_without()[1 : len(levels) + 1]
            if demand is not None:
                files = np.array(demand)
                # Keep only the requests that find none of their file cached.
                demand = tuple(files[caches.replay(files, np.arange(len(files))) == 0].tolist())
        # By rank, `asked` is how often a round is expected to need each file.
        if demand is None:
            chances = np.diff(inputs.setting.popularity.cumulative)
            asked = 1 - (1 - chances) ** clients if merges else clients * chances
        else:
            counts = np.bincount(np.array(demand, np.int64), minlength=len(levels) + 1)[1:]
            asked = (counts > 0 if merges else counts).astype(float)
        return self.scheme.planned_rate(levels, asked)


class WithChangingCaches(ByDeadline):
    """Represents a scheme by deadline whose caches change with the requests."""

    def placement(self) -> None:
        """Return None, since caches that change have no one placement."""
        return None

    def dependence(self) -> Dependence:
        """Return `CHANGING_CACHES`, since earlier requests decide what later ones find."""
        return Dependence.CHANGING_CACHES

    def copy_keys(self, files: Ints, clients: Ints) -> Ints | None:
        """Return a key for each request, which is equal for those that would wait for one copy.

        It stands for the file and the client. If caches fill from the broadcast, it stands for the
        file and the size group.
        """
        # The key is file * count + client, with the client's size group in its place if a copy
        # reaches the whole group. With only one group, the file alone is the key.
        if self.scheme.fills_from_broadcast(self.tuning):
            groups = self.group_of_client()
            if groups is None:
                return files
            clients = groups[clients]
        count = self.inputs.scenario.clients.count
        # The narrowest integers that hold every key, since a long log has many millions.
        keys = files.astype(np.min_scalar_type(len(self.inputs.sizes.by_rank) * (count + 1)))
        keys *= count
        return np.asarray(np.add(keys, clients, out=keys, casting="unsafe"))

    def _learn(self) -> Past:
        """Return the popularity and any learning part, or an empty past if `learn` is 0."""
        return pilots.past_for_changing_caches(self.inputs)

    def _logged_pilots(self, learnt: Replay, count: int) -> list[Pilot]:
        """Return pilot runs with about `count` requests in all, from the learning part `learnt`."""
        return pilots.pilots_for_changing_caches(self.inputs, learnt, count)


def collect_garbage(inputs: Inputs) -> None:
    """Run Python's garbage collector, to free the last run's network.

    The oldest generation is collected only for a sampled log, whose large caches make that pay.
    """
    gc.collect(2 if inputs.sample else 1)


def conditions_of(inputs: Inputs) -> Conditions:
    """Return what a scheme by deadline is told of the scenario.

    In lockstep, `requests_per_window` is the number of clients, since all of them ask at once.
    """
    scenario, setting = inputs.scenario, inputs.setting
    clients, share = scenario.clients.count, scenario.placement.common_share
    return Conditions(
        clients=clients,
        group_size=setting.clients,
        classes=links.client_classes(scenario),
        cache_bytes=inputs.cache_bytes,
        sizes=inputs.sizes.by_rank,
        known_files=setting.files,
        last_cacheable_rank=inputs.last_cacheable_rank,
        types=cache_types(inputs),
        playback=inputs.playback,
        levels=setting.levels,
        files_per_level=setting.sizes,
        requests_per_window=clients
        if is_lockstep(inputs)
        else window_s(inputs) * mean_rate(inputs),
        seed=scenario.seed,
        common_share=None if share is None else float(units.cache_files(share, 1)),
        partners=scenario.placement.partners,
        plain_partners=scenario.placement.plain_partners,
        window_s=window_s(inputs),
        steady=lifetimes.steady_traffic(inputs),
        bytes_by_client=inputs.unequal_caches.bytes if inputs.unequal_caches else (),
        size_groups=scenario.placement.size_groups or (),
    )


def cache_types(inputs: Inputs) -> int:
    """Return the number of cache types: as given, or else one a client, or 7 above 10 clients.

    If only levels are given, it is the number of clients in a group, provided that a plan gave them
    or that the group has at most 10 clients.
    """
    if inputs.scenario.placement.cache_types:
        return inputs.scenario.placement.cache_types
    clients, group_size = inputs.scenario.clients.count, inputs.setting.clients
    if inputs.setting.levels and (inputs.plan or group_size <= MOST_TYPES_BY_DEFAULT):
        return group_size  # so that levels mean the same as for schemes in groups
    return clients if clients <= MOST_TYPES_BY_DEFAULT else USUAL_TYPES
