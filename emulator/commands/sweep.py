"""Defines the command `clcd sweep`."""

import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from emulator.commands import options, terminal
from emulator.errors import CheckFailed, InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 60
_FORMS = {"packets": ",.12g", "saving": "z.1%", "link_saving": "z.1%", "utilisation": "z.1%"}
_AMOUNT = re.compile(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([A-Za-zµ%/]*)\s*")


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=A,B,C",
            help="A key and its values, or FIRST:LAST:STEP. Lists go as [2,1],[3,1]. May repeat.",
        ),
    ],
    settings: options.Settings = None,
    out: options.Out = None,
    replications: Annotated[
        int | None, Option(metavar="R", help="The number of runs of each point.")
    ] = None,
    predict_only: Annotated[
        bool, Option("--predict-only", help="Use the formulas alone, which takes seconds.")
    ] = False,
    global_bound: options.GlobalBound = False,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
) -> None:
    """Run a grid of scenarios into sweep.csv. The same command resumes it.

    \b
    Example:
      clcd sweep zipf --vary clients.cache_files=0:400:100 --predict-only
    """
    from emulator.scenario import files as scenario_files
    from emulator.studies.sweeps import sweep_files
    from emulator.studies.sweeps.grid import Study, WorkerSettings
    from emulator.studies.sweeps.point_rows import FULL_ROUNDS
    from emulator.studies.workers import available_cores

    name, data = scenario_files.read(scenario)
    changes = options.overrides(settings, global_bound)
    if replications is not None:
        changes["replications"] = replications
    values = _values(vary)
    out = out or Path("reports", f"{name}-sweep")
    usual_jobs = 1 if predict_only else available_cores()
    workforce = WorkerSettings(jobs or usual_jobs, scheduler, is_isolated=True)
    base = scenario_files.override(data, changes)
    result = sweep_files.sweep(Study(base, predict_only), values, out, workforce)
    terminal.show_notes(note for note in result.notes if note != FULL_ROUNDS)
    if len(result.table):
        warning = FULL_ROUNDS if FULL_ROUNDS in result.notes else ""
        _show(result.table, list(values), warning)
        counts = f"{result.done} points, {result.reused} of them reused"
        terminal.say(f"\n{counts}. Table: {out / 'sweep.csv'}")
    if result.failures:
        is_bad_input = all(failure.is_bad_input for _, failure in result.failures)
        raise (InputError if is_bad_input else CheckFailed)(result.failure_report())


def _values(vary: list[str]) -> dict[str, list[Any]]:
    """Return the values of each key, from the texts of --vary. Ranges are expanded."""
    from emulator.scenario.files import parse_value

    values: dict[str, list[Any]] = {}
    for key, text in (options.split_assignment("--vary", item) for item in vary):
        parts = re.findall(r"""(?:\[[^\]]*\]|"[^"]*"|[^,])+""", text)
        texts = (text for part in parts if part.strip() for text in _spelt_out(part))
        values.setdefault(key, []).extend(parse_value(key, text) for text in texts)
    return values


def _spelt_out(text: str) -> list[str]:
    """Expand a range such as 0:400:100, with both its ends. Any other text is a single value.

    A range is FIRST:LAST:STEP. Raises InputError if it is malformed, or has too many values.
    """
    from emulator.studies.sweeps.grid import MAX_POINTS

    parts = [_AMOUNT.fullmatch(part) for part in text.split(":")]
    if len(parts) == 1 or not all(parts):
        return [text]
    units = {part[2] for part in parts if part and part[2]}
    numbers = [Decimal(part[1]) for part in parts if part]
    is_well_formed = len(numbers) == 3 and len(units) <= 1 and numbers[2] != 0
    if not is_well_formed or (numbers[1] - numbers[0]) * numbers[2] < 0:
        raise InputError(
            f"'{text}' is not a range. Write FIRST:LAST:STEP in one unit, with a step that leads "
            "from the first to the last, as in 0:400:100."
        )
    (first, last, step), unit = numbers, "".join(units)
    if (last - first) / step >= MAX_POINTS:
        raise InputError(f"The range {text} has over {MAX_POINTS:,} values. Take larger steps.")
    steps = [first + n * step for n in range(int((last - first) / step) + 1)]
    if steps[-1] != last:
        steps.append(last)
    return [f"{value.normalize():f}{unit}" for value in steps]


def _show(table: "pd.DataFrame", keys: list[str], warning: str) -> None:
    """Print the first rows of a sweep's table, with the varied `keys` and the main results.

    `warning` ends the caption. In an overloaded row, OVERLOADED replaces the last figure.
    """
    import pandas as pd

    from emulator.metrics.savings import baseline_among, has_link_saving
    from emulator.metrics.summary import load_keys
    from emulator.quantities import NOTHING, in_one_unit, number, with_margin

    has_queue = (table["arrivals"] != "rounds").any()
    unit, predicted, measured, _, bound = load_keys("open" if has_queue else "rounds")
    names = {predicted: "predicted", "sampled_rate": "sampled", "limit_rate": "limit"}
    names |= {measured: "measured", bound: "bound", "global_lower_bound": "global bound"}
    if has_link_saving(table):
        names["link_saving"] = "link saving"
    names |= {"saving": "saving", "latency_mean_s": "latency"}
    names |= {"utilisation": "link use"} if has_queue else {}
    names = {key: name for key, name in names.items() if key in table}
    if "packets" in table and (table["packets"].astype(float) > 1).any():
        names = {"packets": "packets"} | names
    shown = table.head(_ROWS_SHOWN)

    def texts(key: str) -> list[str]:
        """Return the shown rows' cells of the result column `key`, as text."""
        values = [None if pd.isna(value) else value for value in shown[key]]
        if key == "latency_mean_s":
            return in_one_unit(values)
        if key == "sampled_rate":
            margins = shown["sampled_rate_ci95_high"] - shown[key]
            return [
                NOTHING if value is None else with_margin(value, margin, 3)
                for value, margin in zip(values, margins, strict=True)
            ]
        return [number(value, _FORMS.get(key, ".3f")) for value in values]

    rows = []
    for row, *figures in zip(shown.to_dict("records"), *map(texts, names), strict=True):
        if row.get("overloaded"):
            figures[-1] = "OVERLOADED"
        scheme = row["scheme"]
        if isinstance(row.get("winner"), str):
            scheme += f": {row['winner']}"
        rows.append([*(str(row[key]) for key in keys), scheme, *figures])
    baseline = baseline_among(set(table["scheme"]))
    unshown = len(table) - len(rows)
    more = f"... and {unshown:,} more rows. " if unshown else ""
    columns = [*(key.rpartition(".")[2] for key in keys), "scheme", *names.values()]
    title = f"Load ({unit})" if measured in table else f"Load ({unit}, if every client asks)"
    if "limit_rate" in names:
        more += "Limit: the load as packets grow. "
    caption = f"{more}Saving: against {baseline}. {warning}".strip()
    terminal.show_table(title, columns, rows, caption, text_columns=len(keys) + 1)
