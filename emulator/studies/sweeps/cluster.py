"""Runs the jobs of a sweep on a dask.distributed cluster, which needs no shared disk.

Input files and plug-in files travel with the jobs. A plug-in travels as one file, so whatever it
imports must be installed on the workers.
"""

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

CONNECT_SECONDS = 5  # the longest wait for a connection, or for a finished job's result
PATIENCE_SECONDS = 60  # the sweep stops if the scheduler has had no worker for this long
_POLL_SECONDS = 0.1
_ENDED = ("finished", "error")

Packed = bytes | dict[str, bytes]  # a file's content, or a folder's by relative path


def work_on_cluster(jobs: Mapping[str, PointJob], address: str) -> Outcomes:
    """Run the jobs on the scheduler at `address`, and yield each key and outcome as it ends."""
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
    """Silence Dask's logs. It would log a traceback for a lost scheduler, which we report."""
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
    """Submit the jobs, poll them, and yield each key and outcome as it ends.

    Raises InputError if the scheduler is lost, or has had no worker for `PATIENCE_SECONDS`.
    """
    with client:
        pending = _submit(client, jobs)
        last_seen = time.monotonic()  # when the scheduler last had a worker
        while pending:
            try:
                time.sleep(_POLL_SECONDS)
                for future in [future for future in pending if future.status in _ENDED]:
                    if (outcome := _outcome(future)) is not None:
                        yield pending.pop(future), outcome
                if pending and (client.status != "running" or any(f.cancelled() for f in pending)):
                    raise ConnectionError
                if pending and client.nthreads():  # this lists the workers
                    last_seen = time.monotonic()
            # Dask raises any of these once its connection is gone.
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
    """Submit each input file once, and then the jobs. Return the jobs' keys by their futures."""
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
    """Return the argument. As a Dask task, this puts a file's content on the cluster."""
    return packed


def _outcome(future: Any) -> Outcome | None:
    """Fetch the outcome of a job that has ended, or return None if that times out.

    A result is lost with its worker. Dask then runs the job again, so the caller should ask later.
    A job that raised an error gives a `Failure` that does not blame the input.
    """
    try:
        if future.status == "error":
            error = future.exception(timeout=CONNECT_SECONDS)
            return Failure(f"{type(error).__name__} on the cluster: {error}", False)
        outcome: Outcome = future.result(timeout=CONNECT_SECONDS)
    except TimeoutError:
        return None
    return outcome


def work_elsewhere(job: PointJob, paths: list[str], *inputs: Packed) -> Outcome:
    """Run a job on a machine that has none of its files, from temporary copies.

    `inputs` holds the content of each of `paths`, in the same order.
    """
    with tempfile.TemporaryDirectory(prefix="clcd-") as scratch:
        copies = {path: Path(scratch, str(n), Path(path).name) for n, path in enumerate(paths)}
        for path, packed in zip(paths, inputs, strict=True):
            # A single file gets the name "", which joins to the path of the copy itself.
            for name, content in packed.items() if isinstance(packed, dict) else [("", packed)]:
                (copies[path] / name).parent.mkdir(parents=True, exist_ok=True)
                (copies[path] / name).write_bytes(content)
        outcome = work(job._replace(scenario=map_paths(job.scenario, lambda p: str(copies[p]))))
    originals = {str(copy): path for path, copy in copies.items()}
    return with_original_paths(originals, outcome)


def input_paths(job: PointJob) -> list[str]:
    """Return the distinct files and folders that the job's scenario names.

    `map_paths` visits every path, and is used here only to collect them.
    """
    paths: dict[str, str] = {}
    map_paths(job.scenario, lambda path: paths.setdefault(path, path))
    return list(paths)


def pack(path: str) -> Packed:
    """Read a file, or all the files of a folder, for sending to a worker."""
    if Path(path).is_dir():
        return {name: Path(path, name).read_bytes() for name in list_files(Path(path))}
    return Path(path).read_bytes()
