"""Defines the command `clcd reproduce`."""

from pathlib import Path

from emulator.commands import options, terminal


def reproduce(out: options.Out = None, jobs: options.Jobs = None) -> None:
    """Regenerate the paper's examples and figures.

    They go to reports/reproduce/, or to --out.

    \b
    Example:
      clcd reproduce --out paper
    """
    from emulator.studies import reproduce as paper
    from emulator.studies.sweeps.grid import WorkerSettings
    from emulator.studies.workers import available_cores

    out = out or Path("reports", "reproduce")
    result = paper.reproduce(out, WorkerSettings(jobs or available_cores(), is_isolated=True))
    packets = result.examples.groupby(["example", "scheme"], sort=False)["packets"]
    rows = [[*key, " + ".join(map(str, steps)), str(steps.sum())] for key, steps in packets]
    columns = ["example", "scheme", "by step", "total"]
    terminal.show_table("Examples (packets)", columns, rows, text_columns=3)
    savings = result.savings[result.savings["files"] == result.savings["files"].min()]
    rows = [
        [row.scheme, row.against, f"{row.least:.1%}", f"{row.greatest:.1%}"]
        for row in savings.itertuples()
    ]
    caption = "clcd-multilevel is an extension of the paper. A negative saving is a gap."
    columns = ["scheme", "against", "least", "greatest"]
    terminal.show_table("Predicted saving at K = 7, N = 1000", columns, rows, caption, 2)
    terminal.say(f"\nFigures and their tables: {out}")
