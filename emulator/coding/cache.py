"""A client's cache: its only way to the library."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from emulator.arrays import Bytes, Ints
from emulator.coding import ranges
from emulator.coding.cutting import Holding
from emulator.coding.library import Excerpt, Library
from emulator.coding.placement import Placement
from emulator.coding.xor import Moves, move


class Cache(ABC):
    """A kind of cache says what it holds. Reading is the same for all, and refuses the rest."""

    def __init__(self, library: Library) -> None:
        self._library = library

    @abstractmethod
    def held(self, file: int) -> Ints:
        """The sorted byte ranges of the file that are in the cache now."""

    @abstractmethod
    def holds_whole(self, file: int) -> bool: ...

    def ask(self, file: int) -> Holding | None:
        """Its client wants the file. Returns what that request can count on.

        None if the rest is to come in a round, and not piece by piece.
        """
        return None

    def awaits(self, file: int) -> bool:
        """It has admitted the file, but the copy is still on its way."""
        return False

    def receive(self, file: int, had: Holding, number: int) -> None:
        """Its client has heard the rest of the file, by the end of that transmission."""
        return None

    def own_part(self, excerpts: Sequence[Excerpt], slot: int) -> tuple[Bytes, Ints]:
        """An excerpt with only the cached bytes filled in, and their ranges in the file."""
        (_, start, stop), (data, bases) = excerpts[slot], self._library.content(excerpts)
        held, part = self._held_of(excerpts[slot]), np.empty(stop - start, dtype=np.uint8)
        moves = Moves(held[:, 0] - start, held[:, 0] + bases[slot], held[:, 1] - held[:, 0])
        move(part, data, moves, xor=False)
        return part, held

    def cancel(self, into: Bytes, excerpts: Sequence[Excerpt], slots: Ints, moves: Moves) -> Ints:
        """XOR ranges of these slots' excerpts in, if all are held. Returns those that are not."""
        data, bases = self._library.content(excerpts)
        held = [self._held_of(excerpts[slot]) + bases[slot] for slot in np.unique(slots).tolist()]
        sources = moves.sources + bases[slots]
        is_held = ranges.contain(np.vstack([(0, 0), *held]), sources, sources + moves.lengths)
        if is_held.all():
            move(into, data, moves._replace(sources=sources), xor=True)
        return np.flatnonzero(~is_held)

    def _held_of(self, excerpt: Excerpt) -> Ints:
        return np.minimum(np.maximum(self.held(excerpt.file), excerpt.start), excerpt.stop)


class PlacedCache(Cache):
    """What a placement gives the client in one seat of a group. It never changes."""

    def __init__(self, library: Library, placement: Placement, seat: int, file_bytes: int) -> None:
        super().__init__(library)
        self._placement, self._seat, self._file_bytes = placement, seat, file_bytes
        self._is_whole = [layout.share(seat) == 1 for layout in placement.layouts]

    def held(self, file: int) -> Ints:
        return self._placement.layout(file).held_bytes(self._seat, self._file_bytes)

    def holds_whole(self, file: int) -> bool:
        return self._is_whole[self._placement.band_of(file)]
