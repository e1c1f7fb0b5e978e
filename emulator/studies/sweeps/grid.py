"""A grid of runs, gathered in one table."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd

from emulator import progress
from emulator.errors import InputError
from emulator.reporting.summary import flatten
from emulator.scenario import files as scenario_files
from emulator.scenario.validation import validate
from emulator.studies.sweeps.cluster import work_on_cluster
from emulator.studies.sweeps.points import Failure, Job, Outcome, Store
from emulator.studies.sweeps.workers import work_locally

MAX_POINTS = 100_000

Changes = dict[str, Any]


@dataclass(frozen=True)
class Workforce:
    processes: int = 1
    scheduler: str | None = None


@dataclass
class SweepResult:
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: list[tuple[Changes, Failure]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    points: int = 0
    reused: int = 0

    def failure_report(self) -> str:
        lines = [f"{len(self.failures)} of {self.points} points failed:"]
        for changes, failure in self.failures:
            where = ", ".join(f"{key}={_cell(value)}" for key, value in changes.items())
            lines.append(f"  {where}: {failure.message}")
        return "\n".join(lines)


def expand(vary: Mapping[str, Sequence[Any]]) -> list[Changes]:
    if not vary or any(isinstance(values, str) or len(values) == 0 for values in vary.values()):
        raise InputError("Give a key to vary and its values, as in clients.cache_files=140,160.")
    count = prod(map(len, vary.values()))
    if count > MAX_POINTS:
        raise InputError(f"The grid has {count:,} points; the limit is {MAX_POINTS:,}. Use fewer.")
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def run_grid(
    base: scenario_files.Data,
    grid: Sequence[Changes],
    store: Store,
    workforce: Workforce,
    predict_only: bool = False,
) -> SweepResult:
    """Work out the points that the store lacks, saving each as it ends."""
    keys, jobs, outcomes = [], {}, dict[str, Outcome]()
    for index, changes in enumerate(grid):
        data = scenario_files.override(base, changes)
        try:
            job = Job(scenario_files.to_data(validate(data)), predict_only)
            keys.append(store.key(job))
        except InputError as error:
            keys.append(f"invalid {index}")
            outcomes[keys[-1]] = Failure(str(error), True)
            continue
        if saved := store.load(keys[-1]):
            outcomes[keys[-1]] = saved
        else:
            jobs[keys[-1]] = job
    reused = sum(isinstance(outcomes.get(key), dict) for key in keys)
    result = SweepResult(points=len(grid), reused=reused)

    if jobs:
        if workforce.scheduler is None:
            finished = work_locally(jobs, workforce.processes)
        else:
            finished = work_on_cluster(jobs, workforce.scheduler)
        with closing(finished), progress.task("points", len(jobs)) as task:
            for key, outcome in finished:
                outcomes[key] = outcome
                if not isinstance(outcome, Failure):
                    store.save(key, outcome)
                task.advance()
    _gather(result, grid, [outcomes[key] for key in keys])
    return result


def _gather(result: SweepResult, grid: Sequence[Changes], outcomes: list[Outcome]) -> None:
    rows, notes = [], dict[str, None]()
    for changes, outcome in zip(grid, outcomes, strict=True):
        if isinstance(outcome, Failure):
            result.failures.append((changes, outcome))
            continue
        notes |= dict.fromkeys(outcome["notes"])
        point = {key: _cell(value) for key, value in changes.items()}
        for name, entry in outcome["schemes"].items():
            # A varied key, such as `rounds`, keeps its column.
            results = {"scheme": name, "arrivals": outcome["run"]["arrivals"], **flatten(entry)}
            rows.append(point | {f"{k}_run" if k in point else k: v for k, v in results.items()})
    result.table, result.notes = pd.DataFrame(rows), list(notes)
    messages = {failure.message for _, failure in result.failures}
    if not rows and len(messages) == 1 and result.failures[0][1].is_bad_input:
        raise InputError(messages.pop())


def _cell(value: object) -> object:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return str(value) if isinstance(value, Path) else value
