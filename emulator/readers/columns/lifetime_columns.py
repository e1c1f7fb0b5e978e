"""Finds the columns that say how long a response stays fresh in a shared cache.

`taken` lists the columns that already have a role. A result is empty if nothing is found.
"""

import re

from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns

_DIRECTIVE = r"public|private|immutable|no-\w+|(?:must|proxy)-revalidate|[a-z-]+age=\d+|stale-\S+"
_DIRECTIVES = re.compile(rf"(?:{_DIRECTIVE})(?:[,;] ?\S+)*", re.I)
# A request has a Cache-Control too, but never with these.
_OF_A_RESPONSE = re.compile(r"public|private|immutable|revalidate|s-maxage|max-age=[1-9]", re.I)


def control(columns: Columns, taken: list[int]) -> list[int]:
    """Find the response's Cache-Control by its name, or else by the cells of an unnamed column."""
    if named := _of_response(columns, column_names.CACHE_CONTROL_NAMES, taken):
        return named
    unnamed = [c for c in range(columns.width) if c not in taken and not columns.name(c)]
    return columns.first_of_kind(unnamed, _DIRECTIVES.fullmatch, _OF_A_RESPONSE.search)


def edge_control(columns: Columns, taken: list[int]) -> list[int]:
    """Find a header for CDN caches and not browsers, such as CDN-Cache-Control (RFC 9213)."""
    return _of_response(columns, column_names.EDGE_CONTROL_NAMES, taken)


def edge_ttl(columns: Columns, taken: list[int]) -> list[int]:
    """Find the seconds for which the serving cache itself keeps a copy, such as `edge_ttl`."""
    return _of_response(columns, column_names.EDGE_TTL_NAMES, taken)


def ttl(columns: Columns, taken: list[int]) -> list[int]:
    """Find any other column of lifetimes in seconds, such as `ttl` or `max_age`."""
    return _of_response(columns, column_names.TTL_NAMES, taken)


def age(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column that says how many seconds old a response was when it reached the cache."""
    return _of_response(columns, column_names.UPSTREAM_AGE_NAMES, taken)


def expires(columns: Columns, taken: list[int]) -> list[int]:
    """Find the response's Expires header by its name."""
    return _of_response(columns, column_names.EXPIRES_NAMES, taken)


def unused(columns: Columns, taken: list[int]) -> list[int]:
    """Return the columns without a role whose names suggest a lifetime, and that hold numbers."""
    found = []
    for column, name in enumerate(columns.header or []):
        # Put spaces between the words of a name such as edgeTtl or edge_ttl.
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).casefold()
        is_free = column not in taken and not column_names.NOT_THE_CACHES_LIFETIME.search(words)
        has_numbers = any(re.search(r"\d", cell) for cell in columns.cells(column))
        if is_free and has_numbers and column_names.LIFETIME.search(words):
            found.append(column)
    return found


def _of_response(columns: Columns, names: list[str], taken: list[int]) -> list[int]:
    """Find the first column with one of these names that is not nested in a request."""
    found = columns.named_even_if_empty(names, taken)
    return [column for column in found if not columns.parent(column).lower().startswith("req")][:1]
