"""Caches that follow popularity: each file's level tracks its recent requests."""

from collections import Counter, deque
from heapq import heapify, heappop, heappush
from math import log

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cutting import Cutting, Holding
from emulator.delivery.deadline.levels import Rung, fill
from emulator.delivery.deadline.scheme import Past
from emulator.delivery.deadline.shelf import Shelf

# A promotion sends the file whole, and must promise to save this many times the extra cost.
_PAYBACK = 2.0
_LARGEST_WEIGHT = 1e100

Step = tuple[
    float, int, int
]  # its worth when last looked at, the file, and the rung that it leads to


def scores_of(past: Past, half_life: float) -> Floats:
    """Each file's requests so far, decayed. Without a log, what its popularity would give."""
    if past.files is None:
        return past.weights / (past.weights.sum() or 1) * half_life / log(2)
    ages = np.arange(len(past.files))[::-1] / half_life
    return np.asarray(
        np.bincount(past.files, 0.5 ** np.minimum(ages, 300), len(past.weights)), float
    )


class FollowingShelf(Shelf):
    """A step up the ladder is taken if it is worth more than the steps that must make room.

    Room is made when a request arrives, and filled once the file has been heard.
    """

    def __init__(
        self,
        cutting: Cutting,
        sizes: Ints,
        room: int,
        rungs: list[Rung],
        scores: Floats,
        half_life: float,
    ) -> None:
        super().__init__(cutting, sizes, fill(scores, sizes, room, rungs, cutting), room)
        self._rungs, self._rung_of = rungs, {rung.level: n for n, rung in enumerate(rungs)}
        # A new request weighs ever more, which is the same as all old ones fading.
        self._scores: list[float] = scores.tolist()
        self._weight, self._growth = 1.0, 2 ** (1 / half_life)
        self._promised: dict[int, int] = {}  # the rung of each file that is on its way
        self._reserved = 0
        self._pins: Counter[int] = Counter()  # waiting requests that count on a file's pieces
        self._ended: deque[tuple[int, int]] = deque()
        self._rebuild()

    def ask(self, file: int, cache_type: int) -> Holding:
        self._count(file)
        had = self.holding(file, cache_type)
        if had.is_whole:
            return had
        if file not in self._promised and (not had.level or self._repays_promotion(file)):
            self._promise(file)
            if file in self._promised:
                return self.cutting.holding(had.size, 0, cache_type)
        if had.level:
            self._pins[file] += 1
        return had

    def settle(self, file: int, had: Holding, number: int) -> None:
        # Others may still need a request's bytes to decode the rest of its last transmission.
        while self._ended and self._ended[0][0] < number:
            _, released = self._ended.popleft()
            self._pins[released] -= 1
            if not self._pins[released]:
                del self._pins[released]
        if had.level:
            self._ended.append((number, file))
        elif file in self._promised:
            rung = self._promised.pop(file)
            self._reserved -= self._room(file, rung) - self._room(file, self._rung(file))
            self.move(file, self._rungs[rung].level)
            heappush(self._steps, self._step(file, rung))

    def _count(self, file: int) -> None:
        self._weight *= self._growth
        self._scores[file] += self._weight
        if self._weight > _LARGEST_WEIGHT:
            self._scores, self._weight = [score / self._weight for score in self._scores], 1.0
            self._rebuild()
        elif len(self._steps) > 4 * len(self._scores):  # outdated entries pile up
            self._rebuild()

    def _repays_promotion(self, file: int) -> bool:
        rung, score = self._rungs[self._rung(file)], self._scores[file]
        is_roomy = self.free - self._reserved >= self.sizes.item(file)
        price = 0.0 if is_roomy or not (cheapest := self._cheapest()) else cheapest[0]
        gain = max(
            score * (rung.cost - higher.cost)
            - price * (higher.level - rung.level) / self.cutting.types
            for higher in self._rungs[self._rung(file) :]
        )
        return gain / self._weight > _PAYBACK * (1 - rung.cost)

    def _promise(self, file: int) -> None:
        for rung in range(self._rung(file) + 1, len(self._rungs)):
            needed = self._room(file, rung) - self._room(file, rung - 1)
            if not self._make_room(needed, self._step(file, rung)):
                return
            self._promised[file] = rung
            self._reserved += needed

    def _make_room(self, needed: int, rival: Step) -> bool:
        """Undo the steps that are worth least, but only if that is enough."""
        lacking, lowered, kept = needed - self.free + self._reserved, dict[int, int](), []
        if lacking > 0 and self._room(rival[1], rival[2]) > self.capacity:
            return False
        while lacking > 0 and (step := self._cheapest(lowered)) and step[0] < rival[0]:
            _, file, rung = heappop(self._steps)
            if file in self._pins or file in self._promised or file == rival[1]:
                kept.append(step)
                continue
            lacking -= self._room(file, rung) - self._room(file, rung - 1)
            lowered[file] = rung - 1
            if rung > 1:
                heappush(self._steps, self._step(file, rung - 1))
        for file, rung in lowered.items():
            if lacking <= 0:
                self.move(file, self._rungs[rung].level)
            else:
                kept.append(self._step(file, self._rung(file)))
        for step in kept:
            heappush(self._steps, step)
        return lacking <= 0

    def _cheapest(self, lowered: dict[int, int] | None = None) -> Step | None:
        """The top step that is worth least. Scores only rise, so old entries are mended as met."""
        while self._steps:
            _, file, rung = step = self._steps[0]
            is_top = rung == (lowered[file] if lowered and file in lowered else self._rung(file))
            if is_top and step == self._step(file, rung):
                return step
            heappop(self._steps)
            if is_top:
                heappush(self._steps, self._step(file, rung))
        return None

    def _rebuild(self) -> None:
        self._steps = [self._step(file, self._rung(file)) for file in self.cached_files()]
        heapify(self._steps)

    def _step(self, file: int, rung: int) -> Step:
        return self._scores[file] * self._rungs[rung].worth, file, rung

    def _rung(self, file: int) -> int:
        return self._rung_of[self.levels.item(file)]

    def _room(self, file: int, rung: int) -> int:
        return self.room_for(self.sizes.item(file), self._rungs[rung].level)
