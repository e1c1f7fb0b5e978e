"""Parses nginx's `log_format` syntax, which describes a line by variables and the text between."""

import re
from typing import NamedTuple

from emulator.errors import InputError

EXAMPLE = (
    """'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent $rest'"""
)
_MOST_CHARACTERS, _MOST_VARIABLES = 10_000, 200
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))", re.ASCII)
_STATEMENT = re.compile(r"\s*log_format\s+\S+\s+(?:escape=\w+\s+)?")
_STRING = re.compile(r"""\s*+(?:'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|#.*)""")
_ESCAPED = re.compile(r"""\\([t"'\\])""")


class Field(NamedTuple):
    """Represents one variable of a format, with the fixed text on either side of it."""

    name: str
    before: str
    after: str  # up to the next variable, or to the end of the line


def fields_in(log_format: str) -> list[Field]:
    """Return the variables of a format in order. Each is written as $name or ${name}."""
    if len(log_format) > _MOST_CHARACTERS:
        raise refusal(f"has over {_MOST_CHARACTERS:,} characters. End it early with $rest")
    # Undo nginx's backslash escapes, of which only the one for a tab changes its character.
    text = _ESCAPED.sub(lambda mark: mark[1].replace("t", "\t"), _without_statement(log_format))
    if not text.replace("\t", " ").isprintable():
        raise refusal("has a line break or an unprintable character. Give one line of text")
    # This gives fixed text, a braced name or None, a bare name or None, fixed text, and so on.
    parts = _VARIABLE.split(text)
    texts = parts[::3]
    names = [braced or bare for braced, bare in zip(parts[1::3], parts[2::3], strict=True)]
    if any("${" in between for between in texts):
        raise refusal("has a '${' without a name and a '}'. Write a variable as $name or ${name}")
    if not names:
        raise refusal(
            "has no $variable. Write it in nginx's syntax, and in a shell put it in single "
            f"quotes, as in {EXAMPLE}"
        )
    if len(names) > _MOST_VARIABLES:
        raise refusal(f"has over {_MOST_VARIABLES} variables. End it early with $rest")
    return list(map(Field, names, texts, texts[1:]))


def refusal(fault: str) -> InputError:
    """Return the error for an invalid `log_format`. `fault` continues a sentence about it."""
    return InputError(f"log_format (--log-format) {fault}.")


def _without_statement(pasted: str) -> str:
    """Return the bare format from text that may have been pasted from nginx.conf.

    That has `log_format name 'one part' 'another';`. The quoted parts alone are accepted too.
    """
    statement = _STATEMENT.match(pasted)
    if statement is None and not pasted.lstrip().startswith("'"):
        return pasted.strip("\r\n")
    place, parts = statement.end() if statement else 0, []
    while part := _STRING.match(pasted, place):
        parts.append(part[1] or part[2] or "")  # single quotes, double quotes, or a comment
        place = part.end()
    rest = pasted[place:].strip()
    if not rest or rest.startswith(";"):
        return "".join(parts)
    if statement:
        raise refusal("has text outside its quotation marks. Paste the whole statement")
    return pasted  # a bare format that happens to start with a quotation mark
