"""Work out jobs in other processes on this machine."""

import multiprocessing
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from emulator.studies.processes import follow_parent, inherited_by_workers
from emulator.studies.sweeps.points import Failure, Job, Outcome, work

Outcomes = Generator[tuple[str, Outcome], None, None]

DIED = Failure(
    "Its process died: it was killed, crashed or ran out of memory. The same command tries it "
    "again.",
    False,
)


def work_in_processes(jobs: Mapping[str, Job], processes: int) -> Outcomes:
    """Each process has a pool of its own, so one that dies takes only its own point with it."""
    others, waiting = set(multiprocessing.active_children()), deque(jobs)
    running: dict[Future[Outcome], tuple[str, ProcessPoolExecutor]] = {}
    pools: list[ProcessPoolExecutor] = []

    def start_next(pool: ProcessPoolExecutor | None) -> None:
        if pool is None:
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), follow_parent)
            pools.append(pool)
        try:
            with inherited_by_workers():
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
