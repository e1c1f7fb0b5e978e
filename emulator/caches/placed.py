"""Implements the caches of schemes in rounds, which hold a placement and never change."""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Ints
from emulator.caches.cache import Cache, Caches
from emulator.coding.holding import Holding
from emulator.coding.library import Library
from emulator.coding.placement import Placement
from emulator.records import Bands, Contents, PlacedContents


class PlacedCache(Cache):
    """Holds what a placement gives one client, which is number `member` (from 0) in its group."""

    def __init__(
        self, library: Library, placement: Placement, member: int, file_bytes: int
    ) -> None:
        """Work out in advance what a request finds in each band. Files have `file_bytes` bytes.

        A band's *layout* says which packets of its files each client caches.
        """
        super().__init__(library)
        self._placement = placement
        self._member = member
        self._file_bytes = file_bytes
        self._band_of = placement.band_of
        self._shares = [layout.share(member) for layout in placement.layouts]
        self._holdings = [
            Holding(layout.level, layout.level / placement.clients, share == 1)
            for layout, share in zip(placement.layouts, self._shares, strict=True)
        ]

    def held(self, file: int) -> Ints:
        """Return the byte ranges that the file's layout gives this client."""
        return self._placement.layout(file).held_bytes(self._member, self._file_bytes)

    def look_up(self, file: int, now_s: float) -> Holding:
        """Return the level and the cached share of the file's band. The request changes nothing."""
        return self._holdings[self._band_of(file)]

    def bands(self) -> Bands:
        """Return the last rank of each band and the share that is cached of it, for the auditor.

        The first and last layouts are left out, since they stand for idle clients and uncached
        files.
        """
        return Bands(self._placement.bounds[1:], self._shares[1:-1])


class PlacedCaches(Caches):
    """Holds the caches of all clients under a scheme in rounds.

    `places` gives each client's placement, and its number within that placement. Clients for which
    both are equal share one cache object.
    """

    def __init__(
        self, places: Sequence[tuple[Placement, int]], library: Library, file_bytes: int
    ) -> None:
        """Make one cache for each distinct pair of placement and member number in `places`."""
        number_of = {place: number for number, place in enumerate(dict.fromkeys(places))}
        self._distinct = [PlacedCache(library, *place, file_bytes) for place in number_of]
        self._cache_of_client = [number_of[place] for place in places]

    def of_client(self, client: int) -> Cache:
        """Return the client's cache, which clients in the same place of other groups may share."""
        return self._distinct[self._cache_of_client[client]]

    def contents(self) -> Contents:
        """Return the bands of each distinct cache, and which cache each client has."""
        bands = [cache.bands() for cache in self._distinct]
        return PlacedContents(bands, np.array(self._cache_of_client))
