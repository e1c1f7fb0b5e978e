"""Where the formulas' prediction meets the link's measurement.

The prediction starts from the requests that the clients wrote down. It shares no schedule and no
key with the delivery, so a fault in either side shows as a difference.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from emulator.arrays import Floats, Ints, Rows, run_edges
from emulator.coding.schedule import Demand
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.scheme import Scheme
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Judge
from emulator.network.records import Chunk


def round_prediction(scheme: Scheme, demand: Demand) -> tuple[float | None, float | None]:
    """The load and its lower bound, in files."""
    rate = scheme.rate(demand)
    bound = float(scheme.lower_bound(demand)) if isinstance(scheme, SymmetricScheme) else None
    return None if rate is None else float(rate), bound


class Predictor(Judge):
    """`schemes` holds the scheme of each group in turn. One without a formula gives NaN."""

    def __init__(self, schemes: Sequence[Scheme], file_bytes: int) -> None:
        self._schemes, self._file_bytes = schemes, file_bytes
        self._size = schemes[0].setting.clients
        self._formula = lru_cache(200_000 // self._size)(round_prediction)

    def check(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Each round's load and bound. The link must have carried that load, but for rounding."""
        rounds, asked = chunk.rounds, chunk.requests[chunk.requests["round"] > 0]
        predicted, bound = self._predict(rounds, asked).T
        expected = predicted * self._file_bytes
        is_off = np.abs(rounds["load_bytes"] - expected) > rounds["slack_bytes"] + 1e-13 * expected
        if is_off.any():
            row = int(is_off.argmax())
            asked = asked[asked["round"] == rounds["round"][row]]
            demand = np.bincount(asked["client"] - 1, asked["rank"], self._size).astype(int)
            raise CheckFailed(
                f"round {rounds['round'][row]}, demand {demand[:50].tolist()}: the link carried "
                f"{rounds['load_bytes'][row] / self._file_bytes:.9g} files, but the formula "
                f"predicts {predicted[row]:.9g}"
            )
        return predicted, bound

    def _predict(self, rounds: Rows, asked: Rows) -> Floats:
        groups, files = len(self._schemes), asked["rank"].copy()
        group, seat = np.divmod(asked["client"] - 1, self._size)
        row = np.searchsorted(rounds["round"], asked["round"])
        pairs, line = np.unique(row * groups + group, return_inverse=True)
        if groups > 1 and self._schemes[0].setting.merge_repeats:
            files[self._is_overheard(row, group, files)] = 0
        demands = np.zeros((len(pairs), self._size), dtype=np.int64)
        demands[line, seat] = files
        sums, is_last = np.zeros((len(rounds), 2)), pairs % groups == groups - 1
        for scheme, lines in ((self._schemes[0], ~is_last), (self._schemes[-1], is_last)):
            own = demands[lines, : scheme.setting.clients]
            np.add.at(sums, pairs[lines] // groups, self._evaluate(scheme, own))
        return sums

    def _is_overheard(self, rounds: Ints, groups: Ints, files: Ints) -> Ints:
        """An uncached file counts only in the first group of a round that asks for it."""
        first, last = (self._schemes[end].first_unicast_rank for end in (0, -1))
        rows = np.flatnonzero(files >= np.where(groups == len(self._schemes) - 1, last, first))
        rows = rows[np.lexsort((groups[rows], files[rows], rounds[rows]))]
        edges = run_edges(rounds[rows], files[rows])
        return np.asarray(rows[groups[rows] > np.repeat(groups[rows][edges[:-1]], np.diff(edges))])

    def _evaluate(self, scheme: Scheme, demands: Ints) -> Floats:
        if isinstance(scheme, SymmetricScheme):
            demands = _simplest_alike(scheme, demands)
        values = map(partial(self._formula, scheme), zip(*demands.T.tolist(), strict=True))
        return np.fromiter(chain.from_iterable(values), float).reshape(-1, 2)


def _simplest_alike(scheme: SymmetricScheme, demands: Ints) -> Ints:
    """A formula by level sees only each file's band and, if repeats merge, which files are one."""
    files = np.sort(demands, axis=1)
    bounds = np.array(scheme.placement.bounds)
    first_of_band = np.append(0, bounds + 1)[np.searchsorted(bounds, files)]
    if not scheme.setting.merge_repeats:
        return np.asarray(first_of_band)
    distinct = np.cumsum(np.diff(files, axis=1, prepend=-1) > 0, axis=1)
    opens_band = np.diff(first_of_band, axis=1, prepend=-1) > 0
    within_band: Ints = distinct - np.maximum.accumulate(distinct * opens_band, axis=1)
    return np.asarray(first_of_band + within_band)
