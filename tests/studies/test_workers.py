import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import emulator
from emulator.studies.sweeps import cluster
from emulator.studies.workers import Died, Workers, available_cores
from tests.helpers import ROOT
from tests.studies.test_sweeps import wait_until

SCRIPT = """
import signal
import emulator
# A suite that is started in the background hands down an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
demand = {"files": 50, "zipf": 0.8, "file_size": 2100, "rate": 1}
facts = {"clients": 2, "cache": 5, "link": 1e6, "wait": 1}
print(emulator.advise(None, {"rounds": ROUNDS}, jobs=2, **demand, **facts)["recommended"])
"""


def start_script(rounds):
    Path("script.py").write_text(SCRIPT.replace("ROUNDS", str(rounds)))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    paths = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen(
        [sys.executable, "script.py"], env=paths, start_new_session=True, **pipes
    )


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.long
def test_a_script_needs_no_main_guard():
    with start_script(rounds=500) as process:
        out, errors = process.communicate(timeout=120)
    assert errors == ""
    assert len(out.split()) == 1


@pytest.mark.long
def test_ctrl_c_stops_a_script_and_its_workers():
    with start_script(rounds=40_000) as process:
        wait_until(lambda: len(workers_of(process)) == 2)
        os.killpg(process.pid, signal.SIGINT)
        # This returns only once the workers, which share the pipes, have gone too.
        _, errors = process.communicate(timeout=20)
    assert errors.count("KeyboardInterrupt") == 1


def test_the_caller_s_own_children_outlive_the_workers():
    own = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,))
    with Workers(1, shared=None) as workers:
        own.start()
        ((_, worker_id),) = workers.as_they_end({"id": lambda _: os.getpid()})
    try:
        assert own.is_alive()
        assert not psutil.pid_exists(worker_id)
    finally:
        own.kill()
        own.join()


def test_a_worker_that_dies_costs_only_its_own_job():
    jobs = {"before": abs, "fatal": os._exit, "after": partial(pow, 2)}
    with Workers(1, shared=3) as workers:
        results = dict(workers.as_they_end(jobs))
    assert isinstance(results.pop("fatal"), Died)
    assert results == {"before": 3, "after": 8}


def test_a_limit_on_cores_is_kept(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert available_cores() == 1


def test_a_report_is_drawn_without_a_fork(clcd, monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("a process with threads must not fork"))
    assert clcd("run example1").status == 0


class ClusterWithoutWorkers:
    """Its one point has ended, and the result was lost with the last worker."""

    status = "running"

    def __init__(self, *_, **__):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def submit(self, *_, **__):
        return LostFuture()

    def nthreads(self):
        return {}


class LostFuture:
    status = "finished"

    def cancelled(self):
        return False

    def result(self, timeout=None):
        assert timeout is not None, "this would wait for ever"
        raise TimeoutError


@pytest.fixture
def lost_result(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=ClusterWithoutWorkers))
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.2)
    return partial(emulator.sweep, "example1", {"seed": [1]}, scheduler="tcp://127.0.0.1:1")


def test_a_result_that_is_lost_with_the_last_worker_is_not_awaited_for_ever(lost_result):
    with pytest.raises(emulator.InputError, match="has had no worker"):
        lost_result()


def test_dask_s_logger_is_left_as_it_was(lost_result, caplog):
    caplog.set_level(logging.INFO, "distributed")
    with pytest.raises(emulator.InputError):
        lost_result()
    assert logging.getLogger("distributed").level == logging.INFO


@pytest.mark.parametrize("jobs", [0, -1])
def test_fewer_jobs_than_one_count_as_one(jobs):
    table = emulator.sweep("example1", {"seed": [1, 2]}, {"schemes": "clcd"}, jobs=jobs)
    assert table["seed"].tolist() == [1, 2]


def test_the_first_worker_too_starts_with_ctrl_c_held_back():
    script = (
        "import signal; from emulator.studies.workers import Workers\n"
        "job = lambda _: signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])\n"
        "with Workers(1, None) as workers: print(*workers.as_they_end({'held': job}))"
    )
    ended = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert ended.stdout == "('held', True)\n"


def test_workers_map_a_large_array_from_a_file_that_is_gone_afterwards(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    shared = {"odd": np.ones(10**6 + 1, np.uint8), "large": np.arange(10**6), "small": np.arange(4)}

    def look(given):
        mapped = [each.path for each in psutil.Process().memory_maps()]
        return [int(array.sum()) for array in given.values()], mapped

    with Workers(1, shared) as workers:
        (file,) = tmp_path.iterdir()
        ((_, (sums, mapped)),) = workers.as_they_end({"look": look})
    assert sums == [10**6 + 1, 10**6 * (10**6 - 1) // 2, 6]
    assert str(file) in mapped
    assert not file.exists()
