"""Reads the rows of a table as dashboards and tools export it, and finds its rows of totals."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from emulator.errors import InputError
from emulator.readers.columns.column_names import CONTENT_NAMES, COUNT_NAMES
from emulator.readers.columns.table_columns import Column, Columns, is_number, plain
from emulator.readers.opening import sources
from emulator.readers.opening.sources import Source
from emulator.readers.opening.text import Text
from emulator.readers.tables.table_shape import SAMPLE_LINES, sniff
from emulator.workload.popularity import MAX_FILES

_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub-?|overall )?tota+l(?:s|e|es|t)?(?: \w+)?|.* total|sum(?:me|a)?"
    r"|all|overall|(?:ins)?gesamt\w*|razem|итого|всего|合計|合计|总计|총계|합계)\W*",
    re.IGNORECASE,
)
_COUNTED_LINE = re.compile(r"( *\d+) (\S.*)")


class Table(NamedTuple):
    """Holds a table's columns, its data rows, and notes on its encoding."""

    columns: Columns
    rows: Iterable[tuple[int, list[str]]]  # each row's line number from 1, and its cells
    separator: str
    notes: list[str]


def only_table(
    path: Path,
    given: Sequence[Column | None],
    separator: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Open the one table that a file or an archive holds. `given` are likely names of columns."""
    with sources.opened([path]) as files:
        source = next(files, None)
        if source is None:
            raise InputError(f"{path} is empty. Give a file with content.")
        table = table_of(source, given, separator, encoding)
        if other := next(files, None):
            raise InputError(
                f"{path} holds several files, such as {source.short_name} and "
                f"{other.short_name}. Give the one with the table."
            )
    return table


def table_of(
    source: Source, given: Sequence[Column | None], separator: str | None, encoding: str | None
) -> Table:
    """Read a file as delimited text or as the output of `uniq -c`.

    `given` holds likely names of columns, which help to find the header. `uniq -c` is tried only if
    neither those nor a separator are given. A file with twice `MAX_FILES` lines or more is an
    error. That limit leaves room for lines that are not data.
    """
    text = Text(source, encoding)
    lines = [line.rstrip("\n") for line in islice(text.lines(), 2 * MAX_FILES)]
    if len(lines) == 2 * MAX_FILES:
        raise InputError(f"{text.name} has over {MAX_FILES:,} rows. Keep the most popular.")
    if separator is None and not any(given) and (counted := _from_uniq(lines)):
        sample = [row for _, row in counted[:SAMPLE_LINES]]
        return Table(Columns(text.name, 2, ["count", "content"], sample), counted, ",", text.notes)
    head = "\n".join(_first_table(text.head.split("\n")))
    shape = sniff(text.name, head, [*CONTENT_NAMES, *COUNT_NAMES, *given], separator)
    dialect, first = shape.dialect, shape.lines_before_data
    found = dialect.records(lines[first:])
    rows = ((first + index + 1, dialect.split(record)) for index, record in found)
    return Table(shape.columns, rows, dialect.separator, text.notes)


def is_total(name: str) -> bool:
    """Return whether a row's name is a word for a total, in one of several languages.

    The name alone does not make the row a total, since it may be a real id.
    """
    return len(name) < 60 and _TOTAL.fullmatch(name) is not None


def totals(names: Sequence[str], values: Sequence[float]) -> set[int]:
    """Return the indices of the rows that are totals.

    Such a row has a total's name or none. Its value is the sum of all ordinary rows, or of those
    between it and the previous or next such row. With a short name such as "Total", or none, it may
    also exceed the sum of all, as when only the top rows were exported.
    """
    suspects = [row for row, name in enumerate(names) if not name or is_total(name)]
    ordinary_sum, found = math.fsum(values) - math.fsum(values[row] for row in suspects), set()
    bounds = [-1, *suspects, len(names)]
    for before, row, after in zip(bounds, suspects, bounds[2:], strict=False):
        # Six letters allow "totals" and "gesamt". "All" may be a real id, so it must be a sum.
        has_short_name = (
            len(plain(names[row]).removeprefix("grand")) <= 6 and plain(names[row]) != "all"
        )
        sections = (values[before + 1 : row], values[row + 1 : after])
        section_sums = [sum(section) for section in sections if len(section) > 1]
        is_sum = any(
            math.isclose(values[row], x, rel_tol=1e-3) for x in (ordinary_sum, *section_sums)
        )
        # A total needs at least two ordinary rows.
        if len(names) - len(suspects) > 1 and (
            is_sum or (has_short_name and values[row] > ordinary_sum)
        ):
            found.add(row)
    return found


def _from_uniq(lines: list[str]) -> list[tuple[int, list[str]]] | None:
    """Return each line's number and its count and id if this is output of `uniq -c`, or None.

    `uniq -c` pads its counts to one width, and the rest of a line is the id. Lines with a count and
    no id are dropped. Counts that run 1, 2, 3 and so on are taken for line numbers.
    """
    texts = (line for line in lines[:SAMPLE_LINES] if line.strip() and not line.strip().isdigit())
    sample = [_COUNTED_LINE.fullmatch(line) for line in texts]
    if not all(sample):
        return None
    count_texts = [match[1] for match in sample if match]
    padded_widths = {len(text) for text in count_texts if text.startswith(" ")}
    counts = [int(text[:20]) for text in count_texts]
    are_line_numbers = counts == list(range(1, max(3, len(counts)) + 1))
    if padded_widths not in ({4}, {7}) or are_line_numbers:  # BSD pads to 4, and GNU to 7
        return None
    rows = ((number, line.split(None, 1)) for number, line in enumerate(lines, start=1))
    return [(number, [row[0], row[1].strip()]) for number, row in rows if len(row) == 2]


def _first_table(lines: list[str]) -> list[str]:
    """Return the lines up to the gap before a second table, or all lines if there is none.

    A longer second table would otherwise decide the separator and the number of columns. The second
    table starts at a row of several words, other than the header, that follows the first table's
    rows and a blank line or a comment.
    """
    known = {*CONTENT_NAMES, *COUNT_NAMES}
    # `gap` is the index of the first blank line or comment since the last row with a number.
    header, has_rows, gap = None, False, None
    for index, line in enumerate(lines[: 10 * SAMPLE_LINES]):
        cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line) if cell.strip(' "')]
        if not cells or line.startswith("#"):
            gap = gap or index
        elif any(map(is_number, cells)):
            has_rows, gap = header is not None, None
        elif has_rows and gap and len(cells) > 1 and cells != header:
            return lines[:gap]
        elif not has_rows and len(cells) > 1 and any(plain(cell) in known for cell in cells):
            header = cells
    return lines
