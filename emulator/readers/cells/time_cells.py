"""Turns cells of times into numbers or Unix seconds. Whatever cannot be read becomes NaN.

A `form` is a strptime format, or "ISO8601".
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Floats
from emulator.readers.cells.arrow_cells import bools, floats

_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_FEBRUARY = {"%m": "0?2", "%b": "feb[a-z]*"}
_COMMON_YEAR = r"(?:\d[13579]|[02468][26]|[13579][048])"  # the last two digits, if no leap year
# Each entry describes some days that do not exist, by a pattern for each strptime field.
_IMPOSSIBLE_DAYS = [
    {"%d": "31", "%m": "(?:0?[469]|11)", "%b": "(?:apr|jun|sep|nov)[a-z]*"},
    {"%d": "3[01]", **_FEBRUARY},
    {"%d": "29", **_FEBRUARY, "%Y": rf"\d\d{_COMMON_YEAR}", "%y": _COMMON_YEAR},
]
_ANY_FIELD = {"%Y": r"\d{4}", "%z": r"\S+", "%f": r"\d+", " ": r"\s*"}


def numbers(cells: pa.Array) -> Floats:
    """Return the cells as numbers, taking a comma as a decimal mark. Other text gives NaN."""
    try:
        return floats(cells)
    except pa.ArrowInvalid:
        cells = pc.replace_substring(cells, ",", ".")
        return floats(pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None))


def dates(cells: pa.Array, form: str) -> Floats:
    """Return the dates as seconds since 1970, with NaN for a day that does not exist.

    pyarrow reads the usual cells, because it is faster, and pandas reads the rest.
    """
    # For ISO 8601, try one cast of all cells, first without a time zone and then with one.
    for zone in (None, "UTC") if form == "ISO8601" else ():
        with suppress(pa.ArrowInvalid):
            cells.slice(0, 1).cast(pa.timestamp("ns", zone))  # a wrong guess is slow to fail
            ticks = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64()).fill_null(0).to_numpy()
            whole, fraction = np.divmod(ticks, 10**9)
            return np.where(cells.is_null(), np.nan, whole + fraction / 1e9)
    runs = pc.run_end_encode(cells)  # neighbouring lines often share their second
    stamps, seconds = runs.values, np.full(len(runs.values), np.nan)
    # pyarrow gets only formats with a year and these fields. It lacks %f, so a final fraction of a
    # second is cut off and added separately.
    if form != "ISO8601" and not lacks_year(form) and not re.search(r"%[^dmbYyHMSzf]|%f.", form):
        whole_seconds, fraction = stamps, np.zeros(1)
        if form.endswith(".%f"):
            parts = pc.extract_regex(stamps, r"^(?P<whole>.*)(?P<fraction>\.\d+)$")
            whole_seconds, fraction = pc.struct_field(parts, 0), numbers(pc.struct_field(parts, 1))
        parsed = pc.strptime(whole_seconds, form.removesuffix(".%f"), "s", error_is_null=True)
        seconds = floats(parsed.cast(pa.int64())) + fraction
        if "%d" in form:  # pyarrow would carry 31 February over into March
            is_impossible = pc.match_substring_regex(stamps, _impossible_days(form))
            seconds[bools(is_impossible)] = np.nan
    if (is_unread := np.isnan(seconds)).any():
        unread_stamps = stamps.filter(pa.array(is_unread)).fill_null("").to_pylist()
        seconds[is_unread] = parse_dates(unread_stamps, form)
    return np.repeat(seconds, np.diff(runs.run_ends.to_numpy(), prepend=0))


def parse_dates(texts: list[str], form: str) -> Floats:
    """Return the dates as seconds since 1970, by means of pandas.

    A date without a zone is taken as UTC. One without a year is put in 2000, which has a 29
    February.
    """
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    tidy = [tidy_date(text) for text in distinct]
    if lacks_year(form):
        tidy, form = [f"2000 {text}" for text in tidy], f"%Y {form}"
    stamps = pd.to_datetime(tidy, format=form, utc=True, errors="coerce", cache=False)
    # Nanoseconds cannot hold a year such as 1, which some programs write for no time at all.
    is_far_off = (stamps.year <= pd.Timestamp.min.year) | (stamps.year >= pd.Timestamp.max.year)
    stamps = stamps.where(~is_far_off)
    seconds = np.array((stamps - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
    return np.asarray(seconds[codes])


def lacks_year(form: str) -> bool:
    """Return whether the format has no year, as in syslog's stamps or a bare time of day."""
    return "%" in form and not re.search(r"%[YyGcxs]", form)


def tidy_date(text: str) -> str:
    """Prepare a date for pandas: make a decimal comma a point, and drop a final " UTC".

    Text without any digit becomes empty.
    """
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text)
    return text.removesuffix(" UTC") if re.search(r"\d", text) else ""  # pandas would read "now"


def _impossible_days(form: str) -> str:
    """Return a pattern for the dates in this format whose month has no such day."""

    def pattern(part: str, fields: dict[str, str]) -> str:
        """Return the pattern for one strptime field or fixed character, from `fields` if there."""
        other = r"\d\d?" if part.startswith("%") else re.escape(part)
        return (_ANY_FIELD | fields).get(part, other)

    parts = re.findall(r"%?.", form)
    dates = ("".join(pattern(part, fields) for part in parts) for fields in _IMPOSSIBLE_DAYS)
    return rf"(?i)^\s*(?:{'|'.join(dates)})$"
