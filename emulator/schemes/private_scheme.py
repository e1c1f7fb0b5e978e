"""A scheme that gives each client a private cache under one policy, and sends misses whole."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from emulator.caches.freshness import Ages
from emulator.caches.past import Past
from emulator.caches.policies.policy import CachePolicy
from emulator.caches.private import PrivateCaches, PrivateState
from emulator.caches.starting_ages import lru_stays_s, steady_ages
from emulator.coding.library import Library
from emulator.errors import InputError
from emulator.schemes.deadline_scheme import ChangingScheme
from emulator.schemes.tuning import Tuning
from emulator.workload.popularity import Popularity

MAX_STARTING_ENTRIES = 20_000_000
MOST_STARTING_STATES = 32  # further clients repeat them
_WARM_UP_A_FILE = 30  # requests for each file that a cache holds
_SHORTEST_WARM_UP, _LONGEST_WARM_UP, _ALL_WARM_UPS = 2000, 500_000, 2_000_000


class PrivateScheme(ChangingScheme):
    policy: type[CachePolicy]
    is_lru = False
    has_only_private_caches = True
    has_one_cache_type = True

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> PrivateCaches:
        caches = self._empty_caches(tuning, past, library)
        if past.files is not None and past.clients is not None:
            caches.replay(past.files, past.clients, past.times)
        elif past.weights.any():
            self._start_as_after_long_use(caches, past)
            self._draw_ages(caches, past)
        return caches

    def _empty_caches(self, tuning: Tuning, past: Past, library: Library) -> PrivateCaches:
        return PrivateCaches(library, self.conditions, self.policy.made_for, self.is_lru)

    def _start_as_after_long_use(self, caches: PrivateCaches, past: Past) -> None:
        states = []
        for state in self._starting_states(caches, past):
            states.append(state)
            if len(state.ranks) * self.conditions.clients > MAX_STARTING_ENTRIES:
                raise InputError(
                    f"The full caches of {self.name} would hold over {MAX_STARTING_ENTRIES:,} "
                    "files. Use fewer clients, or let them start empty with requests.learn = 0."
                )
        for cache, state in zip(caches.caches, cycle(states)):
            cache.restore(state, now_s=0.0)

    def _draw_ages(self, caches: PrivateCaches, past: Past) -> None:
        """Make copies as old as an LRU cache's would be. A warm-up may be too short to show it."""
        given, files = self.conditions, np.flatnonzero(past.weights)
        if given.steady is None:
            return
        rates = np.zeros(len(past.weights))
        rates[files] = given.steady.rates(past.weights, files) / given.clients
        stays_s = lru_stays_s(rates, given.sizes, given.cache_bytes)
        random = given.steady.random(given.seed)
        for cache in caches.caches:
            own = cache.ranks()
            stale_s = steady_ages(rates[own], given.steady.lifetime_s, stays_s[own], random)
            cache.ages = Ages.of(own, stale_s)

    def _starting_states(self, caches: PrivateCaches, past: Past) -> Iterator[PrivateState]:
        """Warm up the first few caches, on requests that are drawn for this and not measured."""
        given, popularity = self.conditions, Popularity(past.weights[1:])
        count = int(_WARM_UP_A_FILE * self._files_held())
        count = min(max(count, _SHORTEST_WARM_UP), _LONGEST_WARM_UP)
        random = np.random.default_rng(np.random.SeedSequence(given.seed, spawn_key=(0, 0, 6)))
        for client in range(min(given.clients, MOST_STARTING_STATES, _ALL_WARM_UPS // count)):
            caches.replay(popularity.draw(random, count), np.full(count, client))
            yield caches.of_client(client).save(set(), now_s=0.0)
