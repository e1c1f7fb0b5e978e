"""Reads a popularity table, which has a column of ids and a column of their request counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.errors import InputError
from emulator.readers.cells.counts import parse_counts
from emulator.readers.cells.size_units import bytes_per_unit
from emulator.readers.columns import size_columns
from emulator.readers.columns.column_names import CONTENT_NAMES, COUNT_NAMES
from emulator.readers.columns.table_columns import Column, Columns, is_number, is_stamp
from emulator.readers.opening.text import merge_accent_spellings
from emulator.readers.tables.table_rows import Table, is_total, only_table, totals
from emulator.workload.popularity import MAX_FILES, Popularity

_NOT_COUNTS = ["status", "rank", "year", "duration", "time", "timestamp", "requesttime"]
_NO_COUNT = {"", "-", "–", "—", "--", "n/a"}
_NO_HEADING = _NO_COUNT | {"nan", "inf"}  # words that may stand among the counts


@dataclass(frozen=True)
class TableOptions:
    """Holds the user's options for reading a popularity table.

    None leaves a choice to the reader, except that sizes are read only if their column is given.
    """

    content_column: Column | None = None
    count_column: Column | None = None
    separator: str | None = None
    encoding: str | None = None
    size_column: Column | None = None
    repeated_ids: str = "sum"  # or "max": how the counts of a repeated id are combined


class _Entry(NamedTuple):
    """Holds one data row of the table, with its cells still as text."""

    line: int  # from 1
    name: str  # the id
    amount: str  # the count
    size: str


def read_popularity(path: Path, options: TableOptions) -> tuple[Popularity, list[str]]:
    """Read a table, and return the popularity and notes on how the table was read.

    Ids are text, so 007 is not 7 and NA is an id. Totals, rows with an empty count and a second
    table below the first are left out, each with a note. An id that occurs on several rows gets the
    sum or the largest of their counts, as the options say, and the largest of their sizes.
    """
    given = [options.content_column, options.count_column, options.size_column]
    table = only_table(path, given, options.separator, options.encoding)
    columns, notes = table.columns, list[str]()
    size = None if options.size_column is None else columns.find(options.size_column)
    content, count = _choose_columns(table, options, size)
    entries = list(_entries(table, content, count, size, notes))
    amounts = [entry.amount for entry in entries]
    line_numbers = [entry.line for entry in entries]
    values = parse_counts(amounts, line_numbers, columns.source, table.separator == ",")
    if left_out := totals([entry.name for entry in entries], values):
        lines = ", ".join(str(entries[row].line) for row in sorted(left_out)[:5])
        notes.append(f"left out line {lines}, which is the total of the others.")
        values = [value for row, value in enumerate(values) if row not in left_out]
        entries = [entry for row, entry in enumerate(entries) if row not in left_out]
    if nameless := next((entry for entry in entries if not entry.name), None):
        raise _bad_line(columns, nameless.line, "has no id")
    if not any(values):
        raise InputError(f"{path} has no count above 0 in {columns.label(count)}. Choose another.")

    ids = merge_accent_spellings([entry.name for entry in entries])
    counts = _by_id(ids, values, options.repeated_ids, notes)
    popularity, about_sizes = Popularity.from_counts(counts), ""
    if size is not None:
        largest = _by_id(ids, _sizes(table, size, entries), "max", [])
        if max(largest.values()) > 1e15:
            raise InputError(f"{path} has a size over 1e15 bytes. Choose another size_column.")
        # `popularity.ids` are in the order of their ranks.
        sizes = np.array([round(largest[name]) for name in popularity.ids or ()])
        popularity = replace(popularity, sizes=sizes)
        about_sizes = f"sizes from {columns.label(size)}, "
    origins = f"ids from {columns.labels(content)}, counts from {columns.label(count)}"
    notes.insert(0, f"{len(counts):,} {origins}, {about_sizes}starting at line {entries[0].line}.")
    return popularity, [*table.notes, *(f"{path.name}: {note}" for note in notes)]


def _sizes(table: Table, column: int, entries: list[_Entry]) -> list[float]:
    """Return the size of each entry in bytes, using any unit in the name of the column."""
    from emulator.readers.cells.size_cells import parse_sizes  # pyarrow is slow to load

    cells, lines = [entry.size for entry in entries], [entry.line for entry in entries]
    unit = bytes_per_unit(table.columns.name(column))
    return parse_sizes(cells, unit, lines, table.columns.source, table.separator == ",")


def _choose_columns(table: Table, options: TableOptions, size: int | None) -> tuple[list[int], int]:
    """Return the columns of the ids and the column of the counts, or raise an error if unclear.

    The user's options go first, then the usual names, and then the only column that could fit.
    `size` is the column of sizes, if any.
    """
    columns = table.columns
    if columns.width < 2:
        raise InputError(
            f"{columns.source} has one column, but a popularity table needs ids and counts. "
            "If it lists one request a line, give it as requests.trace."
        )
    content = [] if options.content_column is None else columns.find_all(options.content_column)
    if options.count_column is None:
        count = next(iter(columns.named(COUNT_NAMES, [*content, size])), None)
    else:
        count = columns.find(options.count_column)
    # These columns have cells, and no role yet.
    free = [column for column in columns.filled() if column not in (*content, count, size)]
    numeric = [column for column in columns.where(is_number) if column in free]
    named = [column for column in columns.named(CONTENT_NAMES) if column in free]
    columns_needed = 2 if count is None else 1  # for the ids, and for the counts if none are named
    if len(free) > columns_needed and len(numeric) < len(free):  # row numbers, beside real ids
        free = [c for c in free if not columns.is_row_number(c) or named == [c]]
    content = content or [column for column in named if column in free][:1]
    free = [column for column in free if column not in content]
    if count is None:
        count = _unnamed_count(table, free, bool(content))
        free = [column for column in free if column != count]
    if not content and count is not None:
        texts = [column for column in free if column not in numeric]
        undated = [column for column in texts if not columns.mostly(column, is_stamp)]
        titles = [c for c in texts if "".join(columns.names[c : c + 1]).endswith(("title", "url"))]
        # Narrow the candidates down until exactly one is left.
        content = next((found for found in (free, texts, undated, titles) if len(found) == 1), [])
    if not content or count is None or count in content:
        raise InputError(
            f"{columns.source}: say which column holds the ids and which the counts, with "
            "content_column and count_column (--content-column, --count-column). If it lists one "
            f"request a line, give it as requests.trace. {columns.overview()}"
        )
    return content, count


def _unnamed_count(table: Table, free: list[int], has_content: bool) -> int | None:
    """Return the one column in `free` that can hold the counts, or None if that is unclear.

    `free` lists the columns without a role, which include the ids unless `has_content`. Sizes,
    times and statuses cannot be counts. If the ids and counts are the only two columns, the last is
    taken even if both or neither have numbers.
    """
    columns = table.columns
    width = len(free) + 1 if has_content else len(free)
    not_counts = columns.named(_NOT_COUNTS) + size_columns.all_size_columns(columns)
    if width > 2:
        not_counts += columns.where(is_stamp)
    numeric = [c for c in columns.where(is_number) if c in free and c not in not_counts]
    if len(numeric) == 1:
        return numeric[0]
    if width != 2 or free[-1] in not_counts:
        return None
    # Sorted output of `uniq -c` has falling counts in the first column, so the last may be the ids.
    if len(numeric) == 2 and table.separator == " ":
        first, second = (
            [float(x) for x in columns.cells(c) if x.isascii() and x.isdigit()] for c in numeric
        )
        if len(first) > 2 and _is_falling(first) and not _is_falling(second):
            return None
    return (numeric or free)[-1]


def _is_falling(values: list[float]) -> bool:
    """Return whether the values never rise."""
    return values == sorted(values, reverse=True)


def _entries(
    table: Table, content: list[int], count: int, size: int | None, notes: list[str]
) -> Iterator[_Entry]:
    """Yield the data rows of the first table, and add to `notes` what was left out.

    Blank rows, comments, repeated headers and rows without a count are skipped, but rows of totals
    are left for the caller to drop. `content`, `count` and `size` are indices of columns. A second
    table starts at a row of words after a blank row or a comment. A row with too many cells is an
    error, as is one that ends with a number before the column of counts.
    """
    columns, uncounted, yielded, after_gap = table.columns, list[int](), 0, False
    for line, row in table.rows:
        cells = row + [""] * (columns.width - len(row))
        name = " ".join(cells[column] for column in content).strip()
        is_wide = bool(name) and any(row[columns.width :])  # a total may have its label last
        is_comment = cells[0].startswith("#") and (is_wide or not is_number(cells[count]))
        if not any(row) or is_comment or row == columns.header:
            after_gap = row != columns.header
            continue
        is_heading = sum(map(bool, row)) > 1 and not any(map(is_number, row))
        if yielded and after_gap and is_heading and cells[count].lower() not in _NO_HEADING:
            notes.append(f"left out the second table, from line {line}.")
            break
        if is_wide or (len(row) <= count and is_number(row[-1]) and len(row) > 1):
            raise _bad_line(
                columns, line, f"has {len(row)} cells where others have {columns.width}"
            )
        if cells[count].lower() in _NO_COUNT:
            uncounted.append(line)
            continue
        yielded, after_gap = yielded + 1, False
        if yielded > MAX_FILES:
            raise InputError(
                f"{columns.source} has over {MAX_FILES:,} rows. Keep the most popular."
            )
        size_cell = "" if size is None else cells[size]
        if size is not None and not size_cell and is_total(name):
            size_cell = "0"  # a total needs no size, as the caller drops it
        yield _Entry(line, name, cells[count], size_cell)
    if uncounted:
        notes.append(
            f"left out {len(uncounted):,} rows with an empty count; the first is line "
            f"{uncounted[0]}."
        )


def _by_id(ids: list[str], values: list[float], rule: str, notes: list[str]) -> dict[str, float]:
    """Combine the values of each id by `rule`, which is "sum" or "max", and note any repeats.

    Another note warns if summed values look like running totals: of the changes from an id's row to
    its next, at least 98% go in the same direction.
    """
    result: dict[str, float] = {}
    latest: dict[str, float] = {}  # each repeated id's value on its latest row
    rises = falls = 0
    for name, value in zip(ids, values, strict=True):
        if name in result:
            before = latest.get(name, result[name])
            if value > before:
                rises += 1
            elif value < before:
                falls += 1
            latest[name] = value
            value = max(result[name], value) if rule == "max" else result[name] + value
        result[name] = value
    if repeats := len(ids) - len(result):
        done = "kept the largest count over" if rule == "max" else "summed"
        notes.append(f"{done} {repeats:,} rows with a repeated id.")
    if rule == "sum" and rises + falls > 1 and min(rises, falls) <= (rises + falls) / 50:
        notes.append(
            "each id's counts only move one way, as running totals do. If they are, set "
            'library.repeated_ids = "max" (--repeated-ids max).'
        )
    return result


def _bad_line(columns: Columns, line: int, fault: str) -> InputError:
    """Return the error for a faulty line. `fault` continues a sentence, as "has no id" does."""
    return InputError(
        f"{columns.source}, line {line} {fault}. Correct or remove it, and put quotation marks "
        "around any cell that holds the separator."
    )
