"""Schemes in rounds with caches of unequal sizes."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.coding.spare_files import SpareFiles
from emulator.experiment.planning.plan import round_listings
from emulator.schemes.registry import BUILT_IN, CANDIDATES_FOR_BEST, NAMES
from emulator.workload.popularity import Popularity
from tests.helpers import mostly_long

# Small and large caches, Zipf, and the loads of uncoded, all as the smallest, and sizes apart.
REFERENCE = [
    (2, 2, 0.8, 1.637, 2.198, 1.637),
    (3, 3, 0.8, 2.456, 3.082, 2.402),
    (4, 3, 0.8, 3.018, 3.455, 2.914),
    (4, 3, 0.4, 4.419, 4.198, 3.813),
]


def plan(sizes, scheme, files=100, zipf=0.8, cut=None, **options):
    keys = {"placement.size_groups": cut}
    return emulator.plan(
        clients=len(sizes),
        cache=sizes,
        files=files,
        zipf=zipf,
        scheme=scheme,
        options=keys,
        **options,
    )


def run(sizes, schemes, files=6, **keys):
    library = {"files": files, "zipf": 0.8, "file_size": 5040}
    scenario = {"library": library, "clients": {"count": len(sizes), "cache_files": sizes}}
    changes = {key.replace("__", "."): value for key, value in keys.items()}
    return emulator.run(scenario, {"schemes": schemes, "rounds": 20, "verify": "all"} | changes)


@pytest.mark.parametrize("row", mostly_long(REFERENCE, quick=REFERENCE[:1]), ids=str)
def test_the_reference_loads(row):
    small, large, zipf, uncoded, as_smallest, apart = row
    sizes = [10] * small + [40] * large
    assert plan(sizes, "uncoded", zipf=zipf).rate == pytest.approx(uncoded, abs=5e-4)
    assert plan(sizes, "best", zipf=zipf, cut=[small, large]).rate == pytest.approx(apart, abs=5e-4)
    assert plan(sizes, "best", zipf=zipf, cut=[small + large]).rate < as_smallest - 0.1
    best = plan(sizes, "best", zipf=zipf)
    assert best.global_lower_bound < best.rate <= min(uncoded, as_smallest, apart) + 5e-4


@pytest.mark.parametrize("scheme", mostly_long(NAMES, quick=["clcd", "lru"]))
def test_a_list_of_equal_sizes_is_that_size(scheme, short_pilots):
    keys = {"rounds": 30, "schemes": scheme, "clients.count": 4, "library.files": 20}
    keys |= {"library.file_size": 840, "placement.packets": 12}
    one, listed = (
        emulator.run("zipf", keys | {"clients.cache_files": sizes})
        for sizes in (5, [5, "25%", "10/2", 5.0])
    )
    assert listed.content == one.content
    pd.testing.assert_frame_equal(listed.requests, one.requests)
    pd.testing.assert_frame_equal(listed.rounds, one.rounds)


def check_rounds(scheme, sizes, merges, group_size, is_one_group, order):
    cut = [len(sizes)] if is_one_group else None
    report = run(
        sizes,
        [scheme, "uncoded"],
        requests__merge_repeats=merges,
        clients__group_size=group_size,
        placement__size_groups=cut,
        placement__packets=12,
        link__order=order,
    )
    rounds, requests = report.rounds.dropna(subset="predicted_load"), report.requests
    assert rounds["load"].tolist() == pytest.approx(rounds["predicted_load"].tolist(), abs=0.02)
    assert (report.summary["files_verified"] == 20 * len(sizes)).all()
    plain = requests[requests["scheme"] == "uncoded"]
    is_held = plain["rank"] <= np.array(sizes)[plain["client"] - 1]
    assert ((plain["latency_s"] == 0) == is_held).all()
    with_library = requests["client"].isin(1 + np.flatnonzero(np.array(sizes) == 6))
    if len(set(sizes)) > 1 and is_one_group:
        assert (requests["latency_s"][with_library] == 0).all()


ROUNDS = given(
    st.sampled_from(["best", *BUILT_IN]),
    st.lists(st.integers(0, 6), min_size=2, max_size=5)
    | st.lists(st.integers(0, 6), min_size=2, max_size=5, unique=True),
    st.booleans(),
    st.sampled_from([None, None, 2]),
    st.booleans(),
    st.sampled_from(["steps", "soonest"]),
)


@settings(max_examples=8)
@ROUNDS
def test_each_round_is_as_predicted_and_decodes(scheme, sizes, merges, group, is_one, order):
    check_rounds(scheme, sizes, merges, group, is_one, order)


@pytest.mark.long
@settings(max_examples=80)
@ROUNDS
def test_many_more_rounds_are_as_predicted(scheme, sizes, merges, group, is_one, order):
    check_rounds(scheme, sizes, merges, group, is_one, order)


def mean_of_all_schedules(found, clients, files):
    chances = np.diff(Popularity.zipf(files, 0.8).cumulative)
    mean = 0.0
    for demand in product(range(1, files + 1), repeat=clients):
        load = sum(listing.schedule.load for _, listing in round_listings(found, demand))
        mean += chances[np.array(demand) - 1].prod() * float(load)
    return mean


CASES = list(
    product(CANDIDATES_FOR_BEST, [(1, 4, 2, "7/2"), (0, 1, 1, 3)], [(4,), (2, 2)], [False, True])
)
QUICK_CASES = [("centralized", (1, 4, 2, "7/2"), (4,), False), ("clcd", (0, 1, 1, 3), (2, 2), True)]


@pytest.mark.parametrize("case", mostly_long(CASES, quick=QUICK_CASES), ids=str)
def test_the_predicted_mean_is_the_mean_of_all_schedules(case):
    scheme, sizes, cut, merges = case
    found = plan(list(sizes), scheme, files=4, cut=cut, merge_repeats=merges)
    margin = 2 * (found.rate_ci95[1] - found.rate) if found.rate_ci95 else 1e-9
    assert found.rate == pytest.approx(mean_of_all_schedules(found, 4, 4), abs=margin)
    assert merges or found.rate_ci95 is None


def test_a_sampled_mean_counts_spare_hits_on_coded_and_uncached_files_once():
    found = plan([1, "9/2"], "clcd", files=5, cut=[2], merge_repeats=True)
    low, high = found.rate_ci95
    assert found.rate == pytest.approx(mean_of_all_schedules(found, 2, 5), abs=high - low)


def test_the_cut_with_the_least_load_is_chosen_and_named():
    sizes = [10, 40, 10, 41, 11, 40]
    by_cut = {
        cut: plan(sizes, "conventional", cut=cut).rate for cut in [(6,), (3, 3), (2, 1, 2, 1)]
    }
    found = plan(sizes, "conventional")
    assert found.rate == min(by_cut.values()) == by_cut[3, 3] < by_cut[6,]
    assert [group["members"] for group in found.size_groups] == [[1, 3, 5], [2, 6, 4]]
    assert "clients 1, 3, 5 at 10 files; clients 2, 4, 6 at 40 files." in " ".join(found.notes)


def test_three_clusters_of_near_sizes_become_three_groups():
    found = plan([10, 10, 11, 40, 40, 41, 95, 95, 96], "centralized", zipf=0)
    assert [group["members"] for group in found.size_groups] == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


def test_spare_files_leave_no_bound_for_the_placement_and_seldom_a_peak():
    apart, together = (plan([1, 1, 4, 4], "centralized", 6, cut=cut) for cut in ([2, 2], [4]))
    assert apart.lower_bound == pytest.approx(apart.rate) == apart.peak_load
    assert (together.lower_bound, together.peak_load) == (None, None)
    assert plan([1, 1, 4, 4], "uncoded", 6).peak_load == 4
    assert plan([1, 1, 4, 6], "uncoded", 6).peak_load is None
    rounds = run([1, 1, 4, 4], "centralized", placement__size_groups=[4]).rounds
    assert rounds["lower_bound"].isna().all()


def test_the_global_bound_is_that_of_the_mean_size_and_says_that_it_is_loose(clcd):
    result = clcd("plan --cache 10,10,10,10,40,40,40 --files 100 --zipf 0.8 --global-bound --json")
    assert json.loads(result.out)["global_lower_bound"] == pytest.approx(1.936, abs=1e-3)
    assert "loose" in result.err
    assert any("loose" in note for note in run([1, 2], "uncoded", global_bound=True).notes)


def test_the_auditor_holds_each_cache_to_its_own_size(monkeypatch):
    def one_too_many(placement, member, cache_files, files, may_complete):
        return SpareFiles(range(2, int(cache_files) + 2))

    monkeypatch.setattr("emulator.experiment.planning.round_groups.fill_spare_room", one_too_many)
    with pytest.raises(emulator.CheckFailed, match="it holds 3 files, and has room for 2"):
        run([1, 2, 1], "uncoded")


@pytest.mark.parametrize("scheme", ["clcd", "centralized", "best"])
def test_a_saved_plan_runs_as_it_was_planned(scheme):
    sizes = [6, 1, 1, 6, 2]
    found = plan(sizes, scheme, files=12, zipf=0.1, cut=[3, 2])
    found.save("plan.json")
    saved = json.loads(Path("plan.json").read_text())
    assert (saved["format"], saved["cache_files"]) == (2, ["6", "1", "1", "6", "2"])
    keys = {"placement__plan": "plan.json", "library__zipf": 3}
    report = run(sizes, found.scheme, files=12, **keys)
    assert report.content["size_groups"] == {found.scheme: [3, 2]}
    assert report.content["schemes"][found.scheme]["sizes"] == found.sizes
    with pytest.raises(emulator.InputError, match=r"1 × 2 files, 2 × 6 files, but .* 1 × 3 files"):
        run([6, 1, 1, 6, 3], found.scheme, files=12, **keys)
    with pytest.raises(emulator.InputError, match=r"groups of \[3, 2\] clients, but placement"):
        run(sizes, found.scheme, files=12, placement__size_groups=[2, 3], **keys)


def test_a_saved_plan_keeps_the_scheme_of_each_group():
    """Under the new popularity, `best` would choose plain caching for both groups."""
    sizes = [1, 4, 4, 4]
    found = plan(sizes, "best", files=12, zipf=0.1, cut=[1, 3])
    assert found.scheme == "best"
    found.save("plan.json")
    keys = {"placement__plan": "plan.json", "library__zipf": 3, "rounds": 2}
    report = run(sizes, "best", files=12, **keys)
    alone, three_coded = 1 - Popularity.zipf(12, 3).cumulative[1], 1
    assert report.summary["planned_rate"].item() == pytest.approx(alone + three_coded)


def test_plans_for_unequal_caches_are_not_compared(clcd):
    assert clcd("plan --cache 1,2,3 --files 9 --zipf 1 --save plan.json").status == 0
    result = clcd("plan --from plan.json --zipf 1")
    assert (result.status, "Leave out --from" in result.err) == (2, True)


def test_an_array_runs_in_the_groups_that_fit_it_or_is_refused():
    Path("pair.pda").write_text("* 1\n1 *\n")
    report = run([3, 6, 3, 6], "pair.pda")
    assert report.content["size_groups"] == {"pair.pda": [2, 2]}
    assert report.summary["predicted_rate"].item() == 1
    with pytest.raises(emulator.InputError, match="needs groups of 2 clients"):
        run([3, 3, 3, 6, 6, 6], "pair.pda")


def test_a_plug_in_runs_by_groups(tutorial):
    scheme = f"{tutorial}:{tutorial.read_text().split('class ')[1].split('(')[0]}"
    report = run([2, 2, 3, 3], scheme, placement__size_groups=[4])
    assert report.summary["rounds_predicted"].item() == 20
    with pytest.warns(UserWarning, match="Each group is checked on its own") as caught:
        assert emulator.check(scheme, cache=[2, 2, 3, 3], files=6).demands == 2 * 7**2
    assert caught[0].filename == __file__


def test_results_by_size_are_those_of_its_clients():
    report = run([1, 4, 1], "uncoded", rounds=200)
    requests = report.requests.assign(is_large=report.requests["client"] == 2)
    latencies = requests.groupby("is_large")["latency_s"]
    by_size = report.by_size
    assert by_size[["clients", "smallest_files"]].to_numpy().tolist() == [[2, 1], [1, 4]]
    assert by_size["latency_mean_s"].tolist() == pytest.approx(latencies.mean().tolist())
    hits = latencies.agg(lambda own: (own == 0).mean())
    assert by_size["hit_ratio"].tolist() == pytest.approx(hits.tolist())


def test_the_commands_show_the_groups(clcd):
    options = "--cache 2,1,2,1 --files 4 --scheme centralized --zipf 0"
    assert "Groups by cache size" in clcd(f"plan {options}").out
    shown = clcd(f"schedule {options} --demand A,B,C,D")
    assert (shown.status, "This group has the clients 2, 4" in shown.out) == (0, True)
    assert clcd(f"schedule {options} --demand A,B,C,D --client 3 --page round.html").status == 0
    assert clcd("check centralized --cache 2,1,2,1 --files 4").status == 0
    line = "run zipf --set clients.count=2 --set clients.cache_files=9,90 --set rounds=5"
    assert "By size of cache" in clcd(f"{line} --set schemes=uncoded --out out").out
    assert "By size of cache" in Path("out/report.html").read_text()
    assert len(emulator.load_report("out").by_size) == 2


def test_a_new_schedule_gets_real_bytes_only_in_the_groups_of_its_size():
    def decoded_and_sent(verify):
        keys = {"placement__size_groups": [3, 3], "rounds": 60}
        report = run([2, 2, 2, 4, 4, 4], "clcd", files=12, verify=verify, **keys)
        verified_rounds = report.rounds.query("verified")["round"]
        waiting = report.requests.query("latency_s > 0")["round"].isin(verified_rounds).sum()
        return report.summary["files_verified"].item(), waiting, report.rounds["load"].tolist()

    decoded, waiting, loads = decoded_and_sent("first")
    all_decoded, all_waiting, all_loads = decoded_and_sent("all")
    assert 0 < decoded < waiting
    assert all_decoded >= all_waiting
    assert loads == all_loads


def test_a_sampled_round_gets_real_bytes_though_no_schedule_is_new():
    keys = {"placement__size_groups": [2, 2], "requests__demand": [5, 6, 5, 6]}
    report = run([1, 1, 2, 2], "centralized", verify="sample", **keys)
    verified_rounds = report.rounds["verified"].sum()
    assert 1 < verified_rounds < 20
    assert report.summary["files_verified"].item() == 4 * verified_rounds


def test_a_later_group_overhears_an_earlier_one_whatever_their_clients_numbers():
    keys = {"placement__size_groups": [1, 1], "requests__merge_repeats": True, "rounds": 2}
    report = run([2, 1], "uncoded", requests__demand=[6, 6], **keys)
    assert report.rounds["load"].tolist() == [1, 1]


def test_a_file_that_is_cached_in_part_is_a_hit_only_by_bytes():
    by_size = run([2, 3, 2, 3, 2], "centralized", placement__size_groups=[3, 2]).by_size
    assert by_size["hit_ratio"].tolist() == [0, 0]
    assert by_size["byte_hit_ratio"].tolist() == pytest.approx([2 / 6, 3 / 6])
