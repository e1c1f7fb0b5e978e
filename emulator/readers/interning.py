"""Number millions of ids, block by block."""

from unicodedata import is_normalized

import numpy as np

from emulator.arrays import Ints
from emulator.readers.cells import Cells, Hashes
from emulator.readers.text import decode, one_spelling


class Interner:
    """An open-addressing table, probed for a whole block at once.

    Ids are told apart by a 64-bit hash. Among ten million, two clash once in 370,000 logs.
    """

    def __init__(self) -> None:
        # Numbers start at 1, so that 0 marks an empty slot. Popular ids come early, so their
        # hashes lie together and stay in the processor's cache.
        self._slots = np.zeros(0, dtype=np.int32)
        self._hashes = np.zeros(1, dtype=np.uint64)
        self._count = 0
        self._names: list[bytes] = []
        self._blocks: list[Ints] = []

    def add(self, cells: Cells, hashes: Hashes) -> None:
        self._reserve(self._count + len(hashes))
        mask = len(self._slots) - 1
        slots = (hashes & np.uint64(mask)).view(np.int64)
        numbers = self._slots.take(slots)
        rows = np.flatnonzero(self._hashes.take(numbers) != hashes)
        slots, wanted, new = slots.take(rows), hashes.take(rows), [rows[:0]]
        while len(rows):
            # Of the rows that reach one empty slot, the one whose mark stays there gets it.
            claims = np.flatnonzero(self._slots.take(slots) == 0)
            self._slots[slots[claims]] = claims
            claims = claims[self._slots.take(slots[claims]) == claims]
            fresh = np.arange(self._count + 1, self._count + 1 + len(claims))
            self._slots[slots[claims]], self._hashes[fresh] = fresh, wanted[claims]
            self._count += len(claims)
            new.append(rows[claims])
            numbers[rows] = found = self._slots.take(slots)
            left = np.flatnonzero(self._hashes.take(found) != wanted)
            rows, wanted, slots = rows[left], wanted[left], (slots[left] + 1) & mask
        self._names.append(cells.take(np.concatenate(new)).joined())
        self._blocks.append(numbers - 1)

    def finish(self, is_quoted: bool) -> tuple[Ints, list[str]]:
        """Each line's code, and the id of each code."""
        text, codes = decode(b"".join(self._names)), np.concatenate(self._blocks)
        if not (is_quoted and '""' in text) and "\\x" not in text and is_normalized("NFC", text):
            return codes, text.split("\n")[:-1]
        # Two spellings can now give one id.
        names = one_spelling((text.replace('""', '"') if is_quoted else text).split("\n")[:-1])
        code_of = {name: code for code, name in enumerate(dict.fromkeys(names))}
        return np.array([code_of[name] for name in names], dtype=np.int32)[codes], list(code_of)

    def _reserve(self, count: int) -> None:
        if 3 * count < len(self._slots):
            return
        size = 8 << count.bit_length()
        hashes = self._hashes[: self._count + 1]
        self._slots, self._hashes = np.zeros(size, np.int32), np.zeros(size // 2, np.uint64)
        self._hashes[: len(hashes)] = hashes
        numbers, slots = np.arange(1, len(hashes)), hashes[1:].view(np.int64) & (size - 1)
        while len(numbers):
            is_empty = self._slots.take(slots) == 0
            self._slots[slots[is_empty]] = numbers[is_empty]
            is_left = self._slots.take(slots) != numbers
            numbers, slots = numbers[is_left], (slots[is_left] + 1) & (size - 1)
