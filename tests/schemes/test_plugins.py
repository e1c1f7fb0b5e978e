import re

import pytest

import emulator
from emulator.schemes.registry import BUILT_IN, find
from tests.helpers import ROOT


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.long
def test_the_tutorials_commands_work(clcd, tutorial):
    page = (ROOT / "docs" / "guides" / "add-a-scheme.md").read_text(encoding="utf-8")
    results = [clcd(line) for line in re.findall(r"^clcd (.*)", page, re.MULTILINE)]
    assert [result.status for result in results] == [0] * 6
    assert "passes all 1,296 demands" in results[3].out
    assert emulator.load_report("reports/zipf").summary["mean_load"]["pairs"] == 3


@pytest.mark.parametrize("name", BUILT_IN)
def test_check_passes_every_built_in_scheme(clcd, name):
    every = clcd(f"check {name} --clients 3 --files 4 --cache 3/2")
    sample = clcd(f"check {name} --clients 6 --files 30 --cache 7 --demands 60 --merge-repeats")
    assert (every.status, sample.status) == (0, 0)
    assert "all 125 demands" in every.out


@pytest.mark.parametrize("size", ["", "--clients 7 --files 50"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[packet] for", "[[packet, 0] for", "overfills the cache of client 2"),
        (
            "clients, messages)",
            "clients, messages[1:])",
            r"1(,0)+: client 1 lacks packet 1 of file 1",
        ),
        (", clients) + uncached", ", clients)", r"carry 1 files, but the formula predicts 0"),
    ],
)
def test_check_catches_broken_schemes(clcd, tutorial, old, new, message, size):
    edit(tutorial, old, new)
    result = clcd(f"check my_scheme.py:Pairs --cache 1 {size}")
    assert result.status == 1
    assert re.search(message, result.err)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("from math import comb", "import no_such_module", 3),
        ('name = "pairs"', "name = = 1", 9),
        ("messages = []", "messages = 1 / 0", 21),
        ("[second - 1]", "[second]", 31),
        ("return Placement([(self.cached, layout)])", "return layout", 11),
    ],
)
def test_a_failing_plug_in_is_named_with_its_line(clcd, tutorial, old, new, line):
    edit(tutorial, old, new)
    result = clcd("check my_scheme.py:Pairs")
    assert result.status == 2
    assert f"my_scheme.py, line {line}" in result.err


def test_a_package_offers_a_scheme_through_an_entry_point(tutorial, tmp_path, monkeypatch):
    info = tmp_path / "pairs-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: pairs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[clcd.schemes]\nin-pairs = my_scheme:Pairs\n")
    monkeypatch.syspath_prepend(tmp_path)
    report = emulator.run("zipf", {"schemes": ["in-pairs"], "rounds": 3})
    assert report.rounds["load"].tolist() == [3, 3, 3]


def test_a_class_without_a_formula_has_no_prediction_and_serves_unseen_content(tutorial):
    edit(tutorial, "def rate", "def unused")
    changes = {
        "schemes": ["uncoded"],
        "library.files": 20,
        "library.file_size": 700,
        "requests.limit": 99,
    }
    report = emulator.run("replay", changes, extra_schemes=[find("my_scheme.py:Pairs")])
    rounds = report.rounds.query("scheme == 'pairs'")
    assert rounds["predicted_load"].isna().all()
    assert rounds["verified"].any()
    assert report.requests["rank"].max() > 20
    assert report.content["schemes"]["pairs"]["predicted_rate"] is None


@pytest.mark.parametrize(
    ("files", "notes"), [(4, []), (1, ["fills only 25% of the fullest cache."])]
)
def test_the_note_on_unused_room_goes_by_the_fullest_cache(files, notes):
    class FirstEmpty(emulator.Scheme):
        def place(self):
            return emulator.Placement([(files, emulator.Layout(1, [[], [0], [0]]))])

        def schedule(self, demand):
            raise AssertionError("a plan builds no schedule")

    plan = emulator.plan(clients=3, files=8, cache=4, zipf=0, scheme=FirstEmpty)
    assert plan.notes == [f"FirstEmpty {note}" for note in notes]
