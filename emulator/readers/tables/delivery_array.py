"""A placement delivery array, as people save or paste it."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from emulator.arrays import Ints
from emulator.errors import InputError
from emulator.readers.opening.text import read_text

STAR = 0  # in the array that is returned. Symbols count from 1
MAX_COLUMNS = 128
MAX_CELLS = 1_000_000
MAX_BYTES = 20 * 10**6
_CELLS_OF_A_HEADING = 1000
_STARS = {"*", "∗", "⋆", "★", "✱", "＊", r"\*", r"\ast", r"\star"}
_LATEX_FRAME = re.compile(
    r"\\begin\{(?:array|tabular)\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}|\\(?:begin|end)\{[\w*]+\}"
    r"|\\(?:hline|hdashline|toprule|midrule|bottomrule)|\\cline\{[^}]*\}|(?<!\\)\\[][]|\$"
)
_LATEX_BODY = re.compile(r"\\begin\{(array|tabular|\w*matrix)\}.*?\\end\{\1\}", re.DOTALL)
_LATEX_STYLE = re.compile(
    r"\\(?:(?:text|cell|row)?color(?:box)?(?:\[\w+\])?\{[^}]*\}|(?:math|text|bold)[a-z]*"
    r"|(?:bf|it|rm|bm|emph|hl|underline|boxed|fbox|circled)\b)|(?<!\\)[{}]|[\s~]"
)
# A symbol may be a tuple or a set, with commas of its own, and may end in primes.
_CELL = re.compile(r"\([^()]*\)|\{[^{}]*\}|[^\s,;|\"'\[\]]+'*")
_IN_SINGLE_QUOTES = re.compile(r"(?<![^\s,;|[])'([^'\n]+)'")
_NO_CELLS = re.compile(r"(?m)(?:^|\s)[#%].*|^[ \t]*```.*|^[-:|+ ]+$")  # comments; Markdown's frames
_EMPTY_CELL = re.compile(r"[^\s,;]\s*([,;])\s*\1[\s,;]*[^\s,;]")

Row = list[str]


def read_array(path: Path) -> Ints:
    """A row for each packet, and a column for each client. It has been found valid."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} has over {MAX_BYTES // 10**6} MB. Use a smaller array.")
    text = read_text(path)
    try:
        plain = _NO_CELLS.sub("", text)
        is_latex = "&" in plain
        _check_count(plain.count("&") if is_latex else _count_cells(plain))
        rows = _latex_rows(text) if is_latex else _plain_rows(plain)
        spelt = {cell: _one_spelling(cell) for cell in {cell for row in rows for cell in row}}
        rows = _without_heading([[spelt[cell] for cell in row] for row in rows])
        _check_shape(rows)
        numbers = dict.fromkeys(_STARS, STAR)
        for cell in dict.fromkeys(cell for row in rows for cell in row):
            numbers.setdefault(cell, len(numbers) - len(_STARS) + 1)
        array = np.array([[numbers[cell] for cell in row] for row in rows])
        _check_validity(array, rows)
    except InputError as error:
        raise InputError(f"{path} is not a placement delivery array: {error}") from None
    return array


def _count_cells(text: str) -> int:
    """It stops once there are too many."""
    return sum(1 for _ in islice(_CELL.finditer(text), MAX_CELLS + _CELLS_OF_A_HEADING + 1))


def _check_count(cells: int) -> None:
    """Refuse a huge array before it is parsed, which would take long."""
    if cells > MAX_CELLS + _CELLS_OF_A_HEADING:
        raise InputError(f"it has over {MAX_CELLS:,} cells, which is the limit. Use a smaller one.")


def _plain_rows(text: str) -> list[Row]:
    text = _IN_SINGLE_QUOTES.sub(r"\1", text)
    lines = re.split(r"\n|(?<=\]),?\s*(?=\[)", text)  # or [[*, 1], [1, *]]
    if all(len(_CELL.findall(line.partition(";")[0])) > 1 for line in lines if ";" in line):
        lines = [part for line in lines for part in line.split(";")]  # as in [* 1; 1 *]
    lines = [line for line in lines if _CELL.search(line)]
    _check_no_empty_cell(lines)
    return [[cell.replace(" ", "") for cell in _CELL.findall(line)] for line in lines]


def _check_no_empty_cell(lines: list[str]) -> None:
    """Left out, it would move the cells after it to other clients. Empty margins do no harm."""
    for number, line in enumerate(lines, start=1):
        if _EMPTY_CELL.search(line):
            raise _has_empty_cell(number)
    for separator in ",;\t|":
        if len({line.count(separator) for line in lines}) > 1:
            continue
        is_filled = np.array([[bool(x.strip()) for x in line.split(separator)] for line in lines])
        is_column = is_filled.any(axis=0)
        for number, (line, own) in enumerate(zip(lines, is_filled, strict=True), start=1):
            has_star = not _STARS.isdisjoint(_CELL.findall(line))  # a title has none
            if has_star and (own != is_column).any():
                raise _has_empty_cell(number)


def _latex_rows(text: str) -> list[Row]:
    text = re.sub(r"(?m)%.*|^[ \t]*#.*", "", text)
    bodies = [body[0] for body in _LATEX_BODY.finditer(text)]
    if len(bodies) > 1:
        raise InputError(f"it has {len(bodies)} LaTeX arrays. Keep one, or join them into one.")
    text = _LATEX_FRAME.sub("", bodies[0] if bodies else text)
    lines = re.split(r"\\\\(?:\[[^]]*\])?" if "\\\\" in text else "\n", text)
    rows = [[_LATEX_STYLE.sub("", cell) for cell in line.split("&")] for line in lines]
    rows = [row for row in rows if any(row)]
    for number, row in enumerate(rows, start=1):
        if not all(row):
            raise _has_empty_cell(number)
    return rows


def _one_spelling(cell: str) -> str:
    """01, 1.0 and Markdown's **1** are 1, and the members of a set have no order."""
    if emphasised := re.fullmatch(r"(\*\*?|`)([^*`]+)\1", cell):
        cell = emphasised[2]
    if number := re.fullmatch(r"0*(\d+)(?:\.0+)?", cell):
        return number[1]
    if members := re.fullmatch(r"\\?\{(.*?)\\?\}", cell):
        return "{" + ",".join(sorted(members[1].split(","))) + "}"
    return cell


def _has_empty_cell(row: int) -> InputError:
    return InputError(f"row {row} has an empty cell. Put a star or a symbol in each.")


def _without_heading(rows: list[Row]) -> list[Row]:
    """A title or the clients' names, above rows of stars and numbers."""
    while len(rows) > 1 and _STARS.isdisjoint(rows[0]):
        is_words = not all(cell.isdigit() for cell in rows[0])
        others = {cell for row in rows[1:] if not _STARS.isdisjoint(row) for cell in row} - _STARS
        counts_columns = rows[0] in ([str(k + n) for k in range(len(rows[0]))] for n in (0, 1))
        if not others or not (is_words or counts_columns):
            break
        is_clear = not any(map(str.isdigit, rows[0])) and all(map(str.isdigit, others))
        if len(rows[0]) == len(rows[-1]) and not is_clear:
            raise InputError(
                "its first row has no star, and may be a heading. Remove it, or if it is a "
                "packet, move it down."
            )
        rows = rows[1:]
    return rows


def _check_shape(rows: list[Row]) -> None:
    if not rows:
        raise InputError("it has no cells. Write a row of stars and symbols for each packet.")
    columns = len(rows[0])
    for number, row in enumerate(rows, start=1):
        if len(row) != columns:
            raise InputError(
                f"row {number} has {len(row)} cells, but row 1 has {columns}. Give each row a "
                "cell for each client."
            )
    if columns > MAX_COLUMNS or columns * len(rows) > MAX_CELLS:
        raise InputError(
            f"it has {len(rows):,} rows of {columns:,} columns, and the limits are {MAX_COLUMNS} "
            f"columns and {MAX_CELLS:,} cells. Use a smaller one."
        )
    has_stars = [not _STARS.isdisjoint(column) for column in zip(*rows, strict=True)]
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
    return InputError(
        f"'{cells[row][column]}' is in {where}, {problem}. Change one of those cells"
        + (", or remove row 1 if it is a heading." if is_heading else ".")
    )
