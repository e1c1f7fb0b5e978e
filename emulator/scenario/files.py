"""Finds, reads, overrides and writes scenarios."""

import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np
import tomli_w

from emulator.errors import InputError, suggest
from emulator.readers.opening.sources import STANDARD_INPUT
from emulator.readers.opening.text import read_text
from emulator.scenario.model import KEYS, Scenario
from emulator.scenario.validation import unknown_key, validate
from emulator.schemes.from_array import EXAMPLE, is_array
from emulator.schemes.plugins import split_reference

Data = dict[str, Any]
Source = str | os.PathLike[str] | Mapping[str, Any]

SAMPLE_LOG = "sample-log.csv.gz"
_SAMPLE_SITES = "sample-sites"  # a folder with a log for each site
_FILE_URI = "file://"
PATH_KEYS = ("library.popularity", "library.directory", "placement.plan", "requests.trace")
_LIST_KEYS = (
    *("schemes", "requests.demand", "requests.unmerged"),
    *("link.client_rates", "link.client_shares", "link.loss"),
    *(f"placement.{key}" for key in ("levels", "sizes", "size_groups", "groups", "group_shares")),
)
_LOG_KEYS = [
    *(f"{role}_column" for role in ("content", "time", "client", "size", "count", "range")),
    *("time_format", "separator", "log_format", "size_rule", "size_unit", "where"),
]
# Setting a key from outside removes the keys of the file that it replaces.
_REPLACES = {
    "library.zipf": ["library.popularity"],
    "library.popularity": ["library.zipf", "library.files"],
    "library.directory": ["library.files", "library.file_size"],
    "clients.cache_files": ["clients.cache_size"],
    "clients.cache_size": ["clients.cache_files"],
    "library.size_column": ["library.file_size"],
    "requests.size_column": ["library.file_size"],
    "placement.plan": ["placement.levels", "placement.sizes"],
    "placement.levels": ["placement.plan"],
    "requests.trace": [
        *("library.zipf", "library.files", "requests.arrivals", "requests.demand"),
        *(f"requests.{key}" for key in _LOG_KEYS),
    ],
}


def bundled() -> dict[str, Path]:
    """Return the path of each scenario that comes with the package, by its name.

    An installed package has them in `bundled`, and a source checkout in `scenarios`.
    """
    package = Path(__file__).parents[1]
    checkout = package.parent / "scenarios"
    folder = package / "bundled" if (package / "bundled").is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def bundled_log(path: Path) -> Path:
    """Return the bundled log for a path named "sample-log" or "sample-sites", or else the path.

    A real file or folder of that name takes precedence.
    """
    if path.exists() or path.name not in ("sample-log", _SAMPLE_SITES):
        return path
    return _bundled_inputs()[path.name]


def _bundled_inputs() -> dict[str, Path]:
    """Return the files that come with the package, by their names on any machine."""
    folder = bundled()["replay"].parent
    return {
        EXAMPLE.name: EXAMPLE,
        "sample-log": folder / SAMPLE_LOG,
        _SAMPLE_SITES: folder / _SAMPLE_SITES,
    }


def _located(name: str, folder: Path) -> Path:
    """Resolve a path that a scenario in this folder names. A missing file may be a bundled one."""
    if name.startswith(_FILE_URI):
        name = os.fsdecode(unquote_to_bytes(name.removeprefix(_FILE_URI)))
    path = folder / os.path.expanduser(name)
    if path.exists():
        return path
    # A saved scenario may name the example array or the sample log by its path in another
    # installation.
    if name == EXAMPLE.name or path.parts[-3:] == EXAMPLE.parts[-3:]:
        return EXAMPLE
    if path.name == SAMPLE_LOG and path.parent.name in ("bundled", "scenarios"):
        return _bundled_inputs()["sample-log"]
    return bundled_log(path)


def read(source: Source) -> tuple[str, Data]:
    """Return the scenario's name, and its unvalidated keys with every path made absolute.

    `source` is a mapping of keys, the path of a TOML file, or the name of a bundled scenario.
    """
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
    text = read_text(path)
    try:
        return path.stem, anchor(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text and units in straight quotation marks, "
            'as in rate = "100 Mbit/s", and write paths with /.'
        ) from None


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> tuple[str, Scenario]:
    """Read a scenario, apply the overrides, and return its name and the validated scenario."""
    name, data = read(source)
    return name, validate(override(data, overrides or {}))


def override(data: Data, changes: Mapping[str, Any]) -> Data:
    """Return a copy with these dotted keys set, and without the keys that they replace.

    For example, library.zipf replaces library.popularity. The value None removes a key. Paths in
    the changes are relative to the working folder.
    """
    data = _copied(data)
    for key in changes:
        if key not in KEYS:
            raise InputError(unknown_key(key))
    set_keys = [key for key in changes if changes[key] is not None]
    replaced = [old for key in set_keys for old in _REPLACES.get(key, [])]
    for key, value in {**dict.fromkeys(replaced), **changes}.items():
        table, name = _holder(data, key)
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return anchor(data, Path.cwd())


def parse_value(key: str, text: str) -> Any:
    """Parse a key's value from the command line: as TOML if it is that, and otherwise as text.

    Empty text gives None, which removes the key. Lists need no brackets, and paths no quotation
    marks. Commas separate several logs, unless a file has that very name.
    """
    text = text.strip()
    if not text:
        return None
    is_bare_list = "," in text and text[0] not in "['\""
    if key == "requests.trace" and is_bare_list and not Path(text).exists():
        return [name.strip() for name in text.split(",")]
    if key == "requests.log_format":  # its brackets and quotation marks are not TOML
        return text
    if key in PATH_KEYS and text[0] not in "'\"" and text[0] + text[-1] != "[]":
        return text
    # The key "" has each item parsed as a plain value. Nested lists are left to TOML.
    if key in _LIST_KEYS and not text.startswith("[["):
        return [parse_value("", item) for item in text.strip("[]").split(",") if item.strip()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def anchor(data: Mapping[str, Any], folder: Path) -> Data:
    """Return a copy in which every path is absolute. Relative ones start from this folder.

    A missing file that has the name of a bundled one, such as sample-log, becomes that one.
    """

    def absolute(path: str) -> str:
        """Return the path made absolute, except for the dash that means standard input."""
        if path == STANDARD_INPUT:
            return path
        return os.path.abspath(_located(path, folder))

    return map_paths(data, absolute)


def map_paths(data: Mapping[str, Any], change: Callable[[str], str]) -> Data:
    """Return a copy of a scenario's keys with `change` applied to every path.

    That includes schemes given as files, such as a.pda or mine.py:Class. If library.popularity
    holds counts and no path, they become a plain list or dictionary.
    """
    result = _copied(data)

    def change_all(given: object) -> object:
        """Change a path or each path in a list. Leave anything else for validation to refuse."""
        if isinstance(given, list | tuple):
            return list(map(change_all, given))
        return change(os.fspath(given)) if isinstance(given, str | os.PathLike) else given

    for key in PATH_KEYS:
        section, name = key.split(".")
        table = result.get(section)
        if isinstance(table, dict) and name in table:
            is_path = isinstance(table[name], str | os.PathLike)
            is_counts = key == "library.popularity" and not is_path
            table[name] = _plain_counts(table[name]) if is_counts else change_all(table[name])

    def change_scheme(name: object) -> object:
        """Change the file in a.pda or mine.py:Class, and leave a built-in scheme's name."""
        if isinstance(name, str | os.PathLike) and is_array(os.fspath(name)):
            return change(os.fspath(name))
        reference = split_reference(name) if isinstance(name, str) else None
        return f"{change(reference[0])}:{reference[1]}" if reference else name

    schemes = result.get("schemes")
    if isinstance(schemes, str):
        schemes = [schemes]
    if isinstance(schemes, list | tuple):
        result["schemes"] = list(map(change_scheme, schemes))
    return result


def to_data(scenario: Scenario) -> Data:
    """Return the scenario as nested dictionaries of plain values.

    Keys that have their defaults are included. Only those whose value is None are left out.
    """
    return scenario.model_dump(mode="json", exclude_none=True)


def to_toml(scenario: Scenario) -> str:
    """Return the scenario as TOML. Bundled files get bare names, which work on any machine."""
    names = {os.path.abspath(path): name for name, path in _bundled_inputs().items()}

    def written(path: str) -> str:
        """Return a path as it is saved: a bundled file's bare name, a file: URI, or itself."""
        if not path.isprintable():  # TOML cannot hold a name that is not UTF-8
            return Path(path).as_uri()
        return names.get(path, path)

    return tomli_w.dumps(map_paths(to_data(scenario), written))


def _copied(data: Mapping[str, Any]) -> Data:
    """Return a copy in which the sections are copies too."""
    return {
        key: dict(value) if isinstance(value, Mapping) else value for key, value in data.items()
    }


def _plain_counts(given: Any) -> object:
    """Return a Series or a mapping of counts as a dictionary, and any other sequence as a list.

    numpy's numbers become Python's. Ids become text, and the counts of ids that are then equal are
    added. Anything else is returned as it is.
    """

    def plain(count: object) -> object:
        return count.item() if isinstance(count, np.generic) else count

    if hasattr(given, "items"):
        counts: dict[str, Any] = {}
        for name, count in given.items():
            counts[str(name)] = (
                counts[str(name)] + plain(count) if str(name) in counts else plain(count)
            )
        return counts
    return list(map(plain, given)) if isinstance(given, Iterable) else given


def _holder(data: Data, key: str) -> tuple[Data, str]:
    """Return the section that holds this dotted key, creating it if needed, and the key's name."""
    section, _, name = key.rpartition(".")
    table = data.setdefault(section, {}) if section else data
    if not isinstance(table, dict):
        raise InputError(f"{section} must be a table with keys of its own, as in [{section}].")
    return table, name
