"""Defines `lru` and `lru-multicast`, in which each client keeps the files that it used last."""

from collections.abc import Iterator

import numpy as np

from emulator.caches.freshness import ExpiryTimes
from emulator.caches.past import Past
from emulator.caches.policies.lru import LruPolicy
from emulator.caches.private import PrivateCaches, PrivateState
from emulator.delivery.traits import Look, Traits
from emulator.schemes.private_scheme import MOST_STARTING_STATES, PrivateScheme


class Lru(PrivateScheme):
    """Gives each client an LRU cache. Its state after long use is drawn without a warm-up."""

    name = "lru"
    traits = Traits(
        Look("#004488", "^", "--"),
        meaning="Each cache keeps what it used last, and a miss is sent at once.",
        as_baseline="LRU caching",
        is_plain=True,
    )
    policy = LruPolicy
    is_lru = True

    def _starting_states(
        self, caches: PrivateCaches, past: Past, clients: list[int]
    ) -> Iterator[PrivateState]:
        """Yield random states of an LRU cache after long use, for the first few of these clients.

        The time since a file's last request is exponential, at a rate in proportion to its
        popularity. The cache holds the most recent files that fit.
        """
        given, files = self.conditions, np.flatnonzero(past.weights)
        random, room = self._random(purpose=1, clients=clients), given.room_of(clients[0])
        files = files[given.sizes[files] <= room]
        for _ in range(min(len(clients), MOST_STARTING_STATES)):
            # The logarithm of each file's time since its last request. Only the order matters.
            log_idle = np.log(random.exponential(size=len(files))) - np.log(past.weights[files])
            latest = files[np.argsort(log_idle)]
            held = latest[np.cumsum(given.sizes[latest]) <= room][::-1]  # least recent first
            held = held[(given.sizes[held] > 0) & (held <= given.last_cacheable_rank)]
            yield PrivateState(held, ExpiryTimes(), LruPolicy.made_for)


class LruMulticast(Lru):
    """Has LRU caches, but always merges repeats: one copy serves all who asked in a window."""

    name = "lru-multicast"
    traits = Traits(
        Look("#6699CC", "v", "-."),
        meaning="LRU caches, but one copy serves all who ask in a wait.",
        is_plain=True,
        always_merges=True,
    )
