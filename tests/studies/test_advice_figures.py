"""The figures of the advice, on logs that are made so that the answers are known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulator
from emulator.schemes.tuning import PilotSearch, Tuning
from emulator.workload.popularity import Popularity
from tests.helpers import lru_misses
from tests.tunings import short_pilots, tuned_by, tuning_of

# With its header, a file of 936 bytes takes 0.1 s on the usual link, and arrives 20 ms later.
LINK = 80_000


def advise(folder, log, overrides=None, **options):
    """Pilot runs are short, and plots are not drawn. The report is in `folder / "out"`."""
    pd.DataFrame({"bytes": 936} | log).to_csv(folder / "log.csv", index=False)
    facts = {"clients": 4, "cache": 0, "link": f"{LINK} bit/s", "wait": 1, "out": folder / "out"}
    with short_pilots(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.reporting.plots.style.render", lambda figure, kind: b"plot")
        return emulator.advise(folder / "log.csv", overrides, **facts | options)


def repeats_log():
    """Every 20 s a new file is asked for, and again after 0.3, 3 and 10 s."""
    n = np.arange(480)
    return {"time": 20 * (n // 4) + np.resize([0, 0.3, 3, 10], 480), "user": n % 4, "url": n // 4}


@pytest.fixture(scope="module")
def repeats(tmp_path_factory):
    """There are no caches, so only sharing can help. 240 requests are measured."""
    return advise(tmp_path_factory.mktemp("repeats"), repeats_log())


def steps(advice):
    return [advice[f"saving_from_{step}"] for step in ("caching", "sharing", "coding")]


def test_where_only_sharing_can_help_it_has_the_whole_gain(repeats):
    assert steps(repeats) == pytest.approx([0, 1 / 4, 0])


@pytest.mark.parametrize(
    ("figure", "lru", "plain"),
    [
        ("bytes_sent", 240 * 936, 180 * 936),
        ("all_bytes_sent", 240 * 936, 180 * 936),
        ("busy_s", 24, 18),
        ("saving", 0, 1 / 4),
        ("latency_mean_s", 0.12, 1.12 - 0.3 / 4),
        ("latency_p95_s", 0.12, 1.12),
        ("overloaded", False, False),
    ],
)
def test_a_scheme_s_figure_is_that_worked_out_by_hand(repeats, figure, lru, plain):
    assert [repeats["schemes"][name][figure] for name in ("lru", "uncoded")] == pytest.approx(
        [lru, plain]
    )


@pytest.mark.parametrize(
    ("figure", "values"),
    [
        ("wait_s", [0.25, 1, 4, 16]),
        ("plain_saving", [0, 1 / 4, 2 / 4, 3 / 4]),
        ("saving", [0, 1 / 4, 2 / 4, 3 / 4]),
        ("latency_p95_s", [0.37, 1.12, 4.12, 16.12]),
        ("saving_from_coding_ci95", [[0, 0]] * 4),
        ("coding_pays", [False] * 4),
    ],
)
def test_each_longer_wait_shares_one_more_repeat(repeats, figure, values):
    assert [wait[figure] for wait in repeats["waits"]] == [
        pytest.approx(x, abs=1e-6) for x in values
    ]


def test_the_link_needed_sends_a_file_before_the_next_request_is_late(repeats):
    least = 8000 / (0.3 + 2)
    assert least <= repeats["schemes"]["lru"]["needed_bits_per_s"] <= 1.085 * least


@pytest.mark.long
@pytest.mark.parametrize("estimate", [900, 11_000])
def test_the_link_needed_is_found_from_a_poor_estimate_too(tmp_path, monkeypatch, estimate):
    monkeypatch.setattr(
        "emulator.experiment.estimating.link_queue.LinkQueue.least_rate", lambda *_: estimate
    )
    almost_ideal = {"link.client_rates": "99.999%,100%"}  # on an ideal link, the estimate is exact
    needed = advise(tmp_path, repeats_log(), almost_ideal)["schemes"]["lru"]["needed_bits_per_s"]
    least = 8000 / (0.3 + 2)
    assert least <= needed <= 1.085 * least


def test_the_limit_on_waits_is_twice_the_wait(repeats):
    assert repeats["wait_limit_s"] == 2


def test_the_capacity_of_lru_is_the_files_that_fit_in_a_second(repeats):
    assert repeats["schemes"]["lru"]["max_requests_per_s"] == pytest.approx(10)


def test_the_capacity_of_multicast_counts_the_repeats_of_heavier_traffic(repeats):
    """At such a rate, all four requests for a file come within the wait."""
    assert repeats["schemes"]["uncoded"]["max_requests_per_s"] == pytest.approx(40, rel=0.02)


@pytest.mark.long
def test_the_capacity_is_for_the_whole_log_even_if_its_first_part_is_cheaper(tmp_path, monkeypatch):
    """No file comes twice. With their headers, half take 0.1 s, and then half take 0.3 s."""
    monkeypatch.setattr("emulator.studies.advice.side_questions._CAPACITY_REQUESTS", 60)
    n = np.arange(480)
    log = {"time": 10 * n, "user": n % 4, "url": n, "bytes": np.where(n < 360, 936, 2936)}
    assert advise(tmp_path, log)["schemes"]["uncoded"]["max_requests_per_s"] == pytest.approx(5)


def test_the_mean_rate_is_of_the_measured_requests(repeats):
    assert repeats["mean_requests_per_s"] == pytest.approx(240 / (59 * 20 + 10))


def test_the_assumptions_give_the_header_and_the_learning_part(repeats):
    assert "has 64 bytes of header" in " ".join(repeats["assumptions"])
    assert "on the first 240 requests" in " ".join(repeats["assumptions"])


def favourites_log():
    """Five files are popular, and any other comes once and is larger. No two requests are close."""
    random, n = np.random.default_rng(1), np.arange(480)
    is_popular = random.random(480) < 0.6
    return {
        "time": 100 * n,
        "user": n % 4,
        "url": np.where(is_popular, random.integers(5, size=480), 5 + n),
        "bytes": np.where(is_popular, 936, 1936),
    }


@pytest.fixture(scope="module")
def favourites(tmp_path_factory):
    """A cache has room for just the popular files, so only better caching can help."""
    return advise(tmp_path_factory.mktemp("favourites"), favourites_log(), cache="4680 B")


@pytest.fixture(scope="module")
def by_hand():
    """The measured requests of that log, and the link time of each under two kinds of cache."""
    log = pd.DataFrame(favourites_log())
    misses = lru_misses(log, 4680)
    seconds = 8 * (log["bytes"] + 64) / LINK
    return log.assign(lru=seconds * misses, uncoded=seconds * (log["url"] >= 5))[240:]


def test_where_only_caching_can_help_it_has_the_whole_gain(favourites, by_hand):
    saving = 1 - by_hand["uncoded"].sum() / by_hand["lru"].sum()
    assert steps(favourites) == pytest.approx([saving, 0, 0])


def test_a_step_s_interval_is_that_of_twenty_paired_stretches(favourites, by_hand):
    lru, plain = (by_hand[name].to_numpy().reshape(20, -1).sum(1) for name in ("lru", "uncoded"))
    saving = 1 - plain.sum() / lru.sum()
    error = stats.sem(lru - plain - saving * lru) / lru.mean()
    assert favourites["saving_from_caching_ci95"] == pytest.approx(
        stats.t.interval(0.95, 19, saving, error)
    )


@pytest.mark.parametrize("name", ["lru", "uncoded"])
def test_hit_ratios_count_requests_and_bytes(favourites, by_hand, name):
    is_hit, scheme = by_hand[name] == 0, favourites["schemes"][name]
    assert scheme["hit_ratio"] == pytest.approx(is_hit.mean())
    assert scheme["byte_hit_ratio"] == pytest.approx(np.average(is_hit, weights=by_hand["bytes"]))


def test_a_wait_that_buys_nothing_is_not_advised(favourites):
    (advised,) = (option for option in favourites["options"] if option["advised"])
    assert (advised["step"], advised["wait_s"]) == ("caching", 0)
    assert advised["latency_p95_s"] == pytest.approx(0.22)


@pytest.mark.long
def test_an_option_without_a_wait_has_all_of_the_limit_for_its_queue(tmp_path):
    """Two new files come at once, so the second waits for the first."""
    n = np.arange(480)
    options = advise(tmp_path, {"time": 50 * (n // 2), "user": n % 4, "url": n}, wait=4)["options"]
    today, caching, sharing, _ = (option["needed_bits_per_s"] for option in options)
    assert 8000 / 8 <= today == caching <= 1.085 * 8000 / 8
    assert 8000 / 4 <= sharing <= 1.085 * 8000 / 4
    assert [option["latency_p95_on_needed_link_s"] for option in options[1:3]] == pytest.approx(
        [2 * 8000 / caching + 0.02, 4 + 2 * 8000 / sharing + 0.02]
    )


def test_the_share_of_unseen_content_is_given_as_the_reason(favourites):
    assert favourites["verdict"].startswith("Use better caching with no wait, and do not code.")
    assert "must cross the link whole (100% of what" in favourites["explanation"][0]


def test_tastes_that_are_alike_draw_no_warning(favourites):
    assert favourites["warnings"] == []


def busy_log(peak=1):
    """Ten requests a second for 100 files. The last 100 requests come `peak` times as fast."""
    random = np.random.default_rng(1)
    gaps_s = random.exponential(0.1, 600) / np.repeat([1, peak], [500, 100])
    files = Popularity.zipf(100, 0.5).draw(random, 600)
    return {"time": gaps_s.cumsum(), "user": random.integers(4, size=600), "url": files}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The folder of an advice to code."""
    folder = tmp_path_factory.mktemp("coded")
    advise(folder, busy_log() | {"bytes": 12_000}, cache=30, link="10 Mbit/s", wait=2)
    return folder / "out"


@pytest.fixture(scope="module")
def coded(report):
    return json.loads((report / "advice.json").read_text())


def rerun(report, name, keys):
    return emulator.run(report / "scenario.toml", {"schemes": name, "verify": "none"} | keys)


@pytest.mark.long
@pytest.mark.parametrize("name", ["lru", "uncoded", "uncoded-adaptive"])
def test_the_link_named_is_enough_and_one_8_per_cent_slower_is_not(report, coded, name):
    needed = coded["schemes"][name]["needed_bits_per_s"]

    def is_enough(rate):
        run = rerun(report, name, {"link.rate": rate})
        misses = run.requests[run.requests["round"].notna()]
        carries_mean_rate = run.rounds["busy_s"].sum() <= run.requests["arrival_s"].max()
        return carries_mean_rate and (misses["wait_s"] <= 4).mean() >= 0.95

    assert is_enough(needed)
    if not coded["schemes"][name]["needed_is_at_most"]:
        assert not is_enough(needed / 1.085)
    assert coded["schemes"][name]["needed_is_at_most"] == (name not in ("lru", coded["best_plain"]))


@pytest.mark.long
def test_the_advised_coded_scheme_has_the_figures_of_a_run(report, coded):
    name = coded["best_coded"]
    run = emulator.run(report / "scenario.toml").summary.loc[name]
    figures = ["bytes_sent", "busy_s", "hit_ratio", "byte_hit_ratio", "latency_mean_s"]
    figures.append("latency_p95_s")
    assert [coded["schemes"][name][figure] for figure in figures] == pytest.approx(
        list(run[figures])
    )


@pytest.mark.long
def test_the_best_of_each_kind_takes_the_least_link_time(coded):
    busy_s = pd.DataFrame(coded["schemes"]).loc["busy_s"].astype(float)
    assert coded["best_coded"] == busy_s.filter(like="clcd").idxmin()
    assert coded["best_plain"] == busy_s.filter(like="uncoded").idxmin()


@pytest.mark.long
def test_the_row_of_your_own_wait_repeats_the_main_figures(coded):
    own, schemes = coded["waits"][1], coded["schemes"]
    assert own["saving"] == schemes[coded["best_coded"]]["saving"]
    assert own["plain_saving"] == schemes[coded["best_plain"]]["saving"]
    assert own["saving_from_coding_ci95"] == coded["saving_from_coding_ci95"]


@pytest.mark.long
def test_coding_with_slow_clients_is_that_of_a_run_with_one_at_a_quarter_rate(report, coded):
    keys = {"link.client_rates": "25%,100%", "link.client_shares": "25%,75%"}
    keys["placement.partners"] = None
    with short_pilots():
        half_life = tuning_of(report / "scenario.toml", "uncoded-adaptive").half_life
    with short_pilots(), tuned_by(PilotSearch(0, half_life)):  # as the advice searches
        with_coding = rerun(report, coded["best_coded"], keys).summary["busy_s"].item()
    with tuned_by(Tuning(half_life=half_life)):
        lru, *plain = rerun(report, ["lru", "uncoded", "uncoded-adaptive"], keys).summary["busy_s"]
    left = coded["coding_with_slow_clients"]
    assert left["saving"] == pytest.approx((min(plain) - with_coding) / lru)
    assert np.mean(left["saving_ci95"]) == pytest.approx(left["saving"])


@pytest.mark.long
def test_steady_requests_at_the_capacity_fill_the_link(tmp_path):
    rate = advise(tmp_path, busy_log(), wait=2)["schemes"]["uncoded"]["max_requests_per_s"]
    keys = {"requests.arrivals": "poisson", "requests.rate": rate / 4}
    busy_s = rerun(tmp_path / "out", "uncoded", keys).summary["busy_s"].item()
    assert busy_s == pytest.approx(300 / rate, rel=0.05)


@pytest.fixture(scope="module")
def only_hits(tmp_path_factory):
    """One file is asked for every 3 s, and none may wait."""
    log = {"time": 3 * np.arange(40), "user": np.arange(40) % 4, "url": "/a"}
    return advise(tmp_path_factory.mktemp("hits"), log, cache=1, wait=0)


def test_caches_that_serve_everything_need_no_link(only_hits):
    lru = only_hits["schemes"]["lru"]
    assert (lru["needed_bits_per_s"], lru["max_requests_per_s"]) == (0, None)


def test_a_short_log_is_told_how_many_requests_it_leaves(only_hits):
    assert "it leaves 20 requests to measure, and at least 200" in only_hits["verdict"]


def test_without_a_wait_those_tried_are_1_16_and_64_mean_gaps(only_hits):
    waits_s = [wait["wait_s"] for wait in only_hits["waits"]]
    assert waits_s == pytest.approx(57 / 20 * np.array([0, 1, 16, 64]))


@pytest.mark.long
def test_a_link_that_lru_overloads_is_enough_for_multicast(tmp_path):
    """LRU needs 1,600 bit/s on average, and a wait of 16 s leaves a quarter of that."""
    advice = advise(tmp_path, repeats_log(), link=600, wait=16)
    assert [advice["schemes"][name]["overloaded"] for name in ("lru", "uncoded")] == [True, False]


@pytest.fixture(scope="module")
def long_peak(tmp_path_factory):
    """Of 1,000 measured requests for new files, 400 come twice as fast as the link sends."""
    n, gaps_s = np.arange(2000), np.repeat([1, 0.05, 1], [1200, 400, 400])
    log = {"time": gaps_s.cumsum(), "user": n % 4, "url": n}
    return advise(tmp_path_factory.mktemp("peak"), log, {"requests.sample": 110})


@pytest.mark.long
@pytest.mark.parametrize(("name", "wait_s"), [("lru", 0), ("uncoded", 1)])
def test_the_p95_of_a_sample_is_that_of_the_whole_peak(long_peak, name, wait_s):
    queueing_s = np.append(0.05 * np.arange(401), 20 - 0.9 * np.arange(1, 600)).clip(0)
    p95_s = wait_s + np.quantile(queueing_s, 0.95)
    assert long_peak["schemes"][name]["latency_p95_s"] == pytest.approx(p95_s, abs=0.2)


@pytest.mark.long
@pytest.mark.parametrize(("name", "queueing_s"), [("lru", 2), ("uncoded", 1)])
def test_the_link_needed_by_a_sample_is_that_of_the_whole_peak(long_peak, name, queueing_s):
    """Only the last 50 requests of the peak, or about so many, may be late."""
    least = 8000 / (0.05 + queueing_s / 352)
    assert 0.995 * least <= long_peak["schemes"][name]["needed_bits_per_s"] <= 1.085 * least


@pytest.mark.long
def test_a_link_overloaded_by_a_long_peak_is_slower_than_any_named_as_enough(long_peak):
    for scheme in long_peak["schemes"].values():
        assert scheme["overloaded"]
        assert scheme["needed_bits_per_s"] > LINK


@pytest.mark.long
@pytest.mark.parametrize("link", [20_000, 35_000, 45_000])
@pytest.mark.parametrize(("peak", "sample"), [(1, None), (20, None), (20, 200)])
def test_no_link_is_called_overloaded_while_a_slower_one_is_enough(tmp_path, peak, link, sample):
    advice = advise(tmp_path, busy_log(peak), {"requests.sample": sample}, cache=30, link=link)
    needs = [each["needed_bits_per_s"] for each in advice["schemes"].values() if each["overloaded"]]
    assert all(needed > link for needed in needs)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """Of 2,000 measured lines, a fifth are larger errors, and the log's cache served a fifth.

    Those of a burst, a twentieth, share one file. Any other file comes once.
    """
    n = np.arange(4000)
    in_burst, is_error = (n >= 3000) & (n < 3100), n % 5 == 0
    log = {
        "time": np.where(in_burst, 0.001, 10).cumsum(),
        "user": n % 4,
        "url": np.where(in_burst, 3000, n),
        "status": np.where(is_error, 404, 200),
        "bytes": np.where(is_error, 1936, 936),
        "cache_status": np.where(n % 5 == 1, "HIT", "MISS"),
    }
    folder = tmp_path_factory.mktemp("sampled")
    return advise(folder, log, {"requests.sample": 220}, link=100 * LINK)


@pytest.mark.long
def test_a_sample_gives_the_bytes_of_all_the_measured_lines(sampled):
    assert sampled["sample"] == {
        "requests": 220,
        "all_requests": 2000,
        "all_logged_bytes": 1600 * 936 + 400 * 1936,
        "all_uncacheable_bytes": 400 * 1936,
    }


@pytest.mark.long
def test_a_sample_gives_the_bytes_of_its_own_lines(sampled):
    assert sampled["logged_bytes"] == sampled["schemes"]["lru"]["bytes_sent"] == 44 * 5680
    assert sampled["uncacheable_bytes"] == 44 * 1936


@pytest.mark.long
def test_the_log_s_own_hits_are_weighed_by_their_bytes(sampled):
    assert sampled["logged_byte_hit_ratio"] == pytest.approx(936 / 5680)


@pytest.mark.long
def test_what_is_sent_is_estimated_for_all_the_requests(sampled):
    sent = [sampled["schemes"][name]["all_bytes_sent"] for name in ("lru", "uncoded")]
    assert sent == pytest.approx([400 * 5680, 400 * 5680 - 79 * 936], rel=0.001)


@pytest.mark.long
def test_the_burst_counts_in_the_delays_only_by_its_share(sampled):
    """Outside the burst a file takes 21 ms to arrive, and an error 22 ms."""
    assert sampled["schemes"]["lru"]["latency_p95_s"] == pytest.approx(0.022)
    assert sampled["schemes"]["lru"]["latency_mean_s"] == pytest.approx(0.0212, abs=0.00005)


@pytest.mark.long
def test_the_assumptions_say_how_much_was_emulated(sampled):
    assert "220 of 2,000 requests, in 11 stretches" in sampled["assumptions"][0]


@pytest.mark.long
def test_the_usual_rate_leaves_out_the_burst(sampled):
    assert sampled["requests_per_s"] == pytest.approx(0.1)


@pytest.mark.long
def test_the_capacity_is_for_all_the_requests(sampled):
    assert sampled["schemes"]["lru"]["max_requests_per_s"] == pytest.approx(1 / 0.0012)
