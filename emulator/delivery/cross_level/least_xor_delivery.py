"""Turns the solution of the least-XOR program, which is over set types, into packet ranges.

A *set type* counts a set's members at each level that is asked for, and `Askers` counts all clients
in that way. *Bystanders* are the clients that ask at none of those levels. A *route* is a number of
bits that clients at one level (index `band`) want. It has the set type of the bits' *holders*, who
cache them, and that of the *partners*, the holders that share the message.

The predicted load is the total of the same solution. A run therefore checks that the packets add up
and decode, and only the tests check that the total is the least.
"""

from collections import defaultdict
from functools import lru_cache
from math import comb, lcm, prod

import numpy as np

from emulator.arrays import Ints, running_start
from emulator.coding import subfiles
from emulator.coding.ranges import packet_array
from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import choose, product, rank, subsets
from emulator.delivery.limits import require_fit
from emulator.delivery.rounds.round import Round
from emulator.theory.least_xor import Route, solution
from emulator.theory.set_types import Askers, SetType

# Plans go by `estimated_ranges`, so a single round may exceed the limit on ranges by this factor.
_HEADROOM = 8


def deliver(name: str, round_: Round, askers: Askers, groups: list[Ints]) -> ScheduleBuilder:
    """Return a builder with the messages of least load for the clients of cached files.

    `groups` lists the clients that ask at each of the askers' levels, and `name` is the scheme's,
    for errors. Each route is spread evenly over all its pairs of a wanted sub-file and a set of
    partners. Files are cut into enough packets to make every share whole.

    Raise `InputError` if the schedule would not fit in memory.
    """
    clients, bystanders = askers.clients, round_.others(*groups)
    routes = solution(askers).routes
    counts = [_pair_count(askers, route) for route in routes]
    require_fit(name, clients, askers.levels, sum(counts) // _HEADROOM)
    # The share of a file that each pair of a sub-file and a set of partners carries.
    shares = [route.amount / count for route, count in zip(routes, counts, strict=True)]
    subfile_counts = [comb(clients, level) for level in askers.levels]
    packets = lcm(*subfile_counts, *(share.denominator for share in shares))

    # By the set type of the message: each range's set of clients, client, start and length.
    by_type: dict[SetType, list[list[Ints]]] = defaultdict(list)
    # The packets that routes have taken from each sub-file, by level and set type of its holders.
    used_packets: dict[tuple[int, SetType], int] = defaultdict(int)
    for route, share in zip(routes, shares, strict=True):
        client, partners, holders = _pairs(askers, route, groups, bystanders)
        # A sub-file's ranges lie end to end: after those of earlier routes, one for each set of
        # partners.
        places = subfiles.position(clients, holders)
        earlier_uses = running_start(np.ones_like(places), client, places)
        length = int(share * packets)
        starts = packet_array(places, packets) * (packets // subfile_counts[route.band])
        starts += (
            used_packets[route.band, route.holders] + packet_array(earlier_uses, packets) * length
        )
        used_packets[route.band, route.holders] += (int(earlier_uses.max()) + 1) * length
        members = list(route.partners)
        members[route.band] += 1  # the client itself
        set_numbers = rank(np.column_stack([client, partners]), clients)
        lengths = packet_array(np.ones_like(places), packets) * length
        by_type[tuple(members)].append([set_numbers, client, starts, lengths])

    builder = ScheduleBuilder(packets)
    # Each set of clients gets one message, and the largest sets go first.
    for set_type in sorted(by_type, key=lambda counts: (sum(counts), counts), reverse=True):
        set_numbers, *lanes = map(np.concatenate, zip(*by_type[set_type], strict=True))
        messages = np.unique(set_numbers, return_inverse=True)[1]
        builder.add(_step_name(askers, set_type), messages, lanes[0], lanes[1], lanes[2])
    # No route has the sub-files that only bystanders cache, since those can only be unicast.
    for level, group in zip(askers.levels, groups, strict=True):
        round_.send_lone(builder, "unicast", group, level, bystanders)
    return builder


def estimated_ranges(clients: int, levels: tuple[int, ...]) -> int:
    """Estimate the packet ranges of the largest round at these levels, which run from the top down.

    At level t, each of K clients lacks C(K - 1, t) sub-files. Each is taken to be cut once for each
    set of partners that a lower level s offers among its holders, which is C(t, s) times.
    """
    total = 0
    for index, level in enumerate(levels):
        cuts = max((comb(level, lower) for lower in levels[index + 1 :]), default=1)
        total = max(total, clients * comb(clients - 1, level) * cuts)
    return total


def _step_name(askers: Askers, set_type: SetType) -> str:
    """Return the name of the step for this set type: "unicast", "level-t" or "cross-level"."""
    present = [level for level, count in zip(askers.levels, set_type, strict=True) if count]
    if sum(set_type) == 1:
        return "unicast"
    return f"level-{present[0]}" if len(present) == 1 else "cross-level"


def _pair_count(askers: Askers, route: Route) -> int:
    """Return how many rows `_pairs` gives for this route, without building them.

    That is the clients at its level, times the ways to choose a sub-file's holders among the other
    clients, times the ways to choose the partners among those holders.
    """
    others = list(askers.counts)
    others[route.band] -= 1  # the client itself
    from_bystanders = comb(askers.bystanders, askers.levels[route.band] - sum(route.holders))
    wanted = askers.counts[route.band] * prod(map(comb, others, route.holders)) * from_bystanders
    return wanted * prod(map(comb, route.holders, route.partners))


def _pairs(
    askers: Askers, route: Route, groups: list[Ints], bystanders: Ints
) -> tuple[Ints, Ints, Ints]:
    """Return the client, the partners and the holders of every lane range that a route fills.

    There is a row for each client of the route's level, each set of holders that caches one of its
    sub-files, and each set of partners among those holders.
    """
    # Bystanders make up the holders that the route's set type leaves out. `roles` labels the
    # columns of the rows.
    choices = [choose(bystanders, askers.levels[route.band] - sum(route.holders))]
    roles = ["holder"] * choices[0].shape[1]
    for band, group in enumerate(groups):
        own, partners = int(band == route.band), route.partners[band]
        silent = route.holders[band] - partners  # holders that are not partners
        choices.append(group[_arrangements(len(group), (own, partners, silent))])
        roles += ["client"] * own + ["partner"] * partners + ["holder"] * silent
    rows, role = product(*(part.astype(np.int16) for part in choices)), np.array(roles)
    return rows[:, roles.index("client")], rows[:, role == "partner"], rows[:, role != "client"]


@lru_cache(maxsize=512)
def _arrangements(count: int, sizes: tuple[int, ...]) -> Ints:
    """Return every way to draw disjoint subsets of these sizes from range(count), one a row.

    A row lists the first subset's members, then the second's, and so on. All members are drawn at
    once, and each pass then picks the next subset from the columns that are still free.
    """
    rows, taken = subsets(count, sum(sizes)), 0
    for size in sizes[:-1]:
        free = sum(sizes) - taken
        # Complements of subsets in lexicographic order come in the reverse of that order.
        orders = taken + np.hstack([subsets(free, size), subsets(free, free - size)[::-1]])
        columns = np.hstack([np.tile(np.arange(taken), (len(orders), 1)), orders])
        rows = rows[:, columns].reshape(len(rows) * len(orders), sum(sizes))
        taken += size
    return rows
