"""Cut a block of lines into cells without making a Python object for each.

pandas.read_csv would have to read ids as strings to keep `007` apart from `7`, which takes
several times as long, and it cannot tell which lines it passed over.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.arrays import Bools, Bytes, Ints, offsets, spans
from emulator.readers.table_shape import WHOLE_LINE, Dialect
from emulator.readers.text import decode

Hashes = NDArray[np.uint64]

_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
_WORDS = 4
_STEP = 8 * _WORDS
PADDING = bytes(_STEP)  # `data` ends with this, so that a gather never runs past it
_MASKS = (np.tri(_STEP + 1, _STEP, -1, dtype=np.uint8) * np.uint8(255)).view("<u8")
_KEYS = np.random.SFC64(0).random_raw(_WORDS) | np.uint64(1)


class Cells(NamedTuple):
    """One stretch of `data` for each line."""

    data: Bytes
    starts: Ints
    lengths: Ints

    def take(self, rows: Ints | Bools) -> "Cells":
        return Cells(self.data, self.starts[rows], self.lengths[rows])

    def joined(self) -> bytes:
        """The cells, each followed by a newline."""
        text = self.data[spans(self.starts, self.lengths + 1)]
        text[offsets(self.lengths + 1)[1:] - 1] = _NEWLINE
        return text.tobytes()

    def texts(self) -> list[str]:
        return decode(self.joined()).split("\n")[:-1]

    def matrix(self, length: int) -> Bytes:
        """So many bytes from the start of each cell, as rows."""
        windows = np.ndarray(len(self.data) - length + 1, f"V{length}", self.data, strides=1)
        return windows[self.starts].view(np.uint8).reshape(-1, length)

    def hashes(self) -> Hashes:
        """64 bits for each cell, never all 0."""
        # One gather costs the same for 8 bytes as for 32. Masked words add nothing to the sum.
        count = min(_WORDS, int(self.lengths.max(initial=0)) // 8 + 1)
        words = self.matrix(8 * count).view("<u8")
        words &= _MASKS[:, :count].take(self.lengths, axis=0, mode="clip")
        result: Hashes = _stirred(words) @ _KEYS[:count]
        long = np.flatnonzero(self.lengths > _STEP)
        for start in range(_STEP, int(self.lengths.max(initial=0)), _STEP):
            long = long[self.lengths[long] > start]
            lengths = np.minimum(self.lengths[long] - start, _STEP)
            more = Cells(self.data, self.starts[long] + start, lengths).hashes()
            result[long] = _stirred(result[long]) + more
        return np.maximum(result, np.uint64(1), out=result)


class Lines:
    """`counts` has the number of cells in each line. Cells lose the spaces and quotes around."""

    def __init__(self, text: bytes, dialect: Dialect) -> None:
        separator = dialect.separator
        if separator == "::":
            text, separator = text.replace(b"::", WHOLE_LINE.encode()), WHOLE_LINE
        self._data = data = np.frombuffer(text + PADDING, dtype=np.uint8)
        self._has_quotes = dialect.quoted and b'"' in text
        self._has_spaces = b" " in text or (separator != "\t" and b"\t" in text)
        is_mark = data == _NEWLINE
        lines = np.count_nonzero(is_mark)
        is_mark |= data == ord(separator)
        if separator == " " and b"\t" in text:
            is_mark |= data == _TAB
        # Each cell ends at a mark, and starts after the one before.
        self._marks = marks = (
            _unquoted(data, is_mark) if self._has_quotes else np.flatnonzero(is_mark)
        )
        self._filled: Ints | None = None
        width = len(marks) // lines
        if width * lines == len(marks) and (data[marks[width - 1 :: width]] == _NEWLINE).all():
            edges = np.arange(0, len(marks) + 1, width)
        else:
            edges = np.append(0, np.flatnonzero(data.take(marks) == _NEWLINE) + 1)
        if separator == " " and not (is_filled := np.diff(marks, prepend=-1) > 1).all():
            self._filled = np.append(np.flatnonzero(is_filled), 0)  # runs of spaces count as one
            edges = offsets(is_filled)[edges]
        self._first = edges[:-1]
        self.counts = np.diff(edges)

    def column(self, first: int, last: int | None = None) -> Cells:
        """One column, or several with what lies between them. A short line gives an empty cell."""
        opening = self._cell_numbers(first)
        closing = opening if last is None else self._cell_numbers(last)
        starts = self._marks.take(opening - 1, mode="clip")
        starts += 1
        starts[opening == 0] = 0
        ends = self._marks.take(closing, mode="clip")
        if (is_short := self.counts <= (last or first)).any():
            starts[is_short] = ends[is_short] = 0
        if self._has_spaces:
            self._trim(starts, ends)
        if self._has_quotes:
            is_quoted = (self._data[starts] == _QUOTE) & (self._data[ends - 1] == _QUOTE)
            is_quoted &= ends - starts >= 2
            starts, ends = starts + is_quoted, ends - is_quoted
            self._trim(starts, ends)
        return Cells(self._data, starts, ends - starts)

    def _cell_numbers(self, column: int) -> Ints:
        numbers = self._first + column
        return numbers if self._filled is None else self._filled.take(numbers, mode="clip")

    def _trim(self, starts: Ints, ends: Ints) -> None:
        for edge, step, look in ((starts, 1, 0), (ends, -1, -1)):
            rows = np.flatnonzero(self._data.take(edge + look) <= _SPACE)
            while len(rows):
                rows = rows[(self._data[edge[rows] + look] <= _SPACE) & (starts[rows] < ends[rows])]
                edge[rows] += step


def _unquoted(data: Bytes, is_mark: Bools) -> Ints:
    """The marks outside quotation marks. In a line with an odd number of those, none counts."""
    places = np.flatnonzero(is_mark | (data == _QUOTE))
    is_quote, is_newline = data[places] == _QUOTE, data[places] == _NEWLINE
    is_open = np.logical_xor.accumulate(is_quote)
    if (open_after := is_open[is_newline]).any():
        sizes = np.diff(np.flatnonzero(is_newline), prepend=-1)
        open_before = np.append(False, open_after[:-1])
        is_open ^= np.repeat(open_before, sizes)
        is_open &= np.repeat(open_before == open_after, sizes)
    return np.asarray(places[~(is_quote | is_open)])


def _stirred(words: Hashes) -> Hashes:
    """Two rounds of SplitMix64's finaliser, in place."""
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words *= np.uint64(multiplier)
        words ^= words >> np.uint64(31)
    return words
