"""One run of a scenario: plan every scheme, emulate each, and report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from emulator.delivery.scheme import Scheme
from emulator.errors import InputError
from emulator.experiment.deployment import Deployment
from emulator.experiment.emulation import Emulation
from emulator.experiment.inputs import Inputs, read_inputs
from emulator.experiment.traffic import is_lockstep, is_timed_by_log, request_count
from emulator.reporting import summary
from emulator.reporting.folder import staged
from emulator.reporting.report import Report
from emulator.reporting.tables import MemorySink, Sink, file_sink
from emulator.reporting.tally import Tally
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario

# Called with a label and a total; returns what to call with each amount of work done.
Progress = Callable[[str, int], Callable[[int], None]]

MAX_PAYLOAD_BYTES = 2 * 10**9
MAX_ROWS_IN_MEMORY = 50_000_000
_PLOTS = ("load.png", "latency.png", "timeline.png", "placement.png")


def silent(label: str, total: int) -> Callable[[int], None]:
    return lambda done: None


class Run:
    """Making one reads the inputs and plans every scheme, so bad input shows before any work."""

    def __init__(
        self, scenario: Scenario, extra_schemes: Sequence[type[Scheme]] = (), emulated: bool = True
    ) -> None:
        self.inputs = inputs = read_inputs(scenario, emulated)
        choices: list[str | type[Scheme]] = [*dict.fromkeys(scenario.schemes), *extra_schemes]
        # Naive sharing has no choice of levels, and finds out at once if they are too large.
        order = sorted(choices, key=lambda choice: choice != "naive-sharing")
        planned = {choice: Deployment(choice, inputs) for choice in order}
        if emulated:
            _check_payload(inputs)
        self.deployments = [planned[choice] for choice in choices]
        self.theory = {deployment.name: deployment.theory() for deployment in self.deployments}
        if len(self.theory) < len(choices):
            raise InputError("Two schemes have the same name. Give each class its own `name`.")
        self.notes = [*inputs.notes, *(note for d in self.deployments for note in d.notes)]
        self.tallies: dict[str, Tally] = {}

    def measure(self, sink: Sink, progress: Progress = silent) -> dict[str, Any]:
        """Emulate every scheme into the sink. Returns the content of summary.json."""
        total = request_count(self.inputs) * self.inputs.scenario.replications
        for deployment in self.deployments:
            advance = progress(deployment.name, total)
            self.tallies[deployment.name] = Emulation(deployment, sink).run(advance)
        return summary.summarise(self.facts(), self.theory, self.tallies, self.notes)

    def in_memory(self, progress: Progress = silent) -> Report:
        rows = request_count(self.inputs) * self.inputs.scenario.replications * len(self.theory)
        if rows > MAX_ROWS_IN_MEMORY:
            raise InputError(f"{rows:,} requests are too many to keep in memory. Give `out`.")
        sink = MemorySink()
        return Report(self.measure(sink, progress), sink.table)

    def save(self, name: str, out: Path, progress: Progress = silent) -> Report:
        from emulator.reporting.run_files import write_run_files

        scenario = self.inputs.scenario
        tables = [f"{table}.{scenario.tables}" for table in ("rounds", "requests")]
        names = [*tables, *_PLOTS, "summary.json", "scenario.toml", "report.html"]
        names += [] if is_lockstep(self.inputs) else ["queue.csv", "queue.png"]
        with staged(out, names) as folder:
            with file_sink(folder, scenario.tables) as sink:
                content = self.measure(sink, progress)
            placements = {d.name: d.main.placement for d in self.deployments}
            toml = scenario_files.to_toml(scenario)
            write_run_files(folder, name, content, self.tallies, placements, toml)
        return Report.load(out)

    def facts(self) -> summary.Facts:
        inputs, scenario, setting = self.inputs, self.inputs.scenario, self.inputs.setting
        lockstep, requests = is_lockstep(inputs), scenario.requests
        is_drawn = inputs.replay is None
        return summary.Facts(
            clients=scenario.clients.count,
            group_size=setting.clients,
            files=setting.files,
            cache_files=float(setting.cache_files),
            file_bytes=inputs.file_bytes,
            named_content=inputs.ids is not None,
            arrivals="rounds" if lockstep else "trace" if is_timed_by_log(inputs) else "poisson",
            independent_rounds=lockstep and is_drawn,
            independent_replications=is_drawn or not (lockstep or is_timed_by_log(inputs)),
            plan_applies=lockstep
            and is_drawn
            and bool(requests.demand or not setting.merge_repeats),
            tables=scenario.tables,
        )


def _check_payload(inputs: Inputs) -> None:
    scenario = inputs.scenario
    needed = scenario.clients.count * inputs.file_bytes
    if scenario.verify != "none" and needed > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"A round of real bytes for {scenario.clients.count} clients takes {needed / 1e9:.3g} "
            f"GB, and the limit is {MAX_PAYLOAD_BYTES / 1e9:g} GB of memory. Lower "
            'library.file_size, or set verify = "none".'
        )
