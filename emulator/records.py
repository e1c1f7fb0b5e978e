"""What a run writes down. The network writes these; the auditor and the reports read them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, Rows
from emulator.errors import CheckFailed

# One transmission. Reports call each a round, even where a scheme delivers by deadline.
ROUND = np.dtype(
    [
        ("round", "i8"),  # from 1
        ("requests", "i8"),
        ("messages", "i8"),
        ("lanes", "i8"),
        ("load_bytes", "i8"),
        ("repair_bytes", "i8"),
        ("slack_bytes", "i8"),  # how far rounding packets to whole bytes can have moved the load
        ("verified", "i8"),
        ("queued", "i8"),  # the requests that stayed behind
        ("finished", "i8"),  # the requests that it ended, and the hits since the one before
        ("start_s", "f8"),
        ("end_s", "f8"),
        ("busy_s", "f8"),
    ]
)

REQUEST = np.dtype(
    [
        ("number", "i8"),  # from 1, in order of arrival
        ("lookup", "i8"),  # from 1, in the order in which caches answered
        ("turn", "i8"),  # from 1 in lockstep, and otherwise 0
        ("client", "i8"),  # from 1
        ("rank", "i8"),
        ("round", "i8"),  # the transmission that set ready_s; 0 if it needed none
        ("last_round", "i8"),  # the last one that it needed; likewise
        ("level", "f8"),
        ("cached_share", "f8"),
        ("arrival_s", "f8"),
        ("lookup_s", "f8"),  # later than the arrival only if it waited for a copy
        ("start_s", "f8"),  # when that round began, less the lead of its part in playback
        ("ready_s", "f8"),  # when it is whole, or when playback can start
        ("done_s", "f8"),
        ("last_lead_s", "f8"),  # how far into playback its last part is needed
        ("first_sent_s", "f8"),  # when the first transmission that it needed began
        ("relied_until_s", "f8"),  # the last time at which what it found cached had to be fresh
        ("resent_bytes", "i8"),  # sent whole, since what it had found went stale while it waited
    ]
)

# These two are kept only where clients have their own rates, or lose packets.
MESSAGE = np.dtype(
    [
        ("round", "i8"),
        ("load_bytes", "i8"),
        ("repair_bytes", "i8"),
        ("slowest_class", "i8"),  # from 0
        ("busy_s", "f8"),
    ]
)
# This client, from 1, needed this message, from 1 within its transmission, for this request.
NEED = np.dtype([("round", "i8"), ("message", "i8"), ("client", "i8"), ("request", "i8")])
ALL_CLIENTS = 0
NO_REQUEST = 0  # the link says so, and not the client


class CacheChange(NamedTuple):
    """All cache types now hold this file at this level; or one client's own part does.

    If that is its level already, they have replaced a stale copy.
    """

    lookups_before: int
    time_s: float
    rank: int
    level: int
    client: int  # from 1, or ALL_CLIENTS
    group: int = 0  # whose cache types they are, if caches differ in size


class Skip(NamedTuple):
    """In a sample of a log: the caches have followed requests that are not emulated."""

    lookups_before: int
    time_s: float
    requests_before: int
    contents: "Contents"


class Chunk(NamedTuple):
    """Transmissions that have ended, and the requests that are done with them."""

    rounds: Rows
    requests: Rows
    messages: Rows
    needs: Rows
    cache_changes: list[CacheChange | Skip]
    turn_bytes: Floats  # the payload of each turn in lockstep


class Bands(NamedTuple):
    """One cache of a placement. It holds shares[i] of each rank up to last_ranks[i]."""

    last_ranks: list[int]
    shares: list[Fraction]


class PlacedContents(NamedTuple):
    caches: list[Bands]
    cache_of_client: Ints


class LevelContents(NamedTuple):
    """Each of so many cache types holds levels[rank] / types of each file."""

    levels: Ints
    types: int
    stale_s: Mapping[int, float] = {}  # by rank, for the cached files that expire


class GroupContents(NamedTuple):
    """Caches of unequal sizes: what the cache types of each group hold."""

    groups: list[LevelContents]
    group_of_client: Ints


class PrivateContents(NamedTuple):
    ranks: list[Ints]  # for each client; under LRU, from the file that was used longest ago
    stale_s: Sequence[Mapping[int, float]]  # for each client, by rank
    is_lru: bool = False  # the caches claim to be LRU, and their changes are not recorded
    are_independent: bool = True  # what one holds depends on its own client's requests alone


class TwoPartContents(NamedTuple):
    common: LevelContents | GroupContents
    own: PrivateContents


# What the caches hold when a run starts.
Contents = PlacedContents | LevelContents | GroupContents | PrivateContents | TwoPartContents


def common_parts(contents: Contents) -> list[LevelContents]:
    """Return what the cache types hold, by group. It is empty if the caches have no types."""
    if isinstance(contents, TwoPartContents):
        contents = contents.common
    if isinstance(contents, GroupContents):
        return contents.groups
    return [contents] if isinstance(contents, LevelContents) else []


def groups_of_clients(contents: Contents, clients: int) -> Ints:
    """Return the group of each of so many clients, as `common_parts` lists them."""
    if isinstance(contents, TwoPartContents):
        contents = contents.common
    if isinstance(contents, GroupContents):
        return contents.group_of_client
    return np.zeros(clients, np.int32)


class LoadBounds(NamedTuple):
    """In files. The auditor has found that the load of a run lay between these."""

    floor: float
    ceiling: float


class WholeLogClaim(NamedTuple):
    """What the figures for a whole log say of the requests that its sample emulated."""

    found: Floats  # the share of its file that each had in its cache
    stretch: Ints  # of each, from 0
    weights: Floats  # by stretch: the requests that each of its own stands for
    payload_bytes: float  # what they cost in all, each times its weight


class InOrder:
    """Requests are recorded as they end. This gives them back in the order of one column."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._held_back: Rows = np.zeros(0, REQUEST)
        self._next = 1

    def add(self, requests: Rows) -> Rows:
        """Returns those that now have all earlier ones before them."""
        rows = np.concatenate([self._held_back, requests])
        rows = rows.take(np.argsort(rows[self._column], kind="stable"))
        is_next = rows[self._column] == self._next + np.arange(len(rows))
        count = int(np.append(is_next, False).argmin())
        self._held_back = rows[count:].copy()
        self._next += count
        return rows[:count]

    def finish(self) -> None:
        if len(self._held_back):
            raise CheckFailed(f"request {self._next} has no record, or more than one")
