"""What is tuned of a scheme by deadline, and how pilot runs choose its placement."""

from collections.abc import Callable
from math import ceil, inf
from typing import NamedTuple

from emulator.caches.past import History
from emulator.ties import cheapest
from emulator.workload.size_groups import Cut

# A coded pilot must beat the plain one by this much, so that luck does not choose it.
MARGIN = 0.005
_MOST_FOLLOWED = 100_000  # requests
_FEWEST_HELD = 200  # files in a smaller cache that stands for a larger


def thinning(requests: int, files_held: float) -> int:
    """One file in how many to follow, so that so many requests take little time (as in SHARDS)."""
    return max(1, ceil(min(requests / _MOST_FOLLOWED, files_held / _FEWEST_HELD)))


class Tuning(NamedTuple):
    together: float = 1.0  # m, or `placement.partners`: as if so many requests shared messages
    half_life: float = inf  # of a request in a file's score, counted in requests
    minds_rates: bool = True  # a request that is due takes no partner slower than itself
    # Of a cache in two parts. The own part keeps its latest files, or with a half-life, counted in
    # the requests that reach it, its most wanted ones.
    common_share: float = 1.0
    own_half_life: float | None = None
    size_groups: Cut = ()  # that it codes within, if caches differ in size
    groups_if_coded: Cut = ()  # the best that were tried, if plain caching beat them all

    def for_one_file_in(self, count: int) -> "Tuning":
        """Divide the half-lives by `count`, since a thinned log has so many times fewer lines."""
        own_half_life = self.own_half_life and self.own_half_life / count
        return self._replace(half_life=self.half_life / count, own_half_life=own_half_life)


class Search(NamedTuple):
    """How closely pilot runs look for the best placement."""

    narrowings: int  # how often the search for m halves its step
    half_life: float | None = None  # of adaptive scores, if it is known already
    size_groups: Cut = ()  # likewise


FULL_SEARCH = Search(narrowings=2)
QUICK_SEARCH = Search(narrowings=0)  # three values of m: 1, the number of types, and halfway


class Pilots(NamedTuple):
    """Short runs on requests that are not measured."""

    busy_s: Callable[[Tuning], float]  # runs one, and gives the time for which the link was busy
    requests: int  # in each
    history: History  # all that they are taken from
    source: str
    search: Search

    def __str__(self) -> str:
        return f"{self.requests:,} {self.source}"


def try_placements(pilots: Pilots, start: Tuning, types: int) -> dict[float, float]:
    """Narrow down m between 1, which is plain caching, and the number of types.

    Returns the link's busy time for each m that was tried.
    """
    busy_s: dict[float, float] = {}
    best, distance = (1 + types) / 2, (types - 1) / 2
    for _ in range(1 + pilots.search.narrowings):
        for together in map(float, (max(1, best - distance), best, min(types, best + distance))):
            if together not in busy_s:
                busy_s[together] = pilots.busy_s(start._replace(together=together))
        best = cheapest(sorted(busy_s), busy_s.__getitem__)
        distance /= 2
    return dict(sorted(busy_s.items()))
