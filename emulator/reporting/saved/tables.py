"""Stores the tables of rounds and requests in memory, or as CSV or Parquet files.

In CSV, text that a spreadsheet would run as a formula is escaped. Parquet holds ids as they are.
"""

import re
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Floats

# A spreadsheet would run such a cell. One more apostrophe makes it text, and can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\n\r]')
# Before 3.1, pandas reads floats back exactly only when asked to.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}


class Sink:
    """Receives the rows of a run's tables. This base class discards them."""

    def write(self, table: str, frame: pd.DataFrame) -> None:
        """Append rows to the table with this name, which is "rounds" or "requests"."""
        return None


class MemorySink(Sink):
    """Keeps the tables in memory."""

    def __init__(self) -> None:
        self._frames: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def write(self, table: str, frame: pd.DataFrame) -> None:
        """Keep the rows until their table is asked for."""
        self._frames[table].append(frame)

    def table(self, table: str) -> pd.DataFrame:
        """Return all the rows of a table as one frame, and forget them. Call it once a table."""
        return pd.concat(self._frames.pop(table), ignore_index=True)


class FileSink(Sink):
    """Writes the tables into a fresh folder, in the format `kind`: "csv" or "parquet".

    Parquet files are complete only once `files` is closed.
    """

    def __init__(self, folder: Path, kind: str, files: ExitStack) -> None:
        """Write into `folder`. The caller's stack `files` is to close any Parquet writers."""
        self._folder, self._kind, self._files = folder, kind, files
        self._writers: dict[Path, Any] = {}  # the open Parquet writer of each file

    def write(self, table: str, frame: pd.DataFrame) -> None:
        """Append the rows to the table's file, which the first call creates."""
        path = self._folder / f"{table}.{self._kind}"
        if self._kind == "parquet":
            self._write_parquet(path, frame)
        else:
            with path.open("ab") as file:
                file.write(to_csv(frame, header=file.tell() == 0))

    def _write_parquet(self, path: Path, frame: pd.DataFrame) -> None:
        """Append rows to a Parquet file, whose column types are those of its first rows."""
        from pyarrow.parquet import ParquetWriter

        if "level" in frame:  # some schemes have integer levels, but a column has one type
            frame = frame.astype({"level": float})
        rows = pa.Table.from_pandas(frame, preserve_index=False)
        if path not in self._writers:
            self._writers[path] = self._files.enter_context(ParquetWriter(path, rows.schema))
        self._writers[path].write_table(rows)


def to_csv(frame: pd.DataFrame, header: bool = True) -> bytes:
    """Return a frame as CSV in UTF-8, with text escaped that a spreadsheet would run.

    Cells are otherwise spelt as by `DataFrame.to_csv`, which takes ten times as long.
    """
    names = ",".join(_quoted(str(name)) for name in frame) + "\n"
    if frame.empty:
        return names.encode() * header
    cells = [_cells(column) for _, column in frame.items()]
    # End the last cell of each row with a newline, and then join each row's cells by commas.
    cells[-1] = pc.binary_join_element_wise(cells[-1].fill_null(""), "", "\n")
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    # The lines of a fresh array lie end to end in its buffer.
    text = lines.buffers()[2].slice(0, pc.sum(pc.binary_length(lines)).as_py())
    return names.encode() * header + bytes(text)


def read_table(path: Path, named_content: bool) -> pd.DataFrame:
    """Read a table that `FileSink` wrote, with exact floats and with escaped text restored.

    `named_content` says that the `content` column has ids, which must stay text, and not ranks.
    """
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    types = {"scheme": "str", **({"content": "str"} if named_content else {})}
    frame = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], **_EXACT_FLOATS)
    if frame["round"].isna().any():  # pandas reads whole numbers with gaps as floats
        frame["round"] = frame["round"].astype("Int64")
    return frame.assign(**{name: _unescaped(frame[name]) for name in types if name in frame})


def _cells(column: pd.Series) -> pa.Array:
    """Return a column as CSV cells, with null where a value is missing.

    For speed, each distinct float or text is formatted only once.
    """
    if column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string())
    codes, distinct = pd.factorize(column)  # a missing value gets the code -1
    if column.dtype.kind == "f":
        texts = _float_texts(distinct.to_numpy())
    else:
        spelt = [_quoted(_escaped(x)) if isinstance(x, str) else str(x) for x in distinct.tolist()]
        texts = pa.array(spelt, pa.string())
    return texts.take(pa.array(codes, mask=codes < 0 if codes.min() < 0 else None))


def _float_texts(values: Floats) -> pa.Array:
    """Format floats as Python's `repr` does, but mostly with pyarrow, which is quicker.

    pyarrow writes the same digits, but it omits ".0" and switches to exponents at other sizes, so
    `repr` formats whole, very small and very large values.
    """
    texts = pa.array(values).cast(pa.string())
    is_odd = (values == np.trunc(values)) | (np.abs(values) < 1e-4) | (np.abs(values) >= 1e10)
    if not is_odd.any():
        return texts
    as_python_writes = pa.array(map(repr, values[is_odd].tolist()), pa.string())
    return pc.replace_with_mask(texts, is_odd, as_python_writes)


def _quoted(text: str) -> str:
    """Put text in CSV's quotation marks if it has a comma, a quotation mark or a line break."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _escaped(text: str) -> str:
    """Put an apostrophe before text that `_FORMULA` matches, so that no spreadsheet runs it."""
    return "'" + text if _FORMULA.match(text) else text


def _unescaped(column: pd.Series) -> pd.Series:
    """Remove the apostrophes that `_escaped` added to a column's texts."""
    texts = (x for x in column.unique() if isinstance(x, str))
    changes = {text: text[1:] for text in texts if text[:1] == "'" and _FORMULA.match(text)}
    return column.where(~column.isin(list(changes)), column.map(changes)) if changes else column
