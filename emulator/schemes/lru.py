"""`lru`: each client keeps the files that it asked for last."""

from collections import OrderedDict
from collections.abc import Iterable

import numpy as np

from emulator.arrays import Ints
from emulator.coding.cache import Cache
from emulator.coding.cutting import Cutting, Holding
from emulator.coding.library import Library
from emulator.delivery.deadline.scheme import DeadlineScheme, Past, Stock, Tuning
from emulator.delivery.deadline.shelf import held_ranges
from emulator.errors import InputError

MAX_STARTING_ENTRIES = 20_000_000
_STARTS_DRAWN = 32


class LruCache(Cache):
    """It admits a file when that is asked for, unless it is larger than the cache itself."""

    def __init__(self, library: Library, cutting: Cutting, sizes: Ints, room: int) -> None:
        super().__init__(library)
        self._cutting, self._size_of, self._room, self._free = cutting, sizes.item, room, room
        self._files: OrderedDict[int, int] = OrderedDict()  # and their sizes, the oldest first
        self._coming: set[int] = set()

    def replay(self, files: Iterable[int]) -> int:
        """Take these requests as if each copy came at once. Returns the misses."""
        kept, misses = self._files, 0
        for file in files:
            if file in kept:
                kept.move_to_end(file)
            else:
                misses += 1
                self._admit(file)
        return misses

    def ask(self, file: int) -> Holding:
        is_missed = self.replay((file,))
        if is_missed and file in self._files:
            self._coming.add(file)
        return self._cutting.holding(self._size_of(file), 1 - is_missed, 0)

    def awaits(self, file: int) -> bool:
        return file in self._coming

    def receive(self, file: int, had: Holding, number: int) -> None:
        self._coming.discard(file)

    def holds_whole(self, file: int) -> bool:
        return file in self._files and file not in self._coming

    def held(self, file: int) -> Ints:
        return held_ranges(
            self._cutting.holding(self._size_of(file), int(self.holds_whole(file)), 0)
        )

    def _admit(self, file: int) -> None:
        size = self._size_of(file)
        if 0 < size <= self._room:
            self._files[file] = size
            self._free -= size
            while self._free < 0:
                oldest, freed = self._files.popitem(last=False)
                self._free += freed
                self._coming.discard(oldest)


class Lru(DeadlineScheme):
    name = "lru"
    follows_requests = True
    logs_events = False

    def type_count(self) -> int:
        return 1

    def stock(self, tuning: Tuning, past: Past, library: Library) -> Stock:
        given = self.conditions
        caches = [
            LruCache(library, self.cutting, given.sizes, given.cache_bytes)
            for _ in range(given.clients)
        ]
        if past.files is not None and past.clients is not None:
            order = np.argsort(past.clients, kind="stable")
            ends = np.cumsum(np.bincount(past.clients, minlength=given.clients))
            histories = np.split(past.files[order], ends[:-1])
        else:
            histories = self._steady_states(past)
        for client, cache in enumerate(caches):
            cache.replay(histories[client % len(histories)].tolist())
        return Stock(caches, None)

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
