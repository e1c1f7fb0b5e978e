"""Reads a column of counts, which may have thousands separators or decimal commas."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.errors import InputError

_SPACES = "'’ \u00a0\u202f\u2009"


class Style(NamedTuple):
    """Describes one way to write numbers. Both Python and pyarrow can match its pattern."""

    pattern: str
    ignored: str  # the characters that do not change the value


def _style(decimal: str, group: str) -> Style:
    """Build the style with this decimal mark, in which `group` or a space separates thousands."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+"
    number = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return Style(rf"[-+]?(?:{number})(?:[eE][-+]?\d+)?%?", f"{group}%{_SPACES}")


STYLES = {".": _style(".", ","), ",": _style(",", ".")}  # by their decimal marks


def parse_counts(
    cells: Sequence[str], lines: Sequence[int], source: str, comma_separated: bool
) -> list[float]:
    """Return the cells as numbers, in the one style that fits the whole column.

    Raise an error if a cell is not a finite number of 0 or more. If both decimal marks fit and give
    different proportions, raise an error so that the user chooses. In a comma-separated file the
    decimal point wins instead. `lines` holds each cell's line number and `source` the file's name,
    both for messages.
    """
    # Over 308 digits would overflow.
    if all(cell.isdecimal() and len(cell) < 300 for cell in cells):
        return list(map(float, cells))
    point, comma = (_read_while_fitting(cells, mark) for mark in STYLES)
    values = max(point, comma, key=len)  # the style that fits further down; the point in a tie
    bad = next((i for i, value in enumerate(values) if not 0 <= value < math.inf), len(values))
    if bad < len(cells):
        raise not_a_number(source, lines[bad], "count", cells[bad])
    if len(point) == len(comma) == len(cells) and not comma_separated:
        ratios = np.array([a / b for a, b in zip(point, comma, strict=True) if b])
        if len(ratios) and not np.allclose(ratios, ratios[0]):
            at = next(i for i, (a, b) in enumerate(zip(point, comma, strict=True)) if a != b)
            raise two_readings(source, lines[at], "count", cells[at], point[at], comma[at])
    return values


def two_readings(
    source: str, line: int, noun: str, cell: str, point: float, comma: float
) -> InputError:
    """Return the error for a cell whose value depends on which mark is the decimal one.

    `point` and `comma` are its values with each mark, and `noun` is "count" or "size".
    """
    return InputError(
        f"{source}, line {line}: the {noun} '{cell}' could be {point:g} or {comma:g}. Save the "
        f"{noun}s without thousands separators, and with other than three decimals."
    )


def not_a_number(source: str, line: int, noun: str, cell: str) -> InputError:
    """Return the error for a cell that is no valid amount. `noun` is "count" or "size"."""
    return InputError(
        f"{source}, line {line}: the {noun} '{cell[:40]}' is not a finite number of 0 or more. "
        f"Correct that line, or choose another {noun} column."
    )


def _read_while_fitting(cells: Sequence[str], mark: str) -> list[float]:
    """Return the values with this decimal mark, up to the first cell that does not fit it."""
    grammar = re.compile(STYLES[mark].pattern)
    cleaning = str.maketrans(mark, ".", STYLES[mark].ignored)
    values = []
    for cell in cells:
        if not grammar.fullmatch(cell):
            break
        values.append(float(cell.translate(cleaning)))
    return values
