"""Finds the least load of a round with XOR messages: in floats for planning, exactly for delivery.

Every set of clients has a message of some length. A member may receive in it any bits that it wants
and that all other members cache. The linear program of `set_types.py` finds the least total length
that delivers every bit. The solver's answer is turned back into exact fractions, and every bit is
then routed in exact arithmetic.

A round is given as `Askers`, the number of clients that ask at each level; the others are
*bystanders*. A *set type* counts a set's members at each of those levels, and the program has one
message length for each type. Its rows are *nodes*: the bits that clients of one level want, and
that are to travel with one type of partners. Bits may *drop* a partner, and so move to a smaller
node. HiGHS is the solver.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from functools import lru_cache
from math import comb
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, vstack

from emulator import progress
from emulator.arrays import Floats
from emulator.theory.conventional import bystander_only_share
from emulator.theory.exact import solve_exactly
from emulator.theory.set_types import Askers, Program, SetType, build_program, side_by_side

# HiGHS spends a millisecond setting up, so small programs are solved side by side.
_ROWS_AT_ONCE = 1500
_SOLVERS = 2  # threads
_NOISE = 1e-8  # a value or slack below this is taken to be zero

_solved: LRUCache[Askers, float] = LRUCache(200_000)
_solving = Lock()


class Route(NamedTuple):
    """Describes bits that go from sub-files of one set type into messages of another."""

    band: int  # the level of the clients that want the bits, as an index into `Askers.levels`
    holders: SetType  # the asking clients that cache the bits
    partners: SetType  # those of the holders that share the message
    amount: Fraction  # in files, over all clients of that level


class Solution(NamedTuple):
    """Holds the exact length of the messages of each set type, and the routes that fill them."""

    lengths: dict[SetType, Fraction]  # in files, over all sets of the type
    routes: list[Route]

    @property
    def total(self) -> Fraction:
        """Return the length of all the messages, in files."""
        return Fraction(sum(self.lengths.values()))


def rates(rounds: Sequence[Askers]) -> list[float]:
    """Return each round's least load as a float, without the unicasts of uncached files.

    Unlike `rate`, this does not recover the exact optimum. Results are cached, so that a process
    seldom solves a program twice.
    """
    with _solving:
        found = {askers: _solved[askers] for askers in rounds if askers in _solved}
        missing = [askers for askers in dict.fromkeys(rounds) if askers not in found]
        with progress.task(f"solving {len(missing):,} linear programs", len(missing)) as task:
            for askers, value in _solve_in_batches(missing):
                found[askers] = _solved[askers] = value + float(_bystander_load(askers))
                task.advance()
    return [found[askers] for askers in rounds]


def _solve_in_batches(rounds: list[Askers]) -> Iterator[tuple[Askers, float]]:
    """Yield each round with the optimum of its program, in files.

    HiGHS releases the GIL, so threads solve batches while the next one is built.
    """
    with ThreadPoolExecutor(_SOLVERS) as solvers:
        solving: deque[Future[list[tuple[Askers, float]]]] = deque()
        for batch in _batches(rounds):
            solving.append(solvers.submit(_solve_batch, batch))
            if len(solving) > _SOLVERS:
                yield from solving.popleft().result()
        for future in solving:
            yield from future.result()


def _batches(rounds: list[Askers]) -> Iterator[list[Program]]:
    """Yield the rounds' programs in batches that have about `_ROWS_AT_ONCE` rows together."""
    batch: list[Program] = []
    rows = 0
    for program in map(build_program, rounds):
        batch.append(program)
        rows += len(program.nodes)
        if rows >= _ROWS_AT_ONCE:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def rate(askers: Askers) -> Fraction:
    """Return a round's least load exactly, without the unicasts of uncached files."""
    return _optimum(askers).total + _bystander_load(askers)


@lru_cache(maxsize=4096)
def solution(askers: Askers) -> Solution:
    """Return an exact optimum, preferring one with few, long messages, which need fewer headers.

    A second solve keeps the total length, but charges each set type for its number of sets, and
    charges more if the type was short in the first optimum. The optimum with fewer messages wins.
    If the second solve fails, or its exact total differs, the first optimum stands. Sub-files that
    only bystanders cache are left out, so the total can be below `rate`.
    """
    first = _optimum(askers)
    if len(first.lengths) <= 1:
        return first
    program, typical = build_program(askers), first.total / len(first.lengths)
    cost = program.cost()
    for column, set_type in program.message_types.items():
        cost[column] = askers.sets_of(set_type) / (first.lengths.get(set_type, 0) + typical)
    second = _solve(program, cost, first.total)
    if second is None or second.total != first.total:
        return first
    return min(first, second, key=lambda found: sum(map(askers.sets_of, found.lengths)))


@lru_cache(maxsize=4096)
def _optimum(askers: Askers) -> Solution:
    """Return the first exact optimum that the solver finds, however many messages it has.

    Raises RuntimeError if the solver fails.
    """
    if not askers.levels:  # no one asks at a level that can be coded
        return Solution({}, [])
    program = build_program(askers)
    found = _solve(program, program.cost(), None)
    if found is None:
        raise RuntimeError(f"HiGHS could not solve the program for {askers}")
    return found


def _bystander_load(askers: Askers) -> Fraction:
    """Return the load of the sub-files that only bystanders cache, which the program leaves out."""
    shares = (
        bystander_only_share(askers.clients, level, askers.bystanders) for level in askers.levels
    )
    return Fraction(sum(count * share for count, share in zip(askers.counts, shares, strict=True)))


def _unit(program: Program) -> int:
    """Return the solver's unit of length, in units of 1 / `program.scale` of a file.

    It is the smallest sub-file, so that no supply is below the solver's tolerances, but at least
    about a millionth of a file.
    """
    clients, levels, _ = program.askers
    return program.scale // min(max(comb(clients, level) for level in levels), 10**6)


def _solve_batch(programs: list[Program]) -> list[tuple[Askers, float]]:
    """Solve the programs as one, and return the askers of each with its optimum in files.

    A program without rows, in which no one asks at a coded level, has the optimum 0.
    """
    values = [(program.askers, 0.0) for program in programs if not program.nodes]
    batch = [program for program in programs if program.nodes]
    if not batch:
        return values
    cost = np.concatenate([program.cost() for program in batch])
    units = [_unit(program) for program in batch]
    limits = [-node.supply / unit for p, unit in zip(batch, units, strict=True) for node in p.nodes]
    matrix = side_by_side(batch)
    result = linprog(cost, matrix, limits, method="highs-ds")
    if not result.success:
        raise RuntimeError(f"HiGHS could not solve the least-XOR programs: {result.message}")
    by_program = np.split(result.x * cost, np.cumsum([program.columns for program in batch])[:-1])
    for program, unit, lengths in zip(batch, units, by_program, strict=True):
        # The last bits depend on the rest of the batch, and must not reach a sweep's table.
        value = Fraction(float(lengths.sum()) * (unit / program.scale)).limit_denominator(10**6)
        values.append((program.askers, float(value)))
    return values


def _solve(program: Program, cost: Floats, total: Fraction | None) -> Solution | None:
    """Return the exact solution of least cost, or None if the solver fails.

    If `total` is given, the messages may add up to at most that many files. The constraints that
    the solver's answer meets without slack are solved again as equations in fractions, which gives
    the exact vertex.
    """
    unit = _unit(program)
    matrix = side_by_side([program])
    limits = [Fraction(-node.supply, unit) for node in program.nodes]
    if total is not None:
        matrix = vstack([matrix, csr_matrix(program.cost())], format="csr")
        limits.append(total * program.scale / unit)
    result = linprog(cost, matrix, [float(limit) for limit in limits], method="highs-ds")
    if not result.success:
        return None

    def equation(row: int) -> tuple[dict[int, int], Fraction]:
        """Return a constraint as an equation: its coefficients by column, and its limit."""
        part = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, values = matrix.indices[part].tolist(), matrix.data[part].astype(int).tolist()
        return dict(zip(columns, values, strict=True)), limits[row]

    slack = np.abs(result.slack)
    tight = [row for row in np.argsort(slack, kind="stable").tolist() if slack[row] < _NOISE]
    estimate = {column: value for column, value in enumerate(result.x.tolist()) if value > _NOISE}
    exact = solve_exactly(map(equation, tight), estimate)
    return route(program, {key: x * unit / program.scale for key, x in exact.items() if x > 0})


def route(program: Program, values: dict[int, Fraction]) -> Solution:
    """Assign every wanted bit to a message, in exact arithmetic.

    `values` has the solver's value of each column, in files, and serves only as a guide. Bits that
    find no room in a message drop partners until they are unicast, so a solver's rounding can cost
    load, but can never lose or repeat a bit.
    """
    # By node, and then by the type of their holders: the bits that are not yet in a message.
    waiting: list[dict[SetType, Fraction]] = [defaultdict(Fraction) for _ in program.nodes]
    lengths: dict[SetType, Fraction] = {}
    routes = []
    for index, node in reversed(list(enumerate(program.nodes))):  # larger sets of partners first
        bits = waiting[index]
        if node.supply:
            bits[node.partners] += Fraction(node.supply, program.scale)
        if not bits:
            continue
        # The message's members at this level, each with a lane.
        lanes = node.partners[node.band] + 1
        # A node with no partner left to drop is a unicast, which has room for everything.
        room = lanes * values.get(node.message, Fraction(0)) if node.drops else None
        carried = _take(bits, room)
        routes += [Route(node.band, key, node.partners, amount) for key, amount in carried.items()]
        if carried:
            set_type = program.message_types[node.message]
            length = Fraction(sum(carried.values()), lanes)
            lengths[set_type] = max(length, lengths.get(set_type, length))
        # The other bits drop a partner as the solver says, and any remainder takes the first drop.
        exits: list[tuple[Fraction | None, int]]
        exits = [(values[column], target) for column, target in node.drops if column in values]
        exits += [(None, target) for _, target in node.drops[:1]]
        for limit, target in exits:
            for holders, amount in _take(bits, limit).items():
                waiting[target][holders] += amount
    return Solution(lengths, routes)


def _take(bits: dict[SetType, Fraction], limit: Fraction | None) -> dict[SetType, Fraction]:
    """Remove and return up to `limit` files' worth of `bits`, those with the fewest holders first.

    `bits` has an amount for each set type of holders, the asking clients that cache them. A limit
    of None takes everything.
    """
    taken: dict[SetType, Fraction] = {}
    for holders in sorted(bits, key=sum):
        if limit == 0:
            break
        taken[holders] = amount = bits[holders] if limit is None else min(limit, bits[holders])
        limit = None if limit is None else limit - amount
        bits[holders] -= amount
        if not bits[holders]:
            del bits[holders]
    return taken
