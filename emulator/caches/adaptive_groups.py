"""Implements adaptive caches of unequal sizes, with separate common caches for each size group.

A group *overhears* the others: it may keep any file that is sent whole for another group's client.

A miss is *kept* if some cache reserves room for its copy. A request at level 0 is a miss that is
sent the whole file. A `Holding` says which bytes of a file a request finds in its cache.
"""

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
    """Holds the saved state of all size groups' caches, and of any private caches beside them."""

    parts: list[Snapshot]  # of each group, and then of the private parts if there are any


class AdaptiveGroupCaches(ChangingCaches):
    """Holds the adaptive caches of several size groups, which share their scores.

    `own` has each client's private cache, if clients have room beyond their group's caches.
    """

    def __init__(
        self,
        library: Library,
        groups: Sequence[AdaptiveCaches],
        cache_types: CacheTypes,
        own: PrivateCaches | None,
    ) -> None:
        """Join the size groups' caches, and tell each of the others, with which it shares scores.

        `cache_types` says which group each client is in, and which member of it the client is.
        """
        self.groups = groups
        self._library = library
        self._cache_types = cache_types
        self._own = own
        # Everything that has a snapshot of its own.
        self._parts: list[ChangingCaches] = [*groups, own] if own else [*groups]
        for caches in groups:
            caches.all_groups = groups

    def of_client(self, client: int) -> ChangingCache:
        """Return the client's cache: its group's, joined with any private part that it has.

        If other groups have room, the cache also offers them the files that it is sent whole.
        """
        caches = self.groups[self._cache_types.group_of_client.item(client)]
        common = caches.of_client(self._cache_types.member_of_client.item(client))
        cache: ChangingCache = common
        if self._own:
            cache = TwoPartCache(self._library, caches, common, self._own.of_client(client))
        others = [each for each in self.groups if each is not caches and each.room.capacity]
        return (
            CacheInSizeGroup(self._library, cache, others, common.link_class) if others else cache
        )

    def whole_levels(self, clients: Ints) -> Ints:
        """Return the level of a whole file for each client, which depends on its size group."""
        return self._cache_types.whole_levels[clients]

    def contents(self) -> Contents:
        """Return what each group's caches and any private caches hold, for the auditor."""
        of_groups = [caches.contents() for caches in self.groups]
        common = GroupContents(of_groups, self._cache_types.group_of_client)
        return TwoPartContents(common, self._own.contents()) if self._own else common

    def watch(self, on_change: OnChange) -> None:
        """Register the callback with each group, under its number, and with any private caches."""
        for group, caches in enumerate(self.groups):
            caches.watch(partial(on_change, group=group))
        if self._own:
            self._own.watch(on_change)

    def save(self, files_to_come: Ints, now_s: float) -> GroupsSnapshot:
        """Return a snapshot of all groups and private caches.

        All groups save the scores of the same files, so restoring one does not undo another's.
        """
        held = [np.flatnonzero(caches.levels) for caches in self.groups]
        held += [cache.ranks() for cache in self._own.caches] if self._own else []
        files = np.unique(np.concatenate([files_to_come, *held]))
        return GroupsSnapshot([part.save(files, now_s) for part in self._parts])

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore each group's caches, and then any private caches."""
        assert isinstance(saved, GroupsSnapshot)
        for part, its_own in zip(self._parts, saved.parts, strict=True):
            part.restore(its_own, now_s)


class CacheInSizeGroup(ChangingCache):
    """Wraps one client's cache, and offers the other size groups each file that is sent whole."""

    def __init__(
        self,
        library: Library,
        cache: ChangingCache,
        other_groups: Sequence[AdaptiveCaches],
        link_class: int,
    ) -> None:
        """Wrap `cache`, where `link_class` is the index of its client's rate and loss.

        The other groups need that class to judge what a broadcast would add to the client's miss.
        """
        super().__init__(library)
        self._cache = cache
        self._other_groups = other_groups
        self._link_class = link_class
        # The caches that reserved room in the last call of `decide`.
        self._keeping: list[ChangingCache | AdaptiveCaches] = []
        self._copy_for_others: Copy | None = None  # until its request has taken it

    def decide(self, file: int, now_s: float) -> Decision:
        """Decide as the client's cache does, but count a miss as kept if any group keeps it.

        Only a request that is sent the whole file is offered to the other groups, and not one that
        finds some of it cached or waits for an earlier copy. Replays without a link use this.
        """
        decision = self._cache.decide(file, now_s)
        if decision.level or decision.awaits_copy:
            return decision
        self._keeping = [*self._offer_to_other_groups(file, now_s)]
        if decision.is_kept:
            self._keeping.append(self._cache)
        return _OVERHEARD if self._keeping else decision

    def commit(self, file: int, stale_s: float) -> None:
        """Commit the copy in all caches that reserved room for it in the last call of `decide`."""
        for each in self._keeping:
            each.commit(file, stale_s)

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """Look the file up, and on a miss let the groups that want it expect the same copy.

        Return what the client's own cache found. The groups share the copy which that cache
        expects. If it expects none, or its copy has begun to be sent, a new one is created, which
        the request then gets from `incoming_copy`.
        """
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
        """Return the copy that the request just looked up must fetch, for any group's caches.

        A copy that was created only for other groups is returned once, and then forgotten.
        """
        copy, self._copy_for_others = self._copy_for_others, None
        return copy or self._cache.incoming_copy(file)

    def held(self, file: int) -> Ints:
        """Return the byte ranges that the wrapped cache holds of the file."""
        return self._cache.held(file)

    def stale_s(self, file: int) -> float:
        """Return when the wrapped cache's share of a partly cached file goes stale."""
        return self._cache.stale_s(file)

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        """Return what the wrapped cache gives a request that waited for this copy."""
        return self._cache.holding_after(copy, now_s)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Tell the wrapped cache that a request has ended in transmission number `round_`.

        The cached bytes that the request relied on may be dropped only after a later transmission
        ends a request.
        """
        self._cache.release(file, holding, round_)

    def _offer_to_other_groups(self, file: int, now_s: float) -> list[AdaptiveCaches]:
        """Offer the file to the other groups, and return those that reserved room for it."""
        return [each for each in self._other_groups if each.overhear(file, self._link_class, now_s)]
