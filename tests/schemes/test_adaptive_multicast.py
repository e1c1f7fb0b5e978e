"""Caches that are made for a server that merges repeats."""

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.caches.multicast import RepeatFilter
from emulator.caches.scores import Scores
from emulator.schemes.tuning import Tuning
from tests.studies.test_advice_figures import advise
from tests.tunings import tuned_by

SCENARIO = {
    "schemes": ["adaptive-multicast", "uncoded-adaptive"],
    "verify": "all",
    "library": {"file_size": 100},
    "clients": {"count": 2, "cache_files": 1},
    "requests": {"trace": "log.csv", "window": 5, "merge_repeats": True, "warmup": 0},
}


def bursts_log(periods=40):
    """In each 100 s, one file is asked for thrice, far apart, and another ten times at once."""
    offsets = [0, 30, 60, *np.linspace(80, 84, 10)]
    times = (100 * np.arange(periods)[:, None] + offsets).ravel()
    urls = np.resize(["steady"] * 3 + ["burst"] * 10, len(times))
    return {"time": times, "user": np.arange(len(times)) % 2, "url": urls}


def test_a_repeat_is_measured_from_the_first_request_and_not_from_the_one_before():
    files, seconds = np.array([1, 1, 2, 1, 1, 1]), np.array([0, 3, 3, 5, 6, 10.0])
    assert RepeatFilter(5).are_first(files, seconds).tolist() == [1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize("keys", [{}, {"requests.sample": 130}, {"library.lifetime": "9 d"}])
def test_a_burst_counts_once_so_the_steady_file_is_kept(keys):
    pd.DataFrame(bursts_log()).to_csv("log.csv", index=False)
    with tuned_by(Tuning(half_life=1000)):
        hits = emulator.run(SCENARIO, keys).summary["hit_ratio"]
    assert hits.tolist() == pytest.approx([3 / 13, 10 / 13])


def test_a_file_serves_hits_until_the_copy_that_replaces_it_has_arrived():
    """A miss at 110 s wins the room, and its copy comes 5 s later, by when it has lost it again."""
    log = {"time": [0, 110, 112, 120, 130], "url": ["old", "new", "old", "new", "new"]}
    pd.DataFrame(log | {"user": 0}).to_csv("log.csv", index=False)
    with tuned_by(Tuning(half_life=0.5)):
        requests = emulator.run(SCENARIO, {"requests.learn": 0.2}).requests
    hits = (requests["level"] > 0).groupby(requests["scheme"]).agg(list)
    assert hits["adaptive-multicast"] == [False, True, False, True]
    assert not hits["uncoded-adaptive"][1]


def test_the_advice_shares_repeats_with_these_caches_where_they_are_the_best(tmp_path):
    advice = advise(tmp_path, bursts_log(), clients=2, cache=1, wait=5, brief=True)
    sharing = advice.options.loc["sharing"]
    assert (advice["recommended"], sharing["bytes_sent"]) == ("adaptive-multicast", 20 * 936)
    repeated = emulator.run(tmp_path / "out" / "scenario.toml").summary
    assert repeated.loc["adaptive-multicast", "bytes_sent"] == 20 * 936
    assert pd.read_csv(tmp_path / "out" / "caches.csv")["content"].tolist() == ["steady"]


def test_a_hit_in_spare_room_is_filtered_for_repeats_like_any_request(monkeypatch):
    """With over 12 sizes, some caches have spare room. Each score counts one request a window."""
    counted = []
    monkeypatch.setattr(Scores, "count", lambda scores, file: counted.append(file))
    random = np.random.default_rng(1)
    log = {"time": 0.3 * np.arange(600), "user": random.integers(16, size=600)}
    pd.DataFrame(log | {"url": random.integers(40, size=600)}).to_csv("log.csv", index=False)
    keys = {"clients.count": 16, "clients.cache_files": list(range(1, 33, 2))}
    with tuned_by(Tuning(half_life=1000)):
        requests = emulator.run(SCENARIO, keys | {"schemes": "adaptive-multicast"}).requests
    requests = requests.sort_values("arrival_s")
    files, seconds = requests["rank"].to_numpy(), requests["arrival_s"].to_numpy()
    assert counted[-200:] == files[RepeatFilter(5).are_first(files, seconds)].tolist()[-200:]
