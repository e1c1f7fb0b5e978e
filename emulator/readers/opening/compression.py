"""Decompresses gzip, zstd, xz and bzip2. Truncation or damage anywhere in a file is an error."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any, cast

import zstandard

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError)
_LONGEST_WINDOW = 2**31


def decompressed(stream: IO[bytes], start: bytes) -> IO[bytes] | None:
    """Return a stream of the decompressed bytes, or None if the stream is not compressed.

    The compression is recognised from `start`, the first bytes of the stream.
    """
    if start.startswith(b"\x1f\x8b"):  # gzip
        return cast(IO[bytes], gzip.open(stream))
    # A zstd file may start with a skippable frame, which has a signature of its own.
    if start.startswith(b"\x28\xb5\x2f\xfd") or start[1:4] == b"\x2a\x4d\x18":
        return io.BufferedReader(_ConcatenatedStreams(stream, _ZstdFrame))
    if start.startswith(b"\xfd7zXZ"):  # xz
        return io.BufferedReader(_ConcatenatedStreams(stream, lzma.LZMADecompressor))
    # Text may start with BZh too, so bzip2's mark of a block or of the stream's end must follow.
    if start.startswith(b"BZh") and start[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return io.BufferedReader(_ConcatenatedStreams(stream, bz2.BZ2Decompressor))
    return None


class _ConcatenatedStreams(io.RawIOBase):
    """Decompresses a file that may hold several compressed streams, with zeros between them.

    The libraries' own readers end quietly at such padding, or at a damaged later stream. `begin`
    makes the decompressor for one stream.
    """

    def __init__(self, packed: IO[bytes], begin: Callable[[], Any]) -> None:
        """Read from the compressed file `packed`. `_stream` is the current decompressor."""
        self._packed, self._begin, self._stream = packed, begin, begin()

    def readable(self) -> bool:
        """Return True, which `io.BufferedReader` requires of the stream that it wraps."""
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        """Decompress into the buffer, and return the number of bytes, which is 0 at the end."""
        view, data = memoryview(buffer), b""
        while not data:
            more = b""
            if self._stream.eof:  # skip any zeros, and begin the next stream
                more = self._stream.unused_data
                while not (more := more.lstrip(b"\0")):
                    if not (more := self._packed.read(1 << 16)):
                        return 0
                self._stream = self._begin()
            elif self._stream.needs_input and not (more := self._packed.read(1 << 16)):
                raise EOFError("the compressed data ends early")
            data = self._stream.decompress(more, len(view))
        view[: len(data)] = data
        return len(data)


class _ZstdFrame:
    """Decompresses one zstd frame with the interface of lzma and bz2, which limits the output."""

    def __init__(self) -> None:
        """Start a frame. The public attributes mean what those of `lzma.LZMADecompressor` do."""
        self._frame = zstandard.ZstdDecompressor(max_window_size=_LONGEST_WINDOW).decompressobj()
        self._packed = io.BytesIO()  # input that has not been decompressed yet
        self._ready = io.BytesIO()  # output that has not been returned yet
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, most: int) -> bytes:
        """Take more compressed `data`, and return at most `most` decompressed bytes.

        zstandard cannot limit its output, so it is fed 2 KiB at a time.
        """
        if data:
            self._packed = io.BytesIO(data)
        while not (result := self._ready.read(most)):
            if self._frame.eof:
                self.eof, self.unused_data = True, self._frame.unused_data + self._packed.read()
                break
            if not (little := self._packed.read(2048)):
                break
            self._ready = io.BytesIO(self._frame.decompress(little))
        self.needs_input = not result
        return result
