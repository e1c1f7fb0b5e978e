"""Turns what the user gave, as command-line options or as arguments, into a scenario.

In this module, an *option* is a flag such as --wait, or the argument of the same name. A *setting*
is a dotted scenario key with a value, as --set gives it.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from emulator.errors import InputError
from emulator.readers.columns.roles import LogOptions
from emulator.readers.tables.size_table import read_cache_sizes
from emulator.scenario import files as scenario_files
from emulator.scenario import units
from emulator.scenario.cache_sizes import count_of_sizes, sizes_by_name, split_sizes
from emulator.scenario.model import Scenario

# These options say how a log is read, and are named as their keys in `requests` are.
READING_OPTIONS = [key.name for key in fields(LogOptions) if key.name != "send_uncacheable"]
KEY_OF_OPTION = {
    "clients": "clients.count",
    "link": "link.rate",
    "wait": "requests.window",
    "max_delay": "requests.max_delay",
    "lifetime": "library.lifetime",
    "playback": "library.playback_rate",
    "client_rates": "link.client_rates",
    "client_shares": "link.client_shares",
    "loss": "link.loss",
    **{option: f"requests.{option}" for option in READING_OPTIONS},
    "files": "library.files",
    "zipf": "library.zipf",
    "file_size": "library.file_size",
    "rate": "requests.rate",
}
# The advice sets these keys itself, whatever the user gives. It also sets `schemes`.
FIXED_KEYS = {
    "events": False,
    "replications": 1,
    "requests.merge_repeats": True,
    "requests.unmerged": ("lru",),
    "requests.warmup": 0.0,  # the caches start full, and an early peak must count
}
CACHE_KEYS = ("clients.cache_files", "clients.cache_size")
# These parsers show whether two spellings of a key's value mean the same.
_PARSERS: dict[str, Callable[[Any], object]] = {
    "link.rate": units.bits_per_second,
    "library.playback_rate": units.bits_per_second,
    "library.file_size": units.file_bytes,
    "library.zipf": float,
    "library.lifetime": units.lifetime_s,
    "requests.window": units.seconds,
    "requests.max_delay": units.seconds,
    "requests.warmup": float,
    "requests.rate": units.per_second,
    "clients.cache_size": units.cache_bytes,
}
_ALWAYS_NEEDED = ("cache", "link", "wait")
_NEEDED_WITHOUT_A_LOG = ("files", "zipf", "file_size", "rate")
_DRAWN_REQUESTS = 20_000  # about this many are drawn if there is neither a log nor a scenario
_BARE_NUMBER = re.compile(r"\s*\d*\.?\d+\s*")
_ONE_SIZE = re.compile(r"\s*[\d./]+\s*([kMGT]?i?B|files?|%)?\s*", re.IGNORECASE)
_LEAST_LIKELY_LINK = 100_000  # in bit/s: a lower --link without a unit gets a warning


@dataclass(frozen=True)
class Question:
    """Holds what the user asked for: the sources, the options and the settings."""

    sources: Sequence[Path | Mapping[str, Any]]  # logs, or one scenario, or nothing
    options: Mapping[str, Any]  # by name; None where one was not given
    settings: Mapping[str, Any]  # by dotted key

    @classmethod
    def of_call(
        cls,
        sources: Sequence[Path | Mapping[str, Any]],
        arguments: Mapping[str, Any],
        settings: Mapping[str, Any],
    ) -> Self:
        """Build a question from a call's `arguments`, which have the names of the options.

        A flag that is off and an empty filter become None, so that they count as not given, and do
        not override a scenario's own values.
        """
        options = {name: arguments[name] for name in (*KEY_OF_OPTION, "cache")}
        options["successful_only"] = options["successful_only"] or None
        options["where"] = options["where"] or None
        options["cache"] = _cache_sizes(options["cache"])
        return cls(sources, options, settings)

    def keys(self) -> dict[str, str]:
        """Return the scenario key of each option that was given, by the option's name."""
        given = (name for name, value in self.options.items() if value is not None)
        return {name: KEY_OF_OPTION.get(name) or self._cache_key() for name in given}

    def scenario(self) -> Scenario:
        """Return the scenario with the options and settings applied.

        Raises InputError if a needed option is missing, or if an option and a setting disagree.
        With neither a log nor a scenario, the rounds are set so that about 20,000 requests are
        drawn.
        """
        base = self._base()
        changes = {key: self.options[name] for name, key in self.keys().items()}
        if not self._is_given("clients") and not self.is_scenario():
            # With a log, this count is a placeholder until the log has been read.
            changes["clients.count"] = self._count_of_sizes() or 1
        self._check_agreement()
        with self._speaking_of_options():
            _, scenario = scenario_files.load(base, changes | dict(self.settings))
        if not self.sources and "rounds" not in self.settings:
            rounds = max(1, _DRAWN_REQUESTS // scenario.clients.count)
            return scenario.model_copy(update={"rounds": rounds})
        return scenario

    def warnings(self) -> list[str]:
        """Return warnings on numbers that seem to lack a unit, and on keys that are overridden."""
        link, cache = (str(self.options.get(name)) for name in ("link", "cache"))
        warnings = []
        if _BARE_NUMBER.fullmatch(link) and float(link) < _LEAST_LIKELY_LINK:
            warnings.append(
                f"--link {link} has no unit, so it means {link} bit/s. "
                f'Did you mean "{link} Mbit/s"?'
            )
        if _BARE_NUMBER.fullmatch(cache) and 0 < float(cache) < 1:
            warnings.append(
                f"--cache {cache} has no unit, so it means {cache} of one file. Did you mean "
                f"{100 * float(cache):g}%?"
            )
        for key, value in self.settings.items():
            is_fixed = key in FIXED_KEYS and _normalised(key, value) != _normalised(
                key, FIXED_KEYS[key]
            )
            if is_fixed or key == "schemes":
                warnings.append(
                    f"The advice sets {key} itself, so yours is not kept. To use it, give it to "
                    "`clcd run` with the report's scenario."
                )
        return warnings

    def takes_caches_from_log(self) -> bool:
        """Return whether logs were given without a number of clients.

        The number of caches then comes from the log, unless the user gave a size for each cache.
        """
        return bool(self.sources) and not self.is_scenario() and not self._is_given("clients")

    def is_scenario(self) -> bool:
        """Return whether the only source is a scenario: a mapping, TOML file or bundled name."""
        if len(self.sources) != 1:
            return False
        (source,) = self.sources
        if not isinstance(source, Path):
            return True
        is_bundled = str(source) in scenario_files.bundled() and not source.exists()
        return is_bundled or source.suffix.lower() == ".toml"

    def _base(self) -> scenario_files.Data:
        """Return the scenario's data before options apply. Refuse a missing needed option.

        A scenario is read as it is. Logs become the key `requests.trace`, and with no source the
        options must describe the requests too. A list of cache sizes stands in for --clients.
        """
        if self.is_scenario():
            return scenario_files.read(self.sources[0])[1]
        if not self.sources:
            self._require("Give a log, or", _NEEDED_WITHOUT_A_LOG)
            counted_by_sizes = self._count_of_sizes() is not None
            self._require(
                "Give", _ALWAYS_NEEDED if counted_by_sizes else ("clients", *_ALWAYS_NEEDED)
            )
            return {}
        self._require("Give", _ALWAYS_NEEDED)
        logs = list(map(str, self.sources))
        return {"requests": {"trace": logs, "size_column": "auto"}}

    def _require(self, opening: str, names: Sequence[str]) -> None:
        """Raise an InputError that starts with `opening`, if any of these options is missing."""
        missing = [flag(name) for name in names if not self._is_given(name)]
        if missing:
            raise InputError(f"{opening} {' and '.join(missing)}. See --help.")

    def _is_given(self, name: str) -> bool:
        """Return whether the user gave this option, or a setting for its key."""
        is_set = any(key in self.settings for key in _keys_of(name))
        return is_set or self.options.get(name) is not None

    def _count_of_sizes(self) -> int | None:
        """Return how many cache sizes the user listed, or None if there is one size for all."""
        given = [self.options["cache"], *map(self.settings.get, CACHE_KEYS)]
        return next(filter(None, map(count_of_sizes, given)), None)

    def _cache_key(self) -> str:
        """Return the key that --cache sets, which depends on whether its sizes are in bytes.

        A size of 0 suits either key. A mix of units is refused, unless the text that seems to be in
        bytes is no size at all, which the scenario's own check then reports.
        """
        cache = self.options["cache"]
        sizes = cache.values() if isinstance(cache, dict) else cache
        texts = [
            str(size).strip() for size in (sizes if isinstance(cache, dict | list) else [cache])
        ]
        in_bytes = [text for text in texts if _is_in_bytes(text)]
        in_files = [text for text in texts if not _is_in_bytes(text) and text != "0"]
        if in_bytes and in_files and _ONE_SIZE.fullmatch(in_bytes[0]):
            raise InputError(
                f"--cache has sizes in bytes ({in_bytes[0]}) and others ({in_files[0]}). Give all "
                "in bytes, or all in files or per cent."
            )
        return "clients.cache_size" if in_bytes else "clients.cache_files"

    def _check_agreement(self) -> None:
        """Raise InputError if an option and a setting give different values for one thing.

        They also disagree if --cache is in bytes and the setting in files, or the reverse.
        """
        for name, own_key in self.keys().items():
            option = self.options[name]
            for key in (key for key in _keys_of(name) if key in self.settings):
                setting = self.settings[key]
                if key != own_key or _normalised(key, option) != _normalised(key, setting):
                    raise InputError(
                        f"{flag(name)} {option} and --set {key}={setting} disagree. Give only one."
                    )

    @contextmanager
    def _speaking_of_options(self) -> Iterator[None]:
        """Reword an InputError to name the option that the user gave, and not its key."""
        try:
            yield
        except InputError as error:
            message = str(error)
            for name, key in self.keys().items():
                message = message.replace(key, flag(name))
            raise InputError(message) from None


def flag(name: str) -> str:
    """Return an option's command-line flag, such as --max-delay for `max_delay`."""
    return "--" + name.replace("_", "-")


def _cache_sizes(given: object) -> object:
    """Return --cache as one size, a list of sizes, or a mapping from a cache's name to its size.

    If `given` names a file, the mapping is read from that file.
    """
    rows = None
    if isinstance(given, os.PathLike) or (isinstance(given, str) and _is_file_name(given)):
        rows = read_cache_sizes(Path(given).expanduser())
    try:
        return sizes_by_name(rows) if rows else split_sizes(given)
    except ValueError as error:
        raise InputError(f"{given if rows else '--cache'} {error}.") from None


def _is_file_name(text: str) -> bool:
    """Return whether this value of --cache names a file: one that exists, or one such as x.csv.

    A size is a size, even if a file has that name. Text with "=", as in "a=1GB", must exist.
    """
    if _ONE_SIZE.fullmatch(text):
        return False
    has_ending = "=" not in text and re.search(r"\.[a-z]{2,4}$", text, re.IGNORECASE)
    return bool(has_ending) or os.path.exists(text)


def _is_in_bytes(size: str) -> bool:
    """Return whether a size ends in a unit such as GB, and not in a digit, "%" or "files"."""
    return size[-1:].isalpha() and not size.endswith(("file", "files"))


def _keys_of(name: str) -> Sequence[str]:
    """Return the scenario keys that an option can stand for."""
    return CACHE_KEYS if name == "cache" else [KEY_OF_OPTION[name]]


def _normalised(key: str, value: Any) -> object:
    """Return a key's value in a form that compares equal however it was written.

    A quantity becomes its number, so that "1 kB" equals 1000. Anything else, or a value that cannot
    be parsed, becomes text without spaces, with the entries of a mapping sorted.
    """
    parse = _PARSERS.get(key)
    if key in CACHE_KEYS and (count_of_sizes(value) or 1) > 1:
        parse, value = None, split_sizes(value)
        value = (
            sorted(f"{n}={size}" for n, size in value.items()) if isinstance(value, dict) else value
        )
    with suppress(ValueError):  # the scenario's own check says what is wrong
        if parse:
            return parse(value)
    parts = value if isinstance(value, list | tuple) else [value]
    return ",".join(map(str, parts)).replace(" ", "")
