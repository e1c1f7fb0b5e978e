"""Makes a scheme from a placement delivery array (Yan, Cheng, Tang and Chen)."""

import os
from fractions import Fraction
from functools import cached_property
from math import floor
from pathlib import Path
from statistics import mode

import numpy as np

from emulator.arrays import Ints
from emulator.coding.layout import Layout
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule, ScheduleBuilder
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme
from emulator.errors import InputError
from emulator.readers.tables.delivery_array import STAR, read_array
from emulator.theory.repeats import mean_distinct

EXAMPLE = Path(__file__).with_name("example.pda")


def is_array(name: object) -> bool:
    """Return whether a scheme's name is the path of an array, which ends in `.pda`."""
    return isinstance(name, str) and name.lower().endswith(".pda")


def load(name: str) -> type["FromArray"]:
    """Read the array at this path, and return its scheme class.

    The name `example.pda` means the bundled example, unless a file of that name exists.
    """
    path = Path(os.path.expanduser(name))
    if name == EXAMPLE.name and not path.exists():
        path = EXAMPLE
    return scheme_of_array(path.name, read_array(path))


def scheme_of_array(name: str, array: Ints) -> type["FromArray"]:
    """Return a new subclass of `FromArray` with this name and array."""
    return type("FromArray", (FromArray,), {"name": name, "array": array})


class FromArray(Scheme):
    """Caches and delivers as an array says, which has a row a packet and a column a client.

    A star means that the client caches that packet. Any other symbol is the number, from 1, of the
    message in which the client gets it. The array *covers* as many of the top files as fit in the
    caches, and the other files are sent whole.
    """

    array: Ints

    @classmethod
    def cached_share(cls) -> Fraction:
        """Return the share of each covered file that the fullest cache holds."""
        return Fraction(max(cls.stars()), len(cls.array))

    @classmethod
    def stars(cls) -> list[int]:
        """Return the number of stars in each column: the packets that each client caches."""
        return list((cls.array == STAR).sum(axis=0).tolist())

    @classmethod
    def fitted(
        cls, clients: int | None, files: int | None, cache: str | None
    ) -> tuple[int, int, str]:
        """Return the numbers of clients and files and the cache size, filling in any that is None.

        The defaults are a client for each column, a file for each client, and a cache that covers
        all files, as text such as "3/2" in files.
        """
        clients = cls.array.shape[1] if clients is None else clients
        files = clients if files is None else files
        return clients, files, str(max(files, 0) * cls.cached_share()) if cache is None else cache

    def place(self) -> Placement:
        """Cache the starred packets of as many top files as fit.

        Refuse a group that does not have a client for each column, and add a note for the user if
        the columns have unequal numbers of stars.
        """
        setting, (packets, clients) = self.setting, self.array.shape
        if clients != setting.clients:
            raise InputError(
                f"{self.name} has {clients} columns, so it needs groups of {clients} clients, not "
                f"{setting.clients}. Set clients.count to {clients}, or to a multiple of that "
                f"with clients.group_size = {clients}."
            )
        self.notes.extend(self._note_on_unequal_stars())
        caches = [np.flatnonzero(column == STAR).tolist() for column in self.array.T]
        files = min(setting.files, floor(setting.cache_files / self.cached_share()))
        return Placement([(files, Layout(packets, caches))])

    def schedule(self, demand: Demand) -> Schedule:
        """Return a message for each symbol that a request needs, and then the uncovered files.

        An array has one band of files, so `asking` has all the clients that ask for a covered file.
        """
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        (asking,) = round_.asking
        packets, places = np.nonzero(self.array[:, asking] != STAR)
        builder = ScheduleBuilder(len(self.array))
        builder.add("array", self.array[packets, asking[places]] - 1, asking[places], packets, 1)
        round_.send_uncached(builder)
        return builder.build()

    def rate(self, demand: Demand) -> Fraction:
        """Return the load in files: a packet for each symbol needed, plus the files sent whole."""
        covered = self.placement.cached_files
        columns = [client for client, file in enumerate(demand) if 0 < file <= covered]
        # Count the distinct symbols in those columns. A star is 0, and an idle client asks for 0.
        symbols = int(np.count_nonzero(np.bincount(self.array[:, columns].ravel())[1:]))
        uncached = [file for file in demand if file > covered]
        sent_whole = len(set(uncached) if self.setting.merge_repeats else uncached)
        return Fraction(symbols, len(self.array)) + sent_whole

    def average_rate(self) -> float:
        """Return the exact mean load of a round, in files.

        A message of one packet is sent if any client with its symbol asks for a covered file. For n
        such clients that has probability 1 - q^n, where q is that of an uncovered file. Each
        request for an uncovered file adds a whole file, or with merged repeats each distinct one
        does.
        """
        clients, cumulative = self.setting.clients, self.setting.popularity.cumulative
        covered = self.placement.cached_files
        uncovered = 1 - float(cumulative[covered])
        coded = float((1 - uncovered**self._clients_by_symbol).sum()) / len(self.array)
        if self.setting.merge_repeats:
            return coded + mean_distinct(clients, np.diff(cumulative[covered:]))
        return coded + clients * uncovered

    @property
    def first_unicast_rank(self) -> int:
        """Return the rank of the first file that the array does not cover."""
        return self.placement.cached_files + 1

    def _note_on_unequal_stars(self) -> list[str]:
        """Return a note if the columns differ in their stars, which suggests a typing error."""
        stars = self.stars()
        usual = mode(stars)
        odd = [column for column, count in enumerate(stars) if count != usual]
        if not odd:
            return []
        others = "the others have" if len(odd) == 1 else "others have"
        return [
            f"Column {odd[0] + 1} of {self.name} has {stars[odd[0]]} stars, and {others} "
            f"{usual}. An array usually has as many in each, so look for a mistyped cell. "
            "Every cache is taken to be as large as the fullest."
        ]

    @cached_property
    def _clients_by_symbol(self) -> Ints:
        """Return how many clients each message serves, from symbol 1 up."""
        return np.bincount(self.array.ravel())[1:]
