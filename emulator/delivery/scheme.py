"""The interface that every scheme, built in or plugged in, offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import floor

from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule
from emulator.workload.popularity import Popularity

DEFAULT_PACKETS = 1000


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a scheme is told. Options that are None are for the scheme to choose."""

    clients: int
    cache_files: Fraction
    popularity: Popularity
    levels: tuple[int, ...] | None = None
    sizes: tuple[int, ...] | None = None
    threshold: int | None = None
    packets: int = DEFAULT_PACKETS
    groups: tuple[int, ...] | None = None
    group_shares: tuple[Fraction, ...] | None = None
    merge_repeats: bool = False
    seed: int = 1
    emulated: bool = True  # False when only formulas are wanted, so that no schedule need fit

    @property
    def files(self) -> int:
        return self.popularity.files

    @property
    def budget(self) -> int:
        """floor(K M): the most that the files' levels may add up to."""
        return floor(self.clients * self.cache_files)


class Scheme(ABC):
    """A placement, a schedule for each demand and, if there is one, a formula for the rate.

    A demand holds, for each client, the rank of the file that it asks for, or 0 if it is idle.
    """

    name: str = ""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def place(self) -> Placement:
        """Fill the caches. Called once; the result is kept as `placement`."""

    @abstractmethod
    def schedule(self, demand: Demand) -> Schedule:
        """The messages that serve this demand."""

    def rate(self, demand: Demand) -> Fraction | None:
        """This demand's load in files, from a formula. None where there is no formula."""
        return None

    def average_rate(self) -> float | None:
        """The mean of `rate` when every client asks, independently, by popularity."""
        return None

    @cached_property
    def placement(self) -> Placement:
        return self.place()

    @property
    def first_unicast_rank(self) -> int:
        """From this rank on, files are sure to be sent whole and uncoded."""
        return self.setting.files + 1

    @cached_property
    def notes(self) -> list[str]:
        """Remarks for the user. Append to it."""
        return []
