"""Parquet. A nested field is named by its path."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from emulator.errors import InputError
from emulator.readers.columns import Columns
from emulator.readers.formats.layout import Layout, Rows, Work
from emulator.readers.table_shape import SAMPLE_LINES

_BATCH_ROWS = 1 << 18


def fits(start: bytes) -> bool:
    return start.startswith(b"PAR1") and not start[4:5].isalnum()


class Parquet(Layout):
    kind = "Parquet"

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self._name = name
        with self._naming():
            self._file = ParquetFile(stream)
            first = next(self._file.iter_batches(SAMPLE_LINES), None)
            if first is None:
                raise InputError(f"{name} has no rows. Give a file with content.")
            table = _flat(first)
            sample = zip(*(_text(c).fill_null("").to_pylist() for c in table.columns), strict=True)
            self._names = table.column_names
            self.columns = Columns(name, len(self._names), self._names, list(map(list, sample)))

    def blocks(self, wanted: Sequence[int]) -> Iterator[Work]:
        row, names = 1, [self._names[column] for column in wanted]
        with self._naming():
            for batch in self._file.iter_batches(_BATCH_ROWS, columns=names):
                table = _flat(batch)
                cells = {c: _text(table[name]) for c, name in zip(wanted, names, strict=True)}
                yield partial(list, [Rows(cells, range(row, row + len(batch)))])
                row += len(batch)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise InputError(
                f"{self._name} cannot be read as Parquet: {error}. Check that it is whole."
            ) from None


def _flat(batch: pa.RecordBatch) -> pa.Table:
    table = pa.Table.from_batches([batch])
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _text(column: pa.ChunkedArray) -> pa.Array:
    cells = column.combine_chunks()
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.timestamp(cells.type.unit))  # as UTC
    try:
        return cells.cast(pa.string())
    except pa.ArrowNotImplementedError:  # a list or a map
        return pa.nulls(len(cells), pa.string())
    except pa.ArrowInvalid:  # bytes that are not text
        return pa.array(
            [cell and cell.decode(errors="backslashreplace") for cell in cells.to_pylist()]
        )
