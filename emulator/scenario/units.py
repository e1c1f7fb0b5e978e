"""Parses quantities as people write them: "1.05 MB", "100 Mbit/s", "20 ms", "12/7", "20%".

A bare number is in bytes, bit/s or seconds. A bad value raises ValueError, with a message that
reads as a sentence once the name of the key is put before it.
"""

import math
import re
from collections.abc import Mapping
from fractions import Fraction

Quantity = int | float | str

_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_BINARY = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_SIZES = {
    "": 1,
    "byte": 1,
    "bytes": 1,
    **{prefix + "B": factor for prefix, factor in (_PREFIXES | _BINARY).items()},
    **{prefix.lower() + "b": factor for prefix, factor in _PREFIXES.items() if prefix},
}
_RATES = {
    "": 1,
    **{
        spelling + unit: factor * bits
        for prefix, factor in (_PREFIXES | _BINARY).items()
        for unit, bits in {"bit/s": 1, "b/s": 1, "bps": 1, "B/s": 8}.items()
        for spelling in ({prefix, prefix.lower()} if unit in ("bit/s", "bps") else {prefix})
    },
}
_DURATIONS: dict[str, int | Fraction] = {
    **dict.fromkeys(["", "s", "sec", "seconds"], 1),
    "ns": Fraction(1, 10**9),
    **dict.fromkeys(["us", "µs", "μs"], Fraction(1, 10**6)),
    "ms": Fraction(1, 1000),
    **dict.fromkeys(["min", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def file_bytes(value: Quantity) -> int:
    """Parse the size of a file, from 1 byte to 1 TB, and round it to the nearest byte."""
    amount = _parse_amount(value, _SIZES, '"1.05 MB", with B, kB, MB, GB, KiB, MiB or GiB')
    if not 1 <= amount <= 10**12:
        raise ValueError(f"must lie between 1 byte and 1 TB, not {value!r}")
    return round(amount)


def cache_bytes(value: Quantity) -> int:
    """Parse the size of a cache, which may be 0, and round it down to whole bytes."""
    amount = _parse_amount(value, _SIZES, '"500 GB", with B, kB, MB, GB, TB, KiB, MiB, GiB or TiB')
    if amount > 10**18:
        raise ValueError(f"must be at most 1e18 bytes, not {value!r}")
    return int(amount)


def header_bytes(value: Quantity) -> int:
    """Parse the size of a message's header, which is a whole number of bytes and may be 0."""
    amount = _parse_amount(value, _SIZES, '40 or "40 B"')
    if amount.denominator != 1 or amount > 10**9:
        raise ValueError(f"must be a whole number of bytes up to 1 GB, not {value!r}")
    return int(amount)


def bits_per_second(value: Quantity) -> float:
    """Parse a rate such as "100 Mbit/s" or "5 MB/s", and return it in bit/s."""
    amount = _parse_amount(
        value, _RATES, '"100 Mbit/s", with bit/s, kbit/s, Mbit/s, Gbit/s or MB/s'
    )
    if not 1 <= amount <= 10**18:
        raise ValueError(f"must lie between 1 and 1e18 bit/s, not {value!r}")
    return float(amount)


def client_rate(value: Quantity, link_rate: float) -> float:
    """Parse a rate or a percentage of `link_rate`, and return it in bit/s."""
    if not str(value).strip().endswith("%"):
        return bits_per_second(value)
    share = _parse_amount(value, {"%": Fraction(1, 100)}, '"10%" or "5 Mbit/s"')
    if share == 0:
        raise ValueError(f"must be above 0, not {value!r}")
    return float(share * Fraction(link_rate))


def loss(value: Quantity) -> float:
    """Parse the share of packets that are lost, such as "2%" or 0.02. The most is 95%."""
    chance = _parse_amount(value, {"": 1, "%": Fraction(1, 100)}, '"2%" or 0.02')
    if chance > Fraction(95, 100):
        raise ValueError(f'must lie between 0 and 95%, not {value!r}. Write it as "2%" or 0.02')
    return float(chance)


def packet_bytes(value: Quantity) -> int:
    """Parse the size of a network packet, which is a whole number of bytes above 0."""
    amount = _parse_amount(value, _SIZES, '1400 or "1400 B"')
    if amount.denominator != 1 or not 1 <= amount <= 10**9:
        raise ValueError(f"must be a whole number of bytes from 1 to 1 GB, not {value!r}")
    return int(amount)


def seconds(value: Quantity) -> float:
    """Parse a duration such as "20 ms" or "2 h", and return it in seconds."""
    amount = _parse_amount(value, _DURATIONS, '"20 ms", with us, ms, s, min, h or d')
    if amount > 10**9:
        raise ValueError(f"must be at most 1e9 s, not {value!r}")
    return float(amount)


def lifetime_s(value: Quantity | None) -> float | None:
    """Parse a lifetime, and return it in seconds.

    The result is infinite for None or "never". It is None for "logged", which leaves it to the log.
    """
    word = str(value).strip().lower()
    if value is None or word in ("never", "inf"):
        return math.inf
    if word == "logged":
        return None
    amount = _parse_amount(value, _DURATIONS, '"5 min", with s, min, h or d; "logged"; or "never"')
    return float(min(amount, Fraction(10**18)))


def per_second(value: Quantity) -> float:
    """Parse a frequency such as 2 or "20/h", and return it in events a second."""
    rates = {"": Fraction(1)}
    rates |= {f"/{unit}": 1 / Fraction(length) for unit, length in _DURATIONS.items() if unit}
    return float(_parse_amount(value, rates, '2 or "20/h", with /s, /min, /h or /d'))


def cache_files(value: Quantity, files: int) -> Fraction:
    """Parse a cache size in files: a number, a fraction, or a percentage of `files`.

    A decimal is taken as the simple fraction that it stands for, so 1.7142857142857142 is 12/7.
    With `files` = 1, this parses a share such as "25%".
    """
    example = '200, "12/7" or "20%"'
    if re.fullmatch(r"\s*\d+\s*/\s*0*[1-9]\d*\s*", str(value)):
        return Fraction("".join(str(value).split()))
    amount = _parse_amount(
        value, {"": 1, "file": 1, "files": 1, "%": Fraction(files, 100)}, example
    )
    if str(value).strip().endswith("%") and amount > files:
        raise ValueError(f"must be at most 100%, not {value!r}")
    return amount.limit_denominator(10**6)


def _parse_amount(value: Quantity, units: Mapping[str, int | Fraction], example: str) -> Fraction:
    """Return a non-negative number times the factor that `units` has for the unit after it.

    Error messages show `example` as the way to write the value.
    """
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}. Write it as {example}")
    match = _AMOUNT.fullmatch(str(value))
    if match is None:
        raise ValueError(f"cannot be {value!r}. Write a finite number, as {example}")
    if match[2] not in units:  # group 1 is the number, and group 2 the unit
        raise ValueError(f"has the wrong unit in {value!r}. Write it as {example}")
    if Fraction(match[1]) < 0:
        raise ValueError(f"cannot be negative, as {value!r} is. Write it as {example}")
    return Fraction(match[1]) * units[match[2]]
