"""Works out when the copies that caches start with go stale: after a log, or after long use.

Times count from the start of the run, so a negative one means that the copy is already stale.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.freshness import Departures, Times, is_fresh
from emulator.workload.arrivals import one_by_one

_MANY_CYCLES = 1000  # after this many cycles, a file is equally likely to be anywhere in one
_SHORTEST_STAY_S, _LONGEST_STAY_S = 1e-12, 1e24
_BISECTIONS = 12
_LARGEST_EXPONENT = 100  # keeps exp() from overflowing


class SteadyTraffic(NamedTuple):
    """Describes traffic with expiring content by one request rate and one lifetime."""

    requests_per_s: float  # from all clients
    lifetime_s: float

    @staticmethod
    def random(seed: int) -> np.random.Generator:
        """Return a seeded generator for the starting expiry times, apart from all other draws."""
        # No other use of the seed has this spawn key.
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 0, 3)))

    def rates(self, weights: Floats, files: Ints) -> Floats:
        """Return all clients' requests a second for each of `files`, from popularity `weights`."""
        return np.asarray(self.requests_per_s * weights[files] / weights.sum())


def expiry_times_after(files: Ints, times: Times, ranks: int) -> Floats:
    """Return, by rank, when each file goes stale after these requests.

    This assumes a common cache with room for all files, so a new copy is sent just when a request
    finds none that is fresh. `ranks` is the length of the result, in which a file that was never
    requested has minus infinity.
    """
    departures, stale_s = Departures(times.held_s), [-inf] * ranks
    columns = map(one_by_one, (files, times.seconds, times.lifetimes_s))
    for file, now_s, lifetime_s in zip(*columns, strict=True):
        if not is_fresh(stale_s[file], now_s):
            stale_s[file] = departures.sent_s(file, now_s) + lifetime_s
    return np.array(stale_s)


def steady_expiry_times(
    rates: Floats,
    lifetime_s: float,
    stays_s: Floats | float,
    random: np.random.Generator,
) -> Floats:
    """Draw when each file goes stale, in a cache that has been in use for a long time.

    `rates` are the files' requests a second, and `stays_s` is how long each stays cached on
    average. A file goes through cycles: it is fresh for a lifetime, and then stale until it is
    asked for, which takes 1 / rate on average. The time since it entered the cache is drawn, and
    what is left of that after whole cycles is the age of its copy.
    """
    cycles_s = lifetime_s + 1 / rates
    cached_s = random.exponential(size=len(rates)) * np.minimum(stays_s, _MANY_CYCLES * cycles_s)
    return np.asarray(lifetime_s - cached_s % cycles_s)


def lru_stays_s(rates: Floats, sizes: Ints, room: int) -> Floats:
    """Return how long each file stays in an LRU cache on average, by Che's approximation.

    In that approximation a file is evicted after a fixed time T without a request. With r requests
    a second (`rates`), it is then cached with probability 1 - exp(-r T), and stays for (exp(r T) -
    1) / r. Bisection finds the T at which the files just fill `room` bytes.
    """
    too_short_s, too_long_s = _SHORTEST_STAY_S, _LONGEST_STAY_S
    for _ in range(_BISECTIONS):
        idle_s = sqrt(too_short_s * too_long_s)
        if (sizes * -np.expm1(-rates * idle_s)).sum() < room:
            too_short_s = idle_s
        else:
            too_long_s = idle_s
    requests_per_stay = np.expm1(np.minimum(rates * too_long_s, _LARGEST_EXPONENT))
    return np.asarray(
        np.divide(requests_per_stay, rates, out=np.zeros_like(rates), where=rates > 0)
    )
