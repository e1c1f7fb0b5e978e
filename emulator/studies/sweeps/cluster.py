"""Work out jobs on a dask.distributed cluster, which needs no shared disk."""

import logging
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from emulator.errors import InputError
from emulator.readers.opening.directory import list_files
from emulator.scenario.files import map_paths
from emulator.studies.sweeps.point_rows import Failure
from emulator.studies.sweeps.points import Outcome, Outcomes, PointJob, with_original_paths, work

CONNECT_SECONDS = 5
PATIENCE_SECONDS = 60
_POLL_SECONDS = 0.1
_ENDED = ("finished", "error")

Packed = bytes | dict[str, bytes]  # a file's content, or a folder's


def work_on_cluster(jobs: Mapping[str, PointJob], address: str) -> Outcomes:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run `pip install dask distributed`.") from None
    with _without_tracebacks():
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"The Dask scheduler at {address} cannot be reached ({error}). Start `dask "
                "scheduler` and give the address that it prints, or leave out --scheduler."
            ) from None
        yield from _outcomes(client, jobs, address)


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """The client logs one when it loses its scheduler, which gets a message of ours."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _outcomes(client: Any, jobs: Mapping[str, PointJob], address: str) -> Outcomes:
    with client:
        pending = _submit(client, jobs)
        last_seen = time.monotonic()
        while pending:
            try:
                time.sleep(_POLL_SECONDS)
                for future in [future for future in pending if future.status in _ENDED]:
                    if (outcome := _outcome(future)) is not None:
                        yield pending.pop(future), outcome
                if pending and (client.status != "running" or any(f.cancelled() for f in pending)):
                    raise ConnectionError
                if pending and client.nthreads():
                    last_seen = time.monotonic()
            except (OSError, RuntimeError, AttributeError, CancelledError):
                raise InputError(
                    f"The Dask scheduler at {address} was lost. Finished points are saved: "
                    "start it again, and run the same command."
                ) from None
            if pending and time.monotonic() - last_seen > PATIENCE_SECONDS:
                raise InputError(
                    f"The Dask scheduler at {address} has had no worker for {PATIENCE_SECONDS} s. "
                    f"Start `dask worker {address}`, and run the same command."
                )


def _submit(client: Any, jobs: Mapping[str, PointJob]) -> dict[Any, str]:
    # Files go as tasks, which the scheduler can repeat for a new worker; scattered data it cannot.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        paths = {path for job in jobs.values() for path in input_paths(job)}
        inputs = {path: client.submit(partial(_deliver, pack(path)), pure=False) for path in paths}
    pending = {}
    for key, job in jobs.items():
        task = partial(work_elsewhere, job, input_paths(job))
        needed = (inputs[path] for path in input_paths(job))
        pending[client.submit(task, *needed, pure=False)] = key
    return pending


def _deliver(packed: Packed) -> Packed:
    return packed


def _outcome(future: Any) -> Outcome | None:
    """None if it is not to be had now. It is lost with its worker, until another works it out."""
    try:
        if future.status == "error":
            error = future.exception(timeout=CONNECT_SECONDS)
            return Failure(f"{type(error).__name__} on the cluster: {error}", False)
        outcome: Outcome = future.result(timeout=CONNECT_SECONDS)
    except TimeoutError:
        return None
    return outcome


def work_elsewhere(job: PointJob, paths: list[str], *inputs: Packed) -> Outcome:
    """Work on a machine that has none of the job's files, from the copies that came with it."""
    with tempfile.TemporaryDirectory(prefix="clcd-") as scratch:
        copies = {path: Path(scratch, str(n), Path(path).name) for n, path in enumerate(paths)}
        for path, packed in zip(paths, inputs, strict=True):
            for name, content in packed.items() if isinstance(packed, dict) else [("", packed)]:
                (copies[path] / name).parent.mkdir(parents=True, exist_ok=True)
                (copies[path] / name).write_bytes(content)
        outcome = work(job._replace(scenario=map_paths(job.scenario, lambda p: str(copies[p]))))
    originals = {str(copy): path for path, copy in copies.items()}
    return with_original_paths(originals, outcome)


def input_paths(job: PointJob) -> list[str]:
    paths: dict[str, str] = {}
    map_paths(job.scenario, lambda path: paths.setdefault(path, path))
    return list(paths)


def pack(path: str) -> Packed:
    if Path(path).is_dir():
        return {name: Path(path, name).read_bytes() for name in list_files(Path(path))}
    return Path(path).read_bytes()
