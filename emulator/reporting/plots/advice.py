"""Draws the plots of the advice from `content`, the data of advice.json.

An option's `step` says which of the four it is: "today", "caching", "sharing" or "coding".
"""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from emulator.arrays import Floats
from emulator.delivery.traits import Look
from emulator.quantities import (
    delay_text,
    rate_text,
    size_text,
    time_text,
    time_unit,
)
from emulator.reporting.plots import style
from emulator.reporting.text.advice_tables import (
    Content,
    advised_option,
    has_unequal_caches,
    link_needed,
    option_of,
    title_of,
)

_ADVISED, _OTHER = "#009E73", "#AAB4BE"
_TODAYS_LINE = "#55606B"
_LOOKS = {
    "today": Look("#004488", "^", "--"),
    "sharing": Look("#DDAA33", "s", "-."),
    "coding": Look("#AA3377", "D"),
}
_DAY_S = 86_400
_ROOM_PER_LETTER = 0.06  # for the label beside the longest bar, as a share of the bar's length


def plot_options(content: Content) -> Figure:
    """Draw bars of each option's saving, mean delay and link needed, with the advised in green."""
    options = content["options"]
    panels = {
        "Link time saved": ("saving", [f"{option['saving']:z.0%}" for option in options]),
        "Mean delay": ("latency_mean_s", [delay_text(each["latency_mean_s"]) for each in options]),
    }
    if any(option["needed_bits_per_s"] for option in options):
        panels["Link needed"] = ("needed_bits_per_s", list(map(link_needed, options)))
    colours = [_ADVISED if option["advised"] else _OTHER for option in options]
    with style.drawing((9, 1.6)) as figure:
        all_axes = style.panels_that_share_rows(figure, len(panels))
        for axes, (title, (key, texts)) in zip(all_axes, panels.items(), strict=True):
            values = [option[key] or 0 for option in options]
            axes.barh(list(map(title_of, options)), values, 0.66, color=colours)
            for row, text in enumerate(texts):
                end = (max(0, values[row]), row)
                axes.annotate(text, end, (4, 0), textcoords="offset points", va="center")
            least, most = min(0, *values), max(0, *values)
            span = most - least if most > least else 1
            # Leave room on the right for the labels. The four options run from the top down.
            room = max(0.6, _ROOM_PER_LETTER * max(map(len, texts)))
            axes.set(xlim=(least, most + room * span), xticks=[], ylim=(3.5, -0.5))
            axes.set_title(title, loc="left")
            axes.spines["bottom"].set_visible(False)
            axes.tick_params(left=False)
            axes.grid(visible=False)
    return figure


def plot_link_use(content: Content) -> Figure:
    """Draw the rate on the link over the log's time, for today's LRU and for the advised option.

    Dashed lines mark their billed rates. The link's own rate is drawn only if LRU uses over half of
    it at some time.
    """
    use, today, advised = content["link_use"], option_of(content, "today"), advised_option(content)
    edges_s = use["start_s"] + use["period_s"] * np.arange(len(use["today_bits_per_s"]) + 1.0)
    with style.drawing((9, 3.2)) as figure:
        axes = figure.subplots()
        edges = _date_axis(axes, edges_s) if use["is_dated"] else _time_axis(axes, edges_s)
        rates, label = use["today_bits_per_s"], title_of(today)
        handles: list[Artist] = [axes.stairs(rates, edges, fill=True, color=_OTHER, label=label)]
        handles += _billed_line(axes, today, _TODAYS_LINE)
        if advised is not today:
            rates, label = use["advised_bits_per_s"], title_of(advised)
            handles.append(axes.stairs(rates, edges, color=_ADVISED, lw=1.6, label=label))
            handles += _billed_line(axes, advised, _ADVISED)
        link_rate = content["run"]["link_bits_per_s"]
        if max(use["today_bits_per_s"]) > link_rate / 2:  # or else it would flatten the rest
            handles.append(axes.axhline(link_rate, color="black", ls=":", lw=1, label="Your link"))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda rate, _: rate_text(rate)))
        axes.set(xlim=edges[[0, -1]], ylim=(0, None), title="Use of the link")
        style.legend(figure, handles)
    return figure


def _billed_line(axes: Axes, option: Content, colour: str) -> list[Artist]:
    """Draw a line at an option's billed rate, if it has one, and return its legend entries.

    The billed rate is the 95th percentile of the mean rates over five minutes.
    """
    rate = option.get("p95_bits_per_s")
    if not rate:
        return []
    label = f"its five-minute p95: {rate_text(rate)}"
    return [axes.axhline(rate, color=colour, ls="--", lw=1.2, label=label)]


def plot_cache_sizes(content: Content) -> Figure:
    """Draw what LRU, sharing repeats and coding would save with other sizes of cache."""
    sizes, own = content["cache_sizes"], content["run"]["cache_bytes"]
    keys = {"today": "lru_saving", "sharing": "plain_saving", "coding": "saving"}
    curves = {step: [size[key] for size in sizes] for step, key in keys.items()}
    labels = [
        _tick_label(size_text(size["cache_bytes"]), size["cache_bytes"] == own) for size in sizes
    ]
    title = "What another cache would save"
    quantity = "size of each cache"
    if has_unequal_caches(content):
        quantity = "mean size of the caches, all scaled together"
    return _plot_curves(content, curves, labels, quantity, title)


def plot_waiting(content: Content) -> Figure:
    """Draw what sharing repeats and coding would save with other waits."""
    waits, own_s = content["waits"], content["run"]["window_s"]
    keys = {"sharing": "plain_saving", "coding": "saving"}
    curves = {step: [wait[key] for wait in waits] for step, key in keys.items()}
    waits_s = [wait["wait_s"] for wait in waits]
    labels = list(
        map(_tick_label, map(time_text, waits_s), (wait_s == own_s for wait_s in waits_s))
    )
    return _plot_curves(content, curves, labels, "longest wait", "What waiting buys")


def _tick_label(text: str, is_own: bool) -> str:
    """Return a tick's text, marked "(yours)" if it is the value that the user gave."""
    return f"{text}\n(yours)" if is_own else text


def _plot_curves(
    content: Content,
    curves: dict[str, list[float | None]],
    labels: list[str],
    quantity: str,
    title: str,
) -> Figure:
    """Draw a curve of savings for each option, over evenly spaced points named by `labels`.

    `curves` is keyed by the option's `step`, and has None for a point that was not run. `quantity`
    names the horizontal axis.
    """
    savings = np.array(list(curves.values()), dtype=float)
    low, high = min(0, np.nanmin(savings)), max(0.05, np.nanmax(savings))
    room = 0.14 * (high - low)  # about the height of a label
    with style.drawing((9, 3.8)) as figure:
        axes = figure.subplots()
        handles: list[Line2D] = []
        for step, curve in zip(curves, savings, strict=True):
            colour, marker, dashes = _LOOKS[step]
            name = "LRU" if step == "today" else title_of(option_of(content, step))
            handles += axes.plot(curve, color=colour, marker=marker, ls=dashes, label=name)
        for place, at_place in enumerate(savings.T):
            _label_points(axes, place, at_place[~np.isnan(at_place)].tolist(), room)
        axes.set_xticks(range(len(labels)), labels)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set(xlabel=quantity, ylabel="saving against today's LRU", title=title)
        axes.set(xlim=(-0.4, len(labels) - 0.6), ylim=(low - room, high + room))
        style.legend(figure, handles[::-1])
    return figure


def _label_points(axes: Axes, place: int, savings: Sequence[float], room: float) -> None:
    """Write the savings of the points at x = `place` beside them, as percentages.

    The highest point has its label above it. The others have theirs below, unless the next point is
    in the way. `room` is about the height that a label needs, in the units of the axis.
    """
    falling = sorted(savings, reverse=True)
    for saving, next_saving in zip(falling, [*falling[1:], -np.inf], strict=True):
        is_highest = saving == falling[0] and next_saving < saving
        if is_highest or saving - next_saving > 0.8 * room:
            offset = (0, 7 if is_highest else -15)
            point = (place, saving)
            axes.annotate(f"{saving:z.0%}", point, offset, textcoords="offset points", ha="center")


def _date_axis(axes: Axes, edges_s: Floats) -> Floats:
    """Set up a horizontal axis of dates, and return the Unix times `edges_s` in its units.

    A log may give no year, or no day, so the ticks name no more than their span requires.
    """
    form = "%d %b"
    for most_s, shorter in ((5 * _DAY_S, "%d %b\n%H:%M"), (_DAY_S, "%H:%M"), (600, "%H:%M:%S")):
        if np.ptp(edges_s) <= most_s:
            form = shorter
    most_ticks = 5 if style.is_narrow() else 9
    axes.xaxis.set_major_locator(dates.AutoDateLocator(UTC, minticks=2, maxticks=most_ticks))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.DateFormatter(form, UTC))  # type: ignore[no-untyped-call]
    return np.asarray(dates.date2num([datetime.fromtimestamp(edge, UTC) for edge in edges_s]))  # type: ignore[no-untyped-call]


def _time_axis(axes: Axes, edges_s: Floats) -> Floats:
    """Label a horizontal axis of elapsed time, and return `edges_s` in its unit."""
    unit, unit_s = time_unit(edges_s[-1])
    axes.set_xlabel(f"time in the log ({unit})")
    return edges_s / unit_s
