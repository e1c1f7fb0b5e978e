"""Implements `--where`, whose conditions keep or drop a log's lines by their cells."""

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
    """Represents one condition, either COLUMN=VALUE or COLUMN!=VALUE."""

    column: str
    value: str
    keeps: bool  # True keeps the lines that have the value, and False drops them

    @property
    def pattern(self) -> str:
        """Return a regular expression for the cells that have the value, in any case.

        A * in the value stands for any text. 200 also matches 200.0, as pandas may have saved it.
        """
        value = ".*".join(map(re.escape, self.value.split("*")))
        if self.value.isdecimal():
            value += r"(?:\.0+)?"
        return rf"(?i)^\s*{value}\s*$"


def parse_condition(text: str) -> Condition:
    """Parse COLUMN=VALUE or COLUMN!=VALUE, and raise an InputError for anything else."""
    match = _CONDITION.fullmatch(text)
    if match is None:
        raise InputError(
            f"where (--where) is '{text}'. Write COLUMN=VALUE to keep only those lines, or "
            "COLUMN!=VALUE to leave them out. There is no other comparison, but * is any text."
        )
    return Condition(match["column"], match["value"], keeps=match["sign"] != "!=")


class LineFilter:
    """Applies the conditions of `--where` to rows.

    A row stays if it meets every != condition, and at least one = condition for each column that
    has any.
    """

    def __init__(self, columns: Columns, texts: Sequence[str]) -> None:
        """Parse the conditions in `texts`, and find the column that each one tests.

        Conditions are keyed by their text, so that messages can quote them.
        """
        self._columns = columns
        self._conditions = {text: parse_condition(text) for text in texts}
        self._column_of = {
            text: columns.find(each.column) for text, each in self._conditions.items()
        }
        self.found: set[str] = set()  # the conditions whose value some line has had

    @property
    def used(self) -> list[int]:
        """Return the indices of the columns that the conditions test."""
        return sorted(set(self._column_of.values()))

    def keeps(self, cells: Mapping[int, pa.Array], count: int) -> Bools:
        """Return whether each of the `count` rows stays. `cells` holds their cells by column.

        Each condition whose value occurs in these rows is also added to `found`.
        """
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
        """Describe the first values of the tested columns, for a user whose value is absent."""
        said = []
        for column in self.used:
            values = list(dict.fromkeys(self._columns.cells(column)))[:_VALUES_SHOWN]
            listed = ", ".join(repr(value[:40]) for value in values) or "no value"
            said.append(f"{self._columns.label(column)} has {listed}")
        return "; ".join(said)
