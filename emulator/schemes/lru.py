"""`lru`: each client keeps the files that it asked for last."""

from itertools import cycle

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cache import Cache, Caches
from emulator.coding.cutting import Cutting
from emulator.coding.library import Library
from emulator.delivery.deadline.deadline_scheme import ChangingScheme
from emulator.delivery.deadline.own_caches import LruCache, follow_each
from emulator.delivery.deadline.tuning import Past, Tuning
from emulator.delivery.traits import Look, Traits
from emulator.errors import InputError
from emulator.records import Contents, LruContents

MAX_STARTING_ENTRIES = 20_000_000
_STARTS_DRAWN = 32


class LruCaches(Caches):
    def __init__(self, caches: list[LruCache]) -> None:
        self._caches = caches

    def of_client(self, client: int) -> Cache:
        return self._caches[client]

    def contents(self) -> Contents:
        return LruContents([cache.ranks() for cache in self._caches])

    def follow(self, files: Ints, clients: Ints) -> Floats:
        return follow_each(self._caches, files, clients)

    def fills(self) -> Floats:
        """How full each client's cache is."""
        return np.array([cache.fill() for cache in self._caches])

    def save(self, files_to_come: Ints) -> list[Ints]:
        return [cache.ranks() for cache in self._caches]

    def restore(self, saved: list[Ints]) -> None:
        for cache, ranks in zip(self._caches, saved, strict=True):
            cache.restore(ranks)


class Lru(ChangingScheme):
    name = "lru"
    traits = Traits(
        Look("#004488", "^", "--"),
        meaning="Each cache keeps what it used last, and a miss is sent at once.",
        as_baseline="LRU caching",
        is_plain=True,
    )

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> Caches:
        given = self.conditions
        each = [LruCache(library, given, client) for client in range(given.clients)]
        caches = LruCaches(each)
        if past.files is not None and past.clients is not None:
            caches.follow(past.files, past.clients)
        else:
            for cache, ranks in zip(each, cycle(self._steady_states(past))):
                for rank in ranks.tolist():
                    cache.take(rank)
        return caches

    def _make_cutting(self) -> Cutting:
        return Cutting(1, self.conditions.playback)

    def _steady_states(self, past: Past) -> list[Ints]:
        """After long use, the time since a file was asked for is exponential, by its popularity."""
        given, files, states = self.conditions, np.flatnonzero(past.weights), []
        random = np.random.default_rng(np.random.SeedSequence(given.seed, spawn_key=(0, 0, 1)))
        files = files[given.sizes[files] <= given.cache_bytes]
        for _ in range(min(given.clients, _STARTS_DRAWN)):
            latest = files[
                np.argsort(
                    np.log(random.exponential(size=len(files))) - np.log(past.weights[files])
                )
            ]
            states.append(latest[np.cumsum(given.sizes[latest]) <= given.cache_bytes][::-1])
            if len(states[-1]) * given.clients > MAX_STARTING_ENTRIES:
                raise InputError(
                    f"The full caches of lru would hold over {MAX_STARTING_ENTRIES:,} files. "
                    "Use fewer clients, or let them start empty with requests.learn = 0."
                )
        return states


class LruMulticast(Lru):
    """The same caches, but repeats are always merged: one copy serves all who asked in a window."""

    name = "lru-multicast"
    traits = Traits(
        Look("#6699CC", "v", "-."),
        meaning="LRU caches, but one copy serves all who ask in a wait.",
        is_plain=True,
        always_merges=True,
    )
