"""Works out a delimited file's separator, title lines and header.

A *record* is the text of one row. It is one line, unless a quoted cell holds line breaks.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from emulator.errors import InputError, suggest
from emulator.readers.columns.table_columns import Column, Columns, is_date, is_number, plain
from emulator.readers.opening.text import NotUnderstood

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "::": "::", "space": " "}
WHOLE_LINE = "\x1f"  # never in text, so each line is one cell
SAMPLE_LINES = 300
MOST_LINES_A_RECORD = 100


class Dialect(NamedTuple):
    """Describes how a file separates its cells, and whether quotation marks enclose them."""

    separator: str
    quoted: bool

    def split(self, line: str) -> list[str]:
        """Split a record into trimmed cells. If spaces separate them, a run counts as one."""
        line = line.strip(" \t\n") if self.separator == " " else line.rstrip("\n")
        cells = re.split(r"[ \t]+", line) if self.separator == " " else line.split(self.separator)
        if self.quoted and '"' in line:
            with suppress(csv.Error):  # a huge cell, or a line break outside quotation marks
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def records(self, lines: Sequence[str]) -> Iterator[tuple[int, str]]:
        """Yield the index of each record's first line, from 0, and the record's text."""
        return records(lines, self.separator) if self.quoted else enumerate(lines)


class TableShape(NamedTuple):
    """Describes a delimited file: its columns, its dialect, and where its data starts."""

    columns: Columns
    dialect: Dialect
    usual_width: int  # the number of cells in most rows; a header may be wider
    title_lines: list[int]  # the numbers, from 1, of the lines with text above the table
    lines_before_data: int


def sniff(
    source: str, head: str, usual_names: Iterable[Column | None], separator: str | None
) -> TableShape:
    """Work out a file's shape from `head`, the start of its text.

    `usual_names` are names of columns by which a header is recognised. `separator` is the user's
    choice, and without it a first line such as Excel's sep=; is obeyed. `source` names the file in
    messages.
    """
    numbered = records(head.split("\n"), ",;\t|")  # the separator is not known yet, so allow any
    filled = ((n + 1, line) for n, line in numbered if not is_blank(line))
    lines = list(islice(filled, SAMPLE_LINES))
    first_line = next((line for _, line in lines), "")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', first_line):
        separator, lines = separator or declared[1], lines[1:]
    if not lines:
        raise NotUnderstood(f"{source} has only empty rows. Give a file with content.")
    body = [line for _, line in lines if not line.startswith("#")] or [line for _, line in lines]
    dialect, width = _best_dialect(body, separator)
    rows = [dialect.split(line) for _, line in lines]
    # A user may join columns, as in domain+path, or give them by number.
    given = (part for name in usual_names if isinstance(name, str) for part in name.split("+"))
    header, first_data_row = _find_data(
        rows, width, {plain(name) for name in given if not name.isdecimal()}
    )
    if first_data_row == len(rows):
        raise NotUnderstood(f"{source} has a header but no rows. Give a file with content.")
    names = None if header is None else [cell.lstrip("# ") for cell in rows[header]]
    widest = max([width, *(index + 1 for index, name in enumerate(names or ()) if name)])
    titles = [lines[index][0] for index in range(first_data_row) if index != header]
    columns = Columns(source, widest, names, rows[first_data_row:])
    return TableShape(columns, dialect, width, titles, lines[first_data_row][0] - 1)


def is_blank(line: str) -> bool:
    """Return whether a line has nothing but spaces, separators and quotation marks."""
    return not line.strip(' \t,;|"')


def records(lines: Sequence[str], separators: str) -> Iterator[tuple[int, str]]:
    """Yield the index of each record's first line, from 0, and the record's text.

    A quoted cell may hold line breaks. A quotation mark that is not properly closed within
    `MOST_LINES_A_RECORD` lines is a stray one, and joins no lines.
    """
    marks = re.escape(separators)
    # `opens` finds a quoted cell that is still open at the end of a line.
    opens = re.compile(rf'(?:^|[{marks}]) *"(?:[^"]|"")*+$')
    closes = re.compile(rf'(?:[^"]|"")*+" *(?:[{marks}]|$)')  # the line ends an open cell
    index = 0
    while index < len(lines):
        last = index
        if lines[index].count('"') % 2 and opens.search(lines[index]):
            for later in range(index + 1, min(len(lines), index + MOST_LINES_A_RECORD)):
                if '"' in lines[later].replace('""', "") and not closes.match(lines[later]):
                    break
                if lines[later].count('"') % 2:
                    last = later
                    break
        yield index, "\n".join(lines[index : last + 1])
        index = last + 1


def _best_dialect(lines: list[str], separator: str | None) -> tuple[Dialect, int]:
    """Return the dialect that gives the most lines the same number of cells, and that number.

    If no separator is given and none suits about half of the lines, each line is one cell. A
    dialect's score is the share of the lines with its commonest number of cells, and the first wins
    a tie. Commas and semicolons always go with quoting.
    """
    choices = list(SEPARATORS.values())
    if separator is not None:
        choices = [{**SEPARATORS, "none": WHOLE_LINE}.get(separator, separator)]
        if not (choices[0] == "::" or re.fullmatch(r"[\x01-\x09\x0e-!#-~]", choices[0])):
            hint = suggest(separator, [*SEPARATORS, "none"])
            raise InputError(f"'{separator}' is not a separator. {hint}")
    mostly_quoted = 2 * sum('"' in line for line in lines) > len(lines)
    # This holds the score to beat, with its dialect and its number of cells.
    best = (0.0 if separator else 0.49, Dialect(WHOLE_LINE, mostly_quoted), 1)
    for choice in choices:
        # Whether to honour quotation marks, in order of preference.
        quotings = {" ": [mostly_quoted, not mostly_quoted], "::": [False]}.get(choice)
        for quoted in quotings or [True, False]:
            dialect = Dialect(choice, quoted)
            widths = Counter(len(dialect.split(line)) for line in reversed(lines))
            width, count = max(widths.items(), key=lambda item: (item[1], item[0] > 1))
            # Titles and dates have spaces too, so spaces must do clearly better.
            score = count / len(lines) - (0.2 if choice == " " else 0)
            if (width > 1 or separator) and score > best[0] and (quoted or choice not in ",;"):
                best = (score, dialect, width)
    return best[1], best[2]


def _find_data(rows: list[list[str]], width: int, names: set[str]) -> tuple[int | None, int]:
    """Return the index of the header's row, or None, and that of the first row of data.

    The header is an early row with known `names` and no number or date. Failing that, it is the
    last full row of text above the first row with numbers or dates. A full row has `width` cells.
    """

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_date(cell)

    def is_full(row: list[str]) -> bool:
        """Return whether a row spans the table's width and no more, and is no one-cell title."""
        return len(row) >= width and not any(row[width:]) and sum(map(bool, row)) >= min(width, 2)

    # A title may look like data, as "May, 2024" does. Below one, a header needs two known names.
    names_needed = 1
    for index, row in enumerate(rows[:20]):
        cells = [cell for cell in row if cell]
        known = sum(plain(cell) in names for cell in cells)
        is_wider_than_table = len(cells) > width
        needed_here = names_needed + 1 if is_wider_than_table else names_needed
        if any(map(is_value, cells)):
            if is_full(row) and not row[0].startswith("# "):
                if names_needed > 1:
                    break
                names_needed = 2
        elif known >= needed_here and len(cells) >= min(width, 2):
            next_row = rows[index + 1] if index + 1 < len(rows) else []
            # In a single column, a name that recurs is an id. If the next row has more known names,
            # this row is a title.
            is_an_id = width == 1 and row in rows[index + 1 :]
            if not is_an_id and sum(plain(cell) in names for cell in next_row) <= known:
                return index, index + 1
    # No row has known names, so look for where the numbers and dates begin.
    full = [i for i, row in enumerate(rows) if is_full(row) and not row[0].startswith("# ")]
    if not full:
        return None, 0
    value_columns = [
        c for c in range(width) if 2 * sum(is_value(rows[i][c]) for i in full) >= len(full)
    ]
    first = next((i for i in full if any(is_value(rows[i][c]) for c in value_columns)), full[0])
    if width == 1 or first == full[0]:
        return None, full[0]
    header = full[full.index(first) - 1]
    return header, header + 1
