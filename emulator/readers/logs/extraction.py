"""Extracts the ids, clients, times and sizes of requests from a block of cells in any format.

An *obstacle* is the reason why no cache may keep a line's response, as `Obstacle` lists them.
`statuses` holds each line's cache status as one word, such as HIT. A column's *role* is what it
holds, such as the time. An *unsent fetch* is a 304 (Not Modified) for which the log's cache fetched
the whole file. A *successful read* is a GET, or the like, that delivered its content.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.cells import time_cells
from emulator.readers.cells.arrow_cells import bools, floats, is_filled, joined, matches
from emulator.readers.cells.size_cells import SizeBlock
from emulator.readers.cells.times import TimeReader
from emulator.readers.columns import cache_columns, duration_columns
from emulator.readers.columns.conditions import LineFilter
from emulator.readers.columns.roles import REQUEST_LINE, STATUS_END, LogOptions, Roles
from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats.blocks import Rows
from emulator.readers.formats.matching import Cells
from emulator.readers.logs.content_ids import IdBlock, read_ids
from emulator.readers.logs.line_lifetimes import LifetimeBlock, LifetimeReader
from emulator.readers.logs.line_sizes import SizeReader
from emulator.readers.logs.partial_responses import PartialBlock, read_partial
from emulator.readers.logs.user_ids import read_users
from emulator.workload.request_log import Obstacle, SizeRule, is_no_successful_read

_READS = r"(?i)^(?:gets?|read|get[_-]?lease|lease[_-]?get)$"
_SUCCESS = r"(?:^|/)2\d\d" + STATUS_END
_NOT_MODIFIED = "(?:^|/)304" + STATUS_END


class StatusBlock(NamedTuple):
    """Holds what the log's own cache did with each line of a block."""

    was_hit: Bools
    is_unsent_fetch: Bools  # it fetched the whole file, and answered its client with a 304
    revalidations: int  # lines whose stale copy was renewed without its body
    refetches: int  # lines whose stale copy was fetched again


class ExtractedLines(NamedTuple):
    """Holds the values of the lines that were kept from one block, and counts of the others.

    Other modules call this a batch. A field is None if the log does not give it.
    """

    content: IdBlock
    client: pa.DictionaryArray | None
    times: Floats | None  # a row for each candidate time format
    durations_s: Floats | None  # of the responses, if the times are those of their ends
    sizes: SizeBlock | None
    repeats: Floats | None  # how many requests each line stands for
    partial: PartialBlock | None
    obstacles: Ints | None  # to caching each line; None if there is none
    statuses: StatusBlock | None
    lifetimes: LifetimeBlock
    edges: dict[str, pa.DictionaryArray]  # serving sites, by each column that may name them
    skipped: int  # unreadable lines
    first_skipped: int | None  # the number of the first of them, from 1
    unsuccessful: int  # lines that are no successful reads, if those are left out
    excluded: int  # lines that `where` leaves out

    @property
    def length(self) -> int:
        """Return the number of lines that were kept, not counting their repeats."""
        return len(self.content.ids)


class Extractor:
    """Turns blocks of cells into `ExtractedLines`, for one choice of the columns' roles.

    `size_rule` is None if the lines give no sizes.
    """

    def __init__(
        self, columns: Columns, roles: Roles, options: LogOptions, size_rule: SizeRule | None
    ) -> None:
        """Prepare the readers for the columns in `roles`, from the sample in `columns`.

        Raise an error if the sample's times cannot be read, or if `where` names an unknown column.
        """
        self._roles, self._options = roles, options
        self.line_filter = LineFilter(columns, options.where or ())
        self._sizes = SizeReader(columns, roles, options, size_rule) if size_rule else None
        self._lifetimes = LifetimeReader(columns, roles)
        self._duration_unit_s = duration_columns.seconds_per_unit(columns, roles.duration)
        # The columns that may name the serving site, by their names.
        self._edges = {columns.name(column): column for column in roles.edges}
        # Without sizes, nothing says what other lines sent, so only successful reads are kept.
        self._is_filtered = options.successful_only or (options.needs_success and not size_rule)
        request_lines = [c for c in roles.content if _holds_request_lines(columns, c)]
        # The column of ids whose cells are like GET /a HTTP/1.1, if there is one.
        self._request_line = request_lines[0] if request_lines else None
        self.can_tell_success = bool(roles.method or roles.status or request_lines)
        # Logs that were joined end to end repeat their header. With a time column, that line is
        # unreadable anyway.
        self._heading = None if roles.time else columns.name(roles.content[0])
        self.times = None  # the reader of the times, if the log has any
        if roles.time:
            self.times = self._time_reader(columns)

    def for_file(self, columns: Columns) -> "Extractor":
        """Return an extractor for another file of this layout, whose time format may differ."""
        if self.times is None:
            return self
        other = copy(self)
        fitting = self.times.for_file(columns.source, self._stamps(columns))
        other.times = fitting or self._time_reader(columns)
        return other

    def _time_reader(self, columns: Columns) -> TimeReader:
        """Build a reader for the times, in the user's format or in one found from the sample."""
        first = self._roles.time[0]
        form = self._options.time_format or columns.time_units.get(first)
        return TimeReader(columns.source, self._stamps(columns), form, columns.name(first))

    def _stamps(self, columns: Columns) -> list[str]:
        """Return the sample's times as text, with a day and a time of day joined by a space."""
        time = self._roles.time
        rows = (row for row in columns.sample if len(row) > max(time) and row[time[0]])
        return [" ".join(row[column] for column in time) for row in rows]

    def extract(self, rows: Rows) -> ExtractedLines:
        """Extract the values of a block's lines. This is safe to call from several threads.

        A line is left out if `where` excludes it, if its id, time or count is unreadable, if its
        count is 0, or if it is no successful read and those are not wanted.
        """
        roles, cells = self._roles, dict(rows.cells)
        meets_where = self.line_filter.keeps(cells, len(rows.lines))
        statuses = None
        if roles.cache_status:
            statuses = cache_columns.final_statuses(cells[roles.cache_status[0]])
        is_unsent_fetch = self._unsent_fetches(cells, statuses, len(rows.lines))
        obstacles = self._obstacles(cells, statuses, is_unsent_fetch)
        is_unsuccessful = is_no_successful_read(obstacles) & self._is_filtered
        if self._request_line is not None:
            cells[self._request_line] = _second_word(cells[self._request_line])  # keep the URL
        is_readable = is_filled(cells[roles.content[-1]]) | is_filled(cells[roles.content[0]])
        if self._heading:
            is_readable &= bools(pc.not_equal(cells[roles.content[0]], self._heading))
        times = repeats = None
        if self.times is not None:
            times = self.times.read(joined([cells[column] for column in roles.time], " "))
            is_readable &= np.isfinite(times).any(axis=0)  # in any candidate format
        if roles.count:
            repeats = _repeat_counts(cells[roles.count[0]])
            is_readable &= (repeats >= 0) & (repeats == np.floor(repeats))
        unreadable = np.flatnonzero(meets_where & ~is_readable)
        kept = (
            meets_where
            & is_readable
            & ~is_unsuccessful
            & (True if repeats is None else repeats > 0)
        )
        lines = rows.lines
        if not kept.all():
            lines = _as_array(lines)[kept]
            obstacles = obstacles[kept]
            mask = pa.array(kept)
            cells = {column: array.filter(mask) for column, array in cells.items()}
            times, repeats = (None if x is None else x[..., kept] for x in (times, repeats))
        clients = None
        if roles.client:
            clients = read_users(joined([cells[column] for column in roles.client], " "))
        partial = read_partial(cells, roles)
        status_block = None
        if statuses is not None:
            status_block = StatusBlock(
                was_hit=cache_columns.hits(statuses)[kept],
                is_unsent_fetch=is_unsent_fetch[kept] & ~is_no_successful_read(obstacles),
                revalidations=int(cache_columns.revalidations(statuses)[kept].sum()),
                refetches=int(cache_columns.refetches(statuses)[kept].sum()),
            )
        return ExtractedLines(
            content=read_ids(cells, roles, self._options.query),
            client=clients,
            times=times,
            durations_s=self._durations_s(cells),
            sizes=self._sizes.read(cells, partial, obstacles, lines) if self._sizes else None,
            repeats=repeats,
            partial=partial,
            obstacles=obstacles if obstacles.any() else None,
            statuses=status_block,
            lifetimes=self._lifetimes.read(cells),
            edges={name: read_users(cells[column]) for name, column in self._edges.items()},
            skipped=len(unreadable),
            first_skipped=int(rows.lines[unreadable[0]]) if len(unreadable) else None,
            unsuccessful=int((meets_where & is_readable & is_unsuccessful).sum()),
            excluded=int((~meets_where).sum()),
        )

    def _durations_s(self, cells: Cells) -> Floats | None:
        """Return the seconds that each response took, or None if no column gives them."""
        if not self._roles.duration:
            return None
        return time_cells.numbers(cells[self._roles.duration[0]]) * self._duration_unit_s

    def _unsent_fetches(self, cells: Cells, statuses: pa.Array | None, count: int) -> Bools:
        """Return whether each line is a 304 for which the log's cache fetched the whole file.

        All are False if the log lacks HTTP statuses or cache statuses, or if `successful_only`
        leaves 304s out anyway. `count` is the number of lines.
        """
        if statuses is None or not self._roles.status or self._options.successful_only:
            return np.zeros(count, bool)
        is_not_modified = matches(cells[self._roles.status[0]], _NOT_MODIFIED)
        return is_not_modified & cache_columns.fetches_whole(statuses)

    def _obstacles(self, cells: Cells, statuses: pa.Array | None, is_unsent_fetch: Bools) -> Ints:
        """Return each line's `Obstacle` to caching, or 0. A later check overrides an earlier one.

        Without `successful_only` or `send_uncacheable`, only 304s are marked, so that they do not
        cost a whole file. Even those are not if no sizes are read, or if the user gave the size
        rule `largest`, by which each id has one size. An unsent fetch counts as a success, since
        the file did reach the cache.
        """
        roles, options = self._roles, self._options
        obstacles = np.zeros(len(is_unsent_fetch), np.uint8)
        if not options.needs_success:
            if roles.size and roles.status and options.size_rule != SizeRule.LARGEST:
                obstacles[matches(cells[roles.status[0]], _NOT_MODIFIED)] = Obstacle.NO_BODY
            return obstacles
        if options.send_uncacheable:
            obstacles[self._lifetimes.forbids(cells, len(obstacles))] = Obstacle.FORBIDDEN
        if statuses is not None:
            obstacles[cache_columns.passes(statuses)] = Obstacle.PASSED
        for column in roles.status:
            obstacles[~matches(cells[column], _SUCCESS) & ~is_unsent_fetch] = Obstacle.STATUS
            obstacles[matches(cells[column], _NOT_MODIFIED) & ~is_unsent_fetch] = Obstacle.NO_BODY
        for column in roles.method:
            obstacles[~matches(cells[column], _READS)] = Obstacle.METHOD
            obstacles[matches(cells[column], "(?i)^head$")] = Obstacle.NO_BODY
        if self._request_line is not None:
            request_lines = cells[self._request_line]
            obstacles[~bools(pc.starts_with(request_lines, "GET "))] = Obstacle.METHOD
            obstacles[bools(pc.starts_with(request_lines, "HEAD "))] = Obstacle.NO_BODY
        return obstacles


def _holds_request_lines(columns: Columns, column: int) -> bool:
    """Return whether a column's cells are HTTP request lines, such as GET /a HTTP/1.1.

    A title may start with a word in capitals too, so the column's name or a path must confirm it.
    """
    if not columns.mostly(column, REQUEST_LINE.match):
        return False
    is_named = columns.name(column) == "request"
    return is_named or columns.mostly(column, lambda cell: " /" in cell or " HTTP/" in cell)


def _as_array(lines: Sequence[int] | Ints) -> Ints:
    """Return line numbers as a numpy array, quickly even if they are a long range."""
    if isinstance(lines, range):  # numpy would take its numbers one by one
        return np.arange(lines.start, lines.stop, lines.step)
    return np.asarray(lines)


def _second_word(cells: pa.Array) -> pa.Array:
    """Return the second word of each cell, which in a request line is the URL, or else ""."""
    padded = pc.binary_join_element_wise(cells.fill_null(""), "", " ")  # add a second word
    return pc.list_element(pc.split_pattern(padded, " ", max_splits=2), 1)


def _repeat_counts(cells: pa.Array) -> Floats:
    """Read counts of repeats. They are whole, so a comma before three digits marks thousands."""
    try:
        return floats(cells)
    except pa.ArrowInvalid:
        return time_cells.numbers(pc.replace_substring_regex(cells, r"[,' ](\d{3})", r"\1"))
