"""Checks that each round carried the load that the scheme's formula predicts.

The prediction starts from the requests that the clients wrote down. It shares no schedule and no
key with the delivery, so a fault in either side shows as a difference.

A *group* is a set of clients that code only among themselves. *Spare room* is what a member's cache
has beyond the group's placement; it holds whole files.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints, Rows, rows_by_value, run_edges
from emulator.audit.auditor import LoadCheck, Prediction
from emulator.errors import CheckFailed
from emulator.records import Chunk
from emulator.theory.alike_demands import simplest_alike

# Predictions are remembered for as many demands as have this many clients in all.
_CLIENTS_OF_DEMANDS_KEPT = 200_000
# A client's group, its place in that group, and the ranks that its spare room holds whole: all up
# to `last_completed`, and those from `first_spare` to just before `after_spare`.
_CLIENT = np.dtype(
    [(name, "i8") for name in ("group", "member", "last_completed", "first_spare", "after_spare")]
)


@dataclass(frozen=True, eq=False)
class Formula:
    """Holds a scheme's formula for the load of one group of clients."""

    clients: int
    # From a demand to its load and its lower bound, in files. None where there is no formula.
    predict: Callable[[tuple[int, ...]], tuple[float | None, float | None]]
    first_unicast_rank: int  # from this rank on, files are sent whole and uncoded
    # The last rank of each band, after a leading 0. It is given only if the load depends on nothing
    # but the bands of the files and their repeats.
    band_bounds: Sequence[int] | None


class GroupClaim(NamedTuple):
    """Holds the clients of one group, its formula, and what each member keeps in spare room."""

    formula: Formula
    members: Sequence[int]  # the clients, from 0
    # For each member, a range of ranks that it holds whole, and a rank up to which it holds all.
    spare_files: Sequence[tuple[range, int]]  # empty if no member has any


class RoundCheck(LoadCheck):
    """Checks each round against the sum of its groups' formulas. Groups are in sending order."""

    def __init__(self, groups: Sequence[GroupClaim], file_bytes: int, merge_repeats: bool) -> None:
        """Build tables by group and by client, so that a chunk can be checked with arrays."""
        self._group_count = len(groups)
        self._file_bytes = file_bytes
        self._merge_repeats = merge_repeats
        # Groups may share a formula. Each distinct one remembers its latest predictions.
        self._formulas = list(dict.fromkeys(group.formula for group in groups))
        clients = sum(formula.clients for formula in self._formulas)
        remember = lru_cache(max(2, _CLIENTS_OF_DEMANDS_KEPT // clients))
        self._predict = {each: remember(each.predict) for each in self._formulas}
        number_of = {formula: number for number, formula in enumerate(self._formulas)}
        self._formula_of_group = np.array([number_of[group.formula] for group in groups])
        self._first_unicast_ranks = np.array([each.formula.first_unicast_rank for each in groups])
        self._has_spare_files = any(group.spare_files for group in groups)
        # By client: its group, its place in that group, and the ranks in its spare room.
        self._clients = np.zeros(sum(len(group.members) for group in groups), _CLIENT)
        for number, group in enumerate(groups):
            spare_files = group.spare_files or [(range(0), 0)] * len(group.members)
            self._clients[list(group.members)] = [
                (number, member, last_completed, uncached.start, uncached.stop)
                for member, (uncached, last_completed) in enumerate(spare_files)
            ]

    def check(self, chunk: Chunk) -> Prediction:
        """Rebuild each round's demand from its requests, and compare its load with the formulas.

        They may differ by the rounding of packets to whole bytes. A load without a formula is NaN,
        and passes. Return each round's predicted load and lower bound, in files. The bound is NaN
        if any client has spare files.
        """
        rounds, requests = chunk.rounds, chunk.requests
        # In lockstep the round is the turn, and its demand has the hits too.
        round_of = np.where(requests["turn"] > 0, requests["turn"], requests["round"])
        in_round = round_of > 0
        clients = requests["client"][in_round] - 1
        files = requests["rank"][in_round]
        places = np.searchsorted(rounds["round"], round_of[in_round])
        load, lower_bound = self._sum_over_groups(len(rounds), places, clients, files).T

        if self._has_spare_files:  # spare files could serve in XORs, which the bound ignores
            lower_bound = np.full(len(rounds), np.nan)
        expected_bytes = load * self._file_bytes
        tolerance = rounds["slack_bytes"] + 1e-13 * expected_bytes
        for place in np.flatnonzero(np.abs(rounds["load_bytes"] - expected_bytes) > tolerance)[:1]:
            is_own = places == place
            raise self._failure(rounds[place], clients[is_own], files[is_own], load[place])
        return Prediction(load, lower_bound)

    def _failure(self, row: Rows, clients: Ints, files: Ints, predicted: float) -> CheckFailed:
        """Return the error for a round that carried the wrong load, which names its demand."""
        demand = np.bincount(clients, files, len(self._clients)).astype(int)
        return CheckFailed(
            f"round {row['round']}, demand {demand[:50].tolist()}: the link carried "
            f"{row['load_bytes'] / self._file_bytes:.9g} files, but the formula predicts "
            f"{predicted:.9g}"
        )

    def _sum_over_groups(self, count: int, rounds: Ints, clients: Ints, files: Ints) -> Floats:
        """Return the load and the lower bound, in files, as a row for each of `count` rounds.

        The arrays give each request's round (as an index), its client (from 0) and its rank. A
        request that needs nothing from its group, because of spare room or an earlier group's
        message, becomes rank 0, which is an idle client.
        """
        groups, members = self._clients["group"][clients], self._clients["member"][clients]
        if self._has_spare_files:
            files = np.where(self._is_spare_hit(clients, files), 0, files)
        if self._merge_repeats and self._group_count > 1:
            files = files.copy()
            files[self._overheard(rounds, groups, files)] = 0
        sums = np.zeros((count, 2))
        by_formula = rows_by_value(self._formula_of_group[groups], len(self._formulas))
        for formula, rows in zip(self._formulas, by_formula, strict=True):
            # One demand for each group of each round in which someone asks.
            keys = rounds[rows] * self._group_count + groups[rows]
            keys, demand_of = np.unique(keys, return_inverse=True)
            demands = np.zeros((len(keys), formula.clients), dtype=np.int64)
            demands[demand_of, members[rows]] = files[rows]
            np.add.at(sums, keys // self._group_count, self._evaluate(formula, demands))
        return sums

    def _is_spare_hit(self, clients: Ints, files: Ints) -> Bools:
        """Return which requests are for a file that their client holds whole in spare room.

        Spare room holds a range of files that the placement leaves out, and the missing parts of
        all files up to the rank `last_completed`.
        """
        own = self._clients[clients]
        is_uncached = (own["first_spare"] <= files) & (files < own["after_spare"])
        return np.asarray(is_uncached | (files <= own["last_completed"]))

    def _overheard(self, rounds: Ints, groups: Ints, files: Ints) -> Ints:
        """Return the indices of requests for an uncached file that an earlier group also wants.

        Within a round, such a file is sent only for the first of those groups.
        """
        rows = np.flatnonzero(files >= self._first_unicast_ranks[groups])
        rows = rows[np.lexsort((groups[rows], files[rows], rounds[rows]))]
        edges = run_edges(rounds[rows], files[rows])
        first_group = np.repeat(groups[rows][edges[:-1]], np.diff(edges))
        return np.asarray(rows[groups[rows] > first_group])

    def _evaluate(self, formula: Formula, demands: Ints) -> Floats:
        """Return a row of load and lower bound for each row of `demands`, with NaN for None.

        Where only bands and repeats matter, each demand is first replaced by one of equal load that
        asks for the top files of its bands, whose prediction is more often remembered.
        """
        if formula.band_bounds is not None:
            demands = simplest_alike(demands, np.array(formula.band_bounds), self._merge_repeats)
        values = map(self._predict[formula], zip(*demands.T.tolist(), strict=True))
        return np.fromiter(chain.from_iterable(values), float).reshape(-1, 2)
