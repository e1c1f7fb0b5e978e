"""Draws timeline.png: the first rounds at each client, or the first requests and their partners.

A `Timeline` in rounds has `steps`, the times of each kind of message, and `requests`, the times of
each served request. By deadline it has only `shared`: transmissions, each with the request that was
due and then its partners. A scheme's *tally* holds what was measured while it ran, its `Timeline`
included.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from emulator.delivery.interface import Request
from emulator.metrics.first_transmissions import Timeline
from emulator.metrics.tally import Tally
from emulator.quantities import time_unit
from emulator.reporting.plots import style

_MOST_SCHEMES = 3
_REQUESTS_SHOWN = 12
_STEP_ORDER = ["intra-high", "intra-low", "cross-level", "high-pairs", "unicast", "uncached"]
_ARRIVES: dict[str, Any] = {"color": "black", "marker": "o", "mfc": "white", "ms": 4, "ls": ""}
_WAITS: dict[str, Any] = {"color": "black", "ls": ":", "lw": 1}
_RECEIVES: dict[str, Any] = {"color": "#777777", "lw": 3, "solid_capstyle": "butt"}
_DONE: dict[str, Any] = {"color": "black", "marker": "|", "ms": 8, "mew": 2, "ls": ""}
_DUE: dict[str, Any] = {"color": "#004488", "marker": "s", "ms": 6, "ls": ""}
_PARTNER: dict[str, Any] = {"color": "#EE7733", "marker": "D", "ms": 5, "ls": ""}


def plot_timeline(tallies: Mapping[str, Tally]) -> Figure:
    """Draw the start of the run, with a panel for each of the first three schemes.

    The paper's steps have fixed colours, and other steps take those that are left over. A panel's
    height follows its number of rows, and the legend lists only the marks that appear.
    """
    timelines = {name: tallies[name].timeline for name in list(tallies)[:_MOST_SCHEMES]}
    steps = list(dict.fromkeys(step.name for t in timelines.values() for step in t.steps))
    colours = dict(zip(_STEP_ORDER, style.STEP_COLOURS, strict=False))
    spare = [c for c in style.STEP_COLOURS if c not in map(colours.get, steps)]
    colours |= dict(zip((step for step in steps if step not in colours), cycle(spare)))
    rows = [len(_row_names(timeline)) + 3 for timeline in timelines.values()]
    unit, unit_s = time_unit(max(map(_end_s, timelines.values())))
    with style.drawing((10, 1.2 + 0.2 * sum(rows))) as figure:
        panels = figure.subplots(len(rows), sharex=True, squeeze=False, height_ratios=rows)[:, 0]
        for axes, (name, timeline) in zip(panels, timelines.items(), strict=True):
            if timeline.shared:
                _draw_by_deadline(axes, timeline, unit_s)
            else:
                _draw_rounds(axes, timeline, colours, unit_s)
            names = ["link", *_row_names(timeline)]
            axes.set_yticks(range(len(names)), names, fontsize=8)
            axes.set_title(f"{name}: first {'misses' if timeline.shared else 'rounds'}", loc="left")
            axes.set_ylim(len(names) - 0.3, -0.8)
            axes.grid(axis="y", visible=False)
        panels[-1].set_xlabel(f"time ({unit})")
        keys = {"request arrives": _ARRIVES}
        if any(map(_has_waits, timelines.values())):
            keys["waiting"] = _WAITS
        if any(timeline.requests for timeline in timelines.values()):
            keys |= {"receiving": _RECEIVES, "done": _DONE}
        if any(timeline.shared for timeline in timelines.values()):
            keys |= {"is due, and is sent": _DUE, "shares its messages": _PARTNER}
        handles: list[Artist] = [Patch(color=colours[step], label=step) for step in steps]
        handles += [Line2D([], [], label=label, **look) for label, look in keys.items()]
        style.legend(figure, handles, columns=5)
    return figure


def _has_waits(timeline: Timeline) -> bool:
    """Return whether any recorded request waited before it was sent."""
    waits_s = [served.start_s - served.arrival_s for served in timeline.requests]
    waits_s += [each.start_s - r.arrival_s for each in timeline.shared for r in each.requests]
    return max(waits_s, default=0) > 0


def _first_requests(timeline: Timeline) -> list[Request]:
    """Return the earliest requests by deadline, which each get a row. In rounds there are none."""
    served = {request for shared in timeline.shared for request in shared.requests}
    return sorted(served, key=lambda request: request.number)[:_REQUESTS_SHOWN]


def _row_names(timeline: Timeline) -> list[str]:
    """Return the labels of the rows below the link's: requests by deadline, or else clients."""
    if timeline.shared:
        requests = _first_requests(timeline)
        return [f"client {r.client + 1}, level {r.holding.level:g}" for r in requests]
    return [f"client {client}" for client in _clients(timeline)]


def _clients(timeline: Timeline) -> list[int]:
    """Return the clients, from 1, that the recorded rounds served."""
    return sorted({served.client for served in timeline.requests})


def _end_s(timeline: Timeline) -> float:
    """Return when the last round or transmission that serves a shown request ends."""
    shown = set(_first_requests(timeline))
    serving_shown = [shared for shared in timeline.shared if shown & set(shared.requests)]
    ends = [shared.start_s + shared.seconds for shared in serving_shown]
    return max([*ends, *(served.done_s for served in timeline.requests)], default=0)


def _draw_rounds(axes: Axes, timeline: Timeline, colours: dict[str, str], unit_s: float) -> None:
    """Draw the steps on the link's row, and each request's wait and reception on its client's.

    `colours` are by step, and `unit_s` is the unit of the time axis in seconds.
    """
    if bars := [(step.start_s / unit_s, step.seconds / unit_s) for step in timeline.steps]:
        axes.broken_barh(bars, (-0.55, 1), color=[colours[s.name] for s in timeline.steps], lw=0)
    row_of = {client: row for row, client in enumerate(_clients(timeline), start=1)}
    for client_number, *times in timeline.requests:
        client = row_of[client_number]
        arrival, start, done = (time / unit_s for time in times)
        axes.plot([arrival, start], [client] * 2, **_WAITS)
        axes.plot([start, done], [client] * 2, **_RECEIVES)
        axes.plot(arrival, client, zorder=4, **_ARRIVES)
        axes.plot(done, client, **_DONE)


def _draw_by_deadline(axes: Axes, timeline: Timeline, unit_s: float) -> None:
    """Draw transmissions on the link's row, each with a mark on the requests that it serves.

    The request that was due and its partners get different marks. `unit_s` is the unit of the time
    axis in seconds.
    """
    row_of = {request: row for row, request in enumerate(_first_requests(timeline), start=1)}
    # `last_s` gets the start of each request's last transmission, at which its waiting ends.
    end_s, last_s = _end_s(timeline), dict[Request, float]()
    for start_s, seconds, requests in (
        shared for shared in timeline.shared if shared.start_s <= end_s
    ):
        axes.broken_barh(
            [(start_s / unit_s, seconds / unit_s)], (-0.4, 0.8), color="#777777", lw=0.5
        )
        shown = [request for request in requests if request in row_of]
        if len(requests) > 1 and shown:  # a vertical line joins the requests that share it
            lowest = max(map(row_of.__getitem__, shown))
            axes.plot([start_s / unit_s] * 2, [0, lowest], color="#BBBBBB", lw=0.7, zorder=1)
        for request in shown:
            look, last_s[request] = _DUE if request is requests[0] else _PARTNER, start_s
            axes.plot(start_s / unit_s, row_of[request], zorder=3, **look)
    for request, row in row_of.items():
        axes.plot([request.arrival_s / unit_s, last_s[request] / unit_s], [row] * 2, **_WAITS)
        axes.plot(request.arrival_s / unit_s, row, zorder=4, **_ARRIVES)
