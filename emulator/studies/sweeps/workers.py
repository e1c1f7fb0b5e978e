"""Work out jobs in this process, or in several on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from emulator.studies.sweeps.points import Failure, Job, Outcome, work

Outcomes = Generator[tuple[str, Outcome], None, None]

LOST = Failure("The worker was lost. Run the same command again to finish.", False)
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


def work_locally(jobs: Mapping[str, Job], processes: int) -> Outcomes:
    processes = min(processes, len(jobs))
    if processes <= 1:
        yield from ((key, work(job)) for key, job in jobs.items())
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        with _inherited_by_workers():
            futures = {pool.submit(work, job): key for key, job in jobs.items()}
        for future in as_completed(futures):
            is_lost = isinstance(future.exception(), BrokenProcessPool)
            yield futures[future], LOST if is_lost else future.result()
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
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

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
