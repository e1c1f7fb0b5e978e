"""Reads W3C extended logs, as IIS and CloudFront write them.

A line that starts with # is a *directive*. Each `#Fields:` directive names the columns of the lines
after it, so the columns may change within a file.
"""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile, groupby

from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats.delimited import Delimited
from emulator.readers.formats.lines import Lines
from emulator.readers.tables.table_shape import SAMPLE_LINES, Dialect, TableShape

_FIELDS = re.compile(rb"^(?:\xef\xbb\xbf)?#Fields:(.*)", re.MULTILINE | re.IGNORECASE)
_DIRECTIVE = re.compile(rb"^(?:\xef\xbb\xbf)?#.*", re.MULTILINE)


def fits(text: Lines) -> bool:
    """Return whether a `#Fields:` line stands near the start of the text."""
    return _FIELDS.search(text.head[:20_000].encode()) is not None


class W3cLayout(Delimited):
    """Reads the lines of a W3C log that have the same columns. Any field may be quoted."""

    def cut(self, text: bytes, near: int) -> int:
        """Cut at the last newline. A record is one line, even with a stray quotation mark."""
        return text.rfind(b"\n", 0, near) + 1

    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Split each line by itself. One with more filled cells than columns is unreadable."""
        width = self.columns.width
        for index, line in enumerate(lines):
            if line.strip():
                cells = _split(line, self._dialect, width)
                yield index, [] if any(cells[width:]) else cells


def _split(line: str, dialect: Dialect, width: int) -> list[str]:
    """Split a line into cells, and ignore its quotation marks if only that gives `width` cells."""
    cells = dialect.split(line)
    if len(cells) == width:
        return cells
    unquoted = dialect._replace(quoted=False).split(line)
    return unquoted if len(unquoted) == width else cells


def sections(text: Lines) -> Iterator[Delimited]:
    """Yield a reader for each run of lines under the same `#Fields:` names.

    All draw on one stream, so each must be read before the next is taken. Lines before the first
    `#Fields:`, and runs without data, are skipped.
    """
    for fields, group in groupby(_chunks(text), key=lambda chunk: chunk[0]):
        # Skip the blank chunks, so that the sample comes from the first one with data.
        filled = dropwhile(lambda chunk: not chunk[2].strip(), group)
        _, line, first = next(filled, (fields, 0, b""))
        lines = [x for x in first.decode().split("\n", SAMPLE_LINES)[:-1] if x.strip()]
        if not fields or not lines:
            continue
        dialect = Dialect("\t" if "\t" in lines[0] else " ", quoted=True)
        sample = [_split(row, dialect, len(fields)) for row in lines]
        columns = Columns(text.name, len(fields), fields, sample)
        blocks = chain([first], (block for _, _, block in filled))
        yield W3cLayout(TableShape(columns, dialect, len(fields), [], 0), blocks, "a W3C log", line)


def _chunks(text: Lines) -> Iterator[tuple[list[str], int, bytes]]:
    """Yield each chunk of the text as its field names, its first line's number, and its bytes.

    A chunk ends with a block or at a `#Fields:` line. Directives become empty lines, so that the
    other lines keep their numbers.
    """
    fields, line = list[str](), 1
    for block in text.blocks():
        # BF is the last byte of a byte order mark, which files joined end to end have within them.
        has_directives = block[:1] == b"#" or b"\n#" in block or b"\xbf#" in block
        for place, part in enumerate(_FIELDS.split(block) if has_directives else [block]):
            if place % 2:  # `split` alternates between text and the names that it captured
                fields = part.decode().split()
            else:
                yield fields, line, _DIRECTIVE.sub(b"", part) if has_directives else part
                line += part.count(b"\n")
