"""A value for other processes on this machine, whose large arrays they map and do not copy."""

import mmap
import pickle
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

_LARGE_BYTES = 10**6


class MappedValue:
    """The arrays lie in a temporary file until `discard` is called."""

    def __init__(self, value: object) -> None:
        arrays: list[memoryview] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < _LARGE_BYTES:
                return True
            arrays.append(buffer.raw())
            return False

        self._rest: bytes = cloudpickle.dumps(value, protocol=5, buffer_callback=is_small)
        self._places: list[slice] = []
        self._path: Path | None = None
        self._mapping: mmap.mmap | None = None
        if arrays:
            self._write(arrays)

    def open(self) -> Any:
        """A change to an array stays in the process that makes it, until it releases the pages."""
        if self._path is None:
            return pickle.loads(self._rest)
        with self._path.open("rb") as file:
            self._mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        mapped = memoryview(self._mapping)
        return pickle.loads(self._rest, buffers=[mapped[place] for place in self._places])

    def release_pages(self) -> None:
        """Take what this process has read of the arrays out of its memory. It can read it again."""
        if self._mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._mapping.madvise(mmap.MADV_DONTNEED)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mapping": None}  # each process has its own

    def discard(self) -> None:
        if self._path is not None:
            with suppress(OSError):  # another process was first
                self._path.unlink()

    def _write(self, arrays: list[memoryview]) -> None:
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
