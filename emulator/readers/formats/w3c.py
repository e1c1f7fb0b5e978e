"""W3C extended logs, as IIS and CloudFront write them. A `#Fields:` line may change the columns."""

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
    return _FIELDS.search(text.head[:20_000].encode()) is not None


class W3cLayout(Delimited):
    """Any line may quote a field. A record is one line, so a stray quotation mark joins none."""

    def cut(self, text: bytes, near: int) -> int:
        return text.rfind(b"\n", 0, near) + 1

    def read_lines(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        width = self.columns.width
        for index, line in enumerate(lines):
            if line.strip():
                cells = _split(line, self._dialect, width)
                yield index, [] if any(cells[width:]) else cells


def _split(line: str, dialect: Dialect, width: int) -> list[str]:
    cells = dialect.split(line)
    if len(cells) == width:
        return cells
    unquoted = dialect._replace(quoted=False).split(line)
    return unquoted if len(unquoted) == width else cells


def sections(text: Lines) -> Iterator[Delimited]:
    for fields, group in groupby(_stretches(text), key=lambda stretch: stretch[0]):
        filled = dropwhile(lambda stretch: not stretch[2].strip(), group)
        _, line, first = next(filled, (fields, 0, b""))
        lines = [x for x in first.decode().split("\n", SAMPLE_LINES)[:-1] if x.strip()]
        if not fields or not lines:
            continue
        dialect = Dialect("\t" if "\t" in lines[0] else " ", quoted=True)
        sample = [_split(row, dialect, len(fields)) for row in lines]
        columns = Columns(text.name, len(fields), fields, sample)
        blocks = chain([first], (block for _, _, block in filled))
        yield W3cLayout(TableShape(columns, dialect, len(fields), [], 0), blocks, "a W3C log", line)


def _stretches(text: Lines) -> Iterator[tuple[list[str], int, bytes]]:
    """The fields in force, the first line's number, and the text with its directives blanked."""
    fields, line = list[str](), 1
    for block in text.blocks():
        has_directives = block[:1] == b"#" or b"\n#" in block or b"\xbf#" in block
        for place, part in enumerate(_FIELDS.split(block) if has_directives else [block]):
            if place % 2:
                fields = part.decode().split()
            else:
                yield fields, line, _DIRECTIVE.sub(b"", part) if has_directives else part
                line += part.count(b"\n")
