"""Converts the sheet of an xlsx workbook that holds the table or the log to CSV text."""

import csv
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import openpyxl

from emulator.errors import InputError
from emulator.readers.columns.column_names import CLIENT_NAMES, CONTENT_NAMES, TIME_NAMES
from emulator.readers.columns.table_columns import plain

_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 200
_HEADER_ROWS = 20


class _Sheet(NamedTuple):
    """Holds the title and the cell values of one sheet."""

    title: str
    rows: list[tuple[object, ...]]

    @property
    def length(self) -> int:
        """Return the number of rows that are not empty."""
        return sum(any(cell is not None for cell in row) for row in self.rows)

    @property
    def has_numbers(self) -> bool:
        """Return whether at least two rows have a number in them."""
        return sum(any(type(cell) in (int, float) for cell in row) for row in self.rows) > 1

    @property
    def has_log_header(self) -> bool:
        """Return whether an early row names a content, and also a time or a client."""
        for row in self.rows[:-1][:_HEADER_ROWS]:  # a header needs a row below it
            names = {plain(cell) for cell in row if isinstance(cell, str)}
            if names & {*CONTENT_NAMES} and names & {*TIME_NAMES, *CLIENT_NAMES}:
                return True
        return False


def sheet_as_csv(name: str, workbook: IO[bytes], is_log: bool) -> tuple[str, IO[bytes]]:
    """Return a name for messages and the CSV text of the sheet with the log or the table.

    The name includes the sheet's title if the workbook has several. `is_log` says which of the two
    is sought.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(workbook, read_only=True, data_only=True)
            sheet = _log_sheet(_sheets(book)) if is_log else _table_sheet(_sheets(book))
            if len(book.worksheets) > 1:
                name = f"{name} (sheet {sheet.title})"
            return name, _as_csv(sheet.rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one type of error for a damaged file
        raise InputError(f"{name} is a damaged spreadsheet ({error}). Save it as CSV.") from None


def _sheets(book: openpyxl.Workbook) -> Iterator[_Sheet]:
    """Yield the visible sheets in order, cut to the limits on rows and columns."""
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs declare a wrong size
            rows = [row[:_MOST_COLUMNS] for row in islice(sheet.values, _MOST_ROWS)]
            yield _Sheet(sheet.title, rows)


def _table_sheet(sheets: Iterator[_Sheet]) -> _Sheet:
    """Return the first sheet that has numbers, or else the first sheet."""
    first = next(sheets)
    if first.has_numbers:
        return first
    return next((sheet for sheet in sheets if sheet.has_numbers), first)


def _log_sheet(sheets: Iterator[_Sheet]) -> _Sheet:
    """Return the sheet that most likely holds the log.

    That is the first with a log's header, or else the longest of the sheets up to and including the
    first that has numbers. A log need have no numbers, but it is longer than its summary. After
    that sheet, a header counts only if its sheet is longer than all of those.
    """
    best, is_past_numbers = _Sheet("", []), False
    for sheet in sheets:
        is_longer = sheet.length > best.length
        if sheet.has_log_header and (is_longer or not is_past_numbers):
            return sheet
        if is_longer and not is_past_numbers:
            best = sheet
        is_past_numbers = is_past_numbers or sheet.has_numbers
    return best


def _as_csv(rows: list[tuple[object, ...]]) -> IO[bytes]:
    """Write the rows as CSV in UTF-8, all equally wide, with 7.0 written as 7."""
    text, width = io.StringIO(), max(map(len, rows), default=0)
    writer = csv.writer(text)
    for row in rows:
        cells = [
            int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row
        ]
        writer.writerow(cells + [None] * (width - len(cells)))
    return io.BytesIO(text.getvalue().encode())
