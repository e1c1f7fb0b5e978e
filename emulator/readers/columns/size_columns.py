"""Finds the column of sizes. Names rank the candidates, and a tie is left to the user.

`taken` lists the columns that already have a role. `size` and `sent` are indices of columns. The
*sample* is a file's first rows.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

from emulator.errors import InputError
from emulator.readers.cells.size_units import CELL_UNIT_BYTES, bytes_per_unit, has_unit, split_unit
from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns, is_number, is_stamp, plain
from emulator.workload.request_log import SizeRule


class Kind(IntEnum):
    """Says what a column of sizes measures. A lower value tells better what a line sent."""

    BODY = 0  # the response's body
    SENT = 1  # the response, perhaps with its headers
    TOTAL_SENT = 2  # the same, under a name with "total"
    READ = 3  # bytes read of a file. Only beside its size, as web servers mean the request's bytes
    FILE = 4  # the file's own size
    SIZE = 5  # a bare `size`
    TOTAL = 6  # a total that does not say of what
    UNNAMED = 7  # only its unit says that it is a size


class _Candidate(NamedTuple):
    """Pairs a column of sizes with what it measures, so that the best candidate sorts first."""

    kind: Kind
    column: int


_NAMES = {
    Kind.FILE: column_names.FILE_SIZE,
    Kind.SIZE: column_names.BARE_SIZE,
    Kind.BODY: column_names.BODY_SIZE,
    Kind.SENT: column_names.SENT_SIZE,
    Kind.TOTAL_SENT: column_names.TOTAL_SENT_SIZE,
    Kind.READ: column_names.READ_SIZE,
    Kind.TOTAL: column_names.TOTAL_SIZE,
}
_OF_FILES = (Kind.FILE, Kind.SIZE)
_OF_RESPONSES = (Kind.BODY, Kind.SENT, Kind.TOTAL_SENT, Kind.READ, Kind.TOTAL)
_MOST_OF_A_RATING = 10  # a column with no larger number may hold ratings, and is not suggested
_AMOUNT_CELL = re.compile(r"[-+]?\.?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?([A-Za-z]*)")


def choose(columns: Columns, taken: Sequence[int]) -> list[int]:
    """Return the best column of sizes as a list of one, or [] if there is none.

    Raise an error if equally good columns disagree in the sample.
    """
    found = _without_sparse(columns, _candidates(columns, taken))
    if not found:
        return []
    best = found[0].kind
    rivals = [column for kind, column in found if kind == best]
    if rivals[0] in columns.named(["bytes"]):  # a bare `size` is as good as a bare `bytes`
        rivals = [column for kind, column in found if kind == Kind.SIZE] + rivals
    rivals.sort(key=lambda column: bytes_per_unit(columns.name(column)))  # the most exact first
    if not all(_agree(columns, rivals[0], other) for other in rivals[1:]):
        raise InputError(
            f"{columns.source}: the size could be {columns.labels(rivals, ' or ')}. Say which "
            "with size_column (--size-column)."
        )
    return rivals[:1]


def likely(columns: Columns, taken: Sequence[int]) -> list[int]:
    """Return the free columns that are marked as sizes, the best first, to suggest to the user."""
    return [candidate.column for candidate in _candidates(columns, taken)]


def bytes_sent_column(columns: Columns, size: int, taken: Sequence[int]) -> list[int]:
    """Find the column of the bytes sent, if the column `size` holds the size of the whole file."""
    if _kind(columns, size) not in _OF_FILES:
        return []
    return [column for kind, column in _candidates(columns, taken) if kind in _OF_RESPONSES][:1]


def shares_of_file_sent(columns: Columns, sent: int) -> list[float]:
    """Return the share of its file that each sampled line sent, or [] without both sizes.

    The column `sent` is divided by the best column of whole files' sizes. Unreadable rows are
    skipped.
    """
    files = [column for kind, column in _candidates(columns, []) if kind in _OF_FILES]
    if not files or _kind(columns, sent) not in _OF_RESPONSES:
        return []
    scale = bytes_per_unit(columns.name(sent)) / bytes_per_unit(columns.name(files[0]))
    shares = []
    for row in columns.sample:
        with suppress(IndexError, ValueError, ZeroDivisionError):
            shares.append(scale * float(row[sent]) / float(row[files[0]]))
    return shares


def counts_bytes_sent(columns: Columns, size: int, has_statuses: bool) -> bool:
    """Return whether, for a partial response, the column gives the bytes sent and not the file's.

    Columns of response sizes do so, and so does Content-Length, although its kind is `FILE`. A
    column with a vague name, such as `size`, does so only if the log has HTTP statuses.
    """
    if _is_file_size(columns, size):
        return False
    return has_statuses or _kind(columns, size) in (*_OF_RESPONSES, Kind.FILE)


def possible(columns: Columns, taken: Sequence[int]) -> list[int]:
    """Return the free columns of numbers that could be sizes, though their names are unknown.

    Those whose names hint at a size come first. Any other needs a number above 10, since it may
    hold ratings. Row numbers, time stamps and names such as `port` are left out.
    """
    hinted, others = [], []
    for column in columns.where(is_number):
        words = {*split_unit(columns.name(column))[0], plain(columns.name(column))}
        numbers = [int(cell) for cell in columns.cells(column) if re.fullmatch(r"\d{1,18}", cell)]
        if column in taken or columns.is_row_number(column) or columns.mostly(column, is_stamp):
            continue
        if words & column_names.NOT_AN_AMOUNT_WORDS:
            continue
        if words & column_names.SIZE_HINTS or split_unit(columns.name(column))[1]:
            hinted.append(column)
        elif max(numbers, default=0) > _MOST_OF_A_RATING:
            others.append(column)
    return hinted + others


def rule_for(columns: Columns, size: int, is_of_responses: bool) -> SizeRule:
    """Return the default rule for ids that are logged with several sizes, mainly by column name.

    The file's own size gives `largest`, by which an id is one content. Bytes sent give `exact`, by
    which each size is a content of its own, or `near`, which also ignores slight differences, if
    they include headers. Headers are assumed if the name says so, or if a line sent more than its
    file's size. A bare `size` counts as the bytes sent if `is_of_responses`, which says that the
    lines are HTTP responses.
    """
    kind = _kind(columns, size)
    is_own_size = kind == Kind.FILE or columns.name(size) == column_names.S3_OBJECT_SIZE
    if is_own_size or (kind == Kind.SIZE and not is_of_responses):
        return SizeRule.LARGEST
    exceeds_files = any(share > 1 for share in shares_of_file_sent(columns, size))
    if exceeds_files or size in columns.named(column_names.WITH_HEADERS_NAMES):
        return SizeRule.NEAR
    return SizeRule.EXACT


def all_size_columns(columns: Columns) -> list[int]:
    """Return the columns that hold the size of anything at all, and so neither ids nor counts."""

    def holds_sizes(column: int) -> bool:
        """Return whether a column has numbers, and a name or unit that suggests any size."""
        words, unit = split_unit(columns.name(column))
        is_named = bool({"size", "length"} & {*words}) or (unit is not None and len(unit) > 1)
        if is_named and columns.mostly(column, is_number):
            return True
        return _kind(columns, column) is not None and bool(_amounts(columns, column))

    return list(filter(holds_sizes, range(columns.width)))


def _candidates(columns: Columns, taken: Sequence[int]) -> list[_Candidate]:
    """Return the free columns whose names or units mark them as sizes, the best first.

    Columns that seem to measure the request are left out. Those that are all 0 in the sample are
    too, unless there are no others.
    """
    found = sorted(
        _Candidate(kind, column)
        for column in range(columns.width)
        if column not in taken
        if (kind := _kind(columns, column)) is not None
        if _amounts(columns, column)
    )
    if columns.named(["bodybytessent"]):  # nginx's $content_length is the request's
        found = [c for c in found if plain(columns.name(c.column)) != "contentlength"]
    # Without a column of the file's size, "bytes read" means the bytes of the request.
    if not any(_is_file_size(columns, column) for column in range(columns.width)):
        found = [c for c in found if c.kind != Kind.READ]
    above_zero = [c for c in found if re.search("[1-9]", "".join(_amounts(columns, c.column)))]
    return above_zero or found


def _without_sparse(columns: Columns, found: list[_Candidate]) -> list[_Candidate]:
    """Drop the candidates that are above 0 less than half as often as another candidate is.

    The size of a request's body is such a column. Only lines with a 2xx status are counted, if the
    log has statuses.
    """
    rows = columns.sample
    for status in columns.named(column_names.STATUS_NAMES)[:1]:
        rows = [row for row in rows if status < len(row) and row[status].startswith("2")]
    above_zero = [
        sum(column < len(row) and bool(re.search("[1-9]", row[column])) for row in rows)
        for _, column in found
    ]
    pairs = zip(found, above_zero, strict=True)
    return [candidate for candidate, count in pairs if 2 * count >= max(above_zero)]


def _is_file_size(columns: Columns, column: int) -> bool:
    """Return whether the column always holds the size of the whole file.

    Content-Length does not, since in a partial response it is the size of the part.
    """
    is_header = plain(columns.name(column)).endswith("contentlength")
    return _kind(columns, column) == Kind.FILE and not is_header


def _amounts(columns: Columns, column: int) -> list[str]:
    """Return the column's sampled cells that are numbers, with or without a unit of size."""
    return [cell for cell in columns.cells(column) if _is_amount(cell)]


def _is_amount(cell: str) -> bool:
    """Return whether a cell is a number, either bare or with a unit of size."""
    match = _AMOUNT_CELL.fullmatch(cell)
    return match is not None and (not match[1] or match[1].lower() in CELL_UNIT_BYTES)


def _kind(columns: Columns, column: int) -> Kind | None:
    """Return what a column measures by its name or its units, or None if it is no usable size.

    A nested field, such as `response.bytes`, is also judged by its last name, unless its parent is
    the request, the upstream or the like. An unknown name needs a unit of bytes, in itself or in
    the cells, and no word such as `upload` or `memory`.
    """
    name = columns.name(column)
    kind = _named_kind(name)
    if kind is None and re.fullmatch(r"\S+\.\S+", name):
        last_name = name.rpartition(".")[2]
        has_other_parent = column_names.NOT_SIZE_PARENT.search(columns.parent(column))
        if has_other_parent and "response" not in last_name.lower():
            return None
        kind = _named_kind(last_name)
    if kind is not None:
        return kind
    words, unit = split_unit(name)
    if column_names.NOT_SIZE_WORDS & {*words}:
        return None
    if (unit is not None and unit != "b" and "bit" not in unit) or columns.mostly(column, has_unit):
        return Kind.UNNAMED
    return None


def _named_kind(name: str) -> Kind | None:
    """Return what a column of this name measures, or None if it is no known name of a size.

    A name with a unit is also tried without it, and with `bytes` in its place, so `sent_kb` matches
    as `sentbytes`.
    """
    words, unit = split_unit(name)
    spellings = [plain(name)]
    if unit is not None:
        spellings.append("".join(words))
    if unit is not None and len(unit) > 1:  # a column `b` is no size
        spellings += ["".join([*words, "bytes"]), "".join(["bytes", *words])]
    for kind, pattern in _NAMES.items():
        if any(re.fullmatch(pattern, spelling) for spelling in spellings):
            return kind
    return None


def _agree(columns: Columns, exact: int, other: int) -> bool:
    """Return whether two columns give the same sizes, but for rounding in the coarser `other`.

    `exact` and `other` are indices of columns, whose sampled rows are compared in the unit of
    `other`.
    """
    exact_unit, unit = (bytes_per_unit(columns.name(column)) for column in (exact, other))
    for row in columns.sample:
        if len(row) <= max(exact, other) or (row[exact], exact_unit) == (row[other], unit):
            continue
        try:
            size, rounded = float(row[exact]) * exact_unit / unit, float(row[other])
        except ValueError:
            return False
        last_digit = 10.0 ** -len(row[other].partition(".")[2])
        # Many write MB for MiB, and GB for GiB, which is 7% more.
        leeway = 0 if unit == exact_unit else last_digit + 0.08 * size
        if abs(size - rounded) > leeway:
            return False
    return True
