"""Cuts lines into cells with RE2, the regular expression engine of pyarrow.

RE2's time is linear in the length of a line, whatever the pattern. The group that captures column 3
is named c3.
"""

import re
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.cells.arrow_cells import bools
from emulator.readers.formats.blocks import Rows, TextLayout

QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'  # what may stand between quotation marks
GAP = r"[ \t]+"
_JOINED_DATE = r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}):"

Cells = dict[int, pa.Array]  # by column; null where a line does not fit


class MatchedLayout(TextLayout):
    """Reads a format of text whose lines are cut into cells by regular expressions."""

    _joined_dates: Sequence[int] = ()  # the columns with a colon between the date and the time

    @abstractmethod
    def cells(self, lines: pa.Array, wanted: Sequence[int]) -> Cells:
        """Return the wanted cells of the lines by column, with nulls where a line does not fit."""

    def sample(self, lines: list[str], width: int) -> list[list[str]]:
        """Return all `width` cells of each of the lines that fit, as rows."""
        return rows_of(self.cells(as_array(lines), range(width)))

    def split_dates_from_times(self) -> None:
        """Read 21/01/2026:10:00:00 as 21/01/2026 10:00:00, whose format can be detected.

        This changes the sample, and all blocks that are read afterwards.
        """
        joined = re.compile(_JOINED_DATE)
        self._joined_dates = self.columns.where(joined.match)
        for row in self.columns.sample:
            for column in self._joined_dates:
                row[column] = joined.sub(r"\1 ", row[column])

    def read(
        self, text: bytes, first_line: int, line_count: int, wanted: Sequence[int]
    ) -> list[Rows]:
        """Match a block's lines. Blank ones are dropped, and others that fail get empty cells."""
        array = split_lines(text)
        cells = self.cells(array, wanted)
        for column in {*self._joined_dates} & {*wanted}:
            cells[column] = pc.replace_substring_regex(cells[column], _JOINED_DATE, r"\1 ")
        if not cells[wanted[0]].null_count:  # every line fits
            return [Rows(cells, range(first_line, first_line + line_count))]
        has_text = pc.match_substring_regex(array, r"\S")
        filled = {column: found.filter(has_text).fill_null("") for column, found in cells.items()}
        return [Rows(filled, first_line + np.flatnonzero(bools(has_text)))]


def as_array(lines: Sequence[str]) -> pa.Array:
    """Return the lines as a pyarrow array of bytes, which RE2 matches faster than text."""
    return pa.array([line.encode() for line in lines], pa.binary())


def split_lines(text: bytes) -> pa.Array:
    """Split a block that ends with a newline into a pyarrow array of lines, as bytes."""
    return pc.split_pattern(pa.array([text], pa.binary()), "\n").values[:-1]


def escaped(text: str) -> str:
    """Escape the characters that are special to RE2, and leave spaces as they are."""
    return re.sub(r"[\\.^$|?*+()\[\]{}]", r"\\\g<0>", text)


def group(column: int, pattern: str, wanted: Sequence[int]) -> str:
    """Wrap a column's pattern in a group, which captures only if it is wanted, to save time."""
    return f"(?P<c{column}>{pattern})" if column in wanted else f"(?:{pattern})"


def extract(lines: pa.Array, pattern: str) -> Cells:
    """Return what the pattern's groups capture, by column, with nulls where a line fails."""
    found = pc.extract_regex(lines, pattern)
    pairs = zip(found.type, found.flatten(), strict=True)
    # The group named c3 is column 3. The view turns bytes into text without a copy.
    return {int(field.name[1:]): cells.view(pa.string()) for field, cells in pairs}


def rows_of(cells: Cells) -> list[list[str]]:
    """Turn columns of cells into rows, and leave out the lines that did not fit."""
    rows = zip(*(cells[column].to_pylist() for column in sorted(cells)), strict=True)
    return [[cell or "" for cell in row] for row in rows if any(row)]
