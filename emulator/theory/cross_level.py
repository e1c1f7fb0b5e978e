"""Computes the loads of CLCD at levels (t, 1), without the unicasts of uncached files.

`level` is t. `high` and `low` count the clients that ask for files at level t and at level 1, and
are the paper's k^h and k^l. All other clients, idle or not, are bystanders.

A set of t + 1 clients with both high- and low-level members has a message for its high-level
members. To decompose a packet of that message is to send each of its lanes XORed with a packet that
a low-level member would otherwise get by unicast. That saves one packet, and uses one such pairing
for each high-level member. The paper's problem P2 is to decompose as many packets as possible.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import comb, lcm


def packets_per_file(clients: int, level: int) -> int:
    """Return the fewest packets of a file with which both levels have whole sub-files."""
    return lcm(clients, comb(clients, level))


def optimal_rate(clients: int, level: int, high: int, low: int) -> Fraction:
    """Return the load at the optimum of P2, which at t = 2 is that of the paper's five steps."""
    return _rate(clients, level, high, low, optimal_saving(clients, level, high, low))


def optimal_saving(clients: int, level: int, high: int, low: int) -> int:
    """Return the packets that the best decomposition saves: P2's linear relaxation, rounded down.

    Every decomposed packet saves the same, so it is best to take the sets with the fewest
    high-level members first, since they use the fewest pairings. No solver is needed.
    """
    packets = packets_per_file(clients, level)
    subfile_packets, others = packets // comb(clients, level), clients - high
    # For each `a`: the packets of the sets with `a` high-level members and some low-level ones.
    supply = (
        subfile_packets
        * comb(high, a)
        * (comb(others, level + 1 - a) - comb(others - low, level + 1 - a))
        for a in range(1, level + 1)
    )
    # Each high-level client caches 1 / K of each low-level client's file, to pair packets with.
    return _cheapest_first(supply, high * low * packets // clients)


def greedy_rate(clients: int, level: int, high: int, low: int) -> Fraction:
    """Return the load if each low-level client decomposes the sets whose first such member it is.

    It takes the sets with the fewest high-level members first.
    """
    packets = packets_per_file(clients, level)
    subfile_packets = packets // comb(clients, level)
    saving = 0
    for earlier in range(low):
        # The set's other members are high-level (`a`), bystanders or later low-level clients.
        later = clients - high - earlier - 1
        supply = (
            subfile_packets * comb(high, a) * comb(later, level - a) for a in range(1, level + 1)
        )
        saving += _cheapest_first(supply, high * packets // clients)
    return _rate(clients, level, high, low, saving)


def _cheapest_first(supply: Iterable[int], pairings: int) -> int:
    """Return the most packets that can be decomposed with this number of pairings.

    The a-th entry of `supply`, from 1, counts the packets that use a pairings each.
    """
    taken = 0
    for cost, available in enumerate(supply, start=1):
        if pairings < cost:
            break
        count = min(available, pairings // cost)
        taken += count
        pairings -= count * cost
    return taken


def _rate(clients: int, level: int, high: int, low: int, saving: int) -> Fraction:
    """Return the load of coding each level on its own, less `saving` packets.

    At each level, every set of level + 1 clients that has an asker of that level gets a message of
    one sub-file.
    """
    high_sets = comb(clients, level + 1) - comb(clients - high, level + 1)
    low_sets = comb(clients, 2) - comb(clients - low, 2)
    conventional = Fraction(high_sets, comb(clients, level)) + Fraction(low_sets, clients)
    return conventional - Fraction(saving, packets_per_file(clients, level))
