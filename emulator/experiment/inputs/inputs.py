"""Reads all that a scenario points to, such as popularity, real files, a log and a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulator import progress
from emulator.coding.cutting import Playback
from emulator.coding.library import DiskLibrary, GeneratedLibrary, Library
from emulator.delivery.scheme import Setting
from emulator.errors import InputError
from emulator.experiment.inputs.cache_sizes import (
    LARGEST_CACHE_BYTES,
    CacheSizes,
    cache_files_given,
    note_on_order_of_sizes,
)
from emulator.experiment.inputs.catalogue import LogFacts, read_catalogue
from emulator.experiment.inputs.file_sizes import DEFAULT_FILE_SIZE, FileSizes, file_sizes
from emulator.experiment.inputs.links import notes_on_classes
from emulator.experiment.inputs.plan_file import PlanFile
from emulator.experiment.inputs.saved_plan import (
    check_groups_fit,
    placed_as_planned,
    ranked_as_planned,
)
from emulator.scenario import units
from emulator.scenario.model import Scenario, with_keys
from emulator.schemes import registry
from emulator.workload.log_sample import LogSample, take_sample, take_sample_of_turns
from emulator.workload.popularity import Popularity
from emulator.workload.request_log import RequestLog

if TYPE_CHECKING:
    from emulator.workload.replay import Replay


@dataclass(frozen=True)
class Inputs:
    """Holds a scenario, with all that it points to already read. Variants are made as copies."""

    scenario: Scenario  # with the file size filled in, if there is a common one
    setting: Setting  # for one full group. If caches differ in size, it has their mean
    plan: PlanFile | None
    replay: "Replay | None"  # all the measured requests of a log
    ids: Sequence[str] | None  # by rank; None where files have no names
    sizes: FileSizes
    library_files: int  # what a cache in per cent is a share of
    cache_bytes: int  # of each cache, or their mean if they differ
    log: LogFacts
    notes: list[str]
    sample: LogSample | None = None  # which of the log's requests are emulated, if not all
    needs_times: bool = False  # caches that replay a log get its times, even if nothing expires
    unequal_caches: CacheSizes | None = None  # None if all have one size

    @property
    def distinct_cache_bytes(self) -> list[int]:
        """Return the different sizes that caches have, from the smallest up."""
        return sorted(set(self.unequal_caches.bytes)) if self.unequal_caches else [self.cache_bytes]

    @property
    def size_classes(self) -> list[list[int]]:
        """Return the clients of each class of cache size, or an empty list if all have one size."""
        return self.unequal_caches.classes if self.unequal_caches else []

    @property
    def last_cacheable_rank(self) -> int:
        """Return the last rank that a cache may keep. Uncacheable content ranks after it."""
        last_rank = len(self.sizes.by_rank) - 1
        return last_rank - self.replay.uncacheable if self.replay else last_rank

    @property
    def file_bytes(self) -> int:
        """Return the bytes of every file. Ask only if they have one size, as they do in rounds."""
        assert self.sizes.common is not None
        return self.sizes.common

    @property
    def arrivals(self) -> str:
        """Return how requests come: "rounds", "poisson" or "trace".

        A log without times comes as Poisson arrivals if `requests.rate` is set, or else in rounds.
        """
        requests = self.scenario.requests
        if requests.arrivals != "trace":
            return requests.arrivals
        if self.replay is not None and self.replay.seconds is not None:
            return "trace"
        return "rounds" if requests.rate is None else "poisson"

    @property
    def playback(self) -> Playback | None:
        """Return the rate and the segments in which files are played, or None without playback."""
        library = self.scenario.library
        if library.playback_rate is None:
            return None
        segment_s = None if library.segment is None else units.seconds(library.segment)
        return Playback(units.bits_per_second(library.playback_rate) / 8, segment_s)

    def client_name(self, client: int) -> str:
        """Return the log's name for a client (from 0) if it has one, or else its number from 1."""
        names = self.log.cache_names
        return names[client] if client < len(names) else str(client + 1)

    def changed(self, keys: Mapping[str, Any]) -> "Inputs":
        """Return the inputs with these dotted keys of the scenario changed.

        The values are not checked, no file is read again, and no other field, such as `setting`,
        follows the change.
        """
        return replace(self, scenario=with_keys(self.scenario, keys))

    def for_scheme(self, name: str) -> "Inputs":
        """Return the inputs with merging set for this scheme.

        It merges if it always does, or if the scenario merges and does not list it as `unmerged`.
        If all its caches hold the same parts of files and it does not merge, waiting finds no
        partner, so the window becomes 0 too.
        """
        requests, traits = self.scenario.requests, registry.traits(name)
        merges = requests.merge_repeats and name not in (requests.unmerged or ())
        if traits.keeps_file_parts and not merges:  # it has nothing to wait for
            return self.sent_at_once()
        return self.with_merging(merges or traits.always_merges)

    def sent_at_once(self) -> "Inputs":
        """Return the inputs with a window of 0 and no merging, so that no request is held back."""
        return self.without_holding().with_merging(False)

    def without_holding(self) -> "Inputs":
        """Return the inputs with a window of 0, but the same wait after which a request is late.

        By default that wait depends on the window, so its present value is fixed as `max_delay`.
        Merging stays as it is.
        """
        requests = self.scenario.requests
        limit_s = requests.delay_limit_s(units.seconds(requests.window))
        keys = {"requests.window": 0.0, "requests.max_delay": limit_s, "requests.wait_limit": None}
        return self.changed(keys)

    def with_merging(self, merges: bool) -> "Inputs":
        """Return the inputs with `merge_repeats` set in both the scenario and the setting."""
        inputs = self.changed({"requests.merge_repeats": merges})
        return replace(inputs, setting=replace(self.setting, merge_repeats=merges))

    def with_cache(self, cache_bytes: int) -> "Inputs":
        """Return the inputs with all caches scaled by one factor, to this mean size in bytes."""
        if self.unequal_caches is None:
            return self.with_caches([cache_bytes])
        own = self.unequal_caches.bytes
        total, wanted = sum(own), cache_bytes * len(own)
        scaled = self.with_caches([size * wanted // max(1, total) for size in own])
        # Each size was rounded down, so the mean is set to the size that was asked for.
        return replace(scaled, cache_bytes=min(cache_bytes, LARGEST_CACHE_BYTES))

    def with_caches(self, sizes: Sequence[int]) -> "Inputs":
        """Return the inputs with caches of these sizes in bytes: one for all, or one for each."""
        typical = self.sizes.typical  # the bytes that count as one file of cache
        caches = CacheSizes.of([size / typical for size in sizes], typical, self.setting.files)
        differ = len(set(caches.bytes)) > 1
        given = list(caches.bytes) if differ else caches.mean_bytes
        return replace(
            self.changed({"clients.cache_size": given, "clients.cache_files": None}),
            setting=replace(self.setting, cache_files=caches.mean_files),
            cache_bytes=caches.mean_bytes,
            unequal_caches=caches if differ else None,
        )

    def sampled(self, count: int) -> "Inputs":
        """Return the inputs in which about `count` of the log's measured requests are emulated.

        In lockstep the sample takes whole rounds, and comes with its own version of the requests.
        """
        assert self.replay is not None
        if self.arrivals == "rounds":
            replay, sample = take_sample_of_turns(self.replay, count)
        else:
            replay, sample = self.replay, take_sample(self.replay, self.sizes.by_rank, count)
        return replace(self.changed({"requests.sample": count}), replay=replay, sample=sample)

    def emulated_requests(self) -> "Replay | None":
        """Return the log's requests that are emulated: all, or a sample's stretches end to end.

        The result is None without a log.
        """
        return self.sample.end_to_end(self.replay) if self.sample and self.replay else self.replay

    def replaying(self, replay: "Replay | None") -> "Inputs":
        """Return the inputs with these requests in place of the log's, and without a sample."""
        return replace(self, replay=replay, sample=None)

    def without_ids(self) -> "Inputs":
        """Return the inputs without a log's names for the files, which take much memory.

        Nothing changes without a log, or with a folder, whose files are opened by their names.
        """
        if self.replay is None or self.scenario.library.directory:
            return self
        popularity = replace(self.setting.popularity, ids=None)
        bare: dict[str, Any] = {"ids": [], "popularity": popularity}
        past = self.replay.past and replace(self.replay.past, **bare)
        setting = replace(self.setting, popularity=popularity)
        replay = replace(self.replay, past=past, **bare)
        return replace(self, ids=(), setting=setting, replay=replay)

    def as_learnt(self) -> "Inputs":
        """Return the inputs with the file sizes as a log's learning part knows them, for tuning."""
        return replace(self, sizes=replace(self.sizes, by_rank=self.sizes.learnt))

    def library(self) -> Library:
        """Return a new source of real bytes: the scenario's folder, or seeded content."""
        folder = self.scenario.library.directory
        if folder is None:
            return GeneratedLibrary(self.scenario.seed)
        paths = [Path(folder, name) for name in self.ids or ()]
        return DiskLibrary(paths, self.sizes.by_rank[1:].tolist())


@progress.task("preparing the requests")
def read_inputs(
    scenario: Scenario,
    emulated: bool = True,
    needs_one_size: bool = True,
    log: RequestLog | None = None,
) -> Inputs:
    """Read and check all that the scenario points to, and take a sample of its log if it asks.

    `emulated` is False if only formulas are wanted. `needs_one_size` pads all files to one size, as
    schemes in rounds need. `log` is the scenario's log, if that has been read already.
    """
    notes = notes_on_classes(scenario)
    catalogue = read_catalogue(scenario, notes, log)
    popularity, replay = catalogue.popularity, catalogue.replay
    if scenario.requests.demand is not None:
        check_demand(scenario.requests.demand, scenario.clients.count, popularity.files)

    plan = None
    library_files = popularity.files
    if scenario.placement.plan is not None:
        plan = PlanFile.load(Path(scenario.placement.plan))
    # If both name their files, the plan's files are ranked first, in its order.
    if plan and plan.ids and popularity.ids:
        library_files = plan.files  # so that all schemes get the cache that it was made for
        popularity, replay = ranked_as_planned(plan.ids, popularity, replay, notes)
    ids = replay.ids if replay else popularity.ids
    # A planned file that is missing from the folder is never drawn, but a fixed demand can name it.
    may_ask_for_gone = plan and scenario.library.directory and scenario.requests.demand
    if may_ask_for_gone and (gone := set(ids or ()) - set(catalogue.size_of)):
        raise InputError(f"The plan lists '{min(gone)}', which is not in the folder. Plan again.")

    sizes = file_sizes(scenario.library, catalogue, ids, needs_one_size, notes)
    most_files = max(catalogue.popularity.files, library_files)
    names = catalogue.log.cache_names
    cache_files = cache_files_given(scenario.clients, names, library_files, sizes.typical)
    caches = CacheSizes.of(cache_files, sizes.typical, most_files)
    differ = len(cache_files) > 1  # equal caches have just one entry
    if max(cache_files) > most_files:
        cache = "A cache" if differ else "The cache"
        notes.append(f"{cache} is larger than the library, so it holds all {most_files:,} files.")
    if differ:
        _check_keys_for_unequal_caches(scenario)
        notes += note_on_order_of_sizes(scenario.clients, names)
    setting = _setting(scenario, popularity, caches.mean_files, emulated)
    if plan and plan.groups:
        check_groups_fit(plan, str(scenario.placement.plan), caches, scenario.placement.size_groups)
    elif plan:
        # A plan for one cache size is compared with the smallest cache, since all must hold it.
        smallest = replace(setting, cache_files=min(caches.files))
        planned = placed_as_planned(plan, str(scenario.placement.plan), smallest, notes)
        setting = replace(planned, cache_files=caches.mean_files)
    inputs = Inputs(
        scenario=_with_file_size(scenario, sizes),
        setting=setting,
        plan=plan,
        replay=replay,
        ids=ids,
        sizes=sizes,
        library_files=library_files,
        cache_bytes=caches.mean_bytes,
        log=catalogue.log,
        notes=notes,
        unequal_caches=caches if differ else None,
    )
    count = scenario.requests.sample
    if replay is None or count is None or count >= len(replay.files):
        return inputs
    inputs = inputs.sampled(count)
    notes.append(
        f"A sample is replayed: about {count:,} of {len(replay.files):,} requests. Caches follow "
        "them all, and the savings and hit ratios are for them all."
    )
    return inputs


def check_demand(demand: Sequence[int], clients: int, files: int) -> None:
    """Raise InputError unless the demand has, for each client, a rank in the library or 0."""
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


def _check_keys_for_unequal_caches(scenario: Scenario) -> None:
    """Refuse size groups that do not add up to the clients, and `events`, which needs one size."""
    cut, clients = scenario.placement.size_groups, scenario.clients.count
    if cut and sum(cut) != clients:
        raise InputError(
            f"placement.size_groups adds up to {sum(cut)} clients, but there are {clients}. List "
            "the number of clients in each group, from the smallest caches up."
        )
    if scenario.events:
        raise InputError(
            "events.jsonl lists what each cache type holds, so it needs caches of one size. Set "
            "events = false, or give one size."
        )


def _setting(
    scenario: Scenario, popularity: Popularity, cache_files: Fraction, emulated: bool
) -> Setting:
    """Return what a scheme is told of the scenario, for one full group of clients."""
    clients, placement = scenario.clients, scenario.placement
    group_shares = None
    if placement.group_shares is not None:
        # A share such as "50%" is read as a cache size in a library of one file.
        group_shares = tuple(units.cache_files(share, 1) for share in placement.group_shares)
    setting = Setting(
        clients=min(clients.count, clients.group_size or clients.count),
        cache_files=cache_files,
        popularity=popularity,
        levels=placement.levels,
        sizes=placement.sizes,
        threshold=placement.threshold,
        packets=placement.packets,
        groups=placement.groups,
        group_shares=group_shares,
        merge_repeats=scenario.requests.merge_repeats,
        seed=scenario.seed,
        emulated=emulated,
    )
    return _without_level_zero(setting)


def _without_level_zero(setting: Setting) -> Setting:
    """Drop a final level 0 from the given levels, since files past the last are uncached anyway."""
    levels, files_per_level = setting.levels, setting.sizes
    if levels is None or len(levels) < 2 or levels[-1] != 0:
        return setting
    if files_per_level and len(files_per_level) == len(levels):
        files_per_level = files_per_level[:-1]
    return replace(setting, levels=levels[:-1], sizes=files_per_level)


def _with_file_size(scenario: Scenario, sizes: FileSizes) -> Scenario:
    """Return the scenario with `library.file_size` set to the common size, or unset without one."""
    as_written = scenario.library.file_size or DEFAULT_FILE_SIZE
    file_size = sizes.common if sizes.differ else as_written
    return with_keys(scenario, {"library.file_size": file_size})
