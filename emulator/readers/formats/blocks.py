"""What every format offers: its columns, and their cells as text, a block at a time."""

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
    cells: dict[int, pa.Array]  # by column; null or empty where a row has no such cell
    lines: Sequence[int] | Ints  # of each row, from 1


Work = Callable[[], list[Rows]]  # safe to call from any thread
Key = TypeVar("Key", bound=Hashable)


class LogLayout(ABC):
    kind: str
    columns: Columns
    title_lines: Sequence[int] = ()

    @abstractmethod
    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]: ...


class KeyedLayout(LogLayout, Generic[Key]):
    """A layout in which each line names its values, so the first lines may lack some columns."""

    keys: Sequence[Key]  # of each column

    @abstractmethod
    def use_keys(self, keys: Sequence[Key]) -> None:
        """Make these the columns, whether or not the first lines have them."""


class TextLayout(LogLayout):
    text: Iterable[bytes]
    first_line = 1

    @abstractmethod
    def read(
        self, text: bytes, first_line: int, line_count: int, wanted: Sequence[int]
    ) -> list[Rows]:
        """The rows of one block of lines."""

    def cut(self, text: bytes, near: int) -> int:
        """The end of a record, at or before this place. 0 if there is none."""
        return text.rfind(b"\n", 0, near) + 1

    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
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
    """pyarrow reads a regular block. One with odd lines is halved, until Python can take a part."""

    @abstractmethod
    def read_regular(self, text: bytes, wanted: Sequence[int]) -> list[pa.Array] | None:
        """The wanted columns, with a row for each line. None or ArrowInvalid if it cannot."""

    @abstractmethod
    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """The index and cells of each record that is not blank. An unreadable one has no cells."""

    def read(
        self, text: bytes, first_line: int, line_count: int, wanted: Sequence[int]
    ) -> list[Rows]:
        if text.isspace():
            return []
        try:
            cells = self.read_regular(text, wanted)
        except pa.ArrowException:
            cells = None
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
