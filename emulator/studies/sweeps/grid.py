"""Runs a scenario at each point of a grid, and gathers the results in one table.

A *point* is one combination of the varied keys' values. It has one job, or two with the global
lower bound. A job's *key* is a hash of all that its result depends on, by which the store saves it.
Its *outcome* is a result as a dict, or a `Failure`.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd

from emulator import progress
from emulator.errors import InputError
from emulator.experiment.planning.global_bound import may_share_repeats, objection
from emulator.metrics.summary import flatten
from emulator.scenario import files as scenario_files
from emulator.scenario.validation import validate
from emulator.schemes.plugins import PlugIn
from emulator.schemes.uncoded import Uncoded
from emulator.studies.sweeps.cluster import work_on_cluster
from emulator.studies.sweeps.point_rows import Failure
from emulator.studies.sweeps.points import (
    Kind,
    Outcome,
    Outcomes,
    PointJob,
    failures_in,
    fingerprint,
    pickled,
    plug_ins,
    with_original_paths,
    work,
)
from emulator.studies.sweeps.store import InputCopies, Store
from emulator.studies.workers import Died, Workers

MAX_POINTS = 100_000
_DIED = Failure(
    "Its process died: it was killed, crashed or ran out of memory. The same command tries it "
    "again.",
    is_bad_input=False,
)

Changes = dict[str, Any]  # one point: the values of the varied keys, by dotted key


@dataclass(frozen=True)
class WorkerSettings:
    """Says where the points run: in processes on this machine, or on a Dask cluster."""

    processes: int = 1
    # If the address of a Dask scheduler is given, no local processes are used.
    scheduler: str | None = None
    is_isolated: bool = False  # use a worker even for one job at a time, to survive its crash


@dataclass(frozen=True)
class Study:
    """Holds what all points of a sweep have in common."""

    base: scenario_files.Data  # the scenario, before a point's changes
    predict_only: bool = False
    extra_schemes: Sequence[PlugIn] = ()


@dataclass
class SweepResult:
    """Holds a sweep's table, with a row for each point and scheme, and what went wrong."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: list[tuple[Changes, Failure]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    points: int = 0  # all the points of the grid
    done: int = 0  # the points that have rows
    reused: int = 0  # the points that an earlier sweep had saved

    def failure_report(self) -> str:
        """Return a text that counts the failed points, and lists each failure with its values.

        A point at which only some schemes failed counts both as failed and as done.
        """
        failed = len({repr(changes) for changes, _ in self.failures})
        in_part = ", or some of their schemes did" if failed + self.done > self.points else ""
        lines = [f"{failed} of {self.points} points failed{in_part}:"]
        for changes, failure in self.failures:
            where = ", ".join(f"{key}={_cell(value)}" for key, value in changes.items())
            if failure.scheme:
                where += f", only {failure.scheme}"
            lines.append(f"  {where}: {failure.message}")
        return "\n".join(lines)


def expand(vary: Mapping[str, Sequence[Any]]) -> list[Changes]:
    """Return every combination of the keys' values. The last key varies fastest."""
    if not vary or any(isinstance(values, str) or len(values) == 0 for values in vary.values()):
        raise InputError("Give a key to vary and its values, as in clients.cache_files=140,160.")
    count = prod(map(len, vary.values()))
    if count > MAX_POINTS:
        raise InputError(f"The grid has {count:,} points; the limit is {MAX_POINTS:,}. Use fewer.")
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def run_grid(
    study: Study, grid: Sequence[Changes], store: Store, workforce: WorkerSettings
) -> SweepResult:
    """Run the points that the store lacks, saving each as it ends, and return all results.

    A failure does not stop the other points. A point is saved only if it has rows, and any failures
    of its schemes are due to bad input. All others are tried again by the next sweep. Raises
    InputError if all points fail on the same bad input.
    """
    # `points` lists the keys of each point's jobs. The other two go by key.
    points, jobs, outcomes = list[list[str]](), dict[str, PointJob](), dict[str, Outcome]()
    with tempfile.TemporaryDirectory(prefix="clcd-") as scratch:
        snapshot = InputCopies(Path(scratch))
        classes = pickled(study.extra_schemes)
        code_of = cache(fingerprint)
        with progress.task("preparing the points", len(grid)) as task:
            for changes in grid:
                try:
                    found = _jobs(study, changes, snapshot, classes, code_of)
                except InputError as error:  # the point has no job, so the message is its key
                    found, outcomes[str(error)] = {}, Failure(str(error), True)
                    points.append([str(error)])
                else:
                    points.append(list(found))
                jobs |= found
                task.advance()
        outcomes |= {key: saved for key in jobs if (saved := store.load(key))}
        reused = sum(all(isinstance(outcomes.get(key), dict) for key in keys) for keys in points)
        if jobs := {key: job for key, job in jobs.items() if key not in outcomes}:
            with (
                closing(_work(jobs, workforce)) as finished,
                progress.task("points", len(jobs)) as task,
            ):
                for key, outcome in finished:
                    outcomes[key] = outcome = with_original_paths(snapshot.originals, outcome)
                    is_final = all(failure.is_bad_input for failure in failures_in(outcome))
                    if isinstance(outcome, dict) and is_final:
                        store.save(key, outcome)
                    task.advance()
    result = SweepResult(points=len(grid), reused=reused)
    _gather(result, grid, [[outcomes[key] for key in keys] for keys in points])
    return result


def _jobs(
    study: Study,
    changes: Changes,
    snapshot: InputCopies,
    classes: bytes,
    code_of: Callable[[tuple[str, ...]], str],
) -> dict[str, PointJob]:
    """Return the jobs of one point, by their keys in the store. The point's own job is first.

    The global bound, if wanted, is a second job. Its scenario keeps only the keys that the bound
    depends on, so that points with the same setting share it. `classes` holds the pickled extra
    schemes, and `code_of` gives the fingerprint of the code for some schemes. `snapshot` copies the
    input files, so that all points read the same data.
    """
    scenario = validate(scenario_files.override(study.base, changes))
    data = scenario_files.map_paths(scenario_files.to_data(scenario), snapshot.copy_of)
    kind: Kind = "predict" if study.predict_only else "measure"
    jobs = [PointJob(data | {"global_bound": False}, kind, code_of(scenario.schemes), classes)]
    if scenario.global_bound:
        if reason := objection(scenario):
            raise InputError(reason)
        setting: scenario_files.Data = {
            "schemes": [Uncoded.name],
            "library": dict(data["library"]),
            "clients": data["clients"],
            "requests": {"merge_repeats": may_share_repeats(scenario)},
        }
        if scenario.clients.cache_size is None and scenario.library.directory is None:
            setting["library"].pop("file_size", None)  # caches are in files, so it does not matter
        plan_only = {key: value for key, value in data["placement"].items() if key == "plan"}
        setting["placement"] = plan_only
        jobs.append(PointJob(setting, "bound", code_of(())))
    return {snapshot.key(job): job for job in jobs}


def _work(jobs: Mapping[str, PointJob], workforce: WorkerSettings) -> Outcomes:
    """Run the jobs on the cluster, in workers or in this process, and yield each as it ends.

    One job at a time runs in this process, unless isolation is asked for and a job could crash it.
    A job whose process dies yields a `Failure`.
    """
    if workforce.scheduler is not None:
        yield from work_on_cluster(jobs, workforce.scheduler)
        return
    # The built-in formulas are quicker than starting a process, and do not kill one.
    is_risky = any(
        job.kind == "measure" or plug_ins(job.scenario["schemes"]) for job in jobs.values()
    )
    processes = max(1, min(workforce.processes, len(jobs)))
    if processes == 1 and not (workforce.is_isolated and is_risky):
        processes = 0
    with Workers(processes, shared=None) as workers:
        calls = {key: partial(_work_on, job) for key, job in jobs.items()}
        for key, outcome in workers.as_they_end(calls):
            yield key, _DIED if isinstance(outcome, Died) else outcome


def _work_on(job: PointJob, _: None) -> Outcome:
    """Run a job in the form that `Workers` expects. A sweep has no shared value."""
    return work(job)


def _gather(result: SweepResult, grid: Sequence[Changes], points: list[list[Outcome]]) -> None:
    """Fill in the table, notes and failures of `result`. `points` has each point's outcomes.

    A point gets a row for each scheme that passed, with the bounds of any second job, and no rows
    if a whole job failed. Raises InputError if there are no rows and all points failed on the same
    bad input.
    """
    rows, notes = [], dict[str, None]()
    for changes, outcomes in zip(grid, points, strict=True):
        failures = [failure for outcome in outcomes for failure in failures_in(outcome)]
        if of_whole_jobs := [failure for failure in failures if failure.scheme is None]:
            result.failures.append((changes, of_whole_jobs[0]))
            continue
        result.failures += [(changes, failure) for failure in failures]
        result.done += 1
        outcome, *bounds = (outcome for outcome in outcomes if isinstance(outcome, dict))
        notes |= dict.fromkeys(note for each in (outcome, *bounds) for note in each["notes"])
        point = {key: _cell(value) for key, value in changes.items()}
        for name, entry in outcome["schemes"].items():
            results = {"scheme": name, "arrivals": outcome["run"]["arrivals"], **flatten(entry)}
            if bounds:
                results |= bounds[0]["bounds"]
            # A result with the name of a varied key, such as `rounds`, gets the suffix `_run`.
            rows.append(point | {f"{k}_run" if k in point else k: v for k, v in results.items()})
    result.table, result.notes = pd.DataFrame(rows), list(notes)
    failures = [failure for _, failure in result.failures]
    messages = {failure.message for failure in failures}
    if not rows and len(messages) == 1 and failures[0].is_bad_input:
        raise InputError(messages.pop())


def _cell(value: object) -> object:
    """Return a varied key's value as one table cell. Lists and dicts are joined by spaces."""
    if isinstance(value, Mapping):
        value = [f"{name}={entry}" for name, entry in value.items()]
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return str(value) if isinstance(value, Path) else value
