"""Turns the batches of a log's lines into its table of requests.

A line with a count stands for that many requests. `files` holds the file that each line asks for,
and an *unsent fetch* is a 304 for which the log's cache fetched the whole file. A *batch* holds
the values from one block of lines, and a *code* is an index into a list of distinct ids.
"""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.cells.arrow_cells import unified
from emulator.readers.columns.column_names import VAGUE_EDGE_NAMES
from emulator.readers.columns.table_columns import plain
from emulator.readers.logs.content_ids import Files
from emulator.readers.logs.extraction import ExtractedLines, StatusBlock
from emulator.readers.logs.line_lifetimes import or_until_expiry
from emulator.readers.logs.partial_responses import Contents, Ranges, split_files
from emulator.readers.logs.user_ids import UserIds, gather_users
from emulator.workload.request_log import (
    Obstacle,
    RequestLog,
    Sites,
    SizeRule,
    is_no_successful_read,
)

_MOST_BYTES = 10**15  # a size of this or more counts as unreadable


def requests_of(
    batches: Sequence[ExtractedLines],
    files: Files,
    users: UserIds,
    seconds: Floats | None,
    start_s: float,
    rule: SizeRule,
) -> RequestLog:
    """Build the log, without its notes and its skipped lines. `seconds` count from `start_s`.

    Values are first gathered for each line, and indexing by `lines` then repeats them for each
    request. Byte ranges become contents of their own, and a content's size is the largest logged
    for it. `rule`, which says what several sizes of one id mean, is only stored in the log.
    """
    lines = _line_of_each_request(batches)
    contents = Contents(files.codes[lines], files.ids)
    ranges = _ranges(batches)
    statuses = [batch.statuses for batch in batches]
    unsent = _of_all_lines([s and s.is_unsent_fetch for s in statuses], batches, np.False_)
    logged, unreadable, unknown = _logged_sizes(batches, files, ranges, unsent)
    logged = None if logged is None else logged[lines]
    if ranges is not None:
        ranges = ranges._replace(codes=ranges.codes[lines])
        contents = split_files(contents, ranges, logged)
    sizes = None
    if logged is not None:
        sizes = np.zeros(len(contents.ids), dtype=np.int64)
        np.maximum.at(sizes, contents.codes, logged)
    obstacles = _of_all_lines([batch.obstacles for batch in batches], batches, np.uint8(0))
    was_hit = _of_all_lines([each and each.was_hit for each in statuses], batches, np.False_)
    if obstacles is not None and was_hit is not None:
        _allow_what_was_hit(obstacles, was_hit, files)
    if any(batch.length and not batch.statuses for batch in batches):
        was_hit = None  # hits that only some files record would give a wrong hit ratio
    lifetimes_s = _lifetimes_s(batches, files, seconds, start_s)
    return RequestLog(
        content=contents.codes,
        content_ids=contents.ids.to_pylist(),
        user=None if users.codes is None else users.codes[lines],
        user_ids=list(users.ids),
        seconds=None if seconds is None else seconds[lines],
        start_s=start_s,
        sizes=sizes,
        logged_sizes=logged,
        is_uncacheable=contents.is_uncacheable,
        unranged_share=0.0 if ranges is None else _unranged_share(ranges, logged),
        is_partial=None if ranges is None else ranges.is_partial,
        size_rule=rule,
        obstacles=None if obstacles is None else obstacles[lines],
        was_hit=None if was_hit is None else was_hit[lines],
        lifetimes_s=None if lifetimes_s is None else lifetimes_s[lines],
        revalidates=_revalidates([each for each in statuses if each]),
        unsent_fetches=0 if unsent is None else int(unsent[lines].sum()),
        edges=_edges(batches, lines),
        unreadable_sizes=unreadable,
        unknown_sizes=unknown,
    )


def _line_of_each_request(batches: Sequence[ExtractedLines]) -> Ints | slice:
    """Return an index that expands an array over the lines into one over the requests.

    If no column counts repeats, each line is one request, and the index is a slice of everything.
    """
    if batches[0].repeats is None:
        return slice(None)
    repeats = np.concatenate([np.asarray(batch.repeats) for batch in batches]).astype(np.int64)
    return np.repeat(np.arange(len(repeats), dtype=np.int32), repeats)


def _of_all_lines(
    blocks: Sequence[Ints | None], batches: Sequence[ExtractedLines], missing: np.generic | float
) -> Ints | None:
    """Join one array from each batch, and fill in `missing` for a batch whose array is None.

    Return None if all the arrays are None.
    """
    if all(block is None for block in blocks):
        return None
    pairs = zip(blocks, batches, strict=True)
    return np.concatenate([np.full(b.length, missing) if own is None else own for own, b in pairs])


def _ranges(batches: Sequence[ExtractedLines]) -> Ranges | None:
    """Return the range of every line, or None if no line is a partial response."""
    marks = [None if batch.partial is None else batch.partial.is_partial for batch in batches]
    is_partial = _of_all_lines(marks, batches, np.False_)
    if is_partial is None:
        return None
    codes = np.full(len(is_partial), -1, dtype=np.int32)
    codes[is_partial], names = unified([b.partial.ranges for b in batches if b.partial is not None])
    return Ranges(codes, names)


def _logged_sizes(
    batches: Sequence[ExtractedLines],
    files: Files,
    ranges: Ranges | None,
    is_unsent_fetch: Bools | None,
) -> tuple[Ints | None, int, int]:
    """Return each line's bytes, the number of unreadable sizes, and how many of those stay 0.

    A line with an unreadable size takes the largest that other lines give its file, or its range of
    that file. So does an unsent fetch. The bytes are None if the log has no sizes.
    """
    blocks = [None if batch.sizes is None else batch.sizes.sizes for batch in batches]
    sizes = _of_all_lines(blocks, batches, np.nan)
    if sizes is None:
        return None, 0, 0
    is_unreadable = ~((sizes >= 0) & (sizes < _MOST_BYTES))
    unknown = 0
    takes_largest = is_unreadable if is_unsent_fetch is None else is_unreadable | is_unsent_fetch
    if takes_largest.any():
        sizes[is_unreadable] = np.nan
        contents = files.codes
        if ranges is not None:
            # One number for each pair of a file and a range, where the range -1 is the whole file.
            pairs = files.codes.astype(np.int64) * (len(ranges.names) + 1) + ranges.codes
            _, contents = np.unique(pairs, return_inverse=True)
        _give_largest(sizes, contents, takes_largest)
        unknown = int(np.isnan(sizes).sum())
        np.nan_to_num(sizes, copy=False)
    return np.rint(sizes, out=sizes).astype(np.int64), int(is_unreadable.sum()), unknown


def _revalidates(statuses: list[StatusBlock]) -> bool:
    """Return whether more stale copies were renewed without their bodies than with them."""
    return sum(each.revalidations - each.refetches for each in statuses) > 0


def _lifetimes_s(
    batches: Sequence[ExtractedLines], files: Files, seconds: Floats | None, start_s: float
) -> Floats | None:
    """Return each line's lifetime in seconds, or None if no line gives one.

    A line without one takes the longest among its file's other lines, or else infinity.
    """
    lifetimes_s = _of_all_lines([batch.lifetimes.seconds for batch in batches], batches, np.nan)
    expires_s = _of_all_lines([batch.lifetimes.expires_s for batch in batches], batches, np.nan)
    if expires_s is not None and seconds is not None:
        lifetimes_s = or_until_expiry(lifetimes_s, expires_s, start_s + seconds)
    if lifetimes_s is None:
        return None
    _give_largest(lifetimes_s, files.codes, np.isnan(lifetimes_s))
    return np.nan_to_num(lifetimes_s, copy=False, nan=np.inf)


def _give_largest(values: Floats, contents: Ints, is_chosen: Bools) -> None:
    """Set each chosen line's value to the largest of its content, or to NaN if that has none."""
    if is_chosen.any():
        largest = np.full(contents.max() + 1, np.nan)
        np.fmax.at(largest, contents, values)
        values[is_chosen] = largest[contents[is_chosen]]


def _allow_what_was_hit(obstacles: Ints, was_hit: Bools, files: Files) -> None:
    """Clear the obstacle FORBIDDEN, in place, on all lines of a file that was ever a cache hit.

    FORBIDDEN marks a line whose Cache-Control forbids keeping it. A hit on a successful read shows
    that the log's cache kept the file anyway.
    """
    has_hit = np.zeros(len(files.ids), bool)
    has_hit[files.codes[was_hit & ~is_no_successful_read(obstacles)]] = True
    obstacles[(obstacles == Obstacle.FORBIDDEN) & has_hit[files.codes]] = Obstacle.NONE


def _edges(batches: Sequence[ExtractedLines], lines: Ints | slice) -> list[Sites]:
    """Return each request's serving site, once for each column that may name those sites.

    A column counts only if every batch has it. `lines` gives each request's line. A column with a
    vague name, such as `server`, counts only if it has several values.
    """
    found = []
    for name in batches[0].edges:
        if all(name in batch.edges for batch in batches):
            blocks = [batch.edges[name] for batch in batches]
            codes, ids, unnamed = gather_users(blocks, are_sites=True)
            is_vague = plain(name.rpartition(".")[2]) in VAGUE_EDGE_NAMES
            if codes is not None and (len(ids) > 1 or not is_vague):
                found.append(Sites(name, codes[lines], list(ids), unnamed))
    return found


def _unranged_share(ranges: Ranges, logged: Ints | None) -> float:
    """Return the share of the bytes that are in partial responses without a logged range.

    Without sizes, return the share of the requests.
    """
    if logged is None:
        return float(ranges.is_unranged.mean())
    return float(logged[ranges.is_unranged].sum(dtype=float) / max(1, logged.sum(dtype=float)))
