"""Reproduces the paper's examples and figures, beside general memory sharing and our extension.

A *point* is one setting of a figure, and a `Store` keeps finished points for reuse. The *map* is
the figure that shows the best scheme for each Zipf exponent and cache size.
"""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from emulator import progress
from emulator.errors import CheckFailed
from emulator.experiment.planning.in_rounds import InRounds
from emulator.experiment.running.run import Run
from emulator.reporting.one_round.notation import RoundListing
from emulator.reporting.plots import style
from emulator.reporting.plots.curves import Grid, load_quantity, plot_curves
from emulator.reporting.plots.winners import plot_winners
from emulator.reporting.saved.folder import staged
from emulator.reporting.saved.tables import Sink, to_csv
from emulator.scenario import files as scenario_files
from emulator.schemes import registry
from emulator.schemes.clcd import Clcd
from emulator.schemes.clcd_multilevel import ClcdMultilevel
from emulator.schemes.general_sharing import GeneralSharing
from emulator.schemes.naive_sharing import NaiveSharing
from emulator.studies.sweeps.grid import Changes, Study, WorkerSettings, expand, run_grid
from emulator.studies.sweeps.store import Store
from emulator.studies.sweeps.sweep_files import POINTS_FOLDER

CLIENTS = 7
ROUNDS = 3000
CACHE_PERCENTS = range(14, 29, 2)  # the cache sizes along a curve, in per cent of the library
_SCHEMES = [NaiveSharing.name, GeneralSharing.name, Clcd.name, ClcdMultilevel.name]
# These two lists give the Zipf exponent and the number of files of each panel, in the figure
# against cache size and in the figure for several library sizes.
_BY_CACHE = [(zipf, 1000) for zipf in (0.7, 0.75, 0.8, 0.85)]
_BY_LIBRARY = [(zipf, files) for zipf in (0.75, 0.85) for files in (1000, 10_000, 50_000, 200_000)]
_COLUMNS = [
    *("zipf", "files", "cache_files", "normalised_cache", "scheme", "levels", "sizes"),
    *("predicted_rate", "lower_bound", "global_lower_bound"),
    *("mean_load", "load_ci95_low", "load_ci95_high"),
    *("rounds", "files_verified"),
]
# Only one point of each Zipf exponent carries real bytes, to save time. The others use
# a file size that nearly every packet count divides, so that no range is rounded.
_WITH_BYTES: dict[str, Any] = {"verify": "first", "library.file_size": "1.05 MB"}
_WITHOUT_BYTES: dict[str, Any] = {"verify": "none", "library.file_size": 908_107_200}
_FIGURES = ("rate-vs-cache", "rate-vs-library", "winners")
# The map shows which scheme is best, for each cache size and Zipf exponent.
_MAP_FILES = 700
_MAP_CACHES = (28, *range(50, 651, 50))  # in files: from 4% to 93% of the library
_MAP_EXPONENTS = (0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2)


class Reproduction(NamedTuple):
    """Holds the two tables that `clcd reproduce` prints and saves."""

    examples: pd.DataFrame  # the messages and packets of each step, in the paper's two examples
    savings: pd.DataFrame  # the range of each predicted saving, by library size


def reproduce(out: Path, workforce: WorkerSettings) -> Reproduction:
    """Save the paper's figures and tables in `out`, reusing the points that are saved there."""
    names = [f"{figure}.{ending}" for figure in _FIGURES for ending in ("png", "pdf", "csv")]
    with staged(out, [*names, "examples.csv", "savings.csv"]) as folder:
        store = Store(out / POINTS_FOLDER)
        rates = _rates(store, workforce)
        by_cache, by_library = (_select(rates, curves) for curves in (_BY_CACHE, _BY_LIBRARY))
        titles = "Zipf exponent " + by_cache["zipf"].astype(str)
        _save_figure(folder / _FIGURES[0], by_cache, "cache_files", "cache size M (files)", titles)
        titles = [f"Zipf {row.zipf}, N = {row.files:,}" for row in by_library.itertuples()]
        x_label = "normalised cache size MK/N"
        _save_figure(folder / _FIGURES[1], by_library, "normalised_cache", x_label, titles)
        _save_map(folder / _FIGURES[2], winners(store, workforce))
        result = Reproduction(_examples(), _savings(rates))
        for name, table in result._asdict().items():
            (folder / f"{name}.csv").write_bytes(to_csv(table))
    return result


@progress.task("emulating the examples")
def _examples() -> pd.DataFrame:
    """Emulate the paper's two examples on real bytes, and count messages and packets by step."""
    rows = []
    for example in ("example1", "example2"):
        run = Run(scenario_files.load(scenario_files.bundled()[example])[1])
        run.measure(Sink())
        demand = run.inputs.scenario.requests.demand or ()
        for scheme in (d.main for d in run.deployments if isinstance(d, InRounds)):
            listing = RoundListing(scheme.schedule(demand), demand, scheme.placement, None)
            for step, messages, packets in listing.steps():
                rows.append((example, scheme.name, step, len(messages), packets))
    return pd.DataFrame(rows, columns=["example", "scheme", "step", "messages", "packets"])


def _rates(store: Store, workforce: WorkerSettings) -> pd.DataFrame:
    """Emulate the points of both load figures, and return a row for each point and scheme.

    A point is a Zipf exponent, a library size and a cache size, and has its own seed. The column
    `normalised_cache` is MK/N, the number of times that the library fits into all caches together.
    """
    grid: list[dict[str, Any]] = []
    for (zipf, files), percent in product(dict.fromkeys(_BY_CACHE + _BY_LIBRARY), CACHE_PERCENTS):
        point = {"library.zipf": zipf, "library.files": files, "seed": len(grid)}
        point |= {"clients.cache_files": files * percent // 100}
        grid.append(point | (_WITH_BYTES if percent == 20 and files == 1000 else _WITHOUT_BYTES))
    base = {
        "rounds": ROUNDS,
        "schemes": _SCHEMES,
        "clients": {"count": CLIENTS},
        "global_bound": True,
    }
    table = _table(Study(base), grid, store, workforce)
    return table.assign(normalised_cache=table["cache_files"] * CLIENTS / table["files"])[_COLUMNS]


def winners(store: Store, workforce: WorkerSettings) -> pd.DataFrame:
    """Predict the best scheme for each Zipf exponent and cache size of the map.

    Each row also has the share by which that scheme's load exceeds the global lower bound, and the
    load of `clcd`.
    """
    base = {
        "schemes": [registry.BEST, Clcd.name],
        "clients": {"count": CLIENTS},
        "library": {"files": _MAP_FILES},
        "global_bound": True,
    }
    grid = expand({"library.zipf": _MAP_EXPONENTS, "clients.cache_files": _MAP_CACHES})
    table = _table(Study(base, predict_only=True), grid, store, workforce)
    best = table[table["scheme"] == registry.BEST].reset_index()
    clcd = table[table["scheme"] == Clcd.name].reset_index()
    bound = best["global_lower_bound"]
    return best[["clients", "files", "zipf", "cache_files", "winner", "predicted_rate"]].assign(
        global_lower_bound=bound,
        above_bound=best["predicted_rate"] / bound - 1,
        clcd_rate=clcd["predicted_rate"],
    )


def _table(
    study: Study, grid: list[Changes], store: Store, workforce: WorkerSettings
) -> pd.DataFrame:
    """Run a study at each point, and return the rows. Raise CheckFailed if one fails.

    The column `library.zipf` is renamed to `zipf`.
    """
    result = run_grid(study, grid, store, workforce)
    if result.failures:
        raise CheckFailed(result.failure_report())
    return result.table.rename(columns={"library.zipf": "zipf"})


@progress.task("drawing the map")
def _save_map(stem: Path, table: pd.DataFrame) -> None:
    """Save the map of the best schemes as CSV, PNG and PDF."""
    stem.with_suffix(".csv").write_bytes(to_csv(table))
    style.save(plot_winners(table), stem.with_suffix(".png"), stem.with_suffix(".pdf"))


def _select(rates: pd.DataFrame, curves: list[tuple[float, int]]) -> pd.DataFrame:
    """Return the rows of `rates`, a table of loads, for each (Zipf exponent, files) in `curves`."""
    return pd.concat(rates[(rates["zipf"] == zipf) & (rates["files"] == n)] for zipf, n in curves)


@progress.task("drawing the figures")
def _save_figure(stem: Path, table: pd.DataFrame, x: str, x_label: str, titles: object) -> None:
    """Save load against the column `x` as CSV, PNG and PDF. `titles` names each row's panel."""
    stem.with_suffix(".csv").write_bytes(to_csv(table))
    grid = Grid(table.assign(x=table[x], panel=titles, clients=CLIENTS), x_label)
    figure = plot_curves(grid, load_quantity("rounds"))
    style.save(figure, stem.with_suffix(".png"), stem.with_suffix(".pdf"))


def _savings(rates: pd.DataFrame) -> pd.DataFrame:
    """Return the least and greatest predicted saving of pairs of schemes, by library size.

    A saving is 1 - load / other load, and ranges over the exponents and cache sizes. The two lower
    bounds are treated as further schemes, against which a saving is at most 0.
    """
    wide = rates.pivot(index=["files", "zipf", "cache_files"], columns="scheme")
    rate = wide["predicted_rate"].astype(float)
    rate["its lower bound"] = wide["lower_bound"][ClcdMultilevel.name].astype(float)
    rate["the global bound"] = wide["global_lower_bound"][Clcd.name].astype(float)
    pairs = [(Clcd.name, NaiveSharing.name), (Clcd.name, GeneralSharing.name)]
    others = (Clcd.name, GeneralSharing.name, "its lower bound", "the global bound")
    pairs += [(ClcdMultilevel.name, other) for other in others]
    rows = [
        (files, scheme, other, saving.min(), saving.max())
        for scheme, other in pairs
        for files, saving in (1 - rate[scheme] / rate[other]).groupby("files")
    ]
    return pd.DataFrame(rows, columns=["files", "scheme", "against", "least", "greatest"])
