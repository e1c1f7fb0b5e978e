"""The limit of random placement's rate as files are cut into ever more packets."""

from collections.abc import Sequence

import numpy as np

from emulator.arrays import Floats
from emulator.theory.repeats import DistinctFiles, mean_distinct

Groups = Sequence[tuple[int, float]]  # the files of each, and the share of each file that is cached


def limit(clients: int, chances: Floats, groups: Groups) -> float:
    """The mean load with repeats served apart. Files past the last group are not cached."""
    masses = np.array([each.sum() for each in _by_group(chances, groups)])
    cached = np.array([share for _, share in groups] + [0.0])
    coded = average_group_rate(clients, cached, masses)
    return float(np.where(cached > 0, coded, clients * masses).sum())


def merged_limit(clients: int, chances: Floats, groups: Groups) -> float:
    """The same with repeats merged, by Yu, Maddah-Ali and Avestimehr.

    In a group that is cached to a share q, the i-th distinct file adds (1 - q)^i.
    """
    *bands, uncached = _by_group(chances, groups)
    distinct = DistinctFiles(clients, bands)
    total = mean_distinct(clients, uncached)
    for band, (_, cached) in enumerate(groups):
        total += float(distinct.at_least([band]) @ (1 - cached) ** np.arange(1, clients + 1))
    return total


def _by_group(chances: Floats, groups: Groups) -> list[Floats]:
    return np.split(chances, np.cumsum([files for files, _ in groups]))


def average_group_rate(clients: int, cached: Floats, mass: Floats) -> Floats:
    """A group asked for with probability `mass`, of whose files each client caches a share."""
    share = np.maximum(cached, 1e-12)
    with np.errstate(divide="ignore"):
        reached = -np.expm1(clients * np.log1p(-share * mass))
    return np.asarray((1 / share - 1) * reached)
