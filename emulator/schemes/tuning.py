"""Defines the tuned settings of a scheme by deadline, and how pilot runs choose its placement."""

from collections.abc import Callable
from math import ceil, inf
from typing import NamedTuple

from emulator.caches.past import History
from emulator.ties import cheapest
from emulator.workload.size_groups import Cut

# A more complex tuning must beat the plain one by this share, so that luck does not choose it.
MARGIN = 0.005
_MOST_FOLLOWED = 100_000  # a replay of more requests is thinned to about this many
_FEWEST_HELD = 200  # about the fewest files that a cache is shrunk to for a thinned replay


def thinning_factor(requests: int, files_held: float) -> int:
    """Return n, where replaying only one file in n keeps a replay of `requests` requests quick.

    The caches shrink by the same factor, as in the SHARDS method of sampling. `files_held` is what
    a full-size cache holds, and limits n so that a shrunken one still holds enough files.
    """
    return max(1, ceil(min(requests / _MOST_FOLLOWED, files_held / _FEWEST_HELD)))


class Tuning(NamedTuple):
    """Holds the settings of a scheme by deadline that are chosen before it is measured."""

    together: float = 1.0  # m, the number of requests that are served together
    half_life: float = inf  # of a request in a file's score, counted in requests
    avoids_slower_partners: bool = True  # a request that is due takes no partner slower than itself
    common_share: float = 1.0  # the share of a two-part cache that follows all clients
    # Its private part is LRU if this is None. Otherwise it is LFU with this half-life, counted in
    # the requests that reach that part.
    own_half_life: float | None = None
    size_groups: Cut = ()  # the number of clients in each, if caches differ in size
    groups_if_coded: Cut = ()  # the best size groups for coding, if plain caching won

    def for_one_file_in(self, count: int) -> "Tuning":
        """Return the tuning for a log thinned to one file in `count`, with shorter half-lives.

        Half-lives count requests, and the thinned log has `count` times fewer of those.
        """
        own_half_life = self.own_half_life and self.own_half_life / count
        return self._replace(half_life=self.half_life / count, own_half_life=own_half_life)


class PilotSearch(NamedTuple):
    """Says how closely pilot runs look for the best placement, and what is known already."""

    narrowings: int  # how often the search for m halves its step
    half_life: float | None = None  # of adaptive scores, if it is known already
    size_groups: Cut = ()  # the number of clients in each, if that is known already


FULL_SEARCH = PilotSearch(narrowings=2)
QUICK_SEARCH = PilotSearch(narrowings=0)  # three values of m: 1, the number of types, and halfway


class Pilots(NamedTuple):
    """Holds what a scheme needs for pilot runs: short trials on requests that are not measured."""

    busy_s: Callable[[Tuning], float]  # runs a pilot, and gives the link's busy seconds
    requests: int  # in each pilot run
    history: History  # all the requests that the pilots are taken from
    source: str  # what those requests are, in words for a note to the user
    search: PilotSearch

    def __str__(self) -> str:
        """Return the number and source of a pilot run's requests, for a note to the user."""
        return f"{self.requests:,} {self.source}"


def try_placements(pilots: Pilots, start: Tuning, types: int) -> dict[float, float]:
    """Search for the best m, and return the link's busy seconds for each m that was tried.

    m is the number of requests that are served together. The search tries 1, which is plain
    caching, the number of types, and halfway between. It then halves its step around the best so
    far. All other settings are those of `start`.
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
