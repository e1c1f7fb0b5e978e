"""Eviction by score: room goes to what is worth most.

A file is cached in *steps*, each of which takes more room. A cache of whole files has one step.
A step's *worth* is the file's score times a factor for that step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush, heapreplace

# The top step of a file: its worth when it was last looked at, the file, and the step, from 1.
# Millions are made, and a plain tuple is several times quicker than a named one.
FileStep = tuple[float, int, int]


@dataclass
class EvictionQueue:
    """The top step of each cached file, from the least worth up.

    Scores only rise, and files may leave without notice, so entries are mended as they are met.
    """

    entries: list[FileStep]  # kept as a heap
    worth_of_steps: Sequence[float]
    score_of: Callable[[int], float]  # these three take a file
    step_of: Callable[[int], int]
    bytes_of_step: Callable[[int, int], int]

    def __post_init__(self) -> None:
        heapify(self.entries)

    def push(self, file: int, step: int) -> None:
        heappush(self.entries, self._entry(file, step))

    def may_have_less_than(self, worth: float) -> bool:
        """A quick test, by the first entry. No step is worth less, even if that is outdated."""
        if not self.entries:
            return False
        first_worth, _, _ = self.entries[0]
        return first_worth < worth

    def least_worth(self) -> float:
        """Return the worth of the step that would go first, or 0 if nothing is cached."""
        worth, _, _ = self._cheapest({}) or (0.0, 0, 0)
        return worth

    def steps_to_undo(
        self, needed: int, worth: float, must_stay: Callable[[int], bool] | None = None
    ) -> dict[int, int] | None:
        """Choose the cheapest steps that are worth less than this, until they free so many bytes.

        Returns the step that each file must then go down to, or None if they cannot free enough.
        """
        lowered: dict[int, int] = {}
        put_back = []
        while needed > 0:
            cheapest = self._cheapest(lowered)
            if cheapest is None:
                break
            its_worth, file, step = cheapest
            if its_worth >= worth:
                break
            heappop(self.entries)
            if must_stay and must_stay(file):
                put_back.append(cheapest)
                continue
            needed -= self.bytes_of_step(file, step)
            # Its lower steps of equal worth would come next, so they need not go through the heap.
            while needed > 0 and self.worth_of_steps[step - 1] == self.worth_of_steps[step]:
                step -= 1
                needed -= self.bytes_of_step(file, step)
            lowered[file] = step - 1
            if lowered[file]:
                self.push(file, lowered[file])
        for entry in put_back:
            heappush(self.entries, entry)
        if needed <= 0:
            return lowered
        for file in lowered:
            self.push(file, self.step_of(file))
        return None

    def _cheapest(self, lowered: dict[int, int]) -> FileStep | None:
        """Return the top step that is worth least, if these files had gone down to these steps."""
        heap = self.entries
        while heap:
            worth, file, step = heap[0]
            if step != lowered.get(file, self.step_of(file)):
                heappop(heap)
            elif worth == self.score_of(file) * self.worth_of_steps[step]:
                return heap[0]
            else:
                heapreplace(heap, self._entry(file, step))
        return None

    def _entry(self, file: int, step: int) -> FileStep:
        return self.score_of(file) * self.worth_of_steps[step], file, step
