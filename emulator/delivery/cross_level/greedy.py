"""Chooses the messages to decompose greedily, without a solver. See `decomposition.py`.

High-level clients ask for files at level t, and low-level ones at level 1. To *decompose* a packet
of the message for a set of t + 1 clients is to XOR each high-level member's packet with a low-level
member's instead. Each such XOR is a *pairing*. A *block* has the sets with equally many high-level
members.
"""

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
    # For each block, the packets to decompose, by choice of high-level and of other members.
    tables = [
        np.zeros((block.high_choices, len(block.rests)), dtype=np.int64) for block in sets.blocks
    ]
    for low in sets.low:
        # Its wanted packets that high-level clients cache.
        pairings_left = len(sets.high) * sets.low_packets
        for block, table in zip(sets.blocks, tables, strict=True):
            own = np.flatnonzero(block.rests[:, 0] == low)
            taken = min(
                block.high_choices * len(own) * sets.high_packets,
                pairings_left // block.high_members,
            )
            table[:, own] = fill(
                spread(taken, len(sets.high), block.high_members), len(own), sets.high_packets
            )
            pairings_left -= taken * block.high_members
    decomposed = np.concatenate([np.zeros(0, dtype=np.int64), *map(np.ravel, tables)])
    first_low = sets.sets[np.arange(len(sets.sets)), sets.is_low[sets.sets].argmax(axis=1)]
    lanes, lane_set = np.arange(len(sets.lane_set)), sets.lane_set
    return sets.deliver(decomposed, Pairings(lanes, first_low[lane_set], decomposed[lane_set]))
