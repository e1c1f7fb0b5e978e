"""report.html: one page that needs no other file, for a desk or a phone."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from emulator.reporting import wording
from emulator.reporting.plots import style


class Picture(NamedTuple):
    file: str
    caption: str  # what to see in it
    draw: Callable[[], Figure]


class Opening(NamedTuple):
    """What a page says first."""

    result: str
    checks: str = ""
    warnings: Sequence[str] = ()


def write_page(
    folder: Path,
    name: str,
    opening: Opening,
    content: Mapping[str, Any],
    tables: Sequence[wording.TextTable],
    pictures: Sequence[Picture],
    scenario_toml: str,
) -> None:
    """Also saves each picture. The page has a second, narrow drawing of it."""
    figures = []
    for file, caption, draw in pictures:
        with style.for_phones():
            narrow = b64encode(style.render(draw(), "png")).decode()
        style.save(draw(), folder / file)
        figures.append((b64encode((folder / file).read_bytes()).decode(), narrow, caption))
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = templates.get_template("page.html").render(
        name=name,
        headline=wording.headline(content),
        opening=opening,
        tables=tables,
        content=content,
        figures=figures,
        scenario=scenario_toml,
    )
    (folder / "report.html").write_bytes(page.encode(errors="backslashreplace"))
