"""The stretches of a long log that are emulated, and how many requests each stands for."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, offsets, run_edges, running_start
from emulator.workload.replay import Replay

_FEWEST_SLICES, _MOST_SLICES = 10, 40
# Of a stretch. Stretches run end to end, so in shorter ones many partners would be from another.
_USUAL_LENGTH = 1000
# At one place in every slice, all stretches could fall on the same hour of the day.
_GOLDEN_RATIO = (sqrt(5) - 1) / 2


class Stretch(NamedTuple):
    start: int  # its rows, among all the measured requests
    stop: int
    slice_: int  # the one that it starts in
    weight: float  # the requests that each of its own stands for

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(frozen=True, eq=False)
class LogSample:
    """Which requests of a log are emulated. It holds none of them itself.

    The log is cut into equal slices, with a stretch in each. The busiest stretch is one more.
    """

    stretches: list[Stretch]  # as they are emulated
    slice_starts: list[int]

    @property
    def lengths(self) -> Ints:
        return np.array([stretch.stop - stretch.start for stretch in self.stretches])

    @property
    def rows(self) -> Ints:
        return np.concatenate([np.arange(each.start, each.stop) for each in self.stretches])

    @property
    def weights(self) -> Floats:
        """Of each request of the sample."""
        return np.repeat([stretch.weight for stretch in self.stretches], self.lengths)

    def end_to_end(self, whole: Replay) -> Replay:
        """The requests of the stretches, as they are emulated."""
        rows = self.rows
        seconds = None
        if whole.seconds is not None:
            gaps_s = whole.seconds[rows] - whole.seconds[np.maximum(rows - 1, 0)]
            seconds = np.cumsum(gaps_s) - gaps_s[0]
        return replace(whole.part(rows), seconds=seconds, past=whole.past)


def take_sample(whole: Replay, sizes: Ints, count: int) -> LogSample:
    """About so many requests. `sizes` are by rank."""
    edges, length = _slices(len(whole.files), count)
    stretches, last = [], []
    busiest = range(0)
    if whole.seconds is not None:
        first = _busiest_start(whole.seconds, sizes[whole.files], length)
        busiest = range(first, first + length)
        slice_ = int(np.searchsorted(edges, first, side="right")) - 1
        # Its queue must not spill into stretches that stand for many more requests.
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
    """About so many requests in lockstep, where turn n has each client's n-th request.

    Returns the log in that order too. It is cut only between turns, so that its rounds stay whole.
    """
    turns = running_start(np.ones_like(replay.files), replay.clients)
    order = np.lexsort((replay.clients, turns))
    whole = replace(replace(replay, seconds=None).part(order), past=replay.past)
    turn_edges = run_edges(turns[order])

    def start_of_turn(row: int) -> int:
        return int(turn_edges[np.searchsorted(turn_edges, row, side="right") - 1])

    def end_of_turn(row: int) -> int:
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
    """The edges of the slices for a sample of so many, and the length of a stretch."""
    slices = min(max(_FEWEST_SLICES, count // _USUAL_LENGTH), _MOST_SLICES)
    return [n * requests // slices for n in range(slices + 1)], count // (slices + 1)


def stretch_within(rows: range, length: int, slice_: int) -> range:
    """At another place in each slice."""
    place = (0.5 + slice_ * _GOLDEN_RATIO) % 1
    first = rows.start + int(place * (len(rows) - length))
    return range(first, first + length)


def _busiest_start(seconds: Floats, sizes: Ints, length: int) -> int:
    """Of the stretch that asks for the most bytes a second."""
    totals = offsets(sizes)
    spans_s = seconds[length - 1 :] - seconds[: len(seconds) - length + 1]
    return int(np.argmax((totals[length:] - totals[:-length]) / (spans_s + 1e-9)))


def _overlap(rows: range, others: range) -> int:
    return max(0, min(rows.stop, others.stop) - max(rows.start, others.start))


def _without(rows: range, others: range) -> range:
    """`others` is empty or as long, so what is left is in one piece."""
    shared = _overlap(rows, others)
    if rows.start < others.start:
        return range(rows.start, rows.stop - shared)
    return range(rows.start + shared, rows.stop)
