"""The link that the advice names is a link that works, and its verdict agrees with its table."""

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.studies.advice import link_needed
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from tests.helpers import ROOT
from tests.studies.test_advice_figures import advise, busy_log
from tests.tunings import short_pilots

INPUTS = ROOT / "tests" / "data" / "inputs"
USUAL = {"clients": 7, "cache": "20%", "link": "100 Mbit/s", "wait": "10 s"}


def late_share(report, limit_s):
    """Among the requests that got bytes from the link."""
    requests = report.requests
    return (requests["wait_s"][requests["round"].notna()] > limit_s).mean()


@pytest.fixture(scope="module")
def mostly_hits(tmp_path_factory):
    """The advice, and the scenario that repeats it."""
    out = tmp_path_factory.mktemp("hits")
    options = USUAL | {"cache": "40 MB", "link": "10 Mbit/s"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.reporting.plots.style.render", lambda figure, kind: b"plot")
        advice = emulator.advise(INPUTS / "mostly-hits.log.gz", out=out, **options)
    return advice, out / "scenario.toml"


@pytest.mark.long
def test_hits_do_not_hide_an_overloaded_link(mostly_hits):
    advice, scenario = mostly_hits
    assert advice["schemes"]["lru"]["hit_ratio"] >= 0.95
    assert advice["schemes"]["lru"]["overloaded"]
    assert emulator.run(scenario).summary["overloaded"].all()


@pytest.mark.long
def test_few_misses_are_late_on_the_link_named_though_most_requests_are_hits(mostly_hits):
    advice, scenario = mostly_hits
    needed = advice["schemes"]["lru"]["needed_bits_per_s"]
    assert 24e6 <= needed <= 27e6
    assert late_share(emulator.run(scenario, {"link.rate": needed}), limit_s=20) <= 0.05


@pytest.mark.long
def test_a_sample_judges_lateness_among_the_misses_too(mostly_hits):
    advice, scenario = mostly_hits
    needed = advice["schemes"]["lru"]["needed_bits_per_s"]
    overloaded = [
        emulator.run(scenario, {"link.rate": rate, "requests.sample": 110}).summary["overloaded"]
        for rate in (needed / 2, needed)
    ]
    assert [each.item() for each in overloaded] == [True, False]


@pytest.mark.long
@pytest.mark.parametrize("sample", [None, 110])
def test_the_link_named_carries_the_mean_rate_even_if_the_last_file_is_huge(tmp_path, sample):
    n = np.arange(480)
    log = {"time": n, "user": n % 4, "url": n, "bytes": np.where(n < 479, 936, 999_936)}
    advice = advise(tmp_path, log, {"requests.sample": sample}, link="1 Mbit/s")
    mean_rate = 8 * (239 * 1000 + 10**6) / 239
    for option in advice["options"]:
        assert mean_rate <= option["needed_bits_per_s"] <= 1.085 * mean_rate


@pytest.mark.long
@pytest.mark.parametrize("sample", [None, 275])  # in fewer, a stretch is shorter than the wait
def test_each_option_is_in_time_on_its_link_with_the_placement_named(tmp_path, monkeypatch, sample):
    log = busy_log() | {"bytes": 12_000}
    advice = advise(tmp_path, log, {"requests.sample": sample}, cache=30, link="10 Mbit/s", wait=2)
    monkeypatch.setattr("emulator.experiment.planning.pilots._USUAL_REQUESTS", 200)
    monkeypatch.setattr("emulator.experiment.planning.pilots._FEWEST_REQUESTS", 100)
    for option in advice["options"]:
        keys = {"schemes": option["scheme"], "link.rate": option["needed_bits_per_s"]}
        keys |= {"requests.merge_repeats": option["wait_s"] > 0, "requests.unmerged": None}
        is_coded = option["step"] == "coding"
        keys["placement.partners"] = (
            advice["partners_on_needed_link"] if is_coded else option["partners"]
        )
        keys["placement.plain_partners"] = option["partners"]
        keys |= {"requests.window": 2, "requests.sample": None, "verify": "none"}
        assert late_share(emulator.run(tmp_path / "out" / "scenario.toml", keys), 4) <= 0.05
        assert option["needed_is_at_most"] == (sample is not None and option["wait_s"] > 0)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("lru", {}),
        ("shared-counts", {}),
        ("lru", {"library.lifetime": 20}),
        ("uncoded", {"requests.sample": 275}),
    ],
)
def test_a_link_that_is_taken_from_the_estimate_is_that_of_runs(tmp_path, name, keys, short_pilots):
    pd.DataFrame(busy_log() | {"bytes": 12_000}).to_csv("log.csv", index=False)
    options = {"clients": 4, "cache": 30, "link": "10 Mbit/s", "wait": 2}
    inputs = prepare(Question([tmp_path / "log.csv"], options, keys).scenario()).sent_at_once()
    deployment = deploy_by_deadline(name, inputs)
    need = link_needed.link_need(deployment, guess=1)
    whole = inputs.replaying(inputs.replay)
    enough, too_slow = (
        measure(deployment.with_inputs(link_needed.on_link(whole, need.bits_per_s / factor)))
        for factor in (1, 1.085)
    )
    assert (enough.keeps_up, too_slow.keeps_up) == (True, False)
    assert need.latency_p95_s == pytest.approx(enough.timing.latency_p95_s)


@pytest.mark.long
@pytest.mark.parametrize("name", ["lru", "uncoded"])
def test_with_playback_a_sample_needs_the_link_of_the_whole_log(name):
    options = USUAL | {"link": "800 Mbit/s", "playback": "5 Mbit/s"}
    inputs = prepare(Question([INPUTS / "films.csv.gz"], options, {}).scenario())
    assert inputs.sample
    needs = []
    for each in (inputs, inputs.replaying(inputs.replay)):
        deployment = deploy_by_deadline(name, each.for_scheme(name).changed({"verify": "none"}))
        needs.append(link_needed.link_need(deployment, measure(deployment).least_rate).bits_per_s)
    assert needs == pytest.approx([0.65e9] * 2, rel=0.085)  # the search's own step


@pytest.mark.long
def test_the_points_of_better_caching_are_called_that():
    advice = emulator.advise(INPUTS / "unclear-caching.csv.gz", **USUAL | {"cache": "10%"})
    said = " ".join([advice["verdict"], *advice["explanation"]])
    assert advice["saving_from_sharing"] == pytest.approx(0, abs=1e-9)
    assert "What better caching saves is unclear (15.9 points" in said
    assert "sharing repeats adds" not in said


@pytest.mark.long
def test_no_wait_is_advised_to_save_under_five_per_cent():
    advice = emulator.advise(INPUTS / "two-tiers.json.gz", **USUAL | {"cache": "1 MB"})
    assert 0 < advice.options.loc["sharing", "saving"] < 0.05
    assert advice["recommended"] == "lru"
    assert advice["verdict"].startswith("Keep plain LRU")


@pytest.mark.long
@pytest.mark.parametrize(("wait_s", "warned", "said"), [(0.1, 0, 0), (5, 0, 1), (12, 1, 0)])
def test_a_wait_that_is_longer_than_a_stretch_is_pointed_out(tmp_path, wait_s, warned, said):
    """A stretch has ten requests, and lasts 9 s."""
    n = np.arange(480)
    log = pd.DataFrame({"time": n, "user": n % 4, "url": n}).to_dict("series")
    advice = advise(tmp_path, log, {"requests.sample": 110}, wait=wait_s)
    assert sum("set requests.sample = 240" in each for each in advice["warnings"]) == warned
    assert sum("From a wait of 20 s on" in each for each in advice["explanation"]) == said
    keys = {"schemes": "clcd-stream", "requests.window": wait_s}
    notes = emulator.run(tmp_path / "out" / "scenario.toml", keys).notes
    assert sum("understated" in each for each in notes) == warned


def bursts_log():
    """Every 100 s, ten new files are asked for at once."""
    n = np.arange(480)
    return {"time": 100 * (n // 10), "user": n % 4, "url": n}


@pytest.mark.parametrize(("max_delay", "limits_s"), [("9 s", [9, 9, 9]), (None, [1, 4, 18])])
def test_the_link_of_lru_follows_the_limit_on_delay_alone(tmp_path, max_delay, limits_s):
    """The last of a burst starts after nine files of 8,000 bits."""
    for wait_s, limit_s in zip((0, 2, 9), limits_s, strict=True):
        advice = advise(tmp_path, bursts_log(), wait=wait_s, max_delay=max_delay, brief=True)
        assert advice["wait_limit_s"] == limit_s
        needed = advice.options.loc["today", "needed_bits_per_s"]
        assert needed == pytest.approx(1.04 * 9 * 8000 / limit_s, rel=0.003)
        assert emulator.run(tmp_path / "out" / "scenario.toml").summary.index[0] == "lru"


def test_a_limit_that_equals_the_wait_is_met_by_requests_that_do_not_queue(tmp_path):
    n = np.arange(480)
    log = {"time": 10.1 * n + 1e6, "user": n % 4, "url": n}
    sharing = advise(tmp_path, log, wait=0.3, max_delay=0.3, brief=True).options.loc["sharing"]
    assert sharing["needed_bits_per_s"] == pytest.approx(8000 / 10.1, rel=0.09)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "--max-delay is 1 s, which is less than --wait"),
        ({"requests.wait_limit": 5}, "--max-delay or requests.wait_limit, not both"),
    ],
)
def test_a_limit_below_the_wait_or_beside_another_is_refused(tmp_path, keys, message):
    with pytest.raises(emulator.InputError, match=message):
        advise(tmp_path, bursts_log(), keys, wait=2, max_delay="1 s")


def test_plain_multicast_that_holds_nothing_merges_repeats_in_its_queue(tmp_path):
    """Each burst has five files, twice. The fifth starts after four, within the whole limit."""
    log = bursts_log() | {"url": np.arange(480) // 2}
    advice = advise(tmp_path, log, wait=2, brief=True)
    assert 4 * 8000 / 4 <= advice["least_plain_bits_per_s"] <= 1.085 * 4 * 8000 / 4
    assert advice.options.loc["sharing", "needed_bits_per_s"] >= 4 * 8000 / 2
    assert advice["verdict"].endswith("coding does not buy a smaller link than plain multicast.")


@pytest.mark.long
def test_coding_is_tried_without_holding_where_its_wait_costs_it_the_smaller_link(tmp_path):
    """The wait leaves coding a fifth of the limit for its queue."""
    log = busy_log() | {"bytes": 60_000}
    options = {"cache": 30, "link": "100 Mbit/s", "wait": 2, "max_delay": 2.5, "brief": True}
    advice = advise(tmp_path, log, **options)
    plain, unheld = advice["least_plain_bits_per_s"], advice["coding_without_holding_bits_per_s"]
    assert advice.options.loc["coding", "needed_bits_per_s"] > plain / 1.08
    assert unheld == pytest.approx(plain / 1.08)
    assert "smaller link" not in advice["verdict"]
    keys = {"requests.window": 0, "link.rate": unheld, "schemes": advice["best_coded"]}
    with short_pilots():
        assert late_share(emulator.run(tmp_path / "out" / "scenario.toml", keys), 2.5) <= 0.05


def test_revalidation_saves_what_lru_would_without_a_lifetime(tmp_path):
    """Each client asks for its own file every 40 s, so that a lifetime of 60 s halves its hits."""
    n = np.arange(480)
    log = {"time": 10 * n, "user": n % 4, "url": np.where(n % 40 == 3, n, n % 4)}
    advice = advise(tmp_path, log, cache=9, lifetime=60, brief=True)
    assert advice["revalidation_saving"] == pytest.approx(
        1 - 6 * 936 / advice.options.loc["today", "bytes_sent"]
    )
    assert "Try revalidation first" in " ".join(advice["warnings"])
    assert advise(tmp_path, log, cache=9, brief=True)["revalidation_saving"] is None
