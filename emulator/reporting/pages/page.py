"""Writes report.html, a self-contained page that suits both wide screens and phones."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from emulator.reporting.plots import style
from emulator.version import __version__


class Picture(NamedTuple):
    """Describes a plot of a page that is yet to be drawn."""

    file: str  # the name of its PNG file
    caption: str  # what to see in it
    draw: Callable[[], Figure]


class Drawn(NamedTuple):
    """Holds a plot as two PNGs in Base64, for wide screens and for phones, with its caption."""

    wide: str
    narrow: str
    caption: str


# A helper starts a job in another process. The job gets one argument, and returns PNGs.
JobStarter = Callable[[Callable[[object], list[bytes]]], Future[list[bytes]]]


def drawn(
    pictures: Sequence[Picture], folder: Path | None = None, helper: JobStarter | None = None
) -> list[Drawn]:
    """Draw each picture for wide screens and for phones, and save the wide one in any `folder`.

    If there is a `helper`, it draws the versions for phones in another process meanwhile.
    """
    for_phones, started = partial(_for_phones, pictures), None
    with suppress(BrokenExecutor):  # the helper's process has died
        started = helper(for_phones) if helper else None
    wide = [style.render(picture.draw(), "png") for picture in pictures]
    # Draw them here if the other process died, or a plug-in's placement could not be pickled.
    narrow = started.result() if started and not started.exception() else for_phones(None)
    if folder is not None:
        for picture, png in zip(pictures, wide, strict=True):
            (folder / picture.file).write_bytes(png)
    captions = (picture.caption for picture in pictures)
    return list(map(Drawn, map(_in_base64, wide), map(_in_base64, narrow), captions))


def _for_phones(pictures: Sequence[Picture], _: object) -> list[bytes]:
    """Return each picture as a narrow PNG. A `JobStarter` passes the unused argument."""
    with style.for_phones():
        return [style.render(picture.draw(), "png") for picture in pictures]


def _in_base64(png: bytes) -> str:
    return b64encode(png).decode()


def render_template(template: str, **values: object) -> str:
    """Render a template of the `templates` folder. Values are escaped, and none may be missing."""
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(version=__version__, **values)


def save_page(folder: Path, template: str, **values: object) -> None:
    """Render a template, and write it as report.html in the folder."""
    page = render_template(template, **values)
    (folder / "report.html").write_bytes(page.encode(errors="backslashreplace"))
