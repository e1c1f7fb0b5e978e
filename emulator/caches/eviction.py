"""Chooses what to evict by score, so that room goes to what is worth most.

A file is cached in *steps*, numbered from 1, each of which raises its level and takes more room.
Undoing its top step moves it down again. A cache of whole files has one step. A file's *score* is
its count of requests, in which recent ones weigh more. A step's *worth* is the file's score times a
factor for that step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush, heapreplace

# The top step of a file: its worth when it was last looked at, the file, and the step, from 1.
# Millions are made, and a plain tuple is several times quicker than a named one.
FileStep = tuple[float, int, int]


@dataclass
class EvictionQueue:
    """Holds the top step of each cached file in a heap, from the least worth up.

    Scores only rise, and files may leave without notice, so an outdated entry is corrected or
    dropped when it reaches the front.
    """

    entries: list[FileStep]  # kept as a heap
    worth_of_steps: Sequence[float]  # the factor for each step, from step 0
    score_of: Callable[[int], float]  # a file's current score
    step_of: Callable[[int], int]  # a file's current top step, or 0 if it is not cached
    bytes_of_step: Callable[[int, int], int]  # the room that a file's step adds to the one below

    def __post_init__(self) -> None:
        heapify(self.entries)

    def push(self, file: int, step: int) -> None:
        """Add an entry for the file's new top step, at the file's current score."""
        heappush(self.entries, self._entry(file, step))

    def may_have_less_than(self, worth: float) -> bool:
        """Return False if certainly no step is worth less than `worth`, and otherwise True.

        This looks only at the first entry. If that is outdated, it understates the least worth.
        """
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
        """Choose the cheapest steps below `worth`, until undoing them would free `needed` bytes.

        Return the step that each chosen file must go down to, or None if too little can be freed.
        Files for which `must_stay` is true are passed over. The caller must then lower the chosen
        files, since the queue already treats them as lowered.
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
        for file in lowered:  # nothing is lowered after all, so their entries must come back
            self.push(file, self.step_of(file))
        return None

    def _cheapest(self, lowered: dict[int, int]) -> FileStep | None:
        """Return the entry of least worth, correcting outdated ones, or None if there is none.

        `lowered` maps files to the steps that they are taken to have gone down to.
        """
        heap = self.entries
        while heap:
            worth, file, step = heap[0]
            if step != lowered.get(file, self.step_of(file)):  # the file has moved or left
                heappop(heap)
            elif worth == self.score_of(file) * self.worth_of_steps[step]:
                return heap[0]
            else:  # its score has risen since the entry was made
                heapreplace(heap, self._entry(file, step))
        return None

    def _entry(self, file: int, step: int) -> FileStep:
        """Return the heap entry for this step of the file: its current worth, file and step."""
        return self.score_of(file) * self.worth_of_steps[step], file, step
