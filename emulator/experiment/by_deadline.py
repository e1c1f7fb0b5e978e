"""A scheme that delivers by deadline, tuned and set up for a scenario."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints, Rows, run_edges
from emulator.coding.layout import LevelLayout
from emulator.coding.library import Library
from emulator.coding.placement import Placement
from emulator.delivery.deadline.delivery import DeadlineDelivery, Rules
from emulator.delivery.deadline.loading import Loader
from emulator.delivery.deadline.scheme import Conditions, Past, Pilots, Stock, Tuning
from emulator.delivery.sampling import Sampler
from emulator.experiment import pilots
from emulator.experiment.bracket import Bracket
from emulator.experiment.deployment import Deployment
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import is_lockstep, mean_rate, sampler, traffic, window_s
from emulator.network.client import Checks
from emulator.network.network import Equipment, Lockstep, Network
from emulator.network.records import Records
from emulator.reporting.events import EventLog
from emulator.schemes import registry

USUAL_TYPES = 7
MOST_TYPES_BY_DEFAULT = 10


class ByDeadline(Deployment):
    has_rounds = False

    def __init__(self, name: str, inputs: Inputs) -> None:
        self.name, self.inputs = name, inputs
        self.scheme = scheme = registry.find_by_deadline(name)(_conditions(inputs))
        self.notes, self._past = scheme.notes, pilots.past_of(inputs)
        self._starts_empty = scheme.follows_requests and inputs.scenario.requests.learn == 0
        if self._starts_empty:
            self._past = Past(np.zeros(len(inputs.sizes)))
        elif inputs.plan and not scheme.follows_requests:  # today's curve, in the plan's order
            self._past = Past(np.append(0, -np.sort(-self._past.weights[1:])))
        if scheme.follows_requests and scheme.is_coded and inputs.setting.levels:
            self.notes.append(f"{name} chooses its own levels, and does not use those given.")
        self.logs_events, self.has_memory = scheme.logs_events, scheme.follows_requests
        takes_levels = scheme.takes_placement and inputs.setting.sizes
        self.uses_plan = bool(takes_levels or (inputs.plan and inputs.plan.scheme == name))
        self._merges = inputs.scenario.requests.merge_repeats
        self._library = inputs.library()
        with progress.task(f"planning {name}"):
            self.tuning = scheme.tune(self._pilots)
            self._unused = [scheme.stock(self.tuning, self._past, self._library)]
        shelf = self._unused[0].shelf
        self._levels = np.zeros(0) if shelf is None else shelf.levels[1:].astype(np.int64)
        self.placement = None if scheme.follows_requests else self._placement()

    def theory(self) -> dict[str, Any]:
        """Caches that change are described as they start."""
        is_planned = self.inputs.setting.emulated or not self.scheme.is_coded
        levels, sizes = np.unique(self._levels[(self._levels > 0) & is_planned], return_counts=True)
        inputs, rate = self.inputs, None
        is_plain = not (self.scheme.is_coded or self.scheme.follows_requests)
        if is_plain and inputs.own_sizes is None and not inputs.scenario.requests.demand:
            missed = 1 - inputs.setting.popularity.cumulative[int(sizes.sum())]
            rate = inputs.scenario.clients.count * float(missed)
        return {
            "levels": (levels[::-1] * self.scheme.level_scale).tolist(),
            "sizes": sizes[::-1].tolist(),
            "planned_rate": rate,
            "lower_bound": rate,
        }

    def equip(self, events: EventLog | None) -> Iterator[Equipment]:
        library = self._library
        for replication in range(1, self.inputs.scenario.replications + 1):
            stock = (
                self._unused.pop()
                if self._unused
                else self.scheme.stock(self.tuning, self._past, library)
            )
            if events is not None and stock.shelf is not None:
                events.start(self.name, replication, stock.shelf)
            yield self._equipment(stock, library, sampler(self.inputs, replication))

    def facing(self, inputs: Inputs) -> "ByDeadline":
        """The same tuned scheme, for other arrivals."""
        other = copy(self)
        other.inputs, other._unused = inputs, []
        return other

    def judge(self, unit_bytes: float) -> Bracket:
        scheme, sizes = self.scheme, self.inputs.sizes
        return Bracket(scheme.cutting, sizes, unit_bytes, self._merges, scheme.predicts_rounds)

    def caching(self, requests: Rows) -> tuple[Ints, Floats]:
        levels = requests["level"]
        return levels.astype(np.int64) * self.scheme.level_scale, levels / self.scheme.cutting.types

    def _equipment(self, stock: Stock, library: Library, picker: Sampler) -> Equipment:
        rules, loader = Rules(window_s(self.inputs), self._merges), Loader(library, picker)
        delivery = DeadlineDelivery(self.scheme.cutting, self.inputs.sizes, rules, loader)
        return Equipment(delivery, stock.caches, Checks(library, picker.verify == "all"))

    def _pilots(self) -> Pilots | None:
        if self._starts_empty or not self.inputs.setting.emulated:
            return None
        inputs, scheme = self.inputs, self.scheme
        count = pilots.pilot_length(inputs, scheme.cutting)
        learnt = inputs.replay and inputs.replay.past
        if learnt:
            past, replay = pilots.logged_pilot(inputs, learnt, 2 * count, scheme.follows_requests)
        else:
            past, replay = pilots.drawn_pilot(inputs, count)
        library, trial = self._library, replace(inputs, replay=replay)

        def load(tuning: Tuning) -> float:
            stock = scheme.stock(tuning, past, library)
            equipment = self._equipment(stock, library, Sampler("none", np.random.default_rng(0)))
            network = Network(equipment, inputs.link, Records(lambda _: None), lambda _: None)
            asked = traffic(trial, 0)
            if not isinstance(asked, Lockstep):  # a pilot that stopped early would look cheap
                asked = asked._replace(queue_limit=len(replay.files))
            network.run(asked)
            return np.inf if network.overflowed else network.link.busy_s

        source = "requests of the learning part" if learnt else "other requests"
        return Pilots(load, past, replay.files, source)

    def _placement(self) -> Placement:
        levels = self._levels[: self.inputs.setting.files] * self.scheme.level_scale
        holders, edges = self.scheme.cutting.types * self.scheme.level_scale, run_edges(levels)
        layouts = {
            level: LevelLayout.whole(holders, level) for level in set(levels[edges[:-1]].tolist())
        }
        bands = zip(np.diff(edges).tolist(), levels[edges[:-1]].tolist(), strict=True)
        return Placement([(count, layouts[level]) for count, level in bands])


def _conditions(inputs: Inputs) -> Conditions:
    scenario, clients = inputs.scenario, inputs.scenario.clients.count
    usual = clients if clients <= MOST_TYPES_BY_DEFAULT else USUAL_TYPES
    if inputs.setting.levels and (inputs.plan or inputs.setting.clients <= MOST_TYPES_BY_DEFAULT):
        usual = inputs.setting.clients  # so that levels mean the same as for schemes in groups
    return Conditions(
        clients=clients,
        group_size=inputs.setting.clients,
        cache_bytes=inputs.cache_bytes,
        sizes=inputs.sizes,
        types=scenario.placement.cache_types or usual,
        playback=inputs.playback,
        levels=inputs.setting.levels,
        counts=inputs.setting.sizes,
        requests_a_window=clients if is_lockstep(inputs) else window_s(inputs) * mean_rate(inputs),
        seed=scenario.seed,
    )
