"""The rate of the general CL(t_h, t_l) scheme, without the unicasts of uncached files."""

from fractions import Fraction
from functools import lru_cache
from math import comb

Pair = tuple[int, int]


@lru_cache(maxsize=4096)
def piece_sizes(clients: int, levels: Pair, high_members: int) -> tuple[Fraction, Fraction]:
    """How a high-level sub-file of a set S with this many high-level members is split.

    Returns the piece for each mixed subset of t_l + 1 clients, and for each all-high one. The
    first grows until it matches F^l_cl; the second is the paper's max(1 - α, 0) F^h_cl.
    """
    high_level, low_level = levels
    subfile = Fraction(1, comb(clients, high_level))
    sets_around = comb(clients - low_level - 1, high_level - low_level)
    low_piece = Fraction(1, comb(clients, low_level) * sets_around)
    all_high = comb(high_members - 1, low_level)
    mixed = comb(high_level, low_level) - all_high
    piece = min(low_piece, subfile / mixed)
    return piece, (subfile - mixed * piece) / all_high if all_high else Fraction(0)


def rate(clients: int, levels: Pair, high: int, low: int, threshold: int | None) -> Fraction:
    """Sets with over `threshold` + 1 high-level members are served whole. None takes the best."""
    if threshold is None:
        threshold = best_threshold(clients, levels, high, low)
    high_level, low_level = levels
    small, large, others = low_level + 1, high_level + 1, clients - high
    total = Fraction(comb(clients, small) - comb(clients - low, small), comb(clients, low_level))
    for a in range(max(1, large - others), min(high, large) + 1):
        sets = comb(high, a) * comb(others, large - a)
        if a > threshold + 1:
            total += Fraction(sets, comb(clients, high_level))
            continue
        mixed_piece, high_piece = piece_sizes(clients, levels, a)
        total += sets * comb(a, small) * high_piece
        # Subsets of high-level clients and bystanders have no low-level lane to hide behind.
        for z in range(max(1, small - a), min(low_level, large - a) + 1):
            around = comb(others - low, z) * comb(others - z, large - a - z)
            total += comb(high, a) * comb(a, small - z) * around * mixed_piece
    return total


@lru_cache(maxsize=65536)
def best_threshold(clients: int, levels: Pair, high: int, low: int) -> int:
    return min(range(levels[1], levels[0]), key=lambda t: rate(clients, levels, high, low, t))
