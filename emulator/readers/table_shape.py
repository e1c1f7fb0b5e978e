"""Work out a delimited file's separator, title lines, header and columns."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from emulator.errors import InputError, suggest
from emulator.readers.text import TextFile

Column = str | int

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "::": "::", "space": " "}
WHOLE_LINE = "\x1f"  # never in text, so each line is one cell
_SAMPLE_LINES = 300
_NUMERIC = re.compile(r"[-+]?\.?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?%?")
_DATE = re.compile(
    r"\[?(?:\w{3,9},? )?(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[-/ ][A-Za-z]{3,9}[-/ ]\d{2,4}"
    r"|[A-Za-z]{3,9} +\d{1,2},? \d{4})(?:[T :,].*)?"
)


class Dialect(NamedTuple):
    separator: str
    quoted: bool

    def split(self, line: str) -> list[str]:
        line = line.strip(" \t\n") if self.separator == " " else line.rstrip("\n")
        if self.quoted and '"' in line:
            cells = next(csv.reader([line[: csv.field_size_limit()]], **self.csv_options()))
        elif self.separator == " ":
            cells = re.split(r"[ \t]+", line)
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def csv_options(self) -> dict[str, Any]:
        return {"delimiter": self.separator, "skipinitialspace": True}


@dataclass(frozen=True)
class TableShape:
    source: str
    dialect: Dialect
    width: int
    header: list[str] | None
    title_lines: list[int]  # lines with text above the table
    lines_before_data: int
    sample: list[list[str]]  # the first rows of data

    def find(self, column: Column) -> int:
        """The index of a column that the user named, or numbered from 1."""
        names = [_plain(name) for name in self.header or []]
        if isinstance(column, str) and _plain(column) in names:
            if names.count(_plain(column)) > 1:
                raise InputError(f"{self.source} has two columns '{column}'. Give the number.")
            return names.index(_plain(column))
        if str(column).strip().lstrip("-").isdecimal():
            if not 1 <= int(column) <= self.width:
                raise InputError(f"{self.source} has no column {column}. {self.overview()}")
            return int(column) - 1
        if self.header is None:
            raise InputError(
                f"{self.source} has no header, so give column '{column}' by number. "
                + self.overview()
            )
        hint = suggest(str(column), self.header)
        raise InputError(f"{self.source} has no column '{column}'. {hint}")

    def named(self, usual_names: Iterable[str], taken: Sequence[int | None] = ()) -> int | None:
        """The first free column with one of these names, in their order."""
        names = [_plain(name) for name in self.header or []]
        found = (i for usual in usual_names for i, name in enumerate(names) if name == usual)
        return next((index for index in found if index not in taken), None)

    def cells(self, index: int) -> list[str]:
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def where(self, test: Callable[[str], bool]) -> list[int]:
        """The columns in which most cells pass the test."""
        columns = [self.cells(index) for index in range(self.width)]
        return [i for i, cells in enumerate(columns) if sum(map(test, cells)) > len(cells) / 2]

    def filled(self) -> list[int]:
        return self.where(bool)

    def label(self, index: int) -> str:
        has_name = self.header is not None and index < len(self.header)
        return f"column {index + 1}" + (
            f" ({self.header[index]})" if self.header and has_name else ""
        )

    def overview(self) -> str:
        firsts = (
            f"{self.label(i)} starts with {self.cells(i)[0][:40]!r}" for i in self.filled()[:12]
        )
        return f"In it, {'; '.join(firsts)}."


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None and cell.count(".") < 3


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def sniff(
    text: TextFile, usual_names: Iterable[Column | None], separator: str | None
) -> TableShape:
    numbered = enumerate(text.head.split("\n"), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"')][:_SAMPLE_LINES]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0][1])):
        separator, lines = separator or declared[1], lines[1:]
    if not lines:
        raise InputError(f"{text.path} has only empty rows. Give a file with content.")
    body = [line for _, line in lines if not line.startswith("#")] or [line for _, line in lines]
    dialect, width = _best_dialect(body, separator)
    rows = [dialect.split(line) for _, line in lines]
    names = {_plain(name) for name in usual_names if isinstance(name, str) and not name.isdecimal()}
    header, first = _find_data(rows, width, names)
    if first == len(rows):
        raise InputError(f"{text.path} has a header but no rows. Give a file with content.")
    return TableShape(
        source=str(text.path),
        dialect=dialect,
        width=width,
        header=None if header is None else [cell.lstrip("# ") for cell in rows[header]],
        title_lines=[lines[index][0] for index in range(first) if index != header],
        lines_before_data=lines[first][0] - 1,
        sample=rows[first:],
    )


def _best_dialect(lines: list[str], separator: str | None) -> tuple[Dialect, int]:
    """The dialect that gives the most lines the same number of cells."""
    choices = list(SEPARATORS.values())
    if separator is not None:
        choices = [{**SEPARATORS, "none": WHOLE_LINE}.get(separator, separator)]
        if not (choices[0] == "::" or (len(choices[0]) == 1 and choices[0].isascii())):
            hint = suggest(separator, [*SEPARATORS, "none"])
            raise InputError(f"'{separator}' is not a separator. {hint}")
    mostly_quoted = 2 * sum('"' in line for line in lines) > len(lines)
    best = (0.0 if separator else 0.49, Dialect(WHOLE_LINE, mostly_quoted), 1)
    for choice in choices:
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
    """The header's row, if any, and the first row of data."""

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_date(cell)

    def is_full(row: list[str]) -> bool:
        return len(row) >= width and not any(row[width:]) and sum(map(bool, row)) >= min(width, 2)

    # A title may look like data, as "May, 2024" does. Below one, a header needs two known names.
    needed = 1
    for index, row in enumerate(rows[:20]):
        cells = [cell for cell in row if cell]
        known = sum(_plain(cell) in names for cell in cells)
        if any(map(is_value, cells)):
            if is_full(row) and not row[0].startswith("# "):
                if needed > 1:
                    break
                needed = 2
        elif known >= needed and min(width, 2) <= len(cells) <= width:
            after = rows[index + 1] if index + 1 < len(rows) else []
            is_an_id = width == 1 and row in rows[index + 1 :]
            if not is_an_id and sum(_plain(cell) in names for cell in after) <= known:
                return index, index + 1
    full = [i for i, row in enumerate(rows) if is_full(row) and not row[0].startswith("# ")]
    if not full:
        return None, 0
    valued = [c for c in range(width) if 2 * sum(is_value(rows[i][c]) for i in full) >= len(full)]
    first = next((i for i in full if any(is_value(rows[i][c]) for c in valued)), full[0])
    if width == 1 or first == full[0]:
        return None, full[0]
    header = full[full.index(first) - 1]
    return header, header + 1


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())
