"""A client's cache: its only way to the library."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from emulator.arrays import Bytes, Floats, Ints
from emulator.caches.freshness import Times
from emulator.coding import ranges
from emulator.coding.holding import Copy, Holding
from emulator.coding.library import Excerpt, Library
from emulator.coding.xor import Moves, move
from emulator.records import ALL_CLIENTS, Contents

_NO_RANGES = np.zeros((0, 2), np.int64)


class Cache(ABC):
    """A kind of cache says what it holds. Reading is the same for all, and refuses the rest."""

    def __init__(self, library: Library) -> None:
        self._library = library

    @abstractmethod
    def held(self, file: int) -> Ints:
        """The sorted byte ranges of the file that are in the cache now."""

    @abstractmethod
    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """What a new request for this file can count on, or the copy that it must wait for."""

    def stale_s(self, file: int) -> float:
        """When the part of this file that it holds goes stale."""
        return math.inf

    def incoming_copy(self, file: int) -> Copy | None:
        """The copy that is to fill this cache, if it has admitted the file."""
        return None

    def keep(self, copy: Copy) -> None:
        """The link has delivered this copy."""
        return None

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """A request that counted on this holding has ended, in that transmission."""
        return None

    def own_part(self, excerpts: Sequence[Excerpt], slot: int) -> tuple[Bytes, Ints]:
        """An excerpt with the cached bytes, and their ranges in the file. The rest is garbage."""
        (_, start, stop), (data, bases) = excerpts[slot], self._library.content(excerpts)
        held, part = self._held_of(excerpts[slot]), np.empty(stop - start, dtype=np.uint8)
        moves = Moves(held[:, 0] - start, held[:, 0] + bases[slot], held[:, 1] - held[:, 0])
        move(part, data, moves, xor=False)
        return part, held

    def cancel(self, into: Bytes, excerpts: Sequence[Excerpt], slots: Ints, moves: Moves) -> Ints:
        """XOR ranges of these slots' excerpts in, if all are held. Returns those that are not."""
        data, bases = self._library.content(excerpts)
        held = [self._held_of(excerpts[slot]) + bases[slot] for slot in sorted(set(slots.tolist()))]
        sources = moves.sources + bases[slots]
        all_held = np.concatenate([_NO_RANGES, *held])
        (lacking,) = (~ranges.contain(all_held, sources, sources + moves.lengths)).nonzero()
        if not len(lacking):
            move(into, data, moves._replace(sources=sources), xor=True)
        return lacking

    def _held_of(self, excerpt: Excerpt) -> Ints:
        held = self.held(excerpt.file)
        if not len(held):
            return held
        first_start, last_stop = held.item(0), held.item(-1)
        if excerpt.start <= first_start and last_stop <= excerpt.stop:
            return held  # nothing to clip, as in every round
        return np.minimum(np.maximum(held, excerpt.start), excerpt.stop)


class OnChange(Protocol):
    def __call__(self, file: int, level: int, client: int = ALL_CLIENTS, group: int = 0) -> None:
        """The file is now held at this level: by all of a group, or by one client, from 1."""


class Caches(ABC):
    """The caches of all clients, for one run."""

    @abstractmethod
    def of_client(self, client: int) -> Cache: ...

    @abstractmethod
    def contents(self) -> Contents:
        """What they hold now, for the auditor."""

    def watch(self, on_change: OnChange) -> None:
        """Call this whenever the level of a file changes."""
        return None


class ReplayingCaches(Caches):
    """The caches of a scheme by deadline, which can also take a log's requests without a link."""

    types = 1  # a file that is cached whole has this level

    def whole_levels(self, clients: Ints) -> Ints | int:
        """Return the level at which each of these clients has a file whole."""
        return self.types

    @abstractmethod
    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Take these requests as if each copy came at once, and return the share that each found.

        With `times`, copies go stale.
        """
