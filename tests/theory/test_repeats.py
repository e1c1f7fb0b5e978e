"""Means with merged repeats, against published values and against all demands."""

from fractions import Fraction
from itertools import product
from math import comb, factorial, prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.coding.layout import LevelLayout
from emulator.delivery.families.by_level import GivenPlacement
from emulator.delivery.rounds.client_group import consecutive_groups
from emulator.experiment.planning import mean_loads
from emulator.schemes.registry import create
from emulator.theory.repeats import DistinctFiles
from emulator.workload.popularity import Popularity

MERGED = {"requests.merge_repeats": True}


@pytest.mark.parametrize(
    ("weights", "clients", "level", "mean"),
    [
        ([1] * 3, 3, 1, 26 / 27),
        ([1] * 4, 4, 1, 45 / 32),
        ([1] * 4, 4, 2, 85 / 128),
        ([1] * 3, 6, 2, 1474 / 1215),
        ([1] * 10, 10, 0, 6.513216),
        ([1] * 10, 10, 1, 4.016816),
        ([1] * 10, 10, 2, 2.591340),
        ([1] * 30, 30, 1, 12.669915),
        ([8, 4, 2, 1], 4, 1, 264451 / 202500),
    ],
)
def test_the_mean_of_one_level(weights, clients, level, mean):
    cache = Fraction(level * len(weights), clients)
    plan = emulator.plan(
        clients=clients, cache=cache, popularity=weights, scheme="centralized", options=MERGED
    )
    assert [plan.rate, plan.lower_bound] == pytest.approx([mean, mean], abs=5e-7)
    if len(set(weights)) == 1:
        assert plan.global_lower_bound == pytest.approx(mean, abs=5e-7)


def setting_of(clients, weights, cache, **others):
    popularity = Popularity.from_sequence(weights)
    return emulator.Setting(
        clients=clients, cache_files=cache, popularity=popularity, merge_repeats=True, **others
    )


def mean_over_all_demands(load, clients, popularity):
    chances = np.diff(popularity.cumulative)
    demands = product(range(1, popularity.files + 1), repeat=clients)
    return sum(prod(chances[file - 1] for file in each) * float(load(each)) for each in demands)


WEIGHTS = st.lists(st.sampled_from([1, 2, 7, 60]), min_size=1, max_size=4)
EXACT = ["uncoded", "conventional", "naive-sharing", "general-sharing"]


@settings(max_examples=40)
@given(st.sampled_from(EXACT), st.integers(2, 4), WEIGHTS, st.fractions(0, 1, max_denominator=7))
def test_the_exact_mean_is_that_of_all_demands(name, clients, weights, share):
    scheme = create(name, setting_of(clients, weights, share * len(weights)))
    rate, bound = mean_loads.by_popularity(consecutive_groups([scheme]))
    popularity = scheme.setting.popularity
    assert rate == pytest.approx(mean_over_all_demands(scheme.rate, clients, popularity), abs=1e-11)
    assert bound <= mean_over_all_demands(scheme.lower_bound, clients, popularity) + 1e-11
    assert bound <= rate + 1e-11


def test_files_with_unequal_shares_of_one_level():
    third = Fraction(1, 3)
    layouts = [LevelLayout.whole(4, 2), LevelLayout(4, ((2, third), (0, 1 - third)))]
    placement = emulator.Placement([(2, layout) for layout in layouts])
    scheme = GivenPlacement(setting_of(4, [9, 5, 3, 2, 1], Fraction(2)), "given", placement)
    mean = mean_over_all_demands(scheme.rate, 4, scheme.setting.popularity)
    assert scheme.average_merged_rate() == pytest.approx(mean, abs=1e-11)


@pytest.mark.parametrize("files", [50, 700, 10**5])
def test_the_distinct_files_of_128_clients_are_those_of_the_occupancy_problem(files):
    ways = [
        comb(files, d) * sum((-1) ** j * comb(d, j) * (d - j) ** 128 for j in range(d + 1))
        for d in range(1, 129)
    ]
    at_least = [sum(ways[d:]) / files**128 for d in range(128)]
    found = DistinctFiles(128, [np.full(files, 1 / files)]).at_least([0])
    assert found == pytest.approx(at_least, abs=1e-10)


def test_rare_and_popular_files_together():
    """All four ask for different files with 4! times the fourth symmetric sum of the chances."""
    chances = np.diff(Popularity.zipf(300, 1).cumulative)
    found = DistinctFiles(4, [chances[:9], chances[9:]]).at_least([0, 1])
    assert found[3] == pytest.approx(factorial(4) * np.poly(-chances)[4], abs=1e-12)
    assert found[1] == pytest.approx(1 - (chances**4).sum(), abs=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("name", ["conventional", "clcd"])
def test_groups_share_their_uncached_files(name):
    """Five clients are in groups of three and two, which cache different numbers of files."""
    weights = [5, 4, 3, 3]
    groups = [create(name, setting_of(k, weights, Fraction(1, 2))) for k in (3, 2)]
    assert groups[0].first_unicast_rank <= 4
    mean = mean_over_all_demands(
        lambda demand: mean_loads.of_fixed_demand(consecutive_groups(groups), demand)[0],
        5,
        groups[0].setting.popularity,
    )
    exact, _ = mean_loads.by_popularity(consecutive_groups(groups))
    estimate = mean_loads.sampled(consecutive_groups(groups), seed=1)
    assert exact == (None if name == "clcd" else pytest.approx(mean, abs=1e-11))
    assert abs(estimate.mean - mean) < 1.5 * estimate.margin < 0.1


def test_a_fixed_demand_in_groups_is_predicted_as_it_is_measured():
    keys = {"clients.group_size": 2, "clients.count": 4, "requests.demand": [1, 9, 9, 10]}
    keys |= {"schemes": "uncoded", "rounds": 1}
    entry = emulator.run("textbook", MERGED | keys).summary.loc["uncoded"]
    assert entry["planned_rate"] == entry["mean_load"] == 2


def test_a_plan_without_a_formula_gives_an_estimate_with_its_error(clcd):
    plan = emulator.plan(clients=3, cache=1, popularity=[5, 4, 3, 3], options=MERGED)
    scheme = create("clcd", setting_of(3, [5, 4, 3, 3], Fraction(1)))
    low, high = plan.rate_ci95
    assert (
        low < mean_over_all_demands(scheme.rate, 3, scheme.setting.popularity) < high < low + 0.05
    )
    assert plan.rate == pytest.approx((low + high) / 2)
    assert "estimated from 2,000 seeded demands" in plan.notes[0]
    assert "±" in clcd("plan --clients 3 --cache 1 --files 4 --zipf 0.5 --merge-repeats").out


@pytest.mark.long
@settings(max_examples=15)
@given(st.sampled_from([*EXACT, "clcd"]), WEIGHTS, st.fractions(0, 1, max_denominator=5))
def test_no_mean_lies_below_its_bounds(name, weights, share):
    cache = share * len(weights)
    plan = emulator.plan(clients=3, cache=cache, popularity=weights, scheme=name, options=MERGED)
    scheme = create(name, setting_of(3, weights, cache))
    mean = mean_over_all_demands(scheme.rate, 3, scheme.setting.popularity)
    assert max(plan.lower_bound, plan.global_lower_bound) <= mean + 1e-9


@pytest.mark.parametrize("cache", [0, 1, 2.5])
def test_no_round_lies_below_its_bound(cache):
    keys = {"clients.count": 4, "clients.cache_files": cache, "library.files": 4, "rounds": 30}
    keys |= {"schemes": [*EXACT, "clcd"], "placement.groups": None}
    rounds = emulator.run("textbook", MERGED | keys).rounds
    assert (rounds["lower_bound"] <= rounds["load"] + 1e-9).all()


@pytest.mark.parametrize("name", ["decentralized", "gcc", "bit-borrowing"])
def test_random_placement_sends_an_uncached_file_once_a_round(name):
    keys = {"clients.cache_files": 0, "schemes": [name, "uncoded"], "rounds": 10}
    loads = emulator.run("textbook", MERGED | keys).rounds.groupby("scheme")["load"].apply(list)
    assert loads[name] == loads["uncoded"]


def test_the_textbook_s_curves():
    vary = {"requests.merge_repeats": [False, True], "clients.cache_files": [0, 1, 3]}
    table = emulator.sweep("textbook", vary, predict_only=True)
    loads = table["predicted_rate"].astype(float).fillna(table["limit_rate"])
    curves = loads.groupby(table["scheme"]).apply(list)
    distinct = 10 * (1 - 0.9**10)
    assert curves["uncoded"] == pytest.approx([10, 9, 7, distinct, 0.9 * distinct, 0.7 * distinct])
    assert curves["centralized"][:5] == pytest.approx([10, 4.5, 1.75, distinct, 4.016816])
    assert curves["decentralized"][:4] == pytest.approx(
        [10, 0.9 * distinct, 7 / 3 * (1 - 0.7**10), distinct]
    )


def test_uncoded_by_deadline_predicts_merged_repeats_too():
    keys = {"schemes": "uncoded", "library.file_size": "1 GB", "verify": "none", "rounds": 2}
    entry = emulator.run("textbook", MERGED | keys).summary.loc["uncoded"]
    assert entry["floor_per_request"] is not None
    assert entry["planned_rate"] == pytest.approx(7 * (1 - 0.9**10))


@pytest.mark.parametrize("scheme", ["gcc", "lru-multicast"])
@pytest.mark.parametrize(("cache", "least"), [(0, 6.513216), (1, 4.016816)])
def test_the_bound_allows_for_a_scheme_that_shares_repeats_unasked(scheme, cache, least):
    keys = {"schemes": scheme, "clients.cache_files": cache, "global_bound": True, "rounds": 2}
    bound = emulator.run("textbook", keys).content["global_lower_bound"]
    assert bound == pytest.approx(least)
    table = emulator.sweep("textbook", {"seed": [1]}, keys, predict_only=True)
    assert table["global_lower_bound"].item() == bound


@pytest.mark.parametrize(("clients", "has_note"), [(10, True), (3, False)])
def test_a_note_says_why_decentralized_is_far_above_its_limit(clients, has_note):
    keys = {"schemes": "decentralized", "rounds": 3, "clients.count": clients, "verify": "none"}
    notes = " ".join(emulator.run("textbook", keys).notes)
    assert ("Set placement.packets = 102400" in notes) == has_note
    assert ("padded" in notes) == has_note


@pytest.mark.long
def test_the_packets_that_the_note_names_come_close_to_the_limit():
    keys = {"schemes": "decentralized", "rounds": 2, "placement.packets": 102_400, "verify": "none"}
    assert emulator.run("textbook", keys).summary["mean_load"].item() < 1.07 * 2.267


def test_the_mean_bound_of_two_levels_takes_the_less_cached_files_first():
    setting = setting_of(4, [3, 3, 2, 2], Fraction(2), levels=(3, 1), sizes=(2, 2))
    scheme = create("conventional", setting)

    def in_that_order(demand):
        levels = sorted(3 if file <= 2 else 1 for file in set(demand))
        return sum(comb(4 - i, t) / comb(4, t) for i, t in enumerate(levels, start=1))

    mean = mean_over_all_demands(in_that_order, 4, setting.popularity)
    assert mean_loads.by_popularity(consecutive_groups([scheme]))[1] == pytest.approx(mean)


def test_a_group_overhears_all_the_earlier_ones():
    group = create("uncoded", setting_of(2, [1, 1], Fraction(0)))
    assert mean_loads.of_fixed_demand(consecutive_groups([group] * 3), (1, 1, 2, 2, 1, 1))[0] == 2


def test_groups_that_share_one_sample_share_its_error():
    group = create("clcd", setting_of(3, [5, 4, 3, 3], Fraction(1)))
    one, four = (
        mean_loads.sampled(consecutive_groups([group] * count), seed=1) for count in (1, 4)
    )
    assert four.margin == pytest.approx(4 * one.margin)


def test_a_file_that_no_one_wants_does_not_raise_the_bound():
    plan = emulator.plan(clients=3, cache=1, popularity=[1, 1, 1, 0], options=MERGED)
    assert plan.global_lower_bound == pytest.approx(26 / 27)


def test_the_limit_of_decentralized_is_that_of_all_its_groups():
    """Two groups have three clients, and the last client caches as `uncoded` does."""
    keys = {"schemes": "decentralized", "clients.count": 7, "clients.group_size": 3}
    table = emulator.sweep("textbook", {"clients.cache_files": [5]}, keys, predict_only=True)
    assert table["limit_rate"].item() == pytest.approx(2 * (1 - 0.5**3) + 0.5)
