"""A placement delivery array, from a file or from rows, and the checks that it is one."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from emulator.arrays import Ints
from emulator.errors import InputError
from emulator.readers.opening.text import read_text
from emulator.readers.tables.array_cells import MAX_CELLS, STARS, Row, read_cells

STAR = 0  # in the array that is returned. Symbols count from 1
MAX_COLUMNS = 128
MAX_BYTES = 20 * 10**6


def read_array(path: Path) -> Ints:
    """A row for each packet, and a column for each client. It has been found valid."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} has over {MAX_BYTES // 10**6} MB. Use a smaller array.")
    text, name = read_text(path), str(path)
    try:
        rows, is_transposed = read_cells(text)
        _check_rows_are_equal(rows)
        if is_transposed:
            rows, name = list(map(list, zip(*rows, strict=True))), f"{path}, once transposed,"
        return _valid_array(rows)
    except InputError as error:
        raise InputError(f"{name} is not a placement delivery array: {error}") from None


def array_of_rows(rows: Iterable[Iterable[object]]) -> Ints:
    """The same from Python, where a star is "*" or None. A row may also be a line of text."""
    try:
        cells = [_cells_of(row) for row in rows]
        _check_rows_are_equal(cells)
        return _valid_array(cells)
    except InputError as error:
        raise InputError(f"The rows are not a placement delivery array: {error}") from None


def _cells_of(row: object) -> Row:
    if isinstance(row, str):
        return row.split()
    if not isinstance(row, Iterable):
        raise InputError(f"{row!r} is not a row. Give a list of lists, as in [['*', 1], [1, '*']].")
    return ["*" if cell is None else str(cell).strip() for cell in row]


def _valid_array(rows: list[Row]) -> Ints:
    _check_shape(rows)
    numbers = dict.fromkeys(STARS, STAR)
    for cell in dict.fromkeys(cell for row in rows for cell in row):
        numbers.setdefault(cell, len(numbers) - len(STARS) + 1)
    array = np.array([[numbers[cell] for cell in row] for row in rows])
    _check_validity(array, rows)
    return array


def _check_rows_are_equal(rows: list[Row]) -> None:
    if not rows:
        raise InputError("it has no cells. Write a row of stars and symbols for each packet.")
    columns = len(rows[0])
    for number, row in enumerate(rows, start=1):
        if len(row) != columns:
            cells = "1 cell" if len(row) == 1 else f"{len(row)} cells"
            raise InputError(
                f"row {number} has {cells}, but row 1 has {columns}. Give each row a cell for "
                "each client, and remove any other text."
            )


def _check_shape(rows: list[Row]) -> None:
    columns = len(rows[0])
    if columns > MAX_COLUMNS or columns * len(rows) > MAX_CELLS:
        raise InputError(
            f"it has {len(rows):,} rows of {columns:,} columns, and the limits are {MAX_COLUMNS} "
            f"columns and {MAX_CELLS:,} cells. Use a smaller one."
        )
    has_stars = [not STARS.isdisjoint(column) for column in zip(*rows, strict=True)]
    if not any(has_stars):
        raise InputError("it has no star. Write * where a client caches a packet.")
    if not has_stars[0] or not has_stars[-1]:
        raise InputError(
            f"its {'last' if has_stars[0] else 'first'} column has no star, and may label the "
            "rows. Remove it, or if it is a client, move it between the others."
        )


def _check_validity(array: Ints, cells: list[Row]) -> None:
    """Whoever gets a packet in a message must cache the packets of all the others in it."""
    # As masks of columns: those that a row's stars are in, and those that a symbol is in.
    stars = [int.from_bytes(row, "little") for row in np.packbits(array == STAR, 1, "little")]
    columns_of = [0] * (int(array.max()) + 1)
    rows, columns = (each.tolist() for each in np.nonzero(array))
    places = list(zip(rows, columns, array[rows, columns].tolist(), strict=True))
    for row, column, symbol in places:
        if columns_of[symbol] >> column & 1:
            raise _clash(array, cells, (row, column), column)
        columns_of[symbol] |= 1 << column
    for row, column, symbol in places:
        if lacking := columns_of[symbol] & ~stars[row] & ~(1 << column):
            raise _clash(array, cells, (row, column), lacking.bit_length() - 1)


def _clash(array: Ints, cells: list[Row], place: tuple[int, int], other_column: int) -> InputError:
    row, column = place
    other_row = int(np.argmax(array[:, other_column] == array[row, column]))
    both = sorted([(row + 1, column + 1), (other_row + 1, other_column + 1)])
    where = " and ".join(f"row {r}, column {c}" for r, c in both)
    problem = f"so row {row + 1}, column {other_column + 1} must be a star"
    if row == other_row or column == other_column:
        problem = "but equal symbols must lie in different rows and columns"
    is_heading = 0 in (row, other_row) and array[0].all()
    last = len(array) - 1
    fix = "Change one of those cells"
    if is_heading:
        fix += ", or remove row 1 if it is a heading"
    elif last in (row, other_row) and array[last].all():
        fix += f", or remove row {last + 1} if it labels the columns"
    return InputError(f"'{cells[row][column]}' is in {where}, {problem}. {fix}.")
