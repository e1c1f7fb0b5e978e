"""An xlsx workbook, as the CSV text of its first sheet that has numbers."""

import csv
import io
import warnings
from itertools import islice
from typing import IO

import openpyxl

from emulator.errors import InputError

_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 200


def sheet_as_csv(name: str, workbook: IO[bytes]) -> IO[bytes]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            sheets = openpyxl.load_workbook(workbook, read_only=True, data_only=True).worksheets
            texts = []
            for sheet in (sheet for sheet in sheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some programs declare a wrong size
                rows = [row[:_MOST_COLUMNS] for row in islice(sheet.values, _MOST_ROWS)]
                texts.append(_as_csv(rows))
                if sum(any(type(cell) in (int, float) for cell in row) for row in rows) > 1:
                    return texts[-1]
            return texts[0]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one type of error for a damaged file
        raise InputError(f"{name} is a damaged spreadsheet ({error}). Save it as CSV.") from None


def _as_csv(rows: list[tuple[object, ...]]) -> IO[bytes]:
    text, width = io.StringIO(), max(map(len, rows), default=0)
    writer = csv.writer(text)
    for row in rows:
        cells = [
            int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row
        ]
        writer.writerow(cells + [None] * (width - len(cells)))
    return io.BytesIO(text.getvalue().encode())
