"""Implements caches with a common part, the same at all clients, and a private part.

The code also calls the private part the client's *own* part. A request's level is on the common
part's scale, so a whole file has the top level of that part, whichever part holds it.
"""

from dataclasses import dataclass, replace

from emulator.arrays import Ints
from emulator.caches.adaptive import AdaptiveCaches
from emulator.caches.cache import OnChange
from emulator.caches.changing import CachePart, ChangingCache, ChangingCaches, Decision, Snapshot
from emulator.caches.private import PrivateCache, PrivateCaches
from emulator.coding.holding import Copy, Holding
from emulator.coding.library import Library
from emulator.records import TwoPartContents


@dataclass(frozen=True)
class TwoPartSnapshot(Snapshot):
    """Holds the saved state of the common part and of all private parts."""

    common: Snapshot
    own: Snapshot


class TwoPartCaches(ChangingCaches):
    """Holds adaptive common caches, and a private cache for each client beside them.

    The common part counts every request. A private part sees only its own hits, and the misses that
    the common part neither serves nor admits.
    """

    def __init__(self, library: Library, common: AdaptiveCaches, own: PrivateCaches) -> None:
        self._library = library
        self._common = common
        self._own = own

    def of_client(self, client: int) -> ChangingCache:
        """Return the client's two parts as one cache, or the private part if it has all room."""
        own = self._own.of_client(client)
        if not self._common.room.capacity:
            return own
        return TwoPartCache(self._library, self._common, self._common.of_client(client), own)

    def contents(self) -> TwoPartContents:
        """Return what the common part and each private part hold, for the auditor."""
        return TwoPartContents(self._common.contents(), self._own.contents())

    def watch(self, on_change: OnChange) -> None:
        """Register the callback with the common part and with the private parts."""
        self._common.watch(on_change)
        self._own.watch(on_change)

    def save(self, files_to_come: Ints, now_s: float) -> TwoPartSnapshot:
        """Return a snapshot of both parts."""
        common = self._common.save(files_to_come, now_s)
        return TwoPartSnapshot(common, self._own.save(files_to_come, now_s))

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore both parts from their own snapshots."""
        assert isinstance(saved, TwoPartSnapshot)
        self._common.restore(saved.common, now_s)
        self._own.restore(saved.own, now_s)


class TwoPartCache(ChangingCache):
    """Joins one client's two parts. `common` is that client's view of `common_caches`."""

    def __init__(
        self, library: Library, common_caches: AdaptiveCaches, common: CachePart, own: PrivateCache
    ) -> None:
        """Join `common`, which answers this client's requests, and its private cache `own`.

        `common_caches` holds the state behind `common`, such as the levels and the reserved files.
        """
        super().__init__(library)
        self._common_caches = common_caches
        self._common = common
        self._own = own
        self._whole_level = common_caches.types  # the level at which a file is cached whole

    def decide(self, file: int, now_s: float) -> Decision:
        """Decide in the part that serves the request best.

        A whole file in the common part comes first, and then a fresh private copy. Any other
        request goes to the common part, and on to the private part only if the common part neither
        holds nor admits the file. A private part that is spare room drops a file that the common
        part holds whole.
        """
        common_caches = self._common_caches
        if common_caches.levels.item(file) == self._whole_level:
            self._own.on_held_in_common(file)  # spare room then drops its duplicate
        elif self._own.has_fresh(file, now_s):
            # Nothing is sent, so the common part has no copy to take, and only counts the request.
            common_caches.count_request(file, now_s)
            return self._decide_in_own_part(file, now_s)
        decision = self._common.decide(file, now_s)
        if common_caches.levels.item(file) or file in common_caches.reserved:
            return decision
        return self._decide_in_own_part(file, now_s)

    def commit(self, file: int, stale_s: float) -> None:
        """Commit the copy in the common part if that reserved room, and else in the private one."""
        self._part(file in self._common_caches.reserved).commit(file, stale_s)

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """Decide about a request, and let the part that decided answer it."""
        decision = self.decide(file, now_s)
        return self._part(decision.is_common).answer(file, decision)

    def held(self, file: int) -> Ints:
        """Return the private part's whole file if it has one, and else the common part's ranges."""
        own = self._own.held(file)
        return own if len(own) else self._common.held(file)

    def stale_s(self, file: int) -> float:
        """Return when the common part's share of the file goes stale. Ignore any private copy."""
        return self._common.stale_s(file)  # only that part can hold less than a whole file

    def incoming_copy(self, file: int) -> Copy | None:
        """Return the copy that either part expects, looking at the common part first."""
        return self._common.incoming_copy(file) or self._own.incoming_copy(file)

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        """Return what a request finds once the awaited copy is stored, in the part that took it."""
        if self._own not in copy.stores:
            return self._common.holding_after(copy, now_s)
        return replace(self._own.holding_after(copy, now_s), level=self._whole_level)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Tell the common part that a request has ended in transmission number `round_`.

        That part *pins* a partly cached file while a download needs it, so that its bytes stay.
        This call unpins the files of earlier transmissions, and `file` stays pinned until a later
        one. The private part pins nothing.
        """
        self._common.release(file, holding, round_)

    def _decide_in_own_part(self, file: int, now_s: float) -> Decision:
        """Let the private part decide, and give a hit the common part's level of a whole file."""
        decision = self._own.decide(file, now_s)
        if decision.level and self._whole_level > 1:
            return replace(decision, level=self._whole_level)
        return decision

    def _part(self, is_common: bool) -> CachePart:
        """Return the common part if `is_common`, and otherwise the private part."""
        return self._common if is_common else self._own
