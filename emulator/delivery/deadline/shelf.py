"""The caches of the cache types: all hold each file at one level, and each its own share of it."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from emulator.arrays import Ints
from emulator.coding import ranges
from emulator.coding.cache import Cache
from emulator.coding.cutting import Cutting, Holding
from emulator.coding.library import Library


class Shelf:
    """The level of each file, by rank. This one never changes."""

    def __init__(self, cutting: Cutting, sizes: Ints, levels: Ints) -> None:
        self.cutting, self.sizes, self.levels = cutting, sizes, levels
        self.on_change: Callable[[int], None] = lambda file: None

    def holding(self, file: int, cache_type: int) -> Holding:
        return self.cutting.holding(self.sizes.item(file), self.levels.item(file), cache_type)

    def cached_files(self) -> Iterator[int]:
        return map(int, np.flatnonzero(self.levels))

    def notice(self, file: int) -> None:
        """Some client asks for the file."""

    def receive(self, file: int, had: Holding, number: int) -> None:
        """Some client has heard the rest of the file, and so every cache has heard those bytes."""

    def caches(self, clients: int, library: Library) -> list[Cache]:
        types = [TypeCache(library, self, k) for k in range(self.cutting.types)]
        return [types[client % len(types)] for client in range(clients)]


class TypeCache(Cache):
    def __init__(self, library: Library, shelf: Shelf, cache_type: int) -> None:
        super().__init__(library)
        self._shelf, self._type = shelf, cache_type

    def holding(self, file: int) -> Holding:
        return self._shelf.holding(file, self._type)

    def held(self, file: int) -> Ints:
        return held_ranges(self.holding(file))

    def holds_whole(self, file: int) -> bool:
        return self.holding(file).is_whole

    def notice(self, file: int) -> bool:
        self._shelf.notice(file)
        return False

    def receive(self, file: int, had: Holding, number: int) -> None:
        self._shelf.receive(file, had, number)


@lru_cache(maxsize=128)
def held_ranges(holding: Holding) -> Ints:
    return ranges.union(np.array(holding.starts, np.int64), np.array(holding.stops, np.int64))
