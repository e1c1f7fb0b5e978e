"""Defines the interface of a cache policy, whether it is built in or a user's own."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from functools import cached_property, partial
from threading import Lock
from typing import Self

import numpy as np

from emulator.caches.room import PrivateRoom

PolicyMaker = Callable[[PrivateRoom], "CachePolicy"]
_ONE_COPY_AT_A_TIME = Lock()
_COPY_RECURSION_LIMIT = 10**7  # deep-copying a linked list takes a few frames for each node


class CachePolicy(ABC):
    """Decides which files one client's cache admits and evicts.

    Subclass it, and define :meth:`evict` and :meth:`on_insert`. Each client gets its own instance,
    which is made without arguments. For each request, the emulator calls whichever apply of
    :meth:`on_remove`, :meth:`on_request`, :meth:`admits`, :meth:`evict` and :meth:`on_insert`, in
    that order.

    A file is a whole number that identifies the content, and a size is in bytes. The number is the
    file's popularity rank, which for a log comes from its learning part. A real cache would not
    know that rank, so do not base decisions on the number itself. A policy sees neither the time
    nor which copies are stale.

    The emulator keeps account of the room, of expiry and of copies that are on their way:

    - **A miss is sent whole**, as under `lru`. An admitted file counts as held at once. A request
      that comes while its copy is on the way waits for that copy, and counts as a hit.
    - **A stale copy keeps its room**, unless you set `drops_stale_files`. A request for it is a
      miss that renews the copy, and only :meth:`on_request` is called.
    - **Caches start warm.** A log's learning part is replayed first. With drawn requests, each
      cache first takes 30 other requests for each file that it can hold, but at least 2,000 and at
      most 500,000. Up to 32 caches of each size are warmed in that way, or as few as one to stay
      within 2,000,000 requests in all, and further clients start with copies of those. With a
      lifetime, the cached files start as old as they would be in an LRU cache after long use.
      `requests.learn = 0` starts all caches empty.
    - **The instance is deep-copied** for warming up and for a sample of a log, so keep all state
      in its attributes. Do not store a closure, or a method of a built-in container such as
      `self.queue.pop`, since its copy would still act on the original.

    Only the emulator can give an instance its :attr:`capacity`, :attr:`free` and :attr:`rng`. To
    test a policy that reads them, use :func:`check` or :func:`run`.

    Attributes:
        name: The policy's label in tables and plots. It is the name of the class by default.
        drops_stale_files: Set it to true to have stale copies dropped, just before
            :meth:`on_request`. A copy that is still on its way is not dropped.

    Example:
        This policy is first in, first out. If a client asks for three files in turn and has room
        for two, the policy always evicts the file that is needed next, and nothing hits.

        >>> from collections import deque
        >>> import emulator
        >>> import pandas as pd
        >>> class Fifo(emulator.CachePolicy):
        ...     def __init__(self):
        ...         self.queue = deque()
        ...
        ...     def on_insert(self, file, size):
        ...         self.queue.append(file)
        ...
        ...     def evict(self):
        ...         return self.queue.popleft()
        >>> log = pd.DataFrame({"time": range(60), "url": ["/a", "/b", "/c"] * 20})
        >>> log.to_csv("cycle.csv", index=False)
        >>> scenario = {
        ...     "schemes": ["lru"],
        ...     "clients": {"count": 1, "cache_files": 2},
        ...     "requests": {"trace": "cycle.csv"},
        ... }
        >>> report = emulator.run(scenario, extra_schemes=[Fifo])
        >>> float(report.summary.loc["Fifo", "hit_ratio"])
        0.0
    """

    name: str = ""  # its label in reports; the name of the class by default
    drops_stale_files = False  # otherwise a stale copy keeps its room until it is evicted
    _private_room: PrivateRoom

    @property
    def capacity(self) -> int:
        """Return the size of the cache in bytes. It is read-only, and `__init__` can read it."""
        return self._private_room.capacity

    @property
    def free(self) -> int:
        """Return the bytes that no admitted file takes. It is read-only; `__init__` can read it."""
        return self._private_room.free

    @cached_property
    def rng(self) -> np.random.Generator:
        """Return a `numpy.random.Generator` that is seeded from the scenario and the client.

        Draw all randomness from it, so that a run can be repeated. A sample of a log fails its
        audit otherwise.
        """
        room = self._private_room
        key = (0, 0, 5, room.client)  # 5 sets policies apart from other uses of the seed
        return np.random.default_rng(np.random.SeedSequence(room.seed, spawn_key=key))

    def on_request(self, file: int) -> None:
        """Take note of a request of this client, whether it hits or misses.

        It is called before the cache is searched. Defining it is optional.

        Args:
            file: The requested file.
        """
        return None

    def admits(self, file: int, size: int) -> bool:
        """Decide whether to keep a file that has missed and is not held.

        It is not called for a file that is empty, is larger than the cache, or is one that the log
        marks as uncacheable. Defining it is optional, and by default every file is admitted.

        Args:
            file: The requested file.
            size: The file's size in bytes.

        Returns:
            True to keep the file, or false to leave the cache as it is.
        """
        return True

    @abstractmethod
    def evict(self) -> int:
        """Choose a file to drop. It is called again and again until the admitted file fits.

        Forget the file yourself, because :meth:`on_remove` is not called for it.

        Returns:
            A file that the cache holds. Any other value ends the run with :exc:`InputError`.
        """

    @abstractmethod
    def on_insert(self, file: int, size: int) -> None:
        """Take note that the cache holds an admitted file. It is called once room has been made.

        Args:
            file: The admitted file.
            size: The file's size in bytes.
        """

    def on_remove(self, file: int) -> None:
        """Take note that the emulator has dropped a file that :meth:`evict` did not choose.

        Define it if you set `drops_stale_files`, and it is called for each stale copy that is
        dropped. Otherwise it is never called on a policy of your own.

        Args:
            file: The dropped file.
        """
        return None

    @classmethod
    def made_for(cls, room: PrivateRoom, **arguments: object) -> Self:
        """Make an instance for this room, so that its `__init__` can already read `capacity`."""
        policy = cls.__new__(cls)
        policy._private_room = room
        cls.__init__(policy, **arguments)
        return policy

    def saved_state(self, files_to_come: set[int]) -> PolicyMaker:
        """Return a function that recreates the policy in its current state, for a given room.

        That room must hold the files that this policy's room holds at the time of saving. Only
        `files_to_come` will be requested afterwards, so an override may forget all other files.
        """
        # One copy freezes the current state, without the room. Each use gets a copy of that.
        saved = _copy_for(self, room=object())
        return partial(_restored, saved, self._private_room.client)


def _restored(saved: CachePolicy, client: int, room: PrivateRoom) -> CachePolicy:
    """Return a copy, for this room, of a policy that was saved from the cache of `client`."""
    policy = _copy_for(saved, room)
    if room.client != client:
        vars(policy).pop("rng", None)  # each client draws numbers of its own
    return policy


def _copy_for(policy: CachePolicy, room: object) -> CachePolicy:
    """Return a deep copy of the policy that refers to `room` in place of its own room."""
    with _ONE_COPY_AT_A_TIME:  # all threads share the recursion limit
        usual_limit = sys.getrecursionlimit()
        sys.setrecursionlimit(_COPY_RECURSION_LIMIT)
        try:
            # The memo tells `deepcopy` that `room` is already the copy of the policy's room.
            return deepcopy(policy, {id(policy._private_room): room})
        finally:
            sys.setrecursionlimit(usual_limit)
