"""A scheme that works in rounds, set up for all the groups of a scenario."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from emulator import progress
from emulator.arrays import Floats, Ints, Rows
from emulator.coding.cache import PlacedCache
from emulator.coding.library import Library
from emulator.delivery.families.by_level import GivenPlacement
from emulator.delivery.families.levelled import LevelScheme
from emulator.delivery.families.random_placement import RandomScheme
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.rounds.batching import RoundDelivery
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import InputError
from emulator.experiment.deployment import Deployment
from emulator.experiment.inputs import Inputs
from emulator.experiment.prediction import Predictor, round_prediction
from emulator.experiment.traffic import is_lockstep, sampler, window_s
from emulator.network.client import Checks
from emulator.network.network import Equipment
from emulator.reporting.events import EventLog
from emulator.schemes import registry
from emulator.schemes.plugins import Guarded
from emulator.schemes.uncoded import Uncoded

SAMPLED_DEMANDS = 2000


class InRounds(Deployment):
    """`schemes` holds the scheme of each group in turn. A smaller last group has its own plan."""

    def __init__(self, choice: str | type[Scheme], inputs: Inputs) -> None:
        self.inputs, self._choice, self.notes = inputs, choice, list[str]()
        with progress.task(f"planning {getattr(choice, '__name__', choice)}"):
            self.schemes = self._plan(inputs.setting)
        self.main = self.schemes[0]
        self.name, self.placement = self.main.name, self.main.placement
        self.notes[:0] = self.main.notes
        used, room = self.placement.usage(0), inputs.setting.cache_files
        if used < room / 2 and room > 2 and not (inputs.setting.sizes or inputs.plan):
            self.notes.append(
                f"{self.name} fills only {float(used / room):.0%} of each cache, because its "
                "levels allow no more. Other levels, or clients.group_size, may save far more."
            )
        self.is_random = not isinstance(self.main, SymmetricScheme)
        takes_levels = isinstance(self.main, LevelScheme | Guarded) and inputs.setting.levels
        self.uses_plan = bool(takes_levels or (inputs.plan and inputs.plan.scheme == self.name))

    def theory(self) -> dict[str, Any]:
        """What the formulas say of a round in which every client asks.

        That is the fixed demand if there is one, and otherwise the mean for distinct files.
        """
        demand, size = self.inputs.scenario.requests.demand, self.main.setting.clients
        if demand is None:
            with progress.task(f"averaging the rate of {self.name}"):
                known = {scheme: _averages(scheme) for scheme in dict.fromkeys(self.schemes)}
            parts = [known[scheme] for scheme in self.schemes]
        else:
            demands = (demand[start : start + size] for start in range(0, len(demand), size))
            parts = list(map(round_prediction, self.schemes, demands))
        rate, bound = (_total(column) for column in zip(*parts, strict=True))
        return {**describe_placement(self.main), "planned_rate": rate, "lower_bound": bound}

    def estimates(self) -> dict[str, float]:
        """For a curve where no formula gives the mean: a limit, or the mean of sampled rates."""
        inputs, counts = self.inputs, Counter(self.schemes)
        if inputs.scenario.requests.demand is not None:
            return {}
        if self.name == "decentralized":
            limits = (n * s.limit_rate() for s, n in counts.items() if isinstance(s, RandomScheme))
            return {"limit_rate": math.fsum(limits)}
        seed = np.random.SeedSequence(inputs.scenario.seed, spawn_key=(0, 0, 2))
        random, total = np.random.default_rng(seed), 0.0
        for scheme, count in counts.items():
            files = inputs.setting.popularity.draw(random, SAMPLED_DEMANDS * scheme.setting.clients)
            for demand in files.reshape(SAMPLED_DEMANDS, -1).tolist():
                if (rate := scheme.rate(tuple(demand))) is None:
                    return {}
                total += count * float(rate) / SAMPLED_DEMANDS
        return {"sampled_rate": total}

    def equip(self, events: EventLog | None) -> Iterator[Equipment]:
        inputs, scenario = self.inputs, self.inputs.scenario
        library, size = inputs.library(), inputs.file_bytes
        # Plain caching gains nothing by waiting, unless repeats merge.
        waits = not isinstance(self.main, Uncoded) or scenario.requests.merge_repeats
        window = None if is_lockstep(inputs) else window_s(inputs) * waits
        for replication in range(1, scenario.replications + 1):
            if replication > 1 and self.is_random:
                seed = np.random.SeedSequence(scenario.seed, spawn_key=(replication, 4))
                setting = replace(inputs.setting, seed=int(seed.generate_state(1)[0]))
                self.schemes = self._plan(setting)
            if replication == 1 or self.is_random:
                schedulers = {s: Scheduler(s, size) for s in dict.fromkeys(self.schemes)}
                seats = {s: _caches(s, library, size) for s in schedulers}
                groups = [schedulers[scheme] for scheme in self.schemes]
                caches = [cache for scheme in self.schemes for cache in seats[scheme]]
                self._predictor = Predictor(self.schemes, size)
            delivery = RoundDelivery(groups, window, library, sampler(inputs, replication))
            yield Equipment(delivery, caches, Checks(library, scenario.verify == "all"))
            self.packets = math.lcm(self.packets, *(s.packets for s in schedulers.values()))

    def judge(self, unit_bytes: float) -> Predictor:
        return self._predictor

    def caching(self, requests: Rows) -> tuple[Floats | Ints, Floats]:
        first, last = self.schemes[0].placement, self.schemes[-1].placement
        is_in_last = requests["client"] > (len(self.schemes) - 1) * first.clients
        levels = np.where(is_in_last, last.levels(requests["rank"]), first.levels(requests["rank"]))
        clients = np.where(is_in_last, last.clients, first.clients)
        is_whole = all(layout.level.is_integer() for layout in first.layouts + last.layouts)
        return levels.astype(np.int64) if is_whole else levels, levels / clients

    def _plan(self, setting: Setting) -> list[Scheme]:
        full_groups, rest = divmod(self.inputs.scenario.clients.count, setting.clients)
        saved = self.inputs.plan
        if saved and saved.scheme == self._choice and saved.scheme.endswith("-sharing"):
            main: Scheme = GivenPlacement(setting, saved.scheme, saved.placement())
        else:
            main = registry.create(self._choice, setting)
        self.name = main.name
        last = [self._last_group(self._choice, replace(setting, clients=rest))] if rest else []
        return [main] * full_groups + last

    def _last_group(self, choice: str | type[Scheme], setting: Setting) -> Scheme:
        with suppress(InputError):
            return registry.create(choice, setting)
        if setting.clients == 1:
            self.notes.append(f"{self.name}: the last group, of one client, caches as uncoded.")
            return registry.create("uncoded", setting)
        self.notes.append(
            f"{self.name}: the last group of {setting.clients} has its own placement."
        )
        with suppress(InputError):
            return registry.create(choice, replace(setting, sizes=None))
        return registry.create(choice, replace(setting, levels=None, sizes=None, threshold=None))


def describe_placement(scheme: Scheme) -> dict[str, list[float]]:
    """Levels from the top down, and the files' worth at each. Random placement has mean levels."""
    if isinstance(scheme, SymmetricScheme):
        pairs = [(float(level), float(size)) for level, size in scheme.files_by_level().items()]
    else:
        bands = scheme.placement.bands
        pairs = [(layout.level, float(count)) for count, layout in bands if layout.level]
    levels, sizes = ([int(p[i]) if p[i].is_integer() else p[i] for p in pairs] for i in (0, 1))
    return {"levels": levels, "sizes": sizes}


def _caches(scheme: Scheme, library: Library, file_bytes: int) -> list[PlacedCache]:
    seats = range(scheme.setting.clients)
    return [PlacedCache(library, scheme.placement, seat, file_bytes) for seat in seats]


def _averages(scheme: Scheme) -> tuple[float | None, float | None]:
    bound = scheme.average_lower_bound() if isinstance(scheme, SymmetricScheme) else None
    return scheme.average_rate(), bound


def _total(values: tuple[float | None, ...]) -> float | None:
    return None if None in values else math.fsum(value or 0 for value in values)
