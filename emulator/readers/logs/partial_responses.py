"""Handles partial responses (status 206), in which each part of a file is a content of its own.

A *part* is a range of bytes. A partial response is *unranged* if the log does not say which bytes
it sent. A *code* is an index into a list of distinct ids, and `rows` marks the chosen requests.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools, Floats, Ints
from emulator.readers.cells.arrow_cells import (
    is_filled,
    joined,
    matches,
    renamed,
    without_placeholders,
)
from emulator.readers.columns.roles import STATUS_END, Roles
from emulator.workload.request_log import header_leeway

_AROUND_RANGE = r'(?i)^.*bytes(?:[= +]|%20|%3D)|/(?:\d+|\*)"?$|[ "]'
_ENDS = r"^(?P<first>\d*)(?:\.0+)?-(?P<last>\d*)(?:\.0+)?$"


class PartialBlock(NamedTuple):
    """Holds which rows of a block are partial responses, and their ranges, such as 0-99."""

    is_partial: Bools  # of each row
    ranges: pa.DictionaryArray  # of the partial rows; empty where the log gives none

    def ends(self) -> tuple[Floats, Floats]:
        """Return the numbers before and after the dash of each range, with NaN if one is absent."""
        found = pc.extract_regex(self.ranges.dictionary, _ENDS)
        first, last = (
            pc.if_else(is_filled(end), end, None).cast(pa.float64()).take(self.ranges.indices)
            for end in (pc.struct_field(found, name) for name in ("first", "last"))
        )
        return first.to_numpy(zero_copy_only=False), last.to_numpy(zero_copy_only=False)


class Contents(NamedTuple):
    """Holds the distinct ids of contents, and for each request an index into them."""

    codes: Ints  # of each request
    ids: pa.Array
    is_uncacheable: Bools | None = None  # of each content


def read_partial(cells: Mapping[int, pa.Array], roles: Roles) -> PartialBlock | None:
    """Find the partial responses in a block, or return None if it has none.

    If the log has statuses, they decide, because a server may ignore a range.
    """
    ranges = None
    if roles.range:
        ranges = joined([without_placeholders(cells[column]) for column in roles.range], "-")
        ranges = without_placeholders(ranges)  # two empty ends have joined to a dash
    if roles.status:
        is_partial = matches(cells[roles.status[0]], "206" + STATUS_END)
    elif ranges is not None:
        is_partial = is_filled(ranges)
    else:
        return None
    if not is_partial.any():
        return None
    if ranges is None:
        return PartialBlock(is_partial, pa.repeat("", int(is_partial.sum())).dictionary_encode())
    logged = ranges.filter(pa.array(is_partial)).dictionary_encode()
    # Reduce "bytes=0-99" or "bytes 0-99/500" to "0-99".
    bare = pc.replace_substring_regex(logged.dictionary, _AROUND_RANGE, "")
    return PartialBlock(is_partial, renamed(logged, without_placeholders(bare)))


class Ranges(NamedTuple):
    """Holds which part of its file each request asks for."""

    codes: Ints  # an index into `names`, or -1 for the whole file
    names: pa.Array  # the distinct ranges, such as 0-99; empty text for an unknown one

    @property
    def is_partial(self) -> Bools:
        """Return whether each request got only a part of its file."""
        return self.codes >= 0

    @property
    def is_unranged(self) -> Bools:
        """Return whether each request got a part whose range the log does not give."""
        is_missing = np.append(~is_filled(self.names), False)  # the code -1 picks the added entry
        return is_missing[self.codes]


def split_files(files: Contents, ranges: Ranges, sent: Ints | None) -> Contents:
    """Divide the requests for files into contents: whole files, ranges, and unranged parts.

    `sent` holds each request's bytes. Each unranged part is a content that no cache can hold.
    Without sizes its cost is unknown, so it stays a request for its whole file.
    """
    is_ranged = ranges.is_partial & ~ranges.is_unranged
    is_unranged = ranges.is_unranged & (sent is not None)
    is_whole = ~is_ranged & ~is_unranged
    ranged_sent = None if sent is None else sent[is_ranged]
    groups = [
        (is_whole, _whole_files(files, is_whole)),
        (is_ranged, _known_parts(files, ranges, is_ranged, ranged_sent)),
        (is_unranged, _unknown_parts(files, is_unranged)),
    ]
    codes, count = np.empty(len(files.codes), dtype=np.int32), 0
    for rows, group in groups:
        codes[rows] = group.codes + count
        count += len(group.ids)
    ids = pa.concat_arrays([group.ids.cast(pa.large_string()) for _, group in groups])
    if not is_unranged.any():
        return Contents(codes, ids)
    # The unranged parts are the last contents, one for each such request.
    return Contents(codes, ids, np.arange(count) >= count - is_unranged.sum())


def _whole_files(files: Contents, rows: Bools) -> Contents:
    """Return the contents of the chosen rows, with new codes for only the files that they use."""
    used = pa.array(files.codes[rows]).dictionary_encode()
    return Contents(used.indices.to_numpy(), files.ids.take(used.dictionary))


def _known_parts(files: Contents, ranges: Ranges, rows: Bools, sent: Ints | None) -> Contents:
    """Return a content for each file and range in the chosen rows, such as "/a [bytes 0-99]".

    A response that sent clearly less than the longest for its range was cut short. Each such length
    is a content of its own. `sent` holds the bytes of the chosen rows only.
    """
    codes, file, part = _pairs(files.codes[rows], ranges.codes[rows])
    ids = _concatenated(_names_at(files.ids, file), " [bytes ", _names_at(ranges.names, part), "]")
    if sent is None:
        return Contents(codes, ids)
    # A response that was cut short, as to `bytes=0-`, must not count as much as the longest.
    longest = np.zeros(len(ids), dtype=np.int64)
    np.maximum.at(longest, codes, sent)
    is_short = sent < (longest - header_leeway(longest))[codes]
    lengths, length_codes = np.unique(sent[is_short], return_inverse=True)
    short_codes, uncut, length = _pairs(codes[is_short], length_codes)
    short_ids = _concatenated(ids.take(uncut), " [cut after ", pa.array(lengths[length]), " bytes]")
    codes[is_short] = short_codes + len(ids)
    return Contents(codes, pa.concat_arrays([ids, short_ids]))


def _unknown_parts(files: Contents, rows: Bools) -> Contents:
    """Return a separate content for each of the chosen rows, such as "/a [part 7]"."""
    codes = np.arange(rows.sum())
    ids = _concatenated(
        _names_at(files.ids, files.codes[rows]), " [part ", pa.array(codes + 1), "]"
    )
    return Contents(codes, ids)


def _pairs(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Number the distinct pairs of codes. Return each row's number, and each pair's two members."""
    base = int(second.max(initial=0)) + 1
    # Each pair is packed into one integer, as its two digits in this base.
    pairs = pa.array(first.astype(np.int64) * base + second).dictionary_encode()
    distinct = pairs.dictionary.to_numpy()
    return pairs.indices.to_numpy().copy(), distinct // base, distinct % base


def _names_at(names: pa.Array, codes: Ints) -> pa.Array:
    """Return the names at these indices, as pyarrow's large strings.

    Long URLs, each repeated for many parts, can pass the 2 GB that an ordinary array holds.
    """
    return names.cast(pa.large_string()).take(codes)


def _concatenated(*pieces: pa.Array | str) -> pa.Array:
    """Concatenate arrays and fixed strings row by row, as large strings."""
    # pyarrow takes its last argument, here "", as the separator.
    arrays = (pa.scalar(x) if isinstance(x, str) else x for x in (*pieces, ""))
    return pc.binary_join_element_wise(*(x.cast(pa.large_string()) for x in arrays))
