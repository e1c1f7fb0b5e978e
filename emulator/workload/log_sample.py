"""Chooses the stretches of a long log that are emulated, and the requests that each stands for.

A *row* is a request's index among the measured requests. A stretch's *weight* is how many of the
log's requests each of its own stands for.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, offsets, run_edges, running_start
from emulator.workload.replay import Replay

_FEWEST_SLICES, _MOST_SLICES = 10, 40
# In requests. Stretches run end to end, so in shorter ones many partners would be from another.
_USUAL_STRETCH_LENGTH = 1000
_GOLDEN_RATIO = (sqrt(5) - 1) / 2


class Stretch(NamedTuple):
    """Describes consecutive requests of a log that are emulated on behalf of their slice."""

    start: int  # its rows, among all the measured requests
    stop: int
    slice_: int  # the slice that it starts in, from 0
    weight: float  # how many of the log's requests each of its requests stands for

    @property
    def rows(self) -> slice:
        """Return the stretch's rows as a Python slice, for indexing the measured requests."""
        return slice(self.start, self.stop)


@dataclass(frozen=True, eq=False)
class LogSample:
    """Says which requests of a log are emulated, but holds none of them itself.

    The log is cut into equal slices, with a stretch in each. If the requests have times,
    the busiest stretch is added last, and stands only for itself.
    """

    stretches: list[Stretch]  # in the order in which they are emulated
    slice_starts: list[int]  # the first row of each slice

    @property
    def lengths(self) -> Ints:
        """Return the number of requests in each stretch."""
        return np.array([stretch.stop - stretch.start for stretch in self.stretches])

    @property
    def rows(self) -> Ints:
        """Return the rows of all sampled requests, in the order in which they are emulated."""
        return np.concatenate([np.arange(each.start, each.stop) for each in self.stretches])

    @property
    def weights(self) -> Floats:
        """Return how many of the log's requests each sampled request stands for."""
        return np.repeat([stretch.weight for stretch in self.stretches], self.lengths)

    def end_to_end(self, whole: Replay) -> Replay:
        """Return the sampled requests, with the stretches joined end to end in time.

        Each request keeps the gap that it has in the log to the request before it.
        """
        rows = self.rows
        seconds = None
        if whole.seconds is not None:
            gaps_s = whole.seconds[rows] - whole.seconds[np.maximum(rows - 1, 0)]
            seconds = np.cumsum(gaps_s) - gaps_s[0]
        return replace(whole.part(rows), seconds=seconds, past=whole.past)


def take_sample(whole: Replay, sizes: Ints, count: int) -> LogSample:
    """Sample about `count` requests, in contiguous stretches. `sizes` are in bytes by rank.

    Each slice of the log gets one stretch, weighted to stand for the slice. If the log has times,
    the stretch with most bytes a second is added with weight 1, and its rows are left out of the
    others.
    """
    edges, length = _slices(len(whole.files), count)
    stretches, last = [], []
    busiest = range(0)
    if whole.seconds is not None:
        first = _busiest_start(whole.seconds, sizes[whole.files], length)
        busiest = range(first, first + length)
        slice_ = int(np.searchsorted(edges, first, side="right")) - 1
        # It goes last, so that its queue cannot spill into stretches with far larger weights.
        last = [Stretch(busiest.start, busiest.stop, slice_, weight=1.0)]
    for slice_ in range(len(edges) - 1):
        rows = range(edges[slice_], edges[slice_ + 1])
        chosen = _without(stretch_within(rows, length, slice_), busiest)
        # If that was the busiest itself, what lies beside it stands for the rest of the slice.
        chosen = chosen or _without(rows[:length], busiest) or _without(rows[-length:], busiest)
        if chosen:
            weight = (len(rows) - _overlap(rows, busiest)) / len(chosen)
            stretches.append(Stretch(chosen.start, chosen.stop, slice_, weight))
    return LogSample(stretches + last, edges[:-1])


def take_sample_of_turns(replay: Replay, count: int) -> tuple[Replay, LogSample]:
    """Sample about `count` requests in lockstep, where turn n has each client's n-th request.

    Return the whole log sorted by turn, and the sample, whose rows refer to that order. The log is
    cut only between turns, so that its rounds stay whole.
    """
    turns = running_start(np.ones_like(replay.files), replay.clients)
    order = np.lexsort((replay.clients, turns))
    whole = replace(replace(replay, seconds=None).part(order), past=replay.past)
    turn_edges = run_edges(turns[order])

    def start_of_turn(row: int) -> int:
        """Return the first row of this row's turn. The end of the log maps to itself."""
        return int(turn_edges[np.searchsorted(turn_edges, row, side="right") - 1])

    def end_of_turn(row: int) -> int:
        """Return the row just after this row's turn."""
        return int(turn_edges[np.searchsorted(turn_edges, row, side="right")])

    edges, length = _slices(len(order), count)
    edges = sorted(set(map(start_of_turn, edges)))
    stretches = []
    for slice_, (first, last) in enumerate(pairwise(edges)):
        chosen = stretch_within(range(first, last), min(length, last - first), slice_)
        start = start_of_turn(chosen.start)
        stop = end_of_turn(start + len(chosen) - 1)
        stretches.append(Stretch(start, stop, slice_, weight=(last - first) / (stop - start)))
    return whole, LogSample(stretches, edges[:-1])


def _slices(requests: int, count: int) -> tuple[list[int], int]:
    """Return each slice's first row and then the log's end, and the requests in a stretch.

    The log has `requests` rows, and is cut into 10 to 40 slices. The `count` requests of the sample
    are shared among a stretch for each slice and one more, the busiest.
    """
    slices = min(max(_FEWEST_SLICES, count // _USUAL_STRETCH_LENGTH), _MOST_SLICES)
    return [n * requests // slices for n in range(slices + 1)], count // (slices + 1)


def stretch_within(rows: range, length: int, slice_: int) -> range:
    """Return `length` consecutive rows within `rows`, at a place that differs for each slice.

    Steps of the golden ratio spread the places evenly, so that they do not all fall on one hour of
    the day.
    """
    place = (0.5 + slice_ * _GOLDEN_RATIO) % 1
    first = rows.start + int(place * (len(rows) - length))
    return range(first, first + length)


def _busiest_start(seconds: Floats, sizes: Ints, length: int) -> int:
    """Return the first row of the `length` requests in a row that ask for most bytes a second.

    `seconds` and `sizes` give the time and the bytes of each request.
    """
    totals = offsets(sizes)
    spans_s = seconds[length - 1 :] - seconds[: len(seconds) - length + 1]
    return int(np.argmax((totals[length:] - totals[:-length]) / (spans_s + 1e-9)))


def _overlap(rows: range, others: range) -> int:
    """Return how many rows two ranges have in common."""
    return max(0, min(rows.stop, others.stop) - max(rows.start, others.start))


def _without(rows: range, others: range) -> range:
    """Return the range of `rows` that are not in `others`.

    `others` must be empty or at least as long as `rows`, so that it cannot cut them in two.
    """
    shared = _overlap(rows, others)
    if rows.start < others.start:
        return range(rows.start, rows.stop - shared)
    return range(rows.start + shared, rows.stop)
