"""Finds how long each response took, in logs that stamp a response when it ends.

`taken` lists the columns that already have a role.
"""

import re

from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns

_SQUID_RESULT = re.compile(r"(?:TCP|UDP|TAG|NONE)[A-Z_]*/\d{3}")
_NGINX_SECONDS = re.compile(r"\d{1,6}(?:\.\d{1,3})?")
_MILLISECONDS_AS_SECONDS = re.compile(r"\d{1,6}\.\d{3}")
_SLOW_SHARE = 0.1  # more than this share of a column's values must be a second or longer


def duration(columns: Columns, time: list[int], taken: list[int]) -> list[int]:
    """Find the column of Squid's `elapsed` or nginx's `$request_time`, or return [].

    Other servers mostly stamp the start of a request, so their durations are not sought. Nor is any
    if the name of the `time` column says that it is the start. The cells must confirm the name:
    Squid's by a column of results such as TCP_HIT/200, and nginx's by having decimals.
    """
    if not time or column_names.ARRIVAL_TIME.search(columns.name(time[0])):
        return []
    if elapsed := columns.named([column_names.SQUID_DURATION], taken):
        return elapsed[:1] if columns.where(_SQUID_RESULT.fullmatch) else []
    for column in columns.named(column_names.NGINX_DURATION_NAMES, taken):
        has_fractions = any("." in cell for cell in columns.cells(column))
        if has_fractions and columns.mostly(column, _NGINX_SECONDS.fullmatch):
            return [column]
    return []


def seconds_per_unit(columns: Columns, duration: list[int]) -> float:
    """Return the unit of the column of durations in seconds. Only Squid counts milliseconds."""
    is_squids = duration == columns.named([column_names.SQUID_DURATION])[:1]
    return 1e-3 if is_squids else 1.0


def long_and_unnamed(columns: Columns, taken: list[int]) -> list[int]:
    """Return the unnamed columns that look like nginx's durations, and are often 1 s or more.

    Those have three decimals. A table without any header gives [], as it is not one of nginx's
    formats.
    """
    if columns.header is None:
        return []
    found = []
    for column in columns.where(_MILLISECONDS_AS_SECONDS.fullmatch):
        cells = list(filter(_MILLISECONDS_AS_SECONDS.fullmatch, columns.cells(column)))
        is_slow = sum(float(cell) >= 1 for cell in cells) > _SLOW_SHARE * len(cells)
        if is_slow and column not in taken and not columns.name(column):
            found.append(column)
    return found
