"""Draws the plots of a sweep from its table, and labels their axes in words."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from emulator.metrics.savings import has_link_saving
from emulator.quantities import rate_unit, size_unit, time_unit
from emulator.reporting.plots.curves import (
    Grid,
    Quantity,
    latency_quantity,
    load_quantity,
    plot_curves,
    plot_packets,
    plot_tradeoff,
    schemes_without_curve,
)
from emulator.scenario import units
from emulator.theory.peak_bounds import cut_set_bound, peak_lower_bound


class Axis(NamedTuple):
    """Describes how a scenario key is shown on the horizontal axis."""

    words: str  # the label, without its unit
    unit: str = ""
    read: Callable[[Any], float] = float  # turns a value such as "10 MB" into a number
    size: float = 1  # of the unit: the numbers are divided by it
    # Picks the unit and its size, for the largest value.
    unit_for: Callable[[float], tuple[str, float]] | None = None


_AXES = {
    "clients.count": Axis("number of clients"),
    "clients.cache_files": Axis("cache size", "files", lambda value: float(Fraction(str(value)))),
    "clients.cache_size": Axis("cache size", read=units.cache_bytes, unit_for=size_unit),
    "clients.group_size": Axis("group size", "clients"),
    "library.files": Axis("library size", "files"),
    "library.zipf": Axis("Zipf exponent"),
    "library.file_size": Axis("file size", read=units.file_bytes, unit_for=size_unit),
    "library.playback_rate": Axis("playback rate", read=units.bits_per_second, unit_for=rate_unit),
    "library.segment": Axis("segment length", read=units.seconds, unit_for=time_unit),
    "link.rate": Axis("link rate", read=units.bits_per_second, unit_for=rate_unit),
    "link.loss": Axis("packet loss", "%", units.loss, 0.01),
    "link.client_rates": Axis("rates of the classes"),
    "link.order": Axis("order of messages"),
    "link.delay": Axis("link delay", read=units.seconds, unit_for=time_unit),
    "link.header_bytes": Axis("header size", "bytes", units.header_bytes),
    "placement.packets": Axis("packets a file"),
    "requests.merge_repeats": Axis("repeats merged"),
    "requests.window": Axis("window", read=units.seconds, unit_for=time_unit),
    "requests.rate": Axis("request rate", "a second for each client"),
    "requests.speedup": Axis("replay speed", "times the log's"),
    "requests.learn": Axis("share of the log that is learnt from"),
}
_PEAK = Quantity(
    "peak load (files per round)",
    "",
    predicted="peak_load",
    references=("plain_peak_load", "peak_lower_bound", "cut_set_bound"),
)


def varied_keys(table: pd.DataFrame) -> list[str]:
    """Return the keys that the sweep varied, which are the columns before `scheme`."""
    return list(table.columns[: list(table.columns).index("scheme")])


def load_of(table: pd.DataFrame) -> Quantity:
    """Return the load as a quantity to plot: per round if all points are in lockstep."""
    arrivals = "rounds" if (table["arrivals"] == "rounds").all() else "open"
    return load_quantity(arrivals)


def notes_on(table: pd.DataFrame) -> list[str]:
    """Return a note that names the schemes that have no curve of load, if there are any."""
    names = ", ".join(schemes_without_curve(table, load_of(table)))
    if not names:
        return []
    return [f"No curve for {names}: there is no formula. Leave out --predict-only to measure."]


def plots_of(table: pd.DataFrame) -> dict[str, Figure]:
    """Draw each plot for which the table has data, and return them by file name, without ending.

    The first varied key other than `schemes` is on the horizontal axis, and each combination of the
    others gets a panel. The plots of latency leave out overloaded points, unless all are.
    """
    keys = [key for key in varied_keys(table) if key != "schemes"] or ["schemes"]
    x, x_label = _positions_and_label(keys[0], table[keys[0]])
    titles = (
        ", ".join(f"{_axis_of_key(key).words}: {_text(table[key][row])}" for key in keys[1:])
        for row in table.index
    )
    table = table.assign(x=x, x_text=table[keys[0]].map(str), panel=list(titles))
    load = load_of(table)
    if {"sampled_rate", "predicted_rate"} <= set(table):
        # A scheme with sampled means at some points and exact ones at others gets a single line.
        exact = table["planned_rate" if "planned_rate" in table else "predicted_rate"]
        is_sampled = table["sampled_rate"].notna().groupby(table["scheme"]).transform("any")
        table["sampled_rate"] = table["sampled_rate"].fillna(exact.astype(float).where(is_sampled))
    if "latency_mean_s" not in table:
        load = load._replace(label=f"{load.label}, if every client asks")
    figures = {"load": plot_curves(Grid(table, x_label), load)}
    if "packets" in table and (table["packets"].astype(float) > 1).any():
        figures["packets"] = plot_packets(Grid(table, x_label), load)
    if _has_peaks(table):
        figures["peak"] = plot_curves(Grid(_with_peak_bounds(table), x_label), _PEAK)
    if "latency_mean_s" not in table:
        return figures
    if has_link_saving(table):
        saving = Quantity("saving in link time (%)", "link_saving", "link_saving_ci95", unit=0.01)
        figures["saving"] = plot_curves(Grid(table, x_label), saving)
    if table["overloaded"].any() and not table["overloaded"].all():
        table, x_label = table[~table["overloaded"]], f"{x_label}, without overloaded points"
    latency = latency_quantity(time_unit(table["latency_mean_s"].max()))
    figures["latency"] = plot_curves(Grid(table, x_label), latency)
    return figures | {"tradeoff": plot_tradeoff(Grid(table, x_label), latency, load)}


def _has_peaks(table: pd.DataFrame) -> bool:
    """Return whether all points are in lockstep, and some scheme has a worst-case (peak) load."""
    is_in_rounds = (table["arrivals"] == "rounds").all()
    return bool(is_in_rounds and "peak_load" in table and table["peak_load"].notna().any())


def _with_peak_bounds(table: pd.DataFrame) -> pd.DataFrame:
    """Add the two lower bounds on the peak load, which are quick even without --global-bound."""
    sizes = table["clients"], table["cache_files"], table["files"]
    return table.assign(
        cut_set_bound=list(map(cut_set_bound, *sizes)),
        peak_lower_bound=list(map(peak_lower_bound, *sizes)),
    )


def _text(value: object) -> str:
    """Return a value as it stands in a panel's title, with yes and no for booleans."""
    return {"True": "yes", "False": "no"}.get(str(value), str(value))


def _axis_of_key(key: str) -> Axis:
    """Return the axis for a key. An unlisted key is labelled with the last part of its name."""
    return _AXES.get(key) or Axis(key.rpartition(".")[2].replace("_", " "))


def _positions_and_label(key: str, values: pd.Series) -> tuple[pd.Series, str]:
    """Return the positions of a key's values on the horizontal axis, and the axis's label.

    The positions are numbers in a suitable unit if all values can be read, and otherwise texts.
    Booleans stay texts, and cache sizes that are all in per cent are shown as such.
    """
    words, unit, read, size, unit_for = _axis_of_key(key)
    if key == "clients.cache_files" and values.map(lambda value: str(value).endswith("%")).all():
        values, unit = values.str.rstrip("%"), "% of the library"
    if values.dtype.kind != "b" and values.notna().all():
        with suppress(ValueError):
            amounts = values.map(read)
            if unit_for:
                unit, size = unit_for(amounts.max())
            return amounts / size, f"{words} ({unit})" if unit else words
    return values.map(str), words
