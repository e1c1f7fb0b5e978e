"""The peak load, and the bounds on it."""

import json
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulator
from emulator.delivery.rounds.client_group import consecutive_groups
from emulator.experiment.planning.peak_loads import peak_load, worst_demand
from emulator.schemes import registry
from emulator.theory.peak_bounds import cut_set_bound, peak_lower_bound
from tests.helpers import zipf_scheme

WITH_FORMULAS = [*registry.CANDIDATES_FOR_BEST, "example.pda"]


@pytest.mark.parametrize(("cache", "peak"), [(1, Fraction(277, 144)), (2, Fraction(209, 252))])
def test_the_peak_of_ten_clients_on_four_files(cache, peak):
    plan = emulator.plan(
        clients=10, files=4, zipf=0, cache=cache, scheme="centralized", merge_repeats=True
    )
    assert plan.peak_load == pytest.approx(float(peak))


@pytest.mark.parametrize(
    ("clients", "cache", "files", "bound"),
    [(2, 0.5, 2, 1), (10, 1, 10, 2.5), (3, 0, 2, 2), (4, 5, 5, 0)],
)
def test_the_cut_set_bound(clients, cache, files, bound):
    assert cut_set_bound(clients, cache, files) == pytest.approx(bound)


@pytest.mark.long
@pytest.mark.parametrize("name", WITH_FORMULAS)
@given(
    files=st.integers(1, 4), eighths=st.integers(0, 8), zipf=st.floats(0, 2), merges=st.booleans()
)
def test_the_peak_is_the_largest_load_of_all_demands(name, files, eighths, zipf, merges):
    clients = 4 if name == "example.pda" or files < 3 else 3
    cache = Fraction(files * eighths, 8)
    scheme = zipf_scheme(name, clients, files, cache, zipf, merge_repeats=merges)
    loads = map(scheme.rate, product(range(files + 1), repeat=clients))
    assert peak_load(consecutive_groups([scheme])) == pytest.approx(float(max(loads)))


@pytest.mark.parametrize("merges", [False, True])
@pytest.mark.parametrize("uncached", [0, 1])
@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("clcd", (2, 1)),
        ("clcd", (3, 1)),
        ("clcd-general", (3, 2)),
        ("conventional", (3, 2, 1)),
        ("clcd-multilevel", (3, 2, 1)),
    ],
)
def test_the_peak_at_given_levels(name, levels, uncached, merges):
    files, sizes = len(levels) + 1 + uncached, (2, *[1] * (len(levels) - 1))
    scheme = zipf_scheme(name, 4, files, files, levels=levels, sizes=sizes, merge_repeats=merges)
    loads = map(scheme.rate, product(range(files + 1), repeat=4))
    assert peak_load(consecutive_groups([scheme])) == pytest.approx(float(max(loads)))


@pytest.mark.parametrize("merges", [False, True])
@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_the_link_carries_the_peak_for_the_worst_demand(name, merges):
    plan = emulator.plan(clients=4, files=8, zipf=0.9, cache=4, scheme=name, merge_repeats=merges)
    demand = worst_demand(zipf_scheme(name, 4, 8, 4, 0.9, merge_repeats=merges))
    scenario = {
        "schemes": [name],
        "rounds": 1,
        "library": {"files": 8, "zipf": 0.9, "file_size": 5040},
        "clients": {"count": 4, "cache_files": 4},
        "requests": {"demand": list(demand), "merge_repeats": merges},
    }
    assert emulator.run(scenario).rounds["load"].item() == pytest.approx(plan.peak_load)


def test_groups_add_their_peaks():
    groups = {"clients.group_size": 4}
    plan = emulator.plan(clients=10, files=4, zipf=0, cache=2, scheme="centralized", options=groups)
    assert plan.peak_load == pytest.approx(2 * 2 / 3 + 1 / 2)


def test_there_is_no_peak_without_a_formula(clcd):
    line = "plan --clients 2 --files 2 --cache 0.5 --zipf 0 --scheme gcc --json --global-bound"
    content = json.loads(clcd(line).out)
    assert (content["peak_load"], content["cut_set_bound"]) == (None, 1)


@pytest.mark.long
def test_a_sweep_has_peaks_and_their_figure():
    keys = {"schemes": ["centralized", "decentralized"], "global_bound": True}
    table = emulator.sweep("textbook", {"clients.cache_files": [1, 5]}, keys, predict_only=True)
    assert table["peak_load"].isna().tolist() == [False, True, False, True]
    assert table["cut_set_bound"].tolist() == pytest.approx([2.5, 2.5, 0.5, 0.5])
    assert table["peak_lower_bound"].tolist() == pytest.approx([27 / 7, 27 / 7, 0.5, 0.5])
    without_bounds = table.drop(columns=["cut_set_bound", "peak_lower_bound"])
    figure = emulator.sweep_figures(without_bounds)["peak"]
    curves = [line.get_ydata().tolist() for line in figure.axes[0].lines]
    expected = [[4.5, 5 / 6], [9, 5], [27 / 7, 0.5], [2.5, 0.5]]
    assert curves == list(map(pytest.approx, expected))


def test_the_plain_curve_sends_each_file_once_where_repeats_are_merged():
    keys = {"schemes": ["uncoded"], "library.files": 4, "clients.cache_files": 1}
    vary = {"requests.merge_repeats": [False, True]}
    table = emulator.sweep("textbook", vary, keys, predict_only=True)
    assert table["plain_peak_load"].tolist() == pytest.approx([7.5, 3])


@pytest.mark.parametrize(
    ("clients", "files", "cache", "bound"),
    [(6, 60, 10, 2.5), (7, 1000, 200, 2), (10, 10, 1, 27 / 7)],
)
def test_the_stronger_bound_in_a_plan(clcd, clients, files, cache, bound):
    line = f"plan --clients {clients} --files {files} --cache {cache} --zipf 0 --scheme uncoded"
    content = json.loads(clcd(f"{line} --global-bound --json").out)
    assert content["peak_lower_bound"] == pytest.approx(bound, abs=5e-4)


def bound_from_the_formula(clients, cache, files):
    """Every α at which ℓ changes is a multiple of 1 / s."""
    for s in range(1, min(clients, files) + 1):
        for alpha in (Fraction(n, 2 * s) for n in range(2 * s + 1)):
            for ell in range(1, s + 1):
                pairs = s * (s - 1) - ell * (ell - 1)
                if pairs / 2 + alpha * s <= (files - ell + 1) * ell:
                    yield s - 1 + alpha - cache * (pairs + 2 * alpha * s) / (2 * (files - ell + 1))
                    break


@given(st.integers(1, 12), st.integers(1, 30), st.integers(0, 24))
def test_the_stronger_bound_follows_its_formula_and_is_within_the_proven_factor(
    clients, files, share
):
    cache = Fraction(files * share, 24)
    bound = peak_lower_bound(clients, float(cache), files)
    assert bound == pytest.approx(float(max(bound_from_the_formula(clients, cache, files))))
    classic = zipf_scheme("centralized", clients, files, cache, merge_repeats=True, emulated=False)
    assert bound - 1e-9 <= peak_load(consecutive_groups([classic])) <= 2.00884 * bound + 1e-9


def test_the_cut_set_bound_counts_whole_rounds():
    """Two clients need two rounds for four of five files: 2 M + 2 R >= 4."""
    assert cut_set_bound(2, 1, 5) == pytest.approx((4 - 2 * 1) / 2)


@pytest.mark.parametrize(("files", "peak"), [(4, None), (5, 4)])
def test_groups_that_overhear_have_a_peak_only_with_an_uncached_file_for_each_client(files, peak):
    """Four clients cannot cost four files if only three are uncached."""
    pair = zipf_scheme("uncoded", 2, files, 1, merge_repeats=True)
    assert peak_load(consecutive_groups([pair, pair])) == peak
