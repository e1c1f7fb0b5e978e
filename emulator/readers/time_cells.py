"""Turn cells into numbers or seconds. Whatever cannot be read becomes NaN."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from emulator.arrays import Bools, Bytes, Floats
from emulator.readers.cells import PADDING, Cells

_MOST_LAYOUTS = 8
_DECIMAL = re.compile(rb"(\d{1,19})(?:[.,](\d{1,9}))?")
_MINUTES_AND_SECONDS = re.compile(rb"\d:(\d\d):(\d\d)(?:[.,](\d{1,9}))?(?![:\d])")

# Reads rows of equal length that are laid out as the first one is, and says which those were.
_Quick = Callable[[Bytes], tuple[Floats, Bools]]


def numbers(cells: Cells) -> Floats:
    return _by_layout(cells, _quick_numbers, parse_numbers)


def dates(cells: Cells, form: str) -> Floats:
    return _by_layout(cells, lambda rows: _quick_dates(rows, form), lambda t: parse_dates(t, form))


def parse_numbers(texts: list[str]) -> Floats:
    pointed = pd.Series([text.replace(",", ".") for text in texts], dtype=object)
    return np.array(pd.to_numeric(pointed, errors="coerce"), dtype=float)


def parse_dates(texts: list[str], form: str) -> Floats:
    """Seconds since 1970. A date without a zone is taken as UTC."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    tidy = [tidy_date(text) for text in distinct]
    stamps = pd.to_datetime(tidy, format=form, utc=True, errors="coerce", cache=False)
    seconds = np.array((stamps - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
    return np.asarray(seconds[codes])


def tidy_date(text: str) -> str:
    """Also joins a day and a time of day that stood in two columns."""
    text = re.sub(r'"?[,;|\t\x1f] *"?(?=\d\d?:\d\d)', " ", re.sub(r"(?<=:\d\d),(?=\d)", ".", text))
    return text.removesuffix(" UTC") if re.search(r"\d", text) else ""  # pandas would read "now"


def _by_layout(cells: Cells, quick: _Quick, slow: Callable[[list[str]], Floats]) -> Floats:
    """Nearly all cells of a log share a few layouts, and those are read a column at a time."""
    values = np.full(len(cells.starts), np.nan)
    waiting = cells.lengths > 0
    for _ in range(_MOST_LAYOUTS):
        if not waiting.any():
            break
        length = int(cells.lengths[waiting.argmax()])
        rows = np.flatnonzero(waiting & (cells.lengths == length))
        read, fits = quick(cells.take(rows).matrix(length))
        if len(rows) == len(values) and fits.all():
            return read
        values[rows[fits]] = read[fits]
        waiting[rows[fits]] = waiting[rows[0]] = False
    odd = np.flatnonzero(np.isnan(values) & (cells.lengths > 0))
    if len(odd):
        values[odd] = slow(cells.take(odd).texts())
    return values


def _quick_numbers(rows: Bytes) -> tuple[Floats, Bools]:
    match = _DECIMAL.fullmatch(rows[0].tobytes())
    fits = np.full(len(rows), match is not None)
    if match is None:
        return np.zeros(len(rows)), fits
    return _digits(rows, match.span(1), fits) + _fraction(rows, match.span(2), fits), fits


def _quick_dates(rows: Bytes, form: str) -> tuple[Floats, Bools]:
    """Minutes and seconds are read here. That leaves few distinct hours for pandas."""
    match = _MINUTES_AND_SECONDS.search(rows[0].tobytes())
    fits, within_hour = np.ones(len(rows), dtype=bool), np.zeros(len(rows))
    if match:
        minutes, seconds = (_digits(rows, match.span(group), fits) for group in (1, 2))
        within_hour = 60 * minutes + seconds + _fraction(rows, match.span(3), fits)
        fits &= (minutes < 60) & (seconds <= 60)
        for column in (column for group in (1, 2, 3) for column in range(*match.span(group))):
            rows[:, column] = ord("0")
    # Lines in time order share their hour with the one before, and need not be hashed.
    is_edge = np.zeros(len(rows) + 1, dtype=bool)
    is_edge[[0, -1]] = True
    is_edge[np.flatnonzero(rows[1:] != rows[:-1]) // rows.shape[1] + 1] = True
    runs = np.flatnonzero(is_edge)
    rows = rows[runs[:-1]]
    count, length = rows.shape
    data = np.append(rows, np.frombuffer(PADDING, dtype=np.uint8))
    hours = Cells(data, np.arange(count) * length, np.full(count, length))
    codes, distinct = pd.factorize(hours.hashes())
    examples = np.empty(len(distinct), dtype=np.int64)
    examples[codes] = np.arange(count)
    seconds = parse_dates(hours.take(examples).texts(), form)[codes]
    return np.repeat(seconds, np.diff(runs)) + within_hour, fits


def _digits(rows: Bytes, span: tuple[int, int], fits: Bools) -> Floats:
    """The number in these columns. Rows with anything but digits there no longer fit."""
    total = np.zeros(len(rows), dtype=np.uint64)
    for column in range(*span):
        digit = rows[:, column] - np.uint8(ord("0"))
        fits &= digit < 10
        total *= np.uint64(10)
        total += digit
    return total.astype(float)


def _fraction(rows: Bytes, span: tuple[int, int], fits: Bools) -> Floats | float:
    start, stop = span
    if start == stop:
        return 0.0
    fits &= rows[:, start - 1] == rows[0, start - 1]
    return _digits(rows, span, fits) / 10.0 ** (stop - start)
