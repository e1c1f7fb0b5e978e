"""`clcd sweep`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from emulator.commands import options, terminal
from emulator.errors import CheckFailed, InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 60


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=A,B,C", help="A key and its values; lists go as [2,1],[3,1]. May repeat."
        ),
    ],
    settings: options.Settings = None,
    out: options.Out = None,
    replications: Annotated[int | None, Option(metavar="R", help="Of each point.")] = None,
    predict_only: Annotated[
        bool, Option("--predict-only", help="Formulas alone, in seconds.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
) -> None:
    """Run a grid of scenarios into sweep.csv. The same command resumes it."""
    from emulator.scenario import files as scenario_files
    from emulator.studies.sweeps import saving
    from emulator.studies.sweeps.grid import Workforce
    from emulator.studies.sweeps.workers import available_cores

    name, data = scenario_files.read(scenario)
    changes = options.overrides(settings)
    if replications is not None:
        changes["replications"] = replications
    values = _values(vary)
    out = out or Path("reports", f"{name}-sweep")
    workforce = Workforce(jobs or (1 if predict_only else available_cores()), scheduler)
    base = scenario_files.override(data, changes)
    result = saving.sweep(base, values, out, workforce, predict_only)
    terminal.show_notes(result.notes)
    if len(result.table):
        _show(result.table, list(values))
        done = result.points - len(result.failures)
        terminal.say(f"\n{done} points, {result.reused} of them reused. Table: {out / 'sweep.csv'}")
    if result.failures:
        is_bad_input = all(failure.is_bad_input for _, failure in result.failures)
        raise (InputError if is_bad_input else CheckFailed)(result.failure_report())


def _values(vary: list[str]) -> dict[str, list[Any]]:
    from emulator.scenario.files import parse_value

    values: dict[str, list[Any]] = {}
    for key, text in (options.split_assignment("--vary", item) for item in vary):
        parts = re.findall(r"""(?:\[[^\]]*\]|"[^"]*"|[^,])+""", text)
        values.setdefault(key, []).extend(parse_value(key, part) for part in parts if part.strip())
    return values


def _show(table: "pd.DataFrame", keys: list[str]) -> None:
    import pandas as pd

    from emulator.reporting.wording import load_keys, number

    arrivals = "rounds" if (table["arrivals"] == "rounds").all() else "open"
    unit, predicted, measured, _, bound = load_keys(arrivals)
    names = {predicted: "predicted", measured: "measured", bound: "bound"}
    names = {k: v for k, v in (names | {"latency_mean_s": "latency (s)"}).items() if k in table}
    rows = []
    for row in table.head(_ROWS_SHOWN).to_dict("records"):
        figures = [number(None if pd.isna(row[key]) else row[key]) for key in names]
        if row.get("overloaded"):
            figures[-1] = "OVERLOADED"
        rows.append([*(str(row[key]) for key in keys), row["scheme"], *figures])
    more = f"... and {len(table) - len(rows)} more rows." * (len(table) > len(rows))
    columns = [*(key.rpartition(".")[2] for key in keys), "scheme", *names.values()]
    terminal.show_table(f"Load ({unit})", columns, rows, more, text_columns=len(keys) + 1)
