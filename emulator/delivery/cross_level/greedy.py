"""Chooses the messages to decompose greedily, without a solver. See `decomposition.py`."""

import numpy as np

from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level.balance import fill, spread
from emulator.delivery.cross_level.decomposition import Decomposable, Pairings
from emulator.delivery.rounds.round import Round


def deliver(round_: Round, level: int) -> ScheduleBuilder:
    """Return a builder with the messages for cached files at levels (`level`, 1).

    Each low-level client decomposes the sets in which it is the first low-level member. It starts
    with those that have the fewest high-level members, and stops when it has no packets left to
    pair.
    """
    sets = Decomposable(round_, level)
    tables = [np.zeros((block.parts, len(block.rests)), dtype=np.int64) for block in sets.blocks]
    for low in sets.low:
        pairings = len(sets.high) * sets.low_packets
        for block, table in zip(sets.blocks, tables, strict=True):
            own = np.flatnonzero(block.rests[:, 0] == low)
            taken = min(block.parts * len(own) * sets.high_packets, pairings // block.members)
            table[:, own] = fill(
                spread(taken, len(sets.high), block.members), len(own), sets.high_packets
            )
            pairings -= taken * block.members
    decomposed = np.concatenate([np.zeros(0, dtype=np.int64), *map(np.ravel, tables)])
    first_low = sets.sets[np.arange(len(sets.sets)), sets.is_low[sets.sets].argmax(axis=1)]
    lanes, lane_set = np.arange(len(sets.lane_set)), sets.lane_set
    return sets.deliver(decomposed, Pairings(lanes, first_low[lane_set], decomposed[lane_set]))
