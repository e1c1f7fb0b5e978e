"""Build each schedule once for a count of clients per band, and relabel it for each demand."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import lcm
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from emulator.coding.framing import Framing
from emulator.coding.schedule import Demand, Schedule
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.scheme import Scheme

SCHEDULE_BYTES = 256 * 10**6
_NAMINGS_KEPT_CLIENTS = 2000

Names = list[int]  # the client that takes each place in the standard order


class Sizes(NamedTuple):
    """All that the timing of a round depends on."""

    messages: int
    payload_bytes: int
    lanes: int
    slack_bytes: int
    awaited: list[list[int]]  # messages, their bytes, and the place that awaits them


class Template:
    """The schedule of a demand in standard order."""

    def __init__(self, scheme: Scheme, demand: Demand, file_bytes: int) -> None:
        self.schedule = schedule = scheme.schedule(demand)
        self._demand, self._file_bytes = demand, file_bytes
        self._sizes: dict[tuple[int, ...], Sizes] = {}
        self._standard = self._measure(schedule, list(range(len(demand))))
        self._layouts = []
        # Each range's sub-file, counted through those layouts, and where in it the range starts.
        self._subfile = np.zeros(len(schedule.starts), np.int32)
        self._offset = schedule.starts.copy()
        if isinstance(scheme, SymmetricScheme):
            range_band = np.searchsorted(scheme.placement.bounds, demand)[schedule.range_client]
            counted = 0
            for band in np.flatnonzero(np.bincount(range_band)).tolist():
                self._layouts.append(scheme.layouts[band])
                edges, rows = scheme.layouts[band].edges(schedule.packets), range_band == band
                found = np.searchsorted(edges, schedule.starts[rows], side="right") - 1
                self._subfile[rows] = counted + found
                self._offset[rows] -= edges[found]
                counted += len(edges) - 1
        # Relabelling moves ranges, which keeps their lengths only if packets are whole bytes.
        self._is_uneven = bool(self._standard.slack_bytes and self._layouts)
        self.nbytes = 2000 + schedule.nbytes + self._subfile.nbytes + self._offset.nbytes
        self.nbytes += 150 * _NAMINGS_KEPT_CLIENTS * self._is_uneven

    def relabel(self, names: Names) -> Schedule:
        schedule, clients = self.schedule, np.array(names)
        if not self._layouts:
            return schedule
        moved = [layout.renamed(clients, schedule.packets) for layout in self._layouts]
        starts = np.concatenate(moved)[self._subfile] + self._offset
        stops = starts + (schedule.stops - schedule.starts)
        return replace(
            schedule, lane_client=clients[schedule.lane_client], starts=starts, stops=stops
        )

    def sizes(self, names: Names) -> Sizes:
        if not self._is_uneven:
            return self._standard
        sizes = self._sizes.get(tuple(names))
        if sizes is None:
            sizes = self._measure(self.relabel(names), names)
            if len(self._sizes) * len(names) < _NAMINGS_KEPT_CLIENTS:
                self._sizes[tuple(names)] = sizes
        return sizes

    def _measure(self, schedule: Schedule, names: Names) -> Sizes:
        framing, places = Framing(schedule, self._file_bytes), np.flatnonzero(self._demand)
        counts = framing.messages_awaited(len(names))[names][places]
        rows = np.column_stack([counts, framing.message_offsets[counts], places]).tolist()
        lanes = int(schedule.message_lanes[schedule.sent])
        return Sizes(schedule.sent, framing.total_bytes, lanes, framing.slack_bytes, rows)


@dataclass(slots=True)
class Service:
    """How one demand is served. The schedule itself is relabelled only when it is asked for."""

    sizes: Sizes
    is_new: bool  # its schedule has just been built
    names: Names
    _template: Template

    def schedule(self) -> Schedule:
        return self._template.relabel(self.names)


class Scheduler:
    def __init__(self, scheme: Scheme, file_bytes: int = 1) -> None:
        self.scheme = scheme
        self.packets = 1  # every schedule so far has whole packets in a multiple of this
        self.file_bytes = file_bytes
        self._is_symmetric = isinstance(scheme, SymmetricScheme)
        # Other schemes' schedules seldom come up twice, so few are worth keeping.
        limit = SCHEDULE_BYTES if self._is_symmetric else 4 * 10**6
        self._templates: LRUCache[Hashable, Template] = LRUCache(limit, lambda kept: kept.nbytes)

    def serve(self, demand: Demand) -> Service:
        key, names = self._standard_form(demand)
        try:
            template, is_new = self._templates[key], False
        except KeyError:
            standard = tuple(demand[client] for client in names)
            template, is_new = Template(self.scheme, standard, self.file_bytes), True
            if template.nbytes <= self._templates.maxsize:
                self._templates[key] = template
            self.packets = lcm(self.packets, template.schedule.packets)
        return Service(template.sizes(names), is_new, names, template)

    def _standard_form(self, demand: Demand) -> tuple[Hashable, Names]:
        """Clients go by band, and idle ones last. Merged requests for one file go together."""
        clients, placement = range(len(demand)), self.scheme.placement
        if not self._is_symmetric:
            return demand, list(clients)
        bands = list(map(placement.band_of, demand))
        if 0 in bands:
            bands = [band or len(placement.layouts) for band in bands]
        if not self.scheme.setting.merge_repeats:
            return tuple(sorted(bands)), sorted(clients, key=bands.__getitem__)
        repeats = Counter(demand)
        places = [(bands[k], -repeats[demand[k]], demand.index(demand[k])) for k in clients]
        return tuple(sorted(place[:2] for place in places)), sorted(clients, key=places.__getitem__)
