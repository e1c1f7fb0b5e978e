"""Opens users' files, whether in folders, in archives, compressed or on standard input.

Everything is read once, as a stream. Nothing is written to disk under a name that a file gives.
`depth` counts the layers of archives and compression around a file.
"""

import hashlib
import io
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, Self

from emulator import progress
from emulator.errors import InputError
from emulator.readers.opening import compression

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STANDARD_INPUT = "-"
MAX_UNPACKED_BYTES = 32 * 10**9
MAX_FILES = 100_000
# No real log is compressed 300 times, so such an archive is refused once it passes 500 MB.
_MOST_RATIO, _ANY_RATIO_BYTES = 300, 500 * 10**6
_MOST_LAYERS = 6
_START_BYTES = 4800
_ERRORS = (*compression.ERRORS, tarfile.TarError, zipfile.BadZipFile, NotImplementedError)

# A place sorts files from the oldest. It has an entry for the file, and one for each archive around
# it.
Place = tuple[tuple[str, int], ...]
_ROTATED = re.compile(
    r"(.*?)(?:\.(\d{1,3})|[-.](20\d\d-?\d\d-?\d\d))?(?:\.(?:gz|xz|bz2|zst))?", re.DOTALL
)


class Source(NamedTuple):
    """Represents one unpacked file. Its stream must be read before the next file is taken."""

    name: str
    start: bytes  # its first bytes, which the stream still has
    stream: IO[bytes]
    is_discovered: bool  # in a folder or an archive, and not named by the user
    place: Place = ()  # for sorting, since a tar gives its files in any order
    digest: Callable[[], bytes] = bytes  # hashes what has been read; empty for a log's only file

    @property
    def short_name(self) -> str:
        """Return the file's name without the folders and archives around it."""
        return Path(self.name).name

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Provide the content as a seekable stream, by making a temporary copy if necessary."""
        if self.stream.seekable():
            yield self.stream
            return
        with tempfile.SpooledTemporaryFile(1 << 26) as copy:
            shutil.copyfileobj(self.stream, copy)
            copy.seek(0)
            yield copy


@contextmanager
def opened(paths: Sequence[Path], is_log: bool = False) -> Iterator[Iterator[Source]]:
    """Provide an iterator over the unpacked files at these paths, and report the progress.

    `is_log` decides which sheet of a workbook is read: that of a log, or that of a table.
    """
    files = [(file, file != path) for path in dict.fromkeys(paths) for file in _files_of(path)]
    sizes = [file.stat().st_size if file.is_file() else 0 for file, _ in files]
    with progress.task(f"reading {paths[0].name}", sum(sizes) or None) as task:
        sources = _Unpacking(task, is_log, has_several=len(files) > 1).of_files(files)
        try:
            yield sources
        finally:
            sources.close()


def rotation_order(name: str) -> tuple[str, int]:
    """Return a key that sorts rotated logs from the oldest: the name's stem, and a number.

    access.log.2.gz is older than access.log.1, and that is older than access.log. The number is 0
    for the current log, and negative for a numbered or dated one.
    """
    match = _ROTATED.fullmatch(name)
    assert match is not None
    stem, number, day = match.groups()
    if day:  # as in access.log-20260101, which is older than access.log too
        return stem, int(day.replace("-", "")) - 10**9
    return stem, -1 - int(number) if number else 0


def _files_of(path: Path) -> list[Path]:
    """Return the path itself, or for a folder all its visible files, with rotated logs in order."""
    if not path.is_dir():
        if str(path) != STANDARD_INPUT and not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        return [path]
    names = (file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file())
    if not (shown := sorted(filter(_is_visible, names), key=rotation_order)):
        raise InputError(f"{path} is an empty folder. Check the path.")
    return [path / name for name in shown]


def _is_visible(name: str) -> bool:
    """Return whether a path has no hidden part, and lies in no __MACOSX folder."""
    return not re.search(r"(?:^|/)(?:\.[^./]|__MACOSX/)", name)


class _CountingStream(io.RawIOBase):
    """Wraps a stream to count and hash what is read, and to name the file if reading fails.

    `start` holds the first bytes, which are still delivered by later reads. `count` is called with
    the name and the number of bytes of each read.
    """

    def __init__(self, name: str, stream: IO[bytes], count: Callable[[str, int], None]) -> None:
        """Read the first bytes into `start`, and arrange for later reads to deliver them again.

        A file on disk is rewound. For any other stream, they wait in `_unread`.
        """
        self._name, self._stream, self._count = name, stream, count
        # This is None until hashing starts.
        self._add_to_digest: Callable[[memoryview], None] | None = None
        with _as_input_errors(name):
            self.start = stream.read(_START_BYTES)
        if self.seekable():
            stream.seek(-len(self.start), io.SEEK_CUR)
        self._unread = io.BytesIO(b"" if self.seekable() else self.start)

    def start_digest(self) -> Callable[[], bytes]:
        """Start hashing what is read, and return a function that gives the hash so far."""
        digest = hashlib.sha256()
        self._add_to_digest = digest.update
        return digest.digest

    def readable(self) -> bool:
        """Return True, which `io.BufferedReader` requires of the stream that it wraps."""
        return True

    def seekable(self) -> bool:
        """Return True only for a file on disk, since a decompressor seeks by starting again."""
        return isinstance(getattr(self._stream, "raw", None), io.FileIO) and self._stream.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Seek in a file on disk, and raise UnsupportedOperation for any other stream."""
        return self._stream.seek(offset, whence) if self.seekable() else super().seek(offset)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        """Read into the buffer, count and hash those bytes, and return their number."""
        with _as_input_errors(self._name):
            size = self._unread.readinto(buffer) or self._stream.readinto(buffer)  # type: ignore[attr-defined]
        self._count(self._name, size)
        if self._add_to_digest:
            self._add_to_digest(memoryview(buffer)[:size])
        return size


class _CheckedHeader(tarfile.TarInfo):
    """Reports a damaged tar header, which tarfile would take for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        """Read the next header, and raise a TarError if it is invalid or cut short."""
        try:
            return super().fromtarfile(archive)
        except (tarfile.InvalidHeaderError, tarfile.TruncatedHeaderError):  # type: ignore[attr-defined]
            raise tarfile.TarError("a damaged entry") from None


class _Unpacking:
    """Unpacks files layer by layer, within the limits on their number and unpacked size."""

    def __init__(self, task: progress.Task, is_log: bool, has_several: bool) -> None:
        """Report the bytes that are read from disk to the progress `task`.

        `is_log` chooses which sheet of a workbook is read. With `has_several` files, each is hashed
        as it is read, so that duplicates can be found.
        """
        self._task, self._is_log, self._has_several = task, is_log, has_several
        self._unpacked = 0  # bytes that have come out of archives and decompressors
        self._files = 0  # streams opened, so a compressed file counts twice

    def of_files(self, files: list[tuple[Path, bool]]) -> Generator[Source, None, None]:
        """Yield the unpacked files at each path, which sort in the order of the paths.

        Each path comes with whether it was found in a folder, and not named by the user.
        """
        for number, (path, is_discovered) in enumerate(files):
            with ExitStack() as closing:
                if str(path) == STANDARD_INPUT:
                    name, stream = "standard input", sys.stdin.buffer
                else:
                    with _as_input_errors(name := str(path)):
                        stream = closing.enter_context(path.open("rb"))
                yield from _within(("", number), self._unwrap(name, stream, is_discovered, 0))

    def _unwrap(
        self, name: str, stream: IO[bytes], is_discovered: bool, depth: int
    ) -> Iterator[Source]:
        """Yield the stream as a file, or the files within it if it is compressed or an archive.

        `is_discovered` says that it lay in a folder or an archive. A file that may be one of
        several is hashed as it is read, so that duplicates can be found.
        """
        self._files += 1
        if depth > _MOST_LAYERS or self._files > 2 * MAX_FILES:
            raise InputError(f"{name}: too many files, or archives within archives. Use a part.")
        counted = _CountingStream(
            name, stream, self._count_unpacked if depth else self._count_packed
        )
        source = Source(name, counted.start, io.BufferedReader(counted), is_discovered)
        if inner := compression.decompressed(source.stream, source.start):
            yield from self._unwrap(name, inner, is_discovered, depth + 1)
        elif source.start[257:262] == b"ustar":  # tar
            yield from self._of_tar(source, depth + 1)
        elif source.start.startswith((b"PK\x03\x04", b"PK\x05\x06")):  # zip, perhaps empty
            with (
                source.seekable() as whole,
                _as_input_errors(name),
                zipfile.ZipFile(whole) as archive,
            ):
                yield from self._of_zip(source, archive, whole, depth + 1)
        elif is_discovered or self._has_several:
            yield source._replace(digest=counted.start_digest())
        else:
            yield source

    def _of_tar(self, source: Source, depth: int) -> Iterator[Source]:
        """Yield the visible files of a tar archive in their stored order, and check its end."""
        with (
            _as_input_errors(source.name),
            tarfile.open(fileobj=source.stream, mode="r|", tarinfo=_CheckedHeader) as archive,
        ):
            for member in archive:
                # A member's packed size is unknown, which 0 stands for.
                self._check_limits(source.name, self._unpacked + member.size, 0)
                is_wanted = member.isfile() and _is_visible(member.name)
                if is_wanted and (inner := archive.extractfile(member)):
                    files = self._unwrap(f"{source.name}/{member.name}", inner, True, depth)
                    yield from _within(rotation_order(member.name), files)
            # Read to the very end: a header overwritten with zeros looks like the archive's end,
            # and a decompressor checks its checksum only there.
            while rest := archive.fileobj.read(1 << 20):
                if rest.strip(b"\0"):
                    raise tarfile.TarError("a damaged entry")

    def _of_zip(
        self, source: Source, archive: zipfile.ZipFile, whole: IO[bytes], depth: int
    ) -> Iterator[Source]:
        """Yield the visible files of a zip archive, or one sheet as CSV if it is a workbook.

        Any other office document is yielded unopened, with only its first bytes. `whole` is the
        seekable stream from which `archive` was opened.
        """
        members = [m for m in archive.infolist() if not m.is_dir() and _is_visible(m.filename)]
        unpacked = sum(member.file_size for member in members)
        packed = sum(member.compress_size for member in members)
        self._check_limits(source.name, unpacked, packed)
        if "xl/workbook.xml" in archive.namelist():
            from emulator.readers.opening.workbook import sheet_as_csv

            name, sheet = sheet_as_csv(source.name, whole, self._is_log)
            yield from self._unwrap(name, sheet, source.is_discovered, depth)
            return
        if "mimetype" in archive.namelist() or "[Content_Types].xml" in archive.namelist():
            # This is an office document, and no archive of logs. Its first bytes are enough for
            # its reader to refuse it, or to leave it out if it only lies in a folder.
            yield source._replace(stream=io.BytesIO(source.start))
            return
        for member in sorted(members, key=lambda member: rotation_order(member.filename)):
            if member.flag_bits & 1:  # encrypted
                raise InputError(f"{source.name} has a password. Unpack it first.")
            with archive.open(member) as inner:
                files = self._unwrap(f"{source.name}/{member.filename}", inner, True, depth)
                yield from _within(rotation_order(member.filename), files)

    def _count_packed(self, name: str, size: int) -> None:
        """Advance the progress by bytes that were read from disk or from standard input.

        `name` is unused, and only matches the signature of `_count_unpacked`.
        """
        self._task.advance(size)

    def _count_unpacked(self, name: str, size: int) -> None:
        """Add bytes that came out of an archive or a decompressor, and check the limits."""
        self._unpacked += size
        self._check_limits(name, self._unpacked, self._task.done)  # `done` is the packed bytes read

    def _check_limits(self, name: str, unpacked: float, packed: float) -> None:
        """Raise an error if the unpacked bytes are too many, in all or for the packed bytes.

        A `packed` of 0 means that the packed size is unknown.
        """
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB. Use a part.")
        if packed and unpacked > max(_ANY_RATIO_BYTES, _MOST_RATIO * packed):
            raise InputError(
                f"{name} unpacks to over {_MOST_RATIO} times its size, which is the limit. If it "
                "really is a log, unpack it first."
            )


def _within(entry: tuple[str, int], files: Iterator[Source]) -> Iterator[Source]:
    """Yield the files with `entry` put first in their `place`, the key that sorts them."""
    for source in files:
        yield source._replace(place=(entry, *source.place))


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    """Turn an error in reading or unpacking into an InputError that names the file."""
    try:
        yield
    except _ERRORS as error:
        raise InputError(
            f"{name} cannot be read: {error}. Check that it is whole and readable; an archive or "
            "a spreadsheet may need saving again."
        ) from None
