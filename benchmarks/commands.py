"""Whole commands, against an earlier release. It needs a clone with its history."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Result, seconds_in_turns

RELEASE = "01f91cc"
_ROOT = Path(__file__).parents[1]
_MOVIES = _ROOT.parent / "shared" / "data" / "movietweetings-100k.dat.gz"


def _against_release(work: str, words: list[str], target: float, goal: float, turns: int) -> Result:
    archive = subprocess.run(["git", "archive", RELEASE], check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, "release")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", release, _ROOT / "emulator"], check=True
        )

        def run(folder: Path) -> None:
            command = [sys.executable, "cli.py", *words, "--out", f"{scratch}/out-{folder.name}"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

        theirs, ours = seconds_in_turns(partial(run, release), partial(run, _ROOT), turns=turns)
    measured = f"{ours / theirs:.2f} of {RELEASE} ({ours:.1f} s against {theirs:.1f} s)"
    return Result(work, measured, f"≤ {target}; goal {goal}", ours <= target * theirs)


def advice() -> Iterator[Result]:
    facts = ["--clients", "7", "--cache", "20%", "--link", "20 Mbit/s", "--wait", "10s"]
    words = ["advise", "scenarios/sample-log.csv.gz", *facts]
    yield _against_release("advise, the sample log", words, 0.75, 0.35, turns=3)
    if _MOVIES.exists():
        facts = ["--clients", "7", "--cache", "5%", "--link", "100 Mbit/s", "--wait", "6h"]
        words = ["advise", str(_MOVIES), *facts]
        yield _against_release("advise, MovieTweetings", words, 0.75, 0.35, turns=1)


def reports() -> Iterator[Result]:
    for name in ("example1", "zipf"):
        yield _against_release(f"clcd run {name}", ["run", name], 0.8, 0.5, turns=5)
