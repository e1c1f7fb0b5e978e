"""Build each schedule once for a count of clients per band, and relabel it for each demand."""

import threading
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints
from emulator.coding.schedule import Demand, Schedule
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.scheme import Scheme
from emulator.memo import MEGABYTE, Memo

SCHEDULE_BYTES = 256 * MEGABYTE


class Template(NamedTuple):
    """A schedule for clients in standard order, and what relabelling needs to know of it."""

    schedule: Schedule
    bands: list[int]
    subfile: Ints  # each range's sub-file, counted through those bands' layouts
    offset: Ints  # and where in that sub-file it starts

    @property
    def nbytes(self) -> int:
        return 2000 + self.schedule.nbytes + self.subfile.nbytes + self.offset.nbytes


def _template_memo(limit: int) -> Memo[Template]:
    return Memo(limit, lambda template: template.nbytes)


class _Shared(threading.local):
    """One bound covers all schemes, and a sweep's points reuse each other's schedules."""

    def __init__(self) -> None:
        self.templates = _template_memo(SCHEDULE_BYTES)


_shared = _Shared()


class Scheduler:
    """Demands with one `pattern` share a schedule; those with one `shape`, up to relabelling."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self._symmetric = scheme if isinstance(scheme, SymmetricScheme) else None
        self._band_of = scheme.placement.band_of
        self._merges = scheme.setting.merge_repeats
        self._family = self._symmetric and self._symmetric.family()
        # Other schemes' schedules seldom come up twice, so few are worth keeping.
        self.templates = _shared.templates if self._symmetric else _template_memo(4 * MEGABYTE)

    def pattern(self, demand: Demand) -> Hashable:
        if self._symmetric is None:
            return demand
        bands = tuple(map(self._band_of, demand))
        return (bands, tuple(map(demand.index, demand))) if self._merges else bands

    def shape(self, demand: Demand) -> Hashable:
        if self._symmetric is None:
            return demand
        if self._merges:
            return tuple(sorted((self._band_of(file), n) for file, n in Counter(demand).items()))
        return tuple(sorted(map(self._band_of, demand)))

    def order(self, demand: Demand) -> list[int]:
        """The clients in standard order: by band, with requests for one file together if merged."""
        clients = range(len(demand))
        if self._symmetric is None:
            return list(clients)
        keys: list[tuple[int, ...]] = [(file == 0, self._band_of(file)) for file in demand]
        if self._merges:
            repeats = Counter(demand)
            keys = [(*keys[k], -repeats[demand[k]], demand.index(demand[k])) for k in clients]
        return sorted(clients, key=keys.__getitem__)

    def template(self, demand: Demand) -> Schedule:
        """The schedule in which client k stands for client order(demand)[k]."""
        return self._template(demand).schedule

    def schedule(self, demand: Demand) -> Schedule:
        template, names = self._template(demand), np.array(self.order(demand))
        schedule = template.schedule
        if self._symmetric is None or not template.bands:
            return schedule
        layouts = self._symmetric.layouts
        moved = [layouts[band].renamed(names, schedule.packets) for band in template.bands]
        starts = np.concatenate(moved)[template.subfile] + template.offset
        stops = starts + (schedule.stops - schedule.starts)
        return replace(
            schedule, lane_client=names[schedule.lane_client], starts=starts, stops=stops
        )

    def _template(self, demand: Demand) -> Template:
        return self.templates.get((self._family, self.shape(demand)), lambda: self._build(demand))

    def _build(self, demand: Demand) -> Template:
        standard = tuple(demand[client] for client in self.order(demand))
        schedule = self.scheme.schedule(standard)
        if self._symmetric is None:
            return Template(schedule, [], schedule.starts[:0], schedule.starts[:0])
        range_band = np.searchsorted(self.scheme.placement.bounds, standard)[schedule.range_client]
        bands = np.flatnonzero(np.bincount(range_band)).tolist()
        subfile = np.zeros(len(range_band), dtype=np.int32)
        offset, counted = schedule.starts.copy(), 0
        for band in bands:
            edges = self._symmetric.layouts[band].edges(schedule.packets)
            rows = range_band == band
            found = np.searchsorted(edges, schedule.starts[rows], side="right") - 1
            subfile[rows] = counted + found
            offset[rows] -= edges[found]
            counted += len(edges) - 1
        return Template(schedule, bands, subfile, offset)
