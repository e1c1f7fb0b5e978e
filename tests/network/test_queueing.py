import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator

SERVICE = 0.01


def md1(rho, requests, **keys):
    scenario = {
        "rounds": requests,
        "schemes": ["uncoded"],
        "verify": "none",
        "library": {"files": 1, "zipf": 0, "file_size": 1000},
        "clients": {"count": 1, "cache_files": 0},
        "link": {"rate": 8000 / SERVICE, "delay": "30 ms"},
        "requests": {"arrivals": "poisson", "rate": rho / SERVICE, "window": 0},
    }
    return emulator.run(scenario, keys)


def md1_wait(rho):
    return rho * SERVICE / (2 * (1 - rho))


def lindley_waits(arrivals_s):
    """The wait of each of these arrivals at one server, by Lindley's recursion."""
    walk = np.append(0, np.cumsum(SERVICE - np.diff(arrivals_s)))
    return walk - np.minimum.accumulate(walk)


# The relative standard error of the mean wait is from 400 runs of the recursion alone.
@pytest.mark.long
@pytest.mark.parametrize(("rho", "standard_error"), [(0.5, 0.01), (0.8, 0.02)])
def test_one_client_without_a_cache_is_an_md1_queue(rho, standard_error):
    report = md1(rho, 150_000)
    summary, requests = report.content["schemes"]["uncoded"], report.requests
    waits_s = lindley_waits(requests["arrival_s"])[~requests["warmup"]]
    assert summary["wait_s"] == pytest.approx(waits_s.mean())
    assert summary["wait_s"] == pytest.approx(md1_wait(rho), rel=4 * standard_error)
    assert summary["utilisation"] == pytest.approx(rho, rel=0.01)
    assert not summary["overloaded"]
    # Little's law: the server integrates its queue, and the clients time their waits.
    assert summary["mean_queue_length"] == pytest.approx(
        rho / SERVICE * summary["wait_s"], rel=0.01
    )


@pytest.mark.long
@pytest.mark.parametrize(("requests", "replications"), [(2400, 1), (600, 3)])
def test_intervals_cover_the_true_mean_about_95_times_in_100(requests, replications):
    covered = 0
    for seed in range(100):
        report = md1(0.5, requests, seed=seed, replications=replications)
        low, high = report.content["schemes"]["uncoded"]["wait_ci95"]
        covered += low <= md1_wait(0.5) <= high
    assert 89 <= covered <= 99


def test_overload_is_reported_and_the_queue_is_bounded():
    assert md1(1.15, 5000).summary["overloaded"].all()
    report = md1(20, 10**6, **{"requests.queue_limit": 500})
    assert report.rounds["queued"].max() <= 500 < len(report.requests) < 600
    assert "overloaded" in report.notes[-1]


@pytest.mark.long
@settings(max_examples=25)
@given(
    st.integers(2, 9), st.sampled_from([0, 0.05, 2]), st.sampled_from([0.5, 20]), st.integers(2, 9)
)
def test_rounds_follow_the_batching_rule(clients, window, rate, group_size):
    changes = {"rounds": 25, "schemes": ["clcd", "naive-sharing"], "library.file_size": "100 kB"}
    changes |= {"clients.count": clients, "clients.group_size": group_size}
    report = emulator.run("poisson", changes | {"requests.window": window, "requests.rate": rate})
    faced = [
        t[["arrival_s", "client", "content"]].to_numpy()
        for _, t in report.requests.groupby("scheme")
    ]
    assert np.array_equal(*faced)
    assert len(faced[0]) == 25 * clients
    for scheme, rounds in report.rounds.groupby("scheme"):
        requests = report.requests[report.requests["scheme"] == scheme]
        assert (requests["latency_s"][requests["round"].isna()] == 0).all()
        waiting, free = requests.dropna(subset="round"), 0
        for round_ in rounds.itertuples():
            heads = waiting.groupby("client").head(1)
            all_there = heads["arrival_s"].max() if len(heads) == clients else np.inf
            due = min(heads["arrival_s"].min() + window, all_there)
            assert round_.start_s == pytest.approx(max(free, due))
            served = waiting[waiting["round"] == round_.round]
            assert served.index.equals(heads.index[heads["arrival_s"] <= round_.start_s])
            assert served["done_s"].between(round_.start_s, round_.end_s).all()
            waiting, free = waiting.drop(served.index), round_.end_s - 0.02
        assert waiting.empty
