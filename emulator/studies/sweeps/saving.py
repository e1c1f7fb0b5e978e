"""A sweep's folder: its points, its table and its plots."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from emulator.reporting import wording
from emulator.reporting.folder import staged
from emulator.reporting.tables import to_csv
from emulator.scenario import files as scenario_files
from emulator.scenario import units
from emulator.studies.sweeps.grid import SweepResult, Workforce, expand, run_grid
from emulator.studies.sweeps.points import Store

POINTS_FOLDER = "points"
# How to read a varied key as a number, the unit to plot it in, and that unit's size.
_AXES: dict[str, tuple[Callable[[Any], float], str, float]] = {
    "link.rate": (units.bits_per_second, "Mbit/s", 1e6),
    "link.delay": (units.seconds, "ms", 1e-3),
    "link.header_bytes": (units.header_bytes, "bytes", 1),
    "requests.window": (units.seconds, "s", 1),
    "requests.rate": (float, "requests a second for each client", 1),
    "library.file_size": (units.file_bytes, "MB", 1e6),
    "clients.cache_files": (float, "files", 1),
}


def sweep(
    base: scenario_files.Data,
    vary: Mapping[str, Sequence[Any]],
    out: Path | None,
    workforce: Workforce,
    predict_only: bool = False,
) -> SweepResult:
    grid = expand(vary)
    if out is None:
        return run_grid(base, grid, Store(None), workforce, predict_only)
    with staged(out, ["sweep.csv", "load.png", "latency.png", "tradeoff.png"]) as folder:
        result = run_grid(base, grid, Store(out / POINTS_FOLDER), workforce, predict_only)
        if len(result.table):
            (folder / "sweep.csv").write_bytes(to_csv(result.table))
            _plot(folder, result.table, list(vary))
    return result


def _plot(folder: Path, table: pd.DataFrame, keys: list[str]) -> None:
    from emulator.reporting.plots.curves import Grid, Quantity, plot_curves, plot_tradeoff

    keys = [key for key in keys if key != "schemes"] or keys
    x, x_label = _axis(keys[0], table[keys[0]])
    titles = (", ".join(f"{key} = {table[key][row]}" for key in keys[1:]) for row in table.index)
    table = table.assign(x=x, x_text=table[keys[0]].map(str), panel=list(titles))
    arrivals = "rounds" if (table["arrivals"] == "rounds").all() else "open"
    unit, predicted, measured, interval, bound = wording.load_keys(arrivals)
    load = Quantity(f"load ({unit})", measured, interval, predicted, bound)
    plot_curves([folder / "load.png"], Grid(table, x_label), load)
    if "latency_mean_s" not in table:
        return
    if table["overloaded"].any() and not table["overloaded"].all():
        table, x_label = table[~table["overloaded"]], f"{x_label}, without overloaded points"
    unit, size = wording.time_unit(table["latency_mean_s"].max())
    latency = Quantity(f"mean latency ({unit})", "latency_mean_s", "latency_ci95", unit=size)
    plot_curves([folder / "latency.png"], Grid(table, x_label), latency)
    plot_tradeoff(folder / "tradeoff.png", Grid(table, x_label), latency, load)


def _axis(key: str, values: pd.Series) -> tuple[pd.Series, str]:
    read, unit, size = _AXES.get(key, (float, "", 1))
    if values.map(lambda value: str(value).endswith("%")).all():
        values, unit = values.str.rstrip("%"), "% of the library"
    if values.dtype.kind != "b" and values.notna().all():
        with suppress(ValueError):
            return values.map(read) / size, key + f" ({unit})" * bool(unit)
    return values.map(str), key
