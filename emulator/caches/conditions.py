"""What caches, and the schemes by deadline that fill them, are told about a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emulator.arrays import Ints
from emulator.caches.starting_ages import SteadyTraffic
from emulator.coding.cutting import Playback
from emulator.workload.client_classes import ClientClasses


@dataclass(frozen=True, kw_only=True)
class Conditions:
    clients: int
    group_size: int  # of the schemes that work in rounds
    classes: ClientClasses
    cache_bytes: int  # the mean, if caches differ in size
    sizes: Ints  # in bytes by rank, from an unused entry 0, with the content not yet seen
    known_files: int  # the ranks that have a popularity
    last_cacheable_rank: int  # later ranks are what a log says that no cache may keep
    types: int
    playback: Playback | None
    levels: tuple[int, ...] | None
    files_per_level: tuple[int, ...] | None
    requests_a_window: float  # on average, from all clients
    seed: int
    half_life: float | None = None  # of adaptive scores, if an earlier search has found it
    common_share: float | None = None  # of a cache in two parts, if the scenario fixes it
    partners: float | None = None  # m, if the scenario fixes it
    plain_partners: float | None = None  # likewise, for the plain schemes that keep parts
    window_s: float = 0.0
    steady: SteadyTraffic | None = None  # None if content never expires
    bytes_by_client: tuple[int, ...] = ()  # only if caches differ in size
    size_groups: tuple[int, ...] = ()  # the cut into groups, if the scenario fixes it
    members: Sequence[int] = ()  # for one of those groups: the scenario's numbers of its clients

    def room_of(self, client: int) -> int:
        """Return the size of this client's cache, in bytes."""
        return self.bytes_by_client[client] if self.bytes_by_client else self.cache_bytes

    def with_rooms(self, rooms: Sequence[int]) -> "Conditions":
        """Return the conditions with a cache of so many bytes at each client."""
        return replace(self, cache_bytes=sum(rooms) // len(rooms), bytes_by_client=tuple(rooms))
