"""Decides which plots a report has. Matplotlib is imported only when they are asked for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from emulator.coding.placement import Placement
from emulator.metrics.summary import Summary
from emulator.metrics.tally import MOST_POINTS, Tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plots = dict[str, Callable[[], "Figure"]]  # by name, the function that draws each plot


def plots_of_run(
    summary: Summary, tallies: Mapping[str, Tally], placements: Mapping[str, Placement]
) -> Plots:
    """Return the plots that apply to a run that has just ended, by name and not yet drawn.

    `tallies` hold what was measured for each scheme. The queue is not drawn in lockstep, and
    packets only if the schemes cut files differently.
    """
    from emulator.reporting.plots.latency import (
        FRACTIONS,
        plot_latency,
        plot_load_and_latency,
        plot_queue,
    )
    from emulator.reporting.plots.load import plot_load, plot_packets
    from emulator.reporting.plots.ranks import plot_placement
    from emulator.reporting.plots.timeline import plot_timeline

    points = {name: tally.points for name, tally in tallies.items()}
    timed = {name: tally for name, tally in tallies.items() if tally.series["latency_s"].count}
    curves = {name: tally.latencies.at(FRACTIONS) for name, tally in timed.items()}
    plots: Plots = {
        "load": partial(plot_load, summary=summary, points=points),
        "latency": partial(plot_latency, summary=summary, curves=curves),
        "tradeoff": partial(plot_load_and_latency, summary=summary),
    }
    if summary.run.arrivals != "rounds":
        plots["queue"] = partial(plot_queue, tallies=tallies)
    plots["timeline"] = partial(plot_timeline, tallies=tallies)
    if placements:
        plots["placement"] = partial(plot_placement, placements=placements, files=summary.run.files)
    if len({entry.packets for entry in summary.schemes.values()}) > 1:
        plots["packets"] = partial(plot_packets, summary=summary)
    return plots


def plots_of_tables(summary: Summary, rounds: pd.DataFrame, requests: pd.DataFrame) -> Plots:
    """Return the plots that can be drawn from a saved report's summary and tables alone.

    `points` are a few rounds of each scheme, as measured load by predicted load. `curves` are each
    scheme's quantiles of latency, without the warm-up.
    """
    from emulator.reporting.plots.latency import FRACTIONS, plot_latency, plot_load_and_latency
    from emulator.reporting.plots.load import plot_load

    predicted = rounds.dropna(subset="predicted_load").drop_duplicates(["scheme", "predicted_load"])
    predicted = predicted.groupby("scheme").head(MOST_POINTS)
    points = {
        str(name): dict(zip(rows["predicted_load"], rows["load"], strict=True))
        for name, rows in predicted.groupby("scheme", sort=False)
    }
    latencies = requests[~requests["warmup"]].groupby("scheme", sort=False)["latency_s"]
    curves = {str(name): values.quantile(FRACTIONS).to_numpy() for name, values in latencies}
    return {
        "load": partial(plot_load, summary=summary, points=points),
        "latency": partial(plot_latency, summary=summary, curves=curves),
        "tradeoff": partial(plot_load_and_latency, summary=summary),
    }
