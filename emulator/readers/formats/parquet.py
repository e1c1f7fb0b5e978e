"""Reads Parquet files that have a row for each request. A nested field is named by its path."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from emulator.errors import InputError
from emulator.readers.columns.table_columns import Columns
from emulator.readers.formats.blocks import BATCH_ROWS, LogLayout, Rows, Work
from emulator.readers.opening.text import NotUnderstood
from emulator.readers.tables.table_shape import SAMPLE_LINES

_UUID_DASHES = [8, 12, 16, 20]


def fits(start: bytes) -> bool:
    """Return whether a file's first bytes are Parquet's signature, and not text that starts so."""
    return start.startswith(b"PAR1") and not start[4:5].isalnum()


class Parquet(LogLayout):
    """Reads a Parquet file from a seekable stream. A column of durations can serve as the times."""

    kind = "Parquet"

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        """Read the first rows as text, for the sample. Raise NotUnderstood if there are none.

        Columns of durations become bare numbers, so their units are kept with the columns.
        """
        self._name = name
        with self._as_input_errors():
            self._file = ParquetFile(stream)
            if _is_summary(self._file):
                raise NotUnderstood(f"{name} only describes other Parquet files. Give those.")
            first = next(self._file.iter_batches(SAMPLE_LINES), None)
            if first is None or not len(first):
                raise NotUnderstood(f"{name} has no rows. Give a file with content.")
            table = _flat(first)
            sample = zip(*(_text(c).fill_null("").to_pylist() for c in table.columns), strict=True)
            self._names = table.column_names
            kinds = enumerate(table.schema.types)
            units = {column: kind.unit for column, kind in kinds if pa.types.is_duration(kind)}
            rows = list(map(list, sample))
            self.columns = Columns(name, len(self._names), self._names, rows, units)

    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
        """Yield a function for each batch of rows, which has already been read as text."""
        row, names = 1, [self._names[column] for column in wanted]
        with self._as_input_errors():
            for batch in self._file.iter_batches(BATCH_ROWS, columns=names):
                table = _flat(batch)
                cells = {c: _text(table[name]) for c, name in zip(wanted, names, strict=True)}
                # No work is left for a thread, so the function only returns these rows.
                yield partial(list, [Rows(cells, range(row, row + len(batch)))])
                row += len(batch)

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        """Turn an error in reading into an InputError that names the file."""
        try:
            yield
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise InputError(
                f"{self._name} cannot be read as Parquet: {error}. Check that it is whole."
            ) from None


def _is_summary(file: ParquetFile) -> bool:
    """Return whether this is a `_metadata` file, whose rows lie in the files beside it."""
    metadata = file.metadata
    if not metadata.num_row_groups or not metadata.num_columns:
        return False
    return bool(metadata.row_group(0).column(0).file_path)


def _flat(batch: pa.RecordBatch) -> pa.Table:
    """Return the batch as a table in which each nested field is a column of its own."""
    table = pa.Table.from_batches([batch])
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _text(column: pa.ChunkedArray) -> pa.Array:
    """Convert a column of any type to cells of text, or to nulls if it has no form as text."""
    cells = column.combine_chunks()
    if isinstance(cells.type, pa.BaseExtensionType):
        if cells.type.extension_name == "arrow.uuid":
            return _uuids(cells.storage)
        cells = cells.storage
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.timestamp(cells.type.unit))  # as UTC
    try:
        if pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type):
            return pc.binary_join(cells.cast(pa.list_(pa.string())), ", ")  # as a header's values
        return cells.cast(pa.string())
    except pa.ArrowNotImplementedError:  # a map, or a list of records
        return pa.nulls(len(cells), pa.string())
    except pa.ArrowInvalid:  # bytes that are not text
        texts = [(cell or b"").decode(errors="backslashreplace") for cell in cells.to_pylist()]
        return pa.array(texts, pa.string())


def _uuids(cells: pa.Array) -> pa.Array:
    """Return UUIDs of 16 bytes in their usual spelling, in hexadecimal with dashes."""
    data = cells.buffers()[1].slice(16 * cells.offset, 16 * len(cells))  # the raw bytes
    digits = np.frombuffer(data.hex().lower(), np.uint8).reshape(-1, 32)
    spelt = np.insert(digits, _UUID_DASHES, ord("-"), axis=1).view("S36").ravel()
    return pa.array(spelt, mask=np.asarray(cells.is_null())).cast(pa.string())
