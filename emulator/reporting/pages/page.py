"""report.html: one page that needs no other file, for a desk or a phone."""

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
    file: str
    caption: str  # what to see in it
    draw: Callable[[], Figure]


class Drawn(NamedTuple):
    """Two PNGs, in Base64."""

    wide: str
    narrow: str
    caption: str


# Starts a job in another process.
Helper = Callable[[Callable[[object], list[bytes]]], Future[list[bytes]]]


def drawn(
    pictures: Sequence[Picture], folder: Path | None = None, helper: Helper | None = None
) -> list[Drawn]:
    """Draw each picture for a desk and for a phone. The first is also saved in the folder."""
    for_phones, started = partial(_for_phones, pictures), None
    with suppress(BrokenExecutor):
        started = helper(for_phones) if helper else None
    wide = [style.render(picture.draw(), "png") for picture in pictures]
    # The helper may have died, or a plug-in's placement may be unable to travel.
    narrow = started.result() if started and not started.exception() else for_phones(None)
    if folder is not None:
        for picture, png in zip(pictures, wide, strict=True):
            (folder / picture.file).write_bytes(png)
    captions = (picture.caption for picture in pictures)
    return list(map(Drawn, map(_in_base64, wide), map(_in_base64, narrow), captions))


def _for_phones(pictures: Sequence[Picture], _: object) -> list[bytes]:
    with style.for_phones():
        return [style.render(picture.draw(), "png") for picture in pictures]


def _in_base64(png: bytes) -> str:
    return b64encode(png).decode()


def fill_in(template: str, **values: object) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(version=__version__, **values)


def save_page(folder: Path, template: str, **values: object) -> None:
    page = fill_in(template, **values)
    (folder / "report.html").write_bytes(page.encode(errors="backslashreplace"))
