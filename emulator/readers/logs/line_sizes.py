"""Works out the bytes that each line of a log sent, from its size or from its range.

A *partial response* (status 206) sent only a byte range of its file. `obstacles` says for each line
why no cache may keep its response, or is 0. A line is *no successful read* if it delivered no
content, as with an error, a POST or a 304.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.cells.arrow_cells import bools
from emulator.readers.cells.size_cells import SizeBlock, read_sizes
from emulator.readers.cells.size_units import bytes_per_unit
from emulator.readers.columns import size_columns
from emulator.readers.columns.roles import LogOptions, Roles
from emulator.readers.columns.table_columns import PLACEHOLDER, Columns
from emulator.readers.logs.partial_responses import PartialBlock
from emulator.workload.request_log import Obstacle, SizeRule, is_no_successful_read


class SizeReader:
    """Reads the size of each line in bytes, with NaN where it cannot be read."""

    def __init__(
        self, columns: Columns, roles: Roles, options: LogOptions, rule: SizeRule | None
    ) -> None:
        """Work out each column's unit, and whether the sizes are of files or of what was sent.

        `rule` says what several sizes of one id mean. If it is `largest` (they are one file) and
        the user did not give it, the column's name has shown that it holds files' own sizes.
        """
        self._roles = roles
        # By its name, the column has each file's own size, whatever was sent.
        self._has_own_sizes = rule is SizeRule.LARGEST and options.size_rule is None
        self._units = {  # bytes for each unit, by column
            column: bytes_per_unit(columns.name(column), options.size_unit)
            for column in roles.size + roles.sent
        }
        # If this is true, the size read for a partial response is that of its range, not its file.
        self._counts_bytes_sent = bool(roles.sent) or any(
            size_columns.counts_bytes_sent(columns, column, bool(roles.status))
            for column in roles.size
        )

    def read(
        self,
        cells: Mapping[int, pa.Array],
        partial: PartialBlock | None,
        obstacles: Ints,
        lines: Sequence[int] | Ints,
    ) -> SizeBlock:
        """Return the sizes of a block's lines. This is safe to call from several threads.

        A missing size is 0 if the line is no successful read, or if a web server logged a dash.
        `obstacles` holds each line's `Obstacle`, and `lines` its number.
        """
        block = SizeBlock(np.full(len(lines), np.nan))
        if self._roles.size:
            block = self._from_columns(cells, partial, obstacles, lines)
        if partial is not None:
            block = block.changed(lambda sizes: self._within_ranges(sizes, partial))
        if not np.isnan(block.sizes).any():
            return block
        had_no_body = is_no_successful_read(obstacles) | self._has_dash(cells)
        return block.changed(lambda sizes: np.where(np.isnan(sizes) & had_no_body, 0, sizes))

    def _from_columns(
        self,
        cells: Mapping[int, pa.Array],
        partial: PartialBlock | None,
        obstacles: Ints,
        lines: Sequence[int] | Ints,
    ) -> SizeBlock:
        """Read each line's size from the column that suits it.

        Errors and partial responses did not send the whole file, so they take the column of bytes
        sent if there is one. Otherwise a response without a body costs 0 if the column has files'
        own sizes.
        """
        size = self._roles.size[0]
        lacks_file = is_no_successful_read(obstacles)
        if partial is not None:
            lacks_file |= partial.is_partial
        if self._roles.sent and lacks_file.any():
            sent = self._roles.sent[0]
            units = np.where(lacks_file, self._units[sent], self._units[size])
            return read_sizes(pc.if_else(lacks_file, cells[sent], cells[size]), units, lines)
        sizes = cells[size]
        if self._has_own_sizes and obstacles.any():
            sizes = pc.if_else(obstacles == Obstacle.NO_BODY, "0", sizes)
        return read_sizes(sizes, self._units[size], lines)

    def _within_ranges(self, sizes: Floats, partial: PartialBlock) -> Floats:
        """Return the sizes with each partial response set to the bytes that it sent.

        If the log counts the bytes sent, the range's length only fills gaps. Otherwise the logged
        size is the file's, and the response sent its range, but nothing past the file's end.
        """
        logged = sizes[partial.is_partial]
        first, last = partial.ends()
        lengths = np.where(np.isnan(first), last, last - first + 1)  # -500 is the last 500 bytes
        if self._counts_bytes_sent:
            sent = np.where(np.isnan(logged), lengths, logged)
        else:
            # This caps the range's length, and replaces it if the range is open, as in 100-.
            to_the_end = logged - np.where(first < logged, first, 0)
            sent = np.fmin(np.where(lengths > 0, lengths, np.nan), to_the_end)
        sizes = sizes.copy()
        sizes[partial.is_partial] = sent
        return sizes

    def _has_dash(self, cells: Mapping[int, pa.Array]) -> Bools | bool:
        """Return whether each size is a dash, which a web server logs if it sent no body."""
        if not (self._roles.size and self._roles.status):
            return False
        return bools(pc.equal(cells[self._roles.size[0]], PLACEHOLDER))
