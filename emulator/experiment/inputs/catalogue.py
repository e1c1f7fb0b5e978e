"""Reads which files there are, how popular each is, and who asked, from a table, folder or log."""

import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.experiment.inputs.cache_sizes import sites_named
from emulator.experiment.inputs.site_notes import on_used_sites, site_warnings
from emulator.readers.opening.directory import list_files
from emulator.readers.tables.popularity_table import TableOptions, read_popularity
from emulator.scenario.cache_sizes import wrong_count
from emulator.scenario.model import LibrarySection, Scenario
from emulator.workload.popularity import Popularity
from emulator.workload.request_log import RequestLog, SizeRule
from emulator.workload.user_caches import served_by, sites_for

if TYPE_CHECKING:  # this needs pandas, which a plan does not
    from emulator.workload.replay import Replay


# The share of the requests that may lack a lifetime without a warning.
_MOST_WITHOUT_LIFETIME = 0.05


@dataclass(frozen=True)
class LogFacts:
    """Holds the facts about a log, apart from its requests, that a run and the advice need."""

    warnings: tuple[str, ...] = ()
    names_clients: bool = True  # whether its lines say who asked
    possible_clients: tuple[str, ...] = ()  # the columns that could name them, if none was found
    unranged_share: float = 0.0  # of the bytes: partial responses whose range is not logged
    joins_near_sizes: bool = False  # lines that only headers set apart are one content
    size_rule: SizeRule | None = None  # None unless the sizes are those of the log's lines
    clients_named: int | None = None  # how many users it names, or sites if those are used instead
    cache_names: tuple[str, ...] = ()  # those names, sorted, if each has a cache of its own
    edge_column: str | None = None  # the column that names the sites, if they are used
    usual_lifetime_s: float = math.inf  # the median of the finite lifetimes on its lines
    revalidates: bool = False  # its caches renew a stale copy without fetching its body


@dataclass(frozen=True)
class Catalogue:
    """Holds the files' popularity and sizes, and a log's requests if there is a log."""

    popularity: Popularity
    replay: "Replay | None"  # a log's requests
    size_of: dict[str, int]  # in bytes by id; empty if no source gives sizes
    learnt_size_of: dict[str, int] | None = None  # the same, as far as a log's learning part knows
    log: LogFacts = field(default_factory=LogFacts)


def read_catalogue(scenario: Scenario, notes: list[str], log: RequestLog | None) -> Catalogue:
    """Read the scenario's folder, table or log, or else use Zipf, and add remarks to `notes`.

    `log` is the scenario's log, if that has been read already.
    """
    library = scenario.library
    if library.directory is not None:
        size_of = list_files(Path(library.directory))
        popularity = _popularity_of_folder(library, list(size_of), notes)
        return Catalogue(_top_files(library, popularity, notes), None, size_of)

    given = _given_popularity(library, notes)
    size_of = {}
    if given is not None:
        given = _top_files(library, given, notes)
        if given.sizes is not None:
            size_of = dict(zip(given.ids or (), given.sizes.tolist(), strict=True))
    if scenario.requests.trace is not None:
        return _catalogue_of_log(
            scenario, log or read_scenario_log(scenario), given, size_of, notes
        )
    return Catalogue(given or Popularity.zipf(library.files or 1, library.zipf or 0), None, size_of)


def _given_popularity(library: LibrarySection, notes: list[str]) -> Popularity | None:
    """Return the popularity that `library.popularity` lists or points to, or None if unset."""
    if library.popularity is None:
        return None
    if isinstance(library.popularity, dict):
        return Popularity.from_counts(library.popularity)
    if isinstance(library.popularity, list):
        return Popularity.from_sequence(library.popularity)
    options = TableOptions(**{key.name: getattr(library, key.name) for key in fields(TableOptions)})
    popularity, remarks = read_popularity(Path(library.popularity), options)
    notes += remarks
    return popularity


def _popularity_of_folder(
    library: LibrarySection, names: list[str], notes: list[str]
) -> Popularity:
    """Return the given popularity of a folder's files, or else Zipf in the order of `names`."""
    given = _given_popularity(library, notes)
    if given is None:
        if library.zipf is None:
            notes.append("No popularity is given, so all files in the folder are equally popular.")
        return replace(Popularity.zipf(len(names), library.zipf or 0.0), ids=names)
    in_folder = set(names)
    for name in given.ids or ():
        if name not in in_folder:
            raise InputError(
                f"library.popularity lists '{name}', which is not a file in {library.directory}. "
                "Use each file's path within that folder as its id."
            )
    return given


def _top_files(library: LibrarySection, popularity: Popularity, notes: list[str]) -> Popularity:
    """Keep at most the `library.files` most popular files, and note if there are more or fewer."""
    if library.files is None or library.files == popularity.files:
        return popularity
    kept = min(popularity.files, library.files)
    notes.append(f"library.files is {library.files}: using the top {kept} of {popularity.files}.")
    return popularity.top(kept)


def read_scenario_log(scenario: Scenario) -> RequestLog:
    """Read the scenario's log with its options. Each version of a file counts as a new file."""
    from emulator.readers.columns.roles import LogOptions
    from emulator.readers.logs.reading import read_log
    from emulator.workload.versions import split_versions

    requests = scenario.requests
    options = LogOptions(**{key.name: getattr(requests, key.name) for key in fields(LogOptions)})
    return split_versions(read_log(requests.logs, options, scenario.library.has_logged_lifetimes))


def _catalogue_of_log(
    scenario: Scenario,
    log: RequestLog,
    given: Popularity | None,
    given_sizes: dict[str, int],
    notes: list[str],
) -> Catalogue:
    """Build a log's catalogue: assign its lines to caches, and split off the learning part.

    A `given` popularity takes the place of the learning part, and `given_sizes` override the log's.
    Remarks and warnings are added to `notes`.
    """
    import pyarrow

    from emulator.workload.replay import split_log

    requests = scenario.requests
    if scenario.library.zipf is not None:
        notes.append("library.zipf is not used: the popularity is learnt from the log.")
    clients, most_files = scenario.clients.count, scenario.library.files
    cache_sizes = scenario.clients.cache
    # The log's sites take the place of its users as the clients, if a table of cache sizes names
    # them or if there is one for each cache.
    sites = (
        sites_named(list(cache_sizes), log)
        if isinstance(cache_sizes, dict)
        else sites_for(log, clients)
    )
    if isinstance(cache_sizes, dict) and len(cache_sizes) != clients:
        raise wrong_count(len(cache_sizes), clients)
    warnings = [*site_warnings(log, sites, clients), *_warn_of_missing_lifetimes(scenario, log)]
    if sites is not None:
        log = served_by(log, sites)
    replay, learnt_rows = split_log(log, clients, requests.learn, given, most_files, requests.limit)
    pyarrow.default_memory_pool().release_unused()  # reading took far more than is kept
    notes += log.notes
    notes += [f"Warning: {warning}" for warning in warnings]
    if sites is not None:
        notes.append(on_used_sites(sites))
    if given or replay.past:
        notes.append(_learning_note(replay))
    notes += _arrival_notes(scenario, log, replay)
    # The log has partial responses, and all lines of an id count as one file of the largest size.
    has_parts_of_one_size = log.size_rule is SizeRule.LARGEST and log.is_partial is not None
    facts = LogFacts(
        warnings=(*log.warnings, *warnings),
        names_clients=log.user is not None,
        possible_clients=tuple(log.possible_clients),
        unranged_share=log.unranged_share,
        joins_near_sizes=log.size_rule is SizeRule.NEAR or has_parts_of_one_size,
        size_rule=None if log.sizes is None or given_sizes else log.size_rule,
        clients_named=None if log.user is None else len(log.user_ids),
        cache_names=tuple(sorted(log.user_ids)) if len(log.user_ids) <= clients else (),
        edge_column=sites.column if sites else None,
        usual_lifetime_s=_usual_lifetime_s(log),
        revalidates=log.revalidates,
    )
    if facts.usual_lifetime_s == math.inf:  # only content that no cache may keep has a lifetime
        replay = replace(replay, lifetimes_s=None)
    if log.sizes is None:
        return Catalogue(replay.popularity, replay, given_sizes, log=facts)
    size_of = dict(zip(log.content_ids, log.sizes.tolist(), strict=True))
    learnt_size_of = None
    if log.logged_sizes is not None and replay.past:
        # Tuning may know only the largest size that the learning part logged for each file.
        learnt = np.zeros(len(log.content_ids), dtype=np.int64)
        np.maximum.at(learnt, log.content[learnt_rows], log.logged_sizes[learnt_rows])
        learnt_size_of = dict(zip(log.content_ids, learnt.tolist(), strict=True))
    return Catalogue(replay.popularity, replay, size_of | given_sizes, learnt_size_of, facts)


def _warn_of_missing_lifetimes(scenario: Scenario, log: RequestLog) -> list[str]:
    """Return a warning if logged lifetimes are used, but over 5% of cacheable requests lack one."""
    lifetimes_s = _cacheable_lifetimes_s(log) if scenario.library.has_logged_lifetimes else None
    if lifetimes_s is None or (  # a missing lifetime is stored as infinity
        endless := np.isinf(lifetimes_s).sum()
    ) <= _MOST_WITHOUT_LIFETIME * len(lifetimes_s):
        return []
    return [
        f"The log gives no lifetime for {endless / len(lifetimes_s):.0%} of the requests that can "
        "be cached, so their content never expires."
    ]


def _usual_lifetime_s(log: RequestLog) -> float:
    """Return the median finite lifetime of the cacheable requests, or infinity if there is none."""
    lifetimes_s = _cacheable_lifetimes_s(log)
    if lifetimes_s is None or np.isinf(lifetimes_s).all():
        return math.inf
    return float(np.median(lifetimes_s[np.isfinite(lifetimes_s)]))


def _cacheable_lifetimes_s(log: RequestLog) -> Floats | None:
    """Return the logged lifetime of each cacheable request, or None if none is logged."""
    if log.lifetimes_s is None or log.is_uncacheable is None:
        return log.lifetimes_s
    return log.lifetimes_s[~log.is_uncacheable[log.content]]


def _learning_note(replay: "Replay") -> str:
    """Say where the popularity comes from, and what share of the requests is for unseen content."""
    from emulator.workload.replay import NOTHING_SEEN

    if replay.popularity.ids == [NOTHING_SEEN]:
        return (
            f"The learning part has nothing to cache. {len(replay.files):,} requests are measured."
        )
    # Ranks run through the known files, then the unseen ones, and last the uncacheable ones.
    is_cacheable = replay.files <= len(replay.ids) - replay.uncacheable
    unseen = np.mean(is_cacheable & (replay.files > replay.popularity.files))
    source = "given"
    if replay.past:
        source = f"learnt from the first {len(replay.past.files):,} requests"
    return (
        f"Popularity of {replay.popularity.files:,} files {source}. {len(replay.files):,} "
        f"requests are left to measure, and {unseen:.1%} of them are for unseen content."
    )


def _arrival_notes(scenario: Scenario, log: RequestLog, replay: "Replay") -> list[str]:
    """Return notes on equal time stamps, and on what stands in for missing clients or times."""
    requests = scenario.requests
    notes = []
    if requests.arrivals == "trace" and replay.tied_share > 0.5:
        notes.append(
            f"{replay.tied_share:.0%} of the requests have the time stamp of the one before. They "
            "arrive together, in a random order. That flatters coding if the window is shorter "
            "than the step of the stamps."
        )
    if log.user is None:
        notes.append(f"The requests are dealt to the {scenario.clients.count} clients in turn.")
    if log.seconds is None and requests.arrivals == "trace":
        timing = "in rounds" if requests.rate is None else "as Poisson arrivals at requests.rate"
        notes.append(f"The log has no times, so its requests come {timing}.")
    return notes
