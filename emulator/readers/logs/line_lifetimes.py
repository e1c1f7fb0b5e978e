"""Works out how long each line's response stays fresh in a shared cache (RFC 9111 and 9213).

The *edge* is the cache that served the line, such as a CDN's.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats
from emulator.readers.cells import size_cells
from emulator.readers.cells.arrow_cells import by_distinct, floats, matches, without_placeholders
from emulator.readers.columns.roles import Roles
from emulator.readers.columns.table_columns import Columns

_START = r'(?i)(?:^|[\s,;"]|%20)'  # of a directive
# With a list of headers after it, `private` or `no-cache` is about those headers alone.
_FORBIDS = rf"{_START}(?:private(?:$|[^=])|no-store)"
_NO_CACHE = rf"{_START}no-cache(?:$|[^=])"  # it may be kept, but is stale at once
_SPEAKS_OF_CACHING = r"(?i)max-?age|no-store|no-cache|private|public|revalidate"
_SECONDS = r"(?P<seconds>-?\d{1,18}(?:\.\d+)?)"
_LEAST_UNIX_TIME_S = 1e8  # smaller times are taken to count from something else than 1970


class LifetimeBlock(NamedTuple):
    """Holds the lifetimes of a block of lines, with NaN where a line gives none."""

    seconds: Floats | None  # None if no line gives any
    expires_s: Floats | None  # as a Unix time, which counts only where `seconds` is NaN


class LifetimeReader:
    """Reads lifetimes from the columns of TTLs and caching headers that a log has.

    Seconds are taken to have the decimal mark of the log's sizes. So 86.400 is a day beside a size
    of 1.020.000, and otherwise 86.4 s.
    """

    def __init__(self, columns: Columns, roles: Roles) -> None:
        """Judge the decimal mark from the sample, if the log has a column of TTLs or ages."""
        self._roles = roles
        self._decimal_mark = "."
        if in_seconds := [*roles.edge_ttl, *roles.ttl, *roles.age]:
            cells = [cell for column in roles.size + in_seconds for cell in columns.cells(column)]
            self._decimal_mark = size_cells.likely_decimal_mark(cells)

    def read(self, cells: Mapping[int, pa.Array]) -> LifetimeBlock:
        """Return the lifetimes of a block's lines. This is safe to call from several threads.

        The edge's own TTL goes first, then the caching header less the response's upstream age, and
        then any other TTL. `Expires` is kept apart until the lines' times are known.
        """
        roles = self._roles
        age_s: Floats | float = 0.0
        for column in roles.age:
            age_s = np.nan_to_num(self._seconds(cells[column]))
        by_precedence = [self._ttls(cells[column]) for column in roles.edge_ttl]
        if (header := self._header(cells)) is not None:
            by_precedence.append(np.maximum(by_distinct(header, _max_ages) - age_s, 0))
        by_precedence += [self._ttls(cells[column]) for column in roles.ttl]
        seconds = reduce(_or_else, by_precedence) if by_precedence else None
        if seconds is not None and np.isnan(seconds).all():
            seconds = None
        expires_s = by_distinct(cells[roles.expires[0]], _expiries) if roles.expires else None
        return LifetimeBlock(seconds, expires_s)

    def forbids(self, cells: Mapping[int, pa.Array], count: int) -> Bools:
        """Return whether the header of each of the `count` lines says `private` or `no-store`.

        That does not settle that the line is uncacheable. The mark is later removed from every file
        that the log shows a hit for.
        """
        header = self._header(cells)
        return np.zeros(count, bool) if header is None else matches(header, _FORBIDS)

    def _header(self, cells: Mapping[int, pa.Array]) -> pa.Array | None:
        """Return the caching header that applies to each line, or None if the log has none.

        A header for the edge alone, such as CDN-Cache-Control, applies if it says anything about
        caching. Otherwise Cache-Control does.
        """
        usual = next((cells[column] for column in self._roles.cache_control), None)
        for_edge = next((cells[column] for column in self._roles.edge_control), None)
        if usual is None or for_edge is None:
            return for_edge if usual is None else usual
        return pc.if_else(matches(for_edge, _SPEAKS_OF_CACHING), for_edge, usual)

    def _ttls(self, cells: pa.Array) -> Floats:
        """Return a column's TTLs in seconds, with NaN where a line has none."""
        seconds = self._seconds(cells)
        if not self._roles.status:  # outside HTTP, as in memcached, 0 means that there is no TTL
            seconds[seconds == 0] = np.nan
        return seconds

    def _seconds(self, cells: pa.Array) -> Floats:
        """Read cells such as 300 or 300s. Other text gives NaN, as does -1, which means none."""

        def read(distinct: pa.Array) -> Floats:
            numbers = pc.replace_substring_regex(distinct, r"^\s+|\s*s?\s*$", "")
            return size_cells.in_style(numbers, self._decimal_mark)

        seconds = by_distinct(cells, read)
        return np.where(seconds < 0, np.nan, seconds)


def or_until_expiry(seconds: Floats | None, expires_s: Floats, times_s: Floats) -> Floats | None:
    """Fill the missing lifetimes in `seconds` with the time from each line until its `Expires`.

    `expires_s` and `times_s` are Unix times. Nothing changes if the log's times have no dates.
    """
    if times_s.min() < _LEAST_UNIX_TIME_S or np.isnan(expires_s).all():
        return seconds
    left_s = np.maximum(expires_s - times_s, 0)
    return left_s if seconds is None else _or_else(seconds, left_s)


def _or_else(first: Floats, second: Floats) -> Floats:
    """Return the values of `first`, with those of `second` wherever they are NaN."""
    return np.where(np.isnan(first), second, first)


def _max_ages(headers: pa.Array) -> Floats:
    """Return the lifetime in seconds that each Cache-Control header gives, or NaN.

    `no-cache` gives 0 and takes precedence over `s-maxage`, which takes precedence over `max-age`.
    """
    given = _or_else(_directive(headers, "s-maxage"), _directive(headers, "max-age"))
    return np.where(matches(headers, _NO_CACHE), 0, given)


def _directive(headers: pa.Array, name: str) -> Floats:
    """Return the seconds of a directive such as max-age in each header, or NaN if it is absent."""
    found = pc.extract_regex(headers, rf'{_START}{name}(?:=|%3D)"?{_SECONDS}')
    return floats(pc.struct_field(found, "seconds"))


def _expiries(cells: pa.Array) -> Floats:
    """Return each `Expires` cell as a Unix time, with NaN where a line has none."""
    return np.array([_expiry_s(text) for text in without_placeholders(cells).to_pylist()], float)


def _expiry_s(text: str) -> float:
    """Read one `Expires` as a Unix time, taking a date without a zone as UTC.

    Empty text gives NaN. A number is taken as it is, and any other text that is no date gives 0, so
    values such as -1 have already expired.
    """
    if not text:
        return np.nan
    with suppress(ValueError):
        return float(text)
    for parse in (parsedate_to_datetime, datetime.fromisoformat):
        with suppress(ValueError, OverflowError):
            date = parse(text.replace("%20", " "))
            return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    return 0.0
