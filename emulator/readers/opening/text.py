"""Reads a file's text as UTF-8 with plain newlines, whatever it was saved as."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from unicodedata import is_normalized, normalize

from emulator.errors import InputError
from emulator.readers.opening.sources import Source, opened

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
    b"\xd0\xcf\x11\xe0": "an old spreadsheet",
    b"PAR1": "a Parquet file",
    b"%PDF-": "a PDF",
    b"PK\x03\x04": "a document or spreadsheet",  # other zip files have been unpacked
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
_MOST_CONTROL_KINDS = 5  # text may have a few, as separators or for colours
_JUDGED_BYTES = 4096
OR_LOG_FORMAT = "Or describe a line with log_format (--log-format), in nginx's syntax."


class NotUnderstood(InputError):
    """Signals that a file is undamaged, but is not the table or log that was expected."""


class Text:
    """Decodes a file, in the given encoding or in one that it detects.

    `head` holds the whole lines of about its first megabyte. Either `blocks` or `lines` gives all
    the text, and only once.
    """

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        """Read the file's start into `head`. Raise NotUnderstood if it is empty or is no text."""
        self.name, self.short_name, self._stream = source.name, source.short_name, source.stream
        self.notes: list[str] = []  # for the user, if the encoding was guessed
        sample = self._stream.read(_SAMPLE_BYTES)
        for magic, kind in _NOT_TEXT.items():
            # Text may start with PAR1 too.
            if sample.startswith(magic) and not sample[4:5].isalnum():
                raise NotUnderstood(f"{self.name} is {kind}. Save it as plain text, such as CSV.")
        try:
            self._encoding = codecs.lookup(encoding or self._detect_encoding(sample)).name
            "".encode(self._encoding)  # fails for a codec that is not for text, such as hex
        except LookupError:
            raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1252.") from None
        self._blocks = self._read(sample)  # its first block becomes `head`
        self.head = next(self._blocks, b"").decode()
        if not self.head.strip():
            raise NotUnderstood(f"{self.name} is empty. Give a file with content.")
        if "\0" in self.head:
            line = self.head.partition("\0")[0].count("\n") + 1
            raise NotUnderstood(f"{self.name}, line {line} has a NUL byte. Give a plain text file.")

    def blocks(self) -> Iterator[bytes]:
        """Yield the text from its start as whole lines in UTF-8, some megabytes at a time."""
        yield self.head.encode()
        yield from self._blocks

    def lines(self) -> Iterator[str]:
        """Yield each line from the start, with its newline."""
        for block in self.blocks():
            yield from io.StringIO(block.decode(), newline="\n")

    def _read(self, chunk: bytes) -> Iterator[bytes]:
        """Yield blocks of whole lines in UTF-8, from the first bytes in `chunk` and the stream.

        `rest` carries an unfinished line over to the next block. The last line gets a newline if it
        lacks one. Raise an error if a line is over about 1 MB, or if text in another encoding than
        UTF-8 is invalid.
        """
        recoder = codecs.getincrementaldecoder(self._encoding)()
        rest, is_first = b"", True
        while chunk:
            if self._encoding == "utf-8":
                chunk += self._stream.readline(1 << 12)  # ending on a line spares two copies below
            else:
                try:
                    chunk = recoder.decode(chunk).encode()
                except UnicodeError:
                    raise NotUnderstood(
                        f"{self.name} is not valid {self._encoding}. Name its encoding."
                    ) from None
            if is_first:
                chunk, is_first = chunk.removeprefix(codecs.BOM_UTF8), False
            text = rest + chunk
            # A final CR may be the first half of a CR LF.
            end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, len(text) - 1) + 1
            if len(text) - end > _SAMPLE_BYTES:
                raise InputError(f"{self.name} has a line over 1 MB. Give one record a line.")
            rest, chunk = text[end:], self._stream.read(BLOCK_BYTES)
            # DOS ends a file with Ctrl-Z
            if not chunk and (rest := rest.rstrip(b"\x1a")):
                yield _tidy(text[:end] + rest + b"\n")
            elif end:
                yield _tidy(text[:end])

    def _detect_encoding(self, sample: bytes) -> str:
        """Return the encoding of a file that starts with `sample`, and add a note if it is a guess.

        A byte order mark decides, and UTF-16 is recognised without one too. The text is UTF-8
        unless over a quarter of its non-ASCII characters would be broken. A binary file raises
        NotUnderstood.
        """
        for mark, encoding in _MARKS.items():
            if sample.startswith(mark):
                return encoding
        # In UTF-16, every other byte of Latin text is NUL.
        if sample.count(0) > len(sample) / 5 and (wide := _unmarked_utf_16(sample)):
            return wide
        if _is_binary(sample):
            raise NotUnderstood(
                f"{self.name} is a binary file of an unknown kind. Save it as plain text, such "
                "as CSV."
            )
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
        broken = text.count("\ufffd")
        # Text with a NUL is refused later, so its code page is not worth guessing.
        if 4 * broken <= len(text) - len(text.encode("ascii", "ignore")) or b"\0" in sample:
            return "utf-8"
        encoding = _guess_code_page(sample)
        self.notes.append(
            f"{self.short_name} is not UTF-8, and was read as {encoding}. "
            "If ids look wrong, name its encoding."
        )
        return encoding


def read_text(path: Path) -> str:
    """Return the whole text of a small file, such as a scenario or a plan, in any encoding.

    A compressed file is unpacked, and the files of an archive are joined end to end.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    with opened([path]) as sources:
        return "".join(line for source in sources for line in Text(source).lines())


def merge_accent_spellings(names: list[str]) -> list[str]:
    """Give one spelling to names that occur both with composed and with separate accents.

    The composed form (NFC) is kept. If no name has a separate accent, `names` itself is returned.
    """
    decomposed = (name for name in names if not (name.isascii() or is_normalized("NFC", name)))
    composed = {name: normalize("NFC", name) for name in decomposed}
    if not composed:
        return names
    present = set(names)
    return [composed[name] if composed.get(name) in present else name for name in names]


def _unmarked_utf_16(sample: bytes) -> str | None:
    """Return the variant of UTF-16 in which bytes without a byte order mark are text, or None.

    The byte order follows from whether the odd or the even bytes have more NULs. The last character
    may be broken, since the sample is cut anywhere.
    """
    encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    text = sample[:_JUDGED_BYTES].decode(encoding, "replace")
    if "\0" in text or "\ufffd" in text[:-1] or len(_CONTROL.findall(text)) > len(text) / 20:
        return None
    return encoding


def _is_binary(sample: bytes) -> bool:
    """Return whether a file's first bytes have too many NULs or control characters to be text.

    Text with one gap of NUL bytes, as a crash leaves, is damaged and not binary.
    """
    start = sample[:_JUDGED_BYTES]
    nul_runs = len(re.findall(rb"\0+", start))
    if nul_runs > 1 + len(start) / 100 or (nul_runs and not any(sample)):
        return True
    return _has_many_controls(start.decode("latin-1"))


def _has_many_controls(text: str) -> bool:
    """Return whether over 5% of the text is control characters, and those are of many kinds."""
    controls = _CONTROL.findall(text)
    return len(set(controls)) > _MOST_CONTROL_KINDS and len(controls) > len(text) / 20


def _guess_code_page(sample: bytes) -> str:
    """Guess the encoding of text that is not Unicode, such as cp1252."""
    from charset_normalizer import from_bytes

    # In Western text, non-ASCII bytes mostly stand alone, and the library mistakes a short file
    # of it for another script. The five bytes that are searched for do not exist in cp1252.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.6 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best()
    return best.encoding if best else "latin-1"


def _tidy(text: bytes) -> bytes:
    """Return the text as valid UTF-8 with plain newlines.

    Invalid bytes become backslash escapes, so that ids which differ only in them stay apart.
    """
    if not text.isascii():
        text = text.decode("utf-8", "backslashreplace").encode()
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
