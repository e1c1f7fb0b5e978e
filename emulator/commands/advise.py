"""Defines the command `clcd advise`."""

import gc
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from emulator.commands import options, terminal


def advise(
    sources: Annotated[
        list[Path] | None,
        Argument(metavar="LOG", help="Logs, folders or archives; or one scenario."),
    ] = None,
    clients: Annotated[
        int | None, Option(metavar="K", help="The number of caches, or of the log's sites.")
    ] = None,
    cache: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help="Each cache's size: '500 GB', '200 files' or 20%. For a size at each site, give "
            "'ams=20 GB,fra=50 GB' or a file of sites and sizes.",
        ),
    ] = None,
    link: Annotated[
        str | None, Option(metavar="RATE", help="The link's rate, as in '100 Mbit/s'.")
    ] = None,
    wait: Annotated[
        str | None, Option(metavar="TIME", help="How long a request may wait for partners.")
    ] = None,
    max_delay: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The link needed starts 95% of misses within this. Twice the wait by default.",
        ),
    ] = None,
    lifetime: Annotated[
        str | None,
        Option(metavar="TIME|logged", help="How long a copy stays fresh. For ever by default."),
    ] = None,
    playback: Annotated[
        str | None,
        Option(metavar="RATE", help="The bit rate of files that are played as they arrive."),
    ] = None,
    client_rates: Annotated[
        str | None,
        Option(metavar="RATES", help="The rate of each class of clients, as in 10%,100%."),
    ] = None,
    client_shares: Annotated[
        str | None,
        Option(metavar="SHARES", help="Each class's share of the clients. Equal by default."),
    ] = None,
    loss: Annotated[
        str | None,
        Option(metavar="SHARE", help="The share of packets lost, as in 2%, or one for each class."),
    ] = None,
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
    files: Annotated[int | None, Option(metavar="N", help="Without a log: how many files.")] = None,
    zipf: Annotated[
        float | None, Option(metavar="Z", help="Without a log: how skewed demand is. Try 0.8.")
    ] = None,
    file_size: Annotated[
        str | None, Option(metavar="SIZE", help="Without a log: the size of each file.")
    ] = None,
    rate: Annotated[
        str | None,
        Option("--rate", metavar="RATE", help="Without a log: each client's requests, as 20/h."),
    ] = None,
    brief: Annotated[
        bool, Option("--brief", help="Stop after the verdict and the options, which is quicker.")
    ] = False,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Say what to use in place of LRU caches, what it saves, and what link it needs.

    The report goes to reports/<name>-advice/, or to --out.

    \b
    Examples:
      clcd advise sample-log --clients 7 --cache 20% --link "20 Mbit/s" --wait 10s
      clcd advise sample-sites --clients 4 --cache 50MB --link 20Mbit/s --wait 10s
    """
    arguments = dict(locals())
    from emulator.studies.advice.question import Question

    question = Question.of_call(sources or [], arguments, options.overrides(settings))
    scenario = question.scenario()
    name = "zipf"
    if sources:
        name = sources[0].stem if question.is_scenario() else options.log_name(sources[0])

    from emulator.studies.advice import advising
    from emulator.studies.workers import available_cores

    out = out or Path("reports", f"{name}-advice")
    gc.freeze()  # or the collection before each pilot run would go through all that is imported
    content = advising.advise(
        scenario,
        question.warnings(),
        name=name,
        out=out,
        processes=jobs or available_cores(),
        is_brief=brief,
        caches_from_log=question.takes_caches_from_log(),
        show_answer=(lambda content: None) if as_json else _show,
    )
    if as_json:
        terminal.say_json(content)
        terminal.show_notes(f"Warning: {warning}" for warning in content["warnings"])
        terminal.show_notes(content["notes"])
    else:
        terminal.say(f"Report: {out / 'report.html'}\nScenario: {out / 'scenario.toml'}")
        terminal.say(f"What to cache: {out / 'caches.csv'}")


def _show(content: dict[str, Any]) -> None:
    """Print the verdict, warnings, options and explanation, from the content of advice.json."""
    from emulator.reporting.text import advice_tables

    terminal.show_notes(filter(None, [advice_tables.log_comparison_text(content)]))
    warnings = [f"Warning: {warning}" for warning in content["warnings"]]
    terminal.say_prose("\n".join([content["verdict"], *warnings]))
    table = advice_tables.options_table(content)
    marked = [
        [f"{row[0]} *" if option["advised"] else row[0], *row[1:]]
        for row, option in zip(table.rows, content["options"], strict=True)
    ]
    terminal.show_table(f"{table.title} (* advised)", table.columns, marked, table.caption)
    if by_size := advice_tables.size_table(content):
        terminal.show_table(*by_size)
    for option in content["options"][1:]:
        title, loading = advice_tables.title_of(option), advice_tables.loading(option)
        terminal.say_prose(f"{title}: deploy {option['to_deploy']}. {loading}".strip())
    if content["explanation"]:
        terminal.say_prose(" ".join(content["explanation"]))
    if sentences := advice_tables.below_options(content):
        terminal.say_prose(" ".join(sentences))
