"""Builds the advice's page from `content`, the data of advice.json.

The first screen is the top of the page, with the verdict and the options. A notebook shows only
that part.
"""

from functools import partial
from pathlib import Path
from typing import Any

from emulator.quantities import time_text
from emulator.reporting.pages.page import Picture, drawn, render_template, save_page
from emulator.reporting.plots import advice as plots
from emulator.reporting.text import advice_tables
from emulator.reporting.text.advice_tables import Content


def pictures(content: Content) -> dict[str, Picture]:
    """Return the plots that this advice has the data for, by name and not yet drawn."""
    caption = "The advised option is green. Delays are on the link that you gave."
    if content["run"]["arrivals"] != "rounds":
        caption += f" {advice_tables.meaning_of_link_needed(content)}"
    found = {"saving": (plots.plot_options, caption)}
    if use := content["link_use"]:
        period = time_text(use["period_s"])
        caption = f"The measured part of the log. Each step is the mean of {period}."
        if content["sample"]:
            caption += " It is estimated from a sample."
        if use["is_dated"]:
            caption += " Times are as in the log, or in UTC if it names a zone."
        found["link-use"] = (plots.plot_link_use, caption)
    if len(content["cache_sizes"]) > 1:
        caption = (
            "All savings are against LRU with the cache that you gave. The points for coding are "
            "emulated. The others are estimated from their caches' misses, where that agrees with "
            "the emulation at your size."
        )
        found["cache-sizes"] = (plots.plot_cache_sizes, caption)
    if content["waits"]:
        caption = (
            "A longer wait finds more repeats and more partners. Both options get the same wait, "
            "and the coded one is tuned for it. Coding pays only by the gap between the two curves."
        )
        found["waiting"] = (plots.plot_waiting, caption)
    return {
        name: Picture(f"{name}.png", caption, partial(plot, content))
        for name, (plot, caption) in found.items()
    }


def write(folder: Path, name: str, content: Content, scenario_toml: str) -> None:
    """Write the advice's report.html, and a PNG file for each plot, into the folder."""
    by_name = pictures(content)
    save_page(
        folder,
        "advice.html",
        name=name,
        figures=dict(zip(by_name, drawn(list(by_name.values()), folder), strict=True)),
        settings=advice_tables.settings(content),
        match=advice_tables.log_comparison_text(content),
        billed_rates=advice_tables.billed_rates(content),
        worth_in_disk=advice_tables.worth_in_disk(content),
        tables=advice_tables.details(content),
        scenario=scenario_toml,
        **_first_screen_values(content),
    )


def first_screen(content: Content) -> str:
    """Return the HTML of the verdict, the options and their plot, for a notebook."""
    figures = {"saving": drawn([pictures(content)["saving"]])[0]}
    return render_template(
        "advice_in_notebook.html", figures=figures, **_first_screen_values(content)
    )


def _first_screen_values(content: Content) -> dict[str, Any]:
    """Return the template's values for the first screen, other than its plot."""
    return {
        "content": dict(content),
        "options": advice_tables.options_table(content),
        "by_size": advice_tables.size_table(content),
        "loading": list(map(advice_tables.loading, content["options"])),
        "what_was_modelled": advice_tables.what_was_modelled(content),
        "without_broadcast": advice_tables.without_broadcast(content),
    }
