"""Finds the messages that a client must skip, because it cannot cancel their other lanes."""

from dataclasses import replace
from math import lcm

import numpy as np

from emulator.arrays import Bools, Ints
from emulator.coding import ranges
from emulator.coding.layout import Layout
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule


def with_skipped_lanes(schedule: Schedule, demand: Demand, placement: Placement) -> Schedule:
    """Return the schedule with `skipped_lanes` set to the lanes that cannot be decoded.

    A client can decode its lane only if it caches every range of packets in the message's other
    lanes. Ranges are checked together if their files have the same layout.
    """
    lane_message, range_client = schedule.lane_message, schedule.range_client
    range_message = lane_message.repeat(np.diff(schedule.lane_ranges))
    layouts = [placement.layout(file) for file in demand]
    distinct_layouts = list(dict.fromkeys(layouts))
    range_layout = np.array(list(map(distinct_layouts.index, layouts)))[range_client]
    is_skipped = np.zeros(len(lane_message), dtype=bool)
    for client in np.unique(schedule.lane_client).tolist():
        is_own_lane = schedule.lane_client == client
        has_own_lane = np.zeros(len(schedule.message_step), dtype=bool)
        has_own_lane[lane_message[is_own_lane]] = True
        is_to_cancel = has_own_lane[range_message] & (range_client != client)
        is_undecodable = np.zeros_like(has_own_lane)
        for number in set(range_layout[is_to_cancel].tolist()):
            rows = np.flatnonzero(is_to_cancel & (range_layout == number))
            is_cached = _are_cached(schedule, rows, distinct_layouts[number], client)
            is_undecodable[range_message[rows[~is_cached]]] = True
        is_skipped |= is_own_lane & is_undecodable[lane_message]
    return replace(schedule, skipped_lanes=np.flatnonzero(is_skipped))


def _are_cached(schedule: Schedule, rows: Ints, layout: Layout, client: int) -> Bools:
    """Return whether the client caches each of the schedule's packet ranges with indices `rows`.

    Their files all have this layout. The schedule and the layout may cut a file differently, so
    both are scaled to a common number of packets.
    """
    packets = lcm(schedule.packets, layout.packets)
    held = ranges.rescale(layout.held(client), layout.packets, packets)
    starts = ranges.rescale(schedule.starts[rows], schedule.packets, packets)
    stops = ranges.rescale(schedule.stops[rows], schedule.packets, packets)
    return ranges.contain(held, starts, stops).astype(bool)
