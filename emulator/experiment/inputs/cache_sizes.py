"""Works out the size of each client's cache, in files and in bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from emulator.errors import InputError
from emulator.quantities import some_names
from emulator.scenario import units
from emulator.scenario.cache_sizes import check_names, name_key, size_of_each_client
from emulator.scenario.model import ClientsSection
from emulator.workload.request_log import RequestLog, Sites
from emulator.workload.size_groups import members_of, size_classes

LARGEST_CACHE_BYTES = 2**62  # larger sizes are cut to this, so that they fit a 64-bit integer


@dataclass(frozen=True)
class CacheSizes:
    """Holds the size of each client's cache. A size in files is at most the whole library."""

    files: tuple[Fraction, ...]
    bytes: tuple[int, ...]

    @staticmethod
    def of(files: Sequence[Fraction], bytes_a_file: Fraction, most_files: int) -> "CacheSizes":
        """Return the sizes of caches with room for `files` each, in a library of `most_files`.

        Only the sizes in files are capped at the library. Those in bytes keep the room as given.
        """
        return CacheSizes(
            tuple(min(each, Fraction(most_files)) for each in files),
            tuple(min(int(each * bytes_a_file), LARGEST_CACHE_BYTES) for each in files),
        )

    @cached_property
    def mean_files(self) -> Fraction:
        """Return the exact mean size of the caches, in files."""
        return sum(self.files, Fraction(0)) / len(self.files)

    @cached_property
    def mean_bytes(self) -> int:
        """Return the mean size of the caches, rounded down to whole bytes."""
        return sum(self.bytes) // len(self.bytes)

    @cached_property
    def classes(self) -> list[list[int]]:
        """Return the clients (from 0) of each size class, from the smallest caches up.

        Reports give results by class. A class is one size or, if there are many, a range of sizes.
        """
        return members_of(size_classes(self.bytes), self.bytes)


def cache_files_given(
    clients: ClientsSection, names: Sequence[str], library_files: int, bytes_a_file: Fraction
) -> list[Fraction]:
    """Return the files that each client's cache has room for, or one entry if all are equal.

    `names` are the log's names for the clients. A size in per cent is a share of `library_files`.
    """
    given = size_of_each_client(clients.cache, clients.count, names)
    if clients.cache_size is None:
        files = {size: units.cache_files(size, library_files) for size in set(given)}
    else:
        files = {size: units.cache_bytes(size) / bytes_a_file for size in set(given)}
    if len(set(files.values())) == 1:
        return [files[given[0]]]
    return [files[size] for size in given]


def note_on_order_of_sizes(clients: ClientsSection, names: Sequence[str]) -> list[str]:
    """Return a note on which of a log's names gets which cache size, if the sizes are a list."""
    if not names or not isinstance(clients.cache, list):
        return []
    pairs = [f"{name}={size}" for name, size in zip(names, clients.cache, strict=False)]
    return [f"The cache sizes go to the log's names in sorted order: {some_names(pairs)}."]


def sites_named(table: Sequence[str], log: RequestLog) -> Sites | None:
    """Return the log's sites that a table of sizes names, or None if it names the log's clients.

    Raises InputError unless the table has all the names of one kind, and no others.
    """
    listed = set(map(name_key, table))

    def matches(names: Sequence[str]) -> int:
        """Return how many of these names the table lists."""
        return len(listed.intersection(map(name_key, names)))

    # `log.edges` has each way to tell the sites apart. The best match wins a tie with the users.
    sites = max(log.edges, key=lambda edges: matches(edges.ids), default=None)
    if sites and matches(sites.ids) >= matches(log.user_ids):
        check_names(table, sorted(sites.ids), f"the log's sites ({sites.column})")
        return sites
    if not log.user_ids:
        raise InputError(
            f"A cache size is given for '{table[0]}', but the log names no sites or clients. Name "
            "their column with requests.client_column (--client-column), or give a list of sizes."
        )
    check_names(table, sorted(log.user_ids), "the log's clients")
    return None
