"""Reads each file of a log into sections, and enforces the limits on a log's size.

A *layout* is the reader for one file in one format. A *section* is a file, or a part of one within
which the columns do not change. A *batch* holds the values from one block of its lines.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa

from emulator.errors import InputError
from emulator.readers.cells import size_cells
from emulator.readers.columns.conditions import LineFilter
from emulator.readers.columns.roles import LogOptions
from emulator.readers.formats.blocks import LogLayout, Work
from emulator.readers.formats.detect import layouts
from emulator.readers.logs.extraction import ExtractedLines, Extractor
from emulator.readers.logs.section import LogSection
from emulator.readers.logs.shared_layout import SharedLayouts
from emulator.readers.opening import sources
from emulator.readers.opening.text import OR_LOG_FORMAT, NotUnderstood

MAX_REQUESTS = 50_000_000
MAX_ID_BYTES = 2 * 10**9
THREADS = 2
_MOST_SKIPPED = 2_000_000  # unreadable lines, beyond two for each request that was read
_MOST_QUERY_BYTES = 10**8
# Spreadsheets that write decimal commas save with these separators.
_DECIMAL_COMMA_KINDS = ("semicolon-", "tab-", "bar-", "space-", "delimited")
_NO_IDS = pa.array([], pa.string())


class FileReader:
    """Makes one pass over the files of a log. Its public attributes hold what it has found."""

    def __init__(
        self, options: LogOptions, shared: SharedLayouts, pool: ThreadPoolExecutor
    ) -> None:
        """Start an empty pass. The threads in `pool` parse the blocks.

        `shared` chooses the columns for files that are alike, and is kept from one pass to the
        next.
        """
        self._options, self._shared, self._pool = options, shared, pool
        self.sections: list[LogSection] = []
        self.line_filters: list[LineFilter] = []  # of `where`, one for each section
        self.notes: list[str] = []  # on the files' encodings
        self.passed_over: list[NotUnderstood] = []  # why each file was left out
        self._last_layout: LogLayout | None = None  # tried first for the next file
        self._name_by_digest: dict[bytes, str] = {}  # of the files read, to find duplicates
        # Running totals for the limits. `_lines` counts requests, and `_skipped` unreadable lines.
        self._lines = self._skipped = self._id_bytes = self._query_bytes = 0.0

    def read_all(self, paths: Sequence[Path]) -> None:
        """Read every file under these paths into `sections`, including those in archives."""
        with sources.opened(paths, is_log=True) as files:
            for source in files:
                self._read(source)

    def _read(self, source: sources.Source) -> None:
        """Read one file into sections, unless it is empty or unpacks to the same bytes as another.

        A folder or an archive may hold other things than logs, so a file there that is not
        understood is only listed in `passed_over`. For a file that the user named, the error is
        raised.
        """
        if not source.start:  # the file has no bytes
            return
        sections_before = len(self.sections)
        try:
            for layout in layouts(source, self._options, self.notes, self._last_layout):
                self._read_section(source, layout)
                self._last_layout = layout
        except NotUnderstood as error:
            if not source.is_discovered:
                raise
            self.passed_over.append(error)
        if len(self.sections) == sections_before:
            return
        digest = source.digest()  # complete only once the file has been read
        if original := self._name_by_digest.get(digest):
            del self.sections[sections_before:]
            self.passed_over.append(NotUnderstood(f"{source.name} is a copy of {original}."))
        else:
            self._name_by_digest[digest] = source.name

    def _read_section(self, source: sources.Source, layout: LogLayout) -> None:
        """Read the lines of one layout as a section. Raise NotUnderstood if none is readable."""
        shared = self._shared.add_file(layout)
        extractor = shared.extractor_for(layout.columns)
        self.line_filters.append(extractor.line_filter)
        blocks = layout.blocks(sorted({*shared.roles.used, *extractor.line_filter.used}))
        batches = list(self._extract(source.name, blocks, extractor))
        if not any(batch.length or batch.unsuccessful or batch.excluded for batch in batches):
            raise NotUnderstood(
                f"{source.name} has no readable request ({shared.description}). Check the "
                f"columns. {OR_LOG_FORMAT}"
            )
        if shared.roles.size:
            batches = _with_settled_sizes(batches, layout)
        section = LogSection(
            source.name, source.is_discovered, source.place, shared, layout.title_lines, batches
        )
        if extractor.times is not None:
            section.settle_times(extractor.times)
        self.sections.append(section)

    def _extract(
        self, name: str, blocks: Iterator[Work], extractor: Extractor
    ) -> Iterator[ExtractedLines]:
        """Yield the batches in order, while threads work on the next few blocks.

        Raise an error that names the file `name` as soon as the log passes one of its limits.
        """
        ahead: deque[Future[list[ExtractedLines]]] = deque()

        def extract(work: Work) -> list[ExtractedLines]:
            """Parse one block of the file, and return its batches. This runs in a thread."""
            return [extractor.extract(rows) for rows in work() if len(rows.lines)]

        for work in blocks:
            ahead.append(self._pool.submit(extract, work))
            if len(ahead) > THREADS:
                yield from self._check_limits(name, ahead.popleft().result())
        for future in ahead:
            yield from self._check_limits(name, future.result())

    def _check_limits(self, name: str, batches: list[ExtractedLines]) -> list[ExtractedLines]:
        """Add the batches to the running totals and return them, or raise an error at a limit.

        The batches may lose what `_cap_stored_queries` drops. `name` is the file's, for messages.
        """
        for batch in batches:
            self._lines += batch.length if batch.repeats is None else batch.repeats.sum()
            self._skipped += batch.skipped
            self._id_bytes += batch.content.ids.dictionary.nbytes
        if self._lines > MAX_REQUESTS:
            raise InputError(f"{name} has over {MAX_REQUESTS:,} requests. Use a part of it.")
        if self._skipped > _MOST_SKIPPED + 2 * self._lines:
            raise InputError(
                f"Most lines of {name} are unreadable. Check the separator and columns. "
                + OR_LOG_FORMAT
            )
        if self._id_bytes > MAX_ID_BYTES:
            raise InputError(f"{name} has over {MAX_ID_BYTES / 1e9:g} GB of ids. Use a part of it.")
        return list(map(self._cap_stored_queries, batches))

    def _cap_stored_queries(self, batch: ExtractedLines) -> ExtractedLines:
        """Return the batch, with `with_queries` emptied once those lists take too much memory.

        They hold the ids as they would be with their URL queries. They are kept only to be counted
        for a warning, and signed URLs would fill the memory.
        """
        unused = batch.content.with_queries
        if unused is None:
            return batch
        if self._query_bytes > _MOST_QUERY_BYTES:
            return batch._replace(content=batch.content._replace(with_queries=_NO_IDS))
        self._query_bytes += unused.nbytes
        return batch


def _with_settled_sizes(batches: list[ExtractedLines], layout: LogLayout) -> list[ExtractedLines]:
    """Return a section's batches with all their sizes read by one decimal mark.

    A size such as 1.500 is ambiguous until the whole column has been seen. Raise an error if it
    still is then.
    """
    blocks = [batch.sizes for batch in batches if batch.sizes is not None]
    prefers_point = not layout.kind.startswith(_DECIMAL_COMMA_KINDS)
    settled = size_cells.settle(blocks, layout.columns.source, prefers_point)
    return [
        batch._replace(sizes=size_cells.SizeBlock(sizes))
        for batch, sizes in zip(batches, settled, strict=True)
    ]
