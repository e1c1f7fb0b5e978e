"""Gives all plots one style, and each scheme one look: a colour, a marker and a dash pattern."""

import io
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from math import log10
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from emulator.delivery.traits import Look
from emulator.reporting.plots.fitting_legend import FigureWithLegend
from emulator.reporting.saved.folder import write_atomically
from emulator.schemes import registry

# For schemes without a look of their own. The three lengths share no factor, so 140 looks differ.
_SPARE_COLOURS = ("#EE7733", "#AA4499", "#663300", "#33BBEE", "#EE3377", "#225555", "#AAAA00")
_SPARE_MARKERS = ("d", "H", "1", "8", "+")
_SPARE_DASHES = ((0, (6, 5)), (0, (2, 2)), (0, (4, 2, 1, 6)), (0, (1, 2, 3, 3)))
STEP_COLOURS = [
    "#4477AA",
    "#66CCEE",
    "#EE6677",
    "#228833",
    "#CCBB44",
    "#BBBBBB",
    "#AA3377",
    "#000000",
]
BOUND_LABEL = "lower bound for those caches"
GLOBAL_BOUND: dict[str, Any] = {
    "color": "black",
    "ls": (0, (1, 2.5)),
    "lw": 1.2,
    "zorder": 2.2,
    "label": "lower bound (any uncoded placement)",
}

_DPI = 160
_NOTEBOOK_DPI = 100
_NARROW_INCHES = 4.6
_is_narrow = ContextVar("is_narrow", default=False)
_SETTINGS_LOCK = threading.RLock()
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 5,
}
_EMBEDDED_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}


def looks(schemes: Iterable[str]) -> dict[str, Look]:
    """Return a look for each scheme of a plot: its own if that is free, and otherwise a spare."""
    spares = map(Look, cycle(_SPARE_COLOURS), cycle(_SPARE_MARKERS), cycle(_SPARE_DASHES))
    found: dict[str, Look] = {}
    for scheme in dict.fromkeys(schemes):
        own = registry.traits(scheme).look
        found[scheme] = next(spares) if own is None or own in found.values() else own
    return found


def line(look: Look) -> dict[str, Any]:
    """Return Matplotlib's options for a scheme's line.

    Dashed lines lie on top of solid ones, so that both show where they coincide.
    """
    return {"color": look.colour, "ls": look.dashes, "zorder": 2 if look.dashes == "-" else 2.1}


def setting_text(
    clients: float | None, files: float | None, cache_files: float | None, is_mean: bool = False
) -> str:
    """Write K, N and M for a caption, leaving out any that is None.

    `is_mean` says that caches differ in size, and that `cache_files` is their mean.
    """
    in_a_cache = "files a cache on average" if is_mean else "files a cache"
    parts = (("K", clients, "clients"), ("N", files, "files"), ("M", cache_files, in_a_cache))
    return ", ".join(f"{name} = {n:,.7g} {unit}" for name, n, unit in parts if n is not None)


def label(scheme: str) -> str:
    """Return a scheme's name for a legend, marked as an extension if it goes beyond the paper."""
    return f"{scheme} (extension)" if registry.traits(scheme).is_extension else scheme


def key(scheme: str, look: Look) -> Line2D:
    """Return a scheme's line as an entry for a legend."""
    return Line2D([], [], label=label(scheme), **line(look))


def legend(figure: FigureWithLegend, handles: Sequence[Artist], columns: int = 4) -> None:
    """Add a legend below the plots, with at most `columns` columns."""
    figure.add_fitting_legend(handles, columns)


def two_panels(figure: Figure) -> tuple[Axes, Axes]:
    """Add two panels to the figure: side by side, or for a phone one above the other."""
    if _is_narrow.get():
        figure.set_figheight(1.7 * figure.get_figheight())
        grid = figure.add_gridspec(2)
        upper, lower = map(figure.add_subfigure, (grid[0], grid[1]))
        return upper.subplots(), lower.subplots()
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    return left, right


def panels_that_share_rows(figure: Figure, count: int) -> list[Axes]:
    """Add `count` panels side by side with one vertical axis, or for a phone stack them."""
    if _is_narrow.get():
        figure.set_figheight(0.85 * count * figure.get_figheight())
        return list(figure.subplots(count, squeeze=False).flat)
    return list(figure.subplots(1, count, sharey=True, squeeze=False).flat)


def is_narrow() -> bool:
    """Return whether plots are being drawn for a phone, that is, within `for_phones`."""
    return _is_narrow.get()


@contextmanager
def for_phones() -> Iterator[None]:
    """Make the plots that are drawn within this block narrow enough for a phone."""
    token = _is_narrow.set(True)
    try:
        yield
    finally:
        _is_narrow.reset(token)


def packets_axis(axes: Axes) -> None:
    """Set up a logarithmic horizontal axis for the packets of a file, from 1 to 10 or more.

    Ticks are written as 1,000, or as 1e6 and so on if the axis reaches a million.
    """
    axes.set(xscale="log", xlabel="packets a file")
    low, high = axes.get_xlim()
    if high < 1e6:
        plain_log_ticks(axes.xaxis)
    else:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"1e{log10(value):.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(min(low, 0.8), max(high, 12))


def plain_log_ticks(axis: Axis) -> None:
    """Label only the major ticks of a logarithmic axis, as 1,000 rather than as a power of ten."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def _with_settings(settings: dict[Any, Any]) -> Iterator[None]:
    """Change matplotlib's settings for a while. They are global, so threads take turns."""
    with _SETTINGS_LOCK, matplotlib.rc_context(settings):
        yield


class ShownFigure(FigureWithLegend):
    """Represents a figure that a notebook shows, even if pyplot has never been imported."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, with TrueType fonts embedded as journals ask.

        If `fname` is a `PdfPages`, and not a file, the settings are left alone.
        """
        # PdfPages embeds the fonts later, by the settings of that time, and the two must agree.
        is_page = hasattr(fname, "savefig")
        with _with_settings({} if is_page else _EMBEDDED_FONTS):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG. Notebooks call this method to show it."""
        picture = io.BytesIO()
        with _with_settings(_SETTINGS):
            self.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
        return picture.getvalue()


@contextmanager
def drawing(size: tuple[float, float]) -> Iterator[FigureWithLegend]:
    """Yield a new figure of `size` inches, with the package's style in force within the block.

    Within `for_phones`, the figure gets a phone's width instead.
    """
    with _with_settings(_SETTINGS):
        if _is_narrow.get():
            size = (_NARROW_INCHES, size[1])
        yield ShownFigure(size, layout="constrained")


def render(figure: Figure, kind: str) -> bytes:
    """Return a figure as the bytes of a file of the format `kind`, such as "png" or "pdf"."""
    picture = io.BytesIO()
    with _with_settings(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if kind != "png":
            figure.savefig(picture, format=kind)
            return picture.getvalue()
        # savefig would lay the figure out and draw it twice.
        figure.set_dpi(_DPI)
        FigureCanvasAgg(figure).print_png(picture, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
    return picture.getvalue()


def save(figure: Figure, *paths: Path) -> None:
    """Save a figure atomically to each path, in the format that the path's suffix names."""
    for path in paths:
        write_atomically(path, render(figure, path.suffix[1:].lower()))
