"""Works out a group's mean load when its larger caches hold some of the coded files whole.

Bands are consecutive ranks that are cached alike. A member with spare room holds the files up to
its rank `last_completed` whole, so its requests for those need nothing from the link.
"""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

from emulator.coding.schedule import Demand
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.delivery.rounds.client_group import ClientGroup
from emulator.theory.average import number_of_count_vectors

_MOST_DEMANDS = 2000  # the most demands that are added up. With more, a sample is quicker


def mean_with_spare_hits(group: ClientGroup) -> float | None:
    """Return the group's mean load, or None if it must be sampled.

    A member whose spare room holds its file is idle. The load depends only on how many ask in each
    band, so this adds up those counts, with chances that differ from member to member. As in the
    scheme's own mean, each request for an uncached file counts as one file.
    """
    scheme = group.scheme
    # Counts by band decide the load only if all clients are treated alike and repeats go apart.
    if not isinstance(scheme, SymmetricScheme) or scheme.setting.merge_repeats:
        return None
    clients, cumulative = scheme.setting.clients, scheme.setting.popularity.cumulative
    # 0, and then the last rank of each cached band. That rank stands for any file of its band.
    edges = sorted({edge for edge in scheme.placement.bounds if edge < scheme.first_unicast_rank})
    if number_of_count_vectors(clients, len(edges)) > _MOST_DEMANDS:
        return None
    chance_of: dict[Demand, float] = {(): 1.0}  # by sorted demand, with one file for each band
    for spare in group.spare_files:
        member_chances = {}
        for before, last in pairwise(edges):
            if spare.last_completed < last:
                member_chances[last] = float(
                    cumulative[last] - cumulative[max(before, spare.last_completed)]
                )
        # A spare hit or an uncached file.
        member_chances[0] = 1 - math.fsum(member_chances.values())
        chance_of = _with_another_client(chance_of, member_chances)
    load_of_cached_files = math.fsum(
        chance * _rate(scheme, demand) for demand, chance in chance_of.items()
    )
    return load_of_cached_files + clients * (1 - float(cumulative[edges[-1]]))


def _with_another_client(
    chance_of: dict[Demand, float], own: dict[int, float]
) -> dict[Demand, float]:
    """Return the chance of each sorted demand once one more client is added.

    `own` has that client's chance of asking for each file, where 0 is being idle.
    """
    longer: dict[Demand, float] = defaultdict(float)
    for demand, chance in chance_of.items():
        for file, its_chance in own.items():
            longer[tuple(sorted((*demand, file)))] += chance * its_chance
    return longer


@lru_cache(_MOST_DEMANDS)
def _rate(scheme: SymmetricScheme, demand: Demand) -> float:
    """Return a demand's load in files. It is remembered, since groups repeat the same demands."""
    return float(scheme.rate(demand))
