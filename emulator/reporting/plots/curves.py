"""Sweeps: predictions as lines, and measurements as points with intervals."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emulator.reporting.plots import style

_MOST_PANELS = 16


class Quantity(NamedTuple):
    """The columns that hold one axis. Any may be missing from the table."""

    label: str
    measured: str
    interval: str = ""
    predicted: str = ""
    bound: str = ""
    unit: float = 1.0


class Grid(NamedTuple):
    """A table with the columns `scheme`, `x` (a number or text) and `panel` (a title)."""

    table: pd.DataFrame
    x_label: str


def plot_curves(paths: Sequence[Path], grid: Grid, quantity: Quantity) -> None:
    table = grid.table
    bounded = _scheme_to_bound(table, quantity)
    with style.drawing(_size(table), *paths) as figure:
        for axes, rows in _panels(figure, table):
            for scheme, part in rows.groupby("scheme", sort=False):
                _draw(axes, scheme, part, quantity, scheme == bounded)
            axes.set(xlabel=grid.x_label, ylabel=quantity.label)
            _scale_x(axes, table["x"])
        handles: list[Artist] = [style.key(name) for name in table["scheme"].unique()]
        if bounded:
            text = f"lower bound ({bounded}'s placement, distinct requests)"
            if _has(table[table["scheme"] == bounded], "floor_per_request"):
                text = f"floor of {bounded}'s placement"
            handles.append(Line2D([], [], color="black", ls=":", lw=1.2, label=text))
        parts = ["lines: predicted"] * _has(table, quantity.predicted)
        parts += ["points: measured, with 95% intervals"] * _has(table, quantity.measured)
        style.legend(figure, handles, columns=2 if table["panel"].nunique() == 1 else 3)
        _caption(figure, table, parts)


def plot_tradeoff(path: Path, grid: Grid, latency: Quantity, load: Quantity) -> None:
    """Load against latency, one point for each value of the varied key."""
    table = grid.table
    with style.drawing(_size(table), path) as figure:
        for axes, rows in _panels(figure, table):
            for index, (scheme, part) in enumerate(rows.groupby("scheme", sort=False)):
                colour, marker, dashes = style.look(scheme)
                x, y = part[latency.measured] / latency.unit, part[load.measured]
                errors: dict[str, Any] = {"xerr": _error(part, latency), "yerr": _error(part, load)}
                axes.errorbar(
                    x, y, color=colour, marker=marker, ls=dashes, elinewidth=0.8, **errors
                )
                for text, left, up in zip(part["x_text"], x, y, strict=True) if index == 0 else ():
                    axes.annotate(text, (left, up), (5, 5), textcoords="offset points", fontsize=8)
            axes.set(xlabel=latency.label, ylabel=load.label)
            axes.margins(x=0.08)
        style.legend(figure, [style.key(name) for name in table["scheme"].unique()], columns=3)
        _caption(figure, table, [f"labels: {grid.x_label}", "bars: 95% intervals"])


def _caption(figure: Figure, table: pd.DataFrame, parts: list[str]) -> None:
    panels = table["panel"].nunique()
    left_out = [f"the first {_MOST_PANELS} of {panels} panels"] * (panels > _MOST_PANELS)
    figure.suptitle("; ".join(parts + left_out), fontsize=9, color="#444444")


def _draw(axes: Axes, scheme: str, rows: pd.DataFrame, quantity: Quantity, bounded: bool) -> None:
    colour, marker, dashes = style.look(scheme)
    if rows["x"].dtype.kind in "if":
        rows = rows.sort_values("x")
    x, is_predicted = rows["x"], _has(rows, quantity.predicted)
    if is_predicted:
        lone = marker if len(rows) == 1 else ""
        axes.plot(
            x, rows[quantity.predicted], color=colour, ls=dashes, lw=1.4, marker=lone, mfc="none"
        )
    if bounded:
        axes.plot(x, rows[quantity.bound], color="black", ls=":", lw=1.2)
    if _has(rows, quantity.measured):
        y, error = rows[quantity.measured] / quantity.unit, _error(rows, quantity)
        joined = "" if is_predicted else dashes
        axes.errorbar(x, y, error, color=colour, marker=marker, ms=4, ls=joined, lw=1, capsize=2)


def _scheme_to_bound(table: pd.DataFrame, quantity: Quantity) -> str | None:
    """Each placement has its own bound. Only the one that gets lowest is drawn, for clarity."""
    if not _has(table, quantity.bound):
        return None
    bounds = table[quantity.bound].astype(float).groupby(table["scheme"]).agg(["min", "mean"])
    return str(bounds.sort_values(["min", "mean"]).index[0])


def _error(rows: pd.DataFrame, quantity: Quantity) -> "pd.Series | None":
    if not _has(rows, f"{quantity.interval}_low"):
        return None
    width = rows[f"{quantity.interval}_high"] - rows[f"{quantity.interval}_low"]
    return width.astype(float).fillna(0) / 2 / quantity.unit


def _has(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[column].notna().any())


def _shape(table: pd.DataFrame) -> tuple[int, int]:
    count = min(table["panel"].nunique(), _MOST_PANELS)
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3 if count < 7 or count == 9 else 4
    return -(-count // columns), columns


def _size(table: pd.DataFrame) -> tuple[float, float]:
    rows, columns = _shape(table)
    return (7.5, 5.2) if columns == 1 else (min(4.8 * columns, 14), 1.2 + 3.2 * rows)


def _panels(figure: Figure, table: pd.DataFrame) -> list[tuple[Axes, pd.DataFrame]]:
    panels: list[tuple[Axes, pd.DataFrame]] = []
    groups = list(table.groupby("panel", sort=False))[:_MOST_PANELS]
    for number, (title, rows) in enumerate(groups, start=1):
        axes = figure.add_subplot(*_shape(table), number, sharey=panels[0][0] if panels else None)
        axes.set_title(title)
        panels.append((axes, rows))
    return panels


def _scale_x(axes: Axes, x: pd.Series) -> None:
    if x.dtype.kind in "if" and x.min() > 0 and np.median(x.unique()) < x.max() / 8:
        axes.set_xscale("log")
        style.plain_log_ticks(axes.xaxis)
    elif x.dtype.kind in "if" and (x % 1 == 0).all():
        axes.locator_params(axis="x", integer=True)
