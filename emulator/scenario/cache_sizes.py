"""Parses a scenario's cache sizes: one for all, a list by client, or a table by name.

A *table* is a dictionary from the name of a client or site to its size.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from unicodedata import normalize

from emulator.errors import InputError
from emulator.quantities import counted, some_names
from emulator.scenario.units import Quantity

GivenSizes = Quantity | list[Quantity] | dict[str, Quantity]

# Text such as "2,000 GB" is meant as one size, so it must not be split at its commas.
_THOUSANDS = re.compile(r"\d{1,3}(,000)+\D*")


def split_sizes(value: Any) -> Any:
    """Return text with commas, or any collection, as a list or a table. One size stays as it is.

    Raises ValueError if the text is malformed, or if a table has a name twice.
    """
    if isinstance(value, str):
        return _split_text(value)
    if hasattr(value, "items"):
        return sizes_by_name(value.items())
    return list(value) if isinstance(value, Iterable) else value


def count_of_sizes(value: Any) -> int | None:
    """Return how many sizes a list or a table has, or None if one size is given for all.

    Malformed or empty sizes count as 1, so that the scenario's own check can report them.
    """
    try:
        sizes = split_sizes(value)
    except ValueError:
        return 1  # the scenario's own check says what is wrong
    return max(1, len(sizes)) if isinstance(sizes, list | dict) else None


def sizes_by_name(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """Return a table of these names and sizes. Raises ValueError if it has a name twice."""
    listed = [(str(name).strip(), size) for name, size in pairs]
    counts = Counter(name_key(name) for name, _ in listed)
    for name, _ in listed:
        if not name:
            raise ValueError('has a size without a name. Write it as "ams=20 GB,fra=50 GB"')
        if counts[name_key(name)] > 1:
            raise ValueError(f"names '{name}' twice. Give each site one size")
    return dict(listed)


def checked_sizes(value: Any, parse: Callable[[Any], object]) -> GivenSizes:
    """Check each size with `parse`, and return the sizes as they were written.

    The result is one size, a list or a table. A size that is neither a plain number nor text, such
    as a Fraction, becomes text.
    """

    def checked(size: Any, owner: str = "") -> Quantity:
        """Check one size. `owner` says whose it is, for the start of an error message."""
        try:
            parse(size)
        except ValueError as error:
            raise ValueError(f"{owner}{error}") from None
        return size if type(size) in (int, float, str) else str(size)

    sizes = split_sizes(value)
    if not isinstance(sizes, list | dict):
        return checked(sizes)
    if not sizes:
        raise ValueError("is empty. Give one size, or a size for each client")
    if isinstance(sizes, dict):
        return {name: checked(size, f"for '{name}' ") for name, size in sizes.items()}
    return [checked(size, f"for client {k} ") for k, size in enumerate(sizes, start=1)]


def size_of_each_client(given: GivenSizes, clients: int, names: Sequence[str]) -> list[Quantity]:
    """Return the size that is given for each client.

    `names` are the log's names for the clients, in order, against which a table must already have
    been checked. Without them, a table goes by the clients' numbers from 1, and InputError is
    raised if it has other names. A list is returned unchecked.
    """
    if isinstance(given, list):
        return given
    if not isinstance(given, dict):
        return [given] * clients
    if not names:  # a log's names were checked when it was read
        names = [str(number) for number in range(1, clients + 1)]
        check_names(given, names, "without a log, the clients")
    size_of = {name_key(name): size for name, size in given.items()}
    return [size_of[name_key(name)] for name in names]


def wrong_count(sites: int, clients: int) -> InputError:
    """Return the error for a table whose names are right, but do not match `clients.count`."""
    return InputError(
        f"Cache sizes are given for {counted(sites, 'site')}, but clients.count (--clients) is "
        f"{clients}. Make it {sites}."
    )


def check_names(given: Iterable[str], names: Sequence[str], whose: str) -> None:
    """Raise InputError unless the names in a table of sizes, `given`, are exactly `names`.

    `whose` says in the message what the names belong to, as in "the log's clients".
    """
    known, listed = set(map(name_key, names)), set(map(name_key, given))
    unknown = [name for name in given if name_key(name) not in known]
    missing = [name for name in names if name_key(name) not in listed]
    problems = []
    if unknown:
        problems.append(
            f"A cache size is given for {some_names(unknown)}, but {whose} are "
            f"{some_names(names)}. Correct the name, or leave it out."
        )
    if missing:
        problems.append(f"No cache size is given for {some_names(missing)}. Give one for each.")
    if problems:
        raise InputError(" ".join(problems))


def name_key(name: str) -> str:
    """Return the form in which names are compared. Capitals and spaces around it do not count."""
    return normalize("NFC", name).strip().casefold()


def _split_text(text: str) -> str | list[str] | dict[str, str]:
    """Split "20 GB,50 GB" into a list, or "ams=20 GB,fra=50 GB" into a table.

    Text that gives a single size is returned as it is.
    """
    if not re.search("[,=]", text) or _THOUSANDS.fullmatch(text):
        return text
    entries = [entry.strip() for entry in text.strip().strip("[]{}").rstrip(", ").split(",")]
    if not all(entries):
        raise ValueError("has a comma with no size before it. Write 0 for a client without a cache")
    if "=" not in text:
        _check_units(entries)
        return entries
    pairs = [entry.rpartition("=") for entry in entries]
    for _, equals, size in pairs:
        if not equals:
            raise ValueError(
                f"has '{size}', which is not a name and a size. Write it as "
                '"ams=20 GB,fra=1.5 TB", without commas within a size'
            )
    return sizes_by_name((name, size.strip()) for name, _, size in pairs)


def _check_units(entries: list[str]) -> None:
    """Refuse text such as "1,5 GB" or "20,50,200 GB", in which a bare number is a likely slip.

    That is a number above 0 without a unit, beside an entry in bytes or per cent.
    """
    bare = [entry for entry in entries if re.fullmatch(r"[\d.]*[1-9][\d.]*", entry)]
    if bare and any(re.search(r"(b|bytes?|%)$", entry, re.IGNORECASE) for entry in entries):
        raise ValueError(
            f"has '{bare[0]}' without a unit, beside sizes that have one. Commas separate the "
            'sizes of clients, so give each its unit, as in "20 GB,1.5 TB"'
        )
