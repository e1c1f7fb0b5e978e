"""Draws the plots of sweeps, with predictions as lines and measurements as points.

A table has a row for each point and scheme, and its column `panel` says in which subplot that row
is drawn. A *stand-in* is a column that replaces a predicted mean where no formula gives one: a mean
over sampled demands, or the limit for very many packets.
"""

from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emulator.delivery.traits import Look
from emulator.metrics.summary import load_keys
from emulator.reporting.plots import style
from emulator.reporting.plots.fitting_legend import FigureWithLegend

_MOST_PANELS = 16
_SETTING_COLUMNS = ("clients", "files", "cache_files")
_MEAN_LATENCY = "latency_mean_s"
_MOST_MARKS = 8  # on a predicted line
_MOST_LABELS = 12  # on a curve
_LABEL_HEIGHT = 0.035  # as a share of the axis
_LONE_POINT = {"ls": "", "ms": 9, "mew": 1.4}
# The columns that stand in for a mean that no formula gives, and what the legend then adds.
_STAND_INS = {"sampled_rate": " (sampled)", "limit_rate": " (line: as packets grow)"}
# Curves that belong to no scheme. The pale, wide ones lie under all others, and show beside them.
_REFERENCES: dict[str, dict[str, Any]] = {
    "global_lower_bound": style.GLOBAL_BOUND,
    "plain_peak_load": {
        "label": "no coding, the same share of every file",
        "color": "#F3DFA8",
        "lw": 7,
        "zorder": 1.8,
    },
    "peak_lower_bound": {
        "label": "lower bound (any scheme)",
        "color": "#BCD9EE",
        "lw": 4.5,
        "zorder": 1.9,
    },
    "cut_set_bound": style.GLOBAL_BOUND | {"label": "cut-set bound (any scheme)"},
}


class Quantity(NamedTuple):
    """Names the columns that hold the values of one axis. Any may be missing from the table."""

    label: str
    measured: str
    interval: str = ""  # the columns are this name with _low and _high
    predicted: str = ""
    bound: str = ""
    unit: float = 1.0  # measured values are divided by this
    references: tuple[str, ...] = ()  # curves that belong to no scheme; they replace `bound`


class Grid(NamedTuple):
    """Holds the table of a sweep to plot, with a row for each point and scheme.

    Besides the metrics, the table has the columns `scheme`, `x` (a number or text), `x_text` (a
    point's label, where points are labelled) and `panel` (a title).
    """

    table: pd.DataFrame
    x_label: str  # empty for a single run, whose table needs no `x`


class _Label(NamedTuple):
    """Holds the text to write beside a point, and that point's place in data coordinates."""

    text: str
    x: float
    y: float


def load_quantity(arrivals: str) -> Quantity:
    """Return the axis for load: per round in lockstep, and otherwise per request."""
    unit, predicted, measured, interval, bound = load_keys(arrivals)
    load = Quantity(f"load ({unit})", measured, interval, predicted, bound)
    return load._replace(references=("global_lower_bound",))


def latency_quantity(unit: tuple[str, float], name: str = "latency") -> Quantity:
    """Return the axis for mean latency. `unit` is a unit's name and its length in seconds."""
    unit_name, seconds = unit
    return Quantity(f"mean {name} ({unit_name})", _MEAN_LATENCY, "latency_ci95", unit=seconds)


def plot_curves(grid: Grid, quantity: Quantity) -> Figure:
    """Draw a quantity against `x`, with a curve for each scheme in each panel, and any bounds.

    The bounds are the quantity's `references` if the table has any, and otherwise the lowest of the
    schemes' own. The caption says what lines and points mean, and which schemes have no curve.
    """
    table, left_out = grid.table, schemes_without_curve(grid.table, quantity)
    by_scheme = table.groupby("scheme", sort=False)
    schemes = {name: rows for name, rows in by_scheme if name not in left_out}
    looks = style.looks(table["scheme"])
    with style.drawing(_figure_size(table)) as figure:
        # The legend's entries go by scheme. Bounds get keys that no scheme can have.
        handles: dict[str, Artist] = {}
        for axes, rows in _panels(figure, table):
            for place, name in enumerate(schemes):
                own = rows[rows["scheme"] == name]
                marked = _marked_points(len(own), place, len(schemes))
                handles[name] = _draw_scheme(
                    axes, name, own, quantity, _line_style(looks[name]), marked
                )
            references = [column for column in quantity.references if _has_values(table, column)]
            for column in references:
                handles[f" {column}"] = _draw_reference(axes, rows, column)
            if not references and (bound := _draw_bound(axes, rows, table, quantity)):
                handles[""] = bound
            axes.set(xlabel=grid.x_label, ylabel=quantity.label)
            _scale_x(axes, table["x"])
        has_full_line = [_is_predicted(rows, quantity) for rows in schemes.values()]
        captions = []
        if any(has_full_line) and table["x"].nunique() > 1:
            caveat = "" if all(has_full_line) else ", where they can be"
            captions.append(f"lines: predicted{caveat}")
        if _has_values(table, quantity.measured):
            intervals = ", with 95% intervals" if _has_bars(table, quantity) else ""
            captions.append(f"points: measured{intervals}")
        if quantity.measured == _MEAN_LATENCY:
            captions += _order_text(table)
        if left_out:
            captions.append(f"no curve for {', '.join(left_out)}")
        if handles:
            style.legend(figure, list(handles.values()), 2 if table["panel"].nunique() == 1 else 3)
        _caption(figure, table, captions)
    return figure


def plot_tradeoff(grid: Grid, latency: Quantity, load: Quantity) -> Figure:
    """Draw load against latency, with a point for each scheme and each value of any varied key.

    In a sweep, each scheme's points are joined, and the first scheme's are labelled with the key's
    values. A single run, which has no `x_label`, gets one large mark for each scheme.
    """
    table, is_sweep = grid.table, bool(grid.x_label)
    looks = {name: _line_style(look) for name, look in style.looks(table["scheme"]).items()}
    if not is_sweep:
        looks = {name: look | _LONE_POINT for name, look in looks.items()}
    with style.drawing(_figure_size(table)) as figure:
        for axes, rows in _panels(figure, table):
            for index, (scheme, of_scheme) in enumerate(rows.groupby("scheme", sort=False)):
                x, y = of_scheme[latency.measured] / latency.unit, of_scheme[load.measured]
                errors: dict[str, Any] = {
                    "xerr": _error_bars(of_scheme, latency),
                    "yerr": _error_bars(of_scheme, load),
                }
                axes.errorbar(x, y, elinewidth=0.8, **looks[scheme], **errors)
                if is_sweep and index == 0:
                    _annotate(axes, _labels(of_scheme["x_text"], x, y))
            axes.set(xlabel=latency.label, ylabel=load.label)
            axes.margins(x=0.08)
        handles = [Line2D([], [], label=style.label(n), **look) for n, look in looks.items()]
        style.legend(figure, handles, columns=3)
        captions = [f"labels: {grid.x_label}"] if is_sweep else ["points: measured"]
        if _has_bars(table, latency) or _has_bars(table, load):
            captions.append("bars: 95% intervals")
        if not is_sweep and table["overloaded"].any():
            captions.append(f"overloaded: {', '.join(table['scheme'][table['overloaded']])}")
        captions += _order_text(table)
        _caption(figure, table, captions)
    return figure


def plot_packets(grid: Grid, load: Quantity) -> Figure:
    """Draw load against the packets of a file, with a point for each value of the varied key.

    The loads are the measured ones if there are any, and otherwise the predicted ones.
    """
    table = grid.table.drop(columns="limit_rate", errors="ignore")  # it assumes endless packets
    left_out = schemes_without_curve(table, load)
    is_measured, looks = _has_values(table, load.measured), style.looks(table["scheme"])
    with style.drawing(_figure_size(table)) as figure:
        handles: dict[str, Artist] = {}
        for axes, rows in _panels(figure, table):
            labels: list[_Label] = []
            for scheme, of_scheme in rows.groupby("scheme", sort=False):
                column = load.measured if is_measured else _line_column(of_scheme, load)
                if scheme in left_out or not column:
                    continue
                of_scheme = _sorted_by_x(of_scheme)
                x, y = of_scheme["packets"].astype(float), of_scheme[column].astype(float)
                label = style.label(scheme) + _STAND_INS.get(column, "")
                look: dict[str, Any] = {**_line_style(looks[scheme]), "lw": 0.6, "label": label}
                (handles[scheme],) = axes.plot(x, y, **look)
                labels += _labels(of_scheme["x_text"], x, y)
            _annotate(axes, labels)
            style.packets_axis(axes)
            axes.set_ylabel(load.label)
        if handles:
            style.legend(figure, list(handles.values()), columns=3)
        source = "measured" if is_measured else "predicted"
        captions = [f"points: {source}", f"labels: {grid.x_label}"]
        if left_out:
            captions.append(f"none for {', '.join(left_out)}")
        _caption(figure, table, captions)
    return figure


def schemes_without_curve(table: pd.DataFrame, quantity: Quantity) -> list[str]:
    """Return the schemes that have neither a measurement nor a prediction of this quantity."""

    def has_curve(rows: pd.DataFrame) -> bool:
        return _has_values(rows, quantity.measured) or bool(_line_column(rows, quantity))

    return [name for name, rows in table.groupby("scheme", sort=False) if not has_curve(rows)]


def _line_column(rows: pd.DataFrame, quantity: Quantity) -> str:
    """Return the column from which to draw one scheme's predicted line, or "" if it has none.

    The quantity's own prediction is used if a formula gives the mean at every point, which
    `planned_rate` shows. Otherwise a stand-in that has values is preferred to it.
    """
    stand_ins = list(_STAND_INS) if quantity.predicted == "predicted_rate" else []
    is_planned = _has_values(rows, "planned_rate") and rows["planned_rate"].notna().all()
    columns = [quantity.predicted] if is_planned else []
    return next((c for c in (*columns, *stand_ins, quantity.predicted) if _has_values(rows, c)), "")


def _is_predicted(rows: pd.DataFrame, quantity: Quantity) -> bool:
    """Return whether one scheme's rows have a prediction, or a stand-in, at every point."""
    return bool((column := _line_column(rows, quantity)) and rows[column].notna().all())


def _line_style(look: Look) -> dict[str, Any]:
    """Return Matplotlib's options for a scheme's curve.

    All lines are equally thin and all marks are hollow, so that no curve hides another.
    """
    return style.line(look) | {"marker": look.marker, "mfc": "none", "lw": 1.3, "ms": 4.5}


def _marked_points(points: int, place: int, curves: int) -> slice:
    """Return which of its `points` the curve at index `place`, out of `curves`, should mark.

    Curves take turns to mark a point, so that each shows even where they coincide. Each marks every
    `step`-th point, from an offset that grows with `place`. The step is the number of curves, but
    is changed so that a curve has at least two marks, and about `_MOST_MARKS` at most.
    """
    step = max(1, min(curves, points // 2), points // _MOST_MARKS)
    return slice(place * max(1, step // curves) % step, None, step)


def _labels(texts: pd.Series, x: pd.Series, y: pd.Series) -> list[_Label]:
    """Return labels for the points of a curve, thinned evenly to at most `_MOST_LABELS`."""
    labels = list(map(_Label, texts, x, y))
    return labels[:: ceil(len(labels) / _MOST_LABELS)]


def _annotate(axes: Axes, labels: list[_Label]) -> None:
    """Write each label beside its point, unless another is already there."""
    height = _LABEL_HEIGHT * np.ptp(axes.get_ylim())
    written: list[_Label] = []
    for label in labels:
        if not any(other.x == label.x and abs(other.y - label.y) < height for other in written):
            axes.annotate(label.text, (label.x, label.y), (4, 2), textcoords="offset points")
            written.append(label)


def _caption(figure: FigureWithLegend, table: pd.DataFrame, remarks: list[str]) -> None:
    """Title the figure with those of K, N and M that do not vary, followed by `remarks`.

    K, N and M are the clients, the files and the files in a cache. A `largest_cache_files` column
    shows that caches differ, so that M is their mean. The title also says if panels were left out.
    """
    panels = table["panel"].nunique()
    if panels > _MOST_PANELS:
        remarks = [*remarks, f"the first {_MOST_PANELS} of {panels} panels"]
    clients, files, cache_files = (_if_constant(table, key) for key in _SETTING_COLUMNS)
    setting = style.setting_text(clients, files, cache_files, "largest_cache_files" in table)
    figure.suptitle("; ".join(filter(None, [setting, *remarks])), fontsize=9, color="#444444")
    figure.fit_texts()


def _order_text(table: pd.DataFrame) -> list[str]:
    """Return the caption's remark on the order of messages, or none unless all rows agree."""
    orders = table["order"].dropna().unique() if "order" in table else []
    return [f"order of messages: {orders[0]}"] if len(orders) == 1 else []


def _if_constant(table: pd.DataFrame, column: str) -> float | None:
    """Return a column's value if it is the same in all rows, and otherwise None."""
    is_constant = column in table and table[column].nunique() == 1
    return float(table[column].iloc[0]) if is_constant else None


def _draw_scheme(
    axes: Axes,
    scheme: str,
    rows: pd.DataFrame,
    quantity: Quantity,
    look: dict[str, Any],
    marked: slice,
) -> Line2D:
    """Draw one scheme's line and points, and return its entry in the legend.

    Measured points are joined up unless a predicted line covers them all. `marked` picks the points
    to mark on a line that has no measurements.
    """
    rows, column = _sorted_by_x(rows), _line_column(rows, quantity)
    is_measured = _has_values(rows, quantity.measured)
    if column:
        marks: dict[str, Any] = {"marker": ""} if is_measured else {"markevery": marked}
        axes.plot(rows["x"], rows[column].astype(float), **look | marks)
    if is_measured:
        y, error = (
            rows[quantity.measured].astype(float) / quantity.unit,
            _error_bars(rows, quantity),
        )
        unjoined: dict[str, Any] = {"ls": ""} if _is_predicted(rows, quantity) else {}
        axes.errorbar(rows["x"], y, error, elinewidth=0.8, capsize=2, **look | unjoined)
    return Line2D([], [], label=style.label(scheme) + _STAND_INS.get(column, ""), **look)


def _draw_reference(axes: Axes, rows: pd.DataFrame, column: str) -> Line2D:
    """Draw a column of `_REFERENCES`, which belongs to no scheme, and return its line.

    Every scheme's row repeats its value, so one row is kept for each `x`.
    """
    rows = _sorted_by_x(rows.dropna(subset=column).drop_duplicates("x"))
    marker = "_" if len(rows) == 1 else ""  # one point makes no line
    return axes.plot(rows["x"], rows[column].astype(float), marker=marker, **_REFERENCES[column])[0]


def _draw_bound(
    axes: Axes, rows: pd.DataFrame, table: pd.DataFrame, quantity: Quantity
) -> Line2D | None:
    """Draw the lowest of the schemes' own bounds, and return its line, or None if there is none.

    Each placement has its own bound. The scheme is chosen from the whole `table`, so that it is the
    same in every panel, and `rows` are those of this panel. By deadline, the bound is the floor,
    and is labelled so.
    """
    if not _has_values(table, quantity.bound):
        return None
    bounds = table[quantity.bound].astype(float).groupby(table["scheme"]).agg(["min", "mean"])
    scheme = bounds.sort_values(["min", "mean"]).index[0]
    rows = _sorted_by_x(rows[rows["scheme"] == scheme])
    label = f"lower bound ({scheme}'s placement)"
    if _has_values(rows, "floor_per_request"):
        label = f"floor of {scheme}'s placement"
    look = {**style.GLOBAL_BOUND, "label": label}
    return axes.plot(rows["x"], rows[quantity.bound].astype(float), **look)[0]


def _sorted_by_x(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by `x` if that is numeric. Rows with text keep their order."""
    return rows.sort_values("x") if rows["x"].dtype.kind in "if" else rows


def _error_bars(rows: pd.DataFrame, quantity: Quantity) -> "pd.Series | None":
    """Return half the width of each row's interval in the axis's unit, or None if none has one."""
    if not _has_values(rows, f"{quantity.interval}_low"):
        return None
    width = rows[f"{quantity.interval}_high"] - rows[f"{quantity.interval}_low"]
    return width.astype(float).fillna(0) / 2 / quantity.unit


def _has_bars(table: pd.DataFrame, quantity: Quantity) -> bool:
    """Return whether any row has an interval that is wider than floating-point error."""
    errors = _error_bars(table, quantity)
    return errors is not None and bool((errors > 1e-12).any())


def _has_values(table: pd.DataFrame, column: str) -> bool:
    """Return whether the table has this column, with at least one value in it."""
    return column in table and bool(table[column].notna().any())


def _panel_shape(table: pd.DataFrame) -> tuple[int, int]:
    """Return the numbers of rows and columns in which the panels are laid out."""
    count = min(table["panel"].nunique(), _MOST_PANELS)
    if count == 1:
        columns = 1
    elif count in (2, 4):
        columns = 2
    elif count < 7 or count == 9:
        columns = 3
    else:
        columns = 4
    return -(-count // columns), columns  # the division rounds up


def _figure_size(table: pd.DataFrame) -> tuple[float, float]:
    """Return the width and height, in inches, of a figure with this table's panels."""
    rows, columns = _panel_shape(table)
    return (7.5, 5.2) if columns == 1 else (min(4.8 * columns, 14), 1.2 + 3.2 * rows)


def _panels(figure: Figure, table: pd.DataFrame) -> list[tuple[Axes, pd.DataFrame]]:
    """Add a panel for each title, up to `_MOST_PANELS`, and return each with its rows.

    The panels share their vertical axis.
    """
    panels: list[tuple[Axes, pd.DataFrame]] = []
    groups = list(table.groupby("panel", sort=False))[:_MOST_PANELS]
    shape = _panel_shape(table)
    first_axes = None
    for number, (title, rows) in enumerate(groups, start=1):
        axes = figure.add_subplot(*shape, number, sharey=first_axes)
        if first_axes is None:
            first_axes = axes
        axes.set_title(title)
        panels.append((axes, rows))
    return panels


def _scale_x(axes: Axes, x: pd.Series) -> None:
    """Set up a numeric horizontal axis: logarithmic if most values are far below the largest."""
    if x.dtype.kind in "if" and x.min() > 0 and np.median(x.unique()) < x.max() / 8:
        axes.set_xscale("log")
        style.plain_log_ticks(axes.xaxis)
    elif x.dtype.kind in "if":
        axes.locator_params(axis="x", integer=bool((x % 1 == 0).all()))
        axes.xaxis.set_major_formatter("{x:,.10g}")
