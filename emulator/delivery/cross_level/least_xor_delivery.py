"""Turns the solution of the least-XOR program, which is over set types, into packet ranges.

`theory/set_types.py` defines set types and bystanders, and `theory/least_xor.py` defines routes.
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
    """
    clients, bystanders = askers.clients, round_.others(*groups)
    routes = solution(askers).routes
    counts = [_pair_count(askers, route) for route in routes]
    require_fit(name, clients, askers.levels, sum(counts) // _HEADROOM)
    pieces = [route.amount / count for route, count in zip(routes, counts, strict=True)]
    subfile_counts = [comb(clients, level) for level in askers.levels]
    packets = lcm(*subfile_counts, *(piece.denominator for piece in pieces))

    by_type: dict[SetType, list[list[Ints]]] = defaultdict(list)
    dealt: dict[tuple[int, SetType], int] = defaultdict(int)  # packets taken from each sub-file
    for route, piece in zip(routes, pieces, strict=True):
        client, partners, holders = _pairs(askers, route, groups, bystanders)
        places = subfiles.position(clients, holders)
        turns = running_start(np.ones_like(places), client, places)
        length = int(piece * packets)
        starts = packet_array(places, packets) * (packets // subfile_counts[route.band])
        starts += dealt[route.band, route.holders] + packet_array(turns, packets) * length
        dealt[route.band, route.holders] += (int(turns.max()) + 1) * length
        members = list(route.partners)
        members[route.band] += 1  # the client itself
        numbers = rank(np.column_stack([client, partners]), clients)
        lengths = packet_array(np.ones_like(places), packets) * length
        by_type[tuple(members)].append([numbers, client, starts, lengths])

    builder = ScheduleBuilder(packets)
    for set_type in sorted(by_type, key=lambda counts: (sum(counts), counts), reverse=True):
        numbers, *lanes = map(np.concatenate, zip(*by_type[set_type], strict=True))
        messages = np.unique(numbers, return_inverse=True)[1]
        builder.add(_step_name(askers, set_type), messages, lanes[0], lanes[1], lanes[2])
    for level, group in zip(askers.levels, groups, strict=True):
        round_.send_lone(builder, "unicast", group, level, bystanders)
    return builder


def estimated_ranges(clients: int, levels: tuple[int, ...]) -> int:
    """Estimate the packet ranges of the largest round at these levels, which run from the top down.

    A sub-file is taken to be cut once for each set of partners that a lower level's messages offer.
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
    """Return how many rows `_pairs` gives for this route, without building them."""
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
    parts = [choose(bystanders, askers.levels[route.band] - sum(route.holders))]
    roles = ["holder"] * parts[0].shape[1]
    for band, group in enumerate(groups):
        own, partners = int(band == route.band), route.partners[band]
        silent = route.holders[band] - partners
        parts.append(group[_arrangements(len(group), (own, partners, silent))])
        roles += ["client"] * own + ["partner"] * partners + ["holder"] * silent
    rows, role = product(*(part.astype(np.int16) for part in parts)), np.array(roles)
    return rows[:, roles.index("client")], rows[:, role == "partner"], rows[:, role != "client"]


@lru_cache(maxsize=512)
def _arrangements(count: int, sizes: tuple[int, ...]) -> Ints:
    """Return every way to draw disjoint subsets of these sizes from range(count), one a row."""
    rows, taken = subsets(count, sum(sizes)), 0
    for size in sizes[:-1]:
        free = sum(sizes) - taken
        # Complements of subsets in lexicographic order come in the reverse of that order.
        orders = taken + np.hstack([subsets(free, size), subsets(free, free - size)[::-1]])
        columns = np.hstack([np.tile(np.arange(taken), (len(orders), 1)), orders])
        rows = rows[:, columns].reshape(len(rows) * len(orders), sum(sizes))
        taken += size
    return rows
