"""Works out the facts that need no emulation: a log's bytes, pace and caches, and how LRU fills."""

from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, blocks, run_edges
from emulator.caches.private import PrivateCaches
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, logged_seconds, mean_rate, window_s
from emulator.experiment.planning.by_deadline import conditions_of, deploy_by_deadline
from emulator.experiment.planning.pilots import history_after, past_for_changing_caches
from emulator.schemes.lru import Lru
from emulator.schemes.tuning import Tuning, thinning_factor
from emulator.workload.replay import Replay

_NEIGHBOURS = 10  # the consecutive requests over which a local rate is measured
_FULL = 0.9  # a cache that has used this share of its room counts as warm
_STILL_FILLING = 1.02  # caches are still filling if they grow by more than this factor
_MOST_WATCHED = 500_000  # the most requests that are examined for silences and repeats
_UNLIKELY_GAP = 8  # a gap counts as a silence above this multiple of the cache's mean gap


class LoggedBytes(NamedTuple):
    """Holds the bytes that some lines of a log say were sent, to compare with the emulation."""

    sent: int
    uncacheable: int  # the part of `sent` that no cache may keep
    fetched: int | None  # by the log's own caches, if it has their statuses

    @property
    def hit_ratio(self) -> float | None:
        """Return the share of the bytes that the log's own caches served, if that is known."""
        if self.fetched is None or not self.sent:
            return None
        return (self.sent - self.fetched) / self.sent


def logged_bytes(inputs: Inputs, lines: Replay | None) -> LoggedBytes | None:
    """Add up the bytes of these lines: all, the uncacheable, and those that the log calls misses.

    In a log without sizes, each line has the assumed size. The result is None without a log.
    """
    if lines is None:
        return None
    sent = inputs.sizes.by_rank[lines.files] if lines.line_bytes is None else lines.line_bytes
    fetched = None if lines.was_hit is None else int(sent[~lines.was_hit].sum(dtype=float))
    uncacheable = sent[lines.files > inputs.last_cacheable_rank].sum(dtype=float)
    return LoggedBytes(int(sent.sum(dtype=float)), int(uncacheable), fetched)


class Activity(NamedTuple):
    """Describes how busy the traffic is near each request, so that idle hours do not count."""

    requests_per_s: float | None  # around a typical request; None in lockstep
    others: float  # the other cacheable requests that come within one's wait, on average
    # This counts only the other requests that come from another cache type, and so may be partners.
    from_other_caches: float


def activity_of(inputs: Inputs, types: int) -> Activity:
    """Return how many other requests come within a request's wait, and how fast requests come.

    A log with times is measured. Otherwise the count is the rate times the wait, or all the other
    clients in lockstep, spread evenly over the cache types. `types` is the number of those, and
    client c has type c modulo `types`.
    """
    clients, wait_s = inputs.scenario.asking_clients, window_s(inputs)
    seconds = logged_seconds(inputs)
    if seconds is None or inputs.replay is None:
        others = clients - 1 if is_lockstep(inputs) else mean_rate(inputs) * wait_s
        caches = min(clients, types)
        return Activity(mean_rate(inputs) or None, others, others * (caches - 1) / caches)
    is_cacheable = inputs.replay.files <= inputs.last_cacheable_rank
    cache_types, times_s = inputs.replay.clients[is_cacheable] % types, seconds[is_cacheable]
    pairs = _pairs(times_s, wait_s)
    same_type_pairs = sum(_pairs(times_s[cache_types == k], wait_s) for k in range(types))
    count = max(1, len(times_s))
    return Activity(_usual_rate(seconds), pairs / count, (pairs - same_type_pairs) / count)


def _pairs(seconds: Floats, wait_s: float) -> int:
    """Count the pairs of a request and a later one within `wait_s`. `seconds` must be sorted."""
    ends: Ints = np.searchsorted(seconds, seconds + wait_s, side="right")
    return int((ends - np.arange(1, len(seconds) + 1)).sum())


def _usual_rate(seconds: Floats) -> float | None:
    """Return the requests a second around a typical request, or None if there are too few.

    The rate comes from the median time that 10 consecutive requests take. If coarse time stamps
    make a tenth of those times 0, longer runs of requests are used.
    """
    neighbours = _NEIGHBOURS
    while neighbours < len(seconds):
        spans_s = seconds[neighbours:] - seconds[:-neighbours]
        if np.mean(spans_s > 0) > 0.9:
            return neighbours / float(np.median(spans_s))
        neighbours *= 4
    return None


class LruFill(NamedTuple):
    """Holds the mean share of their room that the LRU caches in use have filled."""

    at_start: float  # when measuring starts
    at_end: float

    @property
    def is_cold(self) -> bool:
        """Return whether the caches started under 90% full, and went on filling.

        A longer log would then give LRU more hits, and shrink the savings against it.
        """
        return self.at_start < _FULL and self.at_end > _STILL_FILLING * self.at_start


def lru_fill(inputs: Inputs) -> LruFill | None:
    """Return how full the LRU caches are before and after the measured requests.

    Only caches that have room and keep something count. The result is None if there are none, if
    there is no log, or if the caches start neither empty nor from a learning part.
    """
    replay, room = inputs.replay, inputs.cache_bytes
    if replay is None or not room or (replay.past is None and inputs.scenario.requests.learn):
        return None
    caches = deploy_by_deadline(Lru.name, inputs).starting_caches()
    assert isinstance(caches, PrivateCaches)
    at_start = _fills(caches)
    for block in blocks(len(replay.files)):
        clients, files = replay.clients[block], replay.files[block]
        has_room = (_fills(caches) < 1)[clients]  # a full cache stays full
        caches.replay(files[has_room], clients[has_room])
    at_end = _fills(caches)
    is_asked = (at_end > 0) & [each.room.capacity > 0 for each in caches.caches]
    if not is_asked.any():
        return None
    return LruFill(float(np.mean(at_start[is_asked])), float(np.mean(at_end[is_asked])))


def _fills(caches: PrivateCaches) -> Floats:
    """Return the share of each cache that is used. One that has evicted or has no room is full."""
    unused = [0 if each.has_evicted else each.room.free for each in caches.caches]
    rooms = [max(1, each.room.capacity) for each in caches.caches]
    return np.asarray(1 - np.array(unused) / rooms)


def caches_in_use(inputs: Inputs) -> int:
    """Return how many caches get a measured request. Without a log, all that may ask count."""
    if inputs.replay is None:
        return inputs.scenario.asking_clients
    return int(np.count_nonzero(np.bincount(inputs.replay.clients)))


def silent_shares(log: Replay) -> Floats:
    """Return, for each cache that is asked, the share of the log during which it is silent.

    A silence is a gap between its requests of over 8 times its mean gap. Gaps are counted in the
    requests of all caches, so that hours in which all are idle count for nothing.
    """
    clients = np.concatenate([log.past.clients, log.clients]) if log.past else log.clients
    if len(clients) > _MOST_WATCHED:  # draw at random: every n-th could miss caches that take turns
        draws = np.random.PCG64(0).random_raw(_MOST_WATCHED) % len(clients)
        clients = clients[np.sort(draws)]
    rows = np.argsort(clients, kind="stable")
    shares = []
    # `own` holds the positions in the log of one cache's requests.
    for own in np.split(rows, run_edges(clients[rows])[1:-1]):
        gaps = np.diff(own, prepend=-1, append=len(rows))
        is_silence = gaps > _UNLIKELY_GAP * len(rows) / len(own)
        shares.append(gaps[is_silence].sum() / len(rows))
    return np.array(shares)


def repeats_at_one_cache(log: Replay) -> tuple[float, float]:
    """Return the share of repeats that come from the cache that last asked for their file.

    Here a repeat is any request for a file that was requested before. The second result is the
    share that chance would give if all caches had the same tastes. That is the chance that two
    random requests come from one cache: the sum of the squares of the caches' shares of the
    requests.
    """
    files, clients = log.files[:_MOST_WATCHED], log.clients[:_MOST_WATCHED]
    rows = np.argsort(files, kind="stable")
    is_repeat = np.diff(files[rows]) == 0
    is_own = is_repeat & (np.diff(clients[rows]) == 0)
    by_chance = ((np.bincount(clients) / len(clients)) ** 2).sum()
    return float(is_own.sum() / max(1, is_repeat.sum())), float(by_chance)


def sent_with_logged_lifetimes(inputs: Inputs) -> tuple[float, float] | None:
    """Estimate the bytes that LRU sends if copies last, and if they expire as the log says.

    The result is None unless the log gives lifetimes and times, and the scenario has no lifetime.
    """
    log = inputs.replay
    if log is None or log.lifetimes_s is None or is_lockstep(inputs):
        return None
    if inputs.scenario.library.lifetime is not None:
        return None
    one_in = thinning_factor(len(log.files), float(inputs.cache_bytes / inputs.sizes.typical))
    as_it_is = inputs.with_merging(False)
    expiring = as_it_is.changed({"library.lifetime": "logged"})
    return _lru_bytes(as_it_is, log, one_in), _lru_bytes(expiring, log, one_in)


def _lru_bytes(inputs: Inputs, log: Replay, one_in: int) -> float:
    """Estimate the bytes that LRU misses, by replaying one file in `one_in` and scaling up.

    The replay gives the share of each request that was cached. The share of the replayed bytes that
    missed is then applied to the bytes of the whole `log`.
    """
    history = history_after(inputs, past_for_changing_caches(inputs), log)
    files, cached = Lru(conditions_of(inputs)).replay(history, Tuning(), one_in)
    sizes = inputs.sizes.by_rank.astype(float)
    replayed_bytes = max(1.0, sizes[files].sum())
    return float((sizes[files] * (1 - cached)).sum() * sizes[log.files].sum() / replayed_bytes)
