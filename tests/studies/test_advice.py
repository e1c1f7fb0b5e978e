import json

import numpy as np
import pytest

import emulator
from emulator.workload.popularity import Popularity

FACTS = '--clients 4 --cache "300 kB" --link "10 Mbit/s" --json'


def write_log(path, requests, files=150, drift=0):
    """Ten requests a second, and as many failures. Popular files move on by `drift` a request."""
    random = np.random.default_rng(1)
    items = Popularity.zipf(files, 0.7).draw(random, requests) + (
        drift * np.arange(requests)
    ).astype(int)
    times, users = np.cumsum(random.exponential(0.1, requests)), random.integers(99, size=requests)
    rows = (
        f"{t},u{u},{i},{4200 * (1 + i % 4)},200\n{t},u{u},gone,9,404\n"
        for t, u, i in zip(times, users, items, strict=True)
    )
    path.write_text("time,user,item,bytes,status\n" + "".join(rows))


def advise(clcd, line):
    result = clcd(f"advise {line}")
    assert result.status == 0, result.err
    return json.loads(result.out)


def test_coding_is_advised_where_it_clearly_pays(clcd, tmp_path):
    write_log(tmp_path / "log.csv", 3000)
    advice = advise(clcd, f"log.csv {FACTS} --wait 5s --out out")
    name, schemes = advice["recommended"], advice["schemes"]
    assert name.startswith("clcd")
    assert advice["saving_from_coding_ci95"][0] > 0
    assert schemes[name]["saving"] == pytest.approx(
        1 - schemes[name]["bytes_sent"] / schemes["lru"]["bytes_sent"]
    )
    assert advice["saving_from_caching"] + advice["saving_from_coding"] == pytest.approx(
        schemes[name]["saving"]
    )
    assert advice["waits"][0]["saving"] < advice["waits"][-1]["saving"]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index(advice["verdict"]) < page.index("<table")

    again = emulator.run("out/scenario.toml").summary
    assert again["bytes_sent"].to_dict() == {n: schemes[n]["bytes_sent"] for n in (name, "lru")}
    assert again["requests"].tolist() == [1500, 1500]
    for scheme in (name, "lru"):
        each = schemes[scheme]["max_requests_per_s"] / 4
        for factor in (0.85, 1.3):
            keys = {
                "schemes": scheme,
                "requests.arrivals": "poisson",
                "requests.rate": factor * each,
            }
            keys |= {"requests.window": 0.05} if factor > 1 else {}
            assert emulator.run("out/scenario.toml", keys).summary["overloaded"].item() == (
                factor > 1
            )


@pytest.mark.parametrize(
    ("log", "changes", "words"),
    [
        ({"requests": 900}, "--wait 1ms", "too few partners"),
        ({"requests": 900, "files": 10**6}, "--wait 5s", "too much unseen content"),
        ({"requests": 30}, "--wait 5s", "too short to judge"),
        ({"requests": 900}, "--wait 5s --cache 100B", "smaller than every file"),
        ({"requests": 900}, "--wait 0 --link 10kbit/s", "No candidate can carry"),
    ],
)
def test_a_clear_answer_where_coding_does_not_help(clcd, tmp_path, log, changes, words):
    write_log(tmp_path / "log.csv", **log)
    advice = advise(clcd, f"log.csv {FACTS} {changes}")
    assert words in advice["verdict"]
    assert "carry" in words or not advice["recommended"].startswith("clcd")


def test_a_scenario_in_place_of_a_log_is_sampled_if_long(clcd, monkeypatch):
    monkeypatch.setattr("emulator.experiment.pilots._USUAL_REQUESTS", 40)
    monkeypatch.setattr("emulator.experiment.pilots._FEWEST_REQUESTS", 40)
    result = clcd("advise poisson --wait 4s --set library.file_size=2100")
    assert result.out.startswith("Use ")
    assert "a sample is measured: the first 805 of 14,000" in result.out


def test_missing_facts_are_asked_for(clcd):
    result = clcd("advise access.log --clients 3 --cache 2GB")
    assert (result.status, "--link and --wait" in result.err) == (2, True)
