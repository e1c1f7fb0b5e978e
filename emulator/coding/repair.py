"""Computes how many repair packets a message needs, with an ideal erasure code.

A receiver can rebuild a message of n packets from any n, and loses each packet independently.
Feedback is instant, so the server stops as soon as all receivers can rebuild the message.
"""

from bisect import bisect_left
from functools import cached_property, lru_cache
from math import exp, fsum, log, log1p, sqrt

Receivers = tuple[tuple[float, int], ...]  # each chance of loss, with its number of receivers

_UNLIKELY = 60  # a chance of exp(-60) is left out
_NEGLIGIBLE = 1e-9  # the chance in each tail that the mean leaves out
_MOST_TERMS = 1000  # about the most that the mean's sum takes


class Repairs:
    """Represents the distribution of the number of repair packets for a message of `packets`."""

    def __init__(self, packets: int, receivers: Receivers) -> None:
        """Take the message's packets, and each chance of loss above 0 with its receivers."""
        self._packets = packets
        self._receivers = receivers
        self._known: dict[int, float] = {}  # a cache for `_chance_of_enough`
        # No repair is needed if no receiver loses any packet.
        self._chance_of_none = exp(sum(n * packets * log1p(-loss) for loss, n in receivers))
        # The counts that `quantile` searches reach far into the tail of the worst receiver's
        # losses.
        worst = max(loss for loss, _ in receivers)
        mean = packets * worst / (1 - worst)
        deviation = sqrt(packets * worst) / (1 - worst)
        self._possible = range(int(mean + 12 * deviation - _UNLIKELY / log(worst)) + 1)

    def quantile(self, chance: float) -> int:
        """Return the fewest repair packets that are enough with at least this probability.

        A uniformly random `chance` gives a random draw from the distribution.
        """
        if chance <= self._chance_of_none:
            return 0
        return bisect_left(self._possible, chance, key=self._chance_of_enough)

    @cached_property
    def mean(self) -> float:
        """Return the mean number of repairs: the sum over n of the chance of needing over n.

        The terms below `fewest` count as 1, and those above `most` as 0. In between, the middle
        term of every `step` stands for them all.
        """
        fewest, most = self.quantile(_NEGLIGIBLE), self.quantile(1 - _NEGLIGIBLE)
        step = 1 + (most - fewest) // _MOST_TERMS  # a wide distribution is smooth
        middles = range(fewest + step // 2, most + step, step)
        return fewest + step * fsum(1 - self._chance_of_enough(repairs) for repairs in middles)

    def _chance_of_enough(self, repairs: int) -> float:
        """Return the chance that this number of repairs is enough for all receivers."""
        chance = self._known.get(repairs)
        if chance is None:
            chance = self._known[repairs] = self._compute_chance_of_enough(repairs)
        return chance

    def _compute_chance_of_enough(self, repairs: int) -> float:
        """Return the product, over all receivers, of the chance of at most `repairs` losses.

        A receiver's losses before it has enough packets are negative binomial, and the tail of that
        distribution is the incomplete beta function.
        """
        from scipy.special import betainc

        log_chance = 0.0
        for loss, count in self._receivers:
            # The chance that a receiver loses more than `repairs` packets before it has enough.
            too_many = float(betainc(repairs + 1, self._packets, loss))
            if too_many >= 1:
                return 0.0
            log_chance += count * log1p(-too_many)
        return exp(log_chance)


repairs_for = lru_cache(maxsize=1 << 14)(Repairs)
