"""Numbers, sizes, rates and times, as people read them."""

import math

NOTHING = "–"
_TIME_UNITS = (("h", 3600.0, 7200.0), ("s", 1.0, 2.0), ("ms", 1e-3, 2e-3), ("µs", 1e-6, 0.0))


def time_unit(largest_seconds: float) -> tuple[str, float]:
    """A unit in which this time reads well, and its length in seconds."""
    return next(
        (name, size) for name, size, least in _TIME_UNITS if (largest_seconds or 1) >= least
    )


def number(value: float | None, form: str = ".3f") -> str:
    return NOTHING if value is None else format(value, form)


def significant(value: float | None) -> str:
    """Three digits or more, and never an exponent."""
    if not value:
        return NOTHING if value is None else "0"
    return f"{value:,.{min(9, max(0, 2 - math.floor(math.log10(value))))}f}"


def size_text(count: float) -> str:
    return "1 byte" if count == 1 else _scaled_text(count, ["bytes", "kB", "MB", "GB", "TB", "PB"])


def rate_text(bits_per_second: float) -> str:
    return _scaled_text(bits_per_second, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"])


def time_text(seconds: float) -> str:
    """As a person would give a setting."""
    units = (
        ("days", 86_400, 2),
        ("h", 3600, 1),
        ("min", 60, 1 if seconds % 60 == 0 else 10),
        ("s", 1, 0.5),
        ("ms", 1e-3, 1),
    )
    name, size = next(((u, s) for u, s, least in units if seconds >= s * least), ("µs", 1e-6))
    return f"{float(f'{seconds / size:.3g}'):,g} {name}" if seconds else "0 s"


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'s' * (count != 1)}"


def _scaled_text(amount: float, units: list[str]) -> str:
    power = sum(amount >= 0.9995 * 1000**n for n in range(1, len(units)))
    return f"{amount / 1000**power:.3g} {units[power]}"
