"""Defines the options that several commands share, and parses their values."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from emulator.errors import InputError
from emulator.scenario.option_keys import KEY_OF_OPTION, keys_of_options

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `clcd scenarios`.")
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in clients.count=9. May repeat.",
    ),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the results.")]
Jobs = Annotated[
    int | None,
    Option(min=1, metavar="J", help="The number of processes. One for each core by default."),
]
Json = Annotated[bool, Option("--json", help="Print JSON only.")]
GlobalBound = Annotated[
    bool, Option("--global-bound", help="Also find a load that no uncoded placement can beat.")
]
Clients = Annotated[int | None, Option(metavar="K", help="The number of clients.")]
Cache = Annotated[
    str | None,
    Option(metavar="M", help="Each cache's size in files: 200, 12/7 or 20%; or a list, as 10,40."),
]
Files = Annotated[int | None, Option(metavar="N", help="The number of files.")]
Zipf = Annotated[
    float | None,
    Option(metavar="G", help="How much the top files dominate: the Zipf exponent. Try 0.8."),
]
SchemeName = Annotated[
    str | None, Option(metavar="NAME", help="From `clcd schemes`, or a .pda file. Usually clcd.")
]
Levels = Annotated[
    str | None,
    Option(metavar="2,1", help="Fix the levels: how many clients cache each part of a file."),
]
Sizes = Annotated[str | None, Option(metavar="5,2", help="Fix the number of files at each level.")]
Threshold = Annotated[int | None, Option(metavar="T", help="Fix the threshold of clcd-general.")]
Packets = Annotated[int | None, Option(metavar="P", help="Packets a file, for random placement.")]
MergeRepeats = Annotated[
    bool, Option("--merge-repeats", help="Let requests for one file share messages.")
]
ContentColumn = Annotated[
    str | None, Option(metavar="C", help="The column of ids: a name, a number, or a+b.")
]
TimeColumn = Annotated[str | None, Option(metavar="C", help="The column of times, or none.")]
ClientColumn = Annotated[
    str | None,
    Option(metavar="C", help="The column of users or of their caches; file; folder; or none."),
]
SizeColumn = Annotated[
    str | None, Option(metavar="C", help="The column of sizes in bytes, or none. Found by default.")
]
SizeRule = Annotated[
    str | None,
    Option(
        metavar="RULE",
        help="Where an id has several sizes: exact (each is a content), near (but for headers), "
        "or largest (one content). By default, as suits the column.",
    ),
]
SizeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="The unit of sizes that name none, as in kB.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="Keep only such lines; != leaves them out. May repeat."),
]
RepeatsColumn = Annotated[
    str | None, Option(metavar="C", help="A column that says how many requests a line stands for.")
]
RangeColumn = Annotated[str | None, Option(metavar="C", help="The column of byte ranges, or none.")]
Query = Annotated[
    str | None,
    Option(metavar="keep|drop", help="Whether a URL's query is part of the content's id."),
]
SuccessfulOnly = Annotated[
    bool, Option("--successful-only", help="Keep only GET requests with a 2xx status.")
]
TimeFormat = Annotated[
    str | None,
    Option(metavar="F", help="s, ms, us, ns, filetime, min, h, days, or such as '%d/%m/%Y %H:%M'."),
]
LogFormat = Annotated[
    str | None, Option(metavar="FORMAT", help="The layout of a line, as in nginx's log_format.")
]
Separator = Annotated[
    str | None,
    Option(metavar="S", help="comma, semicolon, tab, space, ::, or none. Detected by default."),
]
Encoding = Annotated[
    str | None, Option(metavar="E", help="The text's encoding, as in cp1252. Detected by default.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a plot: .png, .pdf or .svg.")]

PLAN_FLAGS = {key: "--" + name.replace("_", "-") for name, key in KEY_OF_OPTION.items()}
# Only `clcd plan` has --group-size.
_USUAL_FLAGS = {key: flag for key, flag in PLAN_FLAGS.items() if flag != "--group-size"}


def scenario_keys(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the scenario keys that a command's arguments set. None and False set nothing."""
    lists = [name for name in ("levels", "sizes") if arguments[name] is not None]
    numbers = {name: whole_numbers(f"--{name}", arguments[name]) for name in lists}
    return keys_of_options(arguments | numbers)


@contextmanager
def speaking_of_flags(flags: dict[str, str] = _USUAL_FLAGS) -> Iterator[None]:
    """Make any `InputError` in the block name the user's flags, and not their scenario keys."""
    try:
        yield
    except InputError as error:
        raise InputError(with_flags(str(error), flags)) from None


def with_flags(message: str, flags: dict[str, str]) -> str:
    """Return the message with flags in place of scenario keys. `flags` has the flag of each key."""
    message = message.replace("The scenario needs", "This command needs")
    for key, flag in flags.items():
        message = message.replace(key, flag)
    message = message.replace("--cache, or cache_size. Add one", "--cache. Add it")
    return message.replace("raise cache_files", "raise --cache")


def clients_in(cache: str | None) -> int | None:
    """Return the number of sizes if --cache lists one for each client, and otherwise None."""
    from emulator.scenario.cache_sizes import count_of_sizes

    return count_of_sizes(cache)


def require(**flags: object) -> None:
    """Raise `InputError` if any of these flags, given by name, has the value None."""
    missing = [f"--{name}" for name, value in flags.items() if value is None]
    if missing:
        raise InputError(f"Give {' and '.join(missing)}. See --help.")


def whole_numbers(flag: str, text: str) -> list[int]:
    """Parse a flag's list of integers, which commas or spaces separate."""
    try:
        return [int(part) for part in re.split(r"\s*,\s*|\s+", text.strip("[]() "))]
    except ValueError:
        raise InputError(
            f"{flag} takes whole numbers with commas, as in 2,1; not '{text}'."
        ) from None


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    """Split a flag's KEY=VALUE at its first equals sign."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes KEY=VALUE, as in clients.count=9; not '{text}'.")
    return key.strip(), value


def overrides(settings: list[str] | None, global_bound: bool = False) -> dict[str, Any]:
    """Return the scenario keys and parsed values that --set and --global-bound give."""
    from emulator.scenario.files import parse_value

    pairs = (split_assignment("--set", text) for text in settings or ())
    changes = {key: parse_value(key, value) for key, value in pairs}
    if global_bound:
        changes["global_bound"] = True
    return changes


def check_plot_path(path: Path | None) -> None:
    """Raise `InputError` if the path for --plot has an ending that cannot be saved."""
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {path}: end the name with .png, .pdf or .svg.")


def log_name(path: Path) -> str:
    """Return the log's file name up to its first dot, or "stdin" for "-", to name the outputs."""
    return (
        "stdin" if str(path) == "-" else path.absolute().name.lstrip(".").partition(".")[0] or "log"
    )
