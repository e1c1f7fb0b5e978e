"""Describes how likely each file is to be asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.arrays import Floats, Ints

MAX_FILES = 20_000_000


@dataclass(frozen=True, eq=False)
class Popularity:
    """Holds each file's relative weight in order of rank, with `weights[0]` for rank 1.

    `ids` names the files in the same order. Without it, a file's name is its rank.
    """

    weights: Floats
    ids: Sequence[str] | None = None
    sizes: Ints | None = None  # in bytes, where a table gives them

    @staticmethod
    def zipf(files: int, exponent: float) -> "Popularity":
        """Return a popularity in which rank n has the weight n ** -exponent."""
        return Popularity(np.arange(1, files + 1, dtype=float) ** -exponent)

    @staticmethod
    def from_counts(counts: Mapping[str, float]) -> "Popularity":
        """Rank files by their counts. Ties go by id, so the order of a table does not matter."""
        ids = sorted(counts)
        weights = np.fromiter(map(counts.__getitem__, ids), dtype=float, count=len(ids))
        order = np.argsort(-weights, kind="stable")
        return Popularity(weights[order], [ids[index] for index in order.tolist()])

    @staticmethod
    def from_sequence(counts: Sequence[float]) -> "Popularity":
        """Rank files by their counts. Each file's id is its place in the sequence, from 1."""
        weights = np.array(counts, dtype=float)
        order = np.argsort(-weights, kind="stable")
        return Popularity(weights[order], list(map(str, (order + 1).tolist())))

    @property
    def files(self) -> int:
        """Return N, the number of files, including any of weight 0."""
        return len(self.weights)

    @cached_property
    def cumulative(self) -> Floats:
        """Return an array whose entry n is the probability of the top n files, from n = 0 to N."""
        total = np.zeros(self.files + 1)
        np.cumsum(self.weights / self.weights.max(), out=total[1:])
        total /= total[-1]
        return total

    def draw(self, random: np.random.Generator, count: int) -> Ints:
        """Draw the files of `count` independent requests, as ranks from 1."""
        return np.searchsorted(self.cumulative, random.random(count), side="right")

    def top(self, files: int) -> "Popularity":
        """Return the popularity of a library that has only the first `files` ranks."""
        sizes = None if self.sizes is None else self.sizes[:files]
        return Popularity(self.weights[:files], self.ids and self.ids[:files], sizes)

    def ranked_as(self, ids: Sequence[str]) -> "Popularity":
        """Return the same weights, reordered so that `ids` take the first ranks.

        The weights then need not fall with rank. An id that this popularity lacks gets the weight
        0. The files' sizes are not carried over.
        """
        weight_of = dict(zip(self.ids or (), self.weights.tolist(), strict=True))
        order = list(dict.fromkeys([*ids, *weight_of]))
        return Popularity(np.array([weight_of.get(name, 0.0) for name in order]), order)


def fit_zipf(counts: Ints) -> float | None:
    """Return the Zipf exponent of greatest likelihood for counts sorted from the largest down.

    At that exponent, the model's mean of log(rank) equals that of the requests. The result is 0 if
    all counts are equal, and None if there are fewer than two.
    """
    from scipy.optimize import brentq

    if len(counts) < 2:
        return None
    log_ranks = np.log(np.arange(1, len(counts) + 1))
    observed = np.average(log_ranks, weights=counts)

    def excess(exponent: float) -> float:
        """Return the model's mean of log(rank) at this exponent, less the observed mean."""
        return float(np.average(log_ranks, weights=np.exp(-exponent * log_ranks)) - observed)

    return 0.0 if excess(0) < 1e-12 else float(brentq(excess, 0, 64, xtol=1e-9))
