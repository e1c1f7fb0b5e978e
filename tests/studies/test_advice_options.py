"""Logs whose right option is known by construction, and what the advice says of other caches."""

import json
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.schemes.tuning import Tuning
from emulator.studies.advice.cache_sizes import plain_curve
from emulator.studies.advice.findings import Option, OptionKind, TunedScheme
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from emulator.workload.popularity import Popularity
from tests.helpers import lru_misses, made_log
from tests.metrics.test_summary_figures import overlap
from tests.studies.test_advice_figures import advise, busy_log, favourites_log, repeats_log
from tests.tunings import short_pilots, tuned_by, tuning_of


def revisits_log():
    """Each client asks twice for a file that no one else wants, 40 s apart."""
    n = np.arange(480)
    return {"time": 10 * n, "user": n % 4, "url": 4 * (n // 8) + n % 4}


def partners_log():
    """All four clients ask at once, for four of 40 equally popular files."""
    random, n = np.random.default_rng(1), np.arange(640)
    urls = np.concatenate([random.permutation(40)[:4] for _ in range(160)])
    return {"time": 10 * (n // 4), "user": n % 4, "url": urls, "bytes": 12_000}


CASES = {
    "today": (revisits_log, {"cache": 2}),
    "caching": (favourites_log, {"cache": "4680 B"}),
    "sharing": (repeats_log, {}),
    "coding": (partners_log, {"cache": 20, "link": "1 Mbit/s"}),
}


@pytest.fixture(scope="module", params=list(CASES))
def case(request, tmp_path_factory):
    """The step that is right, the advice, and the scenario that it saved."""
    log, options = CASES[request.param]
    folder = tmp_path_factory.mktemp(request.param)
    return request.param, advise(folder, log(), **options), folder / "out" / "scenario.toml"


@pytest.mark.long
def test_the_right_option_is_advised(case):
    step, advice, _ = case
    assert advice.options["advised"].to_dict() == {each: each == step for each in CASES}
    assert advice["recommended"] == advice.options.loc[step, "scheme"]
    assert advice.options["wait_s"].tolist() == [0, 0, 1, 1]


@pytest.mark.long
def test_each_option_s_saving_is_in_the_middle_of_its_interval_and_adds_up_the_steps(case):
    _, advice, _ = case
    savings, busy_s = advice.options["saving"], advice.options["busy_s"]
    assert list(savings) == pytest.approx(list(1 - busy_s / busy_s["today"]))
    assert list(advice.options["saving_ci95"].map(np.mean)) == pytest.approx(list(savings))
    for step, added in savings.diff().dropna().items():
        assert advice[f"saving_from_{step}"] == pytest.approx(added)
        assert np.mean(advice[f"saving_from_{step}_ci95"]) == pytest.approx(added)


@pytest.mark.long
def test_an_option_that_waits_has_the_figures_of_its_scheme(case):
    _, advice, _ = case
    common = advice.schemes.columns.drop("max_requests_per_s")
    for _, option in advice.options.drop("caching").iterrows():
        assert list(option[common]) == list(advice.schemes.loc[option["scheme"], common])


@pytest.mark.long
def test_the_link_s_use_is_that_of_today_and_of_the_advised_option(case):
    """Each period is compared with a run of the saved scenario."""
    step, advice, scenario = case
    use, rounds = advice["link_use"], emulator.run(scenario).rounds
    times = CASES[step][0]()["time"]
    first_s = use["start_s"] - times[len(times) // 2]
    for key, scheme in (("today", "lru"), ("advised", advice["recommended"])):
        sent, rates = rounds[rounds["scheme"] == scheme], use[f"{key}_bits_per_s"]
        edges_s = first_s + use["period_s"] * np.arange(len(rates) + 1)
        busy_s = [overlap(sent["start_s"], sent["busy_s"], *span) for span in pairwise(edges_s)]
        share = np.array(rates) / advice["run"]["link_bits_per_s"]
        assert share * use["period_s"] == pytest.approx(busy_s, abs=1e-6)


@pytest.mark.long
def test_the_saved_scenario_repeats_the_advised_option(case):
    step, advice, scenario = case
    option, report = advice.options.loc[step], emulator.run(scenario)
    figures = ["bytes_sent", "latency_mean_s", "latency_p95_s"]
    assert list(report.summary.loc[option["scheme"], figures]) == pytest.approx(
        list(option[figures])
    )
    assert report.summary.loc["lru", "bytes_sent"] == advice.options.loc["today", "bytes_sent"]
    assert report.content["run"]["window_s"] == option["wait_s"]


@pytest.mark.long
def test_the_scenario_of_an_option_without_a_wait_is_not_late_on_the_link_named(tmp_path):
    n = np.arange(2400)
    log = {"time": 1000 * (n // 200), "user": n % 4, "url": n}
    today = advise(tmp_path, log, wait=100).options.loc["today"]
    scenario, keys = tmp_path / "out" / "scenario.toml", {"link.rate": today["needed_bits_per_s"]}
    assert tomllib.loads(scenario.read_text())["requests"]["wait_limit"] == 200
    run = emulator.run(scenario, keys).summary.loc["lru"]
    assert run["latency_p95_s"] == pytest.approx(today["latency_p95_on_needed_link_s"])
    assert not run["overloaded"]
    assert emulator.run(scenario, keys | {"requests.wait_limit": 1}).summary["overloaded"].all()


def uneven_log():
    log = busy_log()
    return log | {"bytes": 6000 * (1 + log["url"] % 3)}


def lru_link_bytes(log, room):
    """Of the second half, headers included."""
    return ((log["bytes"] + 64) * lru_misses(log, room))[len(log["url"]) // 2 :].sum()


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sized")
    advice = advise(folder, uneven_log(), cache="240 kB", link="10 Mbit/s", wait=2)
    return advice, folder / "out" / "scenario.toml"


def saving_of_a_run(advice, scenario, scheme, cache_bytes):
    keys = {"schemes": scheme, "clients.cache_size": int(cache_bytes), "verify": "none"}
    keys |= {"requests.merge_repeats": True, "requests.window": advice["run"]["window_s"]}
    with short_pilots():
        saving = emulator.run(scenario, keys).summary["busy_s"].item()
    return 1 - saving / advice["schemes"]["lru"]["busy_s"]


@pytest.mark.long
def test_lru_s_curve_is_that_of_an_independent_lru(sized):
    sizes = sized[0].cache_sizes
    assert sizes["cache_bytes"].tolist() == [60_000, 120_000, 240_000, 480_000, 960_000]
    sent = np.array([lru_link_bytes(uneven_log(), room) for room in sizes["cache_bytes"]])
    assert sizes["lru_saving"].tolist() == pytest.approx(1 - sent / sent[2])


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"requests.sample": 110}, {"link.client_rates": "99.9%,100%"}])
def test_lru_s_curve_holds_for_a_sample_and_where_it_must_be_emulated(tmp_path, keys):
    sizes = advise(tmp_path, uneven_log(), keys, cache="240 kB", link="10 Mbit/s").cache_sizes
    sent = np.array([lru_link_bytes(uneven_log(), room) for room in sizes["cache_bytes"]])
    assert sizes["lru_saving"].tolist() == pytest.approx(1 - sent / sent[2], abs=0.002)


@pytest.mark.long
def test_the_plain_curve_is_that_of_runs(sized):
    advice, sizes = sized[0], sized[0].cache_sizes
    savings = [saving_of_a_run(*sized, advice["best_plain"], x) for x in sizes["cache_bytes"]]
    assert sizes["plain_saving"].tolist() == pytest.approx(savings, abs=0.005)


@pytest.mark.long
def test_the_coded_curve_is_that_of_runs_at_half_and_double(sized):
    """Each run has the advice's tuning, so it sends the same bytes."""
    advice, scenario = sized
    name, sizes = advice["best_coded"], (120_000, 240_000, 480_000)
    with short_pilots(), tuned_by(tuning_of(scenario, name)):
        savings = {size: saving_of_a_run(*sized, name, size) for size in sizes}
    curve = advice.cache_sizes.set_index("cache_bytes")["saving"].dropna()
    assert curve.to_dict() == pytest.approx(savings)


@pytest.mark.long
def test_plain_caches_of_the_size_named_match_coding(sized):
    advice = sized[0]
    size, coded = advice["plain_cache_bytes_to_match"], advice.options.loc["coding", "saving"]
    assert size > 1.1 * 240_000
    # On 300 requests the link time falls in steps, so no size need match it exactly.
    at_size, below = (saving_of_a_run(*sized, advice["best_plain"], x) for x in (size, 0.85 * size))
    assert 1 - at_size <= 1.03 * (1 - coded)
    assert below < coded


def short_lived(alike=1):
    """A long log, in which a file is wanted for some 12,000 requests, and mostly at first.

    Files come in sets of `alike`, which are always asked for one after another.
    """
    random, n = np.random.default_rng(1), np.arange(40_000)
    turn = n // alike
    sets = turn // 4 - Popularity.zipf(3000 // alike, 0.5).draw(random, len(n))[turn]
    urls = alike * sets + n % alike
    log = {"time": 5 * n, "user": random.integers(4, size=len(n)), "url": urls, "bytes": 1000}
    pd.DataFrame(log).to_csv("log.csv", index=False)
    facts = {"clients": 4, "cache": "600 kB", "link": 80_000, "wait": 1}
    question = Question([Path("log.csv")], facts, {"requests.sample": 1100})
    return prepare(question.scenario())


@pytest.mark.long
def test_one_file_in_three_gives_the_plain_curve_of_a_long_log(monkeypatch):
    """Each third of the files is like the others, so it is no matter which is followed."""
    inputs = short_lived(alike=3)
    monkeypatch.setattr("emulator.schemes.tuning._MOST_FOLLOWED", 7000)
    monkeypatch.setattr("emulator.schemes.tuning._FEWEST_HELD", 5)
    tuning = Tuning(half_life=1000)
    deployment = deploy_by_deadline("uncoded-adaptive", inputs, tuning)
    option = Option(OptionKind.SHARING, TunedScheme.of(deployment), 1, measure(deployment), None)
    monkeypatch.setattr("emulator.studies.advice.cache_sizes.measure", None)  # it needs no network
    for size, cost in plain_curve(option, None, inputs).costs.items():
        other = deploy_by_deadline("uncoded-adaptive", inputs.with_cache(size), tuning)
        # A whole cache may hold a part of a set, which moves the cost by about 0.1%.
        assert cost == pytest.approx(measure(other).outcome.cost, rel=0.005)


def test_a_large_cache_of_short_lived_files_gets_a_short_half_life():
    deployment = deploy_by_deadline("uncoded-adaptive", short_lived().with_cache(2_400_000))
    assert deployment.tuning.half_life < 2400


@pytest.mark.long
def test_caches_that_are_not_full_are_said_to_be_so(tmp_path):
    """Each client has seen 60 files when measuring begins, and 120 at the end."""
    advice = advise(tmp_path, repeats_log(), cache=f"{200 * 936} B")
    assert advice["lru_fill"] == pytest.approx({"at_start": 0.3, "at_end": 0.6})
    assert "only 30% full when measuring began, and 60% at the end" in advice["warnings"][0]
    assert "were 30% full" in " ".join(advice["assumptions"])


@pytest.mark.long
def test_caches_that_have_overflowed_are_full(sized):
    assert sized[0]["lru_fill"] == {"at_start": 1, "at_end": 1}
    assert sized[0]["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("sample", [None, 110])
def test_the_link_s_use_follows_the_log_s_own_clock(tmp_path, sample):
    """Measuring begins at 20 minutes and 7 seconds, and the link is counted every 15 s."""
    log = repeats_log()
    start_s = pd.Timestamp("2026-03-05 17:00:07", tz="UTC").timestamp()
    log["time"] = log["time"] + start_s
    use = advise(tmp_path, log, {"requests.sample": sample})["link_use"]
    assert (use["start_s"], use["period_s"], use["is_dated"]) == (start_s + 1193, 15, True)
    edges_s = use["start_s"] + 15 * np.arange(81)
    requests, _ = np.histogram(log["time"][240:], edges_s)
    assert use["today_bits_per_s"] == pytest.approx(8000 * requests / 15)
    copies, _ = np.histogram(log["time"][240:][np.arange(240) % 4 != 1] + 1, edges_s)
    assert use["advised_bits_per_s"] == pytest.approx(8000 * copies / 15, rel=0.02)


@pytest.mark.long
def test_a_data_frame_is_read_as_its_file_would_be(tmp_path, short_pilots):
    log = pd.DataFrame(revisits_log()).head(60).assign(bytes=936)
    log["time"] = pd.Timestamp("2026-03-05") + pd.to_timedelta(log["time"], "s")
    log["url"] = [url if url % 2 else f"/{url}" for url in log["url"]]
    log.to_csv("log.csv", index=False)
    facts = {"clients": 4, "cache": 2, "link": 80_000, "wait": 1}
    advice = emulator.advise(log.set_index("time").rename_axis(None), out="out", **facts)
    assert advice | {"notes": []} == emulator.advise("log.csv", **facts) | {"notes": []}
    assert advice == json.loads((tmp_path / "out" / "advice.json").read_text())
    sent = emulator.run("out/scenario.toml", out="out").summary["bytes_sent"].item()
    assert sent == advice["schemes"]["lru"]["bytes_sent"]
    assert len(list((tmp_path / "out").glob("log-*.parquet"))) == 1


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"url": []}), "The DataFrame has no rows"),
        (pd.DataFrame([[1, 2]], columns=["url", "url"]), "two columns named 'url'"),
    ],
)
def test_a_data_frame_that_is_no_log_is_refused_and_leaves_nothing(tmp_path, frame, message):
    with pytest.raises(emulator.InputError, match=message):
        emulator.advise(frame, clients=4, cache=2, link=80_000, wait=1, out="out")
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.long
@pytest.mark.parametrize(("name", "saving"), [("tastes", 0.142), ("half-tastes", 0.125)])
def test_where_tastes_differ_better_caching_saves_what_a_small_simulator_found(
    name, saving, short_pilots
):
    advice = emulator.advise(made_log(name), clients=7, cache="20%", link="100 Mbit/s", wait=0)
    assert advice["best_unmerged"] == "two-part"
    assert advice["saving_from_caching"] >= saving - 0.015
