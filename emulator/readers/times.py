"""Read a log's times: Unix seconds or finer units, or dates."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from pandas.tseries.api import guess_datetime_format

from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.readers import time_cells
from emulator.readers.cells import Cells

WEB_FORMAT = "%d/%b/%Y:%H:%M:%S %z"
UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "days": 1 / 86_400}
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_COMMON_FORMATS = [
    *("ISO8601", WEB_FORMAT, f"[{WEB_FORMAT}]", "%H:%M:%S", "%H:%M:%S.%f"),
    *(
        f"{day}{clock}"
        for day in ("%m/%d/%y", "%d/%m/%y", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%y")
        for clock in ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
    ),
]
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d{6})?")


class TimeReader:
    """Where two date formats fit, both are tried on the whole log."""

    def __init__(self, source: str, sample: Sequence[str], given: str | None, name: str) -> None:
        self._source = source
        self._example = sample[0] if sample else ""
        self._unit = given if given in UNITS else _unit_in(name)
        numbers = sum(_PLAIN_NUMBER.fullmatch(cell) is not None for cell in sample)
        is_compact = all(_COMPACT_DATE.fullmatch(cell) for cell in sample)
        self.is_numeric = given in UNITS or (
            not given and 2 * numbers > len(sample) and not is_compact
        )
        self._formats = [""] if self.is_numeric else self._fitting_formats(sample, given)

    def read(self, cells: Cells) -> Floats:
        """A row of times for each format in play. Safe to call from several threads."""
        if self.is_numeric:
            return time_cells.numbers(cells)[None]
        return np.array([time_cells.dates(cells, form) for form in self._formats])

    def finish(self, blocks: list[Floats]) -> tuple[Floats, str]:
        """Seconds since the earliest time, and how the times were read."""
        readings = dict(zip(self._formats, np.hstack(blocks), strict=True))
        whole = [form for form, times in readings.items() if np.isfinite(times).all()]
        if not whole or any((readings[form] != readings[whole[0]]).any() for form in whole[1:]):
            options = " or ".join(f"'{form}'" for form in whole or readings)
            raise InputError(
                f"{self._source}: dates such as '{self._example}' could be read as {options}. "
                "Say which with time_format (--time-format)."
            )
        times = readings[whole[0]]
        if not self.is_numeric:
            times -= times.min()
            return times, f"dates ({whole[0]})"
        first, last = _SPREADSHEET_DAYS
        if self._unit is None and first <= times.min() and times.max() < last:
            raise InputError(
                f"{self._source}: times such as {self._example} could be a spreadsheet's days or "
                "seconds. Set time_format (--time-format) to days or s."
            )
        # Unix seconds stay below 1e11 for three thousand years.
        typical = abs(float(np.median(times[:100_000])))
        unit = self._unit or next((u for u, per in UNITS.items() if typical < 1e11 * per), "ns")
        times -= times.min()
        times /= UNITS[unit]
        return times, _UNIT_NAMES.get(unit, unit)

    def _fitting_formats(self, sample: Sequence[str], given: str | None) -> list[str]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            guesses = [
                guess_datetime_format(time_cells.tidy_date(c), dayfirst=d)
                for c in sample[:5]
                for d in (False, True)
            ]
        # No one writes the year, the day and then the month, nor the month first with dots.
        usual = [g for g in guesses if g and not re.match(r"%Y.?%d|%m\.%d", g)]
        try:
            fits = {
                form: int(np.isfinite(time_cells.parse_dates(list(sample), form)).sum())
                for form in ([given] if given else [*_COMMON_FORMATS, *usual])
            }
        except (ValueError, re.error) as error:
            raise InputError(f"time_format '{given}' is not a strptime format: {error}") from None
        best = max(fits.values())
        if best == 0:
            raise InputError(
                f"{self._source}: '{self._example}' cannot be read as a time. Choose another "
                "time column, or give time_format (--time-format), such as '%d/%m/%Y %H:%M'."
            )
        fitting = [form for form, count in fits.items() if count == best]
        return fitting[:1] if fitting[0] == "ISO8601" else fitting


def _unit_in(name: str) -> str | None:
    match = re.search(r"[^a-z](ms|us|ns)\W*$|(milli)s", name.lower())
    return match and (match[1] or "ms")
