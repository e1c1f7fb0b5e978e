"""What a scheme that delivers by deadline is told, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb, inf
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cache import Cache
from emulator.coding.cutting import Cutting, Playback
from emulator.coding.library import Library
from emulator.delivery.deadline.shelf import Shelf
from emulator.errors import InputError

MAX_SEGMENTS = 2000
MAX_PIECES_A_FILE = 100_000
# A coded pilot must beat the plain one by this much, so that luck does not choose it.
_MARGIN = 0.005


@dataclass(frozen=True, kw_only=True)
class Conditions:
    clients: int
    group_size: int  # of the schemes that work in rounds
    cache_bytes: int
    sizes: Ints  # by rank, from an unused entry 0, and with the content that no one has seen yet
    types: int
    playback: Playback | None
    levels: tuple[int, ...] | None
    counts: tuple[int, ...] | None  # the files at each of those levels
    requests_a_window: float  # on average, from all clients
    seed: int


class Past(NamedTuple):
    """All that caches may be filled from. It holds none of the requests that are measured."""

    weights: Floats  # by rank, as the sizes are
    files: Ints | None = None  # from a log: its requests in order, and their clients
    clients: Ints | None = None


class Tuning(NamedTuple):
    together: float = 1.0  # m: placement is made as if so many requests shared messages
    half_life: float = inf  # of a request in a file's score, counted in requests


class Stock(NamedTuple):
    caches: Sequence[Cache]  # by client
    shelf: Shelf | None  # behind them, where clients cache by type


class Pilots(NamedTuple):
    """Short runs on requests that are not measured."""

    load: Callable[[Tuning], float]  # the seconds for which the link is busy
    past: Past  # what their caches are filled from
    files: Ints
    source: str


class DeadlineScheme(ABC):
    name: str
    most_types = 12
    is_coded = False
    follows_requests = False  # its caches change
    logs_events = True
    takes_placement = False  # levels and sizes that are given fix its caches
    predicts_rounds = False  # each of its transmissions is one whole file
    level_scale = 1  # a report counts each of its levels as so many

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.notes: list[str] = []
        types = self.type_count()
        if types > self.most_types:
            raise InputError(
                f"{self.name} takes at most {self.most_types} cache types, not {types}: a file has "
                "too many pieces. Lower placement.cache_types (try 7); any number of clients can "
                "share them."
            )
        self.cutting = Cutting(types, conditions.playback, self.is_coded and self.follows_requests)
        self._check_segments()

    def type_count(self) -> int:
        return self.conditions.types

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """`pilots` gives None where there is nothing to try on."""
        return Tuning()

    @abstractmethod
    def stock(self, tuning: Tuning, past: Past, library: Library) -> Stock:
        """Fresh caches, for one replication or one pilot run."""

    def best_company(self, pilots: Pilots, start: Tuning) -> Tuning:
        """Narrow down m between 1, which is plain caching, and the number of types."""
        types, loads = self.cutting.types, dict[float, float]()
        best = (1 + types) / 2
        for step in (best - 1, (best - 1) / 2, (best - 1) / 4):
            for together in {max(1.0, best - step), best, min(float(types), best + step)} - {
                *loads
            }:
                loads[together] = pilots.load(start._replace(together=together))
            best = min(sorted(loads), key=loads.__getitem__)
        tried = f"In pilot runs on {len(pilots.files):,} {pilots.source}"
        if loads[best] >= (1 - _MARGIN) * loads[1]:
            self.notes.append(
                f"{self.name} caches whole files, as plain caching does. {tried}, no coded "
                "placement sent clearly less: too few requests for cached files wait together."
            )
            return start
        self.notes.append(
            f"{self.name} caches for {types} types, as if {best:.2g} requests shared messages. "
            f"{tried}, that was the best of {len(loads)} placements, and sent "
            f"{1 - loads[best] / loads[1]:.0%} less than whole files."
        )
        return start._replace(together=best)

    def _check_segments(self) -> None:
        largest, types = np.max(self.conditions.sizes), self.cutting.types
        segments = -(-int(largest) // int(self.cutting.segment_bytes(np.asarray(largest))))
        pieces = comb(types, types // 2) if self.is_coded else 1
        most = min(MAX_SEGMENTS, MAX_PIECES_A_FILE // pieces)
        if segments > most:
            raise InputError(
                f"The largest file has {segments:,} segments, and {self.name} takes at most "
                f"{most:,}. Make library.segment at least {-(-segments // most):,} times as long, "
                "or leave it out."
            )
