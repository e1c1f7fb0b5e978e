"""From the lines of a log to its requests, each for a content that has a size."""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.readers.content_ids import Files
from emulator.readers.extraction import Batch
from emulator.readers.partial_responses import Contents, Ranges, gather_ranges, split_files
from emulator.readers.users import Users
from emulator.workload.request_log import RequestLog

_MOST_BYTES = 10**15


def requests_of(
    batches: Sequence[Batch], files: Files, users: Users, seconds: Floats | None
) -> RequestLog:
    """The log without its notes and its skipped lines."""
    lines = _line_of_each_request(batches)
    contents = Contents(files.codes[lines], files.ids)
    logged = _logged_sizes(batches, lines)
    ranges = gather_ranges([b.partial for b in batches], [b.length for b in batches])
    if ranges is not None:
        ranges = ranges._replace(codes=ranges.codes[lines])
        contents = split_files(contents, ranges, logged)
    sizes = None
    if logged is not None:
        sizes = np.zeros(len(contents.ids), dtype=np.int64)
        np.maximum.at(sizes, contents.codes, logged)
    return RequestLog(
        content=contents.codes,
        content_ids=contents.ids.to_pylist(),
        user=None if users.codes is None else users.codes[lines],
        user_ids=list(users.ids),
        seconds=None if seconds is None else seconds[lines],
        sizes=sizes,
        skipped=0,
        first_skipped=None,
        notes=[],
        logged_sizes=logged,
        is_uncacheable=contents.is_uncacheable,
        unranged_share=0.0 if ranges is None else _unranged_share(ranges, contents, sizes),
        is_partial=None if ranges is None else ranges.is_partial,
    )


def _line_of_each_request(batches: Sequence[Batch]) -> Ints | slice:
    if batches[0].repeats is None:
        return slice(None)
    repeats = np.concatenate([np.asarray(batch.repeats) for batch in batches]).astype(np.int64)
    return np.repeat(np.arange(len(repeats), dtype=np.int32), repeats)


def _logged_sizes(batches: Sequence[Batch], lines: Ints | slice) -> Ints | None:
    if all(batch.sizes is None for batch in batches):
        return None
    given = [np.zeros(b.length) if b.sizes is None else b.sizes.sizes for b in batches]
    sizes = np.concatenate(given)
    sizes[~((sizes >= 0) & (sizes < _MOST_BYTES))] = 0
    return np.rint(sizes, out=sizes).astype(np.int64)[lines]


def _unranged_share(ranges: Ranges, contents: Contents, sizes: Ints | None) -> float:
    """Of the requested bytes, or without sizes of the requests."""
    if sizes is None:
        return float(ranges.is_unranged.mean())
    requested = sizes.astype(float)[contents.codes]
    return float(requested[ranges.is_unranged].sum() / max(1, requested.sum()))
