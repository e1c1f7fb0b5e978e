"""The files of a report that are made once the run has ended."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from emulator.coding.placement import Placement
from emulator.reporting import wording
from emulator.reporting.page import Picture, write_page
from emulator.reporting.plots.latency import FRACTIONS, plot_latency, plot_queue
from emulator.reporting.plots.load import plot_load
from emulator.reporting.plots.ranks import plot_placement
from emulator.reporting.plots.timeline import plot_timeline
from emulator.reporting.report import Plots
from emulator.reporting.tables import to_csv
from emulator.reporting.tally import MOST_POINTS, Tally

_CAPTIONS = {
    "load": (
        "Shorter bars send less. Where a scheme predicts each round, its marks lie on the diagonal."
    ),
    "latency": (
        "A curve further left is quicker. The hatched part of a bar is waiting, for partners or "
        "for the link."
    ),
    "queue": "A queue that keeps climbing while the link is full means overload.",
    "timeline": "The start of the run. Requests that are served at one moment share messages.",
    "placement": (
        "The higher a file's level, the more of it each cache holds. Level 0 is not cached."
    ),
}


def plots_of_run(
    content: Mapping[str, Any], tallies: Mapping[str, Tally], placements: Mapping[str, Placement]
) -> Plots:
    points = {name: tally.points for name, tally in tallies.items()}
    curves = {
        n: t.latencies.at(FRACTIONS) for n, t in tallies.items() if t.series["latency_s"].count
    }
    plots: Plots = {
        "load": partial(plot_load, content=content, points=points),
        "latency": partial(plot_latency, content=content, curves=curves),
    }
    if content["run"]["arrivals"] != "rounds":
        plots["queue"] = partial(plot_queue, tallies=tallies)
    plots["timeline"] = partial(plot_timeline, tallies=tallies)
    if placements:
        plots["placement"] = partial(
            plot_placement, placements=placements, files=content["run"]["files"]
        )
    return plots


def plots_of_tables(
    content: Mapping[str, Any], rounds: pd.DataFrame, requests: pd.DataFrame
) -> Plots:
    """Those that a saved report has the data for."""
    predicted = rounds.dropna(subset="predicted_load").drop_duplicates(["scheme", "predicted_load"])
    predicted = predicted.groupby("scheme").head(MOST_POINTS)
    points = {
        str(name): dict(zip(rows["predicted_load"], rows["load"], strict=True))
        for name, rows in predicted.groupby("scheme", sort=False)
    }
    latencies = requests[~requests["warmup"]].groupby("scheme", sort=False)["latency_s"]
    curves = {str(name): values.quantile(FRACTIONS).to_numpy() for name, values in latencies}
    return {
        "load": partial(plot_load, content=content, points=points),
        "latency": partial(plot_latency, content=content, curves=curves),
    }


def write_run_files(
    folder: Path,
    name: str,
    content: Mapping[str, Any],
    tallies: Mapping[str, Tally],
    plots: Plots,
    scenario_toml: str,
) -> None:
    (folder / "summary.json").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
    (folder / "scenario.toml").write_bytes(scenario_toml.encode())
    if "queue" in plots:
        queues = {scheme: pd.concat(tally.queue) for scheme, tally in tallies.items()}
        table = pd.concat(queues, names=["scheme"]).reset_index("scheme")
        (folder / "queue.csv").write_bytes(to_csv(table))
    pictures = [Picture(f"{key}.png", _CAPTIONS[key], draw) for key, draw in plots.items()]
    write_page(
        folder,
        name,
        wording.verdict(content),
        content,
        wording.run_tables(content),
        pictures,
        scenario_toml,
    )
