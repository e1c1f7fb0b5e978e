"""Defines the commands `clcd run` and `clcd scenarios`."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.commands import options, terminal
from emulator.errors import InputError, suggest

if TYPE_CHECKING:
    from emulator.reporting.pages.page import JobStarter


def run(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    out: options.Out = None,
    global_bound: options.GlobalBound = False,
) -> None:
    """Emulate a scenario.

    The report goes to reports/<scenario>/, or to --out.

    \b
    Example:
      clcd run zipf --set clients.cache_files=280
    """
    from emulator.scenario import files as scenario_files

    name, model = scenario_files.load(scenario, options.overrides(settings, global_bound))

    with _second_core() as helper:
        from emulator.experiment.running.run import Run
        from emulator.metrics.summary import Summary
        from emulator.reporting.text import wording
        from emulator.reporting.text.result import result

        prepared = Run(model)
        terminal.show_notes(prepared.notes)
        out = out or Path("reports", name)
        summary = Summary.from_json(prepared.save(name, out, helper).content)
    terminal.say_prose(
        f"{result(summary)}\n{wording.checks(summary)}\n\n{wording.settings_text(summary.run)}"
    )
    for table in wording.run_tables(summary):
        terminal.show_table(*table)
    terminal.say_prose(f"\nReport: {out / 'report.html'}")
    terminal.show_notes(summary.notes[len(prepared.notes) :])


@contextmanager
def _second_core() -> Iterator["JobStarter | None"]:
    """Yield a function that starts jobs in a second process, or None if there is only one core.

    That process imports the plotting libraries during the run, and then draws half of the plots.
    """
    from emulator.studies.workers import Workers, available_cores

    with Workers(min(1, available_cores() - 1), shared=None) as workers:
        if not workers.processes:
            yield None
            return
        workers.start(_import_plotting)
        yield workers.start


def _import_plotting(_: object) -> None:
    """Import the plotting libraries. Workers pass the unused argument to every job."""
    import_module("emulator.reporting.saved.run_files")


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this one, to copy and edit.")
    ] = None,
) -> None:
    """List the bundled scenarios, or print one.

    \b
    Example:
      clcd scenarios zipf > mine.toml
    """
    from emulator.scenario.files import bundled

    texts = {key: path.read_text(encoding="utf-8") for key, path in bundled().items()}
    if name is None:
        rows = [(key, text.splitlines()[0].lstrip("# ")) for key, text in texts.items()]
        terminal.show_table("Bundled scenarios", ["name", "shows"], rows, text_columns=2)
    elif name in texts:
        terminal.say(texts[name].rstrip())
    else:
        raise InputError(f"There is no bundled scenario '{name}'. {suggest(name, texts)}")
