"""Adaptive caches of unequal sizes: each group has its own, and overhears the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulator.arrays import Ints
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.cache import OnChange
from emulator.caches.changing import ChangingCache, ChangingCaches, Decision, Snapshot
from emulator.caches.private import PrivateCaches
from emulator.caches.two_part import TwoPartCache
from emulator.coding.cache_types import CacheTypes
from emulator.coding.holding import Copy, Holding
from emulator.coding.library import Library
from emulator.records import Contents, GroupContents, TwoPartContents

_OVERHEARD = Decision(level=0, is_kept=True, is_common=True)


@dataclass(frozen=True)
class GroupsSnapshot(Snapshot):
    parts: list[Snapshot]  # of each group, and then of the private parts if there are any


class AdaptiveGroupCaches(ChangingCaches):
    """The adaptive caches of several groups, which share their scores.

    `own` has each client's private part, if clients have room beyond their group's caches.
    """

    def __init__(
        self,
        library: Library,
        groups: Sequence[AdaptiveCaches],
        cache_types: CacheTypes,
        own: PrivateCaches | None,
    ) -> None:
        self.groups = groups
        self._library = library
        self._cache_types = cache_types
        self._own = own
        self._parts: list[ChangingCaches] = [*groups, own] if own else [*groups]
        for caches in groups:
            caches.sharing_scores = groups

    def of_client(self, client: int) -> ChangingCache:
        caches = self.groups[self._cache_types.group_of_client.item(client)]
        common = caches.of_client(self._cache_types.member_of_client.item(client))
        cache: ChangingCache = common
        if self._own:
            cache = TwoPartCache(self._library, caches, common, self._own.of_client(client))
        others = [each for each in self.groups if each is not caches and each.room.capacity]
        return OverheardCache(self._library, cache, others, common.link_class) if others else cache

    def whole_levels(self, clients: Ints) -> Ints:
        return self._cache_types.whole_levels[clients]

    def contents(self) -> Contents:
        of_groups = [caches.contents() for caches in self.groups]
        common = GroupContents(of_groups, self._cache_types.group_of_client)
        return TwoPartContents(common, self._own.contents()) if self._own else common

    def watch(self, on_change: OnChange) -> None:
        for group, caches in enumerate(self.groups):
            caches.watch(partial(on_change, group=group))
        if self._own:
            self._own.watch(on_change)

    def save(self, files_to_come: Ints, now_s: float) -> GroupsSnapshot:
        """Every part saves the same scores, so that restoring one does not undo another's."""
        held = [np.flatnonzero(caches.levels) for caches in self.groups]
        held += [cache.ranks() for cache in self._own.caches] if self._own else []
        files = np.unique(np.concatenate([files_to_come, *held]))
        return GroupsSnapshot([part.save(files, now_s) for part in self._parts])

    def restore(self, saved: Snapshot, now_s: float) -> None:
        assert isinstance(saved, GroupsSnapshot)
        for part, its_own in zip(self._parts, saved.parts, strict=True):
            part.restore(its_own, now_s)


class OverheardCache(ChangingCache):
    """One client's cache. The other groups may keep any file that is sent whole for it."""

    def __init__(
        self,
        library: Library,
        cache: ChangingCache,
        other_groups: Sequence[AdaptiveCaches],
        link_class: int,
    ) -> None:
        super().__init__(library)
        self._cache = cache
        self._other_groups = other_groups
        self._link_class = link_class
        self._keeping: list[ChangingCache | AdaptiveCaches] = []  # the file just decided on
        self._copy_for_others: Copy | None = None  # until its request has taken it

    def decide(self, file: int, now_s: float) -> Decision:
        decision = self._cache.decide(file, now_s)
        if decision.level or decision.awaits_copy:
            return decision
        self._keeping = [*self._offer_to_other_groups(file, now_s)]
        if decision.is_kept:
            self._keeping.append(self._cache)
        return _OVERHEARD if self._keeping else decision

    def commit(self, file: int, stale_s: float) -> None:
        for each in self._keeping:
            each.commit(file, stale_s)

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        found = self._cache.look_up(file, now_s)
        if isinstance(found, Copy) or found.level:
            return found
        copy = self._cache.incoming_copy(file)
        for group in self._offer_to_other_groups(file, now_s):
            # A group's caches change together, so any member can stand for them.
            if copy is None or copy.has_begun:
                copy = self._copy_for_others = group.of_client(0).expect(file)
            else:
                group.of_client(0).expect(file, copy)
        return found

    def incoming_copy(self, file: int) -> Copy | None:
        copy, self._copy_for_others = self._copy_for_others, None
        return copy or self._cache.incoming_copy(file)

    def held(self, file: int) -> Ints:
        return self._cache.held(file)

    def stale_s(self, file: int) -> float:
        return self._cache.stale_s(file)

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        return self._cache.holding_after(copy, now_s)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        self._cache.release(file, holding, round_)

    def _offer_to_other_groups(self, file: int, now_s: float) -> list[AdaptiveCaches]:
        """Offer the file to the other groups, and return those that reserved room for it."""
        return [each for each in self._other_groups if each.overhear(file, self._link_class, now_s)]
