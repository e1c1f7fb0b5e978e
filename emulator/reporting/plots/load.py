"""Draws load.png and packets.png."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from emulator.delivery.traits import Look
from emulator.metrics.summary import Summary, load_keys
from emulator.reporting.plots import style

Points = Mapping[str, Mapping[float, float]]  # by scheme: measured loads, by predicted load

_PREDICTED: dict[str, Any] = {"marker": "D", "mfc": "white", "mec": "black", "ls": "", "ms": 6}
_BOUND: dict[str, Any] = {"marker": "^", "mfc": "black", "mec": "white", "ls": "", "ms": 8}


def plot_load(summary: Summary, points: Points) -> Figure:
    """Draw each scheme's mean load and, if there are `points`, its rounds against predictions.

    `points` maps each scheme to the measured loads of some rounds, keyed by their predicted loads.
    """
    has_points = any(points.values())
    with style.drawing((10, max(3.9, 1.7 + 0.4 * len(summary.schemes)))) as figure:
        means, rounds = style.two_panels(figure) if has_points else (figure.subplots(), None)
        looks = style.looks(summary.schemes)
        _draw_means(means, summary, looks)
        if rounds is not None:
            _draw_rounds(rounds, points, looks)
        handles = _legend_entries(summary)
        if summary.global_lower_bound is not None:
            handles.append(means.axvline(summary.global_lower_bound, **style.GLOBAL_BOUND))
        style.legend(figure, handles)
        _caption(figure, summary)
    return figure


def plot_packets(summary: Summary) -> Figure:
    """Draw each scheme's mean load against the number of packets into which it cuts a file."""
    unit, *_ = load_keys(summary.run.arrivals)
    with style.drawing((10, 3.9)) as figure:
        axes, keys = figure.subplots(), []
        looks = style.looks(summary.schemes)
        for name, load in summary.loads().items():
            colour, marker, _ = looks[name]
            point = float(summary.schemes[name].packets or 1), load.measured
            look: dict[str, Any] = {"color": colour, "mfc": "none", "ms": 9, "mew": 1.6}
            keys += axes.plot(*point, marker, label=style.label(name), **look)
        style.packets_axis(axes)
        axes.set(ylabel=f"load ({unit})", title="Load against packets")
        axes.margins(0.1)
        style.legend(figure, keys)
        _caption(figure, summary)
    return figure


def _caption(figure: Figure, summary: Summary) -> None:
    """Title the figure with K, N and M. M is left out if files differ in size."""
    run = summary.run
    cache_files = None if run.sizes_differ else run.cache_files
    text = style.setting_text(run.clients, run.files, cache_files, bool(run.cache_sizes))
    figure.suptitle(text, fontsize=9, color="#444444")


def _legend_entries(summary: Summary) -> list[Artist]:
    """Return the legend's entries for those kinds of mark that the panel of means has."""
    loads = summary.loads().values()
    has_interval = any(load.interval is not None for load in loads)
    measured = "measured, with its 95% interval" if has_interval else "measured"
    keys: list[Artist] = [Patch(color="#999999", label=measured)]
    if any(load.predicted is not None for load in loads):
        keys.append(Line2D([], [], label="predicted", **_PREDICTED))
    if any(load.bound is not None for load in loads):
        keys.append(Line2D([], [], label=style.BOUND_LABEL, **_BOUND))
    return keys


def _draw_means(axes: Axes, summary: Summary, looks: Mapping[str, Look]) -> None:
    """Draw a bar for each scheme's mean load, with its interval, prediction and bound."""
    unit, *_ = load_keys(summary.run.arrivals)
    schemes = summary.loads()
    for row, (name, (predicted, mean, interval, bound)) in enumerate(schemes.items()):
        low, high = interval or (mean, mean)
        axes.barh(row, mean, 0.62, color=looks[name].colour)
        axes.errorbar(mean, row, xerr=(high - low) / 2, color="black", capsize=5, lw=1)
        if predicted is not None:
            axes.plot(predicted, row, **_PREDICTED)
        if bound is not None:
            axes.plot(bound, row + 0.33, **_BOUND)
        place = (max(high, predicted or 0, bound or 0), row)
        axes.annotate(f"{mean:.3f}", place, (8, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(schemes)), [style.label(name) for name in schemes])
    axes.margins(x=0.14)
    axes.set(xlabel=f"load ({unit})", title="Mean load", xlim=(0, None))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _draw_rounds(axes: Axes, points: Points, looks: Mapping[str, Look]) -> None:
    """Draw single rounds' measured loads against their predictions, with the diagonal.

    A round on the diagonal was as predicted. `points` has each scheme's measured loads, keyed by
    the predicted ones.
    """
    handles = []
    for name, loads in points.items():
        if loads:
            colour, marker, _ = looks[name]
            handles += axes.plot(
                list(loads), list(loads.values()), marker, color=colour, mfc="none", label=name
            )
    top = max(max(loads, default=0) for loads in points.values()) * 1.05 or 1
    axes.plot([0, top], [0, top], color="black", lw=0.7, zorder=1)
    axes.set(xlabel="predicted load (files)", ylabel="measured load (files)")
    axes.set_title("Round by round")
    axes.legend(handles, [str(line.get_label()) for line in handles], loc="upper left")
