"""The one place that opens users' text files: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast
from unicodedata import is_normalized, normalize

import zstandard

from emulator.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

BLOCK_BYTES = 1 << 24
_SAMPLE_BYTES = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF",
}


class TextFile:
    """Gives a file's text as UTF-8 with plain newlines, whatever it was saved as."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        with self._open() as stream:
            sample = stream.read(_SAMPLE_BYTES)
        for magic, kind in _NOT_TEXT.items():
            if sample.startswith(magic):
                raise InputError(f"{path} is {kind}. Save it as plain text, such as CSV.")
        try:
            self._encoding = codecs.lookup(encoding or self._detect(sample)).name
            "".encode(self._encoding)
        except LookupError:
            raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1252.") from None
        self.head = decode(next(self.blocks(_SAMPLE_BYTES), b""))
        if not self.head.strip():
            raise InputError(f"{path} is empty. Give a file with content.")
        if "\0" in self.head:
            line = self.head.partition("\0")[0].count("\n") + 1
            raise InputError(f"{path}, line {line} has a NUL byte. Give a plain text file.")

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Whole lines, about `size` bytes at a time."""
        recoder = codecs.getincrementaldecoder(self._encoding)()
        rest, is_first = b"", True
        with self._open() as stream:
            while chunk := stream.read(size):
                if self._encoding == "utf-8":
                    chunk += stream.readline(1 << 12)  # ending on a line spares two copies below
                else:
                    chunk = recoder.decode(chunk).encode()
                if is_first:
                    chunk, is_first = chunk.removeprefix(codecs.BOM_UTF8), False
                text = rest + chunk
                # A final CR may be the first half of a CR LF.
                end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, len(text) - 1) + 1
                if len(text) - end > _SAMPLE_BYTES:
                    raise InputError(f"{self.path} has a line over 1 MB. Give one record a line.")
                rest = text[end:]
                if end:
                    yield _plain_newlines(text[:end])
        if rest := rest.rstrip(b"\x1a"):
            yield _plain_newlines(rest + b"\n")

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from io.StringIO(decode(block), newline="\n")

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        try:
            with self.path.open("rb") as raw:
                if not raw.seekable():
                    raise InputError(f"{self.path} is a pipe. Save it to a file first.")
                yield _decompressed(raw)
        except FileNotFoundError:
            raise InputError(f"{self.path} does not exist. Check the path.") from None
        except IsADirectoryError:
            raise InputError(f"{self.path} is a folder. Name a file in it.") from None
        except UnicodeError:
            raise InputError(
                f"{self.path} is not valid {self._encoding}. Name its encoding, or use UTF-8."
            ) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
            raise InputError(
                f"{self.path} cannot be read: {error}. Check that it is whole and readable."
            ) from None

    def _detect(self, sample: bytes) -> str:
        for mark, encoding in _MARKS.items():
            if sample.startswith(mark):
                return encoding
        if sample.count(0) > len(sample) / 5:
            return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
        broken = text.count("\ufffd")
        if 4 * broken <= len(text) - len(text.encode("ascii", "ignore")) or b"\0" in sample:
            return "utf-8"
        encoding = _guess_code_page(sample)
        self.notes.append(
            f"{self.path.name} is not UTF-8, and was read as {encoding}. "
            "If ids look wrong, name its encoding."
        )
        return encoding


def decode(data: bytes) -> str:
    """Stray bytes are spelt out, so that ids which differ only in them stay apart."""
    return data.decode("utf-8", "backslashreplace")


def one_spelling(names: list[str]) -> list[str]:
    """An accent may be part of its letter or follow it. Where an id comes both ways, it is one."""
    composed = {name: normalize("NFC", name) for name in names if not is_normalized("NFC", name)}
    if not composed:
        return names
    present = set(names)
    return [composed[name] if composed.get(name) in present else name for name in names]


def _guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Western text has lone accents, which statistics mistake for other scripts in short files.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.6 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best()
    return best.encoding if best else "latin-1"


def _plain_newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _decompressed(raw: IO[bytes]) -> IO[bytes]:
    magic = raw.read(10)
    raw.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(raw))
    if magic.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return io.BufferedReader(_ZstdStream(raw))
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(raw)
    if magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
        return bz2.open(raw)
    return raw


class _ZstdStream(io.RawIOBase):
    """The library's own reader ends quietly on a truncated file; this one complains."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        self._frame = zstandard.ZstdDecompressor().decompressobj()
        self._ready = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not (count := self._ready.readinto(buffer)):
            data = (self._frame.eof and self._frame.unused_data) or self._raw.read(1 << 14)
            if not data:
                if not self._frame.eof:
                    raise EOFError("the compressed data ends early")
                break
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = io.BytesIO(self._frame.decompress(data))
        return count
