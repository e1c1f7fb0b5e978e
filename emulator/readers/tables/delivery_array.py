"""Reads a placement delivery array from a file or from rows, and checks that it is valid.

The array has a row for each packet and a column for each client. A cell is a *star* if the client
caches the packet, and otherwise a *symbol* that names the message which delivers it.
"""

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
    """Read and check a file's array. Stars become 0, and symbols are numbered from 1."""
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
    """Check an array given in Python, and return it with 0 for stars and symbols from 1.

    A star is "*" or None. A row may also be a line of text, with spaces between its cells.
    """
    try:
        cells = [_cells_of(row) for row in rows]
        _check_rows_are_equal(cells)
        return _valid_array(cells)
    except InputError as error:
        raise InputError(f"The rows are not a placement delivery array: {error}") from None


def _cells_of(row: object) -> Row:
    """Return a row given in Python as cells of text, with a star for None."""
    if isinstance(row, str):
        return row.split()
    if not isinstance(row, Iterable):
        raise InputError(f"{row!r} is not a row. Give a list of lists, as in [['*', 1], [1, '*']].")
    return ["*" if cell is None else str(cell).strip() for cell in row]


def _valid_array(rows: list[Row]) -> Ints:
    """Number the symbols from 1 in order of appearance, and return the array if it is valid."""
    _check_shape(rows)
    numbers = dict.fromkeys(STARS, STAR)  # every spelling of a star is 0
    for cell in dict.fromkeys(cell for row in rows for cell in row):
        numbers.setdefault(cell, len(numbers) - len(STARS) + 1)
    array = np.array([[numbers[cell] for cell in row] for row in rows])
    _check_validity(array, rows)
    return array


def _check_rows_are_equal(rows: list[Row]) -> None:
    """Raise an error unless there are rows, and all have the same number of cells."""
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
    """Raise an error if the array is too large, or its first or last column has no star.

    Such a column may hold the labels of the rows.
    """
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
    """Raise an error unless each client can decode every message that is meant for it.

    A symbol may occur only once in a column. Whoever gets a packet in a message must also cache all
    the other packets in that message.
    """
    # Both lists hold bit masks of columns: where each row has stars, and where each symbol occurs.
    stars = [int.from_bytes(row, "little") for row in np.packbits(array == STAR, 1, "little")]
    columns_of = [0] * (int(array.max()) + 1)
    rows, columns = (each.tolist() for each in np.nonzero(array))
    places = list(zip(rows, columns, array[rows, columns].tolist(), strict=True))
    for row, column, symbol in places:
        if columns_of[symbol] >> column & 1:  # the symbol is already in this column
            raise _clash_error(array, cells, (row, column), column)
        columns_of[symbol] |= 1 << column
    for row, column, symbol in places:
        # These are the other clients that get this message, but do not cache this packet.
        if lacking := columns_of[symbol] & ~stars[row] & ~(1 << column):
            raise _clash_error(array, cells, (row, column), lacking.bit_length() - 1)


def _clash_error(
    array: Ints, cells: list[Row], place: tuple[int, int], other_column: int
) -> InputError:
    """Return the error for the symbol at `place`, which clashes with its copy in `other_column`.

    `place` is a row and a column. They count from 0 here, and from 1 in the message. `cells` is the
    array as it was written. If the clash involves a first or last row without a star, the message
    adds that the row may be a heading.
    """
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
