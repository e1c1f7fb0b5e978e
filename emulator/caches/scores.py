"""Scores each file by its count of requests, in which recent requests weigh more."""

from array import array
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.past import Past
from emulator.ties import rounded

LARGEST_WEIGHT = 1e100  # once a request weighs more, all scores are rescaled
_MOST_HALVINGS = 300  # of the weight of an old request in a log's learning part
_LN_2 = 0.6931471805599453


@lru_cache(maxsize=64)
def growth_of(half_life: float) -> float:
    """Return how many times more a request weighs than the one before it: 2 ** (1 / half_life).

    It is worked out in decimals, since the last bit of a float's power depends on the processor.
    """
    return float(Context().power(2, Decimal(1 / float(rounded(half_life)))))


class Scores:
    """Holds each file's score by rank. A request counts half after `half_life` later requests.

    `weight` is that of the latest request, so `of_file[file] / weight` is a file's decayed count.
    """

    def __init__(self, past: Past, half_life: float, last_cacheable_rank: int) -> None:
        """Start from the past's requests or popularity. Ranks past the last cacheable score 0."""
        scores = _starting_scores(past, half_life).astype(float)
        scores[last_cacheable_rank + 1 :] = 0
        self.of_file = array("d", scores.tobytes())  # a list would take four times the memory
        # A new request weighs ever more, which is the same as all old ones fading.
        self.weight = 1.0
        self.rescalings = 0  # after each, an order that was made from the scores must be made again
        self._growth = growth_of(half_life)  # of the weight, from one request to the next

    def of_fresh_files(self, stale_s: Floats | None) -> Floats:
        """Return the scores by rank, with 0 for each file that is stale when the run starts.

        `stale_s` says by rank when each file goes stale, and is None if content never expires.
        """
        scores = np.frombuffer(self.of_file)
        return scores if stale_s is None else np.where(stale_s >= 0, scores, 0)

    def count(self, file: int) -> None:
        """Add one request to the file's score, with a weight that makes earlier ones fade."""
        self.weight *= self._growth
        self.of_file[file] += self.weight

    def share_of_latest(self, requests: float) -> float:
        """Return about what share of a score comes from the last `requests` requests overall.

        Each request weighs g times the one before, so the last n have the share 1 - g^-n of all
        weight. That is about n (g - 1) while it is small.
        """
        return min(1.0, requests * (self._growth - 1))

    def save(self, files: Ints) -> Floats:
        """Return the scores of these files, on a scale where the latest request weighs 1."""
        return np.asarray(np.frombuffer(self.of_file)[files] / self.weight)

    def restore(self, files: Ints, scores: Floats, forget: Iterable[int]) -> None:
        """Restore the saved scores of `files`, and set those of other files in `forget` to 0.

        Other scores are left on their old scale, and must not be read afterwards. So `forget` names
        the files that may be read although they were not saved.
        """
        for file in forget:
            self.of_file[file] = 0.0
        np.frombuffer(self.of_file)[files] = scores
        self.weight = 1.0

    def rescale(self) -> None:
        """Let the latest request weigh 1 again, to keep the scores within the range of floats."""
        np.frombuffer(self.of_file)[:] /= self.weight
        self.rescalings += 1
        self.weight = 1.0


def _starting_scores(past: Past, half_life: float) -> Floats:
    """Return the scores by rank after the past's requests, or else from its popularity.

    Without a log, each file has the score that its popularity gives in the long run: its share of
    the weight of all requests, which adds up to about half_life / ln 2. `past.weights` is that
    popularity, and not the weight of a request.
    """
    if past.files is not None:
        request_weights = _faded_weights(len(past.files), half_life)
        return np.asarray(np.bincount(past.files, request_weights, len(past.weights)), float)
    if not past.weights.any():  # nothing is known, so all scores are 0
        return past.weights
    return rounded(past.weights / past.weights.sum() * half_life / _LN_2)


def _faded_weights(count: int, half_life: float) -> Floats:
    """Return the weights of `count` requests from the oldest to the latest, which weighs 1.

    Going back, each weighs a constant factor less, so the weights are a running product.
    """
    latest_first = np.full(count, 1 / growth_of(half_life))
    latest_first[:1] = 1
    # The oldest fade no further, or they would become 0, as if they had never come.
    latest_first[int(min(count, _MOST_HALVINGS * float(rounded(half_life)))) + 1 :] = 1
    return np.cumprod(latest_first, out=latest_first)[::-1]
