"""A few stretches of a long log that stand for all of it, the busiest among them."""

from dataclasses import replace

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.workload.replay import Replay

STRETCHES = 10


def sampled_rows(replay: Replay, count: int) -> Ints:
    """About so many requests: one stretch from each of ten equal slices of the log.

    It is the middle of its slice, except in the slice that has the busiest stretch of all.
    """
    length = count // STRETCHES
    slice_length = len(replay.files) // STRETCHES
    starts = np.arange(STRETCHES) * slice_length + (slice_length - length) // 2
    if replay.seconds is not None:
        spans_s = replay.seconds[length - 1 :] - replay.seconds[: len(replay.seconds) - length + 1]
        busiest = int(spans_s.argmin())
        starts[np.abs(starts - busiest).argmin()] = busiest
    return np.unique(starts[:, None] + np.arange(length))


def sample(replay: Replay, count: int) -> Replay:
    """Its stretches follow one another without a pause, so that a queue carries over."""
    rows = sampled_rows(replay, count)
    seconds: Floats | None = None
    if replay.seconds is not None:
        gaps_s = np.diff(replay.seconds, prepend=0.0)[rows]
        seconds = np.cumsum(gaps_s) - gaps_s[0]
    return replace(replay.part(rows), seconds=seconds, past=replay.past)
