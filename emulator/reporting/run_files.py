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
from emulator.reporting.plots.latency import plot_latency, plot_queue
from emulator.reporting.plots.load import plot_load
from emulator.reporting.plots.ranks import plot_placement
from emulator.reporting.plots.timeline import plot_timeline
from emulator.reporting.tables import to_csv
from emulator.reporting.tally import Tally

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


def write_run_files(
    folder: Path,
    name: str,
    content: Mapping[str, Any],
    tallies: Mapping[str, Tally],
    placements: Mapping[str, Placement],
    scenario_toml: str,
) -> None:
    (folder / "summary.json").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
    (folder / "scenario.toml").write_bytes(scenario_toml.encode())
    has_queue = content["run"]["arrivals"] != "rounds"
    if has_queue:
        queues = {scheme: pd.concat(tally.queue) for scheme, tally in tallies.items()}
        table = pd.concat(queues, names=["scheme"]).reset_index("scheme")
        (folder / "queue.csv").write_bytes(to_csv(table))
    plots = {
        "load": partial(plot_load, content=content, tallies=tallies),
        "latency": partial(plot_latency, content=content, tallies=tallies),
        "queue": partial(plot_queue, tallies=tallies) if has_queue else None,
        "timeline": partial(plot_timeline, tallies=tallies),
        "placement": partial(plot_placement, placements=placements, files=content["run"]["files"])
        if placements
        else None,
    }
    pictures = [Picture(f"{key}.png", _CAPTIONS[key], draw) for key, draw in plots.items() if draw]
    write_page(
        folder,
        name,
        wording.verdict(content),
        content,
        wording.run_tables(content),
        pictures,
        scenario_toml,
    )
