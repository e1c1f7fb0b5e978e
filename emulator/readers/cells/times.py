"""Reads a log's times, which are either dates or numbers of ticks, such as Unix seconds.

A *tick* is the unit in which a column counts time. Dates are turned into seconds.
"""

import re
import warnings
from collections.abc import Sequence
from copy import copy

import numpy as np
import pyarrow as pa
from pandas.tseries.api import guess_datetime_format

from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.readers.cells import time_cells
from emulator.readers.columns.column_names import UNIT_SPELLINGS, UNIT_WORDS
from emulator.readers.opening.text import OR_LOG_FORMAT, NotUnderstood

WEB_FORMAT = "%d/%b/%Y:%H:%M:%S %z"
# Ticks a second. A FILETIME tick is 100 ns.
UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "filetime": 1e7}
UNITS |= {"min": 1 / 60, "h": 1 / 3600, "days": 1 / 86_400}
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049
_FILETIMES = (1.2e17, 1.5e17)  # the years 1981 to 2076; as nanoseconds, only 1973 and 1974
# Lines may be out of order by `_JITTER_S` in a log that still counts as sorted.
_DAY_S, _YEAR_S, _JITTER_S = 86_400, 366 * 86_400, 600
_COMMON_FORMATS = [
    *("ISO8601", WEB_FORMAT, f"[{WEB_FORMAT}]", "%H:%M:%S", "%H:%M:%S.%f", "%H:%M"),
    *(f"%d/%b/%Y:%H:%M{end}" for end in ("", " %z", ":%S", ":%S.%f", ":%S.%f %z")),
    *("%d/%m/%Y:%H:%M:%S %z", "%m/%d/%Y:%H:%M:%S %z", "%b %d %H:%M:%S"),
    *(
        f"{day}{clock}"
        for day in ("%m/%d/%y", "%d/%m/%y", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%y")
        for clock in ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
    ),
]
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_ZONE = re.compile(r"(?:Z|UTC|GMT|[-+]\d\d:?\d\d)\]?$")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d{6})?")


class TimeReader:
    """Reads the column of times of one file, in a format that it finds from a sample.

    If several date formats fit the sample, as for 01/02/2026, `read` tries all of them on the whole
    file, and `finish` picks the one that fits throughout.
    """

    def __init__(self, source: str, sample: Sequence[str], given: str | None, name: str) -> None:
        """Decide from the cells in `sample` whether the times are numbers or dates.

        `given` is a unit or a date format that is already known, such as the user's `time_format`.
        `name` is the column's name, which may hold a unit. For dates, find the formats that fit,
        and raise NotUnderstood if none does.
        """
        self._source, self._is_given = source, given is not None
        self._example = sample[0] if sample else ""  # for messages, and to look for a time zone
        given = UNIT_WORDS.get(str(given).lower(), given)
        # The unit is None if neither `given` nor the name says it.
        self._unit = given if given in UNITS else _unit_in(name)
        numbers = sum(_PLAIN_NUMBER.fullmatch(cell) is not None for cell in sample)
        is_compact = all(_COMPACT_DATE.fullmatch(cell) for cell in sample)  # dates like 20260121
        looks_numeric = 2 * numbers > len(sample) and not is_compact
        self.is_numeric = given in UNITS or (not given and looks_numeric)
        # The date formats that are still possible. Numbers have one dummy format.
        self._formats = [""] if self.is_numeric else self._fitting_formats(sample, given)

    @property
    def is_local(self) -> bool:
        """Return whether the times are dates without a time zone."""
        return not self.is_numeric and not _ZONE.search(self._example)

    def for_file(self, source: str, sample: Sequence[str]) -> "TimeReader | None":
        """Return a copy for another file, or None unless each format reads all of its `sample`."""
        if not sample or not np.isfinite(self.read(pa.array(sample))).all():
            return None
        other = copy(self)
        other._source, other._example = source, sample[0]
        return other

    def read(self, cells: pa.Array) -> Floats:
        """Return the cells' times, with one row of results for each candidate format.

        Dates become seconds, numbers stay in their ticks, and an unreadable cell gives NaN. This is
        safe to call from several threads.
        """
        if self.is_numeric:
            return time_cells.numbers(cells)[None]
        return np.array([time_cells.dates(cells, form) for form in self._formats])

    def finish(self, blocks: list[Floats]) -> tuple[Floats, float, str]:
        """Join the results of `read`, and return the times, their ticks a second, and a label.

        The label tells the user how the times were read. Numbers whose unit is not known get one by
        their magnitude. Raise an error if the format or the unit stays ambiguous.
        """
        readings = dict(zip(self._formats, np.hstack(blocks), strict=True))
        fitting = [form for form, times in readings.items() if np.isfinite(times).all()]
        # Several formats may fit every line, as long as they give the same times.
        if not fitting or any(
            (readings[form] != readings[fitting[0]]).any() for form in fitting[1:]
        ):
            options = " or ".join(f"'{form}'" for form in fitting or readings)
            raise InputError(
                f"{self._source}: dates such as '{self._example}' could be read as {options}. "
                "Say which with time_format (--time-format)."
            )
        times = readings[fitting[0]]
        if not self.is_numeric:
            if time_cells.lacks_year(fitting[0]):
                times = self._without_rollovers(times, _YEAR_S if "%d" in fitting[0] else _DAY_S)
            return times, 1.0, f"dates ({fitting[0]})"
        first, last = _SPREADSHEET_DAYS
        if self._unit is None and first <= times.min() and times.max() < last:
            raise InputError(
                f"{self._source}: times such as {self._example} could be a spreadsheet's days or "
                "seconds. Set time_format (--time-format) to days or s."
            )
        # Unix seconds stay below 1e11 for three thousand years.
        typical = abs(float(np.median(times[:100_000])))
        unit = next((u for u in ("s", "ms", "us") if typical < 1e11 * UNITS[u]), "ns")
        unit = self._unit or ("filetime" if _FILETIMES[0] < typical < _FILETIMES[1] else unit)
        return times, UNITS[unit], UNIT_SPELLINGS[unit][0]

    def _without_rollovers(self, times: Floats, period: float) -> Floats:
        """Add `period` seconds wherever times without a day or a year start again from zero.

        That happens at midnight or at New Year, and can be recognised only if the lines are roughly
        in order, forwards or backwards. Otherwise raise an error, unless the user gave the format.
        """
        # Nothing rolled over if the times span under half a period, or are already in order.
        if np.ptp(times) < period / 2 or np.diff(times).min() >= -_JITTER_S:
            return times
        unwrapped = np.unwrap(times, period=period)
        if np.diff(unwrapped).min() >= -_JITTER_S or np.diff(unwrapped).max() <= _JITTER_S:
            return unwrapped
        if self._is_given:
            return times
        span = "day" if period == _DAY_S else "year"
        raise InputError(
            f"{self._source}: times such as '{self._example}' have no {span} and are not in order, "
            f"so they are ambiguous if they pass {'midnight' if span == 'day' else 'New Year'}. "
            f"Sort the lines, or give time_format (--time-format) to take them as one {span}."
        )

    def _fitting_formats(self, sample: Sequence[str], given: str | None) -> list[str]:
        """Return the date formats that read the most cells of the sample.

        Only `given` is tried if there is one, and otherwise the common formats and pandas's
        guesses. ISO 8601 wins a tie. Raise NotUnderstood if no format reads any cell.
        """
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = map(time_cells.tidy_date, sample[:5])
            guesses = [guess_datetime_format(c, dayfirst=d) for c in dates for d in (False, True)]
        # No one writes the year, the day and then the month, nor the month first with dots, nor
        # final minutes without the hour before them.
        usual = [g for g in guesses if g and not re.match(r"%Y.?%d|%m\.%d|.*:%M$(?<!%H:%M)", g)]
        try:
            fits = {
                form: int(np.isfinite(time_cells.parse_dates(list(sample), form)).sum())
                for form in ([given] if given else [*_COMMON_FORMATS, *usual])
            }
        except (ValueError, re.error) as error:
            raise InputError(f"time_format '{given}' is not a strptime format: {error}") from None
        best = max(fits.values())
        if best == 0:
            raise NotUnderstood(
                f"{self._source}: '{self._example}' cannot be read as a time. Choose another "
                "time column, or give time_format (--time-format), such as '%d/%m/%Y %H:%M'. "
                + OR_LOG_FORMAT
            )
        fitting = [form for form, count in fits.items() if count == best]
        return fitting[:1] if fitting[0] == "ISO8601" else fitting


def _unit_in(name: str) -> str | None:
    """Return the unit of time that ends a name such as time_ms, timeMillis or Time (min).

    The result is None if there is none. A name that is only a unit, such as `min` or `h`, does not
    count.
    """
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    last = re.sub(r"^(?:timestamp|time|epoch)(?=\w\w)", "", words[-1]) if words else ""
    return UNIT_WORDS.get(last) if len(words) > 1 or words != [last] else None
