"""Defines the interface of every scheme in rounds, whether it is built in or a plug-in."""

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
    """Holds what a scheme is told about the scenario. A scheme reads it as `self.setting`.

    The emulator makes it, and it is read-only. Options that are None are for the scheme to choose.

    Attributes:
        clients: The number of clients, K. If clients code in groups, it is that of one group.
        cache_files: The size of each cache in files, M, as a `Fraction`. If the caches of a group
            differ in size, it is the smallest.
        popularity: How likely each file is to be requested. `popularity.weights[n - 1]` is the
            weight of rank n, and the weights need not add up to 1. `popularity.cumulative[n]` is
            the probability that a request is for one of the top n files.
        levels: The scenario's `placement.levels`, highest first, or None.
        sizes: The scenario's `placement.sizes`, the number of files at each level, or None.
        packets: The scenario's `placement.packets`, the number of packets into which random
            placement cuts a file.
        merge_repeats: Whether requests for the same file may share messages.
        seed: The seed from which the scheme must draw any randomness.

    Example:
        This scheme caches the top M files whole, so each client misses with the probability of the
        other files. Four clients that cache 5 of 10 equally popular files miss twice in a round.

        >>> import emulator
        >>> class Top(emulator.Scheme):
        ...     def place(self):
        ...         self.top = min(int(self.setting.cache_files), self.setting.files)
        ...         whole = emulator.Layout(1, [[0]] * self.setting.clients)
        ...         return emulator.Placement([(self.top, whole)])
        ...
        ...     def schedule(self, demand):
        ...         missed = [k for k, file in enumerate(demand, start=1) if file > self.top]
        ...         messages = [emulator.Message({k: [0]}) for k in missed]
        ...         return emulator.Schedule.from_messages(1, messages)
        ...
        ...     def average_rate(self):
        ...         hit = self.setting.popularity.cumulative[self.top]
        ...         return self.setting.clients * (1 - hit)
        >>> round(emulator.plan(clients=4, cache=5, files=10, zipf=0, scheme=Top).rate, 6)
        2.0
    """

    clients: int
    cache_files: Fraction
    popularity: Popularity
    levels: tuple[int, ...] | None = None
    sizes: tuple[int, ...] | None = None
    threshold: int | None = None  # of `clcd-general`, as in the paper's Section VI
    packets: int = DEFAULT_PACKETS
    groups: tuple[int, ...] | None = None  # random placement: the files in each popularity group
    group_shares: tuple[Fraction, ...] | None = None  # each such group's share of a cache
    merge_repeats: bool = False
    seed: int = 1
    emulated: bool = True  # False if only formulas are wanted, so limits on schedules do not apply

    @property
    def files(self) -> int:
        """Return the number of files, N. Their ranks run from 1 to N."""
        return self.popularity.files

    @property
    def budget(self) -> int:
        """Return floor(KM), the most that the levels of all files may add up to.

        A file at level t takes t files' worth of the K caches, which hold M files each.
        """
        return floor(self.clients * self.cache_files)


class Scheme(ABC):
    """Says what each client caches, and which packets are XORed together to serve a round.

    Subclass it, and define :meth:`place` and :meth:`schedule`. :meth:`rate` and
    :meth:`average_rate` are optional. The built-in schemes in rounds are subclasses of it too.

    A *demand* is a tuple in which `demand[k - 1]` is the rank of the file that client k asks for,
    or 0 if that client is idle. Your scheme is never asked about a round in which all clients are
    idle. If a log asks for a file outside the library, the emulator sends that file itself, and
    your scheme sees an idle client.

    If one of your methods raises an exception, the emulator raises :exc:`InputError` with its file
    and line.

    Attributes:
        name: The scheme's label in tables and plots. It is the name of the class by default.
        setting: The :class:`Setting`, which the emulator passes to the constructor.

    Example:
        Two clients each cache half of two files, and one XOR of half a file serves both.

        >>> from fractions import Fraction
        >>> import emulator
        >>> class Halves(emulator.Scheme):
        ...     def place(self):
        ...         halves = emulator.Layout(packets=2, caches=[[0], [1]])
        ...         return emulator.Placement([(self.setting.files, halves)])
        ...
        ...     def schedule(self, demand):
        ...         lacks = {1: [1], 2: [0]}
        ...         lanes = {k: lacks[k] for k in (1, 2) if demand[k - 1]}
        ...         return emulator.Schedule.from_messages(2, [emulator.Message(lanes)])
        ...
        ...     def rate(self, demand):
        ...         return Fraction(1, 2)
        ...
        ...     def average_rate(self):
        ...         return 0.5
        >>> passed = emulator.check(Halves, clients=2, files=2, cache=1)
        >>> passed.demands, passed.has_formula, passed.mean
        (9, True, 'exact')
    """

    name: str = ""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def place(self) -> Placement:
        """Decide what each client caches. It is called once, before the other methods.

        Returns:
            A :class:`Placement` for `setting.clients` clients and at most `setting.files` files.
            If it overfills a cache, the emulator raises :exc:`CheckFailed`.
        """

    @abstractmethod
    def schedule(self, demand: Demand) -> Schedule:
        """List the messages that serve one round.

        Schedules are cached, so the same demand must give the same schedule. Draw any randomness
        from `self.setting.seed`.

        Args:
            demand: The rank of the file that each client asks for, or 0 for an idle client.

        Returns:
            A :class:`Schedule` from which every client that asks can decode its file. It must have
            no lane for an idle client.
        """

    def rate(self, demand: Demand) -> Fraction | None:
        """Predict the load of one round from a formula.

        Defining it is optional. Without it, reports have no predicted load for a round.

        Args:
            demand: The rank of the file that each client asks for, or 0 for an idle client.

        Returns:
            The load in files, as a `Fraction` or an `int`, or None if there is no formula. If the
            schedule has another load, the emulator raises :exc:`CheckFailed`.
        """
        return None

    def average_rate(self) -> float | None:
        """Predict the mean of :meth:`rate` when every client asks, independently, by popularity.

        Defining it is optional. Plans and predicted curves use it.

        Returns:
            The mean load in files a round, or None if there is no formula. If the loads of single
            demands refute it, the emulator raises :exc:`CheckFailed`.
        """
        return None

    @cached_property
    def placement(self) -> Placement:
        """Return the result of `place`, which is called on first use."""
        return self.place()

    @property
    def first_unicast_rank(self) -> int:
        """Return the rank from which on all files are sure to be sent whole and without XOR.

        By default that is N + 1, which promises nothing about any file in the library.
        """
        return self.setting.files + 1

    @cached_property
    def notes(self) -> list[str]:
        """Return the list of remarks that are shown to the user. Append your own to it."""
        return []
