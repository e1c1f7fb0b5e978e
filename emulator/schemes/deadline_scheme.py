"""Defines the base classes of the schemes that deliver by deadline.

Such a scheme only chooses what the caches hold. It is first tuned, which gives a `Tuning`, and then
fills caches for each run. m is the number of requests that are served together, and m = 1 is plain
caching. A *cut* lists the number of clients in each size group, from the smallest caches up.

A `Past` holds the popularity and any earlier requests from which caches are filled. A *segment* is
a part of a file that is played as a whole, or the whole file without playback. A coded scheme cuts
each segment into pieces, one for each set of cache types that caches it.
"""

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

MAX_SEGMENTS = 2000  # of one file
MAX_PIECES_A_FILE = 100_000

Kind = TypeVar("Kind", bound="DeadlineScheme")


class SchemeOfGroup(NamedTuple, Generic[Kind]):
    """Holds the scheme and tuning of one size group, made for its clients and smallest cache."""

    scheme: Kind
    tuning: Tuning


class DeadlineScheme(ABC):
    """Tunes and fills caches for delivery by deadline.

    A scheme subclasses `FixedScheme` or `ChangingScheme`, and not this class itself.
    """

    name: str
    most_types = 12  # more cache types would cut a file into too many pieces
    has_one_cache_type = False  # whatever number of types the scenario gives
    has_nested_levels = False  # a cache goes down a level by dropping bytes
    has_only_private_caches = False
    takes_levels = False  # it caches at the scenario's levels, if there are any
    needs_times = False  # its caches go by the times of requests, even if nothing expires

    def __init__(self, conditions: Conditions) -> None:
        """Set the scheme up for a scenario, and refuse too many cache types or segments."""
        self.conditions = conditions
        self.notes: list[str] = []  # sentences for the user on what the scheme has chosen
        self.cutting = self._new_cutting()  # which bytes each cache type holds at each level
        self._check_segments()
        self._group_schemes: dict[Cut, list[Self]] = {}  # kept by `groups`, for each cut

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Choose the scheme's settings. By default there is nothing to choose.

        Calling `pilots` prepares the pilot runs, or gives None if there are no requests to try on.
        """
        return Tuning()

    def tune_groups(self, tuning: Tuning, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Return the tuning with a cut into size groups, if `tune` has left it without one.

        That happens when `tune` did not search for m, as when the scenario fixes it. Equal caches
        and plain caching need no cut, so their tuning is unchanged. Pilot runs choose the cut only
        for a scheme that sends XORs, and any other gets the given or default one.
        """
        if tuning.size_groups or not self.conditions.has_unequal_caches or self._is_plain(tuning):
            return tuning
        is_coded = self._most_pieces() > 1
        return self._with_best_groups(tuning, pilots() if is_coded else None)

    def groups(self, tuning: Tuning) -> list[SchemeOfGroup[Self]]:
        """Return the scheme and tuning of each size group. With one size, that is this scheme.

        It is also this scheme if it has only private caches, which are never grouped.
        """
        given = self.conditions
        if not given.has_unequal_caches or self.has_only_private_caches:
            return [SchemeOfGroup(self, tuning)]
        cut = self._group_sizes(tuning)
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
        """Return the size group and the cache type of each client."""
        schemes = [scheme for scheme, _ in self.groups(tuning)]
        members = [s.conditions.members or range(s.conditions.clients) for s in schemes]
        return CacheTypes([scheme.cutting for scheme in schemes], members)

    def tune_partners(self, tuning: Tuning, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Return the tuning with the better rule for partners, where clients differ in speed.

        Pilot runs compare taking any partner with taking none that is slower than the due request.
        The tuning stays as it is if nothing is XORed, all clients have one speed, or there are no
        requests to try on.
        """
        is_coded = self._most_pieces() > 1 and (tuning.together > 1 or self.conditions.levels)
        trial = pilots() if is_coded and self.conditions.classes.speeds > 1 else None
        if trial is None:
            return tuning
        any_speed = tuning._replace(avoids_slower_partners=False)
        if not trial.busy_s(any_speed):  # the caches serve every request
            return tuning
        change = trial.busy_s(tuning) / trial.busy_s(any_speed) - 1
        if change < -COST_TIE:
            self.notes.append(
                f"{self.name} gives no request a partner slower than itself. In pilot runs, that "
                f"took {-change:.0%} less link time than taking any partner."
            )
            return tuning
        self.notes.append(f"{self.name} takes partners of any speed, which pilot runs found best.")
        return any_speed

    @abstractmethod
    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ReplayingCaches:
        """Return new caches that are filled from the past, for one replication or pilot run."""

    def replay(self, history: History, tuning: Tuning, one_in: int) -> tuple[Ints, Floats]:
        """Replay one file in every `one_in` without a link, in caches that many times smaller.

        Return the file of each request that was replayed, and the share of it that was cached.
        """
        past, files, clients, times = history.of_one_file_in(one_in)
        smaller = self._with_smaller_caches(one_in)
        never_read = GeneratedLibrary(0)
        caches = smaller.fill_caches(tuning.for_one_file_in(one_in), past, never_read)
        return files, caches.replay(files, clients, times)

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """Return the caches if events.jsonl can describe them, and otherwise None.

        That file gives one level for each file, which does not suit private caches or size groups.
        """
        return caches if isinstance(caches, TypeCaches) else None

    def reported_levels(self, levels: Ints) -> Ints:
        """Convert the caches' levels to those that reports show, as in requests.csv's `level`.

        Only `uncoded` changes them, so that a whole file has the same level as it has in rounds.
        """
        return levels

    def predicted_bytes(self, sizes: Ints) -> Floats:
        """Return the payload in bytes of a miss for a file of each size; NaN without a formula."""
        return np.full(len(sizes), np.nan)

    def planned_rate(self, levels: Ints, asked: Floats) -> float | None:
        """Return a round's load in files, or None if no formula gives it.

        `levels` has each file's level, and `asked` how often it is asked for in the round on
        average, with merged repeats counted once.
        """
        return None

    def fills_from_broadcast(self, tuning: Tuning) -> bool:
        """Return whether caches keep copies that were sent for other clients."""
        return False

    def uses_given_placement(self) -> bool:
        """Return whether the scenario's levels and numbers of files at each fix the caches."""
        return False

    def can_place_without_pilots(self) -> bool:
        """Return whether the placement can be reported without emulating.

        That holds for a scheme without XOR. A coded one needs pilot runs to choose m.
        """
        return self._most_pieces() == 1

    def _with_smaller_caches(self, factor: int) -> Self:
        """Return a scheme like this one, with every cache's size divided by `factor`."""
        given = self.conditions
        if factor == 1:
            return self
        rooms = tuple(room // factor for room in given.bytes_by_client)
        return type(self)(
            replace(given, cache_bytes=given.cache_bytes // factor, bytes_by_client=rooms)
        )

    @property
    def _has_given_levels(self) -> bool:
        """Return whether the scenario gives levels, and this scheme caches at them."""
        return self.takes_levels and bool(self.conditions.levels)

    def _is_plain(self, tuning: Tuning) -> bool:
        """Return whether the caches are filled as for plain caching: m = 1, and no given levels.

        This depends on the tuning, so it may hold for a coded scheme, and fail for one without XOR.
        """
        return tuning.together == 1 and not self._has_given_levels

    def _group_sizes(self, tuning: Tuning) -> Cut:
        """Return the number of clients in each size group: as tuned or given, or else a default.

        Plain caches gain nothing from larger groups, so they ignore both and get a group for each
        cache size, or for each range of sizes if there are many.
        """
        given = self.conditions
        if self._is_plain(tuning):
            return size_classes(given.bytes_by_client)
        if cut := tuning.size_groups or given.size_groups:
            return cut
        if self._has_given_levels:  # given levels assume one group of all clients
            return (given.clients,)
        return size_classes(given.bytes_by_client)

    def _with_best_groups(self, tuning: Tuning, pilots: Pilots | None) -> Tuning:
        """Return the tuning with the cut into size groups that pilot runs find best.

        Equal caches need no cut. Without pilots, or if the scenario fixes the groups or the levels,
        the given or default cut is taken untried.
        """
        given = self.conditions
        if not given.has_unequal_caches:
            return tuning
        if pilots is None or given.size_groups or self._has_given_levels:
            return tuning._replace(size_groups=self._group_sizes(tuning))
        is_thorough = pilots.search.narrowings > 0  # the advice's quick search has none
        # `edges` is how many of the best boundaries between cache sizes are tried, in every mix.
        cuts = cuts_to_try(given.bytes_by_client, edges=2 if is_thorough else 1)
        # Groups of one are plain caching, which the search for m tries.
        tunings = [tuning._replace(size_groups=cut) for cut in cuts if max(cut) > 1]
        return cheapest(tunings, pilots.busy_s)

    def _for_group(self, members: list[int]) -> Self:
        """Return a scheme like this one for the size group of the clients `members`.

        All of them get the cache size of the first, which is the smallest. A group that is not all
        of the clients has at most one cache type for each member.
        """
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
        """Return each client's spare room: its cache's bytes less those of its group's cache.

        `group_conditions` gives each size group's members and the cache size that they share.
        """
        spare = list(self.conditions.bytes_by_client)
        for own in group_conditions:
            for client in own.members:
                spare[client] -= own.cache_bytes
        return spare

    def _most_pieces(self) -> int:
        """Return the most pieces into which any level cuts a segment, which is 1 without XOR."""
        return 1

    def _new_cutting(self) -> Cutting:
        """Return the rule by which this scheme cuts files into segments and pieces."""
        return Cutting(self._checked_types(), self.conditions.playback, self.has_nested_levels)

    def _given_partners(self, key: str = "partners") -> float | None:
        """Return the m that this key of the scenario's placement fixes, or None if it is not set.

        A given m is noted for the user, and refused if it exceeds the number of cache types.
        """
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
        """Return the scheme's number of cache types, and refuse more than it can take."""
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
        """Return the tuning with the m and size groups that pilot runs find best, and note it.

        The tuning `plain` wins unless coding takes less link time by more than the share `MARGIN`.
        Size groups are chosen first, at an m halfway between 1 and the number of cache types. If
        `plain` wins, it is returned with those groups only in `groups_if_coded`.
        """
        halfway = plain._replace(together=(1 + self.cutting.types) / 2)
        coded = self._with_best_groups(halfway, pilots)
        busy_s = try_placements(pilots, coded, self.cutting.types)
        best = cheapest(busy_s, busy_s.__getitem__)  # `busy_s` is by m, so [1] is plain caching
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
        """Refuse a scenario whose largest file would have too many segments or pieces."""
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
    """Fills its caches once, from popularity. They never change, so content cannot expire."""

    @abstractmethod
    def place(self, tuning: Tuning, past: Past) -> Ints:
        """Return the level of each file by rank, for caches of one size."""

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ReplayingCaches:
        """Return caches with each size group's placement, and whole files in any spare room."""
        groups = self.groups(tuning)
        caches = [scheme._type_caches(own, past, library) for scheme, own in groups]
        if not self.conditions.has_unequal_caches:
            return caches[0]
        spare = self._spare_bytes(scheme.conditions for scheme, _ in groups)
        return FixedGroupCaches(library, caches, self.cache_types(tuning), spare, past.weights)

    def _type_caches(self, tuning: Tuning, past: Past, library: Library) -> TypeCaches:
        """Return caches of one size, in which each file has the level that `place` gives it."""
        return TypeCaches(self.cutting, self.conditions.sizes, self.place(tuning, past), library)


class ChangingScheme(DeadlineScheme):
    """Has caches whose contents change with the requests during a run."""

    @abstractmethod
    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ChangingCaches:
        """Return new changing caches, in the state that the past leaves them in."""

    def _files_held(self, room: int | None = None) -> float:
        """Return about how many files fit in `room` bytes, or by default in the mean cache.

        The result is at least 4, unless the library has fewer files.
        """
        room = self.conditions.cache_bytes if room is None else room
        sizes = self.conditions.sizes[1 : self.conditions.known_files + 1]
        return float(min(len(sizes), max(4, room / max(1, sizes.mean()))))
