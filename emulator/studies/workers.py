"""Work in other processes on this machine: for sweeps, the paper's figures and advice."""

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
_shared: Any = None  # in a worker: what all its jobs are given
_parcel: MappedValue | None = None  # and what that came in


class Died:
    """Stands for the result of a job whose process was killed, crashed or ran out of memory."""


def available_cores() -> int:
    """Within a container's quota, and the most that Windows allows."""
    return int(loky.cpu_count())


class Workers(Generic[Shared]):
    """Processes that all have one value, and run functions of it. With 0, this process does.

    It also does where no others can be started.

    Each has an executor of its own, so one that dies takes only its own job with it. loky starts
    them without importing the caller's script, which therefore needs no main guard.
    """

    def __init__(self, processes: int, shared: Shared) -> None:
        self.processes = processes if processes and _has_semaphores() else 0
        self._shared = shared
        self._parcel = MappedValue(shared) if self.processes else None
        self._started: list[loky.ProcessPoolExecutor] = []
        self._idle: list[loky.ProcessPoolExecutor] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for executor in self._started:
            executor.shutdown(kill_workers=True)
        if self._parcel:
            self._parcel.discard()

    def mapped(self) -> Shared:
        """Return the shared value with its large arrays mapped from the workers' file.

        They then take memory only as far as they are read, so the caller should drop its own.
        """
        if self._parcel and os.name == "posix":  # elsewhere, a mapped file cannot be removed
            self._shared = self._parcel.open()
        return self._shared

    def as_they_end(
        self, jobs: Mapping[Key, Callable[[Shared], Result]]
    ) -> Generator[tuple[Key, Result | Died], None, None]:
        """Jobs start in this order. An exception in one is raised here."""
        if not self.processes:
            yield from ((key, job(self._shared)) for key, job in jobs.items())
            return
        _hand_back_free_memory(self._parcel)
        waiting = deque(jobs)
        running: dict[Future[Result], tuple[Key, loky.ProcessPoolExecutor]] = {}

        def start_more() -> None:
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
        """Hand a job to the first process, to follow any that it has, and do not wait for it."""
        if self._started:
            return self._started[0].submit(_do, job)  # type: ignore[no-any-return]
        return self._submit(job)[0]

    def _submit(self, job: Callable[[Shared], Result]) -> tuple[Future[Result], Any]:
        while self._idle:
            executor = self._idle.pop()
            with suppress(loky.BrokenProcessPool):  # it died while it was idle
                return executor.submit(_do, job), executor
        executor = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_worker_settings()
        )
        self._started.append(executor)
        with _interrupts_held_back():
            # As a part of the first job, the value is sent while other workers start.
            return executor.submit(_join_and_do, self._parcel, job), executor


class Answer(Generic[Result]):
    result: Result  # once its batch has ended


class JobBatch(Generic[Shared]):
    """Jobs that need nothing from one another. They are done when the `with` block ends.

    They start in the order in which they were added, so add the longest first.
    """

    def __init__(self, workers: Workers[Shared], label: str) -> None:
        self._workers = workers
        self._label = label
        self._jobs: dict[Answer[Any], Callable[[Shared], Any]] = {}

    def add(self, job: Callable[[Shared], Result]) -> Answer[Result]:
        answer = Answer[Result]()
        self._jobs[answer] = job
        return answer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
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
    """Whether processes can share locks, which on Linux takes /dev/shm.

    The first lock also starts the two processes that clean up after workers.
    """
    with _ENVIRONMENT_LOCK:
        was_set = _SAFE_PATH in os.environ
        os.environ.setdefault(_SAFE_PATH, "1")
        try:
            loky.backend.get_context().Lock()
            if os.name == "posix":
                resource_tracker.ensure_running()  # later, it would lift the block on Ctrl-C
        except (OSError, ImportError):
            return False
        finally:
            if not was_set:
                del os.environ[_SAFE_PATH]
    return True


def _hand_back_free_memory(parcel: MappedValue | None) -> None:
    """glibc keeps what a long log's passing arrays took, while other processes need it."""
    if parcel:
        parcel.release_pages()
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _worker_settings() -> dict[str, str]:
    settings = {name: os.environ.get(name, "1") for name in _THREAD_SETTINGS}
    # loky replaces a worker that has grown, and the new one would lack the shared value.
    return settings | {_SAFE_PATH: "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """A process that starts now leaves Ctrl-C to its parent, from its first moment."""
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
    """A worker ends when its parent does, even after kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_POLL_SECONDS)
        if _parcel:
            _parcel.discard()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _join_and_do(parcel: MappedValue, job: Callable[[Any], Result]) -> Result:
    global _parcel, _shared
    _parcel = parcel
    _shared = parcel.open()
    # An emulation makes many objects and few cycles, so looking for those is mostly wasted.
    gc.freeze()
    gc.set_threshold(200_000)
    return _do(job)


def _do(job: Callable[[Any], Result]) -> Result:
    result = job(_shared)
    gc.collect()
    _hand_back_free_memory(_parcel)
    return result
