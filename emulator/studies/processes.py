"""Work in other processes on this machine."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, Generic, Self, TypeVar

from emulator import progress
from emulator.errors import InputError

Shared = TypeVar("Shared")
Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_shared: Any = None  # in a worker of a team: what all its jobs are given


def available_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


class Team(Generic[Shared]):
    """Processes that all have one value, and run functions of it. One process means this one."""

    def __init__(self, shared: Shared, processes: int, task: progress.Task) -> None:
        self._shared = shared
        self._task = task
        self._others = set(multiprocessing.active_children())
        self._pool = None
        if processes > 1:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(processes, context, _join_team, (shared,))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            for process in set(multiprocessing.active_children()) - self._others:
                process.kill()
            self._pool.shutdown(cancel_futures=True)

    def do(self, jobs: Mapping[Key, Callable[[Shared], Result]], share: float) -> dict[Key, Result]:
        """Jobs start in this order. Together they are this share of the task."""
        results = {}
        for key, result in self._as_they_end(jobs):
            results[key] = result
            self._task.advance(share / len(jobs))
        return results

    def _as_they_end(
        self, jobs: Mapping[Key, Callable[[Shared], Result]]
    ) -> Iterator[tuple[Key, Result]]:
        if self._pool is None:
            yield from ((key, job(self._shared)) for key, job in jobs.items())
            return
        try:
            with inherited_by_workers():
                keys = {self._pool.submit(_do, job): key for key, job in jobs.items()}
            yield from ((keys[future], future.result()) for future in as_completed(keys))
        except BrokenProcessPool:
            raise InputError(
                "A worker died: it was killed or ran out of memory. Try --jobs 1. From a script, "
                'call this under `if __name__ == "__main__":`.'
            ) from None


def _join_team(shared: Any) -> None:
    global _shared
    _shared = shared
    follow_parent()
    # An emulation makes many objects and few cycles, so looking for those is mostly wasted.
    gc.freeze()
    gc.set_threshold(200_000)


def _do(job: Callable[[Any], Result]) -> Result:
    result = job(_shared)
    gc.collect()
    return result


@contextmanager
def inherited_by_workers() -> Iterator[None]:
    """Workers use one thread each, and leave Ctrl-C to the parent."""
    added = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    can_mask = hasattr(signal, "pthread_sigmask")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_mask else set()
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if can_mask:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def follow_parent() -> None:
    """A worker ends when its parent does, even after kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
