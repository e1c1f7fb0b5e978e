"""Defines the records of a run. The network writes them; the auditor and the reports read them.

Times are in seconds on the emulation's clock. A *turn* is one cycle of lockstep, in which all
clients ask at once. A *lookup* is the moment at which a cache says what it has for a request. A
*copy* is a file that is sent whole and uncoded so that caches can keep it. In playback, the *lead*
of a file's segment is how long after the start of playback it is needed.

A cache's *common part* follows all clients' requests and is described by levels. Its *private part*
holds whole files for its own client.
"""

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
        ("lanes", "i8"),  # in all its messages
        ("load_bytes", "i8"),  # the payload, without headers or repair
        ("repair_bytes", "i8"),
        ("slack_bytes", "i8"),  # how far rounding packets to whole bytes can have moved the load
        ("verified", "i8"),  # 1 if it carried real bytes, and otherwise 0
        ("queued", "i8"),  # the requests that stayed behind
        ("finished", "i8"),  # the requests that it ended, and the hits since the one before
        ("start_s", "f8"),  # when its first bit left
        ("end_s", "f8"),  # when its last bit arrived
        ("busy_s", "f8"),  # how long it held the link
    ]
)

# One request, recorded when it is done.
REQUEST = np.dtype(
    [
        ("number", "i8"),  # from 1, in order of arrival
        ("lookup", "i8"),  # from 1, in the order in which caches answered
        ("turn", "i8"),  # from 1 in lockstep, and otherwise 0
        ("client", "i8"),  # from 1
        ("rank", "i8"),
        ("round", "i8"),  # the transmission that set ready_s; 0 if it needed none
        ("last_round", "i8"),  # the last transmission that it needed; 0 if it needed none
        ("level", "f8"),  # of its file in the cache, at the lookup
        ("cached_share", "f8"),  # of its file, from 0 to 1
        ("arrival_s", "f8"),
        ("lookup_s", "f8"),  # later than the arrival only if it waited for a copy
        ("start_s", "f8"),  # when that round began, less the lead of its segment in playback
        ("ready_s", "f8"),  # when it is whole, or when playback can start
        ("done_s", "f8"),  # when its last byte was there
        ("last_lead_s", "f8"),  # how far into playback its last segment is needed
        ("first_sent_s", "f8"),  # when the first transmission that it needed began
        ("relied_until_s", "f8"),  # the last time at which what it found cached had to be fresh
        ("resent_bytes", "i8"),  # sent whole, since what it had found went stale while it waited
    ]
)

# One message. MESSAGE and NEED rows are kept only where clients have their own rates, or lose
# packets.
MESSAGE = np.dtype(
    [
        ("round", "i8"),
        ("load_bytes", "i8"),
        ("repair_bytes", "i8"),
        ("slowest_class", "i8"),  # the client class of its slowest receiver, from 0
        ("busy_s", "f8"),
    ]
)
# One client's need of one message for one request. Clients count from 1, and messages from 1 within
# their transmission.
NEED = np.dtype([("round", "i8"), ("message", "i8"), ("client", "i8"), ("request", "i8")])
ALL_CLIENTS = 0  # in place of a client's number
NO_REQUEST = 0  # marks a NEED row that the link wrote, and not a client


class CacheChange(NamedTuple):
    """Records that caches have changed the level at which they hold a file.

    With `ALL_CLIENTS` it is about all cache types of one size group, and otherwise about one
    client's private cache. If the level is the same as before, a stale copy was replaced.
    """

    lookups_before: int  # how many lookups preceded it, which orders events of one instant
    time_s: float
    rank: int
    level: int
    client: int  # from 1, or ALL_CLIENTS
    group: int = 0  # the size group, from 0


class Skip(NamedTuple):
    """Records a jump to the next stretch of a sampled log.

    The caches are replaced by what the requests in between, which are not emulated, made of them.
    """

    lookups_before: int
    time_s: float
    requests_before: int  # how many requests were emulated before the jump
    contents: "Contents"  # what the caches hold after it


class Chunk(NamedTuple):
    """Holds a batch of records: transmissions that have ended, and the requests that are done."""

    rounds: Rows  # ROUND rows, in order of sending
    requests: Rows  # REQUEST rows, in the order in which they ended
    messages: Rows  # MESSAGE rows
    needs: Rows  # NEED rows
    cache_changes: list[CacheChange | Skip]
    turn_bytes: Floats  # the payload of each turn in lockstep


class Bands(NamedTuple):
    """Describes one cache of a placement, which holds `shares[i]` of each file in band i."""

    last_ranks: list[int]  # where each band ends
    shares: list[Fraction]


class PlacedContents(NamedTuple):
    """Describes the caches of a scheme in rounds, which are filled once."""

    caches: list[Bands]
    cache_of_client: Ints  # for each client, an index into `caches`


class LevelContents(NamedTuple):
    """Describes `types` cache types, each of which holds `levels[rank] / types` of each file."""

    levels: Ints
    types: int
    stale_s: Mapping[int, float] = {}  # by rank: when each cached file that expires goes stale


class GroupContents(NamedTuple):
    """Describes caches of unequal sizes by what the cache types of each size group hold."""

    groups: list[LevelContents]
    group_of_client: Ints  # for each client, an index into `groups`


class PrivateContents(NamedTuple):
    """Describes private caches, in which each client keeps whole files for itself."""

    ranks: list[Ints]  # for each client; under LRU, from the file that was used longest ago
    stale_s: Sequence[Mapping[int, float]]  # for each client, by rank: when each file goes stale
    is_lru: bool = False  # the caches claim to be LRU, and their changes are not recorded
    are_independent: bool = True  # what one holds depends on its own client's requests alone


class TwoPartContents(NamedTuple):
    """Describes caches that have a common part, filled from the broadcast, and a private part."""

    common: LevelContents | GroupContents
    own: PrivateContents


# What the caches hold when a run starts.
Contents = PlacedContents | LevelContents | GroupContents | PrivateContents | TwoPartContents


def common_parts(contents: Contents) -> list[LevelContents]:
    """Return what the cache types hold, by size group.

    The list is empty for caches that are only private, and for those of a scheme in rounds.
    """
    if isinstance(contents, TwoPartContents):
        contents = contents.common
    if isinstance(contents, GroupContents):
        return contents.groups
    return [contents] if isinstance(contents, LevelContents) else []


def groups_of_clients(contents: Contents, clients: int) -> Ints:
    """Return each client's size group, as an index into the result of `common_parts`.

    Without size groups, every client gets 0, even if `common_parts` is empty.
    """
    if isinstance(contents, TwoPartContents):
        contents = contents.common
    if isinstance(contents, GroupContents):
        return contents.group_of_client
    return np.zeros(clients, np.int32)


class LoadBounds(NamedTuple):
    """Holds the floor and the ceiling, in files, between which a replication's total load lay."""

    floor: float
    ceiling: float


class WholeLogClaim(NamedTuple):
    """Holds what the estimate for a whole log says of the requests that its sample emulated."""

    found: Floats  # by request: the share of its file that it had in its cache
    stretch: Ints  # by request: its stretch, from 0
    weights: Floats  # by stretch: how many of the log's requests each emulated one stands for
    payload_bytes: float  # what they cost in all, each times its weight


class RequestsInOrder:
    """Reorders requests, which are recorded as they end, by a column that counts 1, 2, 3, ..."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._held_back: Rows = np.zeros(0, REQUEST)
        self._next = 1  # the column's value in the next record to return

    def add(self, requests: Rows) -> Rows:
        """Take in these records, and return the next ones in order, up to the first gap.

        The records beyond the gap are held back until a later call fills it.
        """
        rows = np.concatenate([self._held_back, requests])
        rows = rows.take(np.argsort(rows[self._column], kind="stable"))
        is_next = rows[self._column] == self._next + np.arange(len(rows))
        count = int(np.append(is_next, False).argmin())  # the place of the first False
        self._held_back = rows[count:].copy()
        self._next += count
        return rows[:count]

    def finish(self) -> None:
        """Raise CheckFailed if records are still held back behind a gap."""
        if len(self._held_back):
            raise CheckFailed(f"request {self._next} has no record, or more than one")
