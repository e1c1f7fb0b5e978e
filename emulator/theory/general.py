"""Computes the load of CLCD at any two levels (t_h, t_l), as in the paper's Section VI.

The unicasts of uncached files are left out. `high` and `low` count the clients that ask at each
level, and all other clients are bystanders.
"""

from fractions import Fraction
from functools import lru_cache
from math import comb

Pair = tuple[int, int]


@lru_cache(maxsize=4096)
def piece_sizes(clients: int, levels: Pair, high_members: int) -> tuple[Fraction, Fraction]:
    """Return the two lengths, in files, of the pieces into which a high-level sub-file is cut.

    The sub-file is wanted by a member of a set of t_h + 1 clients, of which `high_members` are
    high-level. It is dealt out to the subsets of t_l + 1 clients that contain that member. The
    first length is for each *mixed* subset, which has a client that is not high-level. It is at
    most the low-level piece that it travels with, the paper's F^l_cl. The second is for each subset
    of high-level clients alone, which share what is left: the paper's max(1 - α, 0) F^h_cl.
    """
    high_level, low_level = levels
    subfile = Fraction(1, comb(clients, high_level))
    # A low-level sub-file is divided among all sets of t_h + 1 that contain its t_l + 1 clients.
    sets_around = comb(clients - low_level - 1, high_level - low_level)
    low_piece = Fraction(1, comb(clients, low_level) * sets_around)
    # The member's subsets with only high-level clients.
    all_high = comb(high_members - 1, low_level)
    mixed = comb(high_level, low_level) - all_high  # its other subsets
    piece = min(low_piece, subfile / mixed)
    return piece, (subfile - mixed * piece) / all_high if all_high else Fraction(0)


def rate(clients: int, levels: Pair, high: int, low: int, threshold: int | None) -> Fraction:
    """Return the load of a round at this threshold, or at the best threshold if it is None.

    A set of t_h + 1 clients with more than `threshold` + 1 high-level members gets its usual
    high-level message. In the other sets, sub-files are cut up as `piece_sizes` says.
    """
    if threshold is None:
        threshold = best_threshold(clients, levels, high, low)
    high_level, low_level = levels
    small, large, others = low_level + 1, high_level + 1, clients - high
    # First come the usual low-level messages, which mixed pieces join at no cost.
    total = Fraction(comb(clients, small) - comb(clients - low, small), comb(clients, low_level))
    for a in range(max(1, large - others), min(high, large) + 1):  # the set's high-level members
        sets = comb(high, a) * comb(others, large - a)
        if a > threshold + 1:
            total += Fraction(sets, comb(clients, high_level))
            continue
        mixed_piece, high_piece = piece_sizes(clients, levels, a)
        total += sets * comb(a, small) * high_piece
        # Subsets of high-level clients and bystanders have no low-level message to join.
        for z in range(max(1, small - a), min(low_level, large - a) + 1):  # the subset's bystanders
            around = comb(others - low, z) * comb(others - z, large - a - z)
            total += comb(high, a) * comb(a, small - z) * around * mixed_piece
    return total


@lru_cache(maxsize=65536)
def best_threshold(clients: int, levels: Pair, high: int, low: int) -> int:
    """Return the threshold, from t_l to t_h - 1, with the least load. A tie goes to the lowest.

    Sets with at most threshold + 1 high-level members have their sub-files cut up, to travel in
    messages of t_l + 1 clients. The other sets get their usual high-level message.
    """
    return min(range(levels[1], levels[0]), key=lambda t: rate(clients, levels, high, low, t))
