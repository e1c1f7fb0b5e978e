"""`clcd trace`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from emulator.commands import options, terminal


def trace(
    file: Annotated[Path, Argument(help="A request log, which may be compressed.")],
    content_column: options.ContentColumn = None,
    time_column: Annotated[
        str | None, Option(metavar="C", help="The column of times, or none.")
    ] = None,
    client_column: Annotated[
        str | None, Option(metavar="C", help="The column of users, or none.")
    ] = None,
    time_format: Annotated[
        str | None, Option(metavar="F", help="s, ms, us, ns, days, or such as '%d/%m/%Y %H:%M'.")
    ] = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    top: Annotated[int, Option(min=1, metavar="N", help="How many ids to list.")] = 10,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Show what a request log holds, and plot its requests by rank."""
    from emulator.readers.log_formats import LogOptions
    from emulator.readers.request_log import read_log
    from emulator.workload.log_summary import summarise_log

    options.check_plot_path(plot)
    columns = content_column, time_column, client_column
    log = read_log(file, LogOptions(*columns, time_format, separator, encoding))
    facts, counts = summarise_log(log, top)
    terminal.show_notes(log.notes)
    if as_json:
        terminal.say_json(facts)
    else:
        _show(facts)
        plot = plot or Path("reports", f"{file.name.lstrip('.').partition('.')[0]}-ranks.png")
    if plot is not None:
        from emulator.reporting.plots.ranks import plot_ranks

        plot_ranks(plot, counts, [name for name, _ in facts["top"]], facts["zipf"])
        if not as_json:
            terminal.say(f"\nRank plot: {plot}")


def _show(facts: dict[str, Any]) -> None:
    users = "" if facts["clients"] is None else f" from {facts['clients']:,} users"
    terminal.say(f"{facts['requests']:,} requests for {facts['contents']:,} contents{users}")
    if seconds := facts["duration_s"]:
        span = f"{seconds / 86400:,.1f} days" if seconds > 172_800 else f"{seconds:,.6g} s"
        terminal.say(f"over {span}: {facts['requests'] / seconds:,.3g} requests a second")
    if facts["zipf"] is not None:
        terminal.say(f"Fitted Zipf exponent: {facts['zipf']:.3f}")
    rows = [
        [name, f"{count:,}", f"{count / facts['requests']:.1%}"] for name, count in facts["top"]
    ]
    terminal.show_table("Most requested", ["id", "requests", "share"], rows)
