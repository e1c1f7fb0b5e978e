"""Nests every level in the next, so that a cache moves a file down a level by dropping packets."""

from functools import cache
from math import comb, lcm

import numpy as np

from emulator.arrays import Ints
from emulator.coding.transport import transport


@cache
def nested_holders(types: int) -> list[Ints]:
    """Return, for each level t from 0, the t cache types that hold each packet, as a bit mask.

    From one level to the next, an integer flow adds one type to each packet, in such a way that
    every set of types has equally many packets.
    """
    packets = lcm(*(comb(types, level) for level in range(types + 1)))
    levels, bits = [np.zeros(packets, dtype=np.int64)], 1 << np.arange(types)
    for level in range(1, types + 1):
        # The packets of each set of holders flow to the sets that have one more type.
        sets, supply = np.unique(levels[-1], return_counts=True)
        origins, added = np.nonzero(sets[:, None] & bits == 0)
        larger, targets = np.unique(sets[origins] | bits[added], return_inverse=True)
        capacity = np.full(len(larger), packets // comb(types, level))
        flow = transport(supply, capacity, origins, targets)
        assert flow is not None  # all sets are alike, so an even fractional flow exists
        # The edges are sorted by origin, so their flows go to the packets sorted by old holders.
        levels.append(np.empty_like(levels[-1]))
        levels[-1][np.argsort(levels[-2], kind="stable")] = np.repeat(larger[targets], flow)
    # Packets that stay together from level to level lie side by side, so pieces have few ranges.
    order = np.lexsort(levels[::-1])
    return [holders[order] for holders in levels]
