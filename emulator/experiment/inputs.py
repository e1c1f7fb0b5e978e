"""Read everything that a scenario points to: popularity, real files, a log, a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emulator import progress
from emulator.arrays import Ints
from emulator.coding.cutting import Playback
from emulator.coding.library import DiskLibrary, GeneratedLibrary, Library
from emulator.delivery.scheme import Setting
from emulator.errors import InputError
from emulator.experiment.plan_file import PlanFile
from emulator.experiment.saved_plan import follow_plan
from emulator.network.link import LinkSpec
from emulator.readers.directory import list_files
from emulator.readers.popularity_table import TableOptions, read_popularity
from emulator.reporting.quantities import size_text
from emulator.scenario import units
from emulator.scenario.model import Scenario
from emulator.workload.popularity import Popularity

if TYPE_CHECKING:
    from emulator.workload.replay import Replay

DEFAULT_FILE_SIZE = "1.05 MB"


@dataclass(frozen=True)
class Inputs:
    scenario: Scenario  # with the file size filled in, unless sizes differ
    setting: Setting  # for one full group
    plan: PlanFile | None
    disk_sizes: dict[str, int] | None
    replay: "Replay | None"
    own_sizes: Ints | None  # by rank, from an unused entry 0
    is_padded: bool  # some scheme needs one size, so that is the unit of load and of cache_files
    cache_bytes: int
    notes: list[str] = field(default_factory=list)

    @property
    def file_bytes(self) -> int:
        """For schemes that need one size."""
        return units.file_bytes(self.scenario.library.file_size or DEFAULT_FILE_SIZE)

    @property
    def sizes(self) -> Ints:
        if self.own_sizes is not None:
            return self.own_sizes
        files = len(self.replay.ids) if self.replay else self.setting.files
        return np.broadcast_to(self.file_bytes, files + 1)

    @property
    def link(self) -> LinkSpec:
        link = self.scenario.link
        rate, delay = units.bits_per_second(link.rate), units.seconds(link.delay)
        return LinkSpec(rate, delay, units.header_bytes(link.header_bytes))

    @property
    def playback(self) -> Playback | None:
        rate, segment = self.scenario.library.playback_rate, self.scenario.library.segment
        if rate is None:
            return None
        return Playback(units.bits_per_second(rate) / 8, segment and units.seconds(segment))

    @property
    def ids(self) -> Sequence[str] | None:
        return self.replay.ids if self.replay else self.setting.popularity.ids

    def library(self) -> Library:
        if self.disk_sizes is None:
            return GeneratedLibrary(self.scenario.seed)
        folder, ids = Path(self.scenario.library.directory or ""), self.ids or ()
        lengths = [self.disk_sizes.get(name, 0) for name in ids]
        return DiskLibrary([folder / name for name in ids], lengths)


@progress.task("preparing the requests")
def read_inputs(scenario: Scenario, emulated: bool = True, is_padded: bool = True) -> Inputs:
    notes: list[str] = []
    library, options = scenario.library, scenario.placement
    disk_sizes = None if library.directory is None else list_files(Path(library.directory))
    popularity = _popularity(scenario, disk_sizes, notes)
    size_of = disk_sizes
    if size_of is None and popularity is not None and popularity.sizes is not None:
        size_of = dict(zip(popularity.ids or (), popularity.sizes.tolist(), strict=True))
    replay = None
    if scenario.requests.trace is not None:
        replay, logged_sizes = _replay(scenario, popularity, notes)
        popularity = replay.popularity
        size_of = (logged_sizes | (size_of or {})) or None
    assert popularity is not None
    if scenario.requests.demand is not None:
        check_demand(scenario.requests.demand, scenario.clients.count, popularity.files)

    saved = None if options.plan is None else PlanFile.load(Path(options.plan))
    files, size = popularity.files, _file_size(scenario, size_of, popularity, is_padded, notes)
    typical = Fraction(units.file_bytes(size or DEFAULT_FILE_SIZE))
    if size_of is not None and not is_padded:
        typical = Fraction(max(1, int(_by_rank(size_of, popularity.ids, []).sum())), files)
    # A percentage is of the library that a plan was made for, so that all schemes get its cache.
    planned = saved.files if saved and saved.ids and popularity.ids else files
    if scenario.clients.cache_size is None:
        cache = units.cache_files(scenario.clients.cache_files or 0, planned)
    else:
        cache = units.cache_bytes(scenario.clients.cache_size) / typical
    if cache > max(files, planned):
        notes.append(f"The cache is larger than the library, so it holds all {files:,} files.")

    levels, sizes = _without_level_zero(options.levels, options.sizes)
    shares = options.group_shares and tuple(units.cache_files(x, 1) for x in options.group_shares)
    setting = Setting(
        clients=min(scenario.clients.count, scenario.clients.group_size or scenario.clients.count),
        cache_files=min(cache, Fraction(max(files, planned))),
        popularity=popularity,
        levels=levels,
        sizes=sizes,
        threshold=options.threshold,
        packets=options.packets,
        groups=options.groups,
        group_shares=shares,
        merge_repeats=scenario.requests.merge_repeats,
        seed=scenario.seed,
        emulated=emulated,
    )
    if saved is not None:
        setting, replay = follow_plan(saved, str(options.plan), setting, replay, notes)
    ids = replay.ids if replay else setting.popularity.ids
    if disk_sizes and scenario.requests.demand and (gone := set(ids or ()) - set(disk_sizes)):
        raise InputError(f"The plan lists '{min(gone)}', which is not in the folder. Plan again.")
    own_sizes = None if size_of is None else _by_rank(size_of, ids, [] if disk_sizes else notes)
    filled = scenario.model_copy(update={"library": library.model_copy(update={"file_size": size})})
    cache_bytes = min(int(cache * typical), 2**62)
    return Inputs(
        filled, setting, saved, disk_sizes, replay, own_sizes, is_padded, cache_bytes, notes
    )


def check_demand(demand: Sequence[int], clients: int, files: int) -> None:
    if len(demand) != clients:
        raise InputError(
            f"The demand names {len(demand)} files for {clients} clients. "
            "Give one for each client, and 0 for an idle one."
        )
    for file in demand:
        if not 0 <= file <= files:
            raise InputError(
                f"The demand asks for file {file}, which is outside the library of {files} files. "
                f"Use 1 to {files}, or 0 for an idle client."
            )


def _popularity(
    scenario: Scenario, disk_sizes: dict[str, int] | None, notes: list[str]
) -> Popularity | None:
    """None if it is to be learnt from a log."""
    library = scenario.library
    if isinstance(library.popularity, dict):
        popularity = Popularity.from_counts(library.popularity)
    elif isinstance(library.popularity, list):
        popularity = Popularity.from_sequence(library.popularity)
    elif library.popularity is not None:
        options = TableOptions(
            **{key.name: getattr(library, key.name) for key in fields(TableOptions)}
        )
        path = Path(library.popularity)
        popularity, remarks = read_popularity(path, options)
        notes += remarks
    elif disk_sizes is not None:
        if library.zipf is None:
            notes.append("No popularity is given, so all files in the folder are equally popular.")
        popularity = Popularity.zipf(len(disk_sizes), library.zipf or 0.0)
        popularity = replace(popularity, ids=list(disk_sizes))
    elif scenario.requests.trace is not None:
        if library.zipf is not None:
            notes.append("library.zipf is not used: the popularity is learnt from the log.")
        return None
    else:
        return Popularity.zipf(library.files or 1, library.zipf or 0.0)
    if disk_sizes is not None:
        for name in (name for name in popularity.ids or ["1"] if name not in disk_sizes):
            raise InputError(
                f"library.popularity lists '{name}', which is not a file in {library.directory}. "
                "Use each file's path within that folder as its id."
            )
    if library.files not in (None, popularity.files):
        kept = min(popularity.files, library.files or 0)
        notes.append(
            f"library.files is {library.files}: using the top {kept} of {popularity.files}."
        )
        return popularity.top(kept)
    return popularity


def _replay(
    scenario: Scenario, known: Popularity | None, notes: list[str]
) -> tuple["Replay", dict[str, int]]:
    """And the size of each id, if the log gives them."""
    from emulator.readers.request_log import read_log
    from emulator.readers.roles import LogOptions
    from emulator.workload.replay import split_log

    requests = scenario.requests
    options = LogOptions(**{key.name: getattr(requests, key.name) for key in fields(LogOptions)})
    log = read_log(requests.logs, options)
    count, files = scenario.clients.count, scenario.library.files
    replay = split_log(log, count, requests.learn, known, files, requests.limit)
    notes += log.notes
    if known or replay.past:
        unseen = np.mean(replay.files > replay.popularity.files)
        source = (
            f"learnt from the first {len(replay.past.files):,} requests" if replay.past else "given"
        )
        notes.append(
            f"Popularity of {replay.popularity.files:,} files {source}. {len(replay.files):,} "
            f"requests are left to measure, and {unseen:.1%} of them are for unseen content."
        )
    if (
        replay.seconds is not None
        and requests.arrivals == "trace"
        and (ties := replay.tied_share) > 0.5
    ):
        notes.append(
            f"{ties:.0%} of the requests have the time stamp of the one before. They arrive "
            "together, in a random order. That flatters coding if the window is shorter than the "
            "step of the stamps."
        )
    if log.user is None:
        notes.append(f"The requests are dealt to the {count} clients in turn.")
    if log.seconds is None and requests.arrivals == "trace":
        timing = "in rounds" if requests.rate is None else "as Poisson arrivals at requests.rate"
        notes.append(f"The log has no times, so its requests come {timing}.")
    if log.sizes is None:
        return replay, {}
    return replay, dict(zip(log.content_ids, log.sizes.tolist(), strict=True))


def _without_level_zero(
    levels: tuple[int, ...] | None, sizes: tuple[int, ...] | None
) -> tuple[tuple[int, ...] | None, tuple[int, ...] | None]:
    """Files past the last size are uncached anyway."""
    if levels is None or len(levels) < 2 or levels[-1] != 0:
        return levels, sizes
    return levels[:-1], sizes[:-1] if sizes and len(sizes) == len(levels) else sizes


def _file_size(
    scenario: Scenario,
    size_of: dict[str, int] | None,
    popularity: Popularity,
    is_padded: bool,
    notes: list[str],
) -> units.Quantity | None:
    """The one size, for the schemes that need it."""
    given: units.Quantity | None = scenario.library.file_size
    if size_of is None:
        return given or DEFAULT_FILE_SIZE
    if not is_padded:
        if given is not None and scenario.library.directory is None:
            notes.append("library.file_size is not used: each file has its own size.")
        return None
    largest = max(1, *(size_of.get(name, 0) for name in popularity.ids or ()))
    if given is not None and units.file_bytes(given) >= largest:
        largest = units.file_bytes(given)
    notes.append(
        f"Schemes that work in rounds send {popularity.files:,} real files, each padded to "
        f"{size_text(largest)}. That is the unit of load and of cache_files for all schemes."
    )
    return largest


def _by_rank(size_of: dict[str, int], ids: Sequence[str] | None, notes: list[str]) -> Ints:
    sizes = np.array([0, *(size_of.get(name, -1) for name in ids or ())], dtype=np.int64)
    if unknown := int((sizes < 0).sum()):
        sizes[sizes < 0] = sum(size_of.values()) // len(size_of)
        notes.append(f"{unknown:,} files have no size, and are given the mean of the others.")
    return sizes
