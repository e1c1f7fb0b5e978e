"""Implements least frequently used (LFU) policies whose counts decay.

A file's *score* is its count of requests, in which recent requests weigh more. Instead of fading
all old requests, each new one gets a greater *weight*, and scores are rescaled before they
overflow.

The eviction queue is shared with caches that hold parts of files, and so knows each file's *step*:
how far up it is cached. Here that is `_HELD` for a cached file, and 0 for any other.
"""

from array import array
from collections.abc import Iterable
from functools import partial

import numpy as np

from emulator.caches.eviction import EvictionQueue
from emulator.caches.policies.policy import CachePolicy, PolicyMaker
from emulator.caches.scores import LARGEST_WEIGHT, Scores, growth_of

_HELD = 1  # the only step that a whole file has
_WORTH_OF_STEPS = (0.0, 1.0)  # so a held file is worth just its score


class ScoringPolicy(CachePolicy):
    """Keeps the files with the highest scores, and drops stale copies.

    A subclass supplies the scores, and keeps them up to date.
    """

    drops_stale_files = True
    _scores: "dict[int, float] | array[float]"  # by file
    _to_evict: list[int]  # chosen by `admits`, with the lowest score last

    def admits(self, file: int, size: int) -> bool:
        """Admit the file if evicting only files with lower scores frees enough room for it.

        The files to evict are chosen here, and `evict` then hands them out one by one.
        """
        needed, score = size - self._private_room.free, self._scores[file]
        if needed > 0 and not self._queue.may_have_less_than(score):  # true of most misses
            return False
        victims = self._queue.steps_to_undo(needed, score)
        if victims is None:
            return False
        self._to_evict = list(reversed(victims))
        return True

    def evict(self) -> int:
        """Return the lowest-scoring file that is left of those that `admits` chose."""
        return self._to_evict.pop()

    def on_insert(self, file: int, size: int) -> None:
        """Add the file to the eviction queue as held. The queue looks up its score itself."""
        self._queue.push(file, _HELD)

    def on_remove(self, file: int) -> None:
        """Rebuild the eviction queue if most of its entries are outdated.

        The dropped file's entry need not be removed, since the queue skips files that are not held.
        """
        held = self._private_room.files
        if len(self._queue.entries) > 4 * len(held):  # most entries are outdated
            self._rebuild_queue()

    def _rebuild_queue(self) -> None:
        """Build the eviction queue afresh from the held files and their current scores."""
        held = self._private_room.files
        self._queue = EvictionQueue(
            [(self._scores[file], file, _HELD) for file in held],
            _WORTH_OF_STEPS,
            score_of=self._scores.__getitem__,
            step_of=held.__contains__,  # True equals `_HELD`
            bytes_of_step=lambda file, step: held[file],
        )


class DecayingLfuPolicy(ScoringPolicy):
    """Scores files by its own client's requests. One counts half after `half_life` later ones."""

    _scores: dict[int, float]

    def __init__(
        self, half_life: float, files: Iterable[int] = (), scores: Iterable[float] = ()
    ) -> None:
        """Start with `scores` for `files`, as `saved_state` gives them, or by default with none."""
        self._half_life = half_life
        self._growth = growth_of(half_life)
        self._start_from(dict(zip(map(int, files), map(float, scores), strict=True)))

    def on_request(self, file: int) -> None:
        """Add the request to the file's score, unless the cache could never hold the file."""
        if not self._private_room.can_hold(file):
            return
        if self._weight > LARGEST_WEIGHT:  # rescale before the scores can overflow
            self._start_from({each: score / self._weight for each, score in self._scores.items()})
        self._weight *= self._growth
        self._scores[file] = self._scores.get(file, 0.0) + self._weight

    def saved_state(self, files_to_come: set[int]) -> PolicyMaker:
        """Return a function that recreates this policy for a cache's room.

        It keeps only the scores that can still matter: of the held files and of `files_to_come`.
        """
        files = list(self._private_room.files.keys() | (self._scores.keys() & files_to_come))
        scores = np.array([self._scores[file] for file in files]) / self._weight
        ranks = np.array(files, np.int32)
        return partial(self.made_for, half_life=self._half_life, files=ranks, scores=scores)

    def _start_from(self, scores: dict[int, float]) -> None:
        """Adopt these scores, which are on a scale where the latest request weighs 1."""
        self._scores = scores
        self._weight = 1.0  # of the latest request. Ever heavier requests let the old ones fade
        self._rebuild_queue()


class SharedLfuPolicy(ScoringPolicy):
    """Scores files by all clients' requests, which every cache's policy adds to shared scores.

    Without `counts_requests`, it only reads scores that other caches keep up to date.
    """

    def __init__(self, scores: Scores, counts_requests: bool = True) -> None:
        """Rank files by `scores`, which all caches share. Add to them if `counts_requests`."""
        self._counts_requests = counts_requests
        self._shared = scores
        self._scores = scores.of_file
        self._rebuild_queue()

    def on_request(self, file: int) -> None:
        """Add the request to the shared scores, unless other caches do the counting.

        Scores are rescaled before they overflow. After any cache has done that, the eviction queue
        is rebuilt.
        """
        shared = self._shared
        if self._counts_requests:
            shared.count(file)
        if shared.weight > LARGEST_WEIGHT:
            shared.rescale()
        if self._known_rescalings != shared.rescalings:
            self._rebuild_queue()

    def saved_state(self, files_to_come: set[int]) -> PolicyMaker:
        """Return a function that recreates this policy on the same shared scores.

        The policy has no other state, and `SharedCountsCaches` saves the scores once for all
        caches.
        """
        return partial(self.made_for, scores=self._shared, counts_requests=self._counts_requests)

    def _rebuild_queue(self) -> None:
        """Rebuild the queue, and note which rescaling of the shared scores it was built from."""
        self._known_rescalings = self._shared.rescalings
        super()._rebuild_queue()
