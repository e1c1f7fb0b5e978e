"""Holds what has been read from one file of a log.

A *batch* holds the values from one block of lines. A *tick* is the unit in which the file counts
time, such as the millisecond.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulator.arrays import Floats
from emulator.readers.cells.times import TimeReader
from emulator.readers.logs.extraction import ExtractedLines
from emulator.readers.logs.file_names import TimeSpan
from emulator.readers.logs.line_times import arrival_times, on_repeated_hour
from emulator.readers.logs.shared_layout import SharedLayout
from emulator.readers.opening import sources


@dataclass
class LogSection:
    """Holds the lines of a file, or of a part of one within which the columns do not change."""

    path: str
    is_discovered: bool  # in a folder or an archive, and not named by the user
    place: sources.Place  # sorts the sections from the oldest
    layout: SharedLayout
    title_lines: Sequence[int]
    batches: list[ExtractedLines]
    times_read_as: str | None = None  # their unit or format, for a note
    times: Floats | None = None  # of each line, in ticks
    ticks_a_second: float = 1
    time_warnings: Sequence[str] = ()

    @property
    def name(self) -> str:
        """Return the file's name without its folders, for messages."""
        return Path(self.path).name

    @property
    def parts(self) -> tuple[bool, bool]:
        """Return whether the section has times, and whether it has clients."""
        has_clients = self.batches[0].client is not None or bool(self.layout.name_uses.client)
        return self.times is not None, has_clients

    @property
    def span(self) -> TimeSpan | None:
        """Return the earliest and the latest time in seconds, or None if there are no times."""
        if self.times is None or not len(self.times):
            return None
        return TimeSpan(
            self.times.min() / self.ticks_a_second, self.times.max() / self.ticks_a_second
        )

    @property
    def skipped(self) -> int:
        """Return the number of title lines and unreadable lines."""
        return len(self.title_lines) + sum(batch.skipped for batch in self.batches)

    @property
    def first_skipped(self) -> int:
        """Return the number of the first skipped line, counting from 1, or 0 if there is none."""
        lines = [*self.title_lines, *(batch.first_skipped for batch in self.batches)]
        return next(filter(None, lines), 0)

    def settle_times(self, reader: TimeReader) -> None:
        """Set `times` to when the requests arrived, and drop the raw stamps from the batches.

        `reader` picks the one format that fits all the stamps, or raises an error. If the lines
        have durations, their stamps mark the ends of the responses, so the durations are
        subtracted. The unit of the times, and any warning of an hour that comes twice, are stored
        too.
        """
        self.times, unit = np.zeros(0), "nothing"  # if every line was left out
        if any(batch.length for batch in self.batches):
            stamps = [np.asarray(batch.times) for batch in self.batches]
            self.times, self.ticks_a_second, unit = reader.finish(stamps)
        if reader.is_local:
            self.time_warnings = on_repeated_hour(self.name, self.times)
        durations_s = [b.durations_s for b in self.batches if b.durations_s is not None]
        if durations_s:
            self.times = arrival_times(self.times, self.ticks_a_second, np.concatenate(durations_s))
        self.times_read_as = unit
        self.batches = [batch._replace(times=None, durations_s=None) for batch in self.batches]
