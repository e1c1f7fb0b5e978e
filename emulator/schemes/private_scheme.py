"""Defines the base of schemes that give each client a private cache, and send misses whole.

A `Past` holds the popularity (`weights`) and any earlier requests from which caches are filled.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import cycle

import numpy as np

from emulator.caches.freshness import ExpiryTimes
from emulator.caches.past import Past
from emulator.caches.policies.policy import CachePolicy
from emulator.caches.private import PrivateCaches, PrivateState, check_starting_entries
from emulator.caches.starting_ages import lru_stays_s, steady_expiry_times
from emulator.coding.library import Library
from emulator.schemes.deadline_scheme import ChangingScheme
from emulator.schemes.tuning import Tuning
from emulator.workload.popularity import Popularity

MOST_STARTING_STATES = 32  # for each cache size; further clients start with copies of those states
_WARM_UP_PER_FILE = 30  # requests for each file that a cache holds
# In requests: the least and the most for one cache, and about the most for all caches together.
_SHORTEST_WARM_UP, _LONGEST_WARM_UP, _ALL_WARM_UPS = 2000, 500_000, 2_000_000


class PrivateScheme(ChangingScheme):
    """Gives each client a private cache of whole files, under the subclass's `policy`."""

    policy: type[CachePolicy]
    is_lru = False  # plain LRU has a quicker replay, and the auditor models it itself
    has_only_private_caches = True
    has_one_cache_type = True

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> PrivateCaches:
        """Return caches that have replayed a log's learning part, or start as after long use.

        They start empty if the past has neither requests nor popularity.
        """
        caches = self._empty_caches(tuning, past, library)
        if past.files is not None and past.clients is not None:
            caches.replay(past.files, past.clients, past.times)
        elif past.weights.any():
            self._start_as_after_long_use(caches, past)
            self._draw_ages(caches, past)
        return caches

    def _empty_caches(self, tuning: Tuning, past: Past, library: Library) -> PrivateCaches:
        """Return an empty cache for each client. A subclass may need the tuning and the past."""
        return PrivateCaches(library, self.conditions, self.policy.made_for, self.is_lru)

    def _start_as_after_long_use(self, caches: PrivateCaches, past: Past) -> None:
        """Fill each cache as if it had long served requests with the past's popularity.

        Only a few starting states are made for each cache size, and its clients take them in turn.
        Caches that would hold too many files in all are refused as soon as that shows.
        """
        given = self.conditions
        clients_by_room = defaultdict(list)
        for client in range(given.clients):
            clients_by_room[given.room_of(client)].append(client)
        entries = 0  # the files in all caches that are filled so far
        for clients in clients_by_room.values():
            states = []
            for state in self._starting_states(caches, past, clients):
                states.append(state)
                check_starting_entries(entries + len(state.ranks) * len(clients), self.name)
            for client, state in zip(clients, cycle(states)):
                caches.of_client(client).restore(state, now_s=0.0)
                entries += len(state.ranks)

    def _draw_ages(self, caches: PrivateCaches, past: Past) -> None:
        """Draw each copy's expiry time as in an LRU cache after long use, if content expires.

        A warm-up cannot give those times, since it may be too short.
        """
        given, files = self.conditions, np.flatnonzero(past.weights)
        if given.steady is None:
            return
        rates = np.zeros(len(past.weights))
        rates[files] = given.steady.rates(past.weights, files) / given.clients  # of one client
        # Each file's mean stay in a cache of a given size. Going by size computes it once for each.
        stays_s_in = lru_cache(1)(partial(lru_stays_s, rates, given.sizes))
        random = given.steady.random(given.seed)
        for cache in sorted(caches.caches, key=lambda each: each.room.capacity):
            own, stays_s = cache.ranks(), stays_s_in(cache.room.capacity)
            stale_s = steady_expiry_times(rates[own], given.steady.lifetime_s, stays_s[own], random)
            cache.expiry_times = ExpiryTimes.of(own, stale_s)

    def _starting_states(
        self, caches: PrivateCaches, past: Past, clients: list[int]
    ) -> Iterator[PrivateState]:
        """Yield states for the first few of these clients, whose caches have one size.

        Each cache is warmed up on requests that are drawn for that purpose, and not measured. These
        clients get their share of a budget of requests for all warm-ups, which limits how many are
        warmed.
        """
        given, popularity = self.conditions, Popularity(past.weights[1:])
        count = int(_WARM_UP_PER_FILE * self._files_held(given.room_of(clients[0])))
        count = min(max(count, _SHORTEST_WARM_UP), _LONGEST_WARM_UP)
        random = self._random(purpose=6, clients=clients)
        affordable = max(1, _ALL_WARM_UPS * len(clients) // given.clients // count)
        for client in clients[: min(MOST_STARTING_STATES, affordable)]:
            caches.replay(popularity.draw(random, count), np.full(count, client))
            yield caches.of_client(client).save(files_to_come=set(), now_s=0.0)

    def _random(self, purpose: int, clients: list[int]) -> np.random.Generator:
        """Return a seeded generator for the starting states of these clients of one cache size.

        `purpose` is an arbitrary number that keeps its draws apart from other uses of the seed, and
        the first client tells the cache sizes apart.
        """
        key = (0, 0, purpose, clients[0]) if clients[0] else (0, 0, purpose)
        return np.random.default_rng(np.random.SeedSequence(self.conditions.seed, spawn_key=key))
