"""A run's results as DataFrames."""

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
    """Made by `emulator.run` or `emulator.load_report`. Saved tables are read when first used."""

    def __init__(
        self,
        content: dict[str, Any],
        table: Callable[[str], pd.DataFrame],
        plots: Callable[[], Plots] | None = None,
    ) -> None:
        self.content = content  # as in summary.json
        self.notes: list[str] = content["notes"]
        self._table, self._plots = table, plots

    def __repr__(self) -> str:
        loads = ["predicted_rate", "mean_load", "load_per_request", "saving"]
        return str(self.summary.filter([*loads, "latency_p95_s", "files_verified"]).to_string())

    @staticmethod
    def load(folder: Path, plots: Callable[[], Plots] | None = None) -> "Report":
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
            return read_table(folder / f"{name}.{run['tables']}", run["named_content"])

        return Report(content, read, plots)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each scheme."""
        rows = {name: flatten(entry) for name, entry in self.content["schemes"].items()}
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="scheme"))

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """One row for each scheme and size of cache. It is empty if all caches have one size."""
        sizes = self.content["run"].get("cache_sizes", [])
        return pd.DataFrame(
            {"scheme": name, **size, **entry}
            for name, entries in self.content.get("by_size", {}).items()
            for size, entry in zip(sizes, entries, strict=True)
        )

    @cached_property
    def rounds(self) -> pd.DataFrame:
        return self._table("rounds")

    @cached_property
    def requests(self) -> pd.DataFrame:
        return self._table("requests")

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """Its plots by name. One from a folder has `load`, `latency` and `tradeoff`."""
        if self._plots:
            plots = self._plots()
        else:
            plots = plots_of_tables(Summary.from_json(self.content), self.rounds, self.requests)
        return {name: draw() for name, draw in plots.items()}
