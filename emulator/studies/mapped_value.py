"""Passes a value to other processes on this machine without copying its large arrays."""

import mmap
import pickle
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

_LARGE_BYTES = 10**6  # an array of this size or more is mapped, and a smaller one is pickled


class MappedValue:
    """Holds a pickled value whose large arrays lie in a temporary file, for processes to map.

    The object itself is cheap to send to a process. The file stays until `discard` is called.
    """

    def __init__(self, value: object) -> None:
        """Pickle `value`, and write its arrays of 1 MB or more to the file, if it has any."""
        arrays: list[memoryview] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            """Tell pickle to include a small buffer, and collect a large one for the file."""
            if buffer.raw().nbytes < _LARGE_BYTES:
                return True
            arrays.append(buffer.raw())
            return False

        # The pickle holds all but the large arrays.
        self._rest: bytes = cloudpickle.dumps(value, protocol=5, buffer_callback=is_small)
        self._places: list[slice] = []  # the bytes of the file that each large array takes
        self._path: Path | None = None  # None if there is no large array
        self._mapping: mmap.mmap | None = None  # set by `open`
        if arrays:
            self._write(arrays)

    def open(self) -> Any:
        """Unpickle the value, with its large arrays mapped copy-on-write from the file.

        A change to an array is seen only by this process, and `release_pages` undoes it.
        """
        if self._path is None:
            return pickle.loads(self._rest)
        with self._path.open("rb") as file:
            self._mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        mapped = memoryview(self._mapping)
        return pickle.loads(self._rest, buffers=[mapped[place] for place in self._places])

    def release_pages(self) -> None:
        """Drop the mapped pages from this process's memory. They are read again when needed."""
        if self._mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._mapping.madvise(mmap.MADV_DONTNEED)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mapping": None}  # each process makes its own mapping

    def discard(self) -> None:
        """Delete the temporary file, if it still exists."""
        if self._path is not None:
            with suppress(OSError):  # another process has deleted it
                self._path.unlink()

    def _write(self, arrays: list[memoryview]) -> None:
        """Write the arrays to a new temporary file, and note the byte range of each."""
        handle, name = tempfile.mkstemp(prefix="clcd-")
        self._path = Path(name)
        try:
            with open(handle, "wb") as file:
                for array in arrays:
                    file.write(bytes(-file.tell() % mmap.PAGESIZE))  # numpy is slow if unaligned
                    self._places.append(slice(file.tell(), file.tell() + array.nbytes))
                    file.write(array)
        except BaseException:
            self.discard()
            raise
