"""`clcd advise`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from emulator.commands import options, terminal

_FLAG_OF_KEY = {
    "clients.cache_size": "--cache",
    "clients.cache_files": "--cache",
    "clients.count": "--clients",
    "link.rate": "--link",
    "requests.window": "--wait",
    "library.playback_rate": "--playback",
}


def advise(
    sources: Annotated[
        list[Path], Argument(metavar="LOG...", help="Logs, folders or archives; or one scenario.")
    ],
    clients: Annotated[int | None, Option(metavar="K", help="The number of caches.")] = None,
    cache: Annotated[
        str | None, Option(metavar="SIZE", help="Of each: '500 GB', 200 files, or 20%.")
    ] = None,
    link: Annotated[str | None, Option(metavar="RATE", help="Such as '100 Mbit/s'.")] = None,
    wait: Annotated[
        str | None, Option(metavar="TIME", help="How long a request may wait for partners.")
    ] = None,
    playback: Annotated[
        str | None, Option(metavar="RATE", help="If files are played as they arrive.")
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Say what coding would save against LRU caches, and what to use.

    The report goes to reports/<name>-advice/, or to --out.
    """
    from emulator.scenario import files as scenario_files

    first, base = sources[0], dict[str, Any]()
    is_bundled = str(first) in scenario_files.bundled() and not first.exists()
    if len(sources) == 1 and (first.suffix.lower() == ".toml" or is_bundled):
        name, base = scenario_files.read(first)
    else:
        options.require(clients=clients, cache=cache, link=link, wait=wait)
        name, logs = options.log_name(first), list(map(str, sources))
        base["requests"] = {"trace": logs, "size_column": "auto", "successful_only": True}
    cache_key = (
        "clients.cache_size" if (cache or "").rstrip()[-1:].isalpha() else "clients.cache_files"
    )
    flags = {"clients.count": clients, cache_key: cache, "link.rate": link}
    flags |= {"requests.window": wait, "library.playback_rate": playback}
    given = {key: value for key, value in flags.items() if value is not None}
    with options.speaking_of_flags({key: _FLAG_OF_KEY[key] for key in given}):
        _, scenario = scenario_files.load(base, given | options.overrides(settings))

    from emulator.reporting import advice_page, wording
    from emulator.studies.advice import advising

    out = out or Path("reports", f"{name}-advice")
    content = advising.advise(name, scenario, out)
    if as_json:
        terminal.say_json(content)
    else:
        terminal.say_prose(f"{content['verdict']}\n\n{wording.headline(content)}")
        for table in advice_page.tables(content):
            terminal.show_table(*table)
        terminal.say_prose("\nAssumptions:\n" + "\n".join(f"- {x}" for x in content["assumptions"]))
        terminal.say(f"\nReport: {out / 'report.html'}\nScenario: {out / 'scenario.toml'}")
    terminal.show_notes(content["notes"])
