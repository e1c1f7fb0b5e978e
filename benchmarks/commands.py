"""Whole commands: the seconds that a user waits, and how advice grows with the log."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import Result
from emulator.reporting.saved.tables import to_csv
from emulator.workload.popularity import Popularity

_ROOT = Path(__file__).parents[1]
_MOVIES = _ROOT.parent / "shared" / "data" / "movietweetings-100k.dat.gz"
_POLL_SECONDS = 0.05
_TURNS = 3
_SLOWEST_RATIO = 1.1  # timings move by a tenth from one turn to the next
_LONG_LINES = 1_200_000
_LINES_A_DAY = 85_000


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the command and its workers at one time. What they share counts in each


def _cost(*words: str, root: Path = _ROOT) -> Cost:
    peak = 0
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, root / "cli.py", *words, "--out", out]
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes = [each.memory_info().rss for each in [process, *process.children()]]
                peak = max(peak, sum(sizes))
            time.sleep(_POLL_SECONDS)
        elapsed = time.perf_counter() - start
    assert process.returncode == 0, command
    return Cost(elapsed, peak / 1e6)


def _advice_words(log: object, cache: str, link: str, wait: str) -> list[str]:
    facts = ["--clients", "7", "--cache", cache, "--link", link, "--wait", wait]
    return ["advise", str(log), *facts, "--jobs", "2"]


def _advise(log: object, cache: str, link: str, wait: str) -> Cost:
    return _cost(*_advice_words(log, cache, link, wait))


def waits() -> Iterator[Result]:
    for name in ("example1", "zipf"):
        best = min(_cost("run", name).seconds for _ in range(3))
        yield Result(f"clcd run {name}", f"{best:.1f} s")
    seconds = _advise("sample-log", "20%", "20 Mbit/s", "10s").seconds
    yield Result("advise, the sample log", f"{seconds:.0f} s")
    if _MOVIES.exists():
        seconds = _advise(_MOVIES, "5%", "100 Mbit/s", "6h").seconds
        yield Result("advise, MovieTweetings", f"{seconds:.0f} s")


def _long_log(lines: int) -> pd.DataFrame:
    """Seven sites. Half of the requests are for a catalogue, and half for what is new."""
    random = np.random.default_rng(1)
    days = np.sort(random.integers(lines // _LINES_A_DAY, size=lines) + random.beta(5, 2, lines))
    catalogue = Popularity.zipf(100_000, 0.85).draw(random, lines)
    newest = 100_000 + (5000 * days).astype(np.int64)
    recent = newest + 5000 - Popularity.zipf(5000, 0.6).draw(random, lines)
    urls = np.where(random.random(lines) < 0.5, catalogue, recent)
    columns = {"time": (1.7e9 + 86_400 * days).round(3), "client": random.integers(7, size=lines)}
    return pd.DataFrame(columns | {"url": urls, "bytes": 10**6})


def long_logs() -> Iterator[Result]:
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "log.csv")
        for lines in (_LONG_LINES, 10 * _LONG_LINES):
            path.write_bytes(to_csv(_long_log(lines)))
            costs.append(_advise(path, "5000", "100 Mbit/s", "10s"))
    short, long = costs
    yield Result("advise, 1.2 million lines", f"{short.seconds:.0f} s")
    ratio = long.seconds / short.seconds
    measured = f"{ratio:.1f} times the time ({long.seconds:.0f} s), {long.megabytes:.0f} MB in all"
    is_met = ratio <= 5 and long.megabytes < 2000
    yield Result("advise, ten times the lines", measured, "≤ 5 and < 2000 MB", is_met)


def three_cache_sizes() -> Iterator[Result]:
    """The brief advice for three sizes of cache, in turns against their mean size."""
    with tempfile.TemporaryDirectory() as scratch:
        long = Path(scratch, "long.csv")
        long.write_bytes(to_csv(_long_log(_LONG_LINES)))
        for log, mean, link in (("sample-log", 40, "20 Mbit/s"), (long, 5000, "100 Mbit/s")):
            three = ",".join(str(mean * half // 2) for half in (1, 1, 2, 2, 2, 3, 3))
            ratios = []
            for _ in range(_TURNS):
                of_one, of_three = (
                    _cost(*_advice_words(log, cache, link, "10s"), "--brief").seconds
                    for cache in (str(mean), three)
                )
                ratios.append(of_three / of_one)
            ratio, work = np.median(ratios), f"advise {Path(log).name}, three sizes against one"
            yield Result(work, f"{ratio:.2f} times the time", "≤ 1.5", ratio <= 1.5)


def _checked_out(commit: str, folder: str) -> Path:
    """Return a clone at this commit, in a folder that is named by its hash."""
    command = ["git", "-C", _ROOT, "rev-parse", "--short", "--verify", "-q", f"{commit}^{{commit}}"]
    found = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    if not found:
        sys.exit(f"There is no commit '{commit}'. Give a hash, a branch or a tag.")
    root = Path(folder, found)
    subprocess.run(["git", "clone", "-q", _ROOT, root], check=True)
    subprocess.run(["git", "-C", root, "checkout", "-q", found], check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", root / "emulator"], check=True)
    return root


def _in_turns(other: Path, words: list[str]) -> Result:
    """Run the command with the other commit and with this one in turn, and take the median."""
    ratios = []
    for _ in range(_TURNS):
        before = _cost(*words, root=other)
        ratios.append(np.divide(_cost(*words), before))
    time_ratio, memory_ratio = np.median(ratios, axis=0)
    work = f"{words[0]} {Path(words[1]).name}, against {other.name}"
    measured = f"{time_ratio:.2f} of the time, {memory_ratio:.2f} of the memory"
    return Result(work, measured, f"≤ {_SLOWEST_RATIO} of the time", time_ratio <= _SLOWEST_RATIO)


def against_commit(commit: str) -> Iterator[Result]:
    """Time whole commands in turns with another commit, to see whether a change slowed them."""
    with tempfile.TemporaryDirectory() as scratch:
        other = _checked_out(commit, scratch)
        for name in ("example1", "zipf"):
            yield _in_turns(other, ["run", name])
        long = Path(scratch, "long.csv")
        long.write_bytes(to_csv(_long_log(_LONG_LINES)))
        logs = [("sample-log", "20%", "20 Mbit/s", "10s"), (long, "5000", "100 Mbit/s", "10s")]
        if _MOVIES.exists():
            logs.insert(1, (_MOVIES, "5%", "100 Mbit/s", "6h"))
        for log in logs:
            yield _in_turns(other, [*_advice_words(*log), "--brief"])
