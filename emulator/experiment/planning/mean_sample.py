"""Draws demands for an estimate of the mean load, favouring those that need the link.

Where nearly all requests are hits, a plain sample is nearly all zeros, and says little about the
mean. So this is importance sampling. A demand with U misses is drawn U + c times as often as its
popularity gives, for a constant c, and its load is weighted to make up for that.
"""

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.delivery.scheme import Scheme
from emulator.workload.popularity import Popularity


class DemandSampler:
    """Draws weighted demands. The mean of weight times load is the mean load, for any c above 0."""

    def __init__(self, scheme: Scheme, c: float) -> None:
        """Prepare to draw demands for one group. A smaller `c` favours misses more strongly."""
        setting = scheme.setting
        self._clients = setting.clients
        self._popularity = setting.popularity
        self._c = c
        seed = np.random.SeedSequence(setting.seed, spawn_key=(0, 0, 4))
        self._random = np.random.default_rng(seed)
        # By rank, whether some client lacks a part of the file.
        self._is_miss = scheme.placement.levels(np.arange(setting.files + 1)) < setting.clients
        miss_chances = np.diff(setting.popularity.cumulative) * self._is_miss[1:]
        self._misses = Popularity(miss_chances)  # the popularity of a request, given that it misses
        self._mean_misses = setting.clients * float(miss_chances.sum())  # the mean of U

    @property
    def most_if_only_misses_are_sent(self) -> float:
        """Return the largest weighted load, if no demand costs more than a file for each miss.

        The load is then at most U, and U times the weight (mean U + c) / (U + c) is below this.
        """
        return self._mean_misses + self._c

    @property
    def most_if_all_files_are_sent(self) -> float:
        """Return the largest weighted load, if no demand costs more than a file for each client.

        The weight (mean U + c) / (U + c) is largest for a demand with no miss.
        """
        return self._clients * (self._mean_misses + self._c) / self._c

    def draw(self, count: int) -> tuple[Ints, Floats]:
        """Return `count` demands, as rows of ranks, and the weight of each.

        A demand with U misses has the weight (mean U + c) / (U + c).
        """
        random, total = self._random, self._mean_misses + self._c
        demands = self._popularity.draw(random, count * self._clients).reshape(count, -1)
        # Making one client miss favours a demand in proportion to its misses.
        rows = np.flatnonzero(random.random(count) < self._mean_misses / total)
        if len(rows):
            clients = random.integers(self._clients, size=len(rows))
            demands[rows, clients] = self._misses.draw(random, len(rows))
        return demands, total / (self._is_miss[demands].sum(axis=1) + self._c)
