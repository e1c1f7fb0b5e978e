"""Caches that rank by everyone's requests, and fill from their own misses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.schemes.tuning import Tuning
from emulator.workload.popularity import Popularity
from tests.tunings import tuned_by

SCENARIO = {
    "schemes": "shared-counts",
    "clients": {"count": 3, "cache_files": 6},
    "library": {"file_size": 100},
    "requests": {"trace": "log.csv", "warmup": 0},
}


def write_log(lines=1200):
    random = np.random.default_rng(1)
    files = Popularity.zipf(30, 0.8).draw(random, lines) + np.arange(lines) // 100
    log = pd.DataFrame({"time": range(lines), "user": random.integers(3, size=lines), "url": files})
    log.to_csv(Path("log.csv"), index=False)
    return log


def hits_by_hand(log, half_life, room=6):
    scores, caches, hits = {}, [set(), set(), set()], []
    for user, file in zip(log["user"], log["url"], strict=True):
        scores = {each: score * 0.5 ** (1 / half_life) for each, score in scores.items()}
        scores[file] = scores.get(file, 0) + 1
        hits.append(file in caches[user])
        caches[user] = set(sorted(caches[user] | {file}, key=scores.get)[-room:])
    return hits


@pytest.mark.parametrize("half_life", [2, 200])  # at 2, the scores are rescaled on the way
def test_the_hits_are_those_of_a_small_simulator(half_life):
    expected = hits_by_hand(write_log(), half_life)[600:]
    with tuned_by(Tuning(half_life=half_life)):
        report = emulator.run(SCENARIO)
        sampled = emulator.run(SCENARIO, {"requests.sample": 200})
    assert (report.requests["level"] > 0).tolist() == expected
    assert sampled.summary["hit_ratio"].item() == pytest.approx(np.mean(expected))
    emulated = sampled.requests["level"] > 0
    assert sampled.rounds["load_bytes"].sum() == 100 * (~emulated).sum()


def test_with_drawn_requests_the_caches_start_with_the_top_files():
    drawn = {"library": {"files": 50, "zipf": 3, "file_size": 100}, "requests": {"rate": 1}}
    requests = emulator.run(SCENARIO | drawn, {"rounds": 100}).requests
    assert (requests["level"][requests["rank"] <= 3] == 1).all()
    assert (requests["level"][requests["rank"] > 9] == 0).all()
