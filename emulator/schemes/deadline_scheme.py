"""What a scheme that delivers by deadline offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import ceil
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.by_type import TypeCaches
from emulator.caches.cache import Caches, ReplayingCaches
from emulator.caches.changing import ChangingCaches
from emulator.caches.conditions import Conditions
from emulator.caches.fixed_groups import FixedGroupCaches
from emulator.caches.past import History, Past
from emulator.coding.cache_types import CacheTypes
from emulator.coding.cutting import Cutting
from emulator.coding.library import GeneratedLibrary, Library
from emulator.errors import InputError
from emulator.quantities import counted
from emulator.schemes.tuning import MARGIN, Pilots, Tuning, try_placements
from emulator.ties import COST_TIE, cheapest
from emulator.workload.size_groups import Cut, cuts_to_try, members_of, size_classes

MAX_SEGMENTS = 2000
MAX_PIECES_A_FILE = 100_000

Kind = TypeVar("Kind", bound="DeadlineScheme")


class SchemeOfGroup(NamedTuple, Generic[Kind]):
    """A scheme as one size group has it: for those clients, and their smallest cache."""

    scheme: Kind
    tuning: Tuning


class DeadlineScheme(ABC):
    """Subclass `FixedScheme` or `ChangingScheme`."""

    name: str
    most_types = 12
    has_one_cache_type = False  # whatever number of types the scenario gives
    has_nested_levels = False  # a cache goes down a level by dropping bytes
    has_only_private_caches = False
    takes_levels = False  # it caches at the scenario's levels, if there are any
    needs_times = False  # its caches go by the times of requests, even if nothing expires

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.notes: list[str] = []
        self.cutting = self._new_cutting()
        self._check_segments()
        self._group_schemes: dict[Cut, list[Self]] = {}

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """`pilots` gives None where there is nothing to try on."""
        return Tuning()

    def tune_groups(self, tuning: Tuning, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Choose the size groups, if the scenario has fixed only the number of partners."""
        if tuning.size_groups or not self.conditions.bytes_by_client or self._is_plain(tuning):
            return tuning
        is_coded = self._most_pieces() > 1
        return self._with_best_groups(tuning, pilots() if is_coded else None)

    def groups(self, tuning: Tuning) -> list[SchemeOfGroup[Self]]:
        """Return the scheme of each size group. With one size, that is this scheme itself."""
        given = self.conditions
        if not given.bytes_by_client or self.has_only_private_caches:
            return [SchemeOfGroup(self, tuning)]
        cut = self._cut(tuning)
        if cut not in self._group_schemes:
            groups = members_of(cut, given.bytes_by_client)
            self._group_schemes[cut] = list(map(self._for_group, groups))
        found = []
        for scheme in self._group_schemes[cut]:
            # A group with fewer cache types has fewer partners, in proportion.
            share = (scheme.conditions.types - 1) / max(1, given.types - 1)
            together = 1 + (tuning.together - 1) * share
            found.append(SchemeOfGroup(scheme, tuning._replace(together=together)))
        return found

    def cache_types(self, tuning: Tuning) -> CacheTypes:
        """Return the group and the cache type of each client."""
        schemes = [scheme for scheme, _ in self.groups(tuning)]
        members = [s.conditions.members or range(s.conditions.clients) for s in schemes]
        return CacheTypes([scheme.cutting for scheme in schemes], members)

    def tune_partners(self, tuning: Tuning, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Where clients differ in speed, find out whether partners should be chosen by that."""
        is_coded = self._most_pieces() > 1 and (tuning.together > 1 or self.conditions.levels)
        trial = pilots() if is_coded and self.conditions.classes.speeds > 1 else None
        if trial is None:
            return tuning
        blind = tuning._replace(minds_rates=False)
        if not trial.busy_s(blind):  # the caches serve every request
            return tuning
        change = trial.busy_s(tuning) / trial.busy_s(blind) - 1
        if change < -COST_TIE:
            self.notes.append(
                f"{self.name} gives no request a partner slower than itself. In pilot runs, that "
                f"took {-change:.0%} less link time than taking any partner."
            )
            return tuning
        self.notes.append(f"{self.name} takes partners of any speed, which pilot runs found best.")
        return blind

    @abstractmethod
    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ReplayingCaches:
        """Fresh caches, for one replication or one pilot run."""

    def replay(self, history: History, tuning: Tuning, one_in: int) -> tuple[Ints, Floats]:
        """Replay one file in so many without a link, in caches that are that much smaller.

        Returns the file of each request that was replayed, and the share of it that was cached.
        """
        past, files, clients, times = history.of_one_file_in(one_in)
        smaller = self._with_smaller_caches(one_in)
        never_read = GeneratedLibrary(0)
        caches = smaller.fill_caches(tuning.for_one_file_in(one_in), past, never_read)
        return files, caches.replay(files, clients, times)

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """These caches, if events.jsonl is to follow them."""
        return caches if isinstance(caches, TypeCaches) else None

    def reported_levels(self, levels: Ints) -> Ints:
        """These levels as a report gives them."""
        return levels

    def predicted_bytes(self, sizes: Ints) -> Floats:
        """The payload of a transmission for a file of each size; NaN without a formula."""
        return np.full(len(sizes), np.nan)

    def planned_rate(self, levels: Ints, asked: Floats) -> float | None:
        """The load of a round in which each file is asked for so often, if a formula gives it."""
        return None

    def fills_from_broadcast(self, tuning: Tuning) -> bool:
        """Whether caches take copies that were sent for other clients."""
        return False

    def uses_given_placement(self) -> bool:
        """Whether the scenario's levels and sizes fix its caches."""
        return False

    def can_place_without_pilots(self) -> bool:
        """Whether its placement means something when only formulas are wanted."""
        return self._most_pieces() == 1

    def _with_smaller_caches(self, factor: int) -> Self:
        given = self.conditions
        if factor == 1:
            return self
        rooms = tuple(room // factor for room in given.bytes_by_client)
        return type(self)(
            replace(given, cache_bytes=given.cache_bytes // factor, bytes_by_client=rooms)
        )

    def _is_plain(self, tuning: Tuning) -> bool:
        """Whether its caches are filled as those of a plain scheme are."""
        return tuning.together == 1 and not (self.takes_levels and self.conditions.levels)

    def _cut(self, tuning: Tuning) -> Cut:
        """Return the cut into groups. Plain caches gain nothing from larger groups."""
        given = self.conditions
        if self._is_plain(tuning):
            return size_classes(given.bytes_by_client)
        if cut := tuning.size_groups or given.size_groups:
            return cut
        if self.takes_levels and given.levels:  # they count the cache types of all clients
            return (given.clients,)
        return size_classes(given.bytes_by_client)

    def _with_best_groups(self, tuning: Tuning, pilots: Pilots | None) -> Tuning:
        """Return the tuning with the cut that pilot runs find best, unless there is no choice."""
        given = self.conditions
        if not given.bytes_by_client:
            return tuning
        if pilots is None or given.size_groups or (self.takes_levels and given.levels):
            return tuning._replace(size_groups=self._cut(tuning))
        is_thorough = pilots.search.narrowings > 0  # the advice's quick search has none
        cuts = cuts_to_try(given.bytes_by_client, edges=2 if is_thorough else 1)
        # Groups of one are plain caching, which the search for m tries.
        tunings = [tuning._replace(size_groups=cut) for cut in cuts if max(cut) > 1]
        return cheapest(tunings, pilots.busy_s)

    def _for_group(self, members: list[int]) -> Self:
        given = self.conditions
        # All groups must cut a file into the same segments, since they share whole ones.
        playback = given.playback and given.playback._replace(segment_multiple=self.cutting.packets)
        own = replace(
            given,
            clients=len(members),
            members=members,
            cache_bytes=given.bytes_by_client[members[0]],
            bytes_by_client=(),
            types=given.types if len(members) == given.clients else min(given.types, len(members)),
            playback=playback,
        )
        return type(self)(own)

    def _spare_bytes(self, group_conditions: Iterable[Conditions]) -> list[int]:
        """Return each client's room beyond the caches that its group has in these conditions."""
        spare = list(self.conditions.bytes_by_client)
        for own in group_conditions:
            for client in own.members:
                spare[client] -= own.cache_bytes
        return spare

    def _most_pieces(self) -> int:
        """Of one segment."""
        return 1

    def _new_cutting(self) -> Cutting:
        return Cutting(self._checked_types(), self.conditions.playback, self.has_nested_levels)

    def _given_partners(self, key: str = "partners") -> float | None:
        """Return m, if this key of the scenario's placement fixes it."""
        partners: float | None = getattr(self.conditions, key)
        types = self.conditions.types
        if partners is None:
            return None
        if partners > types:
            raise InputError(
                f"placement.{key} is {partners:g}, but a message serves at most one request "
                f"from each of the {counted(types, 'cache type')}. Give 1 to {types}."
            )
        self.notes.append(f"{self.name} has the placement that placement.{key} fixes.")
        return partners

    def _checked_types(self) -> int:
        if self.has_one_cache_type:
            return 1
        types = self.conditions.types
        if types > self.most_types:
            raise InputError(
                f"{self.name} takes at most {self.most_types} cache types, not {types}: a file has "
                "too many pieces. Lower placement.cache_types (try 7); any number of clients can "
                "share them."
            )
        return types

    def _best_placement(self, pilots: Pilots, plain: Tuning) -> Tuning:
        """The m that pilot runs find best, with a note on what they found."""
        halfway = plain._replace(together=(1 + self.cutting.types) / 2)
        coded = self._with_best_groups(halfway, pilots)
        busy_s = try_placements(pilots, coded, self.cutting.types)
        best = cheapest(busy_s, busy_s.__getitem__)
        if busy_s[best] >= (1 - MARGIN) * busy_s[1]:
            self.notes.append(
                f"{self.name} caches whole files, as plain caching does. In pilot runs on "
                f"{pilots}, no coded placement sent clearly less: too few requests for cached "
                "files wait together."
            )
            return plain._replace(groups_if_coded=coded.size_groups)
        types = f"up to {self.cutting.types}" if len(coded.size_groups) > 1 else self.cutting.types
        self.notes.append(
            f"{self.name}: the caches form {types} types, which store different parts "
            f"of each file. In pilot runs on {pilots}, the best of {len(busy_s)} placements took "
            f"{1 - busy_s[best] / busy_s[1]:.0%} less link time than whole files. It is the one "
            f"made for {best:.2g} requests that are served together."
        )
        return coded._replace(together=best)

    def _check_segments(self) -> None:
        largest = np.max(self.conditions.sizes)
        segments = ceil(int(largest) / int(self.cutting.segment_bytes(np.asarray(largest))))
        most = min(MAX_SEGMENTS, MAX_PIECES_A_FILE // self._most_pieces())
        if segments > most:
            raise InputError(
                f"The largest file has {segments:,} segments, and {self.name} takes at most "
                f"{most:,}. Make library.segment at least {ceil(segments / most):,} times as long, "
                "or leave it out."
            )


class FixedScheme(DeadlineScheme):
    """Its caches are filled once, from popularity."""

    @abstractmethod
    def place(self, tuning: Tuning, past: Past) -> Ints:
        """The level of each file, by rank."""

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ReplayingCaches:
        groups = self.groups(tuning)
        caches = [scheme._type_caches(own, past, library) for scheme, own in groups]
        if not self.conditions.bytes_by_client:
            return caches[0]
        spare = self._spare_bytes(scheme.conditions for scheme, _ in groups)
        return FixedGroupCaches(library, caches, self.cache_types(tuning), spare, past.weights)

    def _type_caches(self, tuning: Tuning, past: Past, library: Library) -> TypeCaches:
        return TypeCaches(self.cutting, self.conditions.sizes, self.place(tuning, past), library)


class ChangingScheme(DeadlineScheme):
    """Its caches follow the requests."""

    @abstractmethod
    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ChangingCaches: ...

    def _files_held(self, room: int | None = None) -> float:
        """Return about how many files a cache of this size holds, or one of the mean size."""
        room = self.conditions.cache_bytes if room is None else room
        sizes = self.conditions.sizes[1 : self.conditions.known_files + 1]
        return float(min(len(sizes), max(4, room / max(1, sizes.mean()))))
