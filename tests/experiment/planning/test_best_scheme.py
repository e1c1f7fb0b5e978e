"""`best`, and the bounds that say how far it can be from the least possible load."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.schemes import registry
from emulator.studies import reproduce
from emulator.studies.sweeps.grid import WorkerSettings
from emulator.studies.sweeps.store import Store

LARGE_CACHE = "--clients 7 --cache 90% --files 1000 --zipf 0.8"


@pytest.mark.long
@pytest.mark.parametrize(
    ("zipf", "cache", "clcd", "multilevel", "sharing", "bound"),
    [
        (0, 150, 2.654, 2.650, 2.333, 2.333),
        (0.5, 50, 4.776, 4.771, 4.830, 4.706),
        (0.5, 350, 0.986, 0.861, 0.800, 0.795),
        (0.8, 200, 1.601, 1.534, 1.667, 1.505),
        (0.8, 650, 0.135, 0.104, 0.071, 0.068),
    ],
)
def test_no_one_scheme_wins(zipf, cache, clcd, multilevel, sharing, bound):
    names = ("clcd", "clcd-multilevel", "general-sharing", "best")
    plans = [emulator.plan(clients=7, files=700, zipf=zipf, cache=cache, scheme=n) for n in names]
    loads = [clcd, multilevel, sharing, min(multilevel, sharing)]
    assert [plan.rate for plan in plans] == pytest.approx(loads, abs=5e-4)
    assert plans[-1].global_lower_bound == pytest.approx(bound, abs=5e-4)


@pytest.mark.long
@settings(max_examples=40)
@given(st.integers(2, 4), st.integers(1, 9), st.integers(0, 8), st.floats(0, 2), st.booleans())
def test_best_is_below_every_scheme_and_above_every_bound(clients, files, eighths, zipf, merges):
    setting = {"clients": clients, "files": files, "cache": files * eighths / 8, "zipf": zipf}
    plans = {n: emulator.plan(**setting, scheme=n, merge_repeats=merges) for n in registry.BUILT_IN}
    best = emulator.plan(**setting, scheme="best", merge_repeats=merges)
    assert best.rate == plans[best.scheme].rate
    assert all(best.rate <= plan.rate + 1e-9 for plan in plans.values() if plan.rate is not None)
    assert best.rate <= plans["decentralized"].limit_rate + 1e-9 or merges
    highest = best.rate_ci95[1] if best.rate_ci95 else best.rate
    assert best.global_lower_bound <= highest + 1e-9
    peaks = [plan.peak_load for plan in plans.values() if plan.peak_load is not None]
    assert best.cut_set_bound <= best.peak_lower_bound <= min(peaks) + 1e-9


@pytest.mark.long
def test_best_is_within_six_per_cent_of_the_bound_on_the_whole_map():
    table = reproduce.winners(Store(None), WorkerSettings())
    assert (table["cache_files"] / table["files"]).agg(["min", "max"]).round(2).tolist() == [
        0.04,
        0.93,
    ]
    assert table["zipf"].agg(["min", "max"]).tolist() == [0, 1.2]
    assert table["above_bound"].between(-1e-9, 0.06).all()


@pytest.mark.parametrize(("cache", "excess"), [(600, 0.10), (800, 0.14), (900, 0.43)])
def test_clcd_nears_the_benchmarks_in_files_but_not_in_proportion(cache, excess):
    clcd, naive, general = (
        emulator.plan(clients=7, files=1000, zipf=0.8, cache=cache, scheme=name).rate
        for name in ("clcd", "naive-sharing", "general-sharing")
    )
    assert [clcd / naive - 1, clcd / general - 1] == pytest.approx([excess] * 2, abs=0.005)
    assert clcd - general < 0.06


@pytest.mark.long
def test_a_plan_of_best_is_the_winners_and_can_be_saved(clcd):
    result = clcd(f"plan {LARGE_CACHE} --scheme best --json --save plan.json")
    content = json.loads(result.out)
    assert (content["scheme"], content["rate"]) == ("centralized", pytest.approx(0.1))
    assert "best is centralized here" in result.err
    keys = {"schemes": "best", "placement.plan": "plan.json", "clients.cache_files": 900}
    report = emulator.run("zipf", keys | {"rounds": 5})
    assert report.summary["mean_load"]["best"] == pytest.approx(0.1)


def test_a_plan_of_clcd_points_to_best_only_where_another_does_clearly_better(clcd):
    note = "centralized does better here: its mean load is 0.100, which is 30.0% below the 0.143"
    assert note in clcd(f"plan {LARGE_CACHE}").err
    assert "best" not in clcd(f"plan {LARGE_CACHE} --scheme conventional").err
    assert emulator.plan(clients=7, files=1000, zipf=0.8, cache=200).notes == []


@pytest.mark.parametrize(("cache", "is_told"), [(102, False), (103, True)])
def test_the_note_needs_over_one_per_cent(cache, is_told):
    setting = {"clients": 7, "files": 700, "zipf": 0, "cache": cache}
    plan, rival = emulator.plan(**setting), emulator.plan(**setting, scheme="centralized")
    assert 0 < 1 - rival.rate / plan.rate < 0.03
    assert (1 - rival.rate / plan.rate > 0.01) == is_told == bool(plan.notes)


def test_a_run_names_the_winner_and_carries_its_load():
    keys = {"clients.cache_files": 900, "rounds": 5}
    report = emulator.run("zipf", keys | {"schemes": ["clcd", "best", "centralized"]}, out="out")
    assert emulator.load_report("out").content["winner"] == "centralized"
    assert report.summary["mean_load"].tolist() == pytest.approx([1 / 7, 0.1, 0.1])
    assert [note[:24] for note in report.notes if "best" in note] == ["best is centralized here"]
    without_best = emulator.run("zipf", keys | {"schemes": ["clcd"]})
    assert any("centralized does better" in note for note in without_best.notes)


def test_a_sweep_names_the_winner_of_each_point(clcd):
    result = clcd("sweep zipf --vary clients.cache_files=200,900 --set schemes=best --predict-only")
    assert "best: clcd-multilevel" in result.out
    assert "best: centralized" in result.out


def test_best_says_which_schemes_it_could_not_try():
    plan = emulator.plan(clients=200, files=10, zipf=0, cache=1, scheme="best")
    assert plan.scheme == "centralized"
    assert any(note.startswith("best could not try clcd,") for note in plan.notes)


@pytest.mark.parametrize("command", ["check best", "schedule example1 --scheme best", "schemes"])
def test_best_works_wherever_a_scheme_is_named(clcd, command):
    assert clcd(command).status == 0


@pytest.mark.long
def test_best_does_not_fall_below_the_bound_by_the_luck_of_an_estimate():
    plan = emulator.plan(clients=4, files=5, zipf=2, cache=0, scheme="best", merge_repeats=True)
    assert (plan.scheme, plan.rate) == ("uncoded", pytest.approx(plan.global_lower_bound))
