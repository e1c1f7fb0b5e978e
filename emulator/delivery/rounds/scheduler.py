"""Builds each schedule once for a count of clients per band, and relabels it for each demand.

The *standard order* sorts a demand's clients by band, with idle clients last. The schedule for the
sorted demand is the *template*. To *relabel* it is to put the real client, `names[place]`, in each
place of that order. A scheme is *symmetric* if it treats all clients alike. If it is not, every
demand has a template of its own.

A `Framing` is a schedule measured in bytes. A client's *class* sets its link's rate and loss.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import lcm
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from emulator.coding.framing import Framing
from emulator.coding.schedule import Demand, Schedule
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.rounds.least_latency import MessageBlock, Needs, blocks_in_best_order
from emulator.delivery.rounds.message_times import MessageTimes
from emulator.delivery.scheme import Scheme

SCHEDULE_BYTES = 256 * 10**6  # the memory for one scheme's templates
# The schedules of a scheme that is not symmetric seldom come up twice, so few are worth keeping.
_ASYMMETRIC_SCHEDULE_BYTES = 4 * 10**6
# A template keeps the lengths of its relabellings, until they have this many clients in all.
_RELABELLED_CLIENTS_KEPT = 2000
# These two estimate the memory that a template takes besides its schedule.
_BYTES_A_RELABELLED_CLIENT = 150
_BYTES_A_TEMPLATE = 2000

Names = list[int]  # the client that takes each place in the standard order


class Awaited(NamedTuple):
    """Says after how many messages and bytes the client in this place has all that it needs."""

    place: int  # in the standard order, from 0
    messages: int
    payload_bytes: int


class Lengths(NamedTuple):
    """Holds the totals of one group's messages, and after how many each client is done."""

    messages: int
    payload_bytes: int
    lanes: int
    slack_bytes: int  # how far rounding packets to whole bytes can have moved the payload
    awaited: list[Awaited]  # for each client that asks
    block_bytes: list[int]  # the payload of each block of the template


class Template:
    """Holds the schedule of a demand in standard order.

    If it has been reordered for the least latency, it consists of `blocks`, end to end. Those still
    number their messages as the scheme listed them.
    """

    def __init__(
        self,
        scheme: Scheme,
        demand: Demand,
        file_bytes: int,
        schedule: Schedule,
        blocks: Sequence[MessageBlock] = (),
    ) -> None:
        """Measure the scheme's `schedule` for `demand`, with files of `file_bytes` bytes."""
        self.schedule = schedule
        self.demand = demand
        self.blocks = blocks
        # The first message of each block, and then the end of the last.
        self._block_edges = [0, *accumulate(len(block.messages) for block in blocks)]
        self._file_bytes = file_bytes
        self._bands = np.searchsorted(scheme.placement.bounds, demand)  # of the file in each place
        # By band. They are empty for a scheme that is not symmetric, whose ranges never move.
        self._layouts = scheme.layouts if isinstance(scheme, SymmetricScheme) else []
        self._relabelled: dict[tuple[int, ...], Lengths] = {}  # a cache for `lengths`, by names
        own_names = list(range(len(demand)))
        self._standard = self._measure(Framing(self.schedule, file_bytes), own_names)
        # Relabelling moves ranges, which keeps their lengths only if packets are whole bytes.
        self._keeps_lengths = not (self._standard.slack_bytes and self._layouts)
        self.nbytes = _BYTES_A_TEMPLATE + self.schedule.nbytes  # the memory that it may take
        if not self._keeps_lengths:
            self.nbytes += _BYTES_A_RELABELLED_CLIENT * _RELABELLED_CLIENTS_KEPT

    def relabel(self, names: Names) -> Framing:
        """Return the schedule, in bytes, with client `names[place]` in each place.

        Sub-files are named by the clients that cache them, so their ranges move too.
        """
        schedule = self.schedule
        clients = np.array(names)
        starts = schedule.starts.copy()
        if self._layouts:
            bands = self._bands[schedule.range_client]
            for band in np.flatnonzero(np.bincount(bands)).tolist():
                rows = bands == band
                starts[rows] = self._layouts[band].renamed(starts[rows], clients, schedule.packets)
        stops = starts + (schedule.stops - schedule.starts)
        lane_client = clients[schedule.lane_client]
        renamed = replace(schedule, lane_client=lane_client, starts=starts, stops=stops)
        return Framing(renamed, self._file_bytes)

    def lengths(self, names: Names) -> Lengths:
        """Return the lengths of the schedule for these clients, without relabelling if possible.

        If a packet is not a whole number of bytes, rounding makes the lengths depend on who is in
        which place. They are then measured for these `names`, and a limited number of results is
        kept.
        """
        if self._keeps_lengths:
            return self._standard
        lengths = self._relabelled.get(tuple(names))
        if lengths is None:
            lengths = self._measure(self.relabel(names), names)
            if len(self._relabelled) * len(names) < _RELABELLED_CLIENTS_KEPT:
                self._relabelled[tuple(names)] = lengths
        return lengths

    def _measure(self, framing: Framing, names: Names) -> Lengths:
        """Return the lengths of a framing in which client `names[place]` has each place.

        They include, for each client that asks, the messages and bytes that leave until it has all
        that it needs.
        """
        asking_places = np.flatnonzero(self.demand)
        by_client = framing.messages_awaited(len(names))
        messages = by_client[names][asking_places]
        payload_bytes = framing.message_offsets[messages]
        return Lengths(
            messages=self.schedule.sent,  # the number that cross the link
            payload_bytes=framing.total_bytes,
            lanes=framing.sent_lanes,
            slack_bytes=framing.slack_bytes,
            awaited=list(
                map(Awaited, asking_places.tolist(), messages.tolist(), payload_bytes.tolist())
            ),
            block_bytes=np.diff(framing.message_offsets[self._block_edges]).tolist(),
        )


@dataclass(slots=True)
class Service:
    """Describes how one group's demand is served: by a template, and the client in each place."""

    demand: Demand
    lengths: Lengths
    is_new: bool  # its schedule has just been built
    names: Names
    template: Template

    def framing(self) -> Framing:
        """Return the demand's own schedule in bytes, which is relabelled anew on each call."""
        return self.template.relabel(self.names)


class Scheduler:
    """Finds the schedule for each demand of one scheme, and caches the templates that it builds.

    With `times`, messages go in the order with the least mean latency, and not as the scheme lists
    them. Each round is ordered on its own, without regard to requests that wait for the next.
    """

    def __init__(
        self, scheme: Scheme, file_bytes: int = 1, times: MessageTimes | None = None
    ) -> None:
        """Start with no templates. They are measured for files of `file_bytes` bytes."""
        self.scheme = scheme
        self.times = times
        self.packets = 1  # the least common multiple of the packets of all schedules so far
        self._file_bytes = file_bytes
        self._is_symmetric = isinstance(scheme, SymmetricScheme)
        limit = SCHEDULE_BYTES if self._is_symmetric else _ASYMMETRIC_SCHEDULE_BYTES
        # Keyed as `_standard_form` says, and limited by the memory that the templates take.
        self._templates: LRUCache[Hashable, Template] = LRUCache(limit, lambda kept: kept.nbytes)

    def serve(self, demand: Demand, members: Sequence[int] = ()) -> Service:
        """Return the service of this demand, building its template if none is cached.

        `members` are the group's clients, whose classes can affect the order of the messages. By
        default they are the first clients.
        """
        key, names = self._standard_form(demand)
        try:
            template = self._templates[key]
            is_new = False
        except KeyError:
            template = self._build(key, tuple(demand[client] for client in names))
            is_new = True
        # If links differ, the best order of the messages depends on the class in each place.
        if self.times and self.times.depend_on_receivers:
            classes = self.times.classes_of([members[name] for name in names] if members else names)
            template = self._for_classes(key, template, classes)
        return Service(demand, template.lengths(names), is_new, names, template)

    def _build(self, key: Hashable, demand: Demand) -> Template:
        """Build and cache the template of a demand in standard order, and update `packets`.

        If messages are ordered for latency and all links are alike, it is reordered here. If links
        differ, `_for_classes` does that later.
        """
        schedule = self.scheme.schedule(demand)
        self.packets = lcm(self.packets, schedule.packets)
        if self.times and not self.times.depend_on_receivers:  # one order suits all relabellings
            classes = self.times.classes_of(range(len(demand)))
            return self._keep(key, self._in_best_order(demand, schedule, classes))
        return self._keep(key, Template(self.scheme, demand, self._file_bytes, schedule))

    def _for_classes(self, key: Hashable, listed: Template, classes: tuple[int, ...]) -> Template:
        """Return the template in the best order for clients of these classes, and cache it.

        `listed` is the template under `key`, whose messages are in the scheme's own order.
        """
        if kept := self._templates.get((key, classes)):
            return kept
        reordered = self._in_best_order(listed.demand, listed.schedule, classes)
        return self._keep((key, classes), reordered)

    def _in_best_order(
        self, demand: Demand, schedule: Schedule, classes: Sequence[int]
    ) -> Template:
        """Return a template with the schedule's messages in the order of least mean latency.

        `classes` has the class of the client in each place.
        """
        assert self.times is not None
        if not schedule.sent:  # no message crosses the link, so there is nothing to order
            return Template(self.scheme, demand, self._file_bytes, schedule)
        needs = Needs(*schedule.needs())
        # Lengths come from packets, since rounding to whole bytes differs between relabellings.
        files = (schedule.sent_lengths / schedule.packets).astype(float)
        seconds = self.times.seconds(files * self._file_bytes, needs, classes)
        # A plug-in may send lanes to a client that has its whole file, and so does not wait.
        layout = self.scheme.placement.layout
        waits = np.array([layout(file).share(client) < 1 for client, file in enumerate(demand)])
        is_awaited = waits[needs.clients]
        awaited = Needs(needs.clients[is_awaited], needs.messages[is_awaited])
        blocks = blocks_in_best_order(awaited, seconds)
        reordered = schedule.reordered(np.concatenate([block.messages for block in blocks]))
        return Template(self.scheme, demand, self._file_bytes, reordered, blocks)

    def _keep(self, key: Hashable, template: Template) -> Template:
        """Cache the template, unless it alone exceeds the limit on memory, and return it."""
        if template.nbytes <= self._templates.maxsize:
            self._templates[key] = template
        return template

    def _standard_form(self, demand: Demand) -> tuple[Hashable, Names]:
        """Return the key of this demand's template, and its clients in standard order.

        Demands with equal keys share a template. The key is the sorted bands of the requests, each
        with its file's number of requests if repeats are merged. If the scheme is not symmetric, it
        is the demand itself.
        """
        clients = range(len(demand))
        if not self._is_symmetric:
            return demand, list(clients)
        placement = self.scheme.placement
        bands = list(map(placement.band_of, demand))
        if 0 in bands:  # idle clients go last
            bands = [band or len(placement.layouts) for band in bands]
        if not self.scheme.setting.merge_repeats:
            return tuple(sorted(bands)), sorted(clients, key=bands.__getitem__)
        # Within a band, requests for one file go together, and the most wanted file first.
        repeats = Counter(demand)
        kinds = [(bands[client], -repeats[demand[client]]) for client in clients]
        order = [(kinds[client], demand.index(demand[client])) for client in clients]
        return tuple(sorted(kinds)), sorted(clients, key=order.__getitem__)
