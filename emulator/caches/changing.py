"""Defines caches that change with the requests, and the path that a request takes through them.

A cache first *decides* what a request finds, and whether to make room for the file. It *commits*
that room once the copy has been delivered. Under SimPy, `look_up` decides and `keep` commits, and
the link takes time between the two. `replay` has no link, and commits at once.

A *private* cache follows one client's requests. *Common* caches, one at each client, follow
everyone's requests and change together. Where they are of T types, a file at *level* t has t/T of
its bytes in each. A private cache has one type, and so only the levels 0 and 1. A copy's *keepers*
are the clients that must hear it before it counts as held.

A `Holding` says which bytes of a file a request finds in its cache, and so need not be sent.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cache
from itertools import repeat

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.cache import Cache, ReplayingCaches
from emulator.caches.freshness import Departures, Times
from emulator.coding.holding import Copy, Holding
from emulator.coding.library import Library
from emulator.workload.arrivals import one_by_one


@dataclass(frozen=True, slots=True)
class Decision:
    """Records what a cache has decided about a request."""

    level: int  # at which the request finds the file. At 0 it is sent whole
    is_kept: bool = False  # the cache has made room for the copy that this request is sent
    awaits_copy: bool = False  # the request waits for a copy that is already on its way
    is_common: bool = False  # a common cache decided, and not a private one


class ChangingCache(Cache):
    """Represents one client's cache whose contents change with the requests."""

    @abstractmethod
    def decide(self, file: int, now_s: float) -> Decision:
        """Take in a request, and decide what it finds. Reserve room if its file is to be kept."""

    @abstractmethod
    def commit(self, file: int, stale_s: float) -> None:
        """Store a delivered copy that `decide` chose to keep, and that goes stale at `stale_s`."""

    @abstractmethod
    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        """Return what a request finds in the cache once the copy that it waited for is stored."""

    def keep(self, copy: Copy) -> None:
        """Note that one more keeper has heard the copy. After the last, the caches store it."""
        copy.times_kept += 1
        if copy.times_kept == len(copy.keepers):
            for store in copy.stores:
                store.receive(copy)


class CachePart(ChangingCache):
    """Represents a private or a common cache, which may be all that a client has.

    It turns decisions into the holdings and copies that the network needs, and tracks the copies
    that are on their way.
    """

    def __init__(self, library: Library, incoming: dict[int, Copy]) -> None:
        """Track the copies on their way in `incoming`, which common caches share between them."""
        super().__init__(library)
        self._incoming = incoming  # by file

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """Decide about a request, and turn the decision into a holding or a copy to wait for."""
        return self.answer(file, self.decide(file, now_s))

    def answer(self, file: int, decision: Decision) -> Holding | Copy:
        """Return what the request finds in the cache, or the copy that it must wait for.

        If the decision is to keep the file, this also creates the copy that will bring it. The
        request is then told that it has nothing, and gets that copy from `incoming_copy`.
        """
        if decision.awaits_copy:
            return self._incoming[file]
        if decision.is_kept:
            self.expect(file)
        return self._holding(file, decision.level)

    def incoming_copy(self, file: int) -> Copy | None:
        """Return the copy of this file that the cache expects, if there is one."""
        return self._incoming.get(file)

    def expect(self, file: int, on_its_way: Copy | None = None) -> Copy:
        """Register and return the copy that is to fill the room reserved for this file.

        If another cache already expects the copy `on_its_way`, that copy serves both caches.
        """
        copy = self._new_copy(file)
        if on_its_way is not None:
            on_its_way.also_serve(copy)
            copy = on_its_way
        copy.stores.append(self)
        self._incoming[file] = copy
        return copy

    def receive(self, copy: Copy) -> None:
        """Commit a copy that has been delivered, unless it is no longer wanted.

        The file may have been evicted, or a newer copy ordered, while this one was on its way.
        """
        if self._incoming.get(copy.file) is copy:
            del self._incoming[copy.file]
            self.commit(copy.file, copy.stale_s)

    @abstractmethod
    def _new_copy(self, file: int) -> Copy:
        """Create a copy of the file, addressed to the clients that must hear it."""

    @abstractmethod
    def _holding(self, file: int, level: int) -> Holding:
        """Return the bytes that a request finds in this cache if the file is at this level.

        A common cache also pins a partly cached file: it will not drop those bytes during the
        download.
        """


class Snapshot:
    """Holds the saved state of some changing caches. Each kind of caches has a subclass.

    Snapshots let the emulation of a sampled log skip from one stretch to the next.
    """


class ChangingCaches(ReplayingCaches):
    """Holds the changing caches of all clients, and can save and restore their state."""

    @abstractmethod
    def of_client(self, client: int) -> ChangingCache:
        """Return the changing cache of this client, counted from 0."""

    @abstractmethod
    def save(self, files_to_come: Ints, now_s: float) -> Snapshot:
        """Return a snapshot that is valid as long as only `files_to_come` are requested."""

    @abstractmethod
    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore a snapshot. Its copies are as old at `now_s` as they were when it was saved."""

    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Decide each request in turn, commit at once, and return the share that each found.

        That is the share of the file that was cached, from 0 to 1. Without `times`, every request
        comes at time 0 and nothing expires. With them, a copy's lifetime starts when it leaves the
        server, which may hold a miss back for `times.held_s` so that repeats can share it.
        """
        departures = Departures(times.held_s if times else 0.0)
        seconds = one_by_one(times.seconds) if times else repeat(0.0)
        lifetimes_s = one_by_one(times.lifetimes_s) if times else repeat(math.inf)
        requests = zip(one_by_one(files), one_by_one(clients), seconds, lifetimes_s, strict=False)
        cache_of = cache(self.of_client)
        levels = bytearray()
        for file, client, now_s, lifetime_s in requests:
            its_cache = cache_of(client)
            decision = its_cache.decide(file, now_s)
            levels.append(decision.level)
            if decision.is_kept:
                its_cache.commit(file, departures.sent_s(file, now_s) + lifetime_s)
            elif departures.held_s and not decision.level and not decision.is_common:
                # This miss is not kept, but it sets when a copy leaves. Another client's private
                # cache may share that copy and keep it.
                departures.sent_s(file, now_s)
        return np.frombuffer(levels, np.uint8) / self.whole_levels(clients)
