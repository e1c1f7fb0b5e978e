import re
from textwrap import indent

import pytest

import emulator
from emulator.scenario.model import KEYS
from emulator.schemes.registry import BUILT_IN, BY_DEADLINE
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "benchmarks" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_python_page_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("python.md"), re.DOTALL)[1], names)
    assert len(names["report"].rounds) == 400
    assert len(names["table"]) == 6


def test_the_loops_of_the_model_are_those_of_the_code():
    loops = re.findall(r"```python\n(.*?)```", page("model.md"), re.DOTALL)
    for loop, name in zip(loops, ("client", "server", "link"), strict=True):
        assert indent(loop, 8 * " ") in (ROOT / "emulator" / "network" / f"{name}.py").read_text()


def test_every_key_scheme_column_and_public_name_is_documented():
    report = emulator.run("example1")
    expected = {
        "scenarios.md": [key.rpartition(".")[2] for key in KEYS],
        "schemes.md": BUILT_IN | BY_DEADLINE,
        "reports.md": [*report.rounds, *report.requests, *report.content["schemes"]["clcd"]],
        "python.md": set(emulator.__all__) - {"__version__"},
    }
    for name, words in expected.items():
        assert [word for word in words if not re.search(f"`{word}[`(]", page(name))] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.is_file()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
