"""The account of a cache's room, in bytes."""

from collections import OrderedDict

from emulator.caches.conditions import Conditions


class Room:
    """How large a cache is, and how much of it is neither used nor reserved for a copy."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.free = capacity


class PrivateRoom(Room):
    """The room of one client's own cache. A user's policy is shown only `capacity` and `free`."""

    def __init__(self, conditions: Conditions, client: int) -> None:
        super().__init__(conditions.room_of(client))
        self.client = client
        self.seed = conditions.seed
        self.size_of = conditions.sizes.item
        # The size of each admitted file, even if its copy is still on its way.
        self.files: OrderedDict[int, int] = OrderedDict()
        self._last_cacheable_rank = conditions.last_cacheable_rank

    def can_hold(self, file: int) -> bool:
        """Whether the file may be cached, has any bytes, and is no larger than the cache."""
        return file <= self._last_cacheable_rank and 0 < self.size_of(file) <= self.capacity
