"""Checks a scenario, and says in plain words what is wrong with it."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from emulator.errors import InputError, suggest
from emulator.scenario.model import FORMAT, KEYS, TABLES, Scenario

_SYNONYMS = {"cache": "cache_files", "types": "cache_types", "bandwidth": "rate"}
# These words say what a value must be, for each type of pydantic error.
_EXPECTED = {
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "tuple_type": "a list in square brackets",
    "too_short": "a list with at least one entry",
    "string_type": "text in quotation marks",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "model_type": "a table with keys of its own",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def validate(data: Mapping[str, Any]) -> Scenario:
    """Build a scenario from its nested tables. Raises InputError with a line for each problem.

    If any keys are unknown, only those are reported.
    """
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"The scenario has format {version}. Upgrade clcd-emulator to read it.")
    try:
        return Scenario.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
        # A misspelt key also leaves the right one missing; the first is the cause.
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        raise InputError("\n".join(dict.fromkeys(map(_explain, unknown or errors)))) from None


def unknown_key(key: str) -> str:
    """Return the message for an unknown dotted key, with a guess at the key that was meant.

    The same name in another table is preferred, then a similar name in the same table, and then any
    similar key.
    """
    table, _, name = key.lower().rpartition(".")
    name = _SYNONYMS.get(name, name)
    known = [*KEYS, *TABLES]
    siblings = {k.rpartition(".")[2]: k for k in known if k.rpartition(".")[0] == table}
    elsewhere = [k for k in known if k.rpartition(".")[2] == name and name not in siblings]
    near = [siblings[match] for match in get_close_matches(name, siblings)]
    if len(elsewhere) > 1:
        elsewhere = get_close_matches(key, elsewhere, cutoff=0)
    guesses = elsewhere or near or get_close_matches(key.lower(), known)
    hint = f"Did you mean '{guesses[0]}'?" if guesses else suggest(name, siblings or known)
    return f"Unknown key '{key}'. {hint}"


def _explain(error: ErrorDetails) -> str:
    """Reword one of pydantic's errors as a sentence that names the scenario's key."""
    names = [part for part in error["loc"] if isinstance(part, str)]
    # Keep table.key or a top-level key, without the names that pydantic adds for union members.
    key = ".".join(names[: 2 if names and names[0] in TABLES else 1])
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(key)
    if kind == "missing":
        needed = "[clients], with count and cache_files" if key == "clients" else key
        return f"The scenario needs {needed}. Add it."
    # A key's validator continues a sentence about it, and a table's gives a whole sentence.
    if kind == "value_error":
        return f"{key} {context['error']}." if key in KEYS else f"{context['error']}."
    wanted = _EXPECTED.get(kind) or context.get("expected")
    for bound, words in _BOUNDS.items():
        if bound in context:
            wanted = f"{words} {context[bound]:,}".removesuffix(".0")
    return f"{key} must be {wanted}, not {given!r}." if wanted else f"{key}: {error['msg']}."
