"""Read a request log into arrays."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.readers.cells import Cells, Hashes
from emulator.readers.interning import Interner
from emulator.readers.log_formats import LogFormat, LogOptions, detect
from emulator.readers.text import TextFile
from emulator.workload.request_log import RequestLog

MAX_REQUESTS = 50_000_000
_BLOCK_BYTES = 1 << 23
_THREADS = 2
_BLANK = re.compile(rb'[\s,;|"]*')


class _Parsed(NamedTuple):
    lines: int
    unreadable: list[int]  # rows within the block; blank lines are not among them
    ids: list[tuple[Cells, Hashes]]  # the content, and then the client if there is one
    times: Floats | None


def read_log(path: Path, options: LogOptions) -> RequestLog:
    text = TextFile(path, options.encoding)
    layout = detect(text, options)
    interners, times = [Interner(), Interner()], []
    skipped, first_skipped = len(layout.title_lines), next(iter(layout.title_lines), None)
    line, requests, has_users = layout.lines_before_data, 0, False
    for block in _parsed_blocks(text, layout):
        for interner, column in zip(interners, block.ids, strict=False):
            interner.add(*column)
        if block.times is not None:
            times.append(block.times)
        skipped += len(block.unreadable)
        first_skipped = first_skipped or next((line + row + 1 for row in block.unreadable), None)
        line += block.lines
        requests += len(block.ids[0][1])
        has_users = len(block.ids) > 1
        if requests > MAX_REQUESTS:
            raise InputError(f"{path} has over {MAX_REQUESTS:,} requests. Use a part of it.")
    if requests == 0:
        raise InputError(
            f"{path} has no readable request ({layout.description}). Check the columns."
        )

    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(layout.times.finish, times) if layout.times else None
        content, content_ids = interners[0].finish(layout.is_quoted)
        user, user_ids = interners[1].finish(layout.is_quoted) if has_users else (None, [])
    seconds, unit = timing.result() if timing else (None, "")
    notes = [*text.notes, f"{path.name}: {layout.description}{unit and ', as '}{unit}."]
    if skipped:
        notes.append(
            f"{path.name}: skipped {skipped:,} unreadable line{'s' * (skipped > 1)}; "
            f"the first is line {first_skipped}."
        )
    return RequestLog(content, content_ids, user, user_ids, seconds, skipped, first_skipped, notes)


def _parsed_blocks(text: TextFile, layout: LogFormat) -> Iterator[_Parsed]:
    """In order, with a few blocks parsed ahead on other threads."""
    lines_to_skip = layout.lines_before_data
    ahead: deque[Future[_Parsed]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for block in text.blocks(_BLOCK_BYTES):
            if lines_to_skip:
                *skipped, block = block.split(b"\n", lines_to_skip)
                lines_to_skip -= len(skipped)
            if block:
                ahead.append(pool.submit(_parse, block, layout))
            if len(ahead) > 2 * _THREADS:
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def _parse(text: bytes, layout: LogFormat) -> _Parsed:
    block = layout.parse(text)
    columns = [cells for cells in (block.content, block.client) if cells is not None]
    kept, times, unreadable = block.is_sound, None, []
    for cells in columns:
        kept &= cells.lengths > 0
    if layout.times is not None and block.time is not None:
        times = layout.times.read(block.time)
        kept &= np.isfinite(times).any(axis=0)
    if not kept.all():
        lines = text.split(b"\n")
        unreadable = [r for r in np.flatnonzero(~kept).tolist() if not _BLANK.fullmatch(lines[r])]
        columns = [cells.take(kept) for cells in columns]
        times = None if times is None else times[:, kept]
    return _Parsed(len(kept), unreadable, [(cells, cells.hashes()) for cells in columns], times)
