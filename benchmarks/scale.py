"""Time and memory as rounds, clients and processes grow."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Result, saved_run, seconds

_NOISE = 1.15  # two ratios that differ by less are taken to be equal


def _saved_run(scenario: str, changes: dict[str, object]) -> dict[str, float]:
    return saved_run(scenario, changes | {"schemes": "clcd"})


def many_rounds() -> Iterator[Result]:
    for tables in ("csv", "parquet"):
        short, long = (_saved_run("zipf", {"rounds": n, "tables": tables}) for n in (10**5, 10**6))
        time, memory = (long[key] / short[key] for key in ("seconds", "megabytes"))
        measured = (
            f"{time:.1f} times the time ({long['seconds']:.0f} s), "
            f"{memory:.2f} times the memory ({long['megabytes']:.0f} MB)"
        )
        is_met = time <= 11 and memory <= 1.3
        yield Result(f"10^6 against 10^5 rounds, {tables}", measured, "≤ 11 and ≤ 1.3", is_met)


def many_clients() -> Iterator[Result]:
    for clients, group in ((7, 7), (13, 13), (20, 20), (50, 50), (1000, 7)):
        changes: dict[str, object] = {"clients.count": clients, "clients.group_size": group}
        changes |= {"placement.levels": [2, 1], "clients.cache_files": f"1400/{group}"}
        run = _saved_run("zipf", changes)
        measured = f"{run['seconds']:.1f} s, {run['megabytes']:.0f} MB"
        yield Result(f"1000 rounds, {clients} clients in groups of {group}", measured)


def many_cache_sizes() -> Iterator[Result]:
    """How a run grows from 70 to 700 caches: of one size, of three, and all different."""
    layouts = {
        "one size": lambda clients: 200,
        "three sizes": lambda clients: [(100, 200, 400)[k % 3] for k in range(clients)],
        "all sizes different": lambda clients: [
            f"{100 + 300 * k / clients}" for k in range(clients)
        ],
    }
    runs = {
        "in rounds": ("zipf", {"schemes": "clcd,uncoded", "clients.group_size": 7, "rounds": 200}),
        "by deadline": ("zipf", {"schemes": "clcd-adaptive,lru,uncoded", "rounds": 40}),
    }
    for kind, (scenario, changes) in runs.items():
        usual = (0.0, 0.0)
        for name, sizes in layouts.items():
            few, many = (
                saved_run(scenario, changes | {"clients.count": n, "clients.cache_files": sizes(n)})
                for n in (70, 700)
            )
            time, memory = (many[key] / few[key] for key in ("seconds", "megabytes"))
            measured = (
                f"{time:.1f} times the time ({many['seconds']:.0f} s), {memory:.2f} the memory"
            )
            work = f"700 against 70 caches {kind}, {name}"
            if name == "one size":
                usual = time, memory
                yield Result(work, measured)
            else:
                is_met = time <= _NOISE * usual[0] and memory <= _NOISE * usual[1]
                yield Result(work, measured, "as with one size", is_met)


def many_schemes() -> Iterator[Result]:
    changes = {"rounds": 3, "library.file_size": "105 MB"}
    names = ("uncoded", "clcd,conventional,naive-sharing,general-sharing,uncoded")
    one, five = (saved_run("zipf", changes | {"schemes": name})["megabytes"] for name in names)
    measured = f"{five / one:.2f} times the memory ({five:.0f} MB)"
    yield Result("Five schemes against one, 105 MB files", measured, "≤ 1.3", five <= 1.3 * one)


def parallel_sweep() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:

        def sweep(jobs: int) -> float:
            command = [sys.executable, "cli.py", "sweep", "zipf", "--jobs", str(jobs)]
            command += ["--set", "schemes=clcd,uncoded", "--set", "rounds=50000"]
            command += ["--vary", "clients.cache_files=" + ",".join(map(str, range(130, 290, 8)))]
            command += ["--out", f"{scratch}/{jobs}"]
            return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)

        one, two = sweep(1), sweep(2)
        assert len({Path(scratch, jobs, "sweep.csv").read_bytes() for jobs in "12"}) == 1
    measured = f"{one / two:.2f} times faster ({two:.0f} s against {one:.0f} s)"
    yield Result("Sweep with --jobs 2", measured, "≥ 1.7; goal 1.9", one >= 1.7 * two)


def reproduction() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "cli.py", "reproduce", "--out", out]
        elapsed = seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    yield Result("clcd reproduce", f"{elapsed:.0f} s", "under three minutes")
