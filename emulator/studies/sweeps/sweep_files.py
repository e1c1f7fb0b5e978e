"""Runs a sweep and writes its folder: the saved points, the table and the plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emulator import progress
from emulator.reporting.saved.folder import staged
from emulator.reporting.saved.tables import to_csv
from emulator.studies.sweeps.grid import Study, SweepResult, WorkerSettings, expand, run_grid
from emulator.studies.sweeps.store import Store

POINTS_FOLDER = "points"
_PLOTS = ("load", "latency", "tradeoff", "saving", "packets", "peak")
_PLOT_FILES = [f"{name}.{kind}" for name in _PLOTS for kind in ("png", "pdf")]


def sweep(
    study: Study, vary: Mapping[str, Sequence[Any]], out: Path | None, workforce: WorkerSettings
) -> SweepResult:
    """Run every combination of the values in `vary`. With `out`, save the results there.

    Points that an earlier sweep saved in `out` are reused. A point that fails is listed in the
    result's `failures`, and does not stop the others.
    """
    grid = expand(vary)
    if out is None:
        return run_grid(study, grid, Store(None), workforce)
    with staged(out, ["sweep.csv", *_PLOT_FILES]) as folder:
        result = run_grid(study, grid, Store(out / POINTS_FOLDER), workforce)
        if len(result.table):
            (folder / "sweep.csv").write_bytes(to_csv(result.table))
            _plot(folder, result)
    return result


@progress.task("drawing the plots")
def _plot(folder: Path, result: SweepResult) -> None:
    """Save the plots as PNG and PDF, and add any notes on them to the result."""
    from emulator.reporting.plots import style
    from emulator.studies.sweeps import plots

    result.notes += plots.notes_on(result.table)
    for name, figure in plots.plots_of(result.table).items():
        style.save(figure, folder / f"{name}.png", folder / f"{name}.pdf")
