"""Caches replay a log without a link. That is far quicker than emulating it, and is done once."""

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
    """What caches did when they replayed all the measured requests."""

    levels: Ints  # that each request found
    saved: list[Snapshot]  # the caches at the start of each stretch of the sample, if they change
    final_contents: Contents


class ReplayKey(NamedTuple):
    """All that may differ between two runs of one scheme's caches, and change what they hold."""

    tuning: Tuning
    window_s: float  # these two are 0 where they change nothing
    held_s: float


@dataclass
class KeptReplays:
    """What a scheme's caches have replayed so far. It holds at any rate of the link."""

    of_log: dict[ReplayKey, ReplayResult] = field(default_factory=dict)
    # The caches as they were saved for each pilot run, by its place among them.
    for_pilots: dict[tuple[ReplayKey, int], Snapshot] = field(default_factory=dict)


def replay_log(
    caches: ReplayingCaches, log: Replay, times: Times | None, stretches: Sequence[Stretch]
) -> ReplayResult:
    """Let the caches replay the log. If they change, save them at the start of each stretch."""
    levels = np.zeros(len(log.files), np.uint8)

    def replay(start: int, stop: int) -> None:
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
    snapshots = [saved[stretch] for stretch in stretches if saved]
    return ReplayResult(levels, snapshots, caches.contents())
