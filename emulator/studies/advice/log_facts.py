"""What needs only the log: its bytes, its pace, how it fills LRU caches, and its periods."""

from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints, Rows, blocks
from emulator.experiment.by_deadline import deploy_by_deadline
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import is_lockstep, logged_seconds, mean_rate, window_s
from emulator.schemes.lru import Lru, LruCaches
from emulator.workload.replay import Replay

_NEIGHBOURS = 10
_FULL = 0.9
_STILL_FILLING = 1.02  # times what they held at the start
_MOST_PERIODS = 120
_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86_400
_LENGTHS_S = (
    *(0.1, 1, 5, 15),
    *(_MINUTE_S * minutes for minutes in (1, 5, 15)),
    *(_HOUR_S * hours for hours in (1, 2, 3, 6)),
    *(_DAY_S * days for days in (1, 7)),
)
_CALENDAR_S = (6e8, 4e9)  # Unix times from 1989 to 2096


class LoggedBytes(NamedTuple):
    """What some lines say was sent, to hold the emulation against."""

    sent: int
    uncacheable: int
    hit_ratio: float | None  # the share that the log's own cache served, if it says


def logged_bytes(inputs: Inputs, lines: Replay | None) -> LoggedBytes | None:
    """Add up these lines. In a log without sizes, each has the size that is assumed."""
    if lines is None:
        return None
    sent = inputs.sizes.by_rank[lines.files] if lines.line_bytes is None else lines.line_bytes
    total, hit_ratio = sent.sum(dtype=float), None
    if lines.was_hit is not None and total:
        hit_ratio = float(sent[lines.was_hit].sum(dtype=float) / total)
    uncacheable = sent[lines.files > inputs.last_cacheable_rank].sum(dtype=float)
    return LoggedBytes(int(total), int(uncacheable), hit_ratio)


class Activity(NamedTuple):
    """How busy the traffic is near each request. Idle hours do not count."""

    requests_per_s: float | None  # around a typical request; None in lockstep
    others: float  # the other cacheable requests that come within one's wait, on average
    from_other_caches: float


def activity_of(inputs: Inputs, types: int) -> Activity:
    clients, wait_s = inputs.scenario.asking_clients, window_s(inputs)
    seconds = logged_seconds(inputs)
    if seconds is None or inputs.replay is None:
        others = clients - 1 if is_lockstep(inputs) else mean_rate(inputs) * wait_s
        caches = min(clients, types)
        return Activity(mean_rate(inputs) or None, others, others * (caches - 1) / caches)
    is_cacheable = inputs.replay.files <= inputs.last_cacheable_rank
    cache_types, times_s = inputs.replay.clients[is_cacheable] % types, seconds[is_cacheable]
    pairs = _pairs(times_s, wait_s)
    own_pairs = sum(_pairs(times_s[cache_types == k], wait_s) for k in range(types))
    count = max(1, len(times_s))
    return Activity(_usual_rate(seconds), pairs / count, (pairs - own_pairs) / count)


def _pairs(seconds: Floats, wait_s: float) -> int:
    """Count the pairs of a request and a later one that comes within its wait."""
    ends: Ints = np.searchsorted(seconds, seconds + wait_s, side="right")
    return int((ends - np.arange(1, len(seconds) + 1)).sum())


def _usual_rate(seconds: Floats) -> float | None:
    """The rate from the median time that a few requests take, or more if stamps are coarse."""
    neighbours = _NEIGHBOURS
    while neighbours < len(seconds):
        spans_s = seconds[neighbours:] - seconds[:-neighbours]
        if np.mean(spans_s > 0) > 0.9:
            return neighbours / float(np.median(spans_s))
        neighbours *= 4
    return None


class LruFill(NamedTuple):
    """How full the LRU caches that are asked are, on average. A cold one misses more."""

    at_start: float  # of the measured requests
    at_end: float

    @property
    def is_cold(self) -> bool:
        """Whether they have room, and go on filling it."""
        return self.at_start < _FULL and self.at_end > _STILL_FILLING * self.at_start


def lru_fill(inputs: Inputs) -> LruFill | None:
    """Let LRU caches follow the log, and ask them how full they are.

    It is None unless they have room, start from a log or from nothing, and keep some file.
    """
    replay, room = inputs.replay, inputs.cache_bytes
    if replay is None or not room or (replay.past is None and inputs.scenario.requests.learn):
        return None
    caches = deploy_by_deadline(Lru.name, inputs).starting_caches()
    assert isinstance(caches, LruCaches)
    at_start = caches.fills()
    for block in blocks(len(replay.files)):
        clients, files = replay.clients[block], replay.files[block]
        has_room = (caches.fills() < 1)[clients]  # a full cache stays full
        caches.follow(files[has_room], clients[has_room])
    at_end = caches.fills()
    is_asked = at_end > 0
    if not is_asked.any():
        return None
    return LruFill(float(np.mean(at_start[is_asked])), float(np.mean(at_end[is_asked])))


class Periods(NamedTuple):
    """Equal periods over all the measured requests, which begin on round times of the log."""

    edges_s: Floats  # on the emulation's clock
    length_s: float
    start_s: float  # of the first, on the log's clock
    is_dated: bool  # that is a Unix time

    def rates_sent(self, rounds: Rows, bits_per_second: float) -> list[float]:
        """The mean rate in each period, from the link's own records."""
        busy_s = np.append(0, np.cumsum(rounds["busy_s"]))
        times_s = np.column_stack([rounds["start_s"], rounds["start_s"] + rounds["busy_s"]])
        so_far_s = np.column_stack([busy_s[:-1], busy_s[1:]])
        at_edges_s = np.interp(self.edges_s, np.append(0, times_s), np.append(0, so_far_s))
        return list((np.diff(at_edges_s) * bits_per_second / self.length_s).tolist())

    def rates_estimated(self, start_s: Floats, bits: Floats) -> list[float]:
        """The mean rate in each period, if each request's bits count at the time when it starts."""
        span = (self.edges_s[0], self.edges_s[-1])
        totals, _ = np.histogram(start_s, len(self.edges_s) - 1, span, weights=bits)
        return list((totals / self.length_s).tolist())


def periods_of(inputs: Inputs) -> Periods | None:
    """The periods in which the link's use is shown. None without a log's times."""
    seconds = logged_seconds(inputs)
    if inputs.replay is None or seconds is None or not seconds[-1]:
        return None
    first_s = inputs.replay.start_s
    if inputs.scenario.requests.speedup != 1 or not 0 <= first_s < _CALENDAR_S[1]:
        first_s = 0.0
    shortest_s = float(seconds[-1]) / _MOST_PERIODS
    length_s = next((length for length in _LENGTHS_S if length >= shortest_s), shortest_s)
    early_s = first_s % length_s
    count = int((seconds[-1] + early_s) // length_s) + 1
    edges_s = np.arange(count + 1.0) * length_s - early_s
    return Periods(edges_s, length_s, first_s - early_s, first_s >= _CALENDAR_S[0])
