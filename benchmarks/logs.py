"""Reading a log of ten million lines, against pandas.read_csv."""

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


def _logs() -> Iterator[tuple[str, pd.DataFrame]]:
    """A million contents with Zipf popularity, and 100,000 users, over 30 days."""
    random = np.random.default_rng(1)
    numbers = pd.DataFrame(
        {
            "time": 1_767_225_600 + np.sort(random.integers(30 * 86_400, size=LINES)),
            "user": random.integers(100_000, size=LINES),
            "item": Popularity.zipf(10**6, 0.8).draw(random, LINES),
        }
    )
    yield "numeric ids", numbers
    texts = numbers.assign(
        user="u" + numbers["user"].astype(str),
        item="/video/" + numbers["item"].astype(str) + ".mp4",
    )
    yield "text ids", texts
    dates = np.datetime_as_string(numbers["time"].to_numpy("M8[s]"))
    yield "text ids and dates", texts.assign(time=dates)


def large_log() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "log.csv"))
        for kind, table in _logs():
            Path(path).write_bytes(to_csv(table))
            theirs, ours = (
                min(
                    (in_fresh_process(_IMPORTS, call) for _ in range(3)), key=lambda r: r["seconds"]
                )
                for call in (
                    f"pandas.read_csv({path!r})",
                    f"read_log([Path({path!r})], LogOptions())",
                )
            )
            ratio = ours["seconds"] / theirs["seconds"]
            measured = (
                f"{ratio:.1f} times read_csv ({ours['seconds']:.1f} s), {ours['megabytes']:.0f} MB"
            )
            is_met = ratio <= 3 and ours["megabytes"] < 1500
            yield Result(f"10^7 log lines, {kind}", measured, "≤ 3 and < 1500 MB", is_met)
        same_job = in_fresh_process(_IMPORTS, _SAME_JOB.format(path=path))["seconds"]
        measured = f"{ours['seconds'] / same_job:.2f} times its {same_job:.1f} s"
        yield Result("The last, against pandas also numbering ids and parsing dates", measured)
