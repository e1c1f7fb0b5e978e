"""The advice as tables and a page."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from emulator.reporting import wording
from emulator.reporting.page import Picture, write_page
from emulator.reporting.plots.advice import plot_saving, plot_waiting
from emulator.reporting.quantities import number, significant, size_text
from emulator.reporting.wording import TextTable

FILES = ("report.html", "saving.png", "waiting.png")


def tables(content: Mapping[str, Any]) -> list[TextTable]:
    schemes, latency = content["schemes"], wording.latency_name(content)
    unit, size = wording.report_time_unit(content)

    def p95(entry: Mapping[str, Any]) -> str:
        return significant(
            None if entry["latency_p95_s"] is None else entry["latency_p95_s"] / size
        )

    rows = [
        [
            name,
            size_text(entry["bytes_sent"]),
            number(entry["saving"], "z.1%"),
            "OVERLOADED" if entry["overloaded"] else p95(entry),
            significant(entry["max_requests_per_s"]),
        ]
        for name, entry in schemes.items()
    ]
    offered = content["requests_per_s"]
    caption = (
        f"Saving: against lru. p95: the {latency} that 95% of requests stay under. Capacity: the "
        "most requests a second that the link carries, if they come steadily"
        + (f"; yours average {significant(offered)}." if offered else ".")
    )
    found = [
        TextTable(
            "Candidates", ["scheme", "sent", "saving", f"p95 ({unit})", "capacity"], rows, caption
        )
    ]
    parts = {
        f"better caching ({content['best_plain']})": "caching",
        f"coding ({content['best_coded']})": "coding",
    }
    rows = [
        [
            label,
            f"{content[f'saving_from_{key}']:z.1%}",
            "{:z.1%} to {:z.1%}".format(*content[f"saving_from_{key}_ci95"]),
        ]
        for label, key in parts.items()
    ]
    caption = "Shares of what lru sends. Coding is advised only if its interval lies above 0."
    found.append(
        TextTable("Where the saving comes from", ["from", "saving", "95% interval"], rows, caption)
    )
    if rows := [
        [significant(w["wait_s"] / size), number(w["saving"], "z.1%"), p95(w)]
        for w in content["waits"]
    ]:
        title = f"What another wait would buy with {content['best_coded']}"
        found.append(TextTable(title, [f"wait ({unit})", "saving", f"p95 ({unit})"], rows, ""))
    return found


def write(folder: Path, name: str, content: Mapping[str, Any], scenario_toml: str) -> None:
    pictures = [
        Picture(
            "saving.png",
            "Bytes on the link. The step from lru to the shortest plain bar is better caching, "
            "and only the step from there to a coded bar is coding.",
            partial(plot_saving, content=content),
        )
    ]
    if content["waits"]:
        caption = (
            "A longer wait finds more partners. Coding pays where the curve is above the best "
            "plain scheme, which does not wait at all."
        )
        pictures.append(Picture("waiting.png", caption, partial(plot_waiting, content=content)))
    write_page(folder, name, content["verdict"], content, tables(content), pictures, scenario_toml)
