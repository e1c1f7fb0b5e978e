"""Reads the cells of a placement delivery array from text, as people save or paste it.

The array has a row for each packet and a column for each client. A cell is a *star* if the client
caches the packet, and otherwise a *symbol* that names the message which delivers it. Text around
the array is left out, but a line that could be either text or a packet is refused.
"""

import re
from itertools import islice
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from emulator.errors import InputError

MAX_CELLS = 1_000_000
_CELLS_OF_A_HEADING = 1000  # allowed beyond the limit, until headings have been dropped
STARS = {"*", "∗", "⋆", "★", "✱", "＊", r"\*", r"\ast", r"\star"}
_LATEX_FRAME = re.compile(
    r"\\begin\{(?:array|tabular)\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}|\\(?:begin|end)\{[\w*]+\}"
    r"|\\(?:hline|hdashline|toprule|midrule|bottomrule)|\\cline\{[^}]*\}|(?<!\\)\\[][]|\$"
)
_LATEX_BODY = re.compile(
    r"\\begin\{(array|tabular|\w*[Mm]atrix)\}.*?\\end\{\1\}"
    r"|\\(?:p|border)?matrix\s*\{(?:[^{}]++|\{(?:[^{}]++|\{[^{}]*\})*+\})*+\}",
    re.DOTALL,
)
_LATEX_STYLE = re.compile(
    r"\\(?:(?:text|cell|row)?color(?:box)?(?:\[\w+\])?\{[^}]*\}|(?:math|text|bold)[a-z]*"
    r"|(?:bf|it|rm|bm|emph|hl|underline|boxed|fbox|circled)\b)|(?<!\\)[{}]|[\s~]"
)
# A symbol may be a tuple or a set, with commas of its own, and may end in primes.
_CELL = re.compile(r"\([^()]*\)|\{[^{}]*\}|[^\s,;|\"'\[\]]+'*")
_IN_SINGLE_QUOTES = re.compile(r"(?<![^\s,;|[])'([^'\n]+)'")
_NO_CELLS = re.compile(r"(?m)(?:^|\s)[#%].*|^[ \t]*```.*|^[-:|+ ]+$")  # comments; Markdown's frames
_EMPTY_CELL = re.compile(r"[^\s,;]\s*([,;])\s*\1[\s,;]*[^\s,;]")
_TRANSPOSE = (
    r"(?:\^(?:[\s{]|\\!)*(?:\\(?:math\w+|text\w*|rm|sf)[\s{]*)?"
    r"(?:\\top|\\intercal|\\prime|[Tt]\b)|['ᵀ])"
)
_CLOSING_BRACKETS = re.compile(r"(?:\s|\\right|\\[Bb]igg?r?|\\[,;! ]|[])}])*")
_PLAIN_TRANSPOSE = re.compile(
    r"(?:(?<=\])\)?(?:\.?'|\.T)"  # as in MATLAB and numpy
    r"|(?:\n *[])]? *\^?|(?<=[]) ])\^|(?<=[]) ])(?=[⊤ᵀ]))\{?(?:[T⊤ᵀ]|\\top)\}?)[\s;]*\Z"
)
_NAME_OF_A_CLIENT = re.compile(r"(?i)user|client|u_?\d")
_MARKED_SYMBOL = re.compile(r"(\\(?!bar|overline|(?:wide)?(?:tilde|hat)|dot)[a-zA-Z]+)(\d+|\*)")
_RULE_AFTER_LABELS = re.compile(r"\{\|?[clr]\|+[clr]{2}")  # as in \begin{array}{c|ccc}

Row = list[str]


class Cells(NamedTuple):
    """Holds an array's cells as they are printed, and whether its rows are the clients."""

    rows: list[Row]  # as they are printed, without headings, labels or a caption
    is_transposed: bool


def read_cells(text: str) -> Cells:
    """Parse plain text, Markdown or LaTeX into cells. Text with an & is taken as LaTeX.

    Comments, headings, labels and captions are dropped. The array counts as transposed if a mark
    such as ^T follows it, or if LaTeX labels name its rows as users.
    """
    plain = _NO_CELLS.sub("", text)
    if re.search(rf"{_TRANSPOSE}[\s}}&]*=", plain.replace("'", "")):
        raise InputError(
            "its name is transposed, so it is unclear whether the clients are its rows or its "
            "columns. Remove the name, and put ^T after the array if the clients are its rows."
        )
    if "&" in plain:
        _check_count(plain.count("&"))
        rows, is_transposed = _latex_cells(text)
    else:
        _check_count(_count_cells(plain))
        plain, marks = _PLAIN_TRANSPOSE.subn("", plain)  # count and remove a final ^T or the like
        rows, is_transposed = _plain_rows(plain), marks > 0
    spelt = {cell: _one_spelling(cell) for cell in {cell for row in rows for cell in row}}
    _check_no_unknown_command(set(spelt.values()))
    rows = _without_heading([[spelt[cell] for cell in row] for row in rows])
    return Cells(_without_caption(rows), is_transposed)


def _count_cells(text: str) -> int:
    """Count the cells of plain text, but stop as soon as they are over the limit."""
    return sum(1 for _ in islice(_CELL.finditer(text), MAX_CELLS + _CELLS_OF_A_HEADING + 1))


def _check_count(cells: int) -> None:
    """Refuse a huge array before it is parsed, which would take long."""
    if cells > MAX_CELLS + _CELLS_OF_A_HEADING:
        raise InputError(f"it has over {MAX_CELLS:,} cells, which is the limit. Use a smaller one.")


def _plain_rows(text: str) -> list[Row]:
    """Split text that is not LaTeX into rows of cells, also from nested lists or MATLAB's form.

    A semicolon ends a row only if each line that has one has several cells before it. Otherwise
    semicolons separate cells, as in a CSV file. An empty cell between separators is an error.
    """
    text = _IN_SINGLE_QUOTES.sub(r"\1", text)
    lines = re.split(r"\n|(?<=\]),?\s*(?=\[)", text)  # or [[*, 1], [1, *]]
    if all(len(_CELL.findall(line.partition(";")[0])) > 1 for line in lines if ";" in line):
        lines = [part for line in lines for part in line.split(";")]  # as in [* 1; 1 *]
    lines = [line for line in lines if _CELL.search(line)]
    _check_no_empty_cell(lines)
    return [[cell.replace(" ", "") for cell in _CELL.findall(line)] for line in lines]


def _check_no_empty_cell(lines: list[str]) -> None:
    """Raise an error if a cell between separators is empty. Empty margins are allowed.

    Skipping such a cell would move the cells after it to other clients.
    """
    for number, line in enumerate(lines, start=1):
        if _EMPTY_CELL.search(line):
            raise _empty_cell_error(number)
    # If every line has a separator equally often, the text is a grid. A row with a star must then
    # fill every column that any row fills.
    for separator in ",;\t|":
        if len({line.count(separator) for line in lines}) > 1:
            continue
        is_filled = np.array([[bool(x.strip()) for x in line.split(separator)] for line in lines])
        is_column = is_filled.any(axis=0)
        for number, (line, own) in enumerate(zip(lines, is_filled, strict=True), start=1):
            has_star = not STARS.isdisjoint(_CELL.findall(line))  # a title has none
            if has_star and (own != is_column).any():
                raise _empty_cell_error(number)


def _latex_cells(text: str) -> Cells:
    """Return the cells of the one LaTeX array in the text, or of bare rows with & between cells.

    The result is marked as transposed if labels name the rows as users, or if a mark such as ^T
    follows the array. Several arrays are an error.
    """
    text = re.sub(r"(?m)%.*|^[ \t]*#.*", "", text)
    bodies = list(_LATEX_BODY.finditer(text))
    if len(bodies) > 1:
        raise InputError(f"it has {len(bodies)} LaTeX arrays. Keep one, or join them into one.")
    if not bodies:
        return _latex_rows(text)
    (body,) = bodies
    rows, has_clients_as_rows = _latex_rows(body[0])
    return Cells(rows, has_clients_as_rows or _starts_with_transpose(text[body.end() :]))


def _starts_with_transpose(after: str) -> bool:
    """Return whether the text after a LaTeX array transposes it, as ^T does.

    Closing brackets and a subscript may come first. Any other superscript raises an error.
    """
    rest = _CLOSING_BRACKETS.sub("", after, count=1)
    rest = re.sub(r"^_(?:\{[^{}]*\}|\w)", "", rest)  # its size, as in _{4 \times 6}
    if re.match(_TRANSPOSE, rest):
        return True
    if rest.startswith("^"):
        raise InputError("it is followed by a ^ that is no transpose. Remove that, or write ^T.")
    return False


def _latex_rows(text: str) -> Cells:
    """Split a LaTeX array's body into cells, without its rules, styles and labels.

    In an array without stars, empty cells stand for stars if each column has equally many. Any
    other empty cell is an error.
    """
    # With a vertical rule after the first column, an empty cell may be the corner of the labels, so
    # it is not taken for a star.
    has_ruled_labels = bool(_RULE_AFTER_LABELS.search(text))
    text = re.sub(r"\\cr\b", r"\\\\", _LATEX_FRAME.sub("", text))
    text = re.sub(r"\\(?:p|border)?matrix\b", "", text)
    lines = re.split(r"\\\\(?:\[[^]]*\])?" if "\\\\" in text else "\n", text)
    rows = [[_LATEX_STYLE.sub("", cell) for cell in line.split("&")] for line in lines]
    rows = [row for row in rows if any(row) or len(row) > 1]  # drop blank lines
    has_clients_as_rows = False
    if any(map(_has_star, rows)):
        rows, has_clients_as_rows = _without_labels([row for row in rows if any(row)])
    elif not has_ruled_labels and _has_equal_blanks(rows):
        rows = [[cell or "*" for cell in row] for row in rows]
    for number, row in enumerate(rows, start=1):
        if not all(row):
            raise _empty_cell_error(number)
    return Cells(rows, has_clients_as_rows)


def _has_star(row: Row) -> bool:
    return not STARS.isdisjoint(row)


def _without_labels(rows: list[Row]) -> Cells:
    """Drop the first row and column if they are labels.

    They are if neither has a star and the top left cell is empty. The result is marked as
    transposed if the labels name the rows as users.
    """
    first_column = [row[0] for row in rows]
    corner = first_column[0]
    if corner or _has_star(rows[0]) or _has_star(first_column):
        return Cells(rows, is_transposed=False)
    has_clients_as_rows = all(map(_NAME_OF_A_CLIENT.match, first_column[1:]))
    return Cells([row[1:] for row in rows[1:]], has_clients_as_rows)


def _check_no_unknown_command(symbols: set[str]) -> None:
    """Refuse a symbol that is an unknown LaTeX command around another symbol of the array.

    The command may only colour or mark that symbol, or it may make a different one. Braces have
    already been removed, so the symbol directly follows the command's name.
    """
    for symbol in sorted(symbols):
        marked = _MARKED_SYMBOL.fullmatch(symbol)
        if marked and marked[2] in symbols:
            raise InputError(
                f"a cell has the command {marked[1]} around {marked[2]}, so it is unclear whether "
                "that is another symbol. Remove the command, or give the symbol a name of its own."
            )


def _has_equal_blanks(rows: list[Row]) -> bool:
    """Return whether all columns have equally many empty cells, as if those stood for stars."""
    return len({column.count("") for column in zip(*rows, strict=False)}) == 1


def _one_spelling(cell: str) -> str:
    """Normalise a cell: 01, 1.0 and Markdown's **1** become 1, and a set's members are sorted."""
    if emphasised := re.fullmatch(r"(\*\*?|`)([^*`]+)\1", cell):
        cell = emphasised[2]
    if number := re.fullmatch(r"0*(\d+)(?:\.0+)?", cell):
        return number[1]
    if members := re.fullmatch(r"\\?\{(.*?)\\?\}", cell):
        return "{" + ",".join(sorted(members[1].split(","))) + "}"
    return cell


def _empty_cell_error(row: int) -> InputError:
    """Return the error for an empty cell in this row, which counts from 1."""
    return InputError(f"row {row} has an empty cell. Put a star or a symbol in each.")


def _without_heading(rows: list[Row]) -> list[Row]:
    """Drop a title or the clients' names from above the rows of stars and symbols.

    Raise an error if such a row could just as well be a packet that no client caches. A row without
    a star is a candidate if it has words, or counts the columns from 0 or 1. It is surely a heading
    if its width differs from the last row's, or if it has only words and the symbols are numbers.
    """
    while len(rows) > 1 and not _has_star(rows[0]):
        has_words = not all(cell.isdigit() for cell in rows[0])
        symbols = {cell for row in rows[1:] if _has_star(row) for cell in row} - STARS
        counts_columns = rows[0] in ([str(k + n) for k in range(len(rows[0]))] for n in (0, 1))
        if not symbols or not (has_words or counts_columns):
            break
        is_words_over_numbers = not any(map(str.isdigit, rows[0])) and all(
            map(str.isdigit, symbols)
        )
        if len(rows[0]) == len(rows[-1]) and not is_words_over_numbers:
            raise InputError(
                "its first row has no star, and may be a heading. Remove it, or if it is a "
                "packet, move it down."
            )
        rows = rows[1:]
    return rows


def _without_caption(rows: list[Row]) -> list[Row]:
    """Drop a caption from below the array, and refuse any other row that may be text.

    A caption is recognised only if all symbols are plain numbers. Any other row without a star must
    have cells in the style of the symbols in the rows with stars.
    """
    symbols = {cell for row in rows if _has_star(row) for cell in row} - STARS
    styles = set(map(_symbol_style, symbols))
    if not styles:
        return rows
    # "0" is the style of plain numbers.
    while styles == {"0"} and not _has_star(rows[-1]) and _is_words(rows[-1], len(rows[0])):
        rows = rows[:-1]
    for row in rows:
        if not _has_star(row) and not styles.issuperset(map(_symbol_style, row)):
            raise InputError(
                f"the line '{shorten(' '.join(row), 60)}' has no star, and its cells are unlike "
                "the symbols. Remove it, or if it is a packet, name its symbols like the others."
            )
    return rows


def _is_words(row: Row, columns: int) -> bool:
    """Return whether a row seems to be a caption: it has no number, or words and a wrong width."""
    numbers = sum(map(str.isdigit, row))
    return numbers == 0 or (numbers < len(row) and len(row) != columns)


def _symbol_style(symbol: str) -> str:
    """Return a key that symbols of one style share, such as 7 and 12, s1 and s2, or a and b.

    The key of plain numbers is "0".
    """
    if symbol[0] in "({":
        return symbol[0]
    if re.search(r"\d", symbol):
        return re.sub(r"\d+", "0", symbol).rstrip("'")
    if len(symbol.rstrip("'")) == 1:
        return "A" if symbol.isupper() else "a"
    return "command" if symbol.startswith("\\") else "word"
