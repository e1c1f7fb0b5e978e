"""latency.png and queue.png."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from emulator.reporting.plots import style
from emulator.reporting.tally import Tally
from emulator.reporting.wording import latency_name, report_time_unit, time_unit

_FRACTIONS = np.linspace(0, 0.999, 1000)


def plot_latency(path: Path, content: Mapping[str, Any], tallies: Mapping[str, Tally]) -> None:
    tallies = {name: tally for name, tally in tallies.items() if tally.series["latency_s"].count}
    curves = {name: tally.latencies.at(_FRACTIONS) for name, tally in tallies.items()}
    (unit, size), latency = report_time_unit(content), latency_name(content)
    with style.drawing((10, max(4.2, 2 + 0.35 * len(tallies))), path) as figure:
        spread, parts = style.two_panels(figure)
        for row, (name, tally) in enumerate(tallies.items()):
            colour, _, dashes = style.look(name)
            spread.plot(curves[name] / size, _FRACTIONS, color=colour, ls=dashes)
            wait, sending = ((tally.series[k].mean or 0) / size for k in ("wait_s", "transmit_s"))
            parts.barh(row, wait, 0.62, facecolor="white", edgecolor=colour, hatch="////")
            parts.barh(row, sending, 0.62, left=wait, color=colour)
        spread.yaxis.set_major_formatter(PercentFormatter(1))
        spread.set(
            xlabel=f"{latency} ({unit})", ylabel="requests done by then", title="Distribution"
        )
        spread.set_ylim(0, 1.02)
        names = [name + "\n(overloaded)" * tally.overloaded for name, tally in tallies.items()]
        parts.set_yticks(range(len(tallies)), names)
        parts.set(xlabel=f"mean {latency} ({unit})", title="Where the time goes")
        parts.invert_yaxis()
        parts.grid(axis="y", visible=False)
        waiting = Patch(facecolor="white", edgecolor="#777777", hatch="////", label="waiting")
        sending_key = Patch(color="#777777", label="transmission")
        style.legend(figure, [*(style.key(name, False) for name in tallies), waiting, sending_key])


def plot_queue(path: Path, tallies: Mapping[str, Tally]) -> None:
    tables = {name: tally.queue[0] for name, tally in tallies.items()}
    unit, size = time_unit(
        max(table["end_s"].to_numpy().max(initial=0) for table in tables.values())
    )
    with style.drawing((10, 5.2), path) as figure:
        queue, link = figure.subplots(2, 1, sharex=True)
        for name, table in tables.items():
            colour, _, dashes = style.look(name)
            times = (table["start_s"] + table["end_s"]) / 2 / size
            queue.plot(times, table["queue_length"], color=colour, ls=dashes, lw=1.2)
            link.plot(times, table["utilisation"], color=colour, ls=dashes, lw=1.2)
        queue.set(ylabel="requests waiting", title="Queue and link (first replication)")
        queue.set_ylim(bottom=0)
        link.set(xlabel=f"time ({unit})", ylabel="link use", ylim=(0, None))
        link.yaxis.set_major_formatter(PercentFormatter(1))
        style.legend(figure, [style.key(name, False) for name in tables])
