"""Find, read, override and write scenarios."""

import copy
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from emulator.errors import InputError, suggest
from emulator.readers.text import TextFile, decode
from emulator.scenario.model import KEYS, Scenario
from emulator.scenario.validation import unknown_key, validate
from emulator.schemes.plugins import split_reference

Data = dict[str, Any]
Source = str | os.PathLike[str] | Mapping[str, Any]

PATH_KEYS = ("library.popularity", "library.directory", "placement.plan", "requests.trace")
_LIST_KEYS = (
    *("schemes", "requests.demand"),
    *(f"placement.{key}" for key in ("levels", "sizes", "groups", "group_shares")),
)
_LOG_KEYS = ["content_column", "time_column", "client_column", "time_format", "separator"]
# Setting a key from outside removes the keys of the file that it replaces.
_REPLACES = {
    "library.zipf": ["library.popularity"],
    "library.popularity": ["library.zipf", "library.files"],
    "library.directory": ["library.files", "library.file_size"],
    "clients.cache_files": ["clients.cache_size"],
    "clients.cache_size": ["clients.cache_files"],
    "placement.plan": ["placement.levels", "placement.sizes"],
    "placement.levels": ["placement.plan"],
    "requests.trace": [
        *("library.zipf", "library.files", "requests.arrivals", "requests.demand"),
        *(f"requests.{key}" for key in _LOG_KEYS),
    ],
}


def bundled() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    checkout = package.parent / "scenarios"
    folder = package / "bundled" if (package / "bundled").is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read(source: Source) -> tuple[str, Data]:
    """The scenario's name, and its keys with every path made absolute."""
    if isinstance(source, Mapping):
        return "scenario", anchor(source, Path.cwd())
    path = Path(source)
    if not path.is_file():
        known = bundled()
        if str(source) not in known:
            hint = suggest(path.stem, known).replace("Choose from", "The bundled ones are")
            raise InputError(
                f"'{source}' is neither a scenario file nor a bundled scenario. {hint}"
            )
        path = known[str(source)]
    text = decode(b"".join(TextFile(path).blocks()))
    try:
        return path.stem, anchor(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text and units in straight quotation marks, "
            'as in rate = "100 Mbit/s", and write paths with /.'
        ) from None


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> tuple[str, Scenario]:
    name, data = read(source)
    return name, validate(override(data, overrides or {}))


def override(data: Data, changes: Mapping[str, Any]) -> Data:
    """Set dotted keys; None removes one. Paths in them are relative to the working folder."""
    data = copy.deepcopy(data)
    for key in changes:
        if key not in KEYS:
            raise InputError(unknown_key(key))
    replaced = [
        old for key in changes if changes[key] is not None for old in _REPLACES.get(key, [])
    ]
    for key, value in {**dict.fromkeys(replaced), **changes}.items():
        table, name = _holder(data, key)
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return anchor(data, Path.cwd())


def parse_value(key: str, text: str) -> Any:
    """A value from the command line: TOML where it is that, and otherwise plain text."""
    text = text.strip()
    if not text:
        return None
    if key in PATH_KEYS and text[0] not in "'\"":
        return text
    if key in _LIST_KEYS and not text.startswith("[["):
        return [parse_value("", item) for item in text.strip("[]").split(",") if item.strip()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def anchor(data: Mapping[str, Any], folder: Path) -> Data:
    return map_paths(data, lambda path: os.path.abspath(folder / os.path.expanduser(path)))


def map_paths(data: Mapping[str, Any], change: Callable[[str], str]) -> Data:
    """A copy with every path changed, those of plug-in files too."""
    result = {
        key: dict(value) if isinstance(value, Mapping) else value for key, value in data.items()
    }
    for key in PATH_KEYS:
        section, name = key.split(".")
        table = result.get(section)
        if isinstance(table, dict) and isinstance(table.get(name), str | os.PathLike):
            table[name] = change(os.fspath(table[name]))

    def change_scheme(name: object) -> object:
        reference = split_reference(name) if isinstance(name, str) else None
        return f"{change(reference[0])}:{reference[1]}" if reference else name

    schemes = result.get("schemes")
    if isinstance(schemes, list | tuple | str):
        result["schemes"] = list(
            map(change_scheme, [schemes] if isinstance(schemes, str) else schemes)
        )
    return result


def to_data(scenario: Scenario) -> Data:
    return scenario.model_dump(mode="json", exclude_none=True)


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(to_data(scenario))


def _holder(data: Data, key: str) -> tuple[Data, str]:
    section, _, name = key.rpartition(".")
    table = data.setdefault(section, {}) if section else data
    if not isinstance(table, dict):
        raise InputError(f"{section} must be a table with keys of its own, as in [{section}].")
    return table, name
