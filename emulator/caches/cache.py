"""Defines the interface of a client's cache, which is the client's only way to the library.

A `Holding` says which bytes of a file a request finds in the cache, and so need not be sent. A
`Copy` is a whole, uncoded file that is on its way over the link to the caches that admitted it. An
`Excerpt` is one byte range of a file, whose real bytes the library can supply.
"""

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
    """Represents one client's cache, and lets the client read only the bytes that it holds.

    A subclass says what is held. The methods that read real bytes are the same for all caches.
    """

    def __init__(self, library: Library) -> None:
        self._library = library

    @abstractmethod
    def held(self, file: int) -> Ints:
        """Return the file's cached bytes, as sorted rows of (start, stop)."""

    @abstractmethod
    def look_up(self, file: int, now_s: float) -> Holding | Copy:
        """Take in a request, and return what it finds cached or the copy that it must wait for.

        Call it once for each request, since a changing cache counts it, and may evict other files.
        """

    def stale_s(self, file: int) -> float:
        """Return when the cached share of a partly cached file goes stale, or else infinity.

        Private caches hold only whole files, and return infinity even if their copies expire.
        """
        return math.inf

    def incoming_copy(self, file: int) -> Copy | None:
        """Return the file's copy if the cache has admitted but not yet stored it, or else None."""
        return None

    def keep(self, copy: Copy) -> None:
        """Note that this client has heard a delivered copy. A fixed cache ignores it.

        Changing caches store the copy only once all clients that must hear it have done so.
        """
        return None

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Note that a request has ended in the transmission with the number `round_`.

        Only adaptive caches act on this. They *pin* a partly cached file, which means that they
        drop none of the bytes that a request found (`holding`). The pin lasts until this is called
        for a later transmission.
        """
        return None

    def own_part(self, excerpts: Sequence[Excerpt], slot: int) -> tuple[Bytes, Ints]:
        """Return a buffer for `excerpts[slot]` with the cached bytes filled in, and their ranges.

        The ranges count from the start of the file. The rest of the buffer is uninitialized.
        """
        # Byte b of the file of excerpt i is data[bases[i] + b].
        (_, start, stop), (data, bases) = excerpts[slot], self._library.content(excerpts)
        held, part = self._held_of(excerpts[slot]), np.empty(stop - start, dtype=np.uint8)
        moves = Moves(held[:, 0] - start, held[:, 0] + bases[slot], held[:, 1] - held[:, 0])
        move(part, data, moves, xor=False)
        return part, held

    def cancel(self, into: Bytes, excerpts: Sequence[Excerpt], slots: Ints, moves: Moves) -> Ints:
        """XOR cached bytes into `into`, to cancel other clients' lanes from a message.

        Move i is a byte range to XOR, whose source is an offset in the file of `excerpts[slots[i]]`
        and whose target is an offset in `into`. Return the indices of the moves whose bytes the
        cache lacks. If there are any, `into` is left unchanged.
        """
        # Byte b of the file of excerpt i is data[bases[i] + b]. Ranges are compared in `data`.
        data, bases = self._library.content(excerpts)
        held = [self._held_of(excerpts[slot]) + bases[slot] for slot in sorted(set(slots.tolist()))]
        sources = moves.sources + bases[slots]
        all_held = np.concatenate([_NO_RANGES, *held])
        (lacking,) = (~ranges.contain(all_held, sources, sources + moves.lengths)).nonzero()
        if not len(lacking):
            move(into, data, moves._replace(sources=sources), xor=True)
        return lacking

    def _held_of(self, excerpt: Excerpt) -> Ints:
        """Return the cached byte ranges of the excerpt's file, clipped to the excerpt.

        A range that lies outside the excerpt stays as a row of length 0.
        """
        held = self.held(excerpt.file)
        if not len(held):
            return held
        first_start, last_stop = held.item(0), held.item(-1)
        if excerpt.start <= first_start and last_stop <= excerpt.stop:
            return held  # nothing to clip, as in every round
        return np.minimum(np.maximum(held, excerpt.start), excerpt.stop)


class OnChange(Protocol):
    """Describes the callback by which caches report that a file's level has changed."""

    def __call__(self, file: int, level: int, client: int = ALL_CLIENTS, group: int = 0) -> None:
        """Note the file's new level in a whole size group, or at one client, counted from 1."""


class Caches(ABC):
    """Holds the caches of all clients for one run."""

    @abstractmethod
    def of_client(self, client: int) -> Cache:
        """Return the cache of this client, counted from 0. Clients may share one object."""

    @abstractmethod
    def contents(self) -> Contents:
        """Return a record of what all caches hold at this moment, for the auditor."""

    def watch(self, on_change: OnChange) -> None:
        """Register a callback for changes of a file's level. Fixed and `lru` caches ignore it."""
        return None


class ReplayingCaches(Caches):
    """Holds the caches of a scheme by deadline, which can also replay requests without a link."""

    types = 1  # a file that is cached whole has this level

    def whole_levels(self, clients: Ints) -> Ints | int:
        """Return the level that stands for a whole file: one for all clients, or one for each."""
        return self.types

    @abstractmethod
    def replay(self, files: Ints, clients: Ints, times: Times | None = None) -> Floats:
        """Replay requests as if each copy came at once, and return the share that each found.

        That share is the part of the file that was in the client's cache, from 0 to 1. Copies go
        stale only if `times` is given.
        """
