"""Caches with a part that is the same at all clients, and a part that is each client's own."""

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
    common: Snapshot
    own: Snapshot


class TwoPartCaches(ChangingCaches):
    """The common part counts every request. An own part sees only those that it left alone."""

    def __init__(self, library: Library, common: AdaptiveCaches, own: PrivateCaches) -> None:
        self._library = library
        self._common = common
        self._own = own

    def of_client(self, client: int) -> ChangingCache:
        own = self._own.of_client(client)
        if not self._common.room.capacity:
            return own
        return TwoPartCache(self._library, self._common, self._common.of_client(client), own)

    def contents(self) -> TwoPartContents:
        return TwoPartContents(self._common.contents(), self._own.contents())

    def watch(self, on_change: OnChange) -> None:
        self._common.watch(on_change)
        self._own.watch(on_change)

    def save(self, files_to_come: Ints, now_s: float) -> TwoPartSnapshot:
        common = self._common.save(files_to_come, now_s)
        return TwoPartSnapshot(common, self._own.save(files_to_come, now_s))

    def restore(self, saved: Snapshot, now_s: float) -> None:
        assert isinstance(saved, TwoPartSnapshot)
        self._common.restore(saved.common, now_s)
        self._own.restore(saved.own, now_s)


class TwoPartCache(ChangingCache):
    """One client's two parts. `common` is its own view of `commons`."""

    def __init__(
        self, library: Library, commons: AdaptiveCaches, common: CachePart, own: PrivateCache
    ) -> None:
        super().__init__(library)
        self._commons = commons
        self._common = common
        self._own = own
        self._whole_level = commons.types

    def decide(self, file: int, now_s: float) -> Decision:
        commons = self._commons
        if commons.levels.item(file) == self._whole_level:
            self._own.on_held_in_common(file)
        elif self._own.has_fresh(file, now_s):
            commons.count_request(file)  # nothing is sent, so the common part has no copy to take
            return self._decide_in_own_part(file, now_s)
        decision = self._common.decide(file, now_s)
        if commons.levels.item(file) or file in commons.reserved:
            return decision
        return self._decide_in_own_part(file, now_s)

    def commit(self, file: int, stale_s: float) -> None:
        self._part(file in self._commons.reserved).commit(file, stale_s)

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        decision = self.decide(file, now_s)
        return self._part(decision.is_common).answer(file, decision)

    def held(self, file: int) -> Ints:
        own = self._own.held(file)
        return own if len(own) else self._common.held(file)

    def stale_s(self, file: int) -> float:
        return self._common.stale_s(file)  # only that part can hold less than a whole file

    def incoming_copy(self, file: int) -> Copy | None:
        return self._common.incoming_copy(file) or self._own.incoming_copy(file)

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        if self._own not in copy.stores:
            return self._common.holding_after(copy, now_s)
        return replace(self._own.holding_after(copy, now_s), level=self._whole_level)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        self._common.release(file, holding, round_)

    def _decide_in_own_part(self, file: int, now_s: float) -> Decision:
        decision = self._own.decide(file, now_s)
        if decision.level and self._whole_level > 1:
            return replace(decision, level=self._whole_level)
        return decision

    def _part(self, is_common: bool) -> CachePart:
        return self._common if is_common else self._own
