"""Splits a log into a learning part and the requests that are replayed and measured."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.errors import InputError
from emulator.workload.popularity import Popularity
from emulator.workload.request_log import RequestLog
from emulator.workload.user_caches import alphabetical, cache_of_users

NOTHING_SEEN = "(no content that a cache can hold)"


@dataclass(frozen=True, eq=False)
class Replay:
    """Holds a log's requests in time order, each with a rank from 1 and a client from 0.

    Ranks past those of `popularity` are content that it has not seen. A client here is a cache,
    which may serve several of the log's users.
    """

    popularity: Popularity
    ids: list[str]  # of all contents in order of rank, with `ids[0]` for rank 1
    files: Ints
    clients: Ints
    seconds: Floats | None  # since the first of these requests
    past: "Replay | None" = None  # the learning part
    uncacheable: int = 0  # how many ids, at the end of `ids`, no cache may keep
    line_bytes: Ints | None = None  # what the log says that each request sent
    was_hit: Bools | None = None  # in the log's own cache
    lifetimes_s: Floats | None = None  # that the log gives each response
    origin_s: float = 0.0  # the log's own stamp of its earliest request
    first_s: float = 0.0  # the seconds from that request to the first of these
    first_row: int = 0  # the row of the first of these in the whole log, in time order

    @property
    def start_s(self) -> float:
        """Return the log's own time stamp of the first of these requests, in seconds."""
        return self.origin_s + self.first_s

    @property
    def tied_share(self) -> float:
        """Return the share of requests that have the same time as the one before; 0 if untimed."""
        if self.seconds is None:
            return 0.0
        return float((np.diff(self.seconds) == 0).sum() / len(self.files))

    def ranked_as(self, popularity: Popularity) -> "Replay":
        """Return the same requests, ranked by another popularity. Ids that it lacks come last."""
        ids = list(dict.fromkeys([*(popularity.ids or ()), *self.ids]))
        rank_of = {name: rank for rank, name in enumerate(ids, start=1)}
        ranks = np.array([0, *map(rank_of.__getitem__, self.ids)], dtype=np.int32)
        past = self.past and replace(self.past, files=ranks[self.past.files])
        return replace(self, popularity=popularity, ids=ids, files=ranks[self.files], past=past)

    def part(self, rows: slice | Ints) -> "Replay":
        """Return only the requests in these rows, timed from the first, with no learning part."""
        seconds, first_s = None, 0.0
        if self.seconds is not None:
            first_s = float(self.seconds[rows][0])
            seconds = self.seconds[rows] - first_s
        first_row = (rows.start or 0) if isinstance(rows, slice) else int(rows[0])
        return replace(
            self,
            files=self.files[rows],
            clients=self.clients[rows],
            seconds=seconds,
            first_s=self.first_s + first_s,
            first_row=self.first_row + first_row,
            past=None,
            line_bytes=None if self.line_bytes is None else self.line_bytes[rows],
            was_hit=None if self.was_hit is None else self.was_hit[rows],
            lifetimes_s=None if self.lifetimes_s is None else self.lifetimes_s[rows],
        )


def split_log(
    log: RequestLog,
    clients: int,
    learn: float,
    known: Popularity | None = None,
    most_files: int | None = None,
    most_requests: int | None = None,
) -> tuple[Replay, Ints]:
    """Return the requests to measure, and the log's rows that form the learning part.

    The learning part is the first share `learn` of the requests. It gives the popularity, and
    becomes the result's `past`. If the popularity is `known`, there is no learning part.

    Only the top `most_files` files keep a popularity, and at most `most_requests` requests are
    measured. The log's users are mapped to `clients` caches. Without users, the requests are dealt
    to the caches in turn. Ranks go first to the files with a popularity, then to other cacheable
    content, and last to what no cache may keep.
    """
    order = _time_order(log)
    learned = 0 if known else round(learn * len(order))
    if not known and learn and not 0 < learned < len(order):
        raise InputError(
            f"A log of {len(order)} requests cannot be split at learn = {learn:g} into a part to "
            "learn from and a part to replay. Use a longer log, or change requests.learn."
        )
    uncacheable: set[str] = set()
    if log.is_uncacheable is not None:
        uncacheable = set(compress(log.content_ids, log.is_uncacheable))
    cacheable = sorted(set(log.content_ids) - uncacheable)
    if known is None:
        counts = np.bincount(log.content[order[:learned]]).tolist()
        seen = {name: float(n) for name, n in zip(log.content_ids, counts, strict=False) if n}
        seen = {name: count for name, count in seen.items() if name not in uncacheable}
        # If nothing was seen, files still need ranks. Equal weights reveal nothing of the future.
        # With no learning part, all cacheable files get one; otherwise a placeholder does.
        names = (cacheable if not learn else None) or [NOTHING_SEEN]
        known = Popularity.from_counts(seen) if seen else Popularity(np.ones(len(names)), names)
    popularity = known.top(most_files or known.files)
    ids = list(dict.fromkeys([*(popularity.ids or ()), *cacheable, *sorted(uncacheable)]))
    rank_of = {name: rank for rank, name in enumerate(ids, start=1)}
    ranks = np.array([rank_of[name] for name in log.content_ids], dtype=np.int32)

    caches: Ints
    if log.user is None:
        # The first measured request goes to cache 0.
        caches = (np.arange(len(order)) - learned) % clients
    else:
        learnt = np.bincount(log.user[order[:learned]], minlength=len(log.user_ids))
        caches = cache_of_users(log.user_ids, clients, learnt).astype(np.int32)[log.user[order]]
    seconds = None if log.seconds is None else log.seconds[order]
    whole = Replay(
        popularity,
        ids,
        ranks[log.content[order]],
        caches,
        seconds,
        uncacheable=len(uncacheable),
        lifetimes_s=None if log.lifetimes_s is None else log.lifetimes_s[order],
        origin_s=log.start_s,
    )
    # Without `most_requests`, the slice runs to the end.
    measured = slice(learned, most_requests and learned + most_requests)
    line_bytes = log.line_bytes()
    future = replace(
        whole.part(measured),
        past=whole.part(slice(learned)) if learned else None,
        line_bytes=None if line_bytes is None else line_bytes[order[measured]],
        was_hit=None if log.was_hit is None else log.was_hit[order[measured]],
    )
    return future, order[:learned]


def _time_order(log: RequestLog) -> Ints:
    """Return the log's rows in order of time, or in the file's order if it has no times.

    Requests at one instant are shuffled in a fixed way, whatever their order in the file.
    """
    if log.seconds is None:
        return np.arange(len(log.content))
    order = np.argsort(log.seconds, kind="stable")
    is_tied = np.diff(log.seconds[order]) == 0
    places = np.flatnonzero(np.append(False, is_tied) | np.append(is_tied, False))
    rows = order[places]
    ids = alphabetical(log.content_ids)[log.content[rows]]
    if log.user is not None:
        ids = ids * len(log.user_ids) + alphabetical(log.user_ids)[log.user[rows]]
    # Sorting the tied rows by content and user first removes any trace of the file's order.
    rows = rows[np.lexsort((ids, log.seconds[rows]))]
    # numpy keeps a bit generator's raw stream the same in every version, and on every machine.
    order[places] = rows[np.lexsort((np.random.PCG64(0).random_raw(len(rows)), log.seconds[rows]))]
    return order
