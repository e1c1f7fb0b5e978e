"""Finds the columns that complete a content's id: its web site, its query and its range.

`taken` lists the columns that already have a role. A result is empty if nothing is found.
"""

import re

from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns, is_domain_name

_RANGE = re.compile(r'(?:[\w-]+[=:] ?)?"?bytes(?:[= +]|%20|%3D)(?:\d+-|-\d|\*/)', re.IGNORECASE)
_BARE_RANGE = re.compile(r"\d+-\d*(?:[/,].*)?|-\d+")


def holds_paths(columns: Columns, content: list[int]) -> bool:
    """Return whether the ids are paths or file names. Other ids are the same on every web site."""
    return any(columns.mostly(column, re.compile(r"/|\.[A-Za-z]").search) for column in content)


def site(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column that names the web site of each request, such as a virtual host.

    It needs a usual name and, unless that is unmistakable, cells that are domain names. A field
    nested in `upstream`, `referer` or the like is skipped.
    """
    sure = columns.named(column_names.SURE_SITE_NAMES)
    for column in columns.named(column_names.SITE_NAMES, taken):
        if column_names.NOT_THE_SITE.search(columns.parent(column)):
            continue
        if column in sure or columns.mostly(column, is_domain_name):
            return [column]
    return []


def query(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column of URL queries by its name, even if it is empty in the sample."""
    return columns.named_even_if_empty(column_names.QUERY_NAMES, taken)[:1]


def byte_range(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column of byte ranges, or the two columns of their first and last bytes.

    Known names are tried first, and then any column with cells such as bytes=0-99 or bytes
    0-99/500.
    """
    for column in columns.named_even_if_empty(column_names.RANGE_NAMES, taken):
        values = columns.values(column)
        fitting = [cell for cell in values if _RANGE.match(cell) or _BARE_RANGE.fullmatch(cell)]
        if 2 * len(fitting) >= len(values):  # also true if the sample has no range
            return [column]
    for names in column_names.RANGE_END_NAMES:
        if len(ends := columns.named_even_if_empty(list(names), taken)) == 2:
            return ends
    for column in range(columns.width):
        values = columns.values(column)
        if column not in taken and 2 * sum(bool(_RANGE.match(x)) for x in values) > len(values):
            return [column]
    return []
