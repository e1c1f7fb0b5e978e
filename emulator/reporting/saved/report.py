"""Defines `Report`, which gives a run's results as DataFrames and plots."""

import json
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from emulator.errors import InputError
from emulator.metrics.summary import FORMAT, Summary, flatten
from emulator.reporting.plots.plot_list import Plots, plots_of_tables
from emulator.reporting.saved.tables import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report:
    """Holds the results of a run. :func:`run` and :func:`load_report` return one.

    Saved tables are read when they are first used. Loads are in files, as are the figures that are
    called rates, such as `predicted_rate`.

    Attributes:
        content: The content of `summary.json`, as a dictionary.
        notes: The run's remarks for the user, as a list of sentences.

    Example:
        The paper's Example 1 takes 51 messages against 68, which saves a quarter of the load.

        >>> import emulator
        >>> report = emulator.run("example1")
        >>> report.rounds["messages"].tolist()
        [51, 68]
        >>> round(float(report.summary.loc["clcd", "saving"]), 6)
        0.25
    """

    def __init__(
        self,
        content: dict[str, Any],
        table: Callable[[str], pd.DataFrame],
        plots: Callable[[], Plots] | None = None,
    ) -> None:
        # `table` returns a table by its name. `plots` returns the drawing functions of a run that
        # is still in memory; without it, plots are drawn from the tables.
        self.content = content
        self.notes: list[str] = content["notes"]
        self._table, self._plots = table, plots

    def __repr__(self) -> str:
        """Return a table of each scheme's load, saving, p95 latency and verified files."""
        loads = ["predicted_rate", "mean_load", "load_per_request", "saving"]
        return str(self.summary.filter([*loads, "latency_p95_s", "files_verified"]).to_string())

    @staticmethod
    def load(folder: Path, plots: Callable[[], Plots] | None = None) -> "Report":
        """Open a run's folder. Raises InputError unless it has a summary in a known format.

        A run that has just ended passes `plots`, since it can draw more than its tables hold.
        """
        try:
            content = json.loads((folder / "summary.json").read_bytes())
            version, run = content["format"], content.get("run")
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder} has no readable summary.json. Give a run's folder."
            ) from None
        if version != FORMAT:
            raise InputError(f"{folder} has format {version}. Upgrade clcd-emulator to read it.")
        folder = folder.absolute()

        def read(name: str) -> pd.DataFrame:
            """Read the table "rounds" or "requests", in the file format that the run saved."""
            return read_table(folder / f"{name}.{run['tables']}", run["named_content"])

        return Report(content, read, plots)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Return a DataFrame with each scheme's figures from `summary.json`, indexed by name.

        An interval becomes two columns, such as `load_ci95_low` and `load_ci95_high`, and latencies
        become `latency_mean_s` and so on.
        """
        rows = {name: flatten(entry) for name, entry in self.content["schemes"].items()}
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="scheme"))

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """Return a DataFrame of hit ratios and latencies for each scheme and size of cache.

        It is empty if all caches have one size.
        """
        sizes = self.content["run"].get("cache_sizes", [])
        return pd.DataFrame(
            {"scheme": name, **size, **entry}
            for name, entries in self.content.get("by_size", {}).items()
            for size, entry in zip(sizes, entries, strict=True)
        )

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """Return the table of `rounds.csv`, a DataFrame with a row for each transmission."""
        return self._table("rounds")

    @cached_property
    def requests(self) -> pd.DataFrame:
        """Return the table of `requests.csv`, a DataFrame with a row for each request."""
        return self._table("requests")

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """Return the run's plots as matplotlib figures, by name.

        They show in a notebook as they are, without pyplot. A report from :func:`load_report` has
        only `load`, `latency` and `tradeoff`.
        """
        if self._plots:
            plots = self._plots()
        else:
            plots = plots_of_tables(Summary.from_json(self.content), self.rounds, self.requests)
        return {name: draw() for name, draw in plots.items()}
