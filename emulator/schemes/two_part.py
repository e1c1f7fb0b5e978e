"""`two-part`: a share of each cache follows all clients, and the rest only its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from emulator.coding.cache import Caches
from emulator.coding.cutting import Cutting
from emulator.coding.library import Library
from emulator.delivery.deadline.deadline_scheme import Conditions
from emulator.delivery.deadline.own_caches import FavouritesCache, LruCache, OwnCache, follow_each
from emulator.delivery.deadline.tuning import MARGIN, Past, Pilots, Tuning
from emulator.delivery.deadline.two_part_caches import TwoPartCaches
from emulator.delivery.traits import Look, Traits
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.ties import cheapest

_COMMON_SHARES = (0.9, 0.75, 0.5, 0.25, 0.0)
_UNTUNED_SHARE = 0.5
_USUAL_OWN_HALF_LIFE = 32  # in requests for each file that a cache holds


class TwoPart(UncodedAdaptive):
    """With a common share of 1 it is `uncoded-adaptive`. With 0, and the latest files, `lru`."""

    name = "two-part"
    traits = Traits(
        Look("#BB5566", "P", ":"),
        meaning="A part of each cache follows all clients, and the rest only its own.",
        is_plain=True,
        follows_popularity=True,
    )

    @staticmethod
    def duplicates_another_scheme(tuning: Tuning) -> bool:
        is_lru = tuning.common_share == 0 and tuning.own_half_life is None
        return is_lru or tuning.common_share == 1

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        all_common, trial = super().tune(pilots), pilots()
        if trial is None:
            self.notes.append(
                f"{self.name} has no earlier requests to tune on. Half of each cache is common, "
                "and the rest keeps its latest files."
            )
            return all_common._replace(common_share=_UNTUNED_SHARE)
        missed_bytes = cache(partial(self._missed_bytes, trial.history))
        best = self._best_split(all_common, missed_bytes)
        if missed_bytes(best) >= (1 - MARGIN) * missed_bytes(all_common):
            best = all_common
        self.notes.append(
            f"{self.name}: {_described(best)}. No other split that was tried missed clearly less "
            f"on {len(trial.history.files):,} {trial.source}."
        )
        return best

    def _best_split(self, all_common: Tuning, missed_bytes: Callable[[Tuning], float]) -> Tuning:
        def split(share: float, own_half_life: float | None) -> Tuning:
            return all_common._replace(common_share=share, own_half_life=own_half_life)

        usual = _USUAL_OWN_HALF_LIFE * self._files_held()
        # If neither a small own part nor a whole one helps, one in between will not.
        probes = [all_common, split(0.9, None), split(0.75, usual), split(0, None), split(0, usual)]
        if cheapest(probes, missed_bytes) == all_common:
            return all_common
        splits = [split(share, own) for share in _COMMON_SHARES for own in (None, usual)]
        best = cheapest(splits, missed_bytes)
        others = [split(best.common_share, usual * factor) for factor in (1 / 8, 8)]
        best = cheapest([best, *others], missed_bytes)
        others = [best._replace(half_life=best.half_life * factor) for factor in (1 / 3, 3)]
        return cheapest([best, *others], missed_bytes) if best.common_share else best

    def _make_cutting(self) -> Cutting:
        return Cutting(1, self.conditions.playback)

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> Caches:
        conditions = self.conditions
        # A float may round a huge size up.
        common_bytes = min(
            int(tuning.common_share * conditions.cache_bytes), conditions.cache_bytes
        )
        for_common = replace(conditions, cache_bytes=common_bytes)
        common = self._adaptive_caches(for_common, tuning, past, library)
        for_own = replace(conditions, cache_bytes=conditions.cache_bytes - common_bytes)
        own = [_own_part(library, for_own, k, tuning) for k in range(conditions.clients)]
        if past.files is not None and past.clients is not None and for_own.cache_bytes:
            is_left = (common.levels == 0)[past.files]
            follow_each(own, past.files[is_left], past.clients[is_left])
        return TwoPartCaches(library, common, own)


def _own_part(library: Library, conditions: Conditions, client: int, tuning: Tuning) -> OwnCache:
    if tuning.own_half_life is None:
        return LruCache(library, conditions, client)
    return FavouritesCache(library, conditions, client, tuning.own_half_life)


def _described(tuning: Tuning) -> str:
    kept = "latest" if tuning.own_half_life is None else "most wanted"
    if tuning.common_share == 1:
        return "all of each cache is common"
    if tuning.common_share == 0:
        return f"each cache keeps only its own client's {kept} files"
    return (
        f"{tuning.common_share:.0%} of each cache is common, and the rest keeps its own client's "
        f"{kept} files"
    )
