"""Keeps a sweep's data on disk: a copy of each input while it runs, and its finished points."""

import json
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

from emulator.errors import InputError
from emulator.readers.opening.directory import list_files
from emulator.readers.opening.sources import STANDARD_INPUT
from emulator.reporting.saved.folder import write_atomically
from emulator.scenario.files import map_paths
from emulator.studies.sweeps.points import PointJob


class InputCopies:
    """Copies each input once, so that all points see the same data even if a log grows."""

    def __init__(self, folder: Path) -> None:
        """Keep the copies in `folder`, a temporary folder that the caller removes."""
        self.originals: dict[str, str] = {}  # the user's path, by the path of its copy
        self._folder = folder
        self._copies: dict[str, str] = {}  # the reverse: each copy's path, by the user's
        self._digests: dict[str, str] = {}  # the SHA-256 of each copy, by its path

    def copy_of(self, path: str) -> str:
        """Return the path of an input's copy, making it on first use. Plug-ins are not copied."""
        if path.endswith(".py"):  # a plug-in may need its neighbours; its fingerprint guards it
            return path
        if path not in self._copies:
            name = Path(path).name.strip("-") or "stdin"  # "-" stands for standard input
            copy = self._folder / str(len(self._copies)) / name
            self._digests[str(copy)] = _copy(path, copy)
            self._copies[path], self.originals[str(copy)] = str(copy), path
        return self._copies[path]

    def key(self, job: PointJob) -> str:
        """Return the key for the job's result: a hash of its scenario, input files and code.

        Each path is replaced by the digest of its content, so moving a file does not change the
        key. A plug-in's path becomes "", since `job.code` covers its content.
        """
        scenario = map_paths(job.scenario, lambda copy: self._digests.get(copy, ""))
        parts = [scenario, job.kind, job.code, sha256(job.classes).hexdigest()]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Store:
    """Saves each finished point as a JSON file named by its key, unless the folder is None."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def load(self, key: str) -> dict[str, Any] | None:
        """Return the result that is saved under this key, or None if it is missing or damaged."""
        with suppress(OSError, ValueError):
            saved = self._folder and json.loads((self._folder / f"{key}.json").read_bytes())
            if isinstance(saved, dict) and {"run", "schemes", "notes"} <= saved.keys():
                return saved
        return None

    def save(self, key: str, result: Mapping[str, Any]) -> None:
        """Save a result atomically, so that an interrupted sweep leaves no partial file."""
        if self._folder is not None:
            write_atomically(self._folder / f"{key}.json", json.dumps(result).encode())


def _copy(path: str, copy: Path) -> str:
    """Copy a file, a folder or standard input, and return the SHA-256 digest of the copy.

    A folder's digest is that of its files' names and digests.
    """
    if Path(path).is_dir():
        files = {name: _copy(str(Path(path, name)), copy / name) for name in list_files(Path(path))}
        return sha256(json.dumps(files).encode()).hexdigest()
    if path != STANDARD_INPUT and not Path(path).exists():
        raise InputError(f"{path} does not exist. Check the path.")
    copy.parent.mkdir(parents=True, exist_ok=True)
    with copy.open("w+b") as kept:
        if path == STANDARD_INPUT:
            shutil.copyfileobj(sys.stdin.buffer, kept)
        else:
            with Path(path).open("rb") as original:
                shutil.copyfileobj(original, kept)
        kept.seek(0)
        return file_digest(kept, "sha256").hexdigest()
