"""The functions for notebooks and scripts."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emulator.errors import CheckFailed, InputError
from emulator.experiment.planning.plan import Plan
from emulator.experiment.running.run import Run
from emulator.readers.tables.delivery_array import array_of_rows
from emulator.reporting.saved.advice import Advice
from emulator.reporting.saved.report import Report
from emulator.reporting.text.progress_bar import showing_progress_if_watched
from emulator.scenario import files as scenario_files
from emulator.scenario.option_keys import keys_of_options
from emulator.schemes.from_array import scheme_of_array
from emulator.schemes.plugins import PlugIn
from emulator.schemes.registry import PAPERS_SCHEME
from emulator.studies import checking
from emulator.studies.advice import advising
from emulator.studies.advice.frame_log import saved_as_log
from emulator.studies.advice.question import Question
from emulator.studies.checking import Check
from emulator.studies.sweeps import sweep_files
from emulator.studies.sweeps.grid import Study, Workforce
from emulator.studies.sweeps.point_rows import FULL_ROUNDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
Size = float | Fraction | str
CacheGiven = Size | Sequence[Size] | Mapping[str, Size]  # one for all, by client, or by name
SchemeGiven = PathLike | PlugIn | Iterable[Iterable[object]]


def plan(
    *,
    clients: int,
    cache: CacheGiven,
    files: int | None = None,
    zipf: float | None = None,
    popularity: PathLike | Sequence[float] | Mapping[str, float] | pd.Series | None = None,
    content_column: str | int | None = None,
    count_column: str | int | None = None,
    scheme: SchemeGiven = PAPERS_SCHEME,
    group_size: int | None = None,
    levels: Sequence[int] | None = None,
    sizes: Sequence[int] | None = None,
    merge_repeats: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Plan:
    """A scheme's best placement for `files` and `zipf`, or for `popularity`: a table, or counts.

    A scheme is given as to `check`, and `scheme="best"` also picks the scheme. `options` holds
    further scenario keys, such as {"placement.packets": 100}.
    """
    keys = keys_of_options(locals())
    return Plan(_choice(scheme), {**keys, **(options or {})})


@showing_progress_if_watched()
def check(
    scheme: SchemeGiven,
    *,
    clients: int | None = None,
    files: int | None = None,
    cache: CacheGiven | None = None,
    zipf: float = 0.8,
    levels: Sequence[int] | None = None,
    sizes: Sequence[int] | None = None,
    threshold: int | None = None,
    packets: int = 60,
    merge_repeats: bool = False,
    demands: int | None = None,
    seed: int = 1,
) -> Check:
    """Test a scheme's caches, decoding and formula, as `clcd check` does. Raises CheckFailed.

    A scheme is a name, a path, a class, or an array as a list of rows with "*" for a star. A cache
    policy is run on `demands` seeded requests under the auditor.
    """
    if demands is not None and not (isinstance(demands, int) and demands >= 1):
        raise InputError(f"demands is {demands!r}. Give a whole number of at least 1.")
    keys = keys_of_options(locals()) | {"seed": seed}
    passed = checking.check(_choice(scheme), keys, demands)
    for note in passed.notes:
        warnings.warn(note, stacklevel=2)
    return passed


@showing_progress_if_watched()
def run(
    scenario: scenario_files.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    extra_schemes: Sequence[PlugIn] = (),
) -> Report:
    """Emulate a scenario: a file, a bundled name, or a dictionary shaped like the file.

    `overrides` maps dotted keys to values. With `out`, the report is saved there; without it,
    nothing is written. `extra_schemes` are classes to run beside the scenario's own.
    """
    name, model = scenario_files.load(scenario, overrides)
    prepared = Run(model, extra_schemes)
    return prepared.in_memory() if out is None else prepared.save(name, Path(out))


@showing_progress_if_watched()
def sweep(
    scenario: scenario_files.Source,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    predict_only: bool = False,
    extra_schemes: Sequence[PlugIn] = (),
) -> pd.DataFrame:
    """Run every combination of the values in `vary`. Returns a row for each point and scheme.

    Points with bad input are left out with a warning. Any other failure raises CheckFailed,
    once the rest have finished.
    """
    base = scenario_files.override(scenario_files.read(scenario)[1], overrides or {})
    values = {key: _plain_values(given) for key, given in vary.items()}
    folder = None if out is None else Path(out)
    study = Study(base, predict_only, extra_schemes)
    result = sweep_files.sweep(study, values, folder, Workforce(jobs, scheduler))
    if not all(failure.is_bad_input for _, failure in result.failures):
        raise CheckFailed(result.failure_report())
    if result.failures:
        warnings.warn(result.failure_report(), stacklevel=2)
    if FULL_ROUNDS in result.notes:
        warnings.warn(FULL_ROUNDS, stacklevel=2)
    return result.table


@showing_progress_if_watched()
def advise(
    source: scenario_files.Source | Sequence[PathLike] | pd.DataFrame | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    clients: int | None = None,
    cache: CacheGiven | PathLike | None = None,
    link: float | str | None = None,
    wait: float | str | None = None,
    max_delay: float | str | None = None,
    lifetime: float | str | None = None,
    playback: float | str | None = None,
    client_rates: Sequence[float | str] | str | None = None,
    client_shares: Sequence[float | str] | str | None = None,
    loss: Sequence[float | str] | float | str | None = None,
    log_format: str | None = None,
    content_column: str | int | None = None,
    time_column: str | int | None = None,
    client_column: str | int | None = None,
    size_column: str | int | None = None,
    size_rule: str | None = None,
    size_unit: str | None = None,
    count_column: str | int | None = None,
    range_column: str | int | None = None,
    query: str | None = None,
    successful_only: bool = False,
    where: Sequence[str] | str | None = None,
    time_format: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    files: int | None = None,
    zipf: float | None = None,
    file_size: int | str | None = None,
    rate: float | str | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    brief: bool = False,
) -> Advice:
    """What `clcd advise` says of a log, of several, of a scenario, or of Zipf demand.

    A log is a path or a DataFrame. With `out`, the report is saved there. `brief` stops after the
    verdict and the options.
    """
    arguments = dict(locals())
    folder = None if out is None else Path(out)
    is_frame = isinstance(source, pd.DataFrame)
    with saved_as_log(source, folder) if is_frame else nullcontext(source) as named:
        question = Question.of_call(_sources(named), arguments, overrides or {})
        scenario, doubts = question.scenario(), question.warnings()
        content = advising.advise(
            scenario,
            doubts,
            name="advice",
            out=folder,
            processes=jobs,
            is_brief=brief,
            caches_from_log=question.takes_caches_from_log(),
        )
    return Advice(content)


def sweep_figures(table: pd.DataFrame) -> dict[str, "Figure"]:
    """The plots of a sweep's table, or of some of its rows, by their names."""
    from emulator.studies.sweeps.plots import figures_of

    if table.empty or "scheme" not in table.columns[1:] or "arrivals" not in table:
        raise InputError("sweep_figures needs the table that sweep returns, or sweep.csv.")
    return figures_of(table.reset_index(drop=True))


def load_report(folder: PathLike) -> Report:
    """Open the folder that a run wrote."""
    return Report.load(Path(folder))


def _choice(scheme: SchemeGiven) -> str | PlugIn:
    """Return a scheme's name or class, whichever way it was given."""
    if isinstance(scheme, str | os.PathLike):
        return os.fspath(scheme)
    if isinstance(scheme, Iterable):
        return scheme_of_array("the array", array_of_rows(scheme))
    return scheme


def _plain_values(values: Iterable[Any]) -> list[Any]:
    listed = [values] if isinstance(values, str) else values
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _sources(
    source: scenario_files.Source | Sequence[PathLike] | None,
) -> list[Path | Mapping[str, Any]]:
    if isinstance(source, Mapping):
        return [source]
    if isinstance(source, str | os.PathLike):
        return [Path(source)]
    return [] if source is None else [Path(path) for path in source]
