"""Reads a column of sizes as bytes, whatever their units and thousands separators.

A cell such as 1.500 is ambiguous: it is 1.5 with a decimal point, and 1500 with a decimal comma.
Each block of rows therefore keeps both readings, until `settle` has seen the whole column.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Floats, Ints
from emulator.readers.cells import counts
from emulator.readers.cells.arrow_cells import bools, floats, may_contain
from emulator.readers.cells.size_units import CELL_UNIT_BYTES
from emulator.readers.columns.table_columns import PLACEHOLDER

_NUMBER_AND_UNIT = r"^\s*(?P<number>.*?)[\s\p{Zs}]*(?P<unit>[A-Za-z]*)\s*$"
_UNIT_NAMES = pa.array(list(CELL_UNIT_BYTES))
_UNIT_SIZES = pa.array(CELL_UNIT_BYTES.values(), pa.float64())
_FIRST_CELLS = 100  # are tried first, to avoid slow work on a whole block


class _Ambiguity(NamedTuple):
    """Holds a block's first ambiguous cell, and all the block's sizes with a decimal comma."""

    line: int
    cell: str
    is_in_bytes: bool  # the cell counts bytes, and no larger unit
    with_comma: Floats


class SizeBlock(NamedTuple):
    """Holds the sizes of a block of rows in bytes, before the column's decimal mark is known."""

    sizes: Floats  # NaN where a cell is no size; with a decimal point where both styles fit
    proven: frozenset[str] = frozenset()  # the decimal marks that some cell needs
    doubt: _Ambiguity | None = None  # None if no cell is ambiguous

    def changed(self, change: Callable[[Floats], Floats]) -> "SizeBlock":
        """Return a copy in which `change` has been applied to both readings of the sizes."""
        doubt = self.doubt and self.doubt._replace(with_comma=change(self.doubt.with_comma))
        return self._replace(sizes=change(self.sizes), doubt=doubt)


@np.errstate(over="ignore")  # an infinite size is no size
def read_sizes(cells: pa.Array, unit: float | Floats, lines: Sequence[int] | Ints) -> SizeBlock:
    """Read a block of cells as bytes. This is safe to call from several threads.

    `unit` is the bytes that a number without a unit counts, for all rows or for each. `lines` holds
    each cell's line number, for messages.
    """
    plain = _plain_numbers(cells)
    if plain is not None:
        sizes = plain if np.all(unit == 1) else plain * unit
        if not may_contain(cells, "."):
            return SizeBlock(sizes)
        # Plain numbers such as 1.500 are still ambiguous, unless one such as 1.5 proves the point.
        if "." in _in_both_styles(cells[:_FIRST_CELLS], 1.0, lines).proven:
            return SizeBlock(sizes, frozenset("."))
    return _in_both_styles(cells, unit, lines)


def settle(blocks: Sequence[SizeBlock], source: str, prefers_point: bool) -> list[Floats]:
    """Choose one decimal mark for the whole column, and return each block's sizes in bytes.

    `prefers_point` says that the file's format makes a decimal comma unlikely. Raise an error that
    names the file `source` if a cell is ambiguous and nothing settles it.
    """
    doubts = [block.doubt for block in blocks if block.doubt is not None]
    proven = {mark for block in blocks for mark in block.proven}
    if not doubts or _decimal_mark(doubts[0], proven, source, prefers_point) == ".":
        return [block.sizes for block in blocks]
    return [block.sizes if block.doubt is None else block.doubt.with_comma for block in blocks]


def likely_decimal_mark(cells: Sequence[str]) -> str:
    """Return "," if a cell such as 1.020.000 needs it and none needs a point, or else "."."""
    block = _in_both_styles(pa.array(cells, pa.string()), 1.0, range(len(cells)))
    return "," if block.proven == {","} else "."


def parse_sizes(
    cells: Sequence[str], unit: float, lines: Sequence[int], source: str, prefers_point: bool
) -> list[float]:
    """Return a table's column of sizes in bytes. Raise an error if a row has no valid size."""
    block = read_sizes(pa.array(cells, pa.string()), unit, lines)
    sizes = settle([block], source, prefers_point)[0]
    if len(bad := np.flatnonzero(~np.isfinite(sizes) | (sizes < 0))):
        raise counts.not_a_number(source, lines[bad[0]], "size", cells[bad[0]])
    return list(sizes.tolist())


def _decimal_mark(doubt: _Ambiguity, proven: set[str], source: str, prefers_point: bool) -> str:
    """Return the decimal mark for an ambiguous cell, or raise an error if nothing settles it.

    `proven` holds the marks that other cells of the column need. `prefers_point` says that the
    file's format makes a decimal comma unlikely. That settles a cell in a larger unit, or one whose
    decimals are .000.
    """
    if len(proven) == 1:
        return next(iter(proven))
    if not proven:
        # Bytes are whole, so 1,500 of them are not one and a half, and nor are 1.500.
        if doubt.is_in_bytes and "," in doubt.cell:
            return "."
        if prefers_point and (not doubt.is_in_bytes or ".000" in doubt.cell):
            return "."
    number = pc.extract_regex(pa.array([doubt.cell]), _NUMBER_AND_UNIT).field("number")
    point, comma = (in_style(number, mark)[0] for mark in counts.STYLES)
    raise counts.two_readings(source, doubt.line, "size", doubt.cell, point, comma)


def _plain_numbers(cells: pa.Array) -> Floats | None:
    """Read the cells quickly if all are plain numbers or missing, and otherwise return None.

    Empty cells and dashes give NaN, in a second try.
    """
    try:
        cells[:_FIRST_CELLS].cast(pa.float64())  # a cast is slow to fail
        return floats(cells)
    except pa.ArrowInvalid:
        filled = pc.if_else(pc.is_in(cells, pa.array(["", PLACEHOLDER])), None, cells)
    try:
        filled[:_FIRST_CELLS].cast(pa.float64())
        return floats(filled)
    except pa.ArrowInvalid:
        return None


def _in_both_styles(
    cells: pa.Array, unit: float | Floats, lines: Sequence[int] | Ints
) -> SizeBlock:
    """Read the cells both with a decimal point and with a decimal comma.

    A cell's own unit, as in 7.5 MB, takes the place of `unit`. The result records which marks some
    cell needs, and the first cell that has two different readings.
    """
    encoded = cells.fill_null("").dictionary_encode()
    codes = encoded.indices.to_numpy()
    parts = pc.extract_regex(encoded.dictionary, _NUMBER_AND_UNIT)
    numbers, names = pc.struct_field(parts, "number"), pc.struct_field(parts, "unit")
    own_units = _UNIT_SIZES.take(pc.index_in(pc.ascii_lower(names), _UNIT_NAMES))
    units = np.where(bools(pc.equal(names, ""))[codes], unit, floats(own_units)[codes])
    point, comma = (in_style(numbers, mark)[codes] * units for mark in counts.STYLES)
    fits_point, fits_comma = ~np.isnan(point), ~np.isnan(comma)
    needs = {".": fits_point & ~fits_comma, ",": fits_comma & ~fits_point}
    proven = frozenset(mark for mark, rows in needs.items() if rows.any())
    doubt = None
    if len(doubtful := np.flatnonzero(fits_point & fits_comma & (point != comma))):
        row = int(doubtful[0])
        with_comma = np.where(fits_comma, comma, point)
        doubt = _Ambiguity(int(lines[row]), cells[row].as_py(), units[row] == 1, with_comma)
    return SizeBlock(np.where(fits_point, point, comma), proven, doubt)


def in_style(numbers: pa.Array, mark: str) -> Floats:
    """Return the numbers as read with this decimal mark, with NaN for those that do not fit."""
    style = counts.STYLES[mark]
    fitting = pc.if_else(pc.match_substring_regex(numbers, f"^{style.pattern}$"), numbers, None)
    digits = pc.replace_substring_regex(fitting, f"[{style.ignored}]", "")
    return floats(pc.replace_substring(digits, mark, "."))
