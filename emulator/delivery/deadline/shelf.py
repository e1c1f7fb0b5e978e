"""The caches of the cache types: all hold each file at one level, and each its own share of it."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from emulator.arrays import Ints
from emulator.coding import ranges
from emulator.coding.cache import Cache
from emulator.coding.cutting import Cutting, Holding
from emulator.coding.library import Library
from emulator.errors import CheckFailed


class Shelf:
    """The level of each file, by rank. It lets no cache overflow, or gain what it has not heard.

    This one never changes. A subclass may, through `move`.
    """

    def __init__(self, cutting: Cutting, sizes: Ints, levels: Ints, room: int) -> None:
        self.cutting, self.sizes, self.levels = cutting, sizes, levels
        self.on_change: Callable[[int], None] = lambda file: None
        self.room_for = lru_cache(1 << 16)(self._room_for)
        used = (cutting.room(sizes[levels == t], t) for t in range(1, cutting.types + 1))
        self.capacity = room
        self.free = room - sum(int(taken.sum()) for taken in used)
        self._just_heard = 0

    def holding(self, file: int, cache_type: int) -> Holding:
        return self.cutting.holding(self.sizes.item(file), self.levels.item(file), cache_type)

    def cached_files(self) -> Iterator[int]:
        return map(int, np.flatnonzero(self.levels))

    def caches(self, clients: int, library: Library) -> list[Cache]:
        types = [TypeCache(library, self, k) for k in range(self.cutting.types)]
        return [types[client % len(types)] for client in range(clients)]

    def ask(self, file: int, cache_type: int) -> Holding:
        return self.holding(file, cache_type)

    def receive(self, file: int, had: Holding, number: int) -> None:
        """A request that counted on nothing was sent whole and uncoded, so every cache heard it."""
        self._just_heard = file if had.level == 0 else 0
        self.settle(file, had, number)
        self._just_heard = 0

    def settle(self, file: int, had: Holding, number: int) -> None:
        """A request has ended, in that transmission."""

    def move(self, file: int, level: int) -> None:
        size, before = self.sizes.item(file), self.levels.item(file)
        if file != self._just_heard and not self.cutting.is_within(level, before):
            raise CheckFailed(
                f"a cache gained bytes of file {file} that it has not heard, from level {before} "
                f"to {level}"
            )
        self.free -= self.room_for(size, level) - self.room_for(size, before)
        if self.free < 0:
            raise CheckFailed(f"file {file} overfills a cache by {-self.free:,} bytes")
        self.levels[file] = level
        self.on_change(file)

    def _room_for(self, size: int, level: int) -> int:
        return (
            size * (level > 0)
            if level % self.cutting.types == 0
            else int(self.cutting.room(np.array(size), level))
        )


class TypeCache(Cache):
    def __init__(self, library: Library, shelf: Shelf, cache_type: int) -> None:
        super().__init__(library)
        self._shelf, self._type = shelf, cache_type

    def held(self, file: int) -> Ints:
        return held_ranges(self._shelf.holding(file, self._type))

    def holds_whole(self, file: int) -> bool:
        return self._shelf.holding(file, self._type).is_whole

    def ask(self, file: int) -> Holding:
        return self._shelf.ask(file, self._type)

    def receive(self, file: int, had: Holding, number: int) -> None:
        self._shelf.receive(file, had, number)


@lru_cache(maxsize=128)
def held_ranges(holding: Holding) -> Ints:
    return ranges.union(np.array(holding.starts, np.int64), np.array(holding.stops, np.int64))
