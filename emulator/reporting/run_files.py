"""The files of a report that are made once the run has ended."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from emulator.reporting import wording
from emulator.reporting.page import Opening, Picture, write_page
from emulator.reporting.plot_list import Plots
from emulator.reporting.result import result
from emulator.reporting.scenario_copy import write_scenario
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
    plots: Plots,
    scenario_toml: str,
) -> None:
    (folder / "summary.json").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
    write_scenario(folder, scenario_toml)
    if "queue" in plots:
        queues = {scheme: pd.concat(tally.queue) for scheme, tally in tallies.items()}
        table = pd.concat(queues, names=["scheme"]).reset_index("scheme")
        (folder / "queue.csv").write_bytes(to_csv(table))
    pictures = [Picture(f"{key}.png", _CAPTIONS[key], draw) for key, draw in plots.items()]
    write_page(
        folder,
        name,
        Opening(result(content), wording.verdict(content)),
        content,
        wording.run_tables(content),
        pictures,
        scenario_toml,
    )
