"""Split a log into a past to learn from and a future to replay."""

from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.errors import InputError
from emulator.workload.popularity import Popularity
from emulator.workload.request_log import RequestLog


@dataclass(frozen=True, eq=False)
class Replay:
    """Requests in time order. Ranks past the popularity's are content that it has not seen."""

    popularity: Popularity
    ids: list[str]
    files: Ints
    clients: Ints
    seconds: Floats | None
    past: "Replay | None" = None  # the part that was learnt from

    def part(self, rows: slice | Ints) -> "Replay":
        """These requests alone, timed from the first."""
        seconds = None if self.seconds is None else self.seconds[rows] - self.seconds[rows][0]
        return Replay(self.popularity, self.ids, self.files[rows], self.clients[rows], seconds)


def split_log(
    log: RequestLog,
    clients: int,
    learn: float,
    known: Popularity | None = None,
    most_files: int | None = None,
    most_requests: int | None = None,
) -> Replay:
    """Popularity comes from the first `learn` of the requests, unless it is `known`."""
    order = _time_order(log)
    learned = 0 if known else round(learn * len(order))
    if not known and not 0 < learned < len(order):
        raise InputError(
            f"A log of {len(order)} requests cannot be split at learn = {learn:g} into a part to "
            "learn from and a part to replay. Use a longer log, or change requests.learn."
        )
    if known is None:
        counts = np.bincount(log.content[order[:learned]]).tolist()
        seen = {name: float(n) for name, n in zip(log.content_ids, counts, strict=False) if n}
        known = Popularity.from_counts(seen)
    popularity = known.top(most_files or known.files)
    ids = list(dict.fromkeys([*(popularity.ids or ()), *sorted(log.content_ids)]))
    rank_of = {name: rank for rank, name in enumerate(ids, start=1)}
    ranks = np.array([rank_of[name] for name in log.content_ids], dtype=np.int32)

    if log.user is None:
        caches = (np.arange(len(order)) - learned) % clients
    else:
        caches = cache_of_users(log.user_ids, clients)[log.user[order]]
    seconds = None if log.seconds is None else log.seconds[order]
    whole = Replay(popularity, ids, ranks[log.content[order]], caches, seconds)
    future = whole.part(slice(learned, most_requests and learned + most_requests))
    return replace(future, past=whole.part(slice(learned)) if learned else None)


def cache_of_users(user_ids: list[str], clients: int) -> Ints:
    """A cache each if there are enough; otherwise by a hash of the id, the same on any machine."""
    if len(user_ids) <= clients:
        return _alphabetical(user_ids)
    digests = (blake2b(name.encode(), digest_size=8).digest() for name in user_ids)
    return np.array([int.from_bytes(digest) % clients for digest in digests], dtype=np.int32)


def _time_order(log: RequestLog) -> Ints:
    """Requests at one instant go by a hash of their ids: line order and names have no say."""
    if log.seconds is None:
        return np.arange(len(log.content))
    mixed = _alphabetical(log.content_ids).astype(np.uint64)[log.content]
    if log.user is not None:
        mixed += _alphabetical(log.user_ids).astype(np.uint64)[log.user] << np.uint64(32)
    return np.lexsort((mixed * np.uint64(0x9E3779B97F4A7C15), log.seconds))


def _alphabetical(names: list[str]) -> Ints:
    """Each name's place in sorted order."""
    return np.argsort(sorted(range(len(names)), key=names.__getitem__))
