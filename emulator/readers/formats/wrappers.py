"""Takes off what Docker, Compose or syslog put around each line. Lines keep their numbers."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.columns.column_names import SURE_CONTENT_NAMES
from emulator.readers.columns.table_columns import is_stamp
from emulator.readers.formats import matching
from emulator.readers.formats.json_lines import JsonLines, fields_of
from emulator.readers.formats.lines import LEAST_SHARE, Lines, first_lines

_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[\d:.+Z-]+|[A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d"
_COMPOSE = r"[\w.-]+ +\| "
_SYSLOG = rf"(?:<\d+>)?(?:{_STAMP}) (?:\S+ )?\S+: |<\d+>1 (?:\S+ ){{5}}(?:-|\[.*?\]) "
_KUBERNETES = r"\S+ std(?:out|err) [FP] "
_PREFIX = rf"^(?:{_COMPOSE})?(?:{_SYSLOG}|{_KUBERNETES})?"
_HAS_REQUEST = re.compile(r'(?:^|[\s",;|])(?:/|https?://)')
_UNREADABLE = "-"  # replaces a missing inner line, which is then counted as skipped


class Unwrapped:
    """Presents a log's text with the function `unwrap` applied to each block of lines."""

    def __init__(self, text: Lines, unwrap: Callable[[bytes], bytes]) -> None:
        self.name, self._text, self._unwrap = text.name, text, unwrap
        self.head = unwrap(text.head.encode()).decode()

    def blocks(self) -> Iterator[bytes]:
        """Yield each block of the underlying text without its wrappers."""
        return map(self._unwrap, self._text.blocks())


def without_docker(text: Lines) -> Lines:
    """Return the lines inside Docker's JSON, or `text` itself if it is not wrapped like that.

    Docker writes {"log": "the line", "stream": "stdout", "time": ...}.
    """
    lines = first_lines(text)
    marked = [line for line in lines if '"log"' in line]
    wrapped = [line for line in marked if isinstance(fields_of(line).get(("log",)), str)]
    if 2 * len(wrapped) <= len(lines):
        return text
    outer = JsonLines(text, wrapped)
    header = outer.columns.header or []
    # Objects that name a content themselves are a JSON log with a field `log`.
    if "log" not in header or outer.columns.named(SURE_CONTENT_NAMES):
        return text
    return Unwrapped(text, partial(_inner_lines, outer, header.index("log")))


def without_json_prefix(text: Lines) -> Lines:
    """Remove what stands before each line's JSON object, or return `text` itself.

    The prefix goes only if the objects hold the requests or Docker's lines, since a table may have
    JSON in its last column too. If the objects have no time, the prefix's stamp is added to them.
    """
    lines = first_lines(text)
    objects = []
    for line in lines:
        prefix, brace, rest = line.partition("{")
        is_prefix = prefix.endswith((" ", "\t", ":")) and not _HAS_REQUEST.search(prefix)
        if is_prefix and fields_of(brace + rest):
            objects.append(brace + rest)
    if not objects or len(objects) < LEAST_SHARE * len(lines):
        return text
    columns = JsonLines(text, objects).columns
    if not columns.named(SURE_CONTENT_NAMES) and "log" not in columns.names:
        return text
    if columns.where(is_stamp) or columns.named(["time"]):
        return Unwrapped(text, partial(_replaced, r"^[^{]*\{", "{"))
    # The prefix's stamp is the only time, so it moves into the object. A second pass removes the
    # prefixes that have no stamp.
    timed = partial(_replaced, rf"^[^{{]*?({_STAMP})[^{{]*\{{", r'{"time":"\1",')
    return Unwrapped(Unwrapped(text, timed), partial(_replaced, r"^[^{]*\{", "{"))


def without_prefix(text: Lines) -> Lines:
    """Remove the prefixes of Compose, syslog and Kubernetes, whatever follows them."""
    return Unwrapped(text, partial(_replaced, _PREFIX, ""))


def _replaced(pattern: str, replacement: str, block: bytes) -> bytes:
    """Replace the matches of a regular expression in each line of a block."""
    return _joined(pc.replace_substring_regex(matching.split_lines(block), pattern, replacement))


def _inner_lines(outer: JsonLines, column: int, block: bytes) -> bytes:
    """Replace each of a block's JSON objects with the log line that it holds in `column`.

    `outer` parses the objects. The block keeps its number of lines: a blank line stays blank, a
    missing inner line becomes a dash, and line breaks within one become spaces.
    """
    inner = np.full(block.count(b"\n"), "", object)
    for rows in outer.read(block, 0, len(inner), [column]):  # lines count from 0, to index `inner`
        cells = rows.cells[column].fill_null("")
        cells = pc.if_else(pc.equal(cells, ""), _UNREADABLE, cells)
        cells = pc.replace_substring(pc.ascii_rtrim(cells, "\r\n"), "\n", " ")
        inner[np.asarray(rows.lines, int)] = cells.to_numpy(zero_copy_only=False)
    return "\n".join([*inner, ""]).encode()


def _joined(lines: pa.Array) -> bytes:
    """Join an array of lines into a block that ends with a newline."""
    return b"\n".join([*lines.to_pylist(), b""])
