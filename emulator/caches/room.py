"""Keeps account of a cache's room, in bytes."""

from collections import OrderedDict

from emulator.caches.conditions import Conditions


class Room:
    """Holds a cache's capacity, and the bytes that are neither used nor reserved for a copy."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.free = capacity


class PrivateRoom(Room):
    """Holds the room and files of a private cache. A user's policy sees `capacity` and `free`."""

    def __init__(self, conditions: Conditions, client: int) -> None:
        """Start this client's cache empty, with the capacity that `conditions` give it."""
        super().__init__(conditions.room_of(client))
        self.client = client
        self.seed = conditions.seed  # with `client`, it seeds the policy's random numbers
        self.size_of = conditions.sizes.item  # from a rank to the file's bytes
        # The size of each admitted file, even if its copy is still on its way.
        self.files: OrderedDict[int, int] = OrderedDict()
        self._last_cacheable_rank = conditions.last_cacheable_rank

    def can_hold(self, file: int) -> bool:
        """Return whether the file is cacheable, has any bytes, and would fit in an empty cache."""
        return file <= self._last_cacheable_rank and 0 < self.size_of(file) <= self.capacity
