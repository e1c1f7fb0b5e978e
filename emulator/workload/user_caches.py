"""Decides which cache serves each user of a log."""

from dataclasses import replace
from hashlib import blake2b
from heapq import heapreplace

import numpy as np

from emulator.arrays import Ints
from emulator.workload.request_log import RequestLog, Sites

# With more users than this for each cache, a hash spreads them evenly enough.
_MOST_USERS_TO_BALANCE = 4


def sites_for(log: RequestLog, caches: int) -> Sites | None:
    """Return the first of the log's lists of sites that has exactly `caches` sites, or None.

    A log may name its sites in several ways, which `log.edges` lists from the likeliest down. The
    names of its files and folders count as sites only if no column names any.
    """
    candidates = log.site_columns or log.edges
    return next((edges for edges in candidates if len(edges.ids) == caches), None)


def served_by(log: RequestLog, edges: Sites) -> RequestLog:
    """Return the log with these sites in place of its users, so that each site gets a cache."""
    return replace(log, user=edges.codes, user_ids=edges.ids)


def cache_of_users(user_ids: list[str], caches: int, learnt_requests: Ints) -> Ints:
    """Return each user's cache, from 0.

    With enough caches, each user has its own, in alphabetical order. If there are at most four
    users for each cache, they are balanced by `learnt_requests`, their requests in the learning
    part. If there are more, all are hashed, unless that would leave a cache empty, in which case
    they are balanced after all.
    """
    if len(user_ids) <= caches:
        return alphabetical(user_ids)
    if len(user_ids) > _MOST_USERS_TO_BALANCE * caches:
        hashed = _hashed(user_ids, caches)
        if len(np.unique(hashed)) == caches:
            return hashed
    return _balanced(user_ids, caches, learnt_requests)


def alphabetical(names: list[str]) -> Ints:
    """Return each name's place in sorted order, from 0."""
    return np.argsort(sorted(range(len(names)), key=names.__getitem__))


def _hashed(user_ids: list[str], caches: int) -> Ints:
    """Return each user's cache by a hash of its id, whatever the machine or the other users."""
    digests = (blake2b(name.encode(), digest_size=8).digest() for name in user_ids)
    return np.array([int.from_bytes(digest) % caches for digest in digests], dtype=np.int32)


def _balanced(user_ids: list[str], caches: int, learnt_requests: Ints) -> Ints:
    """Return each user's cache, so that the caches get about equally many requests.

    From the busiest user down, each joins the cache with the fewest requests so far (the longest
    processing time rule). A user that the learning part lacks counts as an average one.
    """
    usual = max(1, learnt_requests.sum() // max(1, np.count_nonzero(learnt_requests)))
    requests = np.where(learnt_requests > 0, learnt_requests, usual)  # some come only later
    totals = [(0, cache) for cache in range(caches)]  # a heap of (requests so far, cache)
    found = np.empty(len(user_ids), np.int32)
    for user in np.lexsort((alphabetical(user_ids), -requests)).tolist():
        total, cache = totals[0]
        found[user] = cache
        heapreplace(totals, (total + int(requests[user]), cache))
    return found
