"""The layouts of request logs. Each turns a block of lines into the cells that matter."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from emulator.arrays import Bools
from emulator.errors import InputError
from emulator.readers.cells import Cells, Lines
from emulator.readers.popularity_table import CONTENT_NAMES
from emulator.readers.table_shape import (
    SEPARATORS,
    Column,
    Dialect,
    TableShape,
    is_date,
    sniff,
)
from emulator.readers.text import TextFile
from emulator.readers.times import TimeReader

_TIME_NAMES = [
    *("timestamp", "datetime", "time", "ts", "unixtime", "epoch", "date", "when", "t", "arrival"),
    *(
        stem + unit
        for stem in ("timestamp", "time", "ts", "epoch", "arrival")
        for unit in ("s", "ms", "us", "ns")
    ),
    *("eventtime", "requesttime", "createdat", "requestedat", "timelocal"),
]
_CLIENT_NAMES = [
    *(
        kind + end
        for kind in ("client", "user", "viewer", "device", "customer")
        for end in ("id", "")
    ),
    *("uid", "username", "clientip", "ip", "remoteaddr", "sessionid", "session", "host"),
]
_WEB_LINE = re.compile(r'(\S+ )?\S+ \S+ \S+ (\[[^\] ]+( [^\] ]+)?\]) "[A-Z]+ \S')


@dataclass(frozen=True)
class LogOptions:
    """A column may be "none", to leave it unused."""

    content_column: Column | None = None
    time_column: Column | None = None
    client_column: Column | None = None
    time_format: str | None = None
    separator: str | None = None
    encoding: str | None = None


class Block(NamedTuple):
    content: Cells
    client: Cells | None
    time: Cells | None
    is_sound: Bools  # the line has its cells, and no more


class LogFormat(Protocol):
    description: str
    lines_before_data: int
    title_lines: list[int]
    is_quoted: bool
    times: TimeReader | None

    def parse(self, text: bytes) -> Block: ...


def detect(text: TextFile, options: LogOptions) -> LogFormat:
    lines = [line for line in text.head.split("\n", 300)[:300] if line.strip()]
    matches = [match for line in lines if (match := _WEB_LINE.match(line))]
    if 2 * len(matches) >= len(lines) and options.separator is None:
        return WebLog(text, options, matches)
    return DelimitedLog(text, options)


class WebLog:
    """The common and combined formats. Every request counts, whatever its method or status."""

    lines_before_data = 0
    is_quoted = False

    def __init__(self, text: TextFile, options: LogOptions, sample: list[re.Match[str]]) -> None:
        self.title_lines: list[int] = []
        self._host = int(sample[0][1] is not None)  # after the virtual host, if there is one
        self._last_of_time = self._host + 3 + (sample[0][3] is not None)
        self._has_client = not _is_off(options.client_column)
        self.times = None
        if not _is_off(options.time_column):
            stamps = [match[2][1:-1] for match in sample]
            self.times = TimeReader(str(text.path), stamps, options.time_format, "")
        self.description = "a web server log, which has no columns to choose; content from the URL"
        self.description += ", clients from the host" * self._has_client
        self.description += ", times from the brackets" * (self.times is not None)

    def parse(self, text: bytes) -> Block:
        lines, last = Lines(text, Dialect(" ", quoted=False)), self._last_of_time
        time, method, url = (
            lines.column(self._host + 3, last),
            lines.column(last + 1),
            lines.column(last + 2),
        )
        data, quote = url.data, ord('"')
        is_sound = (data[time.starts] == ord("[")) & (data[method.starts] == quote)
        is_sound &= (data[method.starts + method.lengths - 1] != quote) & (url.lengths > 0)
        ends_request = (data[url.starts + url.lengths - 1] == quote) & (url.lengths > 0)
        return Block(
            url._replace(lengths=url.lengths - ends_request),
            lines.column(self._host) if self._has_client else None,
            Cells(data, time.starts + 1, np.maximum(time.lengths - 2, 0)),
            is_sound,
        )


class DelimitedLog:
    def __init__(self, text: TextFile, options: LogOptions) -> None:
        given = [options.content_column, options.time_column, options.client_column]
        names = [*CONTENT_NAMES, *_TIME_NAMES, *_CLIENT_NAMES, *given]
        self._shape = shape = sniff(text, names, options.separator)
        self._content, time, self._client = _choose_columns(shape, options)
        self._time_columns = [] if time is None else _with_clock(shape, time)
        self.is_quoted = shape.dialect.quoted
        self.lines_before_data, self.title_lines = shape.lines_before_data, shape.title_lines
        self.times = None
        if time is not None:
            rows = (row for row in shape.sample if len(row) > self._time_columns[-1] and row[time])
            sample = [" ".join(row[index] for index in self._time_columns) for row in rows]
            name = shape.header[time] if shape.header and time < len(shape.header) else ""
            self.times = TimeReader(shape.source, sample, options.time_format, name)

        kinds = {mark: f"{name}-separated" for name, mark in SEPARATORS.items()}
        kind = (
            kinds.get(shape.dialect.separator, "delimited") if shape.width > 1 else "one id a line"
        )
        clients = "no client column"
        if self._client is not None:
            clients = f"clients from {shape.label(self._client)}"
        times = " and ".join(map(shape.label, self._time_columns))
        self.description = f"{kind}; content from {shape.label(self._content)}, {clients}, " + (
            f"times from {times}" if times else "no time column"
        )

    def parse(self, text: bytes) -> Block:
        shape = self._shape
        lines = Lines(text, shape.dialect)
        content = lines.column(self._content)
        client = None if self._client is None else lines.column(self._client)
        time = lines.column(*self._time_columns) if self._time_columns else None
        is_sound = np.ones(len(lines.counts), dtype=bool)
        if (lines.counts > shape.width).any():
            is_sound = lines.column(shape.width).lengths == 0
        # Logs that were joined end to end repeat their header. A time column shows that by itself.
        if time is None and shape.header and self._content < len(shape.header):
            name = np.frombuffer(shape.header[self._content].encode(), dtype=np.uint8)
            rows = np.flatnonzero((content.lengths == len(name)) & (content.lengths > 0))
            if len(rows):
                is_sound[rows[(content.take(rows).matrix(len(name)) == name).all(axis=1)]] = False
        return Block(content, client, time, is_sound)


def _choose_columns(shape: TableShape, options: LogOptions) -> tuple[int, int | None, int | None]:
    given = [options.content_column, options.time_column, options.client_column]
    found = [None if column is None or _is_off(column) else shape.find(column) for column in given]
    for role, names in ((1, _TIME_NAMES), (2, _CLIENT_NAMES), (0, CONTENT_NAMES)):
        if given[role] is None:
            found[role] = shape.named(names, found)
    content, time, client = found
    stamps = [index for index in shape.where(_is_stamp) if index not in found]
    if time is None and given[1] is None and len(stamps) == 1 and shape.width > 1:
        time = stamps[0]
    if content is None and shape.header is None and shape.dialect.separator == "::" and time == 3:
        # The MovieLens layout: user::item::rating::time.
        content, client = 1, 0 if given[2] is None else client
    used = [*([] if time is None else _with_clock(shape, time)), client]
    free = [index for index in shape.filled() if index not in used]
    if content is None and len(free) == 1:
        content = free[0]
    if content is None or content in used or (client is not None and client == time):
        raise InputError(
            f"{shape.source}: say which column holds the content with content_column "
            "(--content-column), and which others hold the time and the client. If each whole "
            f"line is an id, set the separator to none. {shape.overview()}"
        )
    return content, time, client


def _with_clock(shape: TableShape, time: int) -> list[int]:
    """A day and the time of day may stand in neighbouring columns."""
    clocks = shape.where(lambda cell: re.fullmatch(r"\d\d?:\d\d[\d:.,]*Z?", cell) is not None)
    days = shape.where(lambda cell: is_date(cell) and ":" not in cell)
    return next(
        ([day, day + 1] for day in (time, time - 1) if day in days and day + 1 in clocks), [time]
    )


def _is_stamp(cell: str) -> bool:
    return (
        is_date(cell)
        or re.fullmatch(r"(?:1\d{9}|[89]\d{8})(?:\d{3}){0,3}(?:\.\d+)?", cell) is not None
    )


def _is_off(column: Column | None) -> bool:
    return str(column).lower() == "none" and column is not None
