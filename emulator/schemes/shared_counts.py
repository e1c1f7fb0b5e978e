"""Defines `shared-counts`, whose caches know what is popular but keep only their own misses.

A file's *score* is its count of all clients' requests, in which a request's weight halves after a
*half-life* of later ones.
"""

from collections.abc import Callable, Iterator

import numpy as np

from emulator.caches.freshness import ExpiryTimes
from emulator.caches.levels import fill, worthwhile_steps
from emulator.caches.past import Past
from emulator.caches.private import PrivateCaches, PrivateState
from emulator.caches.scores import Scores
from emulator.caches.shared_counts import SharedCountsCaches
from emulator.coding.library import Library
from emulator.delivery.traits import Look, Traits
from emulator.schemes.private_scheme import PrivateScheme
from emulator.schemes.tuning import Pilots, Tuning
from emulator.schemes.uncoded_adaptive import usual_tuning


class SharedCounts(PrivateScheme):
    """Gives private caches the scores of `uncoded-adaptive`, so that it needs no broadcast.

    In practice the server would send the scores now and then. Here they are current and free.
    """

    name = "shared-counts"
    traits = Traits(
        Look("#22AACC", "8", (0, (2, 1))),
        meaning="Each cache keeps those of its own misses that are most popular everywhere.",
        is_plain=True,
    )

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Take the half-life that is tuned for `uncoded-adaptive`."""
        return usual_tuning(self, pilots)

    def _empty_caches(self, tuning: Tuning, past: Past, library: Library) -> PrivateCaches:
        """Return empty caches with shared scores, which start at 0 if a log is to be replayed."""
        if past.files is not None:  # the requests are counted as the caches replay them
            past = Past(np.zeros_like(past.weights))
        scores = Scores(past, tuning.half_life, self.conditions.last_cacheable_rank)
        return SharedCountsCaches(library, self.conditions, scores)

    def _starting_states(
        self, caches: PrivateCaches, past: Past, clients: list[int]
    ) -> Iterator[PrivateState]:
        """Yield one state with the most popular files, which every cache has after long use."""
        assert isinstance(caches, SharedCountsCaches)
        given, steps = self.conditions, worthwhile_steps(types=1, together=1)
        levels = fill(past.weights, given.sizes, given.room_of(clients[0]), steps, self.cutting)
        held = np.flatnonzero(levels * given.sizes)  # a private cache never holds an empty file
        yield caches.state_with(held[held <= given.last_cacheable_rank], ExpiryTimes())
