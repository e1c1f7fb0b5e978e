"""Defines the public functions, which do for notebooks and scripts what the commands do."""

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
from emulator.studies.sweeps.grid import Study, WorkerSettings
from emulator.studies.sweeps.point_rows import FULL_ROUNDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
Size = float | Fraction | str
CacheGiven = Size | Sequence[Size] | Mapping[str, Size]  # one for all, by client, or by name
SchemeGiven = PathLike | PlugIn | Iterable[Iterable[object]]

_CALLER = 3  # the stack level of warnings, past the decorator that shows progress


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
    """Find a scheme's best placement and its load from formulas, as `clcd plan` does.

    Describe the files either by `files` and `zipf`, or by `popularity`. Nothing is emulated.

    Args:
        clients: The number of clients, K.
        cache: The size of each cache in files, M, such as `200`, `"12/7"` or `"20%"`. For unequal
            caches, give a sequence with a size for each client, or a mapping of sizes by name.
        files: The number of files, N. With `popularity`, only the top N files are kept.
        zipf: The Zipf exponent of popularity. With 0, all files are equally popular.
        popularity: How often each file is requested, as the path of a table, a sequence of
            counts, or a mapping or Series of counts by id.
        content_column: The table's column of ids, by name or by number from 1. It is detected by
            default.
        count_column: The table's column of counts, which is given in the same way.
        scheme: A scheme in rounds, in any form that :func:`check` takes. `"best"` picks the
            built-in scheme with the least load.
        group_size: The number of clients that code together. By default all form one group.
        levels: The levels to use, highest first. A level is the number of clients that cache each
            part of a file. By default the scheme chooses them.
        sizes: The number of files at each level. By default the scheme chooses them.
        merge_repeats: Whether requests for the same file may share messages.
        options: Further scenario keys and their values, such as `{"placement.packets": 100}`.

    Returns:
        A :class:`Plan` with the placement, its load and its bounds.

    Raises:
        InputError: If an argument is invalid, the scheme has no rounds, or a plug-in raises an
            exception.
        CheckFailed: If a plug-in overfills a cache, or predicts a wrong mean load.

    Example:
        Two clients each cache half of two files, so one XOR of half a file serves both.

        >>> import emulator
        >>> plan = emulator.plan(clients=2, cache=1, files=2, zipf=0, scheme="centralized")
        >>> plan.levels, plan.sizes, round(float(plan.rate), 6)
        ([1], [2], 0.5)
    """
    keys = keys_of_options(locals())
    return Plan(_name_or_class(scheme), {**keys, **(options or {})})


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
    """Test a scheme or a cache policy, as `clcd check` does.

    A scheme passes if no cache is overfull, every client decodes its file from real bytes, each
    load equals the scheme's formula, and its predicted mean load, if it has one, is not refuted. A
    cache policy is run on a made-up log under the auditor. The notes of the result are also issued
    as warnings.

    Args:
        scheme: What to test. It is a name, a path such as `"my.pda"` or `"my.py:MyScheme"`, a
            subclass of :class:`Scheme` or :class:`CachePolicy`, or a placement delivery array as
            a list of rows with `"*"` for a star.
        clients: The number of clients. By default it is 4, or as many as an array has columns or
            `cache` has sizes.
        files: The number of files. By default there is one for each client, and at least 5 unless
            the scheme is an array. A policy gets 50.
        cache: The size of each cache in files, as for :func:`plan`. By default it is 2, or what
            an array needs to cover all files, or 20% for a policy.
        zipf: The Zipf exponent of popularity.
        levels: The levels to use, highest first. By default the scheme chooses them.
        sizes: The number of files at each level. By default the scheme chooses them.
        threshold: The threshold of `clcd-general`. By default that scheme chooses it.
        packets: The number of packets into which random placement cuts a file.
        merge_repeats: Whether requests for the same file may share messages.
        demands: The most demands to try, which is 2,000 by default and fewer for a large array.
            If more exist, those on which schemes most often fail are tried first, and then a
            seeded sample. For a policy, it is the number of measured requests.
        seed: The seed of the sample, of random placement and of a policy's log.

    Returns:
        A :class:`Check` that says what was tested.

    Raises:
        CheckFailed: If a test fails. Where a demand fails, the message names the smallest failing
            demand that was found.
        InputError: If an argument is invalid, or a plug-in fails to import or raises an exception.

    Example:
        Each of two clients is idle or asks for one of two files, which makes nine demands.

        >>> import emulator
        >>> passed = emulator.check([["*", 1], [1, "*"]])
        >>> passed.demands, passed.is_exhaustive, passed.array.load
        (9, True, Fraction(1, 2))
    """
    if demands is not None and not (isinstance(demands, int) and demands >= 1):
        raise InputError(f"demands is {demands!r}. Give a whole number of at least 1.")
    keys = keys_of_options(locals()) | {"seed": seed}
    passed = checking.check(_name_or_class(scheme), keys, demands)
    for note in passed.notes:
        warnings.warn(note, stacklevel=_CALLER)
    return passed


@showing_progress_if_watched()
def run(
    scenario: scenario_files.Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    extra_schemes: Sequence[PlugIn] = (),
) -> Report:
    """Emulate a scenario, as `clcd run` does.

    Progress is shown in a terminal or a notebook, and nowhere else.

    Args:
        scenario: The path of a scenario file, the name of a bundled scenario, or a dictionary
            that is shaped like the file.
        overrides: New values for scenario keys, by dotted name, such as `{"clients.count": 9}`.
            `{"global_bound": True}` adds the lower bound for all placements.
        out: The folder in which to save the report. Without it, nothing is written.
        extra_schemes: Your own subclasses of :class:`Scheme` or :class:`CachePolicy`, to run
            beside the scenario's schemes. They may be defined in a notebook. The saved
            `scenario.toml` does not name them.

    Returns:
        A :class:`Report` with the run's tables and plots.

    Raises:
        InputError: If the scenario or one of its files is invalid, or a plug-in raises an
            exception.
        CheckFailed: If a client decodes a wrong byte, a load is off its prediction, or the audit
            fails in another way.

    Example:
        The paper's Example 1 takes 51 messages, against 68 with conventional coding.

        >>> import emulator
        >>> report = emulator.run("example1")
        >>> report.rounds[["scheme", "messages"]].values.tolist()
        [['clcd', 51], ['conventional', 68]]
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
    """Run a scenario at every combination of some values, as `clcd sweep` does.

    Each combination is a *point*. Points with bad input are left out with a warning. Progress is
    shown in a terminal or a notebook, and nowhere else.

    Args:
        scenario: A path, a bundled name or a dictionary, as for :func:`run`.
        vary: The values to try for each scenario key, by dotted name. The first key is on the
            horizontal axis of the plots.
        overrides: New values for scenario keys that hold at every point, as for :func:`run`.
        out: The folder in which to save `sweep.csv`, the plots and each finished point. A later
            sweep into the same folder reuses those points. Without it, nothing is saved.
        jobs: The number of processes. With 1, the work is done in your own process. Above 1, up
            to that many others are started, and a script needs no main guard for them.
        scheduler: The address of a Dask scheduler, whose workers then run the points.
        predict_only: Whether to use the formulas alone, and emulate nothing. They assume that
            every client asks in every round, and a warning says if the scenario differs.
        extra_schemes: Your own schemes or cache policies, as for :func:`run`.

    Returns:
        The table of `sweep.csv`, with a row for each point and scheme.

    Raises:
        InputError: If the scenario cannot be read, or the same bad input stops every point.
        CheckFailed: If a point fails for any reason but bad input. It is raised once the other
            points have ended.

    Example:
        Two clients need two files without a cache, half a file if they cache one of the two, and
        nothing if they cache both.

        >>> import emulator
        >>> scenario = {
        ...     "schemes": ["centralized"],
        ...     "library": {"files": 2, "zipf": 0},
        ...     "clients": {"count": 2, "cache_files": 1},
        ... }
        >>> table = emulator.sweep(scenario, {"clients.cache_files": [0, 1, 2]}, predict_only=True)
        >>> table["predicted_rate"].round(6).tolist()
        [2.0, 0.5, 0.0]
    """
    base = scenario_files.override(scenario_files.read(scenario)[1], overrides or {})
    values = {key: _plain_values(given) for key, given in vary.items()}
    folder = None if out is None else Path(out)
    study = Study(base, predict_only, extra_schemes)
    result = sweep_files.sweep(study, values, folder, WorkerSettings(jobs, scheduler))
    if not all(failure.is_bad_input for _, failure in result.failures):
        raise CheckFailed(result.failure_report())
    if result.failures:
        warnings.warn(result.failure_report(), stacklevel=_CALLER)
    if FULL_ROUNDS in result.notes:
        warnings.warn(FULL_ROUNDS, stacklevel=_CALLER)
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
    """Say what to use in place of LRU caches, and what that saves, as `clcd advise` does.

    With a log, give `cache`, `link` and `wait`. A scenario needs none of them. Without a source,
    also give `clients`, `files`, `zipf`, `file_size` and `rate`. A log's columns are detected
    unless you give them, by name or by number from 1. Progress is shown in a terminal or a
    notebook, and nowhere else.

    Args:
        source: A log, a list of logs, a DataFrame with a row for each request, or a scenario as
            for :func:`run`. A log is the path of a file, a folder or an archive, and
            `"sample-log"` is the bundled log. A DataFrame's columns are found as a file's are,
            and a named index or an index of dates counts as a column.
        overrides: New values for scenario keys, by dotted name, as for :func:`run`.
        clients: The number of caches. By default a log gives one for each site that it names, or
            else for each of up to 100 clients.
        cache: The size of each cache, such as `"500 GB"`, `"200 files"` or `"20%"`. A bare number
            counts files. For unequal caches, give a sequence of sizes, a mapping of sizes by name,
            or the path of a table of them.
        link: The link's rate, in bit/s or as in `"100 Mbit/s"`.
        wait: How long a request may wait for partners, in seconds or as in `"10 s"`.
        max_delay: The time within which the link needed must start 95% of the misses. By default
            it is twice the wait, and at least a second more than the wait.
        lifetime: How long a copy stays fresh, or `"logged"` for the log's own lifetimes. By
            default copies never expire.
        playback: The rate at which files are played as they arrive, such as `"5 Mbit/s"`.
        client_rates: The rate of each class of clients, or its share of the link's rate, such as
            `["10%", "100%"]`.
        client_shares: The share of the clients that is in each class. They are equal by default.
        loss: The share of packets that a client loses, such as `"2%"`, or a share for each class.
        log_format: The layout of a line, in the syntax of nginx's `log_format`.
        content_column: The column of content ids. `"a+b"` makes one id from two columns.
        time_column: The column of times, or `"none"`.
        client_column: The column of users or of their caches, or `"file"`, `"folder"` or `"none"`.
        size_column: The column of sizes, or `"none"`.
        size_rule: What it means if one id has several sizes. With `"exact"`, each size is a
            content of its own. With `"near"`, sizes that differ only by headers are one content.
            With `"largest"`, the id is one content. The default depends on the column.
        size_unit: The unit of sizes that name none, such as `"kB"`. By default they are bytes.
        count_column: A column that says how many requests a line stands for.
        range_column: The column of byte ranges, or `"none"`.
        query: `"keep"` to count a URL's query as part of the content's id, or `"drop"`.
        successful_only: Whether to keep only reads, such as GET, with a 2xx status.
        where: Conditions that lines must meet, such as `["tier=edge", "op!=SET"]`.
        time_format: A unit such as `"s"` or `"ms"`, or a pattern such as `"%d/%m/%Y %H:%M"`.
        separator: What separates the cells, such as `"comma"`, `"tab"` or `"none"`.
        encoding: The log's text encoding, such as `"cp1252"`.
        files: The number of files, if there is no log.
        zipf: The Zipf exponent of popularity, if there is no log.
        file_size: The size of each file, in bytes or as in `"1 MB"`, if there is no log.
        rate: Each client's requests, per second or as in `"20/h"`, if there is no log.
        out: The folder in which to save the report. A DataFrame is saved there too, as
            `log-<hash>.parquet`, for the report's scenario. Without it, nothing is saved.
        jobs: The number of processes, as for :func:`sweep`.
        brief: Whether to stop after the verdict and the options, which is quicker. Other waits
            and cache sizes are then not tried.

    Returns:
        An :class:`Advice` with the verdict and the figures behind it.

    Raises:
        InputError: If an argument is missing or invalid, or the log cannot be read.
        CheckFailed: If an emulation fails its audit.

    Example:
        Two sites ask for each new file at the same time, and never again. No cache can help, but
        one broadcast serves both, which halves the bytes.

        >>> import emulator
        >>> import pandas as pd
        >>> rows = [(n, site, f"/{n}", 10_000) for n in range(500) for site in ("ams", "fra")]
        >>> log = pd.DataFrame(rows, columns=["time", "site", "url", "bytes"])
        >>> advice = emulator.advise(log, cache="50 kB", link="1 Mbit/s", wait="1 s", brief=True)
        >>> advice.options.loc[["today", "sharing"], "bytes_sent"].tolist()
        [5000000, 2500000]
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
    """Draw the plots of a sweep.

    The figures show in a notebook as they are, without pyplot. Their legends and labels refit when
    you resize them, so `figure.set_size_inches(3.5, 3)` suits a column of a paper. `savefig` embeds
    TrueType fonts in a PDF.

    Args:
        table: The table that :func:`sweep` returns or that `sweep.csv` holds, or some of its rows.

    Returns:
        The matplotlib figures by name. There is always `load`, and where the table has their
        data, `packets`, `peak`, `saving`, `latency` and `tradeoff`.

    Raises:
        InputError: If the table is empty, or is not that of a sweep.

    Example:
        >>> import emulator
        >>> table = emulator.sweep(
        ...     "textbook",
        ...     {"clients.cache_files": [0, 5, 10]},
        ...     {"schemes": ["centralized"]},
        ...     predict_only=True,
        ... )
        >>> figures = emulator.sweep_figures(table)
        >>> sorted(figures)
        ['load', 'packets', 'peak']
        >>> figures["load"].savefig("load.pdf")
    """
    from emulator.studies.sweeps.plots import plots_of

    if table.empty or "scheme" not in table.columns[1:] or "arrivals" not in table:
        raise InputError("sweep_figures needs the table that sweep returns, or sweep.csv.")
    return plots_of(table.reset_index(drop=True))


def load_report(folder: PathLike) -> Report:
    """Open the report that a run saved.

    Args:
        folder: The folder that :func:`run` or `clcd run` wrote.

    Returns:
        A :class:`Report`, which reads each table when it is first used.

    Raises:
        InputError: If the folder has no readable `summary.json`, or its format is one that this
            release does not know.

    Example:
        >>> import emulator
        >>> _ = emulator.run("example1", out="my-report")
        >>> emulator.load_report("my-report").rounds["messages"].tolist()
        [51, 68]
    """
    return Report.load(Path(folder))


def _name_or_class(scheme: SchemeGiven) -> str | PlugIn:
    """Return a scheme as a name or a class. A path counts as a name; an array becomes a class."""
    if isinstance(scheme, str | os.PathLike):
        return os.fspath(scheme)
    if isinstance(scheme, Iterable):
        return scheme_of_array("the array", array_of_rows(scheme))
    return scheme


def _plain_values(values: Iterable[Any]) -> list[Any]:
    """Return the values of a varied key, with numpy scalars as Python's. A string is one value."""
    listed = [values] if isinstance(values, str) else values
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _sources(
    source: scenario_files.Source | Sequence[PathLike] | None,
) -> list[Path | Mapping[str, Any]]:
    """Return the source of `advise` as a list of paths, or of one scenario's dictionary."""
    if isinstance(source, Mapping):
        return [source]
    if isinstance(source, str | os.PathLike):
        return [Path(source)]
    return [] if source is None else [Path(path) for path in source]
