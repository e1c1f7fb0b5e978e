"""Reads cells between commas, tabs, spaces or the like, with or without a header."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from emulator.readers.formats.blocks import LineLayout
from emulator.readers.tables.table_shape import (
    MOST_LINES_A_RECORD,
    SEPARATORS,
    WHOLE_LINE,
    TableShape,
    is_blank,
)


class Delimited(LineLayout):
    """Reads the data rows of a file whose separator and header are described by `shape`."""

    def __init__(
        self,
        shape: TableShape,
        blocks: Iterable[bytes],
        kind: str | None = None,
        first_line: int = 1,
    ) -> None:
        """Prepare to read `blocks`, without the title and header lines above the data.

        `kind` names the format in notes, by default after its separator. `first_line` is the number
        in the file of the first line of `blocks`. `_width` is the number of cells in most rows.
        """
        self.columns, self._dialect, self._width, self.title_lines, skipped = shape
        self.text, self.first_line = _without_first_lines(blocks, skipped), first_line + skipped
        names = {mark: f"{name}-separated" for name, mark in SEPARATORS.items()}
        usual = names.get(shape.dialect.separator, "delimited")
        self.kind = kind or (usual if shape.columns.width > 1 else "one id a line")

    def cut(self, text: bytes, near: int) -> int:
        """Return the offset at which the last whole record in `text[:near]` ends, or 0.

        A record never ends within a quoted cell, so this steps back by lines until an even number
        of quotation marks precede it. A mark that stays open for `MOST_LINES_A_RECORD` lines is a
        stray one, and is ignored.
        """
        end = latest = super().cut(text, near)
        quotes = text.count(b'"', 0, end) if self._dialect.quoted and b'"' in text else 0
        for _ in range(MOST_LINES_A_RECORD):
            if quotes % 2 == 0:
                return end
            earlier = super().cut(text, end - 1)
            end, quotes = earlier, quotes - text.count(b'"', earlier, end)
        return latest

    def read_regular(self, text: bytes, wanted: Sequence[int]) -> list[pa.Array] | None:
        """Read the wanted columns with pyarrow's CSV parser, or return None if it might err."""
        separator, is_quoted = self._dialect.separator, self._dialect.quoted and b'"' in text
        if separator == "::":  # pyarrow needs one character, so use one that no text has
            text, separator = text.replace(b"::", WHOLE_LINE.encode()), WHOLE_LINE
        if is_quoted and _is_padded(text, separator):
            return None
        if separator == " " and not is_quoted and _is_padded(text, separator):
            text = _single_spaces(text)
        if max(wanted) >= self._width:  # the header is wider than most rows
            return None
        names, chosen = list(map(str, range(self._width))), list(map(str, wanted))
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=separator, quote_char='"' if is_quoted else False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(chosen, pa.string()),
                include_columns=chosen,
                check_utf8=False,
            ),
        )
        cells = [
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for column in table.columns
        ]
        if separator != " " and (b" " in text or (separator != "\t" and b"\t" in text)):
            cells = list(map(pc.ascii_trim_whitespace, cells))
        shortest_row = pc.min(reduce(pc.add, map(pc.binary_length, cells))).as_py()
        # If all of a row's wanted cells are empty, only Python can tell whether its line is blank.
        return cells if shortest_row else None

    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Split each record in Python. One with more filled cells than columns is unreadable."""
        width = self.columns.width
        for index, record in self._dialect.records(lines):
            if not is_blank(record):
                cells = self._dialect.split(record)
                yield index, [] if any(cells[width:]) else cells


def _is_padded(text: bytes, separator: str) -> bool:
    """Return whether pyarrow would misread the text's spaces: as empty cells, or before a quote."""
    paddings = ["  ", "\t", "\n "] if separator == " " else [f'{separator} "', '\n "']
    return text.startswith(b" ") or any(padding.encode() in text for padding in paddings)


def _single_spaces(text: bytes) -> bytes:
    """Replace each run of spaces and tabs by one space, and remove those at the ends of lines."""
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _without_first_lines(blocks: Iterable[bytes], count: int) -> Iterator[bytes]:
    """Yield the blocks without the first `count` lines of the whole text."""
    for block in blocks:
        if count:
            *skipped, block = block.split(b"\n", count)
            count -= len(skipped)
        yield block
