"""Checks that no cache held more than its size, and that no request counted on missing bytes.

A request *counts on* the level at which it found its file: it is sent only the rest, so the caches
must keep that level until it is done. A *lookup* is the moment at which it looks in its cache.

Between the stretches of a sampled log (a `Skip`), the checks take over the contents that the run
reports. They test only that those fit, and that open requests keep their files.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict, deque
from collections.abc import Iterable
from itertools import pairwise, repeat
from math import inf
from typing import NamedTuple

import numpy as np

from emulator.audit.freshness import LruAges, check_fresh, starting_ages
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import (
    ALL_CLIENTS,
    CacheChange,
    Chunk,
    Contents,
    GroupContents,
    LevelContents,
    PlacedContents,
    PrivateContents,
    RequestsInOrder,
    Skip,
    TwoPartContents,
    common_parts,
    groups_of_clients,
)


class CacheCheck(ABC):
    """Checks the records of one replication against what its caches can have held."""

    @abstractmethod
    def check(self, chunk: Chunk) -> None:
        """Check the next chunk, and raise CheckFailed if the caches cannot have acted like that."""

    def finish(self) -> None:
        """Check any records that are still pending when the replication has ended."""
        return None


def cache_check(terms: Terms, contents: Contents) -> CacheCheck:
    """Return the check that suits caches with these starting contents."""
    match contents:
        case PlacedContents():
            return PlacedCheck(terms, contents)
        case LevelContents() | GroupContents():
            return LevelCheck(terms, contents)
        case PrivateContents(is_lru=True):
            return LruCheck(terms, contents)
        case PrivateContents() | TwoPartContents():
            return PrivateCheck(terms, contents)


class PlacedCheck(CacheCheck):
    """Checks that a placement fits each cache, and that each hit is for a wholly cached file."""

    def __init__(self, terms: Terms, contents: PlacedContents) -> None:
        """Check at once that each distinct cache fits its clients, since caches never change."""
        self._contents = contents
        for cache, room in set(
            zip(contents.cache_of_client.tolist(), terms.cache_files, strict=True)
        ):
            last_ranks, shares = contents.caches[cache]
            counts = [last - before for before, last in pairwise([0, *last_ranks])]
            held = sum(count * share for count, share in zip(counts, shares, strict=True))
            if held > room:
                raise CheckFailed(
                    f"a cache is overfull: it holds {float(held):g} files, and has room for "
                    f"{float(room):g}"
                )

    def check(self, chunk: Chunk) -> None:
        """Check that each request that needed no transmission had its whole file in its cache."""
        hits = chunk.requests.compress(chunk.requests["last_round"] == 0)
        caches = self._contents.cache_of_client[hits["client"] - 1]
        for cache in np.unique(caches).tolist():
            last_ranks, shares = self._contents.caches[cache]
            # The added 0 is for the ranks past the last band.
            is_whole = np.array([share == 1 for share in [*shares, 0]])
            ranks = hits["rank"][caches == cache]
            for rank in ranks[~is_whole[np.searchsorted(last_ranks, ranks)]]:
                raise CheckFailed(f"a cache served file {rank}, which it does not hold whole")


class Lookup(NamedTuple):
    """Holds the columns of a REQUEST row that the checks of levels need."""

    lookup: int
    client: int
    rank: int
    level: float
    lookup_s: float
    done_s: float
    number: int
    first_sent_s: float
    relied_until_s: float


class _GroupCaches:
    """Keeps the auditor's account of what the cache types of one size group hold."""

    def __init__(self, terms: Terms, contents: LevelContents, now_s: float) -> None:
        """Start from these contents at `now_s`. `note_member` then sets the room."""
        self.types = contents.types
        self.levels = contents.levels.copy()  # by rank
        cached = np.flatnonzero(self.levels)
        # By rank: when each cached file goes stale.
        self.stale_s = starting_ages(terms, cached, contents.stale_s, now_s)
        # A file at level t is held t times over by all the types together.
        self.bytes_of_all_types = float(terms.sizes[cached].astype(float) @ self.levels[cached])
        # The cache size and the private bytes of the member with least room for the common part.
        self._room, self._own_bytes = inf, 0

    def note_member(self, room: int, own_bytes: int) -> None:
        """Keep a member's cache size and private bytes, if they leave the least room so far.

        `room` is the member's whole cache and `own_bytes` its private part, both in bytes. That
        part takes room from the common part that the whole group holds, so only the member with the
        least room left needs checking.
        """
        if room - own_bytes < self._room - self._own_bytes:
            self._room, self._own_bytes = room, own_bytes

    def check_room(self) -> None:
        """Raise CheckFailed if the member with least room is overfull by more than a byte.

        It holds its private bytes, and an equal share of what all the cache types hold.
        """
        held = self.bytes_of_all_types / self.types + self._own_bytes
        if held > self._room * (1 + 1e-12) + 1:
            raise _overfull(held, self._room)


class LevelCheck(CacheCheck):
    """Replays the lookups and the changes of level, in the order in which they happened.

    A request must find its file at the level that it recorded, and fresh. A file may rise only when
    a whole copy arrives, and may not fall while a request counts on it.
    """

    def __init__(self, terms: Terms, contents: Contents) -> None:
        """Start from the caches' contents at time 0, and check that they fit."""
        self._terms = terms
        self._requests = RequestsInOrder("lookup")  # sorts records into order of lookup
        self._changes: deque[CacheChange | Skip] = deque()  # recorded, but not yet applied
        # By group, file and level: when the last request that counts on that level is done.
        self._needed_until_s: dict[tuple[int, int, int], float] = {}
        # By a file and a time at which it arrives whole: when that copy goes stale.
        self._copies: dict[tuple[int, float], float] = {}
        self._start_from(contents, 0.0)

    def check(self, chunk: Chunk) -> None:
        """Check each lookup in order, after applying the cache changes that preceded it.

        Records come as requests end, so a lookup is checked only once all earlier ones have their
        records, which may be in a later call.
        """
        self._changes += chunk.cache_changes
        rows = self._requests.add(chunk.requests)
        for row in map(Lookup._make, rows[list(Lookup._fields)].tolist()):
            while self._changes and self._changes[0].lookups_before < row.lookup:
                self._apply(self._changes.popleft())
            if row.level and row.rank > self._terms.last_cacheable_rank:
                raise CheckFailed(f"a request counted on file {row.rank}, which no cache may keep")
            self._check_lookup(row)
        if len(rows):
            self._forget_before(float(rows["lookup_s"][-1]))

    def finish(self) -> None:
        """Check that no record is missing, and apply the changes after the last lookup."""
        self._requests.finish()
        while self._changes:
            self._apply(self._changes.popleft())

    def _check_lookup(self, row: Lookup) -> None:
        """Check the level and freshness that a request counted on, and note how long it does so.

        A request at level 0 is sent its whole file, so it is noted instead as a copy that caches
        may gain when it is done. If several arrive at once, the freshest counts.
        """
        file, level = row.rank, int(row.level)
        if level == 0:
            copy = (file, row.done_s)
            self._copies[copy] = max(self._stale_s_of_copy(row), self._copies.get(copy, -inf))
            return
        group = self._group_of_client[row.client - 1]
        caches = self._groups[group]
        if level != caches.levels.item(file):
            raise CheckFailed(
                f"a request counted on level {level} of file {file}, but the caches had level "
                f"{caches.levels[file]}"
            )
        check_fresh(row.number, file, row.relied_until_s, caches.stale_s.get(file, inf))
        if row.done_s > self._needed_until_s.get((group, file, level), 0.0):
            self._needed_until_s[group, file, level] = row.done_s

    def _stale_s_of_copy(self, row: Lookup) -> float:
        """Return the latest time at which the copy that was sent for this request can go stale.

        That is its lifetime after its first transmission began.
        """
        return row.first_sent_s + self._terms.lifetime_s(row.number)

    def _start_from(self, contents: Contents, now_s: float) -> None:
        """Take these contents as the state of the caches, and check that they fit."""
        rooms = self._terms.cache_bytes
        self._groups = [_GroupCaches(self._terms, each, now_s) for each in common_parts(contents)]
        self._group_of_client: list[int] = groups_of_clients(contents, len(rooms)).tolist()
        members = zip(self._group_of_client, rooms, self._private_bytes(), strict=False)
        for group, room, own_bytes in set(members):
            self._groups[group].note_member(room, own_bytes)
        for caches in self._groups:
            caches.check_room()

    def _private_bytes(self) -> Iterable[int]:
        """Return the bytes that each client holds in a private part, which here is none."""
        return repeat(0)

    def _apply(self, change: CacheChange | Skip) -> None:
        """Check that a change of level, or a jump to another stretch, is allowed, and apply it.

        A rise, or a renewal at the same level, needs a copy that arrives at that very time. A fall
        must not take a level that an open request counts on. The result must fit.
        """
        if isinstance(change, Skip):
            self._start_from(change.contents, change.time_s)
            for (group, file, level), until_s in self._needed_until_s.items():
                if until_s > change.time_s and self._groups[group].levels.item(file) < level:
                    raise _demoted_too_soon(file, level, change.time_s)
            return
        caches = self._groups[change.group]
        file, before = change.rank, caches.levels.item(change.rank)
        if change.level >= before:
            if (file, change.time_s) not in self._copies:
                raise CheckFailed(
                    f"a cache gained bytes of file {file} that it has not heard, from level "
                    f"{before} to {change.level}"
                )
            caches.stale_s[file] = self._copies[file, change.time_s]
        for level in range(change.level + 1, before + 1):
            if self._needed_until_s.get((change.group, file, level), 0.0) > change.time_s:
                raise _demoted_too_soon(file, level, change.time_s)
        caches.levels[file] = change.level
        caches.bytes_of_all_types += self._terms.sizes.item(file) * (change.level - before)
        caches.check_room()

    def _forget_before(self, time_s: float) -> None:
        """Drop the copies and the holds on levels that ended before this time, to bound memory."""
        copies = self._copies.items()
        self._copies = {(file, at_s): s for (file, at_s), s in copies if at_s >= time_s}
        needed = self._needed_until_s.items()
        self._needed_until_s = {key: until_s for key, until_s in needed if until_s >= time_s}


class PrivateCheck(LevelCheck):
    """Checks private caches under any policy, and the common part beside them if there is one.

    A private cache gains only files that its client was sent, and serves only fresh ones.
    """

    def __init__(self, terms: Terms, contents: Contents) -> None:
        # By client, file and the time at which that client has it whole: when it goes stale.
        self._own_copies: dict[tuple[int, int, float], float] = {}
        super().__init__(terms, contents)

    def _check_lookup(self, row: Lookup) -> None:
        """Check what a request found against its private cache, or else against the common part.

        A request at level 0 is noted as a copy that either part may gain. A hit is private if the
        client holds the file, or has just received it. If the common part has the file too, and the
        private copy is stale, the common part is checked instead.
        """
        if not row.level:
            copy = (row.client, row.rank, row.done_s)
            stale_s = self._stale_s_of_copy(row)
            self._own_copies[copy] = max(stale_s, self._own_copies.get(copy, -inf))
            super()._check_lookup(row)
            return
        just_heard = self._own_copies.get((row.client, row.rank, row.lookup_s))
        # When each private copy that could serve the request goes stale.
        own = [s for s in (just_heard, self._own[row.client - 1].get(row.rank)) if s is not None]
        caches = self._groups[self._group_of_client[row.client - 1]]
        is_common = caches.levels.item(row.rank) == row.level
        is_whole = row.level == caches.types
        if own and is_whole and (not is_common or row.relied_until_s <= max(own)):
            check_fresh(row.number, row.rank, row.relied_until_s, max(own))
        else:
            super()._check_lookup(row)

    def _start_from(self, contents: Contents, now_s: float) -> None:
        """Take these contents as the state of the private and common parts, and check the fit.

        Caches that are only private get an empty common part.
        """
        if isinstance(contents, PrivateContents):
            nothing = LevelContents(np.zeros(len(self._terms.sizes), np.uint8), types=1)
            contents = TwoPartContents(nothing, contents)
        assert isinstance(contents, TwoPartContents)
        self._own = [  # for each client, by file: when it goes stale
            dict.fromkeys(ranks.tolist(), inf) | starting_ages(self._terms, ranks, stale_s, now_s)
            for ranks, stale_s in zip(contents.own.ranks, contents.own.stale_s, strict=True)
        ]
        self._own_bytes = [int(self._terms.sizes[ranks].sum()) for ranks in contents.own.ranks]
        super()._start_from(contents.common, now_s)

    def _private_bytes(self) -> Iterable[int]:
        """Return the bytes that each client's private part holds."""
        return self._own_bytes

    def _apply(self, change: CacheChange | Skip) -> None:
        """Check and apply a change. In a private cache, level 0 evicts and any other admits.

        An admitted file must have reached that client at that very time, and must fit. Skips and
        changes to the common part go to the base class.
        """
        if isinstance(change, Skip) or change.client == ALL_CLIENTS:
            super()._apply(change)
            return
        file, place = change.rank, change.client - 1
        own = self._own[place]
        if not change.level and file in own:
            del own[file]
            self._own_bytes[place] -= self._terms.sizes.item(file)
        elif change.level and (change.client, file, change.time_s) not in self._own_copies:
            raise CheckFailed(f"client {change.client} gained file {file}, which it was not sent")
        elif change.level:
            if file not in own:
                self._own_bytes[place] += self._terms.sizes.item(file)
            own[file] = self._own_copies[change.client, file, change.time_s]
            # The split between the two parts never moves, so the fullest so far counts.
            caches = self._groups[self._group_of_client[place]]
            caches.note_member(self._terms.cache_bytes[place], self._own_bytes[place])
            caches.check_room()

    def _forget_before(self, time_s: float) -> None:
        """Also drop the copies that single clients received before this time."""
        super()._forget_before(time_s)
        copies = self._own_copies.items()
        self._own_copies = {(k, file, at_s): s for (k, file, at_s), s in copies if at_s >= time_s}


class LruCheck(CacheCheck):
    """Runs its own LRU cache for each client, and checks that the run had the same hits."""

    def __init__(self, terms: Terms, contents: PrivateContents) -> None:
        """Start from the caches' contents, and follow the copies' ages too if content expires."""
        self._terms = terms
        self._requests = RequestsInOrder("number")  # sorts records into order of arrival
        self._skips: dict[int, Skip] = {}  # by the number of the next request
        self._ages = LruAges(terms, contents) if terms.content_expires else None
        self._start_from(contents)

    def check(self, chunk: Chunk) -> None:
        """Replay the requests in order of arrival, and compare each hit or miss with its record.

        If content expires, a file that is held may rightly miss, and `LruAges` checks that it was
        stale.
        """
        skips = (change for change in chunk.cache_changes if isinstance(change, Skip))
        self._skips |= {skip.requests_before + 1: skip for skip in skips}
        pending = dict(self._skips)  # a copy, since the replay removes each skip that it passes
        rows = self._requests.add(chunk.requests)
        columns = (rows["number"], rows["client"] - 1, rows["rank"])
        is_hit = np.fromiter(
            map(self._replay_request, *(c.tolist() for c in columns)), bool, len(rows)
        )
        if self._ages is not None:
            self._ages.check(rows, is_hit, pending)
            is_hit &= rows["level"] > 0  # LruAges has accepted the other held files as stale
        for row in rows[is_hit != (rows["level"] > 0)][:1]:
            found, expected = ("a hit", "misses") if row["level"] else ("a miss", "hits")
            raise CheckFailed(
                f"request {row['number']} was {found}, where an LRU cache of "
                f"{self._terms.cache_bytes[row['client'] - 1]:,} bytes {expected}"
            )

    def finish(self) -> None:
        """Check that no request's record is missing."""
        self._requests.finish()

    def _start_from(self, contents: Contents) -> None:
        """Take these contents as the state of the LRU caches, and check that they fit."""
        assert isinstance(contents, PrivateContents)
        self._starting_ranks = contents.ranks
        self._caches: dict[int, OrderedDict[int, None]] = {}  # made at a client's first request
        self._held_bytes = [int(self._terms.sizes[ranks].sum()) for ranks in contents.ranks]
        for held, room in zip(self._held_bytes, self._terms.cache_bytes, strict=True):
            if held > room:
                raise _overfull(held, room)

    def _replay_request(self, number: int, client: int, file: int) -> bool:
        """Return whether a client (from 0) held the file, and update its cache as LRU does.

        If request `number` begins a stretch, the caches are replaced first. A miss is not stored if
        its file is empty, larger than the cache, or not cacheable. Freshness is ignored here.
        """
        if number in self._skips:
            self._start_from(self._skips.pop(number).contents)
        cache = self._caches.get(client)
        if cache is None:
            cache = OrderedDict.fromkeys(self._starting_ranks[client].tolist())
            self._caches[client] = cache
        if file in cache:
            cache.move_to_end(file)
            return True
        size_of, room = self._terms.sizes.item, self._terms.cache_bytes[client]
        if 0 < size_of(file) <= room and file <= self._terms.last_cacheable_rank:
            cache[file] = None
            self._held_bytes[client] += size_of(file)
            while self._held_bytes[client] > room:
                oldest, _ = cache.popitem(last=False)
                self._held_bytes[client] -= size_of(oldest)
        return False


def _demoted_too_soon(file: int, level: int, time_s: float) -> CheckFailed:
    """Return the error for a file whose level fell while a request still needed it."""
    return CheckFailed(
        f"file {file} was demoted at {time_s:.9g} s, while a waiting request still counted on its "
        f"level {level}"
    )


def _overfull(held_bytes: float, room: float) -> CheckFailed:
    """Return the error for a cache that holds more than its `room`, in bytes."""
    return CheckFailed(
        f"a cache is overfull: it holds {held_bytes:,.0f} bytes, and has room for {room:,}"
    )
