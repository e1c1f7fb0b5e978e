"""Runs a scenario: it plans every scheme, emulates each, and writes the report."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from emulator import progress
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs, read_inputs
from emulator.experiment.inputs.lifetimes import usual_lifetime_s
from emulator.experiment.inputs.traffic import (
    is_lockstep,
    note_on_short_stretches,
    stretch_lengths,
    unit_bytes,
    window_s,
)
from emulator.experiment.planning import deploying
from emulator.experiment.planning.best_scheme import note_on_better_scheme, note_on_winner
from emulator.experiment.planning.global_bound import LOOSE_BOUND, global_bound
from emulator.experiment.planning.in_rounds import InRounds
from emulator.experiment.planning.mean_check import MeanCheck
from emulator.experiment.running.audited_run import terms_of
from emulator.experiment.running.emulation import emulate
from emulator.metrics.summarising import summarise
from emulator.metrics.summary import RunSettings, SizeClass, Summary
from emulator.metrics.tally import Tally
from emulator.reporting.plots.plot_list import Plots, plots_of_run
from emulator.reporting.saved.events import EventLog
from emulator.reporting.saved.folder import staged
from emulator.reporting.saved.report import Report
from emulator.reporting.saved.scenario_copy import keep_if_edited
from emulator.reporting.saved.tables import FileSink, MemorySink, Sink
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn

if TYPE_CHECKING:
    from emulator.reporting.pages.page import JobStarter

MAX_ROWS_IN_MEMORY = 50_000_000  # the requests of all schemes and replications together
EVENTS = "events.jsonl"
_NAMES_SAVED = 100  # the most clients of one size class that the summary names
_PLOTS = ("load", "latency", "tradeoff", "timeline", "placement", "packets")


class Run:
    """Represents one run of a scenario, with all its schemes.

    The constructor reads the inputs and plans every scheme, so bad input shows before anything is
    emulated. `emulated` is False if only formulas are wanted.
    """

    def __init__(
        self, scenario: Scenario, extra_schemes: Sequence[PlugIn] = (), emulated: bool = True
    ) -> None:
        """Plan the scenario's schemes, and then the plug-ins in `extra_schemes`."""
        given: list[str | PlugIn] = [*dict.fromkeys(scenario.schemes), *extra_schemes]
        choices = list(map(registry.resolved, given))
        needs_one_size = deploying.needs_rounds(choices, scenario)  # rounds need files of one size
        self.inputs = inputs = read_inputs(scenario, emulated, needs_one_size)
        self.global_bound = global_bound(inputs) if scenario.global_bound else None
        self.deployments = deploying.deploy(choices, inputs)
        # By scheme: its placement, and the load and bound that formulas give.
        self.theory = {deployment.name: deployment.theory for deployment in self.deployments}
        if len(self.theory) < len(choices):
            raise InputError("Two schemes have the same name. Give each class its own `name`.")
        self.notes = self._notes()
        # The scheme that `best` stands for, or None if `best` is not among the schemes.
        self.winner = next((d.winner for d in self._in_rounds if d.name == registry.BEST), None)
        self.tallies: dict[str, Tally] = {}  # by scheme; `measure` fills it

    def measure(self, sink: Sink, events: EventLog | None = None) -> Summary:
        """Emulate every scheme into the sink, check the predicted means, and return the summary.

        Raises CheckFailed if an audit fails, or if a predicted mean is wrong.
        """
        total = self._emulated_count
        unit = unit_bytes(self.inputs)
        for deployment in self.deployments:
            with progress.task(deployment.name, total) as task:
                tally = emulate(deployment, unit, sink, task.advance, events)
            self.tallies[deployment.name] = tally
        is_log = self.inputs.replay is not None
        summary = summarise(facts(self.inputs, unit), self.theory, self.tallies, self.notes, is_log)
        # Means are checked after the rounds, since a wrong formula for a round is the nearer cause.
        for name, check in self.check_predicted_means().items():
            entry = summary.schemes[name]
            summary.schemes[name] = replace(entry, planned_rate_checked=bool(check.method))
            summary.notes.extend(check.notes)
        for deployment in self.deployments:
            summary.notes.extend(deployment.notes_on(summary.schemes[deployment.name].mean_load))
        if events and events.is_empty:
            summary.notes.append(
                f"{EVENTS} stays empty: it is for clcd-stream and the adaptive schemes."
            )
        summary.size_groups.update({d.name: list(d.cut) for d in self.deployments if d.cut})
        return replace(summary, global_lower_bound=self.global_bound, winner=self.winner)

    def check_predicted_means(self) -> dict[str, MeanCheck]:
        """Check the predicted mean of each scheme in rounds, and return the results by name.

        Raises CheckFailed if one is wrong. If only formulas are wanted, only plug-ins are checked.
        """
        return {each.name: each.check_predicted_mean() for each in self._in_rounds}

    def in_memory(self) -> Report:
        """Emulate every scheme, and return a report that keeps its tables in memory."""
        rows = self._emulated_count * len(self.theory)
        if rows > MAX_ROWS_IN_MEMORY:
            raise InputError(f"{rows:,} requests are too many to keep in memory. Give `out`.")
        sink = MemorySink()
        summary = self._with_notes_on_best(self.measure(sink))
        return Report(summary.to_json(), sink.table, partial(self._plots, summary))

    def save(self, name: str, out: Path, helper: "JobStarter | None" = None) -> Report:
        """Emulate every scheme, and write the report to the folder `out`.

        `helper`, if given, draws the plots' versions for phones in another process.
        """
        from emulator.reporting.saved.run_files import write_run_files

        scenario = self.inputs.scenario
        tables = [f"{table}.{scenario.tables}" for table in ("rounds", "requests")]
        plot_files = [f"{plot}.png" for plot in _PLOTS]
        names = [*tables, *plot_files, "summary.json", "scenario.toml", "report.html"]
        if not is_lockstep(self.inputs):
            names += ["queue.csv", "queue.png"]
        if scenario.events:
            names.append(EVENTS)
        # The files are written to a temporary folder, and reach `out` only if all goes well.
        with staged(out, names) as folder:
            with ExitStack() as files:
                events = None
                if scenario.events:
                    events = EventLog(files.enter_context((folder / EVENTS).open("w", newline="")))
                summary = self.measure(FileSink(folder, scenario.tables, files), events)
            summary = self._with_notes_on_best(summary)
            toml = scenario_files.to_toml(scenario)
            # If the user has edited the scenario.toml in `out`, a copy is kept, with a note.
            summary.notes.extend(keep_if_edited(out, toml))
            with progress.task("drawing the report"):
                plots = self._plots(summary)
                write_run_files(folder, name, summary, self.tallies, plots, toml, helper)
        return Report.load(out, partial(self._plots, summary))

    @property
    def _emulated_count(self) -> int:
        """Return how many requests are emulated for each scheme, over all replications."""
        return sum(stretch_lengths(self.inputs)) * self.inputs.scenario.replications

    @property
    def _in_rounds(self) -> list[InRounds]:
        return [each for each in self.deployments if isinstance(each, InRounds)]

    def _with_notes_on_best(self, summary: Summary) -> Summary:
        """Return the summary with a note on the winner of `best`, if that is among the schemes.

        Otherwise a note names any scheme that clearly beats `clcd`. `measure` leaves such notes
        out, because in a sweep they would differ from point to point.
        """
        note_on = note_on_winner if self.winner else note_on_better_scheme
        notes = [note for deployment in self._in_rounds for note in note_on(deployment)]
        return replace(summary, notes=[*summary.notes, *notes])

    def _notes(self) -> list[str]:
        """Return the notes that are known before the emulation, each once."""
        notes = list(self.inputs.notes)
        for deployment in self.deployments:
            notes += deployment.notes
        if any(registry.codes_by_deadline(each.name) for each in self.deployments):
            notes += note_on_short_stretches(self.inputs)
        if self.global_bound is not None and self.inputs.unequal_caches:
            notes.append(LOOSE_BOUND)
        unplanned = [each.name for each in self.deployments if not each.follows_plan()]
        if self.inputs.plan and unplanned:
            notes.append(
                f"The plan's placement, made for {self.inputs.plan.scheme}, is not used by "
                f"{', '.join(unplanned)}: such schemes cannot cache that way, and choose their own."
            )
        return list(dict.fromkeys(notes))

    def _plots(self, summary: Summary) -> Plots:
        """Return the run's plots, with the placement of each scheme that has fixed caches."""
        placements = {}
        for deployment in self.deployments:
            if placement := deployment.placement():
                placements[deployment.name] = placement
        return plots_of_run(summary, self.tallies, placements)


def facts(inputs: Inputs, unit: float) -> RunSettings:
    """Return the settings that a summary reports. `unit` is the bytes of one file of load."""
    scenario, setting, terms = inputs.scenario, inputs.setting, terms_of(inputs)
    arrivals = inputs.arrivals
    is_drawn = inputs.replay is None
    is_drawn_in_rounds = is_drawn and arrivals == "rounds"
    return RunSettings(
        clients=scenario.clients.count,
        group_size=setting.clients,
        files=setting.files,
        cache_files=float(setting.cache_files),
        file_bytes=round(unit),
        named_content=inputs.ids is not None,
        arrivals=arrivals,
        independent_rounds=is_drawn_in_rounds,
        independent_replications=is_drawn or arrivals == "poisson",
        plan_applies=is_drawn_in_rounds,
        tables=scenario.tables,
        cache_bytes=inputs.cache_bytes,
        sizes_differ=inputs.sizes.common is None,
        link_bits_per_s=terms.bits_per_second,
        link_delay_s=terms.delay_s,
        header_bytes=terms.header_bytes,
        order=scenario.link.order,
        window_s=window_s(inputs),
        requests_per_s=scenario.requests.rate if arrivals == "poisson" else None,
        speedup=scenario.requests.speedup if arrivals == "trace" else None,
        merge_repeats=setting.merge_repeats,
        playback_bits_per_s=8 * inputs.playback.bytes_per_second if inputs.playback else None,
        lifetime_s=usual_lifetime_s(inputs) if scenario.library.expires else None,
        lifetime_is_logged=scenario.library.has_logged_lifetimes,
        classes=[each._asdict() for each in terms.classes],
        cache_sizes=[_size_class(inputs, members) for members in inputs.size_classes],
    )


def _size_class(inputs: Inputs, members: list[int]) -> SizeClass:
    """Describe one class of cache sizes, whose `members` are sorted from the smallest cache up."""
    caches = inputs.unequal_caches
    assert caches is not None
    return SizeClass(
        clients=len(members),
        names=[inputs.client_name(client) for client in sorted(members)[:_NAMES_SAVED]],
        smallest_bytes=caches.bytes[members[0]],
        largest_bytes=caches.bytes[members[-1]],
        smallest_files=float(caches.files[members[0]]),
        largest_files=float(caches.files[members[-1]]),
    )
