"""A sample of a log gives the figures of the whole log."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulator
from emulator.caches.past import History, Past
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning.by_deadline import ByDeadline, deploy_by_deadline
from emulator.experiment.planning.in_rounds import InRounds
from emulator.experiment.running.run import Run
from emulator.metrics.ledger import cost_shares
from emulator.reporting.saved.tables import Sink
from emulator.scenario.files import load
from emulator.studies.advice.metrics import measure
from emulator.workload.arrivals import logged_rounds
from emulator.workload.log_sample import take_sample, take_sample_of_turns
from emulator.workload.popularity import Popularity
from emulator.workload.replay import Replay
from tests.helpers import lru_misses, made_log, shared_data

SCENARIO = {
    "schemes": ["lru", "lru-multicast", "uncoded", "uncoded-adaptive"],
    "clients": {"count": 4, "cache_size": 150_000},
    "requests": {"trace": "log.csv", "size_column": "bytes", "window": 20, "merge_repeats": True},
}
AT_ONCE = {"requests.unmerged": ["lru"]}


def write_drifting_log(requests, seed=1):
    """The popular files move on, so caches that skip requests go stale."""
    random = np.random.default_rng(seed)
    files = Popularity.zipf(300, 0.9).draw(random, requests) + np.arange(requests) // 40
    log = pd.DataFrame(
        {
            "time": np.cumsum(random.exponential(1, requests)),
            "user": random.integers(4, size=requests),
            "url": files,
            "bytes": 1200 * (1 + files % 3),
        }
    )
    log.to_csv("log.csv", index=False)
    return log


def replay_of(seconds, files):
    return Replay(Popularity.zipf(2, 0), [], files, np.zeros_like(files), seconds)


@given(st.integers(101, 3000), st.floats(0, 1), st.integers(0, 9))
def test_the_stretches_lie_apart_and_stand_for_every_request(requests, share, seed):
    seconds = np.cumsum(np.random.default_rng(seed).exponential(1, requests))
    count = 100 + int(share * (requests - 101))
    sample = take_sample(replay_of(seconds, np.ones(requests, int)), np.ones(2, int), count)
    assert len(set(sample.rows)) == len(sample.rows)
    assert sample.rows.max() < requests
    assert 0.8 * count <= len(sample.rows) <= count
    assert sample.weights.sum() == pytest.approx(requests)


def test_the_stretch_with_the_most_bytes_a_second_is_taken_and_stands_for_itself():
    gaps = np.repeat([1, 0.5, 1, 9, 1], [1000, 100, 2000, 100, 1800])
    files = np.repeat([0, 1, 0], [2345, 100, 2555])
    sample = take_sample(replay_of(np.cumsum(gaps), files), np.array([1, 3]), 1100)
    assert [(each.start, each.stop) for each in sample.stretches if each.weight == 1] == [
        (2345, 2445)
    ]


def test_caches_follow_the_requests_between_the_stretches():
    log = write_drifting_log(12_000)
    misses, sizes = lru_misses(log, 150_000)[6000:], log["bytes"][6000:]
    lru = emulator.run(SCENARIO, {"schemes": "lru", "requests.sample": 600}).summary.loc["lru"]
    assert lru["requests"] <= 600
    assert lru["hit_ratio"] == pytest.approx(1 - misses.mean())
    assert lru["byte_hit_ratio"] == pytest.approx(1 - sizes[misses].sum() / sizes.sum())


def test_each_stretch_starts_with_the_caches_that_the_whole_log_gives():
    write_drifting_log(6000)
    keys = {"schemes": ["lru", "uncoded-adaptive"], "requests.merge_repeats": False}
    keys |= {"link.rate": 1e12, "link.delay": 0, "requests.window": 0}
    whole, sample = (emulator.run(SCENARIO, keys | {"requests.sample": n}) for n in (None, 550))
    for scheme in keys["schemes"]:
        all_levels, levels = (
            report.requests.set_index("scheme").loc[scheme]["level"].to_numpy()
            for report in (whole, sample)
        )
        asked = whole.requests.set_index("scheme").loc[scheme]["content"].to_numpy()
        last = sample.requests.set_index("scheme").loc[scheme]["content"].to_numpy()[-40:]
        start = next(n for n in range(len(asked)) if (asked[n : n + 40] == last).all())
        assert levels[-40:].tolist() == all_levels[start : start + 40].tolist()


@pytest.mark.long
def test_a_sample_gives_the_savings_of_the_whole_log(short_pilots):
    write_drifting_log(8000)
    keys = AT_ONCE | {"schemes": [*SCENARIO["schemes"], "clcd-adaptive"], "link.header_bytes": 40}
    whole, sample = (
        emulator.run(SCENARIO, keys | {"requests.sample": count}).summary for count in (None, 900)
    )
    plain = SCENARIO["schemes"]
    for saving in ("saving", "link_saving"):
        assert list(sample[saving][plain]) == pytest.approx(list(whole[saving][plain]), abs=0.004)
        coded, true = sample.loc["clcd-adaptive"], whole[saving]["clcd-adaptive"]
        assert coded[f"{saving}_ci95_low"] < true < coded[f"{saving}_ci95_high"]
        assert coded[saving] == pytest.approx(true, abs=0.02)


def test_the_busiest_stretch_counts_only_by_its_share():
    """Only in the burst do repeats come within the wait, and it is a fiftieth of the requests."""
    times = np.cumsum(np.repeat([30, 0.01, 30], [2100, 100, 2800]))
    pd.DataFrame({"time": times, "url": "a", "bytes": 1000}).to_csv("log.csv", index=False)
    keys = AT_ONCE | {"schemes": ["lru", "lru-multicast"], "clients.cache_size": 0}
    report = emulator.run(SCENARIO, keys | {"requests.learn": 0, "requests.sample": 1100})
    assert report.summary["saving"]["lru-multicast"] == pytest.approx(100 / 5000, abs=0.001)


def test_one_huge_transfer_delays_only_the_requests_that_follow_it(short_pilots):
    log = write_drifting_log(12_000)
    log.loc[7000, ["url", "bytes"]] = 10**6, 2_000_000  # 160 s on this link, and 3% of the time
    log.to_csv("log.csv", index=False)
    keys = {"link.rate": 100_000, "requests.window": 1, "schemes": ["lru", "lru-multicast"]}
    scenario = load(SCENARIO, AT_ONCE | keys)[1]
    inputs = read_inputs(scenario, needs_one_size=False)
    for name in keys["schemes"]:
        whole, sample = (
            measure(deploy_by_deadline(name, each.for_scheme(name)))
            for each in (inputs, inputs.sampled(440))
        )
        assert sample.timing.latency_p95_s == pytest.approx(whole.timing.latency_p95_s, rel=0.15)
        assert sample.outcome.payload_bytes.sum() == pytest.approx(
            whole.emulation.bytes_sent, rel=0.015
        )


def test_the_interval_includes_the_error_of_sampling():
    """Every request lacks as much, so only the random repairs of the sample set slices apart."""
    rows = {"time": np.arange(4000), "user": np.arange(4000) % 4, "url": np.arange(4000)}
    pd.DataFrame(rows | {"bytes": 1000}).to_csv("log.csv", index=False)
    keys = {"schemes": "lru", "link.loss": "50%", "requests.learn": 0, "requests.sample": 220}
    run = Run(load(SCENARIO, keys)[1])
    run.measure(Sink())
    slice_residuals = run.tallies["lru"].outcomes[0].busy_s
    # The time of one request has a spread of 0.71 of its mean, and a stretch has 20 of them.
    assert slice_residuals.std() / slice_residuals.mean() == pytest.approx(0.71 / 20**0.5, rel=0.5)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"requests.arrivals": "rounds", "schemes": ["lru", "clcd-adaptive", "uncoded"]},
        {"requests.arrivals": "poisson", "requests.rate": 1, "schemes": ["clcd-adaptive", "lru"]},
        {"requests.size_column": None, "library.file_size": 1200, "schemes": ["clcd", "uncoded"]},
        {"library.playback_rate": 800, "library.segment": 9, "schemes": ["clcd-adaptive"]},
    ],
)
def test_a_sample_passes_the_checks_of_any_run(keys, short_pilots):
    write_drifting_log(1600)
    report = emulator.run(SCENARIO, keys | {"requests.sample": 220, "verify": "all"})
    assert (report.summary["files_verified"] > 150).all()


def test_events_follow_the_caches_across_the_gaps(short_pilots):
    write_drifting_log(1600)
    keys = {"schemes": "uncoded-adaptive", "events": True, "requests.sample": 220}
    hits = emulator.run(SCENARIO, keys, out="out").requests["level"] > 0
    held, found = {}, {}
    for event in map(json.loads, Path("out/events.jsonl").read_text().splitlines()):
        if event["event"] == "cache":
            held[event["file"]] = bool(event["holds"][0])
        elif event["event"] == "request":
            found[event["request"]] = held.get(event["file"], False)
    assert [found[number] for number in sorted(found)] == hits.tolist()


def test_one_file_in_three_keeps_all_the_requests_of_each():
    files = np.array([1, 2, 4, 3, 1, 7])
    history = History(Past(np.ones(8), files[::-1], np.arange(6)), files, np.arange(6))
    past, kept, clients, _ = history.of_one_file_in(3)
    assert (kept.tolist(), past.files.tolist()) == ([1, 4, 1, 7], [7, 1, 4, 1])
    assert (clients.tolist(), past.clients.tolist()) == ([0, 2, 4, 5], [0, 1, 3, 5])


def test_the_half_life_is_tuned_on_the_whole_learning_part(short_pilots):
    write_drifting_log(6000)
    report = emulator.run(SCENARIO, {"schemes": "uncoded-adaptive", "requests.limit": 10})
    assert "missed least on 1,500 requests of the learning part" in " ".join(report.notes)


@pytest.mark.long
def test_a_tenth_of_movietweetings_gives_the_savings_of_all_of_it():
    keys = AT_ONCE | {"requests.trace": shared_data("movietweetings-100k.dat.gz")}
    keys |= {
        "schemes": ["lru", "lru-multicast", "uncoded-adaptive", "clcd-stream", "clcd-adaptive"]
    }
    keys |= {"clients.count": 7, "clients.cache_files": "5%", "requests.window": "6h"}
    keys |= {"requests.size_column": None}
    whole, tenth = (
        emulator.run(SCENARIO, keys | {"requests.sample": count}).summary["link_saving"]
        for count in (None, 5000)
    )
    assert tenth.tolist() == pytest.approx(whole.tolist(), abs=0.015)


@pytest.mark.long
def test_a_log_of_over_a_million_lines():
    log = pd.read_csv(made_log("long")).rename(columns={"client": "user"})
    keys = {"schemes": ["lru", "uncoded-adaptive"], "clients.count": 7, "clients.cache_files": 5000}
    keys |= {"requests.merge_repeats": False, "requests.sample": 32_000}
    found = emulator.run(SCENARIO, keys).summary
    misses = lru_misses(log, 5000 * 10**6)[600_000:]
    assert 1 - found["hit_ratio"]["lru"] == pytest.approx(misses.mean(), abs=0.001)
    assert found["saving"]["uncoded-adaptive"] >= 0.21


@pytest.mark.parametrize(("arrivals", "saving"), [("trace", 0.065), ("rounds", 0.188)])
def test_a_sample_of_a_scheme_in_rounds_gives_the_saving_of_the_whole_log(arrivals, saving):
    keys = {"schemes": ["clcd", "uncoded"], "requests.arrivals": arrivals, "verify": "none"}
    whole, sample = (
        emulator.run("replay", keys | {"requests.sample": count}).summary.loc["clcd"]
        for count in (None, 2000)
    )
    assert whole["saving"] == pytest.approx(saving, abs=0.001)
    assert sample["saving"] == pytest.approx(whole["saving"], abs=0.01)
    assert sample["byte_hit_ratio"] == pytest.approx(whole["byte_hit_ratio"])


@given(st.integers(101, 2000), st.integers(1, 300), st.integers(0, 9))
def test_a_sample_in_lockstep_has_whole_turns_that_stand_for_every_request(requests, askers, seed):
    clients = np.random.default_rng(seed).integers(askers, size=requests)
    files = np.arange(1, requests + 1)
    log, sample = take_sample_of_turns(Replay(Popularity.zipf(2, 0), [], files, clients, None), 100)
    all_turns = set(logged_rounds(clients, files, askers))
    for part in (log.part(stretch.rows) for stretch in sample.stretches):
        assert set(logged_rounds(part.clients, part.files, askers)) <= all_turns
    assert len(set(sample.rows)) == len(sample.rows)
    assert sample.weights.sum() == pytest.approx(requests)


def test_a_smaller_last_group_has_its_own_shares_in_a_sample():
    keys = {"schemes": "clcd", "clients.group_size": 4, "verify": "none"}
    whole, sample = (emulator.run("replay", keys | {"requests.sample": n}) for n in (None, 200))
    assert sample.summary["byte_hit_ratio"].item() == pytest.approx(
        whole.summary["byte_hit_ratio"].item()
    )


@pytest.mark.parametrize(
    ("name", "deployment"),
    [("clcd", InRounds), ("lru", ByDeadline), ("uncoded-adaptive", ByDeadline)],
)
def test_the_auditor_fails_a_sample_that_forgets_what_was_cached(
    monkeypatch, short_pilots, name, deployment
):
    monkeypatch.setattr(deployment, "cached_shares", lambda _, x: np.zeros(len(x.files)))
    with pytest.raises(emulator.CheckFailed, match=r"figures for the whole log give them 0\.00%"):
        emulator.run("replay", {"schemes": name, "requests.sample": 300, "verify": "none"})


@pytest.mark.parametrize("factor", [0.8, 1.25])
@pytest.mark.parametrize("name", ["clcd", "lru", "clcd-stream"])
def test_the_auditor_fails_a_sample_whose_bytes_are_not_the_link_s(
    monkeypatch, short_pilots, name, factor
):
    def wrong_shares(sent):
        return [(request, factor * share) for request, share in cost_shares(sent)]

    monkeypatch.setattr("emulator.experiment.estimating.sample_ledger.cost_shares", wrong_shares)
    with pytest.raises(emulator.CheckFailed, match="what the link carried for the sample"):
        emulator.run("replay", {"schemes": name, "requests.sample": 1100, "verify": "none"})


@pytest.mark.parametrize(("name", "deployment"), [("clcd", InRounds), ("lru", ByDeadline)])
def test_the_auditor_fails_a_sample_that_claims_too_much_from_the_caches(
    monkeypatch, name, deployment
):
    monkeypatch.setattr(deployment, "cached_shares", lambda _, x: np.ones(len(x.files)))
    with pytest.raises(emulator.CheckFailed, match=r"the whole log give them 100\.00%"):
        emulator.run("replay", {"schemes": name, "requests.sample": 300, "verify": "none"})
