"""Formats numbers, sizes, rates and times for people to read.

A margin is half the width of a 95% interval, and is written after a ± sign.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

_NAMES_SHOWN = 5
NOTHING = "–"  # stands for a value that does not exist
_HOUR_S = 3600
_LEAST_READABLE_VALUE = 0.1  # a time of fewer hours or minutes than this needs a smaller unit
# Each unit has a name, a length in seconds, and the least time in seconds for which it is used.
_TIME_UNITS = (
    ("h", 3600.0, 7200.0),
    ("min", 60.0, 600.0),
    ("s", 1.0, 2.0),
    ("ms", 1e-3, 2e-3),
    ("µs", 1e-6, 0.0),
)


def time_unit(largest_seconds: float) -> tuple[str, float]:
    """Return the name and the length in seconds of a unit that suits times up to this one."""
    seconds = largest_seconds or 1
    return next((name, size) for name, size, least in _TIME_UNITS if seconds >= least)


def number(value: float | None, form: str = ".3f") -> str:
    """Format a value with the format spec `form`, or return a dash if the value is None."""
    return NOTHING if value is None else format(value, form)


def significant(value: float | None) -> str:
    """Write a non-negative value with three significant digits or more, and no exponent.

    At most nine decimals are written. None becomes a dash.
    """
    if not value:
        return NOTHING if value is None else "0"
    return f"{value:,.{min(9, max(0, 2 - math.floor(math.log10(value))))}f}"


def large_count(count: int) -> str:
    """Write a count in full, or with an exponent if it has over 15 digits: about 1.6e27."""
    if count < 10**15:
        return f"{count:,}"
    return f"about {Decimal(count):.1e}".replace("e+", "e")


def size_unit(largest_bytes: float) -> tuple[str, float]:
    """Return the name and the bytes of the decimal unit that suits sizes up to this one."""
    return _unit(largest_bytes, ["bytes", "kB", "MB", "GB", "TB", "PB"])


def rate_unit(largest_bits_per_s: float) -> tuple[str, float]:
    """Return the name and the bit/s of the unit that suits rates up to this one."""
    return _unit(largest_bits_per_s, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"])


def size_text(count: float) -> str:
    """Write a number of bytes to three significant digits, as in 1.05 MB."""
    unit, size = size_unit(count)
    return "1 byte" if count == 1 else f"{count / size:.3g} {unit}"


def rate_text(bits_per_second: float) -> str:
    """Write a rate to three significant digits, as in 4.61 Mbit/s."""
    unit, size = rate_unit(bits_per_second)
    return f"{bits_per_second / size:.3g} {unit}"


def time_text(seconds: float) -> str:
    """Write a time as people say it: 20 ms, 0.2 s, 160 s, 15 min, 2 h 40 min, 4 days."""
    if seconds >= 47.5 * _HOUR_S:
        days, hours = divmod(round(seconds / _HOUR_S), 24)
        return counted(days, "day") + (f" {hours} h" if hours and days < 100 else "")
    if seconds >= 600 or (seconds >= 60 and seconds % 60 == 0):
        hours, minutes = divmod(round(seconds / 60), 60)
        parts = [f"{hours} h" if hours else "", f"{minutes} min" if minutes else ""]
        return " ".join(filter(None, parts))
    if seconds >= 0.09995 or seconds <= 0:
        return f"{_three_digits(max(seconds, 0))} s"
    if seconds >= 0.9995e-3:
        return f"{_three_digits(seconds * 1e3)} ms"
    return f"{_three_digits(seconds * 1e6)} µs"


def delay_text(seconds: float | None) -> str:
    """Write a measured time no more exactly than people do: 64 ms, 263 ms, 5.3 s, 29 s, 11 min."""
    if seconds is None:
        return NOTHING
    if seconds >= 119.5:
        return time_text(60 * round(seconds / 60))
    if seconds >= 9.95:
        return f"{seconds:.0f} s"
    if 0.0995 <= seconds < 0.9995:
        return f"{seconds * 1e3:.0f} ms"
    return time_text(float(f"{seconds:.2g}"))


def in_one_unit(
    seconds: Sequence[float | None], margins_s: Sequence[float] | None = None
) -> list[str]:
    """Write several times in one unit, each with its margin, for a column or a sentence.

    The unit suits the longest time, but hours or minutes give way to a smaller unit if the shortest
    time would be under a tenth of one. None becomes a dash.
    """
    known = [each for each in seconds if each and each > 0]
    unit, unit_s = time_unit(max(known, default=0))
    if unit_s > 1 and min(known) < _LEAST_READABLE_VALUE * unit_s:
        unit, unit_s = ("min", 60) if min(known) >= _LEAST_READABLE_VALUE * 60 else ("s", 1)
    pairs = zip(seconds, margins_s or [0] * len(seconds), strict=True)
    return [
        NOTHING if each is None else f"{_value_text(each / unit_s, margin_s / unit_s)} {unit}"
        for each, margin_s in pairs
    ]


def _value_text(value: float, margin: float) -> str:
    """Write a value with its margin or, if it has none, without trailing zeros."""
    text = significant(max(value, 0))
    if is_real_margin(value, margin):
        return with_margin(value, margin, len(text.partition(".")[2]))
    return text.rstrip("0").rstrip(".") if "." in text else text


def is_real_margin(value: float, margin: float) -> bool:
    """Return whether a margin is larger than the floating-point error of its value."""
    return margin > 1e-9 * max(abs(value), 1e-3)


def with_margin(value: float, margin: float, decimals: int, unit: str = "") -> str:
    """Write "value ± margin" with equally many decimals, or the value alone if it has no margin.

    More than `decimals` are used if the margin would otherwise round to zero.
    """
    if not is_real_margin(value, margin):
        return f"{value:z,.{decimals}f}{unit}"
    while not round(margin, decimals):
        decimals += 1
    return f"{value:z,.{decimals}f}{unit} ± {margin:,.{decimals}f}{unit}"


def margin_of(interval: Sequence[float] | None) -> float:
    """Return half the width of a (low, high) interval, or 0 if there is no interval."""
    return (interval[1] - interval[0]) / 2 if interval else 0.0


def share_text(share: float, interval: Sequence[float] | None) -> str:
    """Write a share as a percentage with the margin of its interval, as in 25.0% ± 0.4%."""
    return with_margin(100 * share, 100 * margin_of(interval), 1, "%")


def _three_digits(value: float) -> str:
    """Write a value to three significant digits, so that 1234 is 1230 and not 1.23e+03."""
    return f"{float(f'{value:.3g}'):g}"


def counted(count: float, noun: str) -> str:
    """Write a count and its noun, as in "1 file" or "2,000 files"."""
    written = f"{count:,}" if isinstance(count, int) else f"{count:,.10g}"
    return f"{written} {noun}" if count == 1 else f"{written} {noun}s"


def range_text(lowest: str, highest: str) -> str:
    """Join two written amounts, as in "10 to 40", or return one of them if they read the same."""
    return lowest if lowest == highest else f"{lowest} to {highest}"


def some_names(names: Sequence[str]) -> str:
    """Join the first few of these names with commas."""
    more = ", …" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _unit(amount: float, units: list[str]) -> tuple[str, float]:
    """Pick the name and size of a unit, from units that are each 1,000 times the one before.

    An amount that would round to 1,000 of one unit gets the next.
    """
    power = sum(bool(amount >= 0.9995 * 1000**n) for n in range(1, len(units)))
    return units[power], 1000**power
