"""From a block of any format's cells to requests: ids, times, sizes and repeats."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats
from emulator.readers import time_cells
from emulator.readers.columns import IPV4, Columns
from emulator.readers.formats.layout import Rows
from emulator.readers.roles import REQUEST_LINE, Roles
from emulator.readers.times import TimeReader

_MOST_BYTES = 10**15
# An address with a port, or at the head of a forwarded list. Five digits are no part of IPv6.
_ADDRESS = (
    rf"^(?:((?:::ffff:)?{IPV4})(?::\d+)?|\[([\da-fA-F:.]+)\](?::\d+)?|([\da-fA-F:]*:[\da-fA-F]*):\d{{5}}"
    r"|([\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]*))(?:,.*)?$"
)


class Batch(NamedTuple):
    content: pa.DictionaryArray
    client: pa.DictionaryArray | None
    times: Floats | None  # a row for each format in play
    sizes: Floats | None
    repeats: Floats | None
    skipped: int
    first_skipped: int | None
    filtered: int


class Extractor:
    def __init__(
        self, columns: Columns, roles: Roles, time_format: str | None, successful_only: bool
    ) -> None:
        self._roles, self._is_filtered = roles, successful_only
        first, header = roles.content[0], columns.header or []
        lines = [c for c in roles.content if columns.mostly(c, REQUEST_LINE.match)]
        is_sure = [
            c
            for c in lines
            if header[c : c + 1] == ["request"]
            or columns.mostly(c, lambda cell: " /" in cell or " HTTP/" in cell)
        ]
        self._request_line = is_sure[0] if is_sure else None
        self.can_filter = bool(roles.method or roles.status or is_sure)
        # Logs that were joined end to end repeat their header. A time column shows that by itself.
        self._heading = header[first] if first < len(header) and not roles.time else None
        self.times = None
        if roles.time:
            rows = (
                row for row in columns.sample if len(row) > max(roles.time) and row[roles.time[0]]
            )
            sample = [" ".join(row[column] for column in roles.time) for row in rows]
            name = "".join(header[roles.time[0] :][:1])
            self.times = TimeReader(columns.source, sample, time_format, name)

    def extract(self, rows: Rows) -> Batch:
        """Safe to call from several threads."""
        roles, cells = self._roles, dict(rows.cells)
        is_wanted = self._successes(cells) if self._is_filtered else np.ones(len(rows.lines), bool)
        if self._request_line is not None:
            cells[self._request_line] = _second_word(cells[self._request_line])
        content = _joined([cells[column] for column in roles.content], " ")
        client = _joined([cells[column] for column in roles.client], " ") if roles.client else None
        is_sound = _is_filled(cells[roles.content[-1]]) | _is_filled(cells[roles.content[0]])
        if client is not None:
            is_sound &= _is_filled(client)
        if self._heading:
            is_sound &= _bools(pc.not_equal(cells[roles.content[0]], self._heading))
        times = sizes = repeats = None
        if self.times is not None:
            times = self.times.read(_joined([cells[column] for column in roles.time], " "))
            is_sound &= np.isfinite(times).any(axis=0)
        if roles.size:
            sizes = _amounts(cells[roles.size[0]])
            sizes = np.where((sizes >= 0) & (sizes < _MOST_BYTES), sizes, 0)
        if roles.count:
            repeats = _amounts(cells[roles.count[0]])
            is_sound &= (repeats >= 0) & (repeats == np.floor(repeats))
        odd, filtered = np.flatnonzero(~is_sound), int((is_sound & ~is_wanted).sum())
        kept = is_sound & is_wanted & (True if repeats is None else repeats > 0)
        if not kept.all():
            mask = pa.array(kept)
            content, client = content.filter(mask), None if client is None else client.filter(mask)
            times, sizes, repeats = (
                None if x is None else x[..., kept] for x in (times, sizes, repeats)
            )
        clients = None if client is None else _bare_addresses(client.dictionary_encode())
        first_odd = int(rows.lines[odd[0]]) if len(odd) else None
        return Batch(
            content.dictionary_encode(),
            clients,
            times,
            sizes,
            repeats,
            len(odd),
            first_odd,
            filtered,
        )

    def _successes(self, cells: dict[int, pa.Array]) -> Bools:
        tests = [(column, r"(?i)^(?:gets?|read)$") for column in self._roles.method]
        tests += [(column, r"(?:^|/)2\d\d$") for column in self._roles.status]
        tests += [] if self._request_line is None else [(self._request_line, "^GET ")]
        passed = [_bools(pc.match_substring_regex(cells[column], test)) for column, test in tests]
        return (
            np.all(passed, axis=0) if passed else np.ones(len(cells[self._roles.content[0]]), bool)
        )


def _joined(cells: list[pa.Array], joint: str) -> pa.Array:
    if len(cells) == 1:
        return cells[0]
    return pc.binary_join_element_wise(*cells, joint, null_handling="replace")


def _second_word(cells: pa.Array) -> pa.Array:
    padded = pc.binary_join_element_wise(cells.fill_null(""), "", " ")
    return pc.list_element(pc.split_pattern(padded, " ", max_splits=2), 1)


def _amounts(cells: pa.Array) -> Floats:
    """Whole numbers, so a comma or a space can only group their digits."""
    try:
        return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return time_cells.numbers(pc.replace_substring_regex(cells, r"[,' ](\d{3})", r"\1"))


def _bare_addresses(clients: pa.DictionaryArray) -> pa.DictionaryArray:
    names = clients.dictionary
    if not any(pc.any(pc.match_substring(names, mark)).as_py() for mark in ":,"):
        return clients
    bare = pc.replace_substring_regex(names, _ADDRESS, r"\1\2\3\4").dictionary_encode()
    return bare.take(clients.indices)


def _is_filled(cells: pa.Array) -> Bools:
    return _bools(pc.greater(pc.binary_length(cells), 0))


def _bools(flags: pa.Array) -> Bools:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False))
