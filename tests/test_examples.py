"""Every example runs: those of the manual, of the tutorial, of the help and of the docstrings."""

import doctest
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import emulator
from emulator.scenario.files import bundled
from tests.helpers import ROOT, mostly_long
from tests.manual import COMMANDS, NOTEBOOK, PAGES, text_of

BLOCK = re.compile(r"(?:Save it as `(\S+)`:\s*)?^( *)```(\w+)\n(.*?)^\2```", re.M | re.S)
CLUSTER_IN_THE_MANUAL = "tcp://127.0.0.1:8786"
PUBLIC = sorted(set(emulator.__all__) - {"__version__"})
PUBLIC_FUNCTIONS = [name for name in PUBLIC if name.islower()]
# The Python blocks of CONTRIBUTING.md are excerpts of the source.
WITH_EXAMPLES = [
    path for path in PAGES if path.name != "CONTRIBUTING.md" and BLOCK.search(text_of(path))
]


def commands_in(text):
    lines = re.findall(r"^ *clcd (.*)", text, re.M)
    return [line for line in lines if "movietweetings" not in line]  # it is not bundled


def run_command(clcd, line):
    words, _, saved_as = line.partition(" > ")
    result = clcd(words)
    assert result.status == 0, f"clcd {line}\n{result.err}"
    if saved_as:
        Path(saved_as).write_text(result.out, encoding="utf-8")
    return result.out


@pytest.mark.long
@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_examples_of_a_page_run_in_order(clcd, path, request):
    text, output = text_of(path), ""
    if CLUSTER_IN_THE_MANUAL in text:
        address, _ = request.getfixturevalue("cluster")
        text = text.replace(CLUSTER_IN_THE_MANUAL, address)
    for block in BLOCK.finditer(text):
        saved_as, _, language, code = block.groups()
        assert language in ("python", "toml", "sh", "text")
        if saved_as:
            Path(saved_as).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "toml" and "library" in (scenario := tomllib.loads(code)):
            assert emulator.run(scenario, {"rounds": 2}).content["run"]["clients"] == 7
        elif language == "sh":
            for line in commands_in(code):
                output = run_command(clcd, line)
        elif text[: block.start()].endswith("```\n\n"):  # it quotes the command before it
            assert " ".join(code.split()) in " ".join(output.split())


@pytest.mark.long
def test_the_guides_scheme_can_be_passed_as_a_class(tutorial):
    names = {"emulator": emulator}
    exec(tutorial.read_text(), names)
    guide = text_of(ROOT / "docs" / "guides" / "add-a-scheme.md")
    report = eval(re.search(r"`(emulator\.run\(.*?)`", guide)[1], names)
    assert report.summary["rounds_predicted"]["pairs"] == 1000


def runs_named_in_sentences():
    named = (re.findall(r"`clcd run ([\w-]+)`", text_of(path)) for path in PAGES)
    return sorted({name for names in named for name in names})


@pytest.mark.long
@pytest.mark.parametrize("scenario", runs_named_in_sentences())
def test_a_run_that_a_sentence_names(clcd, scenario):
    assert scenario in bundled()
    run_command(clcd, f"run {scenario}")


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"reproduce"}))  # the manual runs that one
def test_the_examples_in_a_commands_help(clcd, name):
    lines = commands_in(clcd(f"{name} --help").out)
    assert lines
    for line in lines:
        run_command(clcd, line)


@pytest.mark.long
def test_the_tutorial_shows_what_its_text_says():
    import nbformat
    from nbclient import NotebookClient

    notebook = NotebookClient(nbformat.read(NOTEBOOK, as_version=4), timeout=300).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    shown = [each["data"] for each in outputs if each["output_type"] == "execute_result"]
    texts = [each["text/plain"] for each in shown]
    assert texts[0] == "1.0"
    assert "A2 ⊕ B1" in texts[1]
    assert re.search(r"4\.0 +1 +158 +158.*\n.*1\.0 +159 +926 +768", texts[3])
    assert "image/png" in shown[5]
    assert Path("load.png").read_bytes().startswith(b"\x89PNG")
    assert texts[6] == "9"
    assert re.search(r"halves +0\.500", texts[7])
    assert re.search(r"oding +0\.3\d+ .* True", texts[8])


@pytest.mark.parametrize("name", PUBLIC_FUNCTIONS)
def test_a_public_function_says_what_it_takes_returns_and_raises(name):
    function = getattr(emulator, name)
    text = inspect.getdoc(function)
    assert re.findall(r"^(\w+):$", text, re.M) == ["Args", "Returns", "Raises", "Example"]
    described = re.findall(r"^    (\w+):", text.partition("Returns:")[0], re.M)
    assert set(described) == set(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", mostly_long(PUBLIC, quick=["plan", "Schedule"]))
def test_the_examples_in_a_public_docstring(name):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(getattr(emulator, name))]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
