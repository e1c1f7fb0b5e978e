"""Coding is credited only with what XOR saves, and a reason against it has been measured."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.delivery.deadline.queues import Queues
from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.schemes.tuning import Tuning
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from emulator.workload.popularity import Popularity
from tests.helpers import ROOT, shared_data
from tests.studies.test_advice_figures import advise, busy_log

INPUTS = ROOT / "tests" / "data" / "inputs"


def said(advice):
    return " ".join([advice["verdict"], *advice["explanation"]])


def few_files_log(files=4, zipf=0.3, clients=4, seed=1, lines=480):
    random = np.random.default_rng(seed)
    urls = Popularity.zipf(files, zipf).draw(random, lines)
    users = random.integers(clients, size=lines)
    return {"time": 10 * np.arange(lines), "user": users, "url": urls, "bytes": 120_000}


def check_that_coding_without_xor_adds_nothing(clients, files, share, partners, wait, seed):
    log = few_files_log(files, clients=clients, seed=seed)
    keys = {"placement.partners": min(partners, clients), "verify": "none"}
    options = {"clients": clients, "cache": f"{share * files:.2f}", "link": 1e7, "wait": wait}
    with patch.object(Queues, "_partners", lambda *_: []):
        advice = advise(Path(), log, keys, **options, brief=True, out=None)
    assert advice["saving_from_coding"] <= 1e-9
    assert not advice.options.loc["coding", "advised"]


SETTINGS = {
    "clients": st.integers(2, 5),
    "files": st.integers(2, 12),
    "share": st.floats(0.05, 0.95),
    "partners": st.sampled_from([1, 1.5, 3, 5]),
    "wait": st.sampled_from([0, 25]),
    "seed": st.integers(0, 99),
}


@settings(max_examples=3)
@given(**SETTINGS)
def test_where_no_message_xors_different_pieces_coding_adds_nothing(**drawn):
    check_that_coding_without_xor_adds_nothing(**drawn)


@pytest.mark.long
@settings(max_examples=40)
@given(**SETTINGS)
def test_that_holds_in_many_more_settings(**drawn):
    check_that_coding_without_xor_adds_nothing(**drawn)


def test_coded_caches_that_win_by_luck_are_offered_without_xor_and_without_a_wait(tmp_path):
    """Files 100 to 399 come once in each half. Only caches that spread their room hold any."""
    urls = np.r_[100:400, 0:100, 0:100, 100:600]
    n = np.arange(len(urls))
    log = {"time": 10 * n, "user": (n + n // 500) % 4, "url": urls, "bytes": 120_000}
    options = {"cache": 100, "link": 1e7, "wait": 0, "brief": True}
    advice = advise(tmp_path, log, {"placement.partners": 4}, **options)
    advised = advice.options[advice.options["advised"]].iloc[0]
    assert (advised.name, advised["partners"]) == ("caching", 4)
    assert advice["saving_from_coding"] <= 0 < advised["saving"]
    repeated = emulator.run(tmp_path / "out" / "scenario.toml").summary
    assert repeated.loc[advised["scheme"], "bytes_sent"] == advised["bytes_sent"]


@pytest.mark.long
def test_a_part_of_a_file_is_not_credited_to_coding_at_any_wait_or_cache_size(tmp_path):
    """Caches of 1.5 files come up only at half the size."""
    advice = advise(tmp_path, few_files_log(), cache=3, link=1e7, wait=0.1)
    sizes = advice.cache_sizes.dropna()
    assert (sizes["saving"] <= sizes["plain_saving"] + 0.005).all()
    assert (advice.waits["saving"] <= advice.waits["plain_saving"] + 1e-9).all()
    lacking = np.array([0, 0, 0.5, 1, 1])[few_files_log()["url"][240:]]
    at_half = 1 - sizes.set_index("cache_bytes").loc[180_000, "plain_saving"]
    assert at_half * advice.options.loc["today", "bytes_sent"] == pytest.approx(
        120_000 * lacking.sum(), rel=0.05
    )


@pytest.mark.parametrize("name", ["uncoded-parts", "adaptive-parts"])
def test_the_estimate_merges_the_repeats_of_a_part(name, short_pilots):
    pd.DataFrame(few_files_log()).to_csv("log.csv", index=False)
    options = {"clients": 4, "cache": 0.5, "link": 1e9, "wait": 45}
    inputs = prepare(Question([Path("log.csv")], options, {}).scenario())
    deployment = deploy_by_deadline(name, inputs, Tuning(half_life=1e4))
    estimated, emulated = Estimate(deployment).outcome(), measure(deployment).outcome
    assert estimated.cost == pytest.approx(emulated.cost, rel=0.01)


@pytest.mark.long
def test_a_cache_that_keeps_part_of_one_large_file_beats_coding():
    options = {"clients": 4, "cache": "2 GB", "link": "1 Gbit/s", "wait": 0, "brief": True}
    advice = emulator.advise(INPUTS / "one-large-file.csv.gz", **options, out="out")
    assert advice["verdict"].startswith("Use better caching with no wait")
    assert advice["saving_from_coding"] < 0
    measured = pd.read_csv(INPUTS / "one-large-file.csv.gz")[1500:]
    lacking = measured["bytes"].sum() - 2 * 10**9 * (measured["url"] == "/game.bin").sum()
    assert advice.options.loc["caching", "bytes_sent"] == lacking
    assert emulator.run("out/scenario.toml").summary.loc["uncoded-parts", "bytes_sent"] == lacking


def test_a_lack_of_partners_is_not_given_as_the_reason_for_a_loss():
    options = {"clients": 1, "cache": "20%", "link": "100 Mbit/s", "wait": 1, "client_rates": "50%"}
    advice = emulator.advise(INPUTS / "one-client.csv.gz", **options, brief=True)
    assert "loses 17.3 points, because its caches do worse on these requests" in advice["verdict"]
    assert "partners" not in said(advice)


@pytest.mark.parametrize(("sample", "is_warned"), [(100, True), (None, False)])
def test_a_sample_that_is_too_small_for_its_at_most_says_so(sample, is_warned):
    options = {"clients": 3, "cache": "10%", "link": "1 Gbit/s", "wait": 3, "lifetime": "1 min"}
    options |= {"loss": "20%", "where": "tier=edge", "brief": True}
    advice = emulator.advise(INPUTS / "lossy-sample.csv.gz", {"requests.sample": sample}, **options)
    assert any("The sample is too small" in each for each in advice["warnings"]) == is_warned


@pytest.mark.long
def test_a_large_sample_brings_no_such_warning(tmp_path):
    log = few_files_log(files=500, lines=3000)
    advice = advise(tmp_path, log, {"requests.sample": 700}, cache=5, link=1e7, brief=True)
    assert advice.options["needed_is_at_most"].any()
    assert not any("too small" in each for each in advice["warnings"])


def test_a_loss_is_split_into_what_the_caches_cost_and_what_xor_wins_back(tmp_path):
    log = few_files_log(files=12, zipf=1.2)
    options = {"cache": 3, "link": 1e7, "wait": 11, "brief": True}
    advice = advise(tmp_path, log, {"placement.partners": 4}, **options)
    keys = {"schemes": [advice["best_coded"], "uncoded-parts", "adaptive-parts"]}
    keys |= {"placement.partners": 4, "placement.plain_partners": 4}
    keys |= {"requests.merge_repeats": True, "requests.window": 11}
    busy_s = emulator.run(tmp_path / "out" / "scenario.toml", keys | {"requests.wait_limit": None})
    points = 100 * busy_s.summary["busy_s"] / advice.options.loc["today", "busy_s"]
    rival = "uncoded-parts" if advice["best_coded"] == "clcd-stream" else "adaptive-parts"
    won_back = points[rival] - points[advice["best_coded"]]
    lost = won_back - 100 * advice["saving_from_coding"]
    assert f"by {lost:.1f} points, and XOR wins back only {won_back:.1f}" in said(advice)


@pytest.mark.long
@pytest.mark.parametrize(("wait_s", "is_said"), [(2, True), (0.001, False)])
def test_headers_are_blamed_only_if_coding_would_pay_without_them(tmp_path, wait_s, is_said):
    log = busy_log() | {"bytes": 200}
    advice = advise(tmp_path, log, cache=30, link=1e8, wait=wait_s, brief=True)
    assert "coding adds nothing" in said(advice)
    assert ("files of 200 bytes are too small" in said(advice)) == is_said


@pytest.mark.parametrize(("files", "zipf", "is_said"), [(100, 0.8, True), (4, 5, False)])
def test_partners_are_blamed_only_if_coding_would_pay_with_more(tmp_path, files, zipf, is_said):
    """With the steeper popularity, no wait makes it worth spreading the top file."""
    log = few_files_log(files, zipf, lines=1200)
    advice = advise(tmp_path, log, cache=files // 4, link=1e8, wait=0.01, brief=True)
    assert "coding adds nothing" in said(advice)
    assert ("there are too few partners" in said(advice)) == is_said


def test_a_sample_of_a_coded_scheme_that_keeps_whole_files_has_the_figures_of_its_twin(tmp_path):
    log = few_files_log(files=50)
    advice = advise(tmp_path, log, {"requests.sample": 110}, cache=5, link=1e7, brief=True)
    assert advice.options.loc["coding", "partners"] == 1
    assert advice["saving_from_coding"] <= 0


@pytest.mark.long
def test_on_movietweetings_shared_counts_save_a_fifth_without_a_broadcast():
    log = shared_data("movietweetings-100k.dat.gz")
    advice = emulator.advise(log, clients=7, cache=375, link="100 Mbit/s", wait=0, brief=True)
    option = advice["without_broadcast"]
    assert (option["scheme"], option["needs_broadcast"]) == ("shared-counts", False)
    assert 0.19 <= option["saving"] <= 0.21
    assert "a small list that the server sends now and then" in option["to_deploy"]
