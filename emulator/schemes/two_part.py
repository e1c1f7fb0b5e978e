"""Defines `two-part`, where a share of each cache follows all clients and the rest its own.

The *common* part works as `uncoded-adaptive` does. The private or *own* part is offered each miss
that the common part does not take. It keeps its client's latest files (LRU) or, if the tuning has
an `own_half_life`, its most wanted ones (LFU with decay). In this module, `all_common` is the
tuning with no own part, and `missed_bytes` gives the bytes that a tuning misses in a replay.

A *half-life* is the number of later requests after which a request counts half in a file's score.
`half_life` is that of the common part, and `own_half_life` that of the own part.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from emulator.caches.adaptive_groups import AdaptiveGroupCaches
from emulator.caches.changing import ChangingCaches
from emulator.caches.past import Past
from emulator.caches.policies.decaying_lfu import DecayingLfuPolicy
from emulator.caches.policies.lru import LruPolicy
from emulator.caches.policies.policy import PolicyMaker
from emulator.caches.private import PrivateCaches
from emulator.caches.two_part import TwoPartCaches
from emulator.coding.library import Library
from emulator.delivery.traits import Look, Traits
from emulator.schemes.tuning import MARGIN, Pilots, Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.ties import cheapest

_COMMON_SHARES = (0.9, 0.75, 0.5, 0.25, 0.0)  # those that are tried, besides 1
_UNTUNED_SHARE = 0.5
_USUAL_OWN_HALF_LIFE = 32  # in requests for each file that a cache holds
_NEAR_TIE = 0.01  # wholly private caches win if they miss at most this share more

MissedBytes = Callable[[Tuning], float]


class TwoPart(UncodedAdaptive):
    """Splits each cache into a common and a private part, for clients whose tastes differ."""

    name = "two-part"
    traits = Traits(
        Look("#BB5566", "P", ":"),
        meaning="A part of each cache follows all clients, and the rest only its own.",
        is_plain=True,
        follows_popularity=True,
    )
    has_one_cache_type = True

    @staticmethod
    def duplicates_another_scheme(tuning: Tuning) -> bool:
        """Return whether this tuning is just `uncoded-adaptive` (all common) or `lru` (all LRU)."""
        is_lru = tuning.common_share == 0 and tuning.own_half_life is None
        return is_lru or tuning.common_share == 1

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Choose the common share, the own part's policy and the half-lives, by replays.

        The scenario may fix the share. Without requests to tune on, half of each cache is common
        and the rest is LRU or, if the share is fixed, the rest is LFU at the usual half-life.
        """
        share, trial = self.conditions.common_share, pilots()
        # Without a common part, its half-life does not matter, and is not tuned.
        all_common = Tuning(half_life=self._usual_half_life) if share == 0 else super().tune(pilots)
        if trial is None:
            best = _with_parts(all_common, _UNTUNED_SHARE, None)
            if share is not None:
                best = _with_parts(all_common, share, self._usual_half_life)
            self.notes.append(
                f"{self.name} has no earlier requests to tune on: {_described(best)}."
            )
            return best
        missed_bytes = cache(partial(self._missed_bytes, trial.history))
        if share is None:
            best = self._best_split(all_common, missed_bytes)
        else:
            best = self._with_best_half_lives(
                self._with_best_policy(all_common, share, missed_bytes), missed_bytes
            )
        self.notes.append(
            f"{self.name}: {_described(best)}. Nothing else that was tried missed clearly less on "
            f"{len(trial.history.files):,} {trial.source}."
        )
        return best

    @property
    def _usual_half_life(self) -> float:
        """Return the half-life, in requests, that the search for the own part starts from."""
        return _USUAL_OWN_HALF_LIFE * self._files_held()

    def _best_split(self, all_common: Tuning, missed_bytes: MissedBytes) -> Tuning:
        """Return the tuning with the best common share, and the best settings for that share.

        A split must miss less than `all_common` by the fraction `MARGIN`. Caches without a common
        part need no broadcast, and so win if they miss at most the fraction `_NEAR_TIE` more than
        the best.
        """
        all_own, best = self._with_best_policy(all_common, 0, missed_bytes), all_common
        # If neither a small own part nor a whole one helps, one in between will not.
        small_own_parts = [
            _with_parts(all_common, 0.9, None),
            _with_parts(all_common, 0.75, self._usual_half_life),
        ]
        if cheapest([all_common, *small_own_parts, all_own], missed_bytes) != all_common:
            splits = [
                self._with_best_policy(all_common, share, missed_bytes) for share in _COMMON_SHARES
            ]
            best = self._with_best_half_lives(cheapest(splits, missed_bytes), missed_bytes)
        if missed_bytes(best) >= (1 - MARGIN) * missed_bytes(all_common):
            best = all_common
        if missed_bytes(all_own) <= (1 + _NEAR_TIE) * missed_bytes(best):
            return self._with_best_half_lives(all_own, missed_bytes)
        return best

    def _with_best_policy(
        self, all_common: Tuning, share: float, missed_bytes: MissedBytes
    ) -> Tuning:
        """Return the tuning with this common share, and LRU or LFU, whichever misses less."""
        splits = (_with_parts(all_common, share, own) for own in (None, self._usual_half_life))
        return cheapest(splits, missed_bytes)

    def _with_best_half_lives(self, best: Tuning, missed_bytes: MissedBytes) -> Tuning:
        """Return the tuning with the same share, and the best of a few half-lives for each part.

        The own part is tried as LFU at an eighth and at 8 times the usual half-life. Then a third
        and 3 times the half-life are tried for the common part or, if there is none, for an own
        part that is LFU.
        """
        own_half_lives = (self._usual_half_life * factor for factor in (1 / 8, 8))
        others = [best._replace(own_half_life=half_life) for half_life in own_half_lives]
        best = cheapest([best, *others], missed_bytes)
        if best.common_share:
            others = [best._replace(half_life=best.half_life * factor) for factor in (1 / 3, 3)]
        elif own := best.own_half_life:
            others = [best._replace(own_half_life=own * factor) for factor in (1 / 3, 3)]
        return cheapest([best, *others], missed_bytes)

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ChangingCaches:
        """Return the filled common parts, joined with a private part for each client.

        With a log, the private parts first replay the past's requests for files that the common
        part starts without. With drawn requests, they start empty. Unequal caches that are wholly
        common get no such parts, and are filled just as `uncoded-adaptive` fills them.
        """
        if self.conditions.has_unequal_caches and tuning.common_share == 1:
            return super().fill_caches(tuning, past, library)
        scores, stale_s = self._scores(tuning, past), self._starting_expiry_times(past)
        # In `own_conditions`, each client's cache size is the room that the common part leaves.
        groups, own_conditions = self._common_caches(
            tuning, scores, stale_s, library, tuning.common_share
        )
        own = PrivateCaches(library, own_conditions, _own_policy(tuning))
        cache_types = self.cache_types(tuning)
        has_own_room = own_conditions.cache_bytes or any(own_conditions.bytes_by_client)
        if past.files is not None and past.clients is not None and has_own_room:
            is_uncached = np.array([caches.levels == 0 for caches in groups])  # by group and rank
            is_left = is_uncached[cache_types.group_of_client[past.clients], past.files]
            times = past.times and past.times.part(is_left)
            own.replay(past.files[is_left], past.clients[is_left], times)
        if self.conditions.has_unequal_caches and tuning.common_share:
            return AdaptiveGroupCaches(library, groups, cache_types, own)  # several common parts
        # Equal caches form one group. With no common share, all groups are empty, so any will do.
        return TwoPartCaches(library, groups[0], own)


def _with_parts(all_common: Tuning, share: float, own_half_life: float | None) -> Tuning:
    """Return the tuning with this common share and own half-life, where None means LRU."""
    return all_common._replace(common_share=share, own_half_life=own_half_life)


def _own_policy(tuning: Tuning) -> PolicyMaker:
    """Return a maker of the own part's policy: LFU if it has a half-life, and otherwise LRU."""
    if tuning.own_half_life is None:
        return LruPolicy.made_for
    return partial(DecayingLfuPolicy.made_for, half_life=tuning.own_half_life)


def _described(tuning: Tuning) -> str:
    """Return a clause for the user's note that says how the tuning splits each cache."""
    kept = "latest" if tuning.own_half_life is None else "most wanted"
    if tuning.common_share == 1:
        return "all of each cache is common"
    if tuning.common_share == 0:
        return f"each cache keeps only its own client's {kept} files"
    return (
        f"{tuning.common_share:.0%} of each cache is common, and the rest keeps its own client's "
        f"{kept} files"
    )
