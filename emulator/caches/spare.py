"""Fills the spare room of adaptive caches, in which each client keeps whole files of its own."""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Floats
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.conditions import Conditions
from emulator.caches.freshness import ExpiryTimes
from emulator.caches.levels import fill_spare_rooms
from emulator.caches.private import check_starting_entries
from emulator.caches.scores import Scores
from emulator.caches.shared_counts import SharedCountsCaches
from emulator.coding.library import Library


def spare_caches(
    library: Library,
    conditions: Conditions,
    groups: Sequence[AdaptiveCaches],
    scores: Scores,
    stale_s: Floats | None,
) -> SharedCountsCaches:
    """Return a private cache for each client's spare room, whose bytes `conditions` give.

    They use the size groups' scores. Each starts with the best fresh files that its group's caches
    do not hold whole, and then fills from its client's misses. `stale_s` says by rank when each
    file goes stale, if copies expire. Raise `InputError` if they would start with too many files.
    """
    caches = SharedCountsCaches(library, conditions, scores, is_spare_room=True)
    weights = scores.of_fresh_files(stale_s)
    entries = 0  # the files in all clients' spare room so far
    for group in groups:
        rooms = np.array([conditions.room_of(client) for client in group.members])
        filled = fill_spare_rooms(weights, group.sizes, group.levels, group.types, rooms)
        for client, files in zip(group.members, filled, strict=True):
            entries += len(files)
            check_starting_entries(entries, "spare room")
            expiry_times = (
                ExpiryTimes() if stale_s is None else ExpiryTimes.of(files, stale_s[files])
            )
            caches.of_client(client).restore(caches.state_with(files, expiry_times), now_s=0.0)
    return caches
