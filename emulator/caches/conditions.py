"""Defines what caches, and the schemes by deadline that fill them, know of a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emulator.arrays import Ints
from emulator.caches.starting_ages import SteadyTraffic
from emulator.coding.cutting import Playback
from emulator.workload.client_classes import ClientClasses


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """Holds the facts of a scenario that schemes by deadline and their caches depend on."""

    clients: int
    group_size: int  # the clients that code together under a scheme in rounds
    classes: ClientClasses  # the rate and loss of each client's link
    cache_bytes: int  # the mean, if caches differ in size
    sizes: Ints  # in bytes by rank, from an unused entry 0, including files without a popularity
    known_files: int  # the number of files that have a popularity, which take the first ranks
    last_cacheable_rank: int  # later ranks are what a log says that no cache may keep
    types: int  # the number of cache types
    playback: Playback | None
    levels: tuple[int, ...] | None  # the scenario's placement.levels
    files_per_level: tuple[int, ...] | None  # the scenario's placement.sizes
    requests_per_window: float  # the mean number of requests within one window, from all clients
    seed: int
    half_life: float | None = None  # of adaptive scores, if an earlier search has found it
    common_share: float | None = None  # of a cache in two parts, if the scenario fixes it
    partners: float | None = None  # m, the requests served together, if the scenario fixes it
    plain_partners: float | None = None  # likewise, for the plain schemes that keep parts
    window_s: float = 0.0
    steady: SteadyTraffic | None = None  # None if content never expires
    bytes_by_client: tuple[int, ...] = ()  # only if caches differ in size
    size_groups: tuple[int, ...] = ()  # the number of clients in each, if that is fixed
    members: Sequence[int] = ()  # if these are one size group's conditions: its clients, from 0

    @property
    def has_unequal_caches(self) -> bool:
        """Return whether each client has a size of its own, in `bytes_by_client`."""
        return bool(self.bytes_by_client)

    def room_of(self, client: int) -> int:
        """Return the size of this client's cache, in bytes."""
        return self.bytes_by_client[client] if self.has_unequal_caches else self.cache_bytes

    def with_rooms(self, rooms: Sequence[int]) -> "Conditions":
        """Return a copy in which client k has a cache of `rooms[k]` bytes."""
        return replace(self, cache_bytes=sum(rooms) // len(rooms), bytes_by_client=tuple(rooms))
