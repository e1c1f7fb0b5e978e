"""Defines `uncoded`, which is plain caching, both in rounds and by deadline."""

from math import floor

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.by_type import TypeCaches
from emulator.caches.cache import Caches
from emulator.caches.levels import fill, worthwhile_steps
from emulator.caches.past import Past
from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.limits import require_clients
from emulator.delivery.traits import Look, Traits
from emulator.schemes.deadline_scheme import FixedScheme
from emulator.schemes.tuning import Tuning

MAX_CLIENTS = 1000


class Uncoded(DeliveryByLevel):
    """Caches the top M files whole at every client, and unicasts any other file."""

    name = "uncoded"
    traits = Traits(
        Look("#666666", "p", (0, (3, 2))),
        meaning="Plain caching: every cache holds the most popular files, whole.",
        as_baseline="plain caching (uncoded)",
        is_plain=True,
        has_common_caches=True,
    )

    def place(self) -> Placement:
        """Put as many of the top files as fit whole at level K, which every client caches.

        An emulated group with more than `MAX_CLIENTS` clients is refused.
        """
        clients = self.setting.clients
        if self.setting.emulated:
            require_clients(self.name, clients, MAX_CLIENTS)
        return Placement([(floor(self.setting.cache_files), LevelLayout.whole(clients, clients))])

    def average_rate(self) -> float:
        """Return the mean number of requests in a round that are for uncached files."""
        uncached_probability = float(self.masses[-1])
        return self.setting.clients * uncached_probability


class UncodedByDeadline(FixedScheme):
    """Caches the top files whole, for requests at any time, any sizes and any number of clients.

    It reports as `uncoded` does in rounds, as far as playback allows.
    """

    name = "uncoded"
    traits = Uncoded.traits
    has_one_cache_type = True

    def place(self, tuning: Tuning, past: Past) -> Ints:
        """Return level 1 for the most popular files that fit whole, and 0 for all others."""
        given = self.conditions
        steps = worthwhile_steps(types=1, together=1)  # only levels 0 and 1
        return fill(past.weights, given.sizes, given.cache_bytes, steps, self.cutting)

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """Return the caches for events.jsonl to describe, or None if no events are written.

        This scheme writes events only with playback, and only if the caches have one size.
        """
        return super().caches_to_log(caches) if self.conditions.playback else None

    def reported_levels(self, levels: Ints) -> Ints:
        """Report a cached file at level K, as in rounds, where it has level 1 internally.

        K is the number of clients that would code together in rounds, all of which hold the file.
        """
        return levels * self.conditions.group_size

    def predicted_bytes(self, sizes: Ints) -> Floats:
        """Return the payload of a miss for a file of each size, which is the whole file.

        With playback, no formula is claimed, so the result is NaN.
        """
        if self.conditions.playback:
            return super().predicted_bytes(sizes)
        return sizes.astype(np.float64)

    def planned_rate(self, levels: Ints, asked: Floats) -> float | None:
        """Return how many of a round's requests are for uncached files, each of which costs one.

        `levels` has each file's level, and `asked` how often it is asked for in a round on average.
        """
        return float(asked[levels == 0].sum())
