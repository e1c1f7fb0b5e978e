import os
import re
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest

import emulator
from emulator.studies import reproduce
from emulator.studies.sweeps import grid, points
from emulator.studies.sweeps.cluster import work_elsewhere
from tests.helpers import ROOT

QUICK = {"rounds": 50, "schemes": ["clcd", "uncoded"], "library.file_size": 2100}
VARY = {"clients.cache_files": [140, 200], "library.zipf": [0.7, 0.8]}
LONG = "sweep zipf --set schemes=clcd --set verify=none --set rounds=2500"
LONG += " --vary seed=1,2,3,4,5,6,7,8,9,10"


def start(line):
    command = [sys.executable, ROOT / "cli.py", *line.split()]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    )


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved_points(folder):
    return list((folder / "points").glob("*.json"))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    changes = {"schemes": ["clcd"], "verify": "none", "rounds": 2500}
    emulator.sweep("zipf", {"seed": range(1, 11)}, changes, out=out)
    return (out / "sweep.csv").read_bytes()


def test_a_sweep_has_a_row_for_each_point_and_scheme():
    table = emulator.sweep("zipf", VARY, QUICK | {"replications": 2})
    single = emulator.run("zipf", QUICK | {"replications": 2}).summary
    assert table["mean_load"].tail(2).tolist() == single["mean_load"].tolist()
    predicted = emulator.sweep("zipf", VARY, QUICK, predict_only=True)
    assert len(table) == 8
    assert "mean_load" not in predicted
    assert predicted["predicted_rate"].equals(table["predicted_rate"])


@pytest.mark.long
def test_a_failing_point_is_named_and_the_others_finish(clcd, tmp_path):
    result = clcd("sweep example1 --vary placement.sizes=[5,2],[7,0],[4,2] --jobs 1 --out out")
    assert result.status == 2
    assert "placement.sizes=7 0: Sizes [7, 0]" in result.err
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["placement.sizes"].unique().tolist() == [
        "5 2",
        "4 2",
    ]


def test_points_are_reused_until_the_scenario_or_a_file_changes(clcd, tmp_path):
    (tmp_path / "views.csv").write_text("a,3\nb,2\nc,1\n")
    line = "sweep zipf --set library.popularity=views.csv --predict-only --set schemes=clcd "
    line += "--vary clients.cache_files=1,2"
    assert "0 of them reused" in clcd(line).out
    assert "2 of them reused" in clcd(line).out
    assert "0 of them reused" in clcd(f"{line} --set clients.count=3").out
    (tmp_path / "views.csv").write_text("a,9\nb,2\nc,1\n")
    assert "0 of them reused" in clcd(line).out


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_broken_parallel_sweep_resumes(clcd, tmp_path, unbroken, number):
    with start(f"{LONG} --jobs 2 --out out") as process:
        wait_until(lambda: saved_points(tmp_path / "out"))
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        # This returns only once the workers, which share the pipe, have gone too.
        errors = process.communicate(timeout=60)[1]
    assert b"Traceback" not in errors
    assert (b"the same command resumes" in errors) == (number == signal.SIGINT)
    done = len(saved_points(tmp_path / "out"))
    assert 0 < done < 10
    assert f"{done} of them reused" in clcd(f"{LONG} --jobs 2 --out out").out
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == unbroken
    assert not list((tmp_path / "out").glob(".clcd-staging*"))


def test_a_log_that_grows_during_a_sweep_is_read_once(tmp_path, monkeypatch):
    log, work = tmp_path / "log.txt", grid.work
    log.write_text("a\nb\nc\n" * 20)

    def grow(job):
        log.write_text(log.read_text() + "a\nb\n")
        return work(job)

    monkeypatch.setattr(grid, "work", grow)
    changes = {"requests.trace": log, "schemes": ["uncoded"], "library.file_size": 10}
    assert emulator.sweep("replay", {"seed": [1, 2, 3]}, changes)["requests"].tolist() == [30] * 3


def test_a_worker_with_other_code_does_no_work(monkeypatch):
    job = points.PointJob({"schemes": ["uncoded"]}, "measure", points.fingerprint(["uncoded"]))
    monkeypatch.setattr(points, "_OWN_CODE", "edited")
    assert "other code" in work_elsewhere(job, []).message


@pytest.mark.long
def test_a_point_that_kills_its_process_is_named_and_the_others_finish(clcd, tutorial, tmp_path):
    fatal = (
        "    def place(self):\n        if self.setting.clients == 3:\n            "
        "__import__('os')._exit(9)\n"
    )
    tutorial.write_text(re.sub(r"    def place\(self\).*\n", fatal, tutorial.read_text()))
    result = clcd(
        "sweep zipf --set schemes=my_scheme.py:Pairs --predict-only --vary clients.count=3:5:1 "
        "--out out"
    )
    assert (result.status, "clients.count=3: Its process died" in result.err) == (1, True)
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["clients.count"].tolist() == [4, 5]


@pytest.mark.long
def test_termination_while_a_large_grid_is_built():
    with start("sweep zipf --vary seed=1:300:1 --vary rounds=1:300:1") as process:
        assert b"preparing the points" in next(x for x in process.stderr if b"points" in x)
        process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, b"Traceback" in errors, b"Stopped" in errors) == (143, False, True)


def test_predictions_for_a_log_say_that_they_assume_full_rounds(clcd):
    result = clcd("sweep replay --predict-only --vary clients.cache_files=10%,20%")
    assert "assume full rounds" in result.out
    assert "Replaying" not in result.err


def test_an_unreachable_scheduler(clcd, monkeypatch):
    monkeypatch.setattr("emulator.studies.sweeps.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = clcd(f"{LONG} --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.status == 2
    assert "cannot be reached" in result.err


@pytest.mark.long
def test_a_cluster_needs_no_shared_disk_and_survives_losses(
    cluster, tutorial, tmp_path, monkeypatch, unbroken
):
    from emulator.studies.sweeps import cluster as module

    address, (scheduler, worker, _) = cluster
    views, log = tmp_path / "views.csv", tmp_path / "log.txt"
    views.write_text("".join(f"v{n},{50 - n}\n" for n in range(30)))
    log.write_text("".join(f"v{n * n % 37}\n" for n in range(200)))
    changes = QUICK | {"library.popularity": views, "requests.trace": log}
    changes["schemes"] = ["clcd", "clcd-multilevel", "my_scheme.py:Pairs"]
    vary = {"clients.count": [3, 4, 5]}
    serial = emulator.sweep("replay", vary, changes)
    assert emulator.sweep("replay", vary, changes, jobs=2).equals(serial)
    pack = module.pack
    with monkeypatch.context() as patch:  # each file is gone before a worker could open it
        patch.setattr(module, "pack", lambda path: (pack(path), os.remove(path))[0])
        assert emulator.sweep("replay", vary, changes, scheduler=address).equals(serial)

    line = f"{LONG} --scheduler {address} --out"
    with start(f"{line} lost-worker") as process:
        wait_until(lambda: saved_points(tmp_path / "lost-worker"))
        worker.kill()
        assert process.wait(90) == 0
    assert (tmp_path / "lost-worker" / "sweep.csv").read_bytes() == unbroken
    with start(f"{line} lost-scheduler") as process:
        wait_until(lambda: saved_points(tmp_path / "lost-scheduler"))
        scheduler.kill()
        errors = process.communicate(timeout=90)[1].decode()
    assert (process.returncode, "was lost" in errors, "Traceback" in errors) == (2, True, False)


@pytest.mark.long
@pytest.mark.renders
def test_reproduce_on_a_small_grid(clcd, monkeypatch, tmp_path):
    monkeypatch.setattr(reproduce, "ROUNDS", 30)
    monkeypatch.setattr(reproduce, "CACHE_PERCENTS", [20])
    monkeypatch.setattr(reproduce, "_BY_CACHE", [(0.7, 1000)])
    monkeypatch.setattr(reproduce, "_BY_LIBRARY", [(0.7, 10_000)])
    monkeypatch.setattr(reproduce, "_MAP_CACHES", [650])
    monkeypatch.setattr(reproduce, "_MAP_EXPONENTS", [0.8])
    result = clcd("reproduce --out out --jobs 1")
    (point,) = pd.read_csv("out/winners.csv").itertuples()
    assert (point.winner, point.above_bound) == ("centralized", pytest.approx(0.051, abs=0.001))
    assert "10 + 3 + 24 + 6 + 6 + 21" in result.out
    rates = pd.read_csv(tmp_path / "out" / "rate-vs-cache.csv").set_index("scheme")
    assert rates["predicted_rate"]["clcd"] == pytest.approx(2.271929159)
    assert 2.1718 <= rates["global_lower_bound"].max() < rates["predicted_rate"].min()
    assert rates["files_verified"].min() > 0
    assert (tmp_path / "out" / "rate-vs-library.pdf").read_bytes().startswith(b"%PDF")
