"""Defines `uncoded-adaptive`, whose caches hold whole files and follow popularity.

A `Past` holds the popularity and any earlier requests from which caches are filled.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import sqrt

import numpy as np

from emulator.arrays import Floats
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.adaptive_groups import AdaptiveGroupCaches
from emulator.caches.changing import ChangingCaches
from emulator.caches.conditions import Conditions
from emulator.caches.levels import LevelStep, worthwhile_steps
from emulator.caches.past import History, Past
from emulator.caches.scores import Scores
from emulator.caches.spare import spare_caches
from emulator.caches.starting_ages import expiry_times_after, steady_expiry_times
from emulator.coding.library import Library
from emulator.delivery.traits import Look, Traits
from emulator.schemes.deadline_scheme import ChangingScheme, DeadlineScheme
from emulator.schemes.tuning import Pilots, Tuning, thinning_factor
from emulator.ties import cheapest

# The half-lives to try first, and the default, in requests for each file that a cache holds.
_HALF_LIVES = (2048, 512, 128, 32, 8, 2)
_USUAL_HALF_LIFE = 32
_SHORTEST_HALF_LIFE = 100  # requests; for short-lived content, the search goes about this low
_ENOUGH_TO_NARROW = 10_000  # on fewer requests, a finer choice would follow luck


def usual_tuning(scheme: DeadlineScheme, pilots: Callable[[], Pilots | None]) -> Tuning:
    """Return the tuning of `uncoded-adaptive` under another scheme's conditions.

    That may replay requests to find the half-life of scores. The note that tells the user of it is
    added to `scheme.notes`.
    """
    usual = UncodedAdaptive(scheme.conditions)
    usual.notes = scheme.notes
    return usual.tune(pilots)


class UncodedAdaptive(ChangingScheme):
    """Keeps the files with the highest scores in all caches, which fill from the broadcast.

    A file's *score* is its count of requests, in which a request's weight halves after a
    *half-life* of later requests. The other adaptive schemes subclass this one.
    """

    name = "uncoded-adaptive"
    traits = Traits(
        Look("#DDAA33", "s", (0, (6, 4))),
        meaning="All caches follow popularity as it changes, and fill from the broadcast.",
        as_baseline=name,
        is_plain=True,
        has_common_caches=True,
        follows_popularity=True,
    )
    caches_class = AdaptiveCaches

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Choose the half-life that misses the fewest bytes in a replay without a link.

        A half-life that an earlier search has found is taken as it is. Otherwise the search tries a
        coarse range, goes lower if the shortest wins, and narrows down if there are enough
        requests. Without any requests to tune on, it takes a usual value.
        """
        if self.conditions.half_life is not None:
            return Tuning(half_life=self.conditions.half_life)
        files_held = self._files_held()
        trial = pilots()
        if trial is None:
            return Tuning(half_life=_USUAL_HALF_LIFE * files_held)
        missed_bytes = cache(lambda life: self._missed_bytes(trial.history, Tuning(half_life=life)))
        best = cheapest((factor * files_held for factor in _HALF_LIVES), missed_bytes)
        is_shortest = best == min(_HALF_LIVES) * files_held
        while (
            is_shortest
            and best > _SHORTEST_HALF_LIFE
            and missed_bytes(best / 4) < missed_bytes(best)
        ):
            best /= 4
        if len(trial.history.files) > _ENOUGH_TO_NARROW:
            for factor in (2, sqrt(2)):
                best = cheapest((best, best * factor, best / factor), missed_bytes)
        self.notes.append(
            "In the adaptive caches, recent requests count more: a request's weight halves after "
            f"{best:,.0f} later ones. Of the values tried, that missed least on "
            f"{len(trial.history.files):,} {trial.source}."
        )
        return Tuning(half_life=best)

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ChangingCaches:
        """Return adaptive caches that are filled by the past's scores, and any spare room too.

        Equal caches form one size group. Unequal ones form several, and a client with more room
        than its group uses gets a private cache in the rest.
        """
        scores, stale_s = self._scores(tuning, past), self._starting_expiry_times(past)
        groups, spare = self._common_caches(tuning, scores, stale_s, library)
        if not self.conditions.has_unequal_caches:
            return groups[0]
        own = (
            spare_caches(library, spare, groups, scores, stale_s)
            if any(spare.bytes_by_client)
            else None
        )
        return AdaptiveGroupCaches(library, groups, self.cache_types(tuning), own)

    def fills_from_broadcast(self, tuning: Tuning) -> bool:
        """Return whether the caches have a common part, which keeps other clients' copies."""
        return tuning.common_share > 0

    def _scores(self, tuning: Tuning, past: Past) -> Scores:
        """Return each file's score at the start of a run, from the past and the tuned half-life."""
        return Scores(past, tuning.half_life, self.conditions.last_cacheable_rank)

    def _common_caches(
        self,
        tuning: Tuning,
        scores: Scores,
        stale_s: Floats | None,
        library: Library,
        share: float = 1.0,
    ) -> tuple[list[AdaptiveCaches], Conditions]:
        """Fill this share of each size group's caches, and return them with the room left over.

        That room is returned as conditions in which it is each client's cache size, so that private
        caches can be made from them. `stale_s` says by rank when each file goes stale, if any does.
        """
        caches, of_groups = [], []
        for scheme, own_tuning in self.groups(tuning):
            room = scheme.conditions.cache_bytes
            if share < 1:
                room = min(room, int(share * room))  # a float may round a huge size up
            own = replace(scheme.conditions, cache_bytes=room)
            steps = scheme._steps(own_tuning)
            caches.append(self.caches_class(scheme.cutting, own, steps, scores, stale_s, library))
            of_groups.append(own)
        given = self.conditions
        if given.has_unequal_caches:
            return caches, given.with_rooms(self._spare_bytes(of_groups))
        return caches, replace(given, cache_bytes=given.cache_bytes - of_groups[0].cache_bytes)

    def _steps(self, tuning: Tuning) -> list[LevelStep]:
        """Return the levels through which a file can rise in these caches, from level 0 up.

        If `tuning.together`, the number of requests that are served together, is 1, those are only
        level 0 and the whole file.
        """
        return worthwhile_steps(self.cutting.types, tuning.together)

    def _starting_expiry_times(self, past: Past) -> Floats | None:
        """Return by rank when each file's latest copy goes stale, or None if nothing expires.

        A log's earlier requests give those times. With drawn requests they are drawn, as for a
        cache that has long held every file. The run starts at 0, so a negative time means stale
        already.
        """
        if past.files is not None and past.times is not None:
            return expiry_times_after(past.files, past.times, len(past.weights))
        steady, files = self.conditions.steady, np.flatnonzero(past.weights)
        if steady is None or not len(files):
            return None
        stale_s, rates = np.full(len(past.weights), -np.inf), steady.rates(past.weights, files)
        random = steady.random(self.conditions.seed)
        stale_s[files] = steady_expiry_times(rates, steady.lifetime_s, np.inf, random)
        return stale_s

    def _missed_bytes(self, history: History, tuning: Tuning) -> float:
        """Return the bytes that miss when caches with this tuning replay the history.

        Whole files wait for no partner, so this needs no link. Of a long history only one file in a
        few is replayed, so the result is only for comparing tunings.
        """
        # Every size group is offered every miss, so the work of a replay grows with their number.
        groups = len(self.groups(tuning)) if tuning.common_share else 1
        one_in = thinning_factor(groups * len(history.files), self._files_held())
        files, cached = self.replay(history, tuning, one_in)
        return float((self.conditions.sizes[files] * (1 - cached)).sum())
