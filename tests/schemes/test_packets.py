"""The packets into which a scheme cuts a file, in plans, reports and plots."""

import json

import numpy as np
import pytest

import emulator


@pytest.mark.parametrize(
    ("scheme", "cache", "packets"),
    [
        ("uncoded", 3, 1),
        ("centralized", 3, 120),
        ("centralized", 1.5, 180),
        ("centralized", 0, 1),
        ("centralized", 10, 1),
        ("decentralized", 3, 1000),
        ("decentralized", 0, 1),
        ("decentralized", 10, 1),
    ],
)
def test_packets_are_in_plans_and_reports(clcd, scheme, cache, packets):
    """Half a file in 10 parts and half in 45 makes 180 equal ones."""
    line = f"plan --clients 10 --files 10 --zipf 0 --cache {cache} --scheme {scheme} --json"
    assert json.loads(clcd(line).out)["packets"] == packets
    keys = {"schemes": scheme, "clients.cache_files": cache, "rounds": 1, "verify": "none"}
    assert emulator.run("textbook", keys).content["schemes"][scheme]["packets"] == packets


@pytest.mark.parametrize(
    ("levels", "sizes", "packets"),
    [([7, 3, 1], [4, 5, 6], 35), ([6, 2], [4, 5], 21), ([3, 1], [0, 5], 7), ([7], [4], 1)],
)
def test_the_level_that_cuts_finest_decides_if_it_has_files(levels, sizes, packets):
    keys = {"schemes": ["conventional", "clcd-stream", "lru"], "rounds": 2, "verify": "none"}
    keys |= {"placement.levels": levels, "placement.sizes": sizes}
    summary = emulator.run("poisson", keys).content["schemes"]
    assert [entry["packets"] for entry in summary.values()] == [packets, packets, 1]
    by_deadline = summary["clcd-stream"]
    placed = dict(zip(by_deadline["levels"], by_deadline["sizes"], strict=True))
    assert placed == {level: size for level, size in zip(levels, sizes, strict=True) if size}


@pytest.mark.parametrize(("clients", "cache", "packets"), [(6, 5, 6), (7, 4, 15)])
def test_the_group_that_cuts_finest_decides(clients, cache, packets):
    """With a cache of 4, four clients cut a file in tenths, and three in fifteenths."""
    keys = {"clients.count": clients, "clients.group_size": 4, "clients.cache_files": cache}
    keys |= {"schemes": "centralized", "rounds": 1}
    assert emulator.run("textbook", keys).summary["packets"].item() == packets


def test_caches_that_change_level_cut_files_so_that_every_level_has_whole_packets(short_pilots):
    keys = {"schemes": ["clcd-adaptive", "uncoded-adaptive"], "clients.count": 4, "rounds": 3}
    keys |= {"requests.window": "20 s"}
    assert emulator.run("poisson", keys).summary["packets"].tolist() == [12, 1]


def test_such_caches_cut_no_file_that_they_hold_whole(short_pilots):
    keys = {"schemes": "clcd-adaptive", "clients.cache_files": "100%", "rounds": 1}
    assert emulator.run("poisson", keys).summary["packets"].item() == 1


def test_a_plan_prints_its_packets(clcd):
    out = clcd("plan --clients 20 --files 20 --zipf 0 --cache 4 --scheme centralized").out
    assert "Packets:      4,845 a file" in out


def test_a_count_of_packets_that_no_integer_column_holds():
    keys = {"clients.count": 128, "schemes": "centralized", "placement.groups": None}
    table = emulator.sweep(
        "textbook", {"clients.cache_files": [0, 5]}, keys, predict_only=True, out="o"
    )
    assert table["packets"].tolist() == pytest.approx([1, 2.395e37], rel=0.001)


@pytest.mark.parametrize(
    ("keys", "load", "unit"),
    [({}, "mean_load", "round"), ({"requests.rate": 50}, "load_per_request", "request")],
)
def test_a_run_plots_load_against_packets(keys, load, unit):
    report = emulator.run("textbook", {"rounds": 2, "verify": "none"} | keys)
    (axes,) = report.figures["packets"].axes
    points = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert points == {
        name: [[row["packets"], row[load]]] for name, row in report.summary.iterrows()
    }
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("packets a file", f"load (files per {unit})")


def test_a_sweep_plots_each_point_s_load_against_its_own_packets():
    table = emulator.sweep("textbook", {"clients.cache_files": [9, 1, 2]}, predict_only=True)
    figure = emulator.sweep_figures(table)["packets"]
    points = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert list(points) == ["uncoded", "centralized"]
    assert points["centralized"] == pytest.approx(np.array([[10, 4.5], [45, 8 / 3], [10, 0.1]]))
    assert "points: predicted; labels: cache size (files)" in " ".join(
        figure.get_suptitle().split()
    )
    assert "none for decentralized" in " ".join(figure.get_suptitle().split())


def test_a_measured_sweep_plots_the_measured_load_against_packets():
    keys = {"rounds": 2, "verify": "none", "schemes": ["uncoded", "decentralized"]}
    table = emulator.sweep("textbook", {"clients.cache_files": [3]}, keys)
    figure = emulator.sweep_figures(table)["packets"]
    points = [line.get_xydata().tolist() for line in figure.axes[0].lines]
    assert points == [[row] for row in table[["packets", "mean_load"]].to_numpy().tolist()]
    assert "points: measured" in figure.get_suptitle()


def test_each_panel_of_packets_has_its_own_points():
    vary = {"clients.cache_files": [5], "clients.count": [2, 4]}
    table = emulator.sweep("textbook", vary, {"schemes": "centralized"}, predict_only=True)
    panels = emulator.sweep_figures(table)["packets"].axes
    points = np.array([axes.lines[0].get_xydata() for axes in panels])
    assert points == pytest.approx(np.array([[[2, 1 / 2]], [[6, 2 / 3]]]))
