"""Saves a DataFrame as a Parquet file, so that it is read as any other log is."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

import pandas as pd
import pyarrow as pa

from emulator.errors import InputError
from emulator.reporting.saved.folder import write_atomically
from emulator.reporting.saved.scenario_copy import SCENARIO


@contextmanager
def saved_as_log(frame: pd.DataFrame, out: Path | None) -> Iterator[Path]:
    """Save the frame as a log, and yield the file's path.

    With `out`, the file stays in that folder, since the report's scenario needs it. After an error,
    a new file is removed unless a saved scenario names it. An InputError is reworded to name the
    DataFrame, and not the file.
    """
    content = _as_parquet(frame)
    name = f"log-{sha256(content).hexdigest()[:8]}.parquet"
    if out is not None and out.is_file():
        raise InputError(f"{out} is a file. Give a folder for the report.")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(out or scratch, name)
        is_new = not path.exists()
        write_atomically(path, content)
        try:
            yield path
        except BaseException as error:
            scenario = path.with_name(SCENARIO)  # an interrupted advice may have saved a report
            if is_new and not (scenario.is_file() and name.encode() in scenario.read_bytes()):
                with suppress(OSError):
                    path.unlink()
            if isinstance(error, InputError):
                message = str(error).replace(str(path), "The DataFrame")
                raise InputError(message.replace(name, "The DataFrame")) from None
            raise


def _as_parquet(frame: pd.DataFrame) -> bytes:
    """Return the frame as Parquet bytes. A named index, or an index of times, becomes a column.

    Columns of Python objects become text, since Parquet allows a column only one type. Raises
    InputError if two columns share a name, or if the frame cannot be converted.
    """
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    index_names = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(index_names) if index_names else frame).rename(columns=str)
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The DataFrame has two columns named '{name}'. Drop or rename one.")
    may_be_mixed = [name for name, kind in frame.dtypes.items() if kind == "object"]
    try:
        return bytes(frame.astype(dict.fromkeys(may_be_mixed, "string")).to_parquet(index=False))
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"The DataFrame cannot be read as a log: {error}. Keep only its columns of content, "
            "time, client and size."
        ) from None
