"""Implements caches by type: a file has one level, and each type holds its own share of it."""

import math
from functools import lru_cache

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.cache import Cache, ReplayingCaches
from emulator.caches.freshness import Times
from emulator.coding.cutting import Cutting
from emulator.coding.holding import Copy, Holding, RangeHolding
from emulator.coding.library import Library
from emulator.records import LevelContents

held_ranges = lru_cache(maxsize=128)(RangeHolding.held)


class TypeCaches(ReplayingCaches):
    """Holds the caches of all cache types, as a level and a size in bytes for each rank.

    This class never changes the levels, but a subclass may.
    """

    def __init__(self, cutting: Cutting, sizes: Ints, levels: Ints, library: Library) -> None:
        """Hold files of `sizes` bytes at `levels`, both by rank.

        `cutting` says which bytes of a file each cache type holds at each level.
        """
        self.cutting = cutting
        self.types = cutting.types
        self.sizes = sizes
        self.levels = levels
        self._library = library

    def of_client(self, client: int) -> Cache:
        """Return the cache of the client's type, which is its number modulo the number of types."""
        return TypeCache(self._library, self, client % self.types)

    def contents(self) -> LevelContents:
        """Return a copy of the levels, with the number of cache types, for the auditor."""
        return LevelContents(self.levels.copy(), self.cutting.types)

    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Return the cached share of each request's file, which depends only on its level."""
        return np.asarray(self.levels[files] / self.cutting.types)

    def stale_s(self, file: int) -> float:
        """Return infinity, since files in fixed caches never go stale."""
        return math.inf

    def holding(self, file: int, cache_type: int) -> RangeHolding:
        """Return the bytes that this cache type holds of the file, at its current level."""
        return self.cutting.holding(self.sizes.item(file), self.levels.item(file), cache_type)


class TypeCache(Cache):
    """Represents the fixed cache of every client of one type."""

    def __init__(self, library: Library, caches: TypeCaches, cache_type: int) -> None:
        super().__init__(library)
        self._caches = caches
        self._type = cache_type

    def held(self, file: int) -> Ints:
        """Return this cache type's byte ranges of the file."""
        return held_ranges(self._caches.holding(file, self._type))

    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """Return this cache type's share of the file. The request changes nothing."""
        return self._caches.holding(file, self._type)
