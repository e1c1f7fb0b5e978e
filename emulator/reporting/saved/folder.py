"""Writes a report so that a failure spoils nothing, and no one else's file is touched.

A hidden *manifest* in the report's folder lists the files that clcd wrote there.
"""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from emulator.errors import InputError

# Lists the files that clcd wrote, which alone it may replace or delete.
MANIFEST = ".clcd-files.json"
_STAGING = ".clcd-staging-"


@contextmanager
def staged(out: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the report in `out` if the block succeeds.

    `names` are the files that may be written. Raises InputError at the start if one of them would
    replace something that clcd did not write. The earlier report stays whole if the block fails, is
    interrupted or writes nothing. Otherwise its files that were not written again are deleted.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the report.")
    earlier = _written_before(out)
    for name in names:
        if os.path.lexists(out / name) and (name not in earlier or (out / name).is_dir()):
            raise InputError(
                f"{out / name} was not written by clcd, and the report would replace it. "
                "Move it, or choose another folder with --out."
            )
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(out)
    folder = Path(tempfile.mkdtemp(prefix=f"{_STAGING}{os.getpid()}-", dir=out))
    try:
        yield folder
        written = sorted(path.name for path in folder.iterdir())
        if not written:
            return
        for name in written:
            _sync(folder / name)
        with uninterrupted():
            _replace_all(folder, out, written, earlier)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if is_new:  # remove `out` again if it is still empty
            with suppress(OSError):
                out.rmdir()


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that it has either its old content or all the new, even after a crash."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _replace_all(folder: Path, out: Path, written: list[str], earlier: list[str]) -> None:
    """Move the `written` files from `folder` to `out`, and delete the other `earlier` files.

    If a file cannot be replaced, as when another program holds it open, the earlier report is put
    back and InputError is raised. Meanwhile the manifest lists both sets of files, so that a crash
    leaves none that a later run would refuse to replace.
    """
    backup = Path(tempfile.mkdtemp(dir=folder))
    for name in earlier:
        try:
            os.link(out / name, backup / name)
        except OSError:  # the file system has no hard links
            shutil.copy2(out / name, backup / name)
    write_atomically(out / MANIFEST, json.dumps(sorted({*earlier, *written})).encode())
    changed: list[str] = []
    try:
        for name in dict.fromkeys(written + earlier):
            if name in written:
                os.replace(folder / name, out / name)
            else:
                (out / name).unlink(missing_ok=True)
            changed.append(name)
    except OSError as error:
        for done in changed:
            (out / done).unlink(missing_ok=True)
            if done in earlier:
                shutil.move(backup / done, out / done)
        with suppress(OSError):
            write_atomically(out / MANIFEST, json.dumps(earlier).encode())
        raise InputError(
            f"{out / name} could not be replaced ({error.strerror or error}). If it is open in "
            "another program, close it and run again. The earlier report is whole."
        ) from None
    write_atomically(out / MANIFEST, json.dumps(written).encode())
    if os.name == "posix":
        with suppress(OSError):  # some disks cannot sync a folder
            _sync(out)


def _sync(path: Path) -> None:
    """Flush a file, or a folder's entries, to the disk."""
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _written_before(out: Path) -> list[str]:
    """Return the files in the folder's manifest that still exist, or none if it is unreadable.

    Names with a folder in them are ignored, so that nothing outside `out` can be deleted.
    """
    with suppress(OSError, ValueError, TypeError):
        names = json.loads((out / MANIFEST).read_bytes())
        return [name for name in names if name == Path(name).name and (out / name).is_file()]
    return []


def _remove_abandoned(out: Path) -> None:
    """Delete the scratch folders that killed runs left behind, on POSIX systems only.

    A folder's name has the id of its process, and signal 0 only tests whether that still exists.
    """
    for folder in out.glob(f"{_STAGING}*") if os.name == "posix" else ():
        try:
            os.kill(int(folder.name.removeprefix(_STAGING).split("-")[0]), 0)
        except ProcessLookupError:
            shutil.rmtree(folder, ignore_errors=True)
        except (PermissionError, ValueError):
            continue


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block has ended.

    The first signal that came is then raised again, unless the block itself raised an error. Only
    the main thread can handle signals, so in any other this does nothing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
