"""Lets caches replay a log without a link, which is far quicker than emulating it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emulator.arrays import Ints
from emulator.caches.cache import ReplayingCaches
from emulator.caches.changing import ChangingCaches, Snapshot
from emulator.caches.freshness import Times
from emulator.records import Contents
from emulator.schemes.tuning import Tuning
from emulator.workload.log_sample import Stretch
from emulator.workload.replay import Replay


class ReplayResult(NamedTuple):
    """Holds what caches did when they replayed all the measured requests."""

    levels: Ints  # the level at which each request found its file
    saved: list[Snapshot]  # the caches at the start of each stretch of the sample, if they change
    final_contents: Contents


class ReplayKey(NamedTuple):
    """Holds the settings that can make two replays of one scheme fill its caches differently."""

    tuning: Tuning
    window_s: float  # 0 where the window changes nothing
    held_s: float  # how long a miss waits for repeats; 0 where that changes nothing


@dataclass
class KeptReplays:
    """Remembers one scheme's replays, so that each is done once. They hold for any link rate."""

    of_log: dict[ReplayKey, ReplayResult] = field(default_factory=dict)
    # The caches as they were saved for each pilot run, by its place among them.
    for_pilots: dict[tuple[ReplayKey, int], Snapshot] = field(default_factory=dict)


def replay_log(
    caches: ReplayingCaches, log: Replay, times: Times | None, stretches: Sequence[Stretch]
) -> ReplayResult:
    """Replay the log through these caches, and return what each request found.

    Caches that change are left as they are at the end of the log, and a snapshot of them is saved
    at the start of each stretch.
    """
    levels = np.zeros(len(log.files), np.uint8)

    def replay(start: int, stop: int) -> None:
        """Replay the rows from `start` up to `stop`, and note the level at which each was found."""
        rows = slice(start, stop)
        shares = caches.replay(log.files[rows], log.clients[rows], times and times.part(rows))
        levels[rows] = np.rint(shares * caches.whole_levels(log.clients[rows]))

    saved = {}
    replayed = 0
    if isinstance(caches, ChangingCaches):
        for stretch in sorted(stretches):
            replay(replayed, stretch.start)
            replayed = stretch.start
            now_s = times.seconds.item(stretch.start) if times else 0.0
            saved[stretch] = caches.save(log.files[stretch.rows], now_s)
    replay(replayed, len(levels))
    # Back in the given order of the stretches. Fixed caches have saved none.
    snapshots = [saved[stretch] for stretch in stretches if saved]
    return ReplayResult(levels, snapshots, caches.contents())
