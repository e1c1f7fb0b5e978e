"""caches.csv, and what it takes to load caches in advance."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from tests.studies.test_advice_figures import advise
from tests.studies.test_advice_options import partners_log, revisits_log
from tests.studies.test_fair_rivals import few_files_log

N = np.arange(480)


def caches_of(log, keys=None, **options):
    advice = advise(Path(), log, keys, brief=True, **options)
    return advice, pd.read_csv("out/caches.csv", dtype={"cache": str, "content": str})


@pytest.mark.parametrize("sample", [None, 110])
def test_lru_caches_are_listed_by_name_as_they_are_at_the_end_of_the_log(sample):
    log = revisits_log()
    log["user"] = np.array(["zrh", "ams", "lhr", "fra"])[log["user"]]
    advice, table = caches_of(log, {"requests.sample": sample}, cache=2)
    latest = pd.DataFrame(log).drop_duplicates("url", keep="last").groupby("user").tail(2)
    assert advice["recommended"] == "lru"
    assert list(table) == ["cache", "content", "bytes", "cached_bytes", "level"]
    rows = {(user, str(url), 936, 936, 1) for user, url in latest[["user", "url"]].to_numpy()}
    assert sorted(table.itertuples(index=False)) == sorted(rows)


def test_private_caches_that_hold_the_same_are_listed_once():
    """Clients 0 and 1 always ask for the same file, and so do 2 and 3, long after one another."""
    log = {"time": 10 * N, "user": N % 4, "url": 2 * (N // 80) + N % 4 // 2}
    _, table = caches_of(log, {"requests.learn": 0.9}, cache=1)
    assert table[["cache", "content"]].to_numpy().tolist() == [["0, 1", "10"], ["2, 3", "11"]]


def test_an_id_that_a_spreadsheet_would_run_stays_text():
    log = {"time": N, "user": "@site", "url": np.resize(["=1+1", "a,b"], 480)}
    _, table = caches_of(log, clients=1, cache=2)
    assert sorted(table["content"]) == ["'=1+1", "a,b"]
    assert set(table["cache"]) == {"'@site"}


def test_common_caches_are_listed_once_and_each_is_loaded_on_its_own():
    log = few_files_log(zipf=0.8)
    advice, table = caches_of(log, cache=1.5, link=1e7, wait=0)
    assert table.to_numpy().tolist() == [
        ["all", "1", 120_000, 120_000, 60],
        ["all", "2", 120_000, 60_000, 30],
    ]
    today, caching, sharing, _ = advice["options"]
    assert today["loading_bytes"] is None
    assert (caching["loading_bytes"], sharing["loading_bytes"]) == (4 * 180_000, 180_000)
    requests = 4 * 180_000 / ((today["bytes_sent"] - caching["bytes_sent"]) / 240)
    assert caching["loading_repaid_requests"] == np.ceil(requests)
    assert caching["loading_repaid_s"] == pytest.approx(10 * np.ceil(requests), rel=0.01)
    assert "which repays loading the caches (720 kB) in " in advice["verdict"]


@pytest.mark.parametrize(
    ("keys", "labels"),
    [({}, ["0", "1", "2", "3"]), ({"placement.cache_types": 2}, ["type 1", "type 2"])],
)
def test_coded_caches_each_have_their_share_of_a_file(keys, labels):
    advice, table = caches_of(partners_log(), keys, cache=20, link="1 Mbit/s")
    assert advice.options.loc["coding", "advised"]
    assert table["cache"].unique().tolist() == labels
    assert (table["cached_bytes"] == 12_000 * table["level"] / len(labels)).all()
    assert table.groupby("cache")["cached_bytes"].sum().tolist() == [240_000] * len(labels)


def test_coded_caches_are_loaded_with_each_of_their_files_once():
    drawn = {"files": 40, "zipf": 0, "file_size": 12_000, "rate": 1, "clients": 4, "cache": 10}
    keys = {"rounds": 100, "placement.partners": 4}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.studies.advice.choosing.coded_names", lambda _: ["clcd-stream"])
        advice = emulator.advise(None, keys, **drawn, link=1e8, wait=5, brief=True, out="out")
    assert advice.options.loc["coding", "loading_bytes"] == 40 * 12_000
    assert pd.read_csv("out/caches.csv")["content"].tolist() == 4 * list(range(1, 41))


def test_empty_caches_give_a_table_without_rows():
    _, table = caches_of(revisits_log(), cache=0)
    assert (len(table), len(table.columns)) == (0, 5)
