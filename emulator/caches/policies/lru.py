"""Implements the least recently used (LRU) policy."""

from emulator.caches.policies.policy import CachePolicy, PolicyMaker


class LruPolicy(CachePolicy):
    """Admits every file, and evicts the one that was asked for longest ago.

    Its only state is the order of the room's files, to which a new file is added last.
    """

    def on_request(self, file: int) -> None:
        """Move the file to the most recent end of the order, if it is held."""
        files = self._private_room.files
        if file in files:
            files.move_to_end(file)

    def evict(self) -> int:
        """Return the least recently used file, which is the first in the order."""
        return next(iter(self._private_room.files))

    def on_insert(self, file: int, size: int) -> None:
        """Do nothing, since the cache has already added the file at the most recent end."""
        return None

    def saved_state(self, files_to_come: set[int]) -> PolicyMaker:
        """Return a function that makes a new LRU policy, since the cache saves its files' order."""
        return self.made_for
