"""Holds the base class of schemes that cache by level, and treat all clients in one band alike."""

from abc import abstractmethod
from fractions import Fraction
from functools import cached_property

import numpy as np

from emulator.arrays import Floats
from emulator.coding.layout import LevelLayout
from emulator.coding.schedule import Demand, Schedule, ScheduleBuilder
from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme
from emulator.theory import bound
from emulator.theory.repeats import MergedLoads


class SymmetricScheme(Scheme):
    """Treats all clients alike, so that a schedule serves every demand with its counts per band.

    The scheduler builds such a schedule once, and relabels its clients for each demand. For that,
    every layout must be a `LevelLayout`, and no range may span two sub-files.
    """

    @abstractmethod
    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Return a builder with the messages for the clients that ask for cached files."""

    @abstractmethod
    def coded_rate(self, round_: Round) -> Fraction:
        """Return the load of what `deliver` sends, in files, from a formula."""

    def schedule(self, demand: Demand) -> Schedule:
        """Return the messages of `deliver`, then a whole file for each uncached request.

        If repeats are merged, all requests for one uncached file share one message.
        """
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        builder = self.deliver(round_)
        round_.send_uncached(builder)
        return builder.build()

    def rate(self, demand: Demand) -> Fraction:
        """Return `coded_rate` plus a file for each uncached request. Merged repeats count once."""
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        return self.coded_rate(round_) + round_.count_leaders(round_.uncached)

    @property
    def first_unicast_rank(self) -> int:
        """Return the rank after the last file of which anything is cached."""
        return self.placement.first_uncached_rank

    @property
    def layouts(self) -> list[LevelLayout]:
        """Return the layouts of an idle client, of each band, and of uncached files, in turn."""
        return [layout for layout in self.placement.layouts if isinstance(layout, LevelLayout)]

    @property
    def masses(self) -> Floats:
        """Return the probability of each band, and then that of the uncached files."""
        return np.diff(self.setting.popularity.cumulative[self.placement.bounds], append=1.0)

    def files_by_level(self) -> dict[int, Fraction]:
        """Return how many files' worth each level holds, from the top level down to level 1.

        A file may be split into fragments at several levels, and each counts by its share of the
        file.
        """
        totals: dict[int, Fraction] = {}
        for (count, _), layout in zip(self.placement.bands, self.layouts[1:], strict=False):
            for level, share in layout.fragments:
                totals[level] = totals.get(level, 0) + count * share
        return {level: totals[level] for level in sorted(totals, reverse=True) if level}

    def lower_bound(self, demand: Demand) -> Fraction:
        """Return a load that no code can beat for this demand, from this placement.

        With merged repeats, it counts one client for each distinct file.
        """
        layouts, band_of = self.layouts, self.placement.band_of
        files = dict.fromkeys(demand) if self.setting.merge_repeats else demand
        wanted = [layouts[band_of(file)].fragments for file in files if file]
        return bound.round_bound(self.setting.clients, wanted)

    def average_lower_bound(self) -> float:
        """Return the mean of `lower_bound` when every client asks, and repeats are not merged.

        The bound holds for any order of the clients. Above 128 clients, only the order with the
        least cached files first is tried, which is quicker but can give a weaker bound.
        """
        bands = [layout.fragments for layout in self.layouts[1:]]
        if self.setting.clients > MAX_CODED_CLIENTS:
            return bound.average_bound_in_one_order(self.setting.clients, bands, self.masses)
        return bound.average_bound(self.setting.clients, bands, self.masses)

    def average_merged_rate(self) -> float | None:
        """Return None, unless a subclass has a formula for the mean load with repeats merged."""
        return None

    @cached_property
    def merged_loads(self) -> MergedLoads:
        """Return the formulas for this placement's mean load and bound with repeats merged."""
        chances = np.diff(self.setting.popularity.cumulative)
        # For each band and then the uncached files: the layout, and the chance of each file.
        bands = zip(self.layouts[1:], np.split(chances, self.placement.bounds[1:]), strict=True)
        return MergedLoads(self.setting.clients, [(each.fragments, own) for each, own in bands])
