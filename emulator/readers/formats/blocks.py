"""Defines what every format of log offers: its columns, and their cells as text, in blocks.

A *layout* is the reader for one file in one format. `wanted` lists the columns to read, by their
indices from 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from emulator.arrays import Ints
from emulator.readers.columns.table_columns import Columns

BATCH_ROWS = 1 << 18  # in a block of a binary format
_SMALL_BLOCK_BYTES = 1 << 16


class Rows(NamedTuple):
    """Holds the wanted cells of a block of rows, and the line number of each row."""

    cells: dict[int, pa.Array]  # by column; null or empty where a row has no such cell
    lines: Sequence[int] | Ints  # of each row, from 1


Work = Callable[[], list[Rows]]  # safe to call from any thread
Key = TypeVar("Key", bound=Hashable)


class LogLayout(ABC):
    """Reads one file in one format. It describes the columns, and gives their cells in blocks."""

    kind: str  # the format's name in notes, such as "JSON lines"
    columns: Columns
    title_lines: Sequence[int] = ()  # the numbers of the lines of text above the table

    @abstractmethod
    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
        """Yield a function for each block of the file, which returns its wanted cells.

        The functions do the slow parsing, so that the caller can run them in other threads.
        """


class KeyedLayout(LogLayout, Generic[Key]):
    """Reads a format in which each line names its values, so the sample may lack some columns."""

    keys: Sequence[Key]  # of each column

    @abstractmethod
    def use_keys(self, keys: Sequence[Key]) -> None:
        """Make these keys the columns, whether or not the file's first lines have them."""


class TextLayout(LogLayout):
    """Reads a format of text, which it divides into blocks of whole records."""

    text: Iterable[bytes]  # blocks of whole lines, in UTF-8
    first_line = 1  # the number that the first line of `text` has in the file

    @abstractmethod
    def read(
        self, text: bytes, first_line: int, line_count: int, wanted: Sequence[int]
    ) -> list[Rows]:
        """Return the rows of `text`, which has `line_count` lines numbered from `first_line`."""

    def cut(self, text: bytes, near: int) -> int:
        """Return the offset at which the last whole record in `text[:near]` ends, or 0."""
        return text.rfind(b"\n", 0, near) + 1

    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
        """Yield a function for each block of text, which parses it and returns its wanted cells.

        A record that is unfinished at the end of a block is carried over to the next.
        """
        line, rest = self.first_line, b""
        for block in self.text:
            text = rest + block
            end = self.cut(text, len(text))
            text, rest = text[:end], text[end:]
            line_count = _count_lines(text)
            if text:
                yield partial(self.read, text, line, line_count, wanted)
            line += line_count
        if rest:
            yield partial(self.read, rest, line, _count_lines(rest), wanted)


class LineLayout(TextLayout):
    """Reads text with pyarrow where its lines are regular, and with Python where they are not."""

    @abstractmethod
    def read_regular(self, text: bytes, wanted: Sequence[int]) -> list[pa.Array] | None:
        """Read the wanted columns quickly with pyarrow, with a row for each line.

        Return None or raise ArrowInvalid if the lines are too irregular for that.
        """

    @abstractmethod
    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Yield the index from 0 and the cells of each record that is not blank, using Python.

        A record that cannot be read has no cells.
        """

    def read(
        self, text: bytes, first_line: int, line_count: int, wanted: Sequence[int]
    ) -> list[Rows]:
        """Read a block with pyarrow, and halve it for another try if that fails.

        Python is slow, so it gets only the small parts that hold the irregular lines.
        """
        if text.isspace():
            return []
        try:
            cells = self.read_regular(text, wanted)
        except pa.ArrowException:
            cells = None
        # With fewer rows than lines, as after a blank line, the line numbers would be wrong.
        if cells is not None and len(cells[0]) == line_count:
            numbers = range(first_line, first_line + line_count)
            return [Rows(dict(zip(wanted, cells, strict=True)), numbers)]
        if len(text) > _SMALL_BLOCK_BYTES and (middle := self.cut(text, len(text) // 2)):
            before = _count_lines(text[:middle])
            first = self.read(text[:middle], first_line, before, wanted)
            second = self.read(text[middle:], first_line + before, line_count - before, wanted)
            return first + second
        rows = list(self.read_lines(text.decode().split("\n")[:-1]))
        columns = {c: [row[c] if c < len(row) else "" for _, row in rows] for c in wanted}
        arrays = {column: pa.array(cells, pa.string()) for column, cells in columns.items()}
        return [Rows(arrays, [first_line + index for index, _ in rows])]


def _count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
