"""The manual agrees with the code. tests/test_examples.py runs its examples."""

import json
import re
from textwrap import indent

import pytest

import emulator
from emulator.scenario.model import KEYS
from emulator.schemes.registry import BUILT_IN, BY_DEADLINE
from tests.helpers import ROOT
from tests.manual import NOTEBOOK, PAGES, text_of

CONTRIBUTING = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def page(name):
    return text_of(ROOT / "docs" / "reference" / name)


def test_the_loops_in_the_map_of_the_code_are_those_of_the_code():
    loops = re.findall(r"```python\n(.*?)```", CONTRIBUTING, re.DOTALL)
    for loop, name in zip(loops, ("client", "server", "link"), strict=True):
        assert indent(loop, 8 * " ") in (ROOT / "emulator" / "network" / f"{name}.py").read_text()


def test_the_map_names_files_that_exist():
    named = set(re.findall(r"`([\w/-]+(?:\.py|/))`", CONTRIBUTING)) - {"build/site/"}
    folders = [ROOT, *(path.parent for path in ROOT.glob("emulator/**/__init__.py"))]
    assert len(named) > 50
    assert [name for name in named if not any((each / name).exists() for each in folders)] == []


def test_the_tutorial_is_saved_without_outputs():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert {(len(c["outputs"]), c["execution_count"]) for c in cells if "outputs" in c} == {
        (0, None)
    }


def test_every_key_column_and_public_name_is_documented():
    report = emulator.run("example1")
    expected = {
        "scenarios.md": [key.rpartition(".")[2] for key in KEYS],
        "reports.md": [*report.rounds, *report.requests, *report.content["schemes"]["clcd"]],
        "python.md": set(emulator.__all__) - {"__version__"},
    }
    for name, words in expected.items():
        assert [word for word in words if not re.search(f"`{word}[`(]", page(name))] == []


def test_every_scheme_has_a_row_in_a_table():
    tables = page("schemes.md").partition("## Repeated requests")[0]
    first_cells = "".join(re.findall(r"^\|([^|]*)", tables, re.MULTILINE))
    assert set(re.findall("`(.*?)`", first_cells)) == set(BUILT_IN | BY_DEADLINE)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(path)):
        target = path.parent / file if file else path
        assert target.is_file()
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
