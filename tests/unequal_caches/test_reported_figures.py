"""The figures that runs, sweeps, plans and the advice report for unequal caches."""

import numpy as np
import pytest

import emulator
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.studies.advice.metrics import measure
from tests.studies.test_advice_short_cuts import inputs_of
from tests.unequal_caches.test_by_deadline import run, write_log
from tests.unequal_caches.test_in_rounds import plan


def test_latencies_by_size_are_those_of_its_requests_after_the_warm_up():
    write_log(3, lines=400, sizes=840 * np.arange(1, 41))
    report = run([8400, 420_000, 8400], "lru", requests__warmup=0.5)
    requests = report.requests.query("not warmup")
    latencies = requests.groupby(requests["client"] == 2)["latency_s"]
    by_size = report.by_size
    assert by_size["latency_mean_s"].tolist() == pytest.approx(latencies.mean().tolist())
    assert by_size["latency_p95_s"].tolist() == pytest.approx(latencies.quantile(0.95).tolist())


def test_the_byte_hit_ratio_by_size_weighs_each_file_by_its_bytes():
    """Both clients ask for both files in turn, and only the larger cache can hold the large one."""
    n = np.arange(80)
    is_large = n // 2 % 2
    log = write_log(2, lines=80).assign(user=n % 2, url=is_large, bytes=840 + 1680 * is_large)
    log.to_csv("log.csv", index=False)
    by_size = run([840, 3360], "lru").by_size
    assert by_size["hit_ratio"].tolist() == pytest.approx([1 / 2, 1])
    assert by_size["byte_hit_ratio"].tolist() == pytest.approx([1 / 4, 1])


def test_the_advices_latency_by_size_weighs_the_requests_of_a_sample():
    """No request hits or queues. A file takes 0.12 s, or 0.52 s for client 0 in the peak."""
    n = np.arange(4000)  # the second half is measured
    in_peak = (n >= 3040) & (n < 3060)
    sizes = np.where(in_peak & (n % 2 == 0), 4936, 936)
    log = {"time": n, "user": n % 2, "url": n, "bytes": sizes}
    inputs = inputs_of(log, {"requests.sample": 440}, clients=2, cache=["5 kB", "10 kB"])
    assert inputs.sample is not None
    lru = deploy_by_deadline("lru", inputs.with_merging(False))
    expected = [(990 * 0.12 + 10 * 0.52) / 1000, 0.12]
    assert measure(lru).emulation.latency_by_size_s == pytest.approx(expected)


def test_a_sweep_gives_the_extreme_sizes_and_the_groups_from_the_smallest_caches_up():
    keys = {"schemes": "centralized", "clients.count": 5, "placement.size_groups": [3, 2]}
    vary = {"clients.cache_files": [[20, 50, 10, 40, 20]]}
    table = emulator.sweep("zipf", vary, keys, predict_only=True)
    columns = ["smallest_cache_files", "largest_cache_files", "size_groups"]
    assert table[columns].to_numpy().tolist() == [[10, 50, "3 2"]]


def test_a_plan_counts_the_spare_files_that_it_adds_and_those_that_it_completes():
    (plain,) = plan([1, 3, 6], "uncoded", files=6, cut=[3]).size_groups
    assert plain["spare_files"] == [0, 2, 5]
    # Each client has a third of every file, so the room of two files completes three.
    (coded,) = plan([2, 4, 6], "centralized", files=6, cut=[3]).size_groups
    assert coded["spare_files"] == [0, 3, 6]


@pytest.mark.parametrize(("files", "peak"), [(7, None), (8, 4)])
def test_with_merged_repeats_a_peak_needs_a_file_in_no_cache_for_each_client(files, peak):
    """The largest caches hold four files. With three others, no round costs four files."""
    assert plan([1, 1, 4, 4], "uncoded", files, merge_repeats=True).peak_load == peak
