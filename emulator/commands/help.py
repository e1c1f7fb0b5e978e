"""Formats a command's help: options are grouped by purpose, and Python's types are left out."""

import re
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_TYPE = re.compile(r" <(?:str|int|float|[Pp]ath|list\[\w+\])>")
_RANGE = re.compile(r"\s+\[(?:\d+<=x<=|x>=)\d+\]|; (?:\d+<=x<=|x>=)\d+")
_BRACES = re.compile(r"\{(\S+)\}")

_ARGUMENTS = "Arguments"
_OTHER_OPTIONS = "Other options"
_FLAGS_BY_PURPOSE = {
    "What to run": "--vary --set --replications --predict-only",
    "What to show": "--demand --client",
    "What to try": "--demands --seed",
    "Clients and caches": "--clients --group-size --cache --lifetime --playback",
    "The link": "--link --wait --max-delay --client-rates --client-shares --loss",
    "The scheme": "--scheme --levels --sizes --threshold --packets --merge-repeats --order --from",
    "Files and their popularity": "--files --zipf --popularity --file-size --rate",
    "How the input is read": "--log-format --separator --encoding --time-format --size-unit "
    "--size-rule --query --repeated-ids",
    "Columns of the input": "--content-column --time-column --client-column --size-column "
    "--count-column --range-column",
    "Lines to keep": "--where --successful-only",
    "Output": "--out --save --page --plot --top --brief --global-bound --json",
    "Processes": "--jobs --scheduler",
}
_PURPOSE_OF_FLAG = {
    flag: purpose for purpose, flags in _FLAGS_BY_PURPOSE.items() for flag in flags.split()
}


class PlainCommand(TyperCommand):
    """Represents a subcommand whose help is plain text, with a heading for each kind of option."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments, and then the options in groups, in the order of their first ones."""
        rows = defaultdict(list)
        for parameter in self.get_params(ctx):
            heading = _PURPOSE_OF_FLAG.get(parameter.opts[0], _OTHER_OPTIONS)
            if parameter.param_type_name == "argument":
                heading = _ARGUMENTS
            if row := parameter.get_help_record(ctx):
                rows[heading].append(row)
        for heading, own_rows in rows.items():
            with formatter.section(heading):
                formatter.write_dl(own_rows)

    def get_help(self, ctx: Any) -> str:
        """Return the help without the Python types and ranges that typer adds to it."""
        text = super().get_help(ctx).replace("\\[", "[")  # older typers escape it for rich
        text = _TYPE.sub(lambda found: " " * len(found[0]), text)
        usage, newline, rest = _RANGE.sub("", text).partition("\n")
        return _BRACES.sub(r"\1", usage) + newline + rest
