"""One run of a scenario: plan every scheme, emulate each, and report."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from emulator import progress
from emulator.delivery.scheme import Scheme
from emulator.errors import InputError
from emulator.experiment import lineup
from emulator.experiment.emulation import Emulation
from emulator.experiment.global_bound import global_bound
from emulator.experiment.inputs import Inputs, read_inputs
from emulator.experiment.traffic import (
    is_lockstep,
    is_timed_by_log,
    request_count,
    unit_bytes,
    window_s,
)
from emulator.reporting import summary
from emulator.reporting.events import EventLog
from emulator.reporting.folder import staged
from emulator.reporting.report import Plots, Report
from emulator.reporting.tables import FileSink, MemorySink, Sink
from emulator.reporting.tally import Tally
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario

MAX_ROWS_IN_MEMORY = 50_000_000
EVENTS = "events.jsonl"
_PLOTS = ("load.png", "latency.png", "timeline.png", "placement.png")


class Run:
    """Making one reads the inputs and plans every scheme, so bad input shows before any work."""

    def __init__(
        self, scenario: Scenario, extra_schemes: Sequence[type[Scheme]] = (), emulated: bool = True
    ) -> None:
        choices: list[lineup.Choice] = [*dict.fromkeys(scenario.schemes), *extra_schemes]
        self.inputs = inputs = read_inputs(
            scenario, emulated, lineup.needs_rounds(choices, scenario)
        )
        self.global_bound = global_bound(inputs) if scenario.global_bound else None
        self.deployments = lineup.deploy(choices, inputs)
        self.theory = {deployment.name: deployment.theory() for deployment in self.deployments}
        if len(self.theory) < len(choices):
            raise InputError("Two schemes have the same name. Give each class its own `name`.")
        notes = [*inputs.notes, *(note for d in self.deployments for note in d.notes)]
        if inputs.plan and (unplanned := [d.name for d in self.deployments if not d.uses_plan]):
            notes.append(
                f"The plan's placement, made for {inputs.plan.scheme}, is not used by "
                f"{', '.join(unplanned)}: such schemes cannot cache that way, and choose their own."
            )
        if scenario.events and not any(d.logs_events for d in self.deployments):
            notes.append(f"{EVENTS} stays empty: it is for clcd-stream and the adaptive schemes.")
        self.notes = list(dict.fromkeys(notes))
        self.tallies: dict[str, Tally] = {}

    def measure(self, sink: Sink, events: EventLog | None = None) -> dict[str, Any]:
        """Emulate every scheme into the sink. Returns the content of summary.json."""
        total = request_count(self.inputs) * self.inputs.scenario.replications
        unit = unit_bytes(self.inputs)
        for deployment in self.deployments:
            with progress.task(deployment.name, total) as task:
                emulation = Emulation(deployment, unit, sink, events)
                self.tallies[deployment.name] = emulation.run(task.advance)
        content = summary.summarise(facts(self.inputs, unit), self.theory, self.tallies, self.notes)
        return (
            content
            if self.global_bound is None
            else content | {"global_lower_bound": self.global_bound}
        )

    def in_memory(self) -> Report:
        rows = request_count(self.inputs) * self.inputs.scenario.replications * len(self.theory)
        if rows > MAX_ROWS_IN_MEMORY:
            raise InputError(f"{rows:,} requests are too many to keep in memory. Give `out`.")
        sink = MemorySink()
        content = self.measure(sink)
        return Report(content, sink.table, partial(self._plots, content))

    def save(self, name: str, out: Path) -> Report:
        from emulator.reporting.run_files import write_run_files

        scenario = self.inputs.scenario
        tables = [f"{table}.{scenario.tables}" for table in ("rounds", "requests")]
        names = [*tables, *_PLOTS, "summary.json", "scenario.toml", "report.html"]
        names += [] if is_lockstep(self.inputs) else ["queue.csv", "queue.png"]
        with staged(out, names + [EVENTS] * scenario.events) as folder:
            with ExitStack() as files:
                events = None
                if scenario.events:
                    events = EventLog(files.enter_context((folder / EVENTS).open("w", newline="")))
                content = self.measure(FileSink(folder, scenario.tables, files), events)
            toml = scenario_files.to_toml(scenario)
            with progress.task("drawing the report"):
                write_run_files(folder, name, content, self.tallies, self._plots(content), toml)
        return Report.load(out, partial(self._plots, content))

    def _plots(self, content: dict[str, Any]) -> Plots:
        from emulator.reporting.run_files import plots_of_run

        placements = {d.name: d.placement for d in self.deployments if d.placement}
        return plots_of_run(content, self.tallies, placements)


def facts(inputs: Inputs, unit: float) -> summary.Facts:
    scenario, setting, link = inputs.scenario, inputs.setting, inputs.link
    lockstep, requests, is_drawn = is_lockstep(inputs), scenario.requests, inputs.replay is None
    arrivals = "rounds" if lockstep else "trace" if is_timed_by_log(inputs) else "poisson"
    return summary.Facts(
        clients=scenario.clients.count,
        group_size=setting.clients,
        files=setting.files,
        cache_files=float(setting.cache_files),
        file_bytes=round(unit),
        named_content=inputs.ids is not None,
        arrivals=arrivals,
        independent_rounds=lockstep and is_drawn,
        independent_replications=is_drawn or arrivals == "poisson",
        plan_applies=lockstep
        and is_drawn
        and (
            not setting.merge_repeats
            or (bool(requests.demand) and setting.clients == scenario.clients.count)
        ),
        tables=scenario.tables,
        cache_bytes=inputs.cache_bytes,
        sizes_differ=inputs.own_sizes is not None and not inputs.is_padded,
        link_bits_per_s=link.bits_per_second,
        link_delay_s=link.delay_s,
        header_bytes=link.header_bytes,
        window_s=window_s(inputs),
        requests_per_s=requests.rate if arrivals == "poisson" else None,
        speedup=requests.speedup if arrivals == "trace" else None,
        merge_repeats=setting.merge_repeats,
        playback_bits_per_s=inputs.playback and 8 * inputs.playback.bytes_per_second,
    )
