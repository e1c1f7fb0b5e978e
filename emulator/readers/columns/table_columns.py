"""Describes the columns of a table or a log, and tests what their cells look like."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

from emulator.errors import InputError, suggest

Column = str | int  # as a user gives it: a name, or a number from 1

PLACEHOLDER = "-"  # what a server logs where it has no value
IPV4 = r"\d{1,3}(?:\.\d{1,3}){3}"
_SITE = re.compile(r"(?:[\w-]+\.)+(?:[a-z]{2,}|xn--[\w-]+)\.?(?::\d+)?", re.IGNORECASE)
_SERVER_PORT = re.compile(r"[^,]*(?:\.\d+|\]):(?:80|443|8000|8080|8443)(?:,.*)?")
_NUMERIC = re.compile(r"[-+]?\.?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?%?")
_DATE = re.compile(
    r"(?!bytes )"  # a range, as in bytes 0-99/500, is shaped like a weekday and a date
    r"\[?(?:\w{3,9},? )?(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[-/ ][A-Za-z]{3,9}[-/ ]\d{2,4}"
    r"|[A-Za-z]{3,9} +\d{1,2},? (?:\d{4}|\d\d:\d\d:\d\d))(?:[T :,].*)?"
)
_UNIX_TIME = re.compile(r"(?:1\d{9}|[89]\d{8})(?:\d{3}){0,3}(?:\.\d+)?|1[23]\d{16}")
_ADDRESS = re.compile(
    rf"(?:(?:::ffff:)?{IPV4}|\[?(?=[\da-f:]*::|(?:[\da-f]+:){{7}})[\da-f:]+\]?)(?::\d+)?(?:,.*)?",
    re.I,
)


@dataclass(frozen=True)
class Columns:
    """Holds a file's column names and its first rows, the sample, from which roles are guessed.

    An index of a column counts from 0. `taken` lists the columns that a search must skip.
    """

    source: str  # the file's name, for messages
    width: int  # the number of columns
    header: list[str] | None
    sample: list[list[str]]  # the first rows of data
    time_units: Mapping[int, str] = field(default_factory=dict)  # where a column's type gives one

    @cached_property
    def names(self) -> list[str]:
        """Return the header's names as `plain` spells them, or [] if there is no header."""
        return [plain(name) for name in self.header or []]

    def find(self, column: Column) -> int:
        """Return the index of a column that the user named, or numbered from 1.

        A name is tried before a number, and a whole name before the last part of a nested one.
        Raise an error if no column fits, or several do.
        """
        if isinstance(column, str) and plain(column):
            matches = self._matches(plain(column), whole=True) or self._matches(plain(column))
            if len(matches) > 1:
                raise InputError(f"{self.source} has two columns '{column}'. Give the number.")
            if matches:
                return matches[0]
        if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", str(column)):
            if not 1 <= int(column) <= self.width:
                raise InputError(f"{self.source} has no column {column}. {self.overview()}")
            return int(column) - 1
        if self.header is None:
            raise InputError(
                f"{self.source} has no header, so give column '{column}' by number. "
                + self.overview()
            )
        hint = suggest(str(column), filter(None, self.header))
        raise InputError(f"{self.source} has no column '{column}'. {hint}")

    def find_all(self, column: Column) -> list[int]:
        """Return the index of the user's column, or the indices of several, as in domain+path.

        A column whose own name contains a + is taken as it is.
        """
        if isinstance(column, str) and "+" in column and plain(column) not in self.names:
            return [self.find(part) for part in column.split("+")]
        return [self.find(column)]

    def named(self, usual_names: Iterable[str], taken: Sequence[int | None] = ()) -> list[int]:
        """Return the columns that have one of these names, in the order of the names.

        Columns that are taken, or are empty throughout the sample, are left out. The names must be
        in lower case with only letters and digits. A nested field also matches by the last part of
        its path.
        """
        found = (index for usual in usual_names for index in self._matches(usual))
        return [index for index in dict.fromkeys(found) if index not in taken and self.cells(index)]

    def named_even_if_empty(self, names: list[str], taken: Sequence[int]) -> list[int]:
        """Return what `named` does, followed by such columns that are empty in the sample.

        This suits what most lines lack, such as a query or a range.
        """
        empty = [self.names.index(name) for name in names if name in self.names]
        found = dict.fromkeys([*self.named(names), *empty])
        return [column for column in found if column not in taken]

    def cells(self, index: int) -> list[str]:
        """Return the sampled cells of a column that are not empty."""
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def values(self, index: int) -> list[str]:
        """Return the sampled cells of a column that are neither empty nor a lone dash."""
        return [cell for cell in self.cells(index) if cell != PLACEHOLDER]

    def mostly(self, index: int, test: Callable[[str], object]) -> bool:
        """Return whether over half of a column's filled cells in the sample pass the test."""
        cells = self.cells(index)
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def where(self, test: Callable[[str], object]) -> list[int]:
        """Return the columns in which over half of the filled cells pass the test."""
        return [index for index in range(self.width) if self.mostly(index, test)]

    def first_of_kind(
        self,
        tried: Iterable[int],
        fits: Callable[[str], object],
        proves: Callable[[str], object],
    ) -> list[int]:
        """Find the first column in `tried` where most values pass `fits`, or return [].

        At least one of the fitting values must also pass the stricter test `proves`.
        """
        for column in tried:
            values = self.values(column)
            fitting = list(filter(fits, values))
            if 2 * len(fitting) > len(values) and any(map(proves, fitting)):
                return [column]
        return []

    def client_addresses(self) -> list[int]:
        """Return the columns of IP addresses, except those that have the ports of servers."""
        return [c for c in self.where(is_address) if not self.mostly(c, is_server_address)]

    def filled(self) -> list[int]:
        """Return the columns that have at least one filled cell in the sample."""
        return self.where(bool)

    def is_row_number(self, index: int) -> bool:
        """Return whether a column only numbers the rows, by rising in steps of 1."""
        cells = self.cells(index)
        if len(cells) < 3 or not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
            return False
        return all(int(second) == int(first) + 1 for first, second in pairwise(cells))

    def name(self, index: int) -> str:
        """Return a column's name as the header spells it, or "" if it has none."""
        return self.header[index] if self.header and index < len(self.header) else ""

    def parent(self, index: int) -> str:
        """Return the path that holds a nested field, as `upstream` holds `upstream.ip`, or ""."""
        name = self.name(index)
        return name.rpartition(".")[0]

    def label(self, index: int) -> str:
        """Return how messages refer to a column, such as "column 3 (url)", counting from 1."""
        name = self.name(index)
        return f"column {index + 1} ({name})" if name else f"column {index + 1}"

    def labels(self, indices: Iterable[int], joint: str = " and ") -> str:
        """Return the labels of several columns as one phrase, with `joint` between them."""
        return joint.join(map(self.label, indices))

    def overview(self) -> str:
        """Return a sentence for errors that shows the first cell of up to 12 columns."""
        shown = self.filled()[:12]
        firsts = (f"{self.label(i)} starts with {self.cells(i)[0][:40]!r}" for i in shown)
        return f"In it, {'; '.join(firsts)}."

    def _matches(self, name: str, whole: bool = False) -> list[int]:
        """Return the columns that have this name, which is spelt as by `plain`.

        Unless `whole` is set, a nested field also matches by the last part of its path.
        """
        exact = [index for index, own in enumerate(self.names) if own == name]
        return exact if whole else exact + self._by_last_name.get(name, [])

    @cached_property
    def _by_last_name(self) -> dict[str, list[int]]:
        """Return the nested fields by the last part of their paths, except for HTTP headers."""
        found: dict[str, list[int]] = {}
        for index, name in enumerate(self.header or []):
            if re.fullmatch(r"\S+\.\S+", name) and "headers." not in name.lower():
                found.setdefault(plain(name.rpartition(".")[2]), []).append(index)
        return found


@lru_cache(maxsize=4096)  # each file of a log is matched against the same names
def plain(name: str) -> str:
    """Return a name in lower case with only its letters and digits, so that spellings match."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with any decimal mark or thousands separator.

    A cell with three dots or more does not, since it may be an IPv4 address.
    """
    return _NUMERIC.fullmatch(cell) is not None and cell.count(".") < 3


def is_date(cell: str) -> bool:
    """Return whether a cell looks like a date, with or without a time of day after it."""
    return _DATE.fullmatch(cell) is not None


def is_stamp(cell: str) -> bool:
    """Return whether a cell looks like a date, a Unix time or a Windows FILETIME."""
    return is_date(cell) or _UNIX_TIME.fullmatch(cell) is not None


def is_domain_name(cell: str) -> bool:
    """Return whether a cell is a domain name, perhaps with a port."""
    return _SITE.fullmatch(cell) is not None


def is_server_address(cell: str) -> bool:
    """Return whether a cell is an address with a port that servers listen on, such as 443."""
    return _SERVER_PORT.fullmatch(cell) is not None


def is_address(cell: str) -> bool:
    """Return whether a cell is an IP address, perhaps with a port or at the head of a list."""
    return _ADDRESS.fullmatch(cell) is not None
