"""saving.png and waiting.png."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from emulator.reporting.plots import style
from emulator.reporting.quantities import size_text, time_text


def plot_saving(content: Mapping[str, Any]) -> Figure:
    schemes = content["schemes"]
    with style.drawing((8, 3.2)) as figure:
        axes = figure.subplots()
        for row, (name, entry) in enumerate(schemes.items()):
            share = 1 - entry["saving"]
            axes.barh(row, share, 0.62, color=style.look(name).colour)
            text = size_text(entry["bytes_sent"])
            axes.annotate(text, (share, row), (5, 0), textcoords="offset points", va="center")
        names = [name + "\n(recommended)" * (name == content["recommended"]) for name in schemes]
        axes.set_yticks(range(len(schemes)), names)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.margins(x=0.3)
        axes.set(xlabel="bytes sent, as a share of lru's", title="Load on the link")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    return figure


def plot_waiting(content: Mapping[str, Any]) -> Figure:
    waits, coded, plain = content["waits"], content["best_coded"], content["best_plain"]
    with style.drawing((8, 4)) as figure:
        axes, (colour, marker, dashes) = figure.subplots(), style.look(coded)
        places, savings = range(len(waits)), [wait["saving"] for wait in waits]
        axes.plot(places, savings, color=colour, marker=marker, ls=dashes)
        for place, saving in zip(places, savings, strict=True):
            axes.annotate(
                f"{saving:z.0%}", (place, saving), (0, 7), textcoords="offset points", ha="center"
            )
        colour, _, dashes = style.look(plain)
        axes.axhline(content["schemes"][plain]["saving"], color=colour, ls=dashes)
        is_yours = [wait["wait_s"] == content["run"]["window_s"] for wait in waits]
        labels = [
            time_text(w["wait_s"]) + "\n(yours)" * own
            for w, own in zip(waits, is_yours, strict=True)
        ]
        axes.set_xticks(places, labels)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        low, high = min(0, *savings), max(0.05, *savings, content["schemes"][plain]["saving"])
        axes.set(
            xlabel="longest wait for partners",
            ylabel="saving against lru",
            title="What waiting buys",
        )
        axes.set(xlim=(-0.4, len(waits) - 0.6), ylim=(low - 0.03 * high, 1.15 * high))
        style.legend(figure, [style.key(coded), style.key(plain, False)])
    return figure
