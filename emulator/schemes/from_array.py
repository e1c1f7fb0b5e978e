"""The scheme that a placement delivery array describes (Yan, Cheng, Tang and Chen)."""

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
    return isinstance(name, str) and name.lower().endswith(".pda")


def load(name: str) -> type["FromArray"]:
    """The bare name of the bundled example stands for that, unless there is such a file."""
    path = Path(os.path.expanduser(name))
    if name == EXAMPLE.name and not path.exists():
        path = EXAMPLE
    return scheme_of_array(path.name, read_array(path))


def scheme_of_array(name: str, array: Ints) -> type["FromArray"]:
    return type("FromArray", (FromArray,), {"name": name, "array": array})


class FromArray(Scheme):
    """A star caches that row's packet at that column's client. A symbol names its message."""

    array: Ints

    @classmethod
    def cached_share(cls) -> Fraction:
        """Of each file that it covers, in the fullest cache."""
        return Fraction(max(cls.stars()), len(cls.array))

    @classmethod
    def stars(cls) -> list[int]:
        """How many stars each column has."""
        return list((cls.array == STAR).sum(axis=0).tolist())

    @classmethod
    def fitted(
        cls, clients: int | None, files: int | None, cache: str | None
    ) -> tuple[int, int, str]:
        """What is not given: its own clients, a file for each, and the cache that covers those."""
        clients = cls.array.shape[1] if clients is None else clients
        files = clients if files is None else files
        return clients, files, str(max(files, 0) * cls.cached_share()) if cache is None else cache

    def place(self) -> Placement:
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
        round_ = Round(demand, self.placement, self.setting.merge_repeats)
        (asking,) = round_.asking
        packets, places = np.nonzero(self.array[:, asking] != STAR)
        builder = ScheduleBuilder(len(self.array))
        builder.add("array", self.array[packets, asking[places]] - 1, asking[places], packets, 1)
        round_.send_uncached(builder)
        return builder.build()

    def rate(self, demand: Demand) -> Fraction:
        covered = self.placement.cached_files
        columns = [client for client, file in enumerate(demand) if 0 < file <= covered]
        symbols = int(np.count_nonzero(np.bincount(self.array[:, columns].ravel())[1:]))
        uncached = [file for file in demand if file > covered]
        sent_whole = len(set(uncached) if self.setting.merge_repeats else uncached)
        return Fraction(symbols, len(self.array)) + sent_whole

    def average_rate(self) -> float:
        """A message is sent if any client with its symbol asks for a file that is covered."""
        clients, cumulative = self.setting.clients, self.setting.popularity.cumulative
        covered = self.placement.cached_files
        other = 1 - float(cumulative[covered])
        coded = float((1 - other**self._clients_by_symbol).sum()) / len(self.array)
        if self.setting.merge_repeats:
            return coded + mean_distinct(clients, np.diff(cumulative[covered:]))
        return coded + clients * other

    @property
    def first_unicast_rank(self) -> int:
        return self.placement.cached_files + 1

    def _note_on_unequal_stars(self) -> list[str]:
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
        return np.bincount(self.array.ravel())[1:]
