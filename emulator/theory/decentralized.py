"""Computes the load that random placement tends to as files are cut into ever more packets.

`groups` has, for each popularity group from the top rank down, its number of files and the share of
each file that a client caches. Only requests within one group are XORed.
"""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Floats
from emulator.theory.repeats import DistinctFiles, mean_distinct

# For each popularity group: its number of files, and the share of each file that a client caches.
Groups = Sequence[tuple[int, float]]


def limit(clients: int, chances: Floats, groups: Groups) -> float:
    """Return the limit of the mean load, with repeats served apart.

    `chances` has each file's probability, by rank. Files past the last group are not cached.
    """
    masses = np.array([each.sum() for each in _by_group(chances, groups)])
    cached = np.array([share for _, share in groups] + [0.0])
    coded = average_group_rate(clients, cached, masses)
    # Each request for an uncached file costs one whole file.
    return float(np.where(cached > 0, coded, clients * masses).sum())


def merged_limit(clients: int, chances: Floats, groups: Groups) -> float:
    """Return the limit of the mean load with repeats merged, after Yu, Maddah-Ali and Avestimehr.

    In a group whose files are cached to a share q, the i-th distinct file adds (1 - q)^i.
    """
    *bands, uncached = _by_group(chances, groups)
    distinct = DistinctFiles(clients, bands)
    total = mean_distinct(clients, uncached)
    for band, (_, cached) in enumerate(groups):
        total += float(distinct.at_least([band]) @ (1 - cached) ** np.arange(1, clients + 1))
    return total


def _by_group(chances: Floats, groups: Groups) -> list[Floats]:
    """Split the files' probabilities by group. The last array has those of the uncached files."""
    return np.split(chances, np.cumsum([files for files, _ in groups]))


def average_group_rate(clients: int, cached: Floats, mass: Floats) -> Floats:
    """Return the limit of one group's mean load, (1/q - 1)(1 - (1 - q mass)^K).

    Each client caches the share q = `cached` of each file, and asks in the group with chance
    `mass`. The formula is the mean, over a binomial number n of askers, of the load (1/q - 1)(1 -
    (1 - q)^n) of Maddah-Ali and Niesen. A tiny q stands in for 0.
    """
    share = np.maximum(cached, 1e-12)
    with np.errstate(divide="ignore"):
        reached = -np.expm1(clients * np.log1p(-share * mass))
    return np.asarray((1 / share - 1) * reached)
