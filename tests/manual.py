"""The pages of the manual, for the tests that read them."""

import json

from emulator.commands import app
from tests.helpers import ROOT

NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "benchmarks/README.md")),
    NOTEBOOK,
    *sorted(ROOT.glob("docs/*/*.md")),
]
COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def text_of(path):
    """The Markdown of a page, or of the text cells of a notebook."""
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n\n".join("".join(cell["source"]) for cell in cells)
