"""`--where`: conditions that keep or drop a log's lines by the cells of any column."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emulator.arrays import Bools
from emulator.errors import InputError
from emulator.readers.cells.arrow_cells import matches
from emulator.readers.columns.table_columns import Columns

_CONDITION = re.compile(r"\s*(?P<column>[^=]*?[^=!\s])\s*(?P<sign>!=|==?)\s*(?P<value>.*?)\s*")
_VALUES_SHOWN = 5


class Condition(NamedTuple):
    column: str
    value: str
    keeps: bool  # the lines that have the value; or else it drops them


def parse_condition(text: str) -> Condition:
    match = _CONDITION.fullmatch(text)
    if match is None:
        raise InputError(
            f"where (--where) is '{text}'. Write COLUMN=VALUE to keep only those lines, or "
            "COLUMN!=VALUE to leave them out."
        )
    return Condition(match["column"], match["value"], keeps=match["sign"] != "!=")


class LineFilter:
    """A line stays if it has one of the values to keep in each such column, and none to drop."""

    def __init__(self, columns: Columns, texts: Sequence[str]) -> None:
        self._columns = columns
        self._values: dict[tuple[int, bool], list[str]] = {}  # by column, and whether they keep
        for condition in map(parse_condition, texts):
            key = (columns.find(condition.column), condition.keeps)
            self._values.setdefault(key, []).append(condition.value)

    @property
    def used(self) -> list[int]:
        return sorted({column for column, _ in self._values})

    def keeps(self, cells: Mapping[int, pa.Array], count: int) -> Bools:
        """Which of so many rows stay."""
        is_kept = np.ones(count, bool)
        for (column, keeps), values in self._values.items():
            is_kept &= matches(cells[column], _any_of(values)) == keeps
        return is_kept

    def examples(self) -> str:
        """What its columns hold in the first lines, for a user whose conditions keep nothing."""
        said = []
        for column in self.used:
            values = list(dict.fromkeys(self._columns.cells(column)))[:_VALUES_SHOWN]
            listed = ", ".join(repr(value[:40]) for value in values) or "no value"
            said.append(f"{self._columns.label(column)} has {listed}")
        return "; ".join(said)


def _any_of(values: list[str]) -> str:
    """A pattern for these values in any case. pandas may have saved 200 as 200.0."""
    patterns = [re.escape(value) + r"(?:\.0+)?" * value.isdecimal() for value in values]
    return rf"(?i)^\s*(?:{'|'.join(patterns)})\s*$"
