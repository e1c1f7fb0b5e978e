"""Reads libCacheSim's binary oracleGeneral traces, which have 24 bytes for each request."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats.blocks import BATCH_ROWS, LogLayout, Rows, Work
from emulator.readers.opening.sources import Source

RECORD = np.dtype([("timestamp", "<u4"), ("obj_id", "<u8"), ("obj_size", "<u4"), ("next", "<i8")])
_NAMES = ["timestamp", "obj_id", "obj_size"]


def fits(source: Source) -> bool:
    """Return whether a file's first bytes look like an oracleGeneral trace.

    The format has no signature. But each record's `next`, the position of the next request for its
    object, must be a small number or stand for never. A file of zeros passes that test, so it also
    needs a size above 0 or the format's name in its own.
    """
    records = _first_records(source)
    is_next = ((records["next"] >= -2) & (records["next"] < 2**36)) | (records["next"] == 2**63 - 1)
    is_named = "oraclegeneral" in source.short_name.lower()
    is_text = source.start.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff"))  # UTF-32
    is_plausible = records["obj_size"].any() or (is_named and len(records))
    return bool(is_next.all() and not is_text and is_plausible)


class OracleGeneral(LogLayout):
    """Reads a trace as three columns: the time in seconds, the object's id and its size."""

    kind = "an oracleGeneral trace"

    def __init__(self, source: Source) -> None:
        """Sample the first records. The times are named `time_s`, so that their unit is known."""
        self._source = source
        records = _first_records(source)
        sample = [list(map(str, record[:3])) for record in records.tolist()]
        self.columns = Columns(source.name, len(_NAMES), ["time_s", *_NAMES[1:]], sample)

    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
        """Yield a function for each block of requests, which returns its `wanted` columns as text.

        The caller may run those in other threads. Raise `InputError` if the file is cut short.
        """
        for row in count(1, BATCH_ROWS):
            if not (data := self._source.stream.read(BATCH_ROWS * RECORD.itemsize)):
                return
            if len(data) % RECORD.itemsize:
                raise InputError(
                    f"{self._source.name} ends within a record. Check that it is whole."
                )
            yield partial(_rows, data, row, wanted)


def _first_records(source: Source) -> NDArray[np.void]:
    """Return the whole records in the file's first bytes, without consuming the stream."""
    return np.frombuffer(source.start, RECORD, len(source.start) // RECORD.itemsize)


def _rows(data: bytes, row: int, wanted: Sequence[int]) -> list[Rows]:
    """Convert binary records to cells of text, and number them from `row`."""
    records = np.frombuffer(data, RECORD)
    fields = {column: np.ascontiguousarray(records[_NAMES[column]]) for column in wanted}
    cells = {column: pa.array(field).cast(pa.string()) for column, field in fields.items()}
    return [Rows(cells, range(row, row + len(records)))]
