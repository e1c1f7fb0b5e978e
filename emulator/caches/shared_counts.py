"""Implements private caches that keep their own misses, but rank files by everyone's requests.

A file's *score* is its count of all clients' requests, in which recent ones weigh more.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.changing import ChangingCaches, Snapshot
from emulator.caches.conditions import Conditions
from emulator.caches.freshness import ExpiryTimes, Times
from emulator.caches.policies.decaying_lfu import SharedLfuPolicy
from emulator.caches.private import PrivateCaches, PrivateState
from emulator.caches.scores import Scores
from emulator.coding.library import Library
from emulator.records import PrivateContents


@dataclass(frozen=True)
class SharedCountsSnapshot(Snapshot):
    """Holds the saved files of each client's cache, and the scores that they all share."""

    held: list[tuple[Ints, ExpiryTimes]]  # by client: the files, and expiry times from the save
    files: Ints  # whose scores can still matter
    scores: Floats


class SharedCountsCaches(PrivateCaches):
    """Holds a private cache for each client, all of which admit and evict by shared scores.

    With `is_spare_room`, they lie beside adaptive caches, which count the requests for them.
    """

    def __init__(
        self, library: Library, conditions: Conditions, scores: Scores, is_spare_room: bool = False
    ) -> None:
        """Make an empty cache for each client, whose policy ranks files by the one `scores`."""
        self._scores = scores
        self._make_policy = partial(
            SharedLfuPolicy.made_for, scores=scores, counts_requests=not is_spare_room
        )
        super().__init__(library, conditions, self._make_policy)
        for cache in self.caches:
            cache.is_spare_room = is_spare_room

    def state_with(self, ranks: Ints, expiry_times: ExpiryTimes) -> PrivateState:
        """Return a state from which any of these caches can be restored to hold these files."""
        return PrivateState(ranks, expiry_times, self._make_policy)

    def contents(self) -> PrivateContents:
        """Return each client's files, marked as depending on the other clients' requests."""
        return super().contents()._replace(are_independent=False)

    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Replay the requests strictly in order, since each changes the scores of all caches."""
        return ChangingCaches.replay(self, files, clients, times)

    def save(self, files_to_come: Ints, now_s: float) -> Snapshot:
        """Return a snapshot of each cache's files, with one set of scores for them all.

        Only the scores of cached files and of `files_to_come` are saved, since no other is read
        later.
        """
        held = [(cache.ranks(), cache.expiry_times.later_by(-now_s)) for cache in self.caches]
        files = np.unique(np.concatenate([files_to_come, *(ranks for ranks, _ in held)]))
        return SharedCountsSnapshot(held, files, self._scores.save(files))

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore the shared scores, and then each cache, whose eviction order comes from them."""
        assert isinstance(saved, SharedCountsSnapshot)
        self._scores.restore(saved.files, saved.scores, forget=())
        for cache, (ranks, expiry_times) in zip(self.caches, saved.held, strict=True):
            cache.restore(self.state_with(ranks, expiry_times), now_s)
