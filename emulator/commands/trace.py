"""Defines the command `clcd trace`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from emulator.commands import options, terminal


def trace(
    files: Annotated[
        list[Path],
        Argument(metavar="LOG", help="Logs, folders or archives; - is standard input."),
    ],
    log_format: options.LogFormat = None,
    content_column: options.ContentColumn = None,
    time_column: options.TimeColumn = None,
    client_column: options.ClientColumn = None,
    size_column: options.SizeColumn = None,
    size_rule: options.SizeRule = None,
    size_unit: options.SizeUnit = None,
    count_column: options.RepeatsColumn = None,
    range_column: options.RangeColumn = None,
    query: options.Query = None,
    successful_only: options.SuccessfulOnly = False,
    where: options.Where = None,
    time_format: options.TimeFormat = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    top: Annotated[int, Option(min=1, metavar="N", help="How many ids to list.")] = 10,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Show what a request log holds, and plot its requests by rank.

    \b
    Example:
      clcd trace sample-log --plot ranks.png
    """
    arguments: dict[str, Any] = dict(locals())
    from emulator.readers.columns.roles import LogOptions
    from emulator.readers.logs.reading import read_log
    from emulator.scenario.files import bundled_log
    from emulator.workload.log_summary import summarise_log

    options.check_plot_path(plot)
    given: dict[str, Any] = {key.name: arguments.get(key.name) for key in fields(LogOptions)}
    given |= {"size_rule": size_rule and size_rule.lower(), "query": query and query.lower()}
    given["size_column"] = size_column or "auto"
    log = read_log(list(map(bundled_log, files)), LogOptions(**given))
    facts, counts = summarise_log(log, top)
    terminal.show_notes(log.notes)
    if as_json:
        terminal.say_json(facts)
    else:
        _show(facts)
        plot = plot or Path("reports", f"{options.log_name(files[0])}-ranks.png")
    if plot is not None:
        from emulator.reporting.plots import ranks, style

        top_ids = [name for name, _ in facts["top"]]
        style.save(ranks.plot_ranks(counts, top_ids, facts["zipf"]), plot)
        if not as_json:
            terminal.say(f"\nRank plot: {plot}")


def _show(facts: dict[str, Any]) -> None:
    """Print a log's totals and its most requested ids, from the content of --json."""
    from emulator.quantities import significant, size_text, time_text

    users = "" if facts["clients"] is None else f" from {facts['clients']:,} users"
    terminal.say(f"{facts['requests']:,} requests for {facts['contents']:,} contents{users}")
    if seconds := facts["duration_s"]:
        rate = significant(facts["requests"] / seconds)
        terminal.say(f"over {time_text(seconds)}: {rate} requests a second")
    if facts["library_bytes"] is not None:
        library, requested = (size_text(facts[f"{key}_bytes"]) for key in ("library", "requested"))
        terminal.say(f"The library holds {library}, and the requests add up to {requested}")
    if facts["zipf"] is not None:
        terminal.say(f"Fitted Zipf exponent: {facts['zipf']:.3f}")
    total = facts["requests"]
    rows = [[name, f"{count:,}", f"{count / total:.1%}"] for name, count in facts["top"]]
    terminal.show_table("Most requested", ["id", "requests", "share"], rows)
