"""Build each schedule once for a count of clients per band, and relabel it for each demand."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import lcm
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from emulator.coding.framing import Framing
from emulator.coding.schedule import Demand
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
        self._bands = np.searchsorted(scheme.placement.bounds, demand)
        self._layouts = scheme.layouts if isinstance(scheme, SymmetricScheme) else []
        self._sizes: dict[tuple[int, ...], Sizes] = {}
        self._standard = self._measure(Framing(schedule, file_bytes), list(range(len(demand))))
        # Relabelling moves ranges, which keeps their lengths only if packets are whole bytes.
        self._is_uneven = bool(self._standard.slack_bytes and self._layouts)
        self.nbytes = 2000 + schedule.nbytes + 150 * _NAMINGS_KEPT_CLIENTS * self._is_uneven

    def relabel(self, names: Names) -> Framing:
        schedule, clients = self.schedule, np.array(names)
        starts, bands = schedule.starts.copy(), self._bands[schedule.range_client]
        for band in np.flatnonzero(np.bincount(bands)).tolist() if self._layouts else ():
            rows = bands == band
            starts[rows] = self._layouts[band].renamed(starts[rows], clients, schedule.packets)
        stops, lanes = starts + (schedule.stops - schedule.starts), clients[schedule.lane_client]
        renamed = replace(schedule, lane_client=lanes, starts=starts, stops=stops)
        return Framing(renamed, self._file_bytes)

    def sizes(self, names: Names) -> Sizes:
        sizes = self._sizes.get(tuple(names)) if self._is_uneven else self._standard
        if sizes is None:
            sizes = self._measure(self.relabel(names), names)
            if len(self._sizes) * len(names) < _NAMINGS_KEPT_CLIENTS:
                self._sizes[tuple(names)] = sizes
        return sizes

    def _measure(self, framing: Framing, names: Names) -> Sizes:
        places, sent = np.flatnonzero(self._demand), self.schedule.sent
        counts = framing.messages_awaited(len(names))[names][places]
        rows = np.column_stack([counts, framing.message_offsets[counts], places]).tolist()
        return Sizes(sent, framing.total_bytes, framing.sent_lanes, framing.slack_bytes, rows)


@dataclass(slots=True)
class Service:
    """How one demand is served. The schedule itself is relabelled only when it is asked for."""

    demand: Demand
    sizes: Sizes
    is_new: bool  # its schedule has just been built
    names: Names
    _template: Template

    def framing(self) -> Framing:
        return self._template.relabel(self.names)


class Scheduler:
    def __init__(self, scheme: Scheme, file_bytes: int = 1) -> None:
        self.scheme, self._file_bytes = scheme, file_bytes
        self.packets = 1  # every schedule so far has whole packets in a multiple of this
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
            template, is_new = Template(self.scheme, standard, self._file_bytes), True
            if template.nbytes <= self._templates.maxsize:
                self._templates[key] = template
            self.packets = lcm(self.packets, template.schedule.packets)
        return Service(demand, template.sizes(names), is_new, names, template)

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
