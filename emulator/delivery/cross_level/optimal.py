"""Builds a schedule that reaches the optimum of P2, the paper's choice of messages to decompose.

High-level clients ask for files at level t, and low-level ones at level 1. The message for a set of
t + 1 clients has a lane for each high-level member. To *decompose* one of its packets is to XOR
each lane's packet with a low-level member's instead, which saves one packet. Each such XOR is a
*pairing*. A *block* has the sets with equally many high-level members, and its *quota* is how many
packets they decompose in all.

The predicted saving is that of P2's linear relaxation, rounded down, which takes the sets with the
fewest high-level members first. A balanced choice of sets and a maximum flow usually reach it, but
we have no proof that they always do. If they fail, the HiGHS solver gets 10 s. If that fails too,
files are cut into finer packets, which makes the even fractional solution whole. So the schedule
always meets the formula.
"""

from math import lcm

import numpy as np

from emulator.arrays import Ints, offsets
from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.transport import transport
from emulator.delivery.cross_level.balance import fill, spread
from emulator.delivery.cross_level.decomposition import Decomposable, DecomposableSets, Pairings
from emulator.delivery.rounds.round import Round

SOLVER_SECONDS = 10.0
FLOW_ATTEMPTS = 8  # each with another seeded choice of sets


def deliver(round_: Round, level: int) -> ScheduleBuilder:
    """Return a builder with the best messages for cached files at levels (`level`, 1)."""
    sets = Decomposable(round_, level)
    quotas = _quotas(sets)
    for attempt in range(FLOW_ATTEMPTS):
        random = np.random.default_rng(attempt)
        chosen = [_choose(sets, *pair, random) for pair in zip(sets.blocks, quotas, strict=True)]
        decomposed = np.concatenate([np.zeros(0, dtype=np.int64), *chosen])
        if pairings := _pair(sets, decomposed):
            return sets.deliver(decomposed, pairings)
    solved = solve_integer_program(sets, SOLVER_SECONDS)
    if solved is not None and solved.sum() == sum(quotas) and (pairings := _pair(sets, solved)):
        return sets.deliver(solved, pairings)
    return _deliver_finer(sets, quotas)


def solve_integer_program(sets: Decomposable, seconds: float) -> Ints | None:
    """Return the packets of each set to decompose (x_S), as the best that HiGHS finds in time.

    Return None if it finds no solution of P2 within `seconds`. The variables are x_S for each set,
    whose sum is maximised, and then the packets of each lane that go with each low-level member.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_matrix

    lanes, lows = sets.options
    set_count, variables = len(sets.sets), len(sets.sets) + len(lanes)
    if set_count == 0:
        return np.zeros(0, dtype=np.int64)

    def sums(rows: Ints, columns: Ints, height: int) -> csr_matrix:
        """Return a constraint matrix with a 1 at each of these rows and columns."""
        return csr_matrix((np.ones(len(rows)), (rows, columns)), (height, variables))

    options, height = np.arange(set_count, variables), len(sets.lane_set)
    # Each lane's decomposed packets must all be paired.
    unpaired = sums(np.arange(height), sets.lane_set, height) - sums(lanes, options, height)
    # A high-level client caches only one sub-file of a low-level client's file to pair with.
    per_pair = sums(sets.lane_client[lanes] * sets.clients + lows, options, sets.clients**2)
    result = milp(
        -(np.arange(variables) < set_count).astype(float),
        constraints=[
            LinearConstraint(unpaired, 0, 0),
            LinearConstraint(per_pair, 0, sets.low_packets),
        ],
        integrality=np.ones(variables),
        bounds=Bounds(0, sets.high_packets),
        # Up to SciPy 1.17.0, presolve can crash the process on programs of this kind.
        options={"time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
    )
    return None if result.x is None else np.rint(result.x[:set_count]).astype(np.int64)


def _quotas(sets: Decomposable) -> list[int]:
    """Return how many packets to decompose in each block of sets, using up the cheapest first.

    A packet uses one of the round's possible pairings for each high-level member of its set. The
    cheapest blocks, which come first, are thus those with the fewest such members.
    """
    pairings_left = len(sets.high) * len(sets.low) * sets.low_packets  # all that are possible
    quotas = []
    for block in sets.blocks:
        quotas.append(
            min(
                block.high_choices * len(block.rests) * sets.high_packets,
                pairings_left // block.high_members,
            )
        )
        pairings_left -= quotas[-1] * block.high_members
    return quotas


def _choose(
    sets: Decomposable, block: DecomposableSets, quota: int, random: np.random.Generator
) -> Ints:
    """Return how many packets of each set in the block to decompose, `quota` in all.

    The quota is spread evenly over the choices of high-level members. Each choice fills the sets
    with the most low-level members first, since those leave the flow the most freedom, and starts
    where the choice before it stopped.
    """
    quota_left = spread(quota, len(sets.high), block.high_members)
    order = random.permutation(block.high_choices)
    # A row for each choice of high-level members, and a column for each choice of the others.
    table = np.zeros((block.high_choices, len(block.rests)), dtype=np.int64)
    low_members = sets.is_low[block.rests].sum(axis=1)
    for count in np.unique(low_members)[::-1]:
        rests = random.permutation(np.flatnonzero(low_members == count))
        amounts = fill(quota_left[order], len(rests), sets.high_packets)
        turns = offsets((amounts > 0).sum(axis=1))[:-1, None] + np.arange(len(rests))
        table[order[:, None], rests[turns % len(rests)]] = amounts
        quota_left[order] -= amounts.sum(axis=1)
    return table.ravel()


def _pair(sets: Decomposable, decomposed: Ints) -> Pairings | None:
    """Find a low-level client for every decomposed packet by a maximum flow, or return None.

    Each lane supplies its set's decomposed packets. They flow to pairs of the lane's client and a
    low-level member of the set, and each pair can take one low-level sub-file's packets.
    """
    supply = decomposed[sets.lane_set]
    lanes, lows = (column[supply[sets.options[0]] > 0] for column in sets.options)
    pairs = sets.lane_client[lanes] * sets.clients + lows
    flow = transport(supply, np.full(sets.clients**2, sets.low_packets), lanes, pairs)
    return None if flow is None else Pairings(lanes, lows, flow)


def _deliver_finer(coarse: Decomposable, quotas: list[int]) -> ScheduleBuilder:
    """Return a builder with the round's messages, meeting the quotas with finer packets.

    This always succeeds. All sets of a block are decomposed alike, and each lane is paired evenly
    with the low-level members of its set. The packets are fine enough to make those amounts whole.
    """
    set_counts = [block.high_choices * len(block.rests) for block in coarse.blocks]
    shares = list(zip(quotas, set_counts, strict=True))
    # A block's quota must divide among its sets, and a lane's among up to t low-level members.
    uneven_counts = [count for quota, count in shares if count and quota % count]
    refinement = lcm(*uneven_counts) * lcm(*range(1, min(coarse.level, len(coarse.low)) + 1))
    sets = Decomposable(coarse.round, coarse.level, refinement)
    packets_per_set = [quota * refinement // max(count, 1) for quota, count in shares]
    decomposed = np.repeat(np.array(packets_per_set, dtype=np.int64), set_counts)
    lanes, lows = sets.options
    packets = decomposed[sets.lane_set[lanes]] // np.bincount(lanes)[lanes]
    return sets.deliver(decomposed, Pairings(lanes, lows, packets))
