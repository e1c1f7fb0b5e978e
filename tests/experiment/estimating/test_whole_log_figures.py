"""What carries a few emulated requests over to a whole log, held against values found by hand."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.caches.past import Past
from emulator.caches.scores import Scores
from emulator.experiment.estimating.link_queue import LinkQueue, Repeats, hits_and_their_misses
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning import pilots
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.experiment.planning.in_rounds import InRounds
from emulator.experiment.running.audited_run import AuditedRun
from emulator.metrics.backlog import Backlog
from emulator.metrics.ledger import Outcome
from emulator.metrics.pairing import paired_saving
from emulator.scenario.files import load
from emulator.schemes.tuning import Tuning
from emulator.studies.advice.log_facts import logged_bytes
from emulator.studies.advice.metrics import measure
from emulator.workload import versions
from emulator.workload.log_sample import take_sample
from emulator.workload.popularity import Popularity
from emulator.workload.replay import Replay

# A file of 1,000 bytes takes 0.1 s.
SCENARIO = {
    "schemes": ["lru"],
    "verify": "none",
    "clients": {"count": 4, "cache_size": 0},
    "link": {"rate": 80_000, "delay": 0},
    "requests": {"trace": "log.csv", "size_column": "bytes", "window": 1, "warmup": 0},
}


def write(time, url, **others):
    columns = {"time": time, "user": np.arange(len(time)) % 4, "url": url, "bytes": 1000}
    pd.DataFrame(columns | others).to_csv("log.csv", index=False)


def write_drifting(requests):
    random = np.random.default_rng(1)
    files = Popularity.zipf(60, 0.9).draw(random, requests) + np.arange(requests) // 30
    write(random.exponential(1, requests).cumsum(), files, bytes=1200 * (1 + files % 3))


def sample_of(seconds, count):
    ones = np.ones(len(seconds), int)
    return take_sample(Replay(Popularity.zipf(2, 0), [], ones, ones, seconds), ones, count)


def test_the_sample_has_the_stretch_in_which_requests_come_fastest():
    seconds = np.repeat([1, 0.1, 1, 9, 1], [701, 19, 500, 20, 760]).cumsum()
    assert (700, 720, 3, 1) in sample_of(seconds, 220).stretches


def test_the_stretches_stand_for_each_request_once():
    assert sample_of(np.arange(2000.0), 220).weights.sum() == pytest.approx(2000)


def test_a_sample_keeps_the_gap_before_each_request():
    gaps_s = np.random.default_rng(1).exponential(1, 2000)
    sample = sample_of(gaps_s.cumsum(), 220)
    ones = np.ones(2000, int)
    emulated = sample.end_to_end(Replay(Popularity.zipf(2, 0), [], ones, ones, gaps_s.cumsum()))
    assert np.diff(emulated.seconds) == pytest.approx(gaps_s[sample.rows[1:]])


def test_stretches_do_not_fall_in_with_a_log_s_days():
    """Each of the ten slices is a day, and no third of the day is left out."""
    starts = [each.start for each in sample_of(np.arange(3000.0), 110).stretches if each.weight > 1]
    assert np.bincount(np.array(starts) % 300 // 100, minlength=3).min() >= 2


def outcome(*busy_s):
    return Outcome(np.zeros(len(busy_s)), np.array(busy_s), 100, 0, 0, 0)


def test_a_saving_that_is_the_same_in_every_stretch_has_no_margin():
    lru, own = [outcome(10, 80, 30, 50)], [outcome(7, 56, 21, 35)]
    assert paired_saving(own, lru, lru, "busy_s", is_log=True) == pytest.approx((0.3, 0))


def test_replications_of_a_lossy_log_do_not_narrow_the_link_saving_s_interval():
    write_drifting(600)
    keys = {"schemes": ["lru", "uncoded"], "clients.cache_size": 30_000, "link.loss": "1%"}
    one, two = (
        emulator.run(SCENARIO, keys | {"replications": count}).summary.loc["lru"]
        for count in (1, 2)
    )
    widths = [run["link_saving_ci95_high"] - run["link_saving_ci95_low"] for run in (one, two)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)


def test_a_request_counts_half_after_a_half_life():
    scores = Scores(Past(np.zeros(4)), half_life=5, last_cacheable_rank=3)
    for file in (1, 3, 3, 3, 3, 2):
        scores.count(file)
    assert scores.save(np.array([1, 2])) == pytest.approx([0.5, 1])


def test_requests_of_the_learning_part_fade_alike():
    scores = Scores(Past(np.zeros(4), np.array([1, 3, 3, 3, 3, 2])), 5, last_cacheable_rank=3)
    assert scores.save(np.array([1, 2])) == pytest.approx([0.5, 1])


def test_without_a_log_scores_start_where_long_use_would_leave_them():
    """Three requests in four are for file 2, and the weights of all requests add up as a series."""
    scores = Scores(Past(np.array([0.0, 1, 3])), half_life=1000, last_cacheable_rank=2)
    all_weights = (0.5 ** (np.arange(50_000) / 1000)).sum()
    assert scores.save(np.array([1, 2])) == pytest.approx(
        [all_weights / 4, all_weights * 3 / 4], rel=1e-3
    )


def test_restored_scores_fade_from_where_they_were_saved():
    scores = Scores(Past(np.zeros(4)), half_life=1, last_cacheable_rank=3)
    scores.count(3)
    scores.restore(np.array([1, 2]), np.array([4.0, 2.0]), forget=[3])
    scores.count(2)
    assert scores.save(np.array([1, 2, 3])) == pytest.approx([2, 2, 0])


@pytest.mark.parametrize("chunk_bytes", [500, 5000, 10**7])
def test_the_count_of_late_requests_does_not_depend_on_the_chunks(monkeypatch, chunk_bytes):
    """200 requests come 0.03 s apart. The last is late at 7.97 s, when 80 have been started."""
    monkeypatch.setattr("emulator.network.recorder._CHUNK_BYTES", chunk_bytes)
    write(np.repeat([0.03, 10], [200, 100]).cumsum(), np.arange(300))
    notes = " ".join(emulator.run(SCENARIO, {"requests.learn": 0}).notes)
    assert "At 7.97 s, 120 requests had waited over 2 s, and the longest wait was 13.9 s" in notes


@pytest.mark.parametrize(("late", "is_too_many"), [(5, False), (6, True)])
def test_five_in_a_hundred_requests_may_be_late(late, is_too_many):
    backlog, arrival_s = Backlog(limit_s=1.5), np.arange(100.0)
    backlog.add_waits(arrival_s, arrival_s + np.repeat([1.6, 1.4], [late, 100 - late]))
    assert backlog.has_too_many_late == is_too_many


def test_the_estimated_waits_are_those_of_a_first_come_queue():
    random = np.random.default_rng(1)
    arrival_s, bits = random.exponential(1, 200).cumsum(), random.choice([0, 50.0, 200], 200)
    free_s, waits_s = 0, []
    for time_s, size in zip(arrival_s, bits, strict=True):
        if size:
            waits_s.append(max(0, free_s - time_s))
        free_s = max(free_s, time_s) + size / 100
    work = LinkQueue(arrival_s, bits, is_held=bits > 0, window_s=0)
    assert work.serve(100)[0].wait_s == pytest.approx(waits_s)


def test_the_estimated_link_starts_95_of_100_requests_in_time():
    work = LinkQueue(np.zeros(100), np.full(100, 10.0), is_held=np.ones(100, bool), window_s=1)
    assert work.least_rate(3) == pytest.approx(940 / 2, rel=0.004)


@pytest.mark.parametrize(("link", "is_overloaded"), [(80_000, True), (400_000, False)])
def test_a_peak_longer_than_any_stretch_can_overload_the_link(link, is_overloaded):
    write(np.repeat([1, 0.05, 1], [1000, 500, 1500]).cumsum(), np.arange(3000))
    keys = {"requests.learn": 0, "requests.sample": 110, "link.rate": link}
    assert emulator.run(SCENARIO, keys).summary["overloaded"].item() == is_overloaded


def test_a_sample_shares_just_the_repeats_that_come_within_the_wait():
    """A file comes four times, 0.6 s apart, in the first tenth of the log: two copies do."""
    n = np.arange(2000)
    write(0.6 * n, np.where(n < 200, n // 4, n), bytes=np.where(n < 200, 3000, 1000))
    keys = {"schemes": ["lru", "lru-multicast"], "link.header_bytes": 500, "link.rate": 1e9}
    keys |= {"requests.learn": 0, "requests.sample": 110}
    shared = emulator.run(SCENARIO, keys).summary.loc["lru-multicast"]
    assert shared["saving"] == pytest.approx(100 * 3000 / (200 * 3000 + 1800 * 1000))
    assert shared["link_saving"] == pytest.approx(100 * 3500 / (200 * 3500 + 1800 * 1500))


@pytest.mark.parametrize("name", ["lru", "uncoded", "uncoded-adaptive"])
def test_every_request_of_a_sample_finds_what_it_would_in_the_whole_log(name, short_pilots):
    write_drifting(1200)
    keys = {"schemes": name, "clients.cache_size": 30_000, "link.rate": 1e12, "requests.window": 0}
    rows = read_inputs(
        load(SCENARIO, {"requests.sample": 330})[1], needs_one_size=False
    ).sample.rows
    whole, sample = (emulator.run(SCENARIO, keys | {"requests.sample": n}) for n in (None, 330))
    assert sample.requests["level"].tolist() == whole.requests["level"].iloc[rows].tolist()


def test_a_sample_of_coded_caches_has_the_hit_ratios_of_the_whole_log(short_pilots):
    random = np.random.default_rng(1)
    write(np.arange(600) / 10, Popularity.zipf(60, 0.6).draw(random, 600), bytes=1200)
    keys = {"schemes": "clcd-stream", "clients.cache_size": 30_000, "link.rate": 1e9}
    whole, sample = (
        emulator.run(SCENARIO, keys | {"requests.sample": n}).summary.iloc[0] for n in (None, 110)
    )
    assert whole["hit_ratio"] < whole["byte_hit_ratio"]
    figures = ["hit_ratio", "byte_hit_ratio"]
    assert list(sample[figures]) == pytest.approx(list(whole[figures]))


def test_a_whole_file_outside_the_stretches_gains_nothing_from_coding(short_pilots):
    keys = {"schemes": "clcd-stream", "clients.cache_size": 30_000, "link.rate": 1e9}
    n, sent = np.arange(600), []
    files = np.where(n % 5, Popularity.zipf(60, 0.6).draw(np.random.default_rng(1), 600), 100 + n)
    times = np.repeat([0.1, 0.001, 0.1], [450, 10, 140]).cumsum()
    for size in (1200, 2200):  # of the first measured request, whose file is new
        write(times, files, bytes=np.where(n == 300, size, 1200))
        saving = emulator.run(SCENARIO, keys | {"requests.sample": 110}).summary["saving"].item()
        sent.append((1 - saving) * (299 * 1200 + size))
    assert sent[1] - sent[0] == pytest.approx(1000)


def test_coded_caches_that_follow_a_log_serve_about_what_emulated_ones_do(short_pilots):
    random = np.random.default_rng(1)
    files = Popularity.zipf(60, 0.6).draw(random, 1200) + np.arange(1200) // 8
    write(np.arange(1200) / 10, files, bytes=1200)
    keys = {"schemes": "clcd-adaptive", "clients.cache_size": 30_000, "link.rate": 1e9}
    whole, sample = (
        emulator.run(SCENARIO, keys | {"requests.sample": n}).summary.iloc[0] for n in (None, 550)
    )
    assert sample["byte_hit_ratio"] == pytest.approx(whole["byte_hit_ratio"], abs=0.005)


def test_a_request_that_raises_a_file_s_level_counts_on_nothing():
    files = Popularity.zipf(60, 0.6).draw(np.random.default_rng(1), 1200) + np.arange(1200) // 8
    write(np.arange(1200), files, bytes=1200)
    inputs = read_inputs(load(SCENARIO, {"clients.cache_size": 30_000})[1], needs_one_size=False)
    tuning = Tuning(together=4, half_life=100)
    caches = deploy_by_deadline("clcd-adaptive", inputs, tuning).setup(1).caches
    found_on_rising = []
    for file in inputs.replay.files:
        before = caches.levels[file]
        (share,) = caches.replay(np.array([file]), np.array([0]))
        if 0 < before < caches.levels[file]:
            found_on_rising.append(share)
    assert set(found_on_rising) == {0}


@pytest.mark.parametrize(("loss", "slices_differ"), [(0, False), (0.3, True)])
def test_slices_that_are_alike_differ_by_the_luck_of_their_stretches(loss, slices_differ):
    write(np.arange(2000), np.arange(2000), bytes=1000)
    keys = {"requests.sample": 220, "link.loss": [loss]}
    inputs = read_inputs(load(SCENARIO, keys)[1], needs_one_size=False)
    busy_s = measure(deploy_by_deadline("lru", inputs)).outcome.busy_s
    assert (busy_s.std() > 0.03 * busy_s.mean()) == slices_differ


def test_the_log_s_own_hit_ratio_is_of_all_its_lines_and_not_of_the_sample():
    status = np.where(np.arange(2000) >= 1963, "HIT", "MISS")
    write(np.arange(2000), np.arange(2000), bytes=1000, cache_status=status)
    keys = {"requests.sample": 220, "requests.send_uncacheable": True}
    inputs = read_inputs(load(SCENARIO, keys)[1], needs_one_size=False)
    assert logged_bytes(inputs, inputs.replay).hit_ratio == pytest.approx(37 / 1000)


@pytest.fixture
def learning():
    """Inputs, and their learning part of 800 requests for files that are all different."""
    write(np.arange(1600), np.arange(1600))
    inputs = read_inputs(load(SCENARIO, {})[1], needs_one_size=False)
    return inputs, inputs.replay.past


def test_fixed_caches_are_tried_on_requests_that_they_were_not_filled_from(learning):
    (pilot,) = pilots.pilots_for_fixed_caches(*learning, count=80)
    files = learning[1].files
    assert np.flatnonzero(pilot.past.weights).tolist() == sorted(files[:400])
    assert np.isin(files, pilot.replay.files).reshape(8, -1).sum(1).tolist() == [0] * 4 + [20] * 4


def test_changing_caches_see_all_that_comes_before_their_pilot_run_once(learning):
    for pilot in pilots.pilots_for_changing_caches(*learning, count=80):
        seen = [*pilot.past.files, *pilot.lead_in.files, *pilot.replay.files]
        assert seen == learning[1].files[: len(seen)].tolist()


def notes_on(sizes, keys, **others):
    write(np.arange(len(sizes)), "/a", bytes=sizes, **others)
    return " ".join(emulator.run(SCENARIO, {"requests.learn": 0} | keys).notes)


def test_the_note_says_how_much_the_largest_size_adds():
    notes = notes_on([1000, 700, 300], {"requests.size_rule": "largest"})
    assert "which adds 50%" in notes


def test_the_note_gives_each_share_of_the_bytes_that_no_cache_may_keep():
    lines = {"method": ["GET", "POST", "GET", "GET"], "status": [200, 200, 404, 200]}
    lines["cache_status"] = ["MISS", "MISS", "MISS", "BYPASS"]
    notes = notes_on([400, 100, 200, 300], {"requests.send_uncacheable": True}, **lines)
    assert re.search(r"bytes, 60% .*GET \(10%\).*redirects \(20%\).*passed \(30%", notes)


def test_sizes_that_only_headers_set_apart_are_one_content_of_their_mean_size():
    write(np.arange(4), "/a", bytes=[10_000, 10_000, 10_302, 19_600])
    report = emulator.run(SCENARIO, {"requests.learn": 0, "requests.size_rule": "near"})
    assert report.requests["bytes"].tolist() == [10_101, 10_101, 10_101, 19_600]


def test_a_part_of_a_file_counts_as_logged_where_whole_files_count_as_the_largest(clcd):
    lines = {"status": [200, 200, 206, 206, 206], "range": ["-", "-", *["bytes=0-"] * 3]}
    write(np.arange(5), "/a", bytes=[5000, 4000, 300, 299, 200], **lines)
    facts = json.loads(clcd("trace log.csv --size-rule largest --json").out)
    assert facts["requested_bytes"] == 5000 + 5000 + 300 + 299 + 200


@pytest.mark.parametrize(
    ("rule", "error"), [("exact", 1), ("exact", -1), ("near", 60), ("near", -60)]
)
def test_requests_that_add_up_to_more_or_less_than_the_log_fail_the_run(monkeypatch, rule, error):
    write(np.arange(4), "/a")
    monkeypatch.setattr(versions, "split_versions", lambda x: replace(x, sizes=x.sizes + error))
    with pytest.raises(emulator.CheckFailed, match="the log has 2,000 bytes"):
        emulator.run(SCENARIO, {"requests.size_rule": rule})


def test_a_sample_s_figures_do_not_depend_on_the_blocks_in_which_the_log_is_taken(monkeypatch):
    random = np.random.default_rng(1)
    write(random.exponential(0.08, 1500).cumsum(), random.integers(60, size=1500))
    keys = {"schemes": ["lru", "lru-multicast"], "requests.sample": 200, "clients.cache_size": 5000}
    at_once = emulator.run(SCENARIO, keys).content
    monkeypatch.setattr("emulator.arrays._BLOCK", 7)
    assert emulator.run(SCENARIO, keys).content == at_once


def estimate_and_emulation(name, keys):
    """The waits of the requests that need the link: by the queue, and from a run of them all."""
    keys = {"schemes": name, "requests.learn": 0, "link.rate": 12_000} | keys
    scenario = load(SCENARIO, keys | {"requests.sample": 110})[1]
    inputs = read_inputs(scenario, needs_one_size=False).for_scheme(name)
    run = AuditedRun(deploy_by_deadline(name, inputs), replication=1, unit_bytes=1)
    run.run(lambda *_: None, [], lambda _: None)
    return run.estimated_waits.wait_s, emulator.run(SCENARIO, keys).requests["wait_s"].to_numpy()


@pytest.mark.parametrize("name", ["lru", "lru-multicast"])
@pytest.mark.parametrize("keys", [{}, {"library.playback_rate": 800, "library.segment": 2.5}])
def test_the_queue_gives_the_waits_of_an_emulation(name, keys):
    """No file comes twice. A tenth are errors, which do not wait for the window."""
    n = np.arange(400)
    times = np.random.default_rng(1).exponential(1, 400).cumsum()
    write(times, n, status=np.where(n % 10, 200, 404))
    estimated, emulated = estimate_and_emulation(name, keys | {"requests.send_uncacheable": True})
    assert len(set(emulated)) > 50  # many had to queue
    assert estimated == pytest.approx(emulated, abs=1e-6)


def test_a_repeat_waits_until_its_leader_is_sent():
    """Two files come at once, and again half a second later."""
    n = np.arange(400)
    write(10 * (n // 4) + np.resize([0, 0.1, 0.5, 0.6], 400), 2 * (n // 4) + n % 2)
    estimated, emulated = estimate_and_emulation("lru-multicast", {})
    assert estimated == pytest.approx(emulated)
    assert estimated[:4] == pytest.approx([1, 0.9 + 2 / 3, 0.5, 0.4 + 2 / 3])


def test_segments_that_are_queued_together_wait_no_less(monkeypatch):
    write(np.random.default_rng(1).exponential(1, 400).cumsum(), np.arange(400))
    keys = {"library.playback_rate": 800, "library.segment": 2.5}
    monkeypatch.setattr("emulator.experiment.estimating.link_queue._MOST_JOBS", 800)
    estimated, emulated = estimate_and_emulation("lru", keys)
    assert estimated.mean() > emulated.mean()


def test_a_sample_at_random_times_is_not_overloaded_by_the_work_of_the_whole_log():
    """A file takes 4 s, so the next is often late by chance, though the link is mostly idle."""
    write(np.arange(4000), np.arange(4000))
    keys = {"requests.arrivals": "poisson", "requests.rate": 0.0125, "requests.window": 0}
    report = emulator.run(SCENARIO, keys | {"link.rate": 2000, "requests.sample": 220})
    assert (report.requests["wait_s"] > 1).mean() > 0.05
    assert not report.summary["overloaded"].item()


def test_hits_do_not_lower_the_estimated_link():
    """Of 100 misses at once, the 95th starts after 940 bits."""
    bits = np.tile([10.0, 0, 0, 0], 100)
    work = LinkQueue(np.zeros(400), bits, is_held=bits > 0, window_s=0)
    assert work.least_rate(2) == pytest.approx(940 / 2, rel=0.004)


def trial_of(name, keys):
    scenario = load(SCENARIO, {"schemes": name, "requests.learn": 0} | keys)[1]
    inputs = read_inputs(scenario, needs_one_size=False).for_scheme(name)
    return measure(deploy_by_deadline(name, inputs))


@pytest.mark.parametrize("sample", [None, 110])
@pytest.mark.parametrize(
    ("keys", "span_s"), [({}, 399), ({"library.playback_rate": 80, "library.segment": 50}, 449)]
)
def test_the_estimated_link_carries_the_mean_rate_though_no_request_is_late(keys, span_s, sample):
    """A file comes each second. In playback, its second half is wanted 50 s later."""
    write(np.arange(400), np.arange(400))
    keys = keys | {"requests.window": 10_000, "requests.sample": sample}
    assert trial_of("lru", keys).least_rate == pytest.approx(400 * 8000 / span_s)


def test_hits_do_not_count_in_the_wait_of_a_trial():
    """Four new files come at once, and the last waits for three. All else is a hit."""
    n = np.arange(400)
    write(np.maximum(0, n - 3), n % 4)
    assert trial_of("lru", {"clients.cache_size": 1000}).timing.wait_p95_s == pytest.approx(0.3)


def test_a_repeat_is_whole_only_once_its_leader_s_copy_has_been_sent():
    """Each file comes 40 times, 1/128 s apart. The third of those is the 95th percentile."""
    n = np.arange(400)
    write(10 * (n // 40) + n % 40 / 128, n // 40)
    trial = trial_of("lru-multicast", {"requests.sample": 110, "requests.window": 0.5})
    assert trial.timing.latency_p95_s == pytest.approx(0.5 + 0.1 - 2 / 128, abs=0.001)


def test_a_repeat_that_comes_just_as_the_wait_ends_shares_the_copy():
    """That is common, since many logs have whole seconds."""
    n = np.arange(400)
    write(10 * (n // 2) + n % 2, n // 2)
    estimated, emulated = estimate_and_emulation("lru-multicast", {})
    assert emulated[:2] == pytest.approx([1, 0])
    assert estimated == pytest.approx(emulated)


def test_in_rounds_a_request_that_finds_nothing_cached_waits_for_the_window_too():
    """Each request is alone in its round."""
    write(10 * np.arange(400), np.arange(400))
    keys = {"schemes": "clcd", "requests.size_column": None, "library.file_size": 1000}
    inputs = read_inputs(load(SCENARIO, keys | {"requests.sample": 110})[1])
    run = AuditedRun(InRounds("clcd", inputs), replication=1, unit_bytes=1)
    run.run(lambda *_: None, [], lambda _: None)
    emulated = emulator.run(SCENARIO, keys).requests["wait_s"].to_numpy()
    assert emulated == pytest.approx(1)
    assert run.estimated_waits.wait_s == pytest.approx(emulated)


def flash_crowds(path):
    """A quiet log, in which all seven clients now and then ask again and again for a large file."""
    random = np.random.default_rng(1)
    times, files = [random.uniform(0, 6000, 2400)], [random.integers(30, size=2400)]
    for crowd in range(12):
        times.append(500 * crowd + random.uniform(0, 6, 60))
        files.append(np.full(60, 100 + crowd))
    times, files = np.concatenate(times), np.concatenate(files)
    log = {"time": times.round(3), "user": random.integers(7, size=len(files)), "url": files}
    sizes = np.where(files >= 100, 400_000, 10_000)
    pd.DataFrame(log | {"bytes": sizes}).sort_values("time").to_csv(path, index=False)
    return path


@pytest.mark.parametrize("scheme", ["lru", "lru-multicast", "uncoded-adaptive"])
def test_a_hit_whose_copy_is_on_its_way_waits_in_the_estimate_too(tmp_path, scheme):
    keys = {
        "schemes": [scheme],
        "verify": "none",
        "clients": {"count": 7, "cache_size": "2 MB"},
        "link": {"rate": "1 Mbit/s"},
        "requests": {"trace": flash_crowds(tmp_path / "log.csv"), "size_column": "bytes"},
    }

    def trial(sample):
        scenario = load(keys, {"requests.sample": sample, "requests.window": 2})[1]
        inputs = read_inputs(scenario, needs_one_size=False).for_scheme(scheme)
        return measure(deploy_by_deadline(scheme, inputs, Tuning(half_life=200)))

    whole, sampled = trial(None), trial(400)
    assert (
        whole.timing.latency_p95_s > 2
    )  # so hits wait, since under 5% of the requests are large misses
    assert sampled.timing.latency_p95_s == pytest.approx(whole.timing.latency_p95_s, rel=0.1)
    assert sampled.timing.wait_p95_s == pytest.approx(whole.timing.wait_p95_s, rel=0.1)


def test_a_hit_waits_until_its_copy_starts_and_is_whole_when_that_arrives():
    """The second miss is sent from 4 s to 6 s, and arrives at 7 s. Its hits come at 2, 5 and 8."""
    arrival_s, bits = np.array([0.0, 1, 2, 5, 8]), np.array([40.0, 20, 0, 0, 0])
    hits = Repeats(np.array([2, 3, 4]), np.array([1, 1, 1]))
    work = LinkQueue(arrival_s, bits, is_held=bits > 0, window_s=0, hits=hits, delay_s=1)
    waits = work.serve(10)[0]
    assert waits.wait_s == pytest.approx([0, 3, 2, 0])
    assert waits.latency_s == pytest.approx([5, 6, 5, 2])


@pytest.mark.parametrize("block", [3, 100])
def test_a_hit_finds_the_latest_miss_of_its_key_across_the_edge_of_a_block(monkeypatch, block):
    monkeypatch.setattr("emulator.arrays._BLOCK", block)
    keys, is_hit = np.array([1, 2, 1, 2, 1, 3]), np.arange(6) >= 3
    rows, leaders = hits_and_their_misses(keys, is_hit, ~is_hit)
    assert (rows.tolist(), leaders.tolist()) == ([3, 4], [1, 2])
