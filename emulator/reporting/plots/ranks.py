"""Draws the plots against popularity rank: the placement, and a log's requests."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator, PercentFormatter

from emulator.arrays import Ints
from emulator.coding.placement import Placement
from emulator.reporting.plots import style

_IDS_NAMED = 5


def plot_placement(placements: Mapping[str, Placement], files: int) -> Figure:
    """Draw each scheme's cache level against rank, for a library of `files` files.

    Each band is one step of a staircase. If the placements are for different numbers of clients or
    cache types, the axis shows the share of a file in each cache instead.
    """
    with style.drawing((8, 4.2)) as figure:
        axes = figure.subplots()
        # Levels of cache types and levels of clients compare only as shares.
        is_mixed = len({placement.clients for placement in placements.values()}) > 1
        looks = style.looks(placements)
        for name, placement in placements.items():
            edges = np.array([*placement.bounds, files]) + 0.5  # between the ranks of two bands
            levels = np.array([layout.level for layout in placement.layouts[1:]])  # one a band
            levels /= placement.clients if is_mixed else 1
            used = np.diff(edges) > 0  # leave out empty bands
            edges = np.append(edges[:-1][used], edges[-1])
            axes.stairs(levels[used], edges, baseline=None, lw=2, **style.line(looks[name]))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="popularity rank", ylabel="level (clients that cache each bit)")
        top = max(layout.level for placement in placements.values() for layout in placement.layouts)
        axes.set(title="Placement", ylim=(-0.2, top + 0.5))
        if is_mixed:
            axes.yaxis.set_major_locator(MaxNLocator(5))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set(ylabel="share of the file in each cache", ylim=(-0.03, 1.05))
        if files > 5000:
            axes.set_xscale("log")
            style.plain_log_ticks(axes.xaxis)
        style.legend(figure, [style.key(name, looks[name]) for name in placements], columns=3)
    return figure


def plot_ranks(counts: Ints, ids: Sequence[str], exponent: float | None) -> Figure:
    """Draw a log's requests against rank on log axes, with the fitted Zipf `exponent` if any.

    `counts` run from the largest down, and `ids` name the first of them.
    """
    # At most 600 ranks are drawn, evenly spaced on the logarithmic axis.
    ranks = np.unique(np.geomspace(1, len(counts), 600).round().astype(int))
    with style.drawing((8, 4.6)) as figure:
        axes = figure.subplots()
        axes.loglog(ranks, counts[ranks - 1], "o", ms=3, color="#0072B2", label="log")
        if exponent is not None:
            # Scale rank ** -exponent so that it adds up to the log's requests.
            scale = counts.sum() / (np.arange(1.0, len(counts) + 1) ** -exponent).sum()
            fit = f"fitted Zipf, exponent {exponent:.2f}"
            axes.loglog(ranks, scale * ranks**-exponent, color="#D55E00", label=fit)
        lines = [f"{n}. {_drawable(name)}" for n, name in enumerate(ids[:_IDS_NAMED], start=1)]
        axes.text(0.02, 0.03, "\n".join(lines), transform=axes.transAxes, fontsize=8)
        style.plain_log_ticks(axes.xaxis)
        style.plain_log_ticks(axes.yaxis)
        axes.set(xlabel="popularity rank", ylabel="requests", title="Requests by rank")
        axes.legend(loc="upper right")
    return figure


def _drawable(name: str) -> str:
    """Shorten an id to 40 characters, and escape those that the font would draw as empty boxes."""
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    text = "".join(c if ord(c) in glyphs else ascii(c)[1:-1] for c in name)
    return text if len(text) <= 40 else text[:39] + "…"
