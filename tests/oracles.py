"""The optimisation problems at full size, with none of the product's short cuts."""

from collections import defaultdict
from itertools import combinations, takewhile
from math import comb, gcd

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import coo_matrix


def matrix(rows, width):
    entries = [(value, r, c) for r, row in enumerate(rows) for c, value in row.items()]
    values, row_index, column_index = zip(*entries, strict=True)
    return coo_matrix((values, (row_index, column_index)), (len(rows), width), dtype=float)


def p2_optimum(clients, level, high, low, presolve=False):
    """The paper's binary program, with one copy of each set for each packet of a sub-file."""
    copies = clients // gcd(clients, comb(clients, level))
    gains, rows, upper, lower = [], [], [], []
    by_pair = defaultdict(dict)

    def constrain(row, least, most):
        rows.append(row)
        lower.append(least)
        upper.append(most)

    for members in list(combinations(range(clients), level + 1)) * copies:
        highs = [k for k in members if k < high]
        lows = [k for k in members if high <= k < high + low]
        if not highs or not lows:
            continue
        whole = {len(gains): -len(highs)}
        gains.append(1)
        for i in highs:
            lane = {}
            for j in lows:
                lane[len(gains)] = whole[len(gains)] = by_pair[i, j][len(gains)] = 1
                gains.append(0)
            constrain(lane, 0, 1)
        constrain(whole, 0, 0)
    if not gains:
        return 0
    for row in by_pair.values():
        constrain(row, 0, copies * comb(clients - 1, level - 1) / level)
    result = milp(
        -np.array(gains),
        constraints=LinearConstraint(matrix(rows, len(gains)), lower, upper),
        integrality=np.ones(len(gains)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "presolve": presolve},  # it crashes up to SciPy 1.17.0
    )
    assert result.success
    return round(-result.fun)


def general_sharing_optimum(clients, cumulative, cache):
    """N (K + 1) variables: the share of each file at each level, falling with rank."""
    files, levels = len(cumulative) - 1, np.arange(clients + 1)
    # A message is as long as the lane of the most popular file that its set asks for.
    tail = (1 - cumulative)[:, None] ** (levels + 1)
    cost = (tail[:-1] - tail[1:]) * (clients - levels) / (levels + 1)
    column = np.arange(cost.size).reshape(cost.shape)
    falling = [
        {column[n + 1, t]: 1, column[n, t]: -1} for n in range(files - 1) for t in levels[1:]
    ]
    memory = {column[n, t]: t / clients for n in range(files) for t in levels}
    whole = [dict.fromkeys(column[n], 1) for n in range(files)]
    result = linprog(
        cost.ravel(),
        matrix([*falling, memory], cost.size),
        [0] * len(falling) + [cache],
        matrix(whole, cost.size),
        np.ones(files),
        options={"dual_feasibility_tolerance": 1e-9},
    )
    assert result.success
    return result.fun


def least_xor_optimum(levels):
    """A length for every set of clients. `levels` has each client's level; None if it is idle."""
    clients = len(levels)
    sets = [s for size in range(1, clients + 1) for s in combinations(range(clients), size)]
    length = {members: column for column, members in enumerate(sets)}
    width, lanes, subfiles, sizes = len(sets), defaultdict(dict), [], []
    for client, level in enumerate(levels):
        others = [k for k in range(clients) if k != client]
        for holders in combinations(others, level) if level is not None else ():
            subfiles.append({})
            sizes.append(1 / comb(clients, level))
            for partners in (p for size in range(level + 1) for p in combinations(holders, size)):
                members = tuple(sorted((client, *partners)))
                lanes[client, members] |= {width: 1, length[members]: -1}
                subfiles[-1][width] = 1
                width += 1
    if not subfiles:
        return 0
    cost = np.arange(width) < len(sets)
    within = matrix(list(lanes.values()), width)
    result = linprog(
        cost.astype(float), within, np.zeros(len(lanes)), matrix(subfiles, width), sizes
    )
    assert result.success
    return result.fun


def offline_optimum(requests, types, window):
    """The least load, in files, of XORs that decode at once, if all arrivals are known.

    A request is (arrival, type, level). There is a length for each set of requests of different
    types whose windows overlap. A member draws it from its pieces that all the others cache.
    """
    requests = sorted(requests)
    needs = [(i, r) for i, r in enumerate(requests) if 0 < r[2] < types]

    def grow(members, candidates):
        yield members
        for place, (index, (_, kind, level)) in enumerate(candidates):
            levels = [level, *(requests[i][2] for i in members)]
            if len(members) <= min(levels) and all(requests[i][1] != kind for i in members):
                yield from grow((*members, index), candidates[place + 1 :])

    gains, draws, pieces = [], [], defaultdict(dict)
    for place, (first, (arrival, *_)) in enumerate(needs):
        later = list(takewhile(lambda r, end=arrival + window: r[1][0] <= end, needs[place + 1 :]))
        for members in (found for found in grow((first,), later) if len(found) > 1):
            length, kinds = len(gains), {requests[i][1] for i in members}
            gains.append(len(members) - 1)
            for member in members:
                _, kind, level = requests[member]
                draws.append({length: -1})
                free = sorted(set(range(types)) - kinds)
                for more in combinations(free, level + 1 - len(members)):
                    holders = frozenset({*kinds, *more} - {kind})
                    draws[-1][len(gains)] = pieces[member, holders][len(gains)] = 1
                    gains.append(0)
    result = linprog(
        -np.array(gains, dtype=float),
        matrix(list(pieces.values()), len(gains)),
        [1 / comb(types, len(holders)) for _, holders in pieces],
        matrix(draws, len(gains)),
        np.zeros(len(draws)),
    )
    assert result.success
    return sum(1 - level / types for _, _, level in requests) + result.fun
