"""What has been read of one file of a log."""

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
    """A file, or a stretch of one that has the same columns."""

    path: str
    is_found: bool
    place: sources.Place
    layout: SharedLayout
    title_lines: Sequence[int]
    batches: list[ExtractedLines]
    times_read_as: str | None = None
    times: Floats | None = None
    ticks_a_second: float = 1
    time_warnings: Sequence[str] = ()

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def parts(self) -> tuple[bool, bool]:
        has_clients = self.batches[0].client is not None or bool(self.layout.name_uses.client)
        return self.times is not None, has_clients

    @property
    def span(self) -> TimeSpan | None:
        if self.times is None or not len(self.times):
            return None
        return TimeSpan(
            self.times.min() / self.ticks_a_second, self.times.max() / self.ticks_a_second
        )

    @property
    def skipped(self) -> int:
        return len(self.title_lines) + sum(batch.skipped for batch in self.batches)

    @property
    def first_skipped(self) -> int:
        lines = [*self.title_lines, *(batch.first_skipped for batch in self.batches)]
        return next(filter(None, lines), 0)

    def settle_times(self, reader: TimeReader) -> None:
        """Turn the batches' stamps into the times at which the requests arrived."""
        self.times, unit = np.zeros(0), "nothing"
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
