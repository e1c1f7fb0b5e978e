"""Implements private caches, each of which keeps whole files from one client's misses.

A private cache has a file at level 1, which is whole, or at level 0. A `Holding` says which bytes
of a file a request finds in its cache.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, blocks, run_edges
from emulator.caches.cache import OnChange
from emulator.caches.changing import CachePart, ChangingCaches, Decision, Snapshot
from emulator.caches.conditions import Conditions
from emulator.caches.freshness import ExpiryTimes, Times, is_fresh
from emulator.caches.policies.policy import PolicyMaker
from emulator.caches.room import PrivateRoom
from emulator.coding.holding import Copy, Holding, RangeHolding
from emulator.coding.library import Library
from emulator.errors import InputError
from emulator.records import PrivateContents

MAX_STARTING_ENTRIES = 20_000_000  # files in all private caches together

_HIT = Decision(level=1)
_AWAITED = Decision(level=1, awaits_copy=True)
_MISS = Decision(level=0)
_KEPT = Decision(level=0, is_kept=True)


def check_starting_entries(entries: int, whose: str) -> None:
    """Refuse private caches that would start with too many files in all to fit in memory.

    `entries` counts the files in all caches together, and `whose` names them in the message.
    """
    if entries > MAX_STARTING_ENTRIES:
        raise InputError(
            f"The full caches of {whose} would hold over {MAX_STARTING_ENTRIES:,} files. Use "
            "fewer clients, or let them start empty with requests.learn = 0."
        )


class PrivateState(NamedTuple):
    """Holds the saved state of one private cache."""

    ranks: Ints  # the files that it holds
    expiry_times: ExpiryTimes  # expiry times, counted from when the state was saved
    make_policy: PolicyMaker  # makes the policy as it was then


class PrivateCache(CachePart):
    """Holds whole files for one client, and asks a policy which to admit and to evict.

    The cache itself keeps account of its room, its expiry times and the copies on their way.
    """

    def __init__(
        self, library: Library, conditions: Conditions, client: int, make_policy: PolicyMaker
    ) -> None:
        """Start this client's cache empty. `make_policy` makes its policy from its room."""
        super().__init__(library, incoming={})
        self.room = PrivateRoom(conditions, client)
        self.expiry_times = ExpiryTimes()
        self.has_evicted = False  # it has been full, and has had to make room
        self.is_spare_room = False  # it is a client's room beyond its size group's caches
        self.on_change: Callable[[int, int], None] | None = None  # the file, and 1 if it is held
        self._sizes = conditions.sizes
        self._policy = make_policy(self.room)

    def decide(self, file: int, now_s: float) -> Decision:
        """Decide whether a request hits, and on a miss make room if the policy admits the file.

        An admitted file counts as held at once, so a request that comes while the copy is on its
        way waits for that copy and counts as a hit. A stale copy keeps its room unless the policy
        drops stale files. A request for it is a miss, but the policy is not asked to admit it
        again.
        """
        room, policy = self.room, self._policy
        if self.expiry_times and policy.drops_stale_files:
            self._drop_stale(now_s)
        policy.on_request(file)
        if file in room.files:
            if (self.expiry_times or self._incoming) and not self.has_fresh(file, now_s):
                return _KEPT  # a stale copy is renewed in the room that it has
            return _AWAITED if file in self._incoming else _HIT
        size = room.size_of(file)
        if not room.can_hold(file) or not policy.admits(file, size):
            return _MISS
        while room.free < size:
            self._drop(policy.evict())
            self.has_evicted = True
        room.files[file] = size
        room.free -= size
        policy.on_insert(file, size)
        return _KEPT

    def commit(self, file: int, stale_s: float) -> None:
        """Record when the delivered copy goes stale, and report that the file is held."""
        self.expiry_times.renew(file, stale_s)
        if self.on_change:
            self.on_change(file, 1)

    def replay_as_lru(self, files: list[int]) -> bytearray:
        """Replay requests under LRU without expiry, and return 1 for each hit and 0 for a miss.

        The result is the same as that of `decide`, but this loop is twice as quick.
        """
        room, held = self.room, self.room.files
        hits = bytearray(len(files))
        for place, file in enumerate(files):
            if file in held:
                held.move_to_end(file)
                hits[place] = 1
            elif room.can_hold(file):
                size = held[file] = room.size_of(file)
                room.free -= size
                while room.free < 0:
                    _, freed = held.popitem(last=False)
                    room.free += freed
                    self.has_evicted = True
        return hits

    def on_held_in_common(self, file: int) -> None:
        """Drop a file that the client's common cache holds whole, if this cache is spare room.

        Spare room is meant to add to the size group's caches, so a second copy would waste it.
        """
        if self.is_spare_room and file in self.room.files:
            self._drop(file)
            self._policy.on_remove(file)

    def has_fresh(self, file: int, now_s: float) -> bool:
        """Return whether a fresh copy of the file is in the cache or on its way there."""
        if file in self._incoming:
            return is_fresh(self._incoming[file].stale_s, now_s)
        if file in self.expiry_times:
            return is_fresh(self.expiry_times[file], now_s)
        return file in self.room.files

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        """Return the whole file, since a request that waited for a private copy heard it all."""
        return self._holding(copy.file, level=1)

    def held(self, file: int) -> Ints:
        """Return the file's whole byte range once its copy has arrived, and otherwise no range."""
        is_held = file in self.room.files and file not in self._incoming
        return self._holding(file, int(is_held)).held()

    def ranks(self) -> Ints:
        """Return the admitted files. Under LRU, the least recently used comes first."""
        return np.fromiter(self.room.files, np.int32, len(self.room.files))

    def save(self, files_to_come: set[int], now_s: float) -> PrivateState:
        """Return the cache's state, with expiry times that count from `now_s`.

        Only `files_to_come` will be requested after a restore, so the policy may forget other
        files.
        """
        make_policy = self._policy.saved_state(files_to_come)
        return PrivateState(self.ranks(), self.expiry_times.later_by(-now_s), make_policy)

    def restore(self, saved: PrivateState, now_s: float) -> None:
        """Replace the files, expiry times and policy with saved ones, as of `now_s`."""
        room, sizes = self.room, self._sizes[saved.ranks]
        room.files = OrderedDict(zip(saved.ranks.tolist(), sizes.tolist(), strict=True))
        room.free = room.capacity - int(sizes.sum())
        self.expiry_times = saved.expiry_times.later_by(now_s)
        self._policy = saved.make_policy(room)
        # Stop expecting a copy on its way if its file is no longer admitted, or if it would bring
        # its own expiry time in place of the saved one.
        for file, copy in list(self._incoming.items()):
            if file not in room.files or copy.lifetime_s is not None:
                del self._incoming[file]

    def _new_copy(self, file: int) -> Copy:
        """Create a copy of the file that only this cache's client needs to hear."""
        return Copy(file, is_kept_whole=True, is_for_all=False, keepers=[self.room.client])

    def _holding(self, file: int, level: int) -> RangeHolding:
        """Return all of the file's bytes at level 1, and none at 0. An empty file is whole."""
        size = self.room.size_of(file)
        if level:
            return RangeHolding(
                level, share=1.0, is_whole=True, size=size, starts=[0], stops=[size]
            )
        return RangeHolding(0, share=0.0, is_whole=size == 0, size=size, starts=[], stops=[])

    def _drop_stale(self, now_s: float) -> None:
        """Drop the files that have gone stale since the last call, and tell the policy."""
        for file in self.expiry_times.newly_stale(now_s):
            self._drop(file)
            self._policy.on_remove(file)

    def _drop(self, file: int) -> None:
        """Free the file's room and forget any copy on its way. The policy is not told here."""
        self.room.free += self.room.files.pop(file)
        self._incoming.pop(file, None)
        self.expiry_times.pop(file, None)
        if self.on_change:
            self.on_change(file, 0)


@dataclass(frozen=True)
class PrivateSnapshot(Snapshot):
    """Holds the saved state of every client's private cache."""

    states: list[PrivateState]  # by client


class PrivateCaches(ChangingCaches):
    """Holds a private cache for each client.

    With `is_lru`, the auditor runs LRU caches of its own, so changes need not be recorded, and a
    replay without times takes a quicker loop.
    """

    def __init__(
        self,
        library: Library,
        conditions: Conditions,
        make_policy: PolicyMaker,
        is_lru: bool = False,
    ) -> None:
        """Make an empty cache for each client. `make_policy` makes a policy for a cache's room."""
        clients = range(conditions.clients)
        self.caches = [PrivateCache(library, conditions, k, make_policy) for k in clients]
        self._is_lru = is_lru

    def of_client(self, client: int) -> PrivateCache:
        """Return this client's own cache, which no other client shares."""
        return self.caches[client]

    def contents(self) -> PrivateContents:
        """Return each client's files and their expiry times, for the auditor."""
        ranks = [cache.ranks() for cache in self.caches]
        return PrivateContents(
            ranks, [dict(cache.expiry_times) for cache in self.caches], self._is_lru
        )

    def watch(self, on_change: OnChange) -> None:
        """Report each cache's changes with its client, counted from 1, unless the policy is LRU."""
        if not self._is_lru:
            for client, cache in enumerate(self.caches, start=1):
                cache.on_change = partial(on_change, client=client)

    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Replay requests, client by client unless copies expire. Return 1 for each hit, else 0."""
        if times is not None:  # in order of time, since a miss may share another client's copy
            return super().replay(files, clients, times)
        # One cache at a time is quicker, since it then stays in the processor's own cache.
        shares = np.empty(len(files))
        for block in blocks(len(files)):
            rows = block.start + np.argsort(clients[block], kind="stable")
            if not self._is_lru:
                shares[rows] = super().replay(files[rows], clients[rows])
                continue
            for client_rows in np.split(rows, run_edges(clients[rows])[1:-1]):
                cache = self.caches[clients[client_rows[0]]]
                shares[client_rows] = cache.replay_as_lru(files[client_rows].tolist())
        return shares

    def save(self, files_to_come: Ints, now_s: float) -> Snapshot:
        """Return a snapshot with the state of each cache and of its policy."""
        to_come = set(files_to_come.tolist())
        return PrivateSnapshot([cache.save(to_come, now_s) for cache in self.caches])

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore each client's cache from its own saved state."""
        assert isinstance(saved, PrivateSnapshot)
        for cache, state in zip(self.caches, saved.states, strict=True):
            cache.restore(state, now_s)
