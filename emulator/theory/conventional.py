"""Computes the load of Maddah-Ali and Niesen's delivery, applied to each level on its own."""

from collections.abc import Sequence
from fractions import Fraction
from math import comb

import numpy as np

from emulator.arrays import Floats, Ints


def level_rate(
    clients: int, level: int, shares: Sequence[Fraction], leads: Sequence[bool]
) -> Fraction:
    """Return the load at one level t, where asking client i wants `shares[i]` of its file from it.

    A set of t + 1 clients gets one message, as long as its longest lane. The message is sent only
    if a member is a leader, as `leads` tells. Every asking client leads unless repeats are merged,
    in which case one client for each file does. If all files are at level t, and D leaders ask, the
    load is (C(K, t + 1) − C(K − D, t + 1)) / C(K, t).
    """
    leaders = sum(leads)

    def sets_avoiding(count: int) -> int:
        """Return how many sets of t + 1 clients contain none of `count` given clients."""
        return comb(clients - count, level + 1)

    total, covered = Fraction(0), Fraction(0)
    # For each length, count the sets that have both a lane that long and a leader.
    for share in sorted(set(shares)):
        # For each client that wants at least this share: whether it leads.
        reach = [lead for wanted, lead in zip(shares, leads, strict=True) if wanted >= share]
        either = len(reach) + leaders - sum(reach)  # clients that want that much, or lead
        sets = sets_avoiding(0) - sets_avoiding(len(reach)) - sets_avoiding(leaders)
        total += (share - covered) * (sets + sets_avoiding(either))
        covered = share
    return total / comb(clients, level)


def average_level_rate(clients: int, level: int | Ints, mass: Floats) -> Floats:
    """Return the mean load of a level whose files are asked for with total probability `mass`.

    Each set of t + 1 clients gets one sub-file, unless none of them asks at this level. A message
    for every set would add up to C(K, t + 1) / C(K, t) = (K - t) / (t + 1) files.
    """
    return np.asarray((clients - level) / (level + 1) * (1 - (1 - mass) ** (level + 1)))


def bystander_only_share(clients: int, level: int, bystanders: int) -> Fraction:
    """Return the share of a file that only bystanders cache, which must therefore be unicast.

    Bystanders are the clients that take no part in coding, such as those that are idle or ask for
    an uncached file.
    """
    return Fraction(comb(bystanders, level), comb(clients, level))
