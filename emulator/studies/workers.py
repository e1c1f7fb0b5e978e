"""Runs jobs in other processes on this machine.

A *job* is a function of one argument: a value that all jobs share, such as the inputs of a run.
"""

import ctypes
import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, Generic, Self, TypeVar

import loky
import psutil

from emulator import progress
from emulator.errors import InputError
from emulator.studies.mapped_value import MappedValue

Shared = TypeVar("Shared")
Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SAFE_PATH = "PYTHONSAFEPATH"  # keeps a new Python from importing modules of the working folder
_PARENT_POLL_SECONDS = 0.2
_ENVIRONMENT_LOCK = threading.Lock()
_shared: Any = None  # in a worker: the value that all its jobs are given
_mapped_value: MappedValue | None = None  # in a worker: the `MappedValue` that `_shared` came from


class Died:
    """Stands for the result of a job whose process was killed, crashed or ran out of memory."""


def available_cores() -> int:
    """Return the number of usable cores, within a container's quota and the limit of Windows."""
    return int(loky.cpu_count())


class Workers(Generic[Shared]):
    """Runs jobs in a pool of processes, each of which receives the shared value once.

    With 0 processes, or where none can be started, the jobs run in this process.

    Each process has an executor of its own, so one that dies loses only its own job. loky starts
    them without importing the caller's script, which therefore needs no main guard.
    """

    def __init__(self, processes: int, shared: Shared) -> None:
        """Prepare for at most `processes` workers, which start only when jobs need them."""
        self.processes = processes if processes and _has_semaphores() else 0
        self._shared = shared
        # Workers get the shared value in this form, with its large arrays in a temporary file.
        self._mapped_value = MappedValue(shared) if self.processes else None
        self._started: list[loky.ProcessPoolExecutor] = []  # one for each process, dead or alive
        self._idle: list[loky.ProcessPoolExecutor] = []  # those that have finished their job

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Kill the workers, even in the middle of a job, and delete the shared value's file."""
        for executor in self._started:
            executor.shutdown(kill_workers=True)
        if self._mapped_value:
            self._mapped_value.discard()

    def mapped(self) -> Shared:
        """Return the shared value with its large arrays mapped from the workers' file.

        They then take memory only as far as they are read, so the caller should drop its own.
        """
        if self._mapped_value and os.name == "posix":  # elsewhere, a mapped file cannot be removed
            self._shared = self._mapped_value.open()
        return self._shared

    def as_they_end(
        self, jobs: Mapping[Key, Callable[[Shared], Result]]
    ) -> Generator[tuple[Key, Result | Died], None, None]:
        """Start the jobs in order, and yield each one's key and result as soon as it ends.

        The result is `Died` if the job's process died. An exception in a job is raised here.
        """
        if not self.processes:
            yield from ((key, job(self._shared)) for key, job in jobs.items())
            return
        _hand_back_free_memory(self._mapped_value)
        waiting = deque(jobs)
        running: dict[Future[Result], tuple[Key, loky.ProcessPoolExecutor]] = {}

        def start_more() -> None:
            """Submit waiting jobs, in order, until every process has one."""
            while waiting and len(running) < self.processes:
                key = waiting.popleft()
                future, executor = self._submit(jobs[key])
                running[future] = key, executor

        start_more()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, executor = running.pop(future)
                has_died = isinstance(future.exception(), loky.BrokenProcessPool)
                if not has_died:
                    self._idle.append(executor)
                start_more()
                yield key, Died() if has_died else future.result()

    def start(self, job: Callable[[Shared], Result]) -> Future[Result]:
        """Queue a job on the first process, after any that it has, and return without waiting.

        If no process has started yet, one is, so `processes` must be above 0. This is for work that
        goes on beside the caller's own.
        """
        if self._started:
            return self._started[0].submit(_run_job, job)  # type: ignore[no-any-return]
        return self._submit(job)[0]

    def _submit(self, job: Callable[[Shared], Result]) -> tuple[Future[Result], Any]:
        """Give a job to an idle process, or else to a new one. Return its future and executor."""
        while self._idle:
            executor = self._idle.pop()
            with suppress(loky.BrokenProcessPool):  # it died while it was idle
                return executor.submit(_run_job, job), executor
        executor = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_worker_settings()
        )
        self._started.append(executor)
        with _interrupts_held_back():
            # As a part of the first job, the value is sent while other workers start.
            return executor.submit(_run_first_job, self._mapped_value, job), executor


class Answer(Generic[Result]):
    """Holds the result of one job of a `JobBatch`."""

    result: Result  # set when the batch's `with` block ends


class JobBatch(Generic[Shared]):
    """Collects independent jobs, and runs them all when its `with` block ends.

    They start in the order in which they were added, so add the longest first. `label` names the
    batch in the progress bar.
    """

    def __init__(self, workers: Workers[Shared], label: str) -> None:
        self._workers = workers
        self._label = label
        self._jobs: dict[Answer[Any], Callable[[Shared], Any]] = {}

    def add(self, job: Callable[[Shared], Result]) -> Answer[Result]:
        """Add a job, and return the object that will hold its result after the `with` block."""
        answer = Answer[Result]()
        self._jobs[answer] = job
        return answer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        """Run the jobs and fill in their answers, unless the block raised an error."""
        if error:
            return
        with progress.task(self._label, len(self._jobs)) as task:
            for answer, result in self._workers.as_they_end(self._jobs):
                if isinstance(result, Died):
                    raise InputError(
                        "A worker died: it was killed or ran out of memory. Try --jobs 1."
                    )
                answer.result = result
                task.advance()


def _has_semaphores() -> bool:
    """Return whether processes can share locks, which on Linux takes /dev/shm.

    The test also starts the two helper processes that clean up after workers. PYTHONSAFEPATH is set
    meanwhile, so that they import nothing from the working folder.
    """
    with _ENVIRONMENT_LOCK:
        was_set = _SAFE_PATH in os.environ
        os.environ.setdefault(_SAFE_PATH, "1")
        try:
            loky.backend.get_context().Lock()
            if os.name == "posix":
                resource_tracker.ensure_running()  # if started later, it would unblock Ctrl-C
        except (OSError, ImportError):
            return False
        finally:
            if not was_set:
                del os.environ[_SAFE_PATH]
    return True


def _hand_back_free_memory(mapped_value: MappedValue | None) -> None:
    """Return this process's mapped pages and freed heap to the operating system.

    glibc would keep the memory of a long log's temporary arrays, while other processes need it.
    """
    if mapped_value:
        mapped_value.release_pages()
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _worker_settings() -> dict[str, str]:
    """Return a worker's environment variables. By default, numerical libraries get one thread."""
    settings = {name: os.environ.get(name, "1") for name in _THREAD_SETTINGS}
    # loky replaces a worker that has grown, and the new one would lack the shared value.
    return settings | {_SAFE_PATH: "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Block Ctrl-C for a while, so that a process that is started meanwhile inherits the block.

    A new worker thus cannot be interrupted before it ignores Ctrl-C. Windows has no such block.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


# The rest runs in a worker.


def _follow_parent(parent_id: int) -> None:
    """Make this worker ignore Ctrl-C, and exit when its parent ends, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        """Wait for the parent to end, then delete the shared value's file and exit."""
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_POLL_SECONDS)
        if _mapped_value:
            _mapped_value.discard()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run_first_job(mapped_value: MappedValue, job: Callable[[Any], Result]) -> Result:
    """Run a worker's first job, after opening the shared value and keeping it for later jobs."""
    global _mapped_value, _shared
    _mapped_value = mapped_value
    _shared = mapped_value.open()
    # An emulation makes many objects and few cycles, so frequent collection is wasted.
    gc.freeze()
    gc.set_threshold(200_000)
    return _run_job(job)


def _run_job(job: Callable[[Any], Result]) -> Result:
    """Run a job on the shared value, and then free the memory that it used."""
    result = job(_shared)
    gc.collect()
    _hand_back_free_memory(_mapped_value)
    return result
