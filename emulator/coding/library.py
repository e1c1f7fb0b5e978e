"""Supplies the bytes of the files, which are generated from a seed or read from disk."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from hashlib import blake2b
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.arrays import Bytes, Ints, offsets
from emulator.errors import InputError

_WORD = 8  # bytes
_BLOCK_WORDS = 1 << 17  # 1 MiB
_WINDOW_STARTS = 4096  # the places in the random pool at which a block can start


class Excerpt(NamedTuple):
    """Names the half-open byte range from `start` to `stop` of one file."""

    file: int  # by rank
    start: int
    stop: int


class Library(ABC):
    """Gives the bytes of files by rank. Only the excerpts last asked for stay in memory."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Free the buffer that `content` last filled. It can still supply any file afterwards."""
        # The last argument and result of `content`.
        self._excerpts: Sequence[Excerpt] = ()
        self._data, self._bases = np.zeros(0, dtype=np.uint8), np.zeros(0, dtype=np.int64)

    def content(self, excerpts: Sequence[Excerpt]) -> tuple[Bytes, Ints]:
        """Return `data` and `bases`, such that byte b of excerpt i's file is data[bases[i] + b].

        Only bytes within the excerpts are valid, and only until the next call. Passing the same
        sequence object again returns the same bytes at no cost, so it must not be changed.
        """
        if excerpts is not self._excerpts:
            _, starts, stops = np.array(excerpts, dtype=np.int64).reshape(-1, 3).T
            # Excerpts are widened to whole 8-byte words, and lie end to end from word `edges[i]`.
            # The old ones are forgotten first, in case filling fails.
            edges, self._excerpts = offsets(-(-stops // _WORD) - starts // _WORD), ()
            if len(self._data) < edges[-1] * _WORD:
                self._data = np.empty(edges[-1] * _WORD, dtype=np.uint8)
            for (file, start, _), (begin, end) in zip(excerpts, pairwise(edges), strict=True):
                if begin < end:
                    self._fill(self._data.view(np.uint64)[begin:end], file, start // _WORD)
            self._excerpts, self._bases = excerpts, (edges[:-1] - starts // _WORD) * _WORD
        return self._data, self._bases

    @abstractmethod
    def _fill(self, words: NDArray[np.uint64], file: int, first_word: int) -> None:
        """Fill `words` with the file's content, from its 8-byte word `first_word` (from 0) on."""


class GeneratedLibrary(Library):
    """Generates files from a seed, when they are needed, so that a large library takes no memory.

    Each megabyte of a file is a slice of one random pool, multiplied by an odd key of its own. That
    is several times faster than drawing each file. A product is not linear under XOR, so the errors
    of a wrong decoding do not cancel out.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._seed = seed
        # Random 8-byte words.
        self._pool = np.random.SFC64(seed).random_raw(_BLOCK_WORDS + _WINDOW_STARTS)

    def _fill(self, words: NDArray[np.uint64], file: int, first_word: int) -> None:
        """Generate the file's 8-byte words from `first_word` on, one block of 1 MiB at a time.

        A hash of the seed, the file and the block picks where the block starts in the pool, and its
        key.
        """
        block, skipped = divmod(first_word, _BLOCK_WORDS)
        while len(words):
            digest = blake2b(f"{self._seed}/{file}/{block}".encode(), digest_size=16).digest()
            start = int.from_bytes(digest[:8]) % _WINDOW_STARTS + skipped
            key = np.uint32(int.from_bytes(digest[8:12]) | 1)  # 64 bits multiply more slowly
            count = min(len(words), _BLOCK_WORDS - skipped)
            window = self._pool[start : start + count]
            np.multiply(window.view(np.uint32), key, out=words[:count].view(np.uint32))
            words, block, skipped = words[count:], block + 1, 0


class DiskLibrary(Library):
    """Reads the file of rank n from `paths[n - 1]`. Past its end, a file reads as zeros."""

    def __init__(self, paths: Sequence[Path], lengths: Sequence[int]) -> None:
        """Take each file's path and its length in bytes, against which every read is checked."""
        super().__init__()
        self._paths = paths
        self._lengths = lengths

    def _fill(self, words: NDArray[np.uint64], file: int, first_word: int) -> None:
        """Read the file from its 8-byte word `first_word` on, and pad with zeros past its end.

        Raise `InputError` if its size is no longer the one that was given.
        """
        path, row = self._paths[file - 1], words.view(np.uint8)
        if path.stat().st_size != self._lengths[file - 1]:
            raise InputError(f"{path} changed size during the run. Run again once it is complete.")
        with path.open("rb") as stream:
            stream.seek(first_word * _WORD)
            row[stream.readinto(row.data) :] = 0
