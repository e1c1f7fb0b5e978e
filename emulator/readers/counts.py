"""Read a column of counts, however its numbers were written."""

import math
import re
from collections.abc import Sequence

import numpy as np

from emulator.errors import InputError

_SPACES = "'’ \u00a0\u202f\u2009"


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+"
    return re.compile(rf"[-+]?(?=.*\d)(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?%?")


_STYLES = {
    ".": (_grammar(".", ","), str.maketrans("", "", ",%" + _SPACES)),
    ",": (_grammar(",", "."), str.maketrans(",", ".", ".%" + _SPACES)),
}


def parse_counts(
    cells: Sequence[str],
    lines: Sequence[int],
    source: str,
    comma_separated: bool,
    noun: str = "count",
) -> list[float]:
    """One style must fit the whole column. If two fit and disagree, the user must choose."""
    if all(cell.isdecimal() and len(cell) < 300 for cell in cells):
        return list(map(float, cells))
    point, comma = (_read(cells, style) for style in _STYLES)
    if len(point) == len(comma) == len(cells) and not comma_separated:
        ratios = np.array([a / b for a, b in zip(point, comma, strict=True) if b])
        if len(ratios) and not np.allclose(ratios, ratios[0]):
            at = next(i for i, (a, b) in enumerate(zip(point, comma, strict=True)) if a != b)
            raise InputError(
                f"{source}, line {lines[at]}: the {noun} '{cells[at]}' could be {point[at]:g} or "
                f"{comma[at]:g}. Save the {noun}s without thousands separators, and with other "
                "than three decimals."
            )
    values = max(point, comma, key=len)
    bad = next((i for i, value in enumerate(values) if not 0 <= value < math.inf), len(values))
    if bad < len(cells):
        raise InputError(
            f"{source}, line {lines[bad]}: the {noun} '{cells[bad][:40]}' is not a finite number "
            f"of 0 or more. Correct that line, or choose another {noun} column."
        )
    return values


def _read(cells: Sequence[str], style: str) -> list[float]:
    """The values up to the first cell that does not fit the style."""
    grammar, cleaning = _STYLES[style]
    values = []
    for cell in cells:
        try:
            values.append(float(cell.translate(cleaning) if grammar.fullmatch(cell) else ""))
        except ValueError:
            break
    return values
