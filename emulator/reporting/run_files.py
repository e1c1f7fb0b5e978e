"""The files of a report that are made once the run has ended."""

import json
from base64 import b64encode
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader

from emulator.coding.placement import Placement
from emulator.reporting import wording
from emulator.reporting.plots.latency import plot_latency, plot_queue
from emulator.reporting.plots.load import plot_load
from emulator.reporting.plots.ranks import plot_placement
from emulator.reporting.plots.timeline import plot_timeline
from emulator.reporting.tables import to_csv
from emulator.reporting.tally import Tally

_FIGURES = {
    "load.png": "Mean load of each scheme, and each round's load against its prediction",
    "latency.png": "Distribution of latency, and its split into waiting and transmission",
    "queue.png": "Queue length and link use over time",
    "timeline.png": "The first rounds on the link and at each client",
    "placement.png": "Cache level against popularity rank",
}


def write_run_files(
    folder: Path,
    name: str,
    content: Mapping[str, Any],
    tallies: Mapping[str, Tally],
    placements: Mapping[str, Placement],
    scenario_toml: str,
) -> None:
    def write(file: str, text: str) -> None:
        (folder / file).write_text(text, encoding="utf-8", newline="")

    write("summary.json", json.dumps(content, indent=2, allow_nan=False) + "\n")
    write("scenario.toml", scenario_toml)
    plot_load(folder / "load.png", content, tallies)
    plot_latency(folder / "latency.png", content, tallies)
    plot_timeline(folder / "timeline.png", tallies)
    if placements:
        plot_placement(folder / "placement.png", placements, content["run"]["files"])
    if content["run"]["arrivals"] != "rounds":
        plot_queue(folder / "queue.png", tallies)
        queues = {scheme: pd.concat(tally.queue) for scheme, tally in tallies.items()}
        table = pd.concat(queues, names=["scheme"]).reset_index("scheme")
        (folder / "queue.csv").write_bytes(to_csv(table))

    pictures = [
        (b64encode((folder / file).read_bytes()).decode(), description)
        for file, description in _FIGURES.items()
        if (folder / file).exists()
    ]
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = templates.get_template("page.html").render(
        name=name,
        headline=wording.headline(content),
        verdict=wording.verdict(content),
        tables=wording.run_tables(content),
        content=content,
        pictures=pictures,
        scenario=scenario_toml,
    )
    write("report.html", page)
