"""Reading a log of ten million lines, against pandas doing the same job."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result, in_fresh_process
from emulator.reporting.tables import to_csv
from emulator.workload.popularity import Popularity

LINES = 10_000_000
_IMPORTS = """
import pandas
from pathlib import Path
from emulator.readers.request_log import LogOptions, read_log
"""
_SAME_JOB = """
log = pandas.read_csv({path!r})
pandas.factorize(log["user"]), pandas.factorize(log["item"]), pandas.to_datetime(log["time"])
"""


def _log() -> pd.DataFrame:
    """A million contents with Zipf popularity, and 100,000 users, over 30 days."""
    random = np.random.default_rng(1)
    seconds = 1_767_225_600 + np.sort(random.integers(30 * 86_400, size=LINES))
    users = pd.Series(random.integers(100_000, size=LINES)).astype(str)
    items = pd.Series(Popularity.zipf(10**6, 0.8).draw(random, LINES)).astype(str)
    dates = np.datetime_as_string(seconds.astype("M8[s]"))
    return pd.DataFrame({"time": dates, "user": "u" + users, "item": "/video/" + items + ".mp4"})


def _best_of_three(statement: str) -> dict[str, float]:
    runs = [in_fresh_process(_IMPORTS, statement) for _ in range(3)]
    return min(runs, key=lambda run: run["seconds"])


def large_log() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "log.csv"))
        Path(path).write_bytes(to_csv(_log()))
        theirs = _best_of_three(_SAME_JOB.format(path=path))["seconds"]
        ours = _best_of_three(f"read_log([Path({path!r})], LogOptions())")
    ratio = ours["seconds"] / theirs
    measured = f"{ratio:.2f} of its {theirs:.1f} s, in {ours['megabytes']:.0f} MB"
    is_met = ratio <= 0.6 and ours["megabytes"] < 1500
    yield Result("10^7 log lines against pandas", measured, "≤ 0.6; goal 0.3; < 1500 MB", is_met)
