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

_CONDITION = re.compile(
    r"\s*(?P<column>[^=<>~]*?[^=!<>~\s])\s*(?P<sign>!=|==?)\s*(?P<value>.*?)\s*"
)
_VALUES_SHOWN = 5


class Condition(NamedTuple):
    column: str
    value: str
    keeps: bool  # the lines that have the value; or else it drops them

    @property
    def pattern(self) -> str:
        """For the cells that have its value, in any case. pandas may have saved 200 as 200.0."""
        value = ".*".join(map(re.escape, self.value.split("*")))
        if self.value.isdecimal():
            value += r"(?:\.0+)?"
        return rf"(?i)^\s*{value}\s*$"


def parse_condition(text: str) -> Condition:
    match = _CONDITION.fullmatch(text)
    if match is None:
        raise InputError(
            f"where (--where) is '{text}'. Write COLUMN=VALUE to keep only those lines, or "
            "COLUMN!=VALUE to leave them out. There is no other comparison, but * is any text."
        )
    return Condition(match["column"], match["value"], keeps=match["sign"] != "!=")


class LineFilter:
    """A line stays if it has one of the values to keep in each such column, and none to drop."""

    def __init__(self, columns: Columns, texts: Sequence[str]) -> None:
        self._columns = columns
        self._conditions = {text: parse_condition(text) for text in texts}
        self._column_of = {
            text: columns.find(each.column) for text, each in self._conditions.items()
        }
        self.found: set[str] = set()  # the conditions whose value some line has had

    @property
    def used(self) -> list[int]:
        return sorted(set(self._column_of.values()))

    def keeps(self, cells: Mapping[int, pa.Array], count: int) -> Bools:
        """Which of so many rows stay."""
        is_kept = np.ones(count, bool)
        has_wanted_value: dict[int, Bools] = {}  # by column
        for text, condition in self._conditions.items():
            column = self._column_of[text]
            has_value = matches(cells[column], condition.pattern)
            if has_value.any():
                self.found.add(text)
            if condition.keeps:
                has_wanted_value[column] = has_value | has_wanted_value.get(column, False)
            else:
                is_kept &= ~has_value
        return np.asarray(np.logical_and.reduce([is_kept, *has_wanted_value.values()]))

    def examples(self) -> str:
        """What its columns hold in the first lines, for a user whose values were not found."""
        said = []
        for column in self.used:
            values = list(dict.fromkeys(self._columns.cells(column)))[:_VALUES_SHOWN]
            listed = ", ".join(repr(value[:40]) for value in values) or "no value"
            said.append(f"{self._columns.label(column)} has {listed}")
        return "; ".join(said)
