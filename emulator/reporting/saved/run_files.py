"""Writes the files of a report that are made once the run has ended.

A *tally* holds the measurements that were collected while one scheme ran.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from emulator.metrics.summary import Summary
from emulator.metrics.tally import Tally
from emulator.reporting.pages.page import JobStarter, Picture, drawn, save_page
from emulator.reporting.plots.plot_list import Plots
from emulator.reporting.saved.scenario_copy import write_scenario
from emulator.reporting.saved.tables import to_csv
from emulator.reporting.text import wording
from emulator.reporting.text.result import result


def _captions(summary: Summary, tallies: Mapping[str, Tally]) -> dict[str, str]:
    """Return, by the name of each plot, the caption that says how to read it."""
    load = "Shorter bars send less."
    if any(tally.points for tally in tallies.values()):
        load += " In the second panel, a mark on the diagonal is a round that was as predicted."
    latency = "A curve further left is quicker."
    if any(entry.wait_s for entry in summary.schemes.values()):
        latency += " The hatched part of a bar is waiting, for partners or for the link."
    placement = "The higher the line, the more of a file each cache holds. 0 is none."
    if summary.run.cache_sizes:
        placement += " It shows the group with the smallest caches."
    return {
        "load": load,
        "latency": latency,
        "tradeoff": "Lower sends less, and further left is quicker.",
        "packets": "Lower sends less. Further left cuts files less finely, so needs fewer headers.",
        "queue": "A queue that keeps climbing while the link is full means overload.",
        "timeline": (
            "Only the start of the run, so compare schemes by the tables. The top row is the link, "
            "and each other row a client that asked."
        ),
        "placement": placement,
    }


def write_run_files(
    folder: Path,
    name: str,
    summary: Summary,
    tallies: Mapping[str, Tally],
    plots: Plots,
    scenario_toml: str,
    helper: JobStarter | None,
) -> None:
    """Write summary.json, scenario.toml, any queue.csv, the plots and report.html into a folder.

    `name` is the scenario's name, for the page. A `helper` draws the plots for phones in another
    process.
    """
    summary_json = json.dumps(summary.to_json(), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(summary_json + "\n")
    write_scenario(folder, scenario_toml)
    if "queue" in plots:
        queues = {scheme: pd.concat(tally.queue) for scheme, tally in tallies.items()}
        table = pd.concat(queues, names=["scheme"]).reset_index("scheme")
        (folder / "queue.csv").write_bytes(to_csv(table))
    captions = _captions(summary, tallies)
    pictures = [Picture(f"{key}.png", captions[key], draw) for key, draw in plots.items()]
    save_page(
        folder,
        "run.html",
        name=name,
        result=result(summary),
        checks=wording.checks(summary),
        settings=wording.settings_text(summary.run),
        tables=wording.run_tables(summary),
        notes=summary.notes,
        figures=drawn(pictures, folder, helper),
        scenario=scenario_toml,
    )
