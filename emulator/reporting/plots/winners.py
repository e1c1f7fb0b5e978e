"""Draws a map of the best scheme over cache size and Zipf exponent."""

import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emulator.reporting.plots import style

_OPACITY = 0.45  # so that black numbers can be read on every colour


def plot_winners(table: pd.DataFrame) -> Figure:
    """Draw a cell for each cache size and exponent, in the colour of the best scheme there.

    The number in a cell is the percentage by which that scheme's load exceeds the global bound.
    """
    cells = table.pivot(index="zipf", columns="cache_files")
    names, gaps = cells["winner"].to_numpy(), cells["above_bound"].to_numpy()
    looks = style.looks(table["winner"].value_counts().index)
    colours = {name: to_rgba(look.colour, _OPACITY) for name, look in looks.items()}
    clients, files = table["clients"].iloc[0], table["files"].iloc[0]
    with style.drawing((7.5, 4.8)) as figure:
        axes = figure.subplots()
        picture = [[colours[name] for name in row] for row in names]
        axes.pcolormesh(range(len(names[0])), range(len(names)), picture, ec="white", lw=0.8)
        for y, row in enumerate(gaps):
            for x, gap in enumerate(row):
                axes.text(x, y, f"{max(0.0, 100 * gap):.1f}", ha="center", va="center")
        shares = [f"{100 * cache / files:.0f}" for cache in cells["winner"].columns]
        axes.set_xticks(range(len(shares)), shares)
        axes.set_yticks(range(len(names)), [f"{zipf:g}" for zipf in cells.index])
        axes.set(xlabel="cache size (% of the library)", ylabel="Zipf exponent")
        axes.grid(visible=False)
        keys = [Patch(color=colour, label=style.label(name)) for name, colour in colours.items()]
        style.legend(figure, keys, columns=3)
        caption = (
            f"{style.setting_text(clients, files, None)}; colours: the scheme with the least "
            "predicted load; figures: how far that is above the global bound (%)"
        )
        figure.suptitle(caption, color="#444444")
        figure.fit_texts()
    return figure
