"""Read a table of ids and their counts."""

import csv
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from emulator.errors import InputError
from emulator.readers.counts import parse_counts
from emulator.readers.table_shape import Column, TableShape, is_number, sniff
from emulator.readers.text import TextFile, one_spelling
from emulator.workload.popularity import MAX_FILES, Popularity

_KINDS = ["content", "item", "video", "movie", "file", "object", "page", "article", "asset"]
CONTENT_NAMES = [
    *(kind + "id" for kind in _KINDS),
    *_KINDS,
    *("url", "uri", "path", "filename", "key", "resource", "title", "pagetitle", "name", "id"),
]
_COUNT_NAMES = [
    *("count", "counts", "views", "viewcount", "countviews", "pageviews", "requests", "hits"),
    *("requestcount", "plays", "downloads", "frequency", "freq", "popularity", "weight"),
    *("probability", "share", "total", "n"),
]
_TOTAL_NAMES = {"total", "totals", "sum", "grand total"}


def read_popularity(
    path: Path,
    content_column: Column | None = None,
    count_column: Column | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> tuple[Popularity, list[str]]:
    """The popularity, and notes on how the table was read."""
    text = TextFile(path, encoding)
    shape = sniff(text, [*CONTENT_NAMES, *_COUNT_NAMES, content_column, count_column], separator)
    content, count = _choose_columns(shape, content_column, count_column)
    notes = [*text.notes]
    try:
        lines, ids, cells = _collect(_csv_rows(text, shape), shape, content, count)
    except csv.Error:  # a stray quotation mark: take each line on its own
        lines, ids, cells = _collect(_line_rows(text, shape), shape, content, count)
    values = parse_counts(cells, lines, shape.source, shape.dialect.separator == ",")
    if ids and ids[-1].casefold().rstrip(":") in _TOTAL_NAMES and _is_sum(values):
        notes.append(f"{path.name}: left out line {lines[-1]}, which is the total of the others.")
        del ids[-1], values[-1]

    ids = one_spelling(ids)
    totals = dict.fromkeys(ids, 0.0)
    for name, value in zip(ids, values, strict=True):
        totals[name] += value
    if not any(totals.values()):
        raise InputError(f"{path} has no count above 0 in {shape.label(count)}. Choose another.")
    notes.append(
        f"{path.name}: {len(totals):,} ids from {shape.label(content)}, counts from "
        f"{shape.label(count)}, starting at line {lines[0]}."
    )
    if len(totals) < len(ids):
        notes.append(f"{path.name}: summed {len(ids) - len(totals):,} rows with a repeated id.")
    return Popularity.from_counts(totals), notes


def _choose_columns(
    shape: TableShape, content_column: Column | None, count_column: Column | None
) -> tuple[int, int]:
    if shape.width < 2:
        raise InputError(
            f"{shape.source} has one column, but a popularity table needs ids and counts. "
            "If it lists one request a line, give it as requests.trace."
        )
    content = None if content_column is None else shape.find(content_column)
    count = (
        shape.named(_COUNT_NAMES, [content]) if count_column is None else shape.find(count_column)
    )
    if content is None:
        content = shape.named(CONTENT_NAMES, [count])
    free = [index for index in shape.filled() if index not in (content, count)]
    if count is None:
        numeric = [index for index in shape.where(is_number) if index in free]
        if len(numeric) == 1 or len(shape.filled()) == 2:
            count = (numeric or free)[-1]
            free.remove(count)
    if content is None and count is not None:
        texts = [index for index in free if index not in shape.where(is_number)]
        content = next((found[0] for found in (free, texts) if len(found) == 1), None)
    if content is None or count is None or content == count:
        raise InputError(
            f"{shape.source}: say which column holds the ids and which the counts, with "
            "content_column and count_column (--content-column, --count-column). "
            + shape.overview()
        )
    return content, count


def _csv_rows(text: TextFile, shape: TableShape) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows, in which a quoted cell may span lines."""
    if not shape.dialect.quoted or shape.dialect.separator == " ":
        yield from _line_rows(text, shape)
        return
    lines = islice(text.lines(), shape.lines_before_data, None)
    reader = csv.reader(lines, strict=True, **shape.dialect.csv_options())
    for row in reader:
        yield shape.lines_before_data + reader.line_num, [cell.strip() for cell in row]


def _line_rows(text: TextFile, shape: TableShape) -> Iterator[tuple[int, list[str]]]:
    for number, line in islice(enumerate(text.lines(), start=1), shape.lines_before_data, None):
        yield number, shape.dialect.split(line)


def _collect(
    rows: Iterator[tuple[int, list[str]]], shape: TableShape, content: int, count: int
) -> tuple[list[int], list[str], list[str]]:
    lines, ids, cells = [], [], []
    for number, row in rows:
        fits = len(row) > max(content, count) and not any(row[shape.width :])
        if not any(row) or row == shape.header:
            continue
        if row[0].startswith("#") and not (fits and is_number(row[count])):
            continue
        if not fits or not row[content]:
            fault = "has no id" if fits else f"has {len(row)} cells where others have {shape.width}"
            raise InputError(
                f"{shape.source}, line {number} {fault}. Correct or remove it, and put quotation "
                "marks around any cell that holds the separator."
            )
        lines.append(number)
        ids.append(row[content])
        cells.append(row[count])
        if len(ids) > MAX_FILES:
            raise InputError(f"{shape.source} has over {MAX_FILES:,} rows. Keep the most popular.")
    return lines, ids, cells


def _is_sum(values: list[float]) -> bool:
    return len(values) > 2 and math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3)
