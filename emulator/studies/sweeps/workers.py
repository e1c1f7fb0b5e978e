"""Work out jobs in other processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from emulator.studies.sweeps.points import Failure, Job, Outcome, work

Outcomes = Generator[tuple[str, Outcome], None, None]

DIED = Failure(
    "Its process died: it was killed, crashed or ran out of memory. The same command tries it "
    "again.",
    False,
)
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


def work_in_processes(jobs: Mapping[str, Job], processes: int) -> Outcomes:
    """Each process has a pool of its own, so one that dies takes only its own point with it."""
    others, waiting = set(multiprocessing.active_children()), deque(jobs)
    running: dict[Future[Outcome], tuple[str, ProcessPoolExecutor]] = {}
    pools: list[ProcessPoolExecutor] = []

    def start_next(pool: ProcessPoolExecutor | None) -> None:
        if pool is None:
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
            pools.append(pool)
        try:
            with _inherited_by_workers():
                running[pool.submit(work, jobs[waiting[0]])] = waiting[0], pool
            waiting.popleft()
        except BrokenProcessPool:
            start_next(None)

    try:
        for _ in range(min(processes, len(jobs))):
            start_next(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
                if waiting:
                    start_next(pool)
                yield key, DIED if future.exception() else future.result()
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        for pool in pools:
            pool.shutdown()


@contextmanager
def _inherited_by_workers() -> Iterator[None]:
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


def _follow_parent() -> None:
    """A worker ends when its parent does, even after kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
