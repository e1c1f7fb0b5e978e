"""One point of a sweep: a job that can travel, and its result on disk."""

import json
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any, NamedTuple

from emulator.errors import CheckFailed, InputError
from emulator.experiment.run import Run
from emulator.readers.directory import list_files
from emulator.reporting.folder import write_atomically
from emulator.reporting.tables import Sink
from emulator.scenario.files import Data, map_paths
from emulator.scenario.validation import validate
from emulator.schemes import plugins, registry
from emulator.version import __version__

Parcel = bytes | dict[str, bytes]  # a file's content, or a folder's


class Job(NamedTuple):
    scenario: Data
    predict_only: bool


class Failure(NamedTuple):
    message: str
    is_bad_input: bool


Outcome = dict[str, Any] | Failure


def work(job: Job) -> Outcome:
    """Never raises, so that one point cannot stop the others."""
    try:
        run = Run(validate(job.scenario), emulated=not job.predict_only)
        if not job.predict_only:
            return run.measure(Sink())
        schemes = {
            name: {key.replace("planned", "predicted"): value for key, value in theory.items()}
            for name, theory in run.theory.items()
        }
        return {"run": {"arrivals": "rounds"}, "schemes": schemes, "notes": run.notes}
    except (InputError, CheckFailed) as error:
        return Failure(str(error), isinstance(error, InputError))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", False)


def work_elsewhere(job: Job, version: str, paths: list[str], *parcels: Parcel) -> Outcome:
    """Work on a machine that has none of the job's files, from the copies that came with it."""
    if version != __version__:
        return Failure(f"A worker has clcd-emulator {__version__}. Install {version} on it.", True)
    with tempfile.TemporaryDirectory(prefix="clcd-") as scratch:
        copies = {path: Path(scratch, str(n), Path(path).name) for n, path in enumerate(paths)}
        for path, parcel in zip(paths, parcels, strict=True):
            for name, content in parcel.items() if isinstance(parcel, dict) else [("", parcel)]:
                (copies[path] / name).parent.mkdir(parents=True, exist_ok=True)
                (copies[path] / name).write_bytes(content)
        outcome = work(job._replace(scenario=map_paths(job.scenario, lambda p: str(copies[p]))))
    if not isinstance(outcome, Failure):
        return outcome
    message = outcome.message
    for path, copy in copies.items():
        message = message.replace(str(copy), path)
    return outcome._replace(message=message)


def input_paths(job: Job) -> list[str]:
    paths: dict[str, str] = {}
    map_paths(job.scenario, lambda path: paths.setdefault(path, path))
    return list(paths)


def pack(path: str) -> Parcel:
    if Path(path).is_dir():
        return {name: Path(path, name).read_bytes() for name in list_files(Path(path))}
    return Path(path).read_bytes()


class Store:
    """Finished points, each in a file named after everything that its result depends on."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._digest: Callable[[str], str] = cache(_digest)

    def key(self, job: Job) -> str:
        offered = (
            plugins.source_file(registry.find(name))
            for name in job.scenario["schemes"]
            if name not in registry.BUILT_IN | registry.BY_DEADLINE
            and not plugins.split_reference(name)
        )
        parts = [map_paths(job.scenario, self._digest), job.predict_only, _own_code()]
        parts += map(self._digest, filter(None, offered))
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]

    def load(self, key: str) -> dict[str, Any] | None:
        with suppress(OSError, ValueError):
            saved = self._folder and json.loads((self._folder / f"{key}.json").read_bytes())
            if isinstance(saved, dict) and {"run", "schemes", "notes"} <= saved.keys():
                return saved
        return None

    def save(self, key: str, result: Mapping[str, Any]) -> None:
        if self._folder is not None:
            write_atomically(self._folder / f"{key}.json", json.dumps(result).encode())


def _digest(path: str) -> str:
    if Path(path).is_dir():
        files = {name: _digest(str(Path(path, name))) for name in list_files(Path(path))}
        return sha256(json.dumps(files).encode()).hexdigest()
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    with Path(path).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


@cache
def _own_code() -> str:
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
