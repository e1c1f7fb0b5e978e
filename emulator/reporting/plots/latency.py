"""Draws latency.png, tradeoff.png and queue.png."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from emulator.arrays import Floats
from emulator.metrics.summary import Summary, flatten
from emulator.metrics.tally import Tally
from emulator.quantities import time_unit
from emulator.reporting.plots import style
from emulator.reporting.plots.curves import Grid, latency_quantity, load_quantity, plot_tradeoff
from emulator.reporting.text.wording import latency_name, report_time_unit

FRACTIONS = np.linspace(0, 0.999, 1000)  # the quantiles at which a distribution is drawn


def plot_latency(summary: Summary, curves: Mapping[str, Floats]) -> Figure:
    """Draw each scheme's distribution of latency, and its mean split into waiting and sending.

    `curves` has each scheme's latencies in seconds at the quantiles `FRACTIONS`.
    """
    entries = {name: summary.schemes[name] for name in curves}
    (unit, unit_s), latency = report_time_unit(summary), latency_name(summary.run)
    with style.drawing((10, max(4.2, 2 + 0.35 * len(entries)))) as figure:
        distribution, means = style.two_panels(figure)
        looks = style.looks(summary.schemes)
        for row, (name, entry) in enumerate(entries.items()):
            colour = looks[name].colour
            distribution.plot(curves[name] / unit_s, FRACTIONS, **style.line(looks[name]))
            wait_s = entry.wait_s or 0
            sending_s = entry.transmit_s or 0
            wait, sending = wait_s / unit_s, sending_s / unit_s
            means.barh(row, wait, 0.62, facecolor="white", edgecolor=colour, hatch="////")
            means.barh(row, sending, 0.62, left=wait, color=colour)
        distribution.yaxis.set_major_formatter(PercentFormatter(1))
        distribution.set(xlabel=f"{latency} ({unit})", ylabel="requests done by then")
        distribution.set_title("Distribution")
        distribution.set_ylim(0, 1.02)
        names = [
            f"{name}\n(overloaded)" if entry.overloaded else name for name, entry in entries.items()
        ]
        means.set_yticks(range(len(entries)), names)
        means.set(xlabel=f"mean {latency} ({unit})", title="Where the time goes")
        means.invert_yaxis()
        means.grid(axis="y", visible=False)
        waiting = Patch(facecolor="white", edgecolor="#777777", hatch="////", label="waiting")
        sending_key = Patch(color="#777777", label="transmission")
        has_waits = any(entry.wait_s for entry in entries.values())
        kinds = [waiting, sending_key] if has_waits else [sending_key]
        style.legend(figure, [*(style.key(name, looks[name]) for name in entries), *kinds])
    return figure


def plot_load_and_latency(summary: Summary) -> Figure:
    """Draw mean load against mean latency, with a point for each scheme of a run.

    It shapes the run as a sweep with one point and one panel, so that `plot_tradeoff` can draw it.
    """
    run = summary.run
    rows = [{"scheme": name} | flatten(asdict(entry)) for name, entry in summary.schemes.items()]
    setting = {"clients": run.clients, "files": run.files, "cache_files": run.cache_files}
    if run.cache_sizes:
        setting["largest_cache_files"] = run.cache_sizes[-1].largest_files
    table = pd.DataFrame(rows).assign(panel="", order=summary.order, **setting)
    table["latency_mean_s"] = table["latency_mean_s"].astype(float)
    latency = latency_quantity(report_time_unit(summary), latency_name(run))
    return plot_tradeoff(Grid(table, x_label=""), latency, load_quantity(run.arrivals))


def plot_queue(tallies: Mapping[str, Tally]) -> Figure:
    """Draw each scheme's queue length and link use over the time of the first replication."""
    tables = {name: tally.queue[0] for name, tally in tallies.items()}
    end_s = max(table["end_s"].to_numpy().max(initial=0) for table in tables.values())
    unit, unit_s = time_unit(end_s)
    with style.drawing((10, 5.2)) as figure:
        queue, link = figure.subplots(2, 1, sharex=True)
        looks = style.looks(tables)
        for name, table in tables.items():
            times = (table["start_s"] + table["end_s"]) / 2 / unit_s
            queue.plot(times, table["queue_length"], lw=1.2, **style.line(looks[name]))
            link.plot(times, table["utilisation"], lw=1.2, **style.line(looks[name]))
        queue.set(ylabel="requests waiting", title="Queue and link (first replication)")
        queue.set_ylim(bottom=0)
        link.set(xlabel=f"time ({unit})", ylabel="link use", ylim=(0, None))
        link.yaxis.set_major_formatter(PercentFormatter(1))
        style.legend(figure, [style.key(name, looks[name]) for name in tables])
    return figure
