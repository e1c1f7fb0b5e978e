import re

import emulator
from tests.helpers import ROOT

LAYERS = [
    *("commands", "studies", "experiment", "scenario", "reporting", "network", "schemes"),
    *("delivery", "readers", "workload", "theory", "coding"),
]


def imported_by(layer):
    text = "".join(p.read_text("utf-8") for p in (ROOT / "emulator" / layer).rglob("*.py"))
    return set(re.findall(r"from emulator\.([\w.]+) import", text))


def test_a_folder_imports_only_folders_below_it():
    for depth, layer in enumerate(LAYERS):
        assert not {name.split(".")[0] for name in imported_by(layer)} & set(LAYERS[:depth])


def test_theory_knows_no_schedule_and_the_network_no_formula():
    assert not imported_by("theory") & {"coding.schedule", "coding.framing"}
    assert not any(name.startswith("theory") for name in imported_by("network"))


def test_every_public_name_exists():
    assert all(getattr(emulator, name) for name in emulator.__all__)
