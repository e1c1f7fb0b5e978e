"""`uncoded-adaptive`: whole files in caches that follow popularity."""

from collections.abc import Callable

from emulator.coding.library import Library
from emulator.delivery.deadline.following import FollowingShelf, scores_of
from emulator.delivery.deadline.levels import ladder
from emulator.delivery.deadline.scheme import DeadlineScheme, Past, Pilots, Stock, Tuning

# In requests for each file that a cache holds.
_HALF_LIVES = (2048, 512, 128, 32, 8, 2)
_USUAL_HALF_LIFE = 32


class UncodedAdaptive(DeadlineScheme):
    name = "uncoded-adaptive"
    follows_requests = True

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        sizes = self.conditions.sizes[1:]
        files = min(len(sizes), max(4, self.conditions.cache_bytes / max(1, sizes.mean())))
        if (trial := pilots()) is None:
            return Tuning(half_life=_USUAL_HALF_LIFE * files)
        best = min((h * files for h in _HALF_LIVES), key=lambda h: self._missed(trial, h))
        self.notes.append(
            f"The adaptive caches halve a request's weight after {best:,.0f} more, which missed "
            f"least on {len(trial.files):,} {trial.source}."
        )
        return Tuning(half_life=best)

    def stock(self, tuning: Tuning, past: Past, library: Library) -> Stock:
        shelf = self._shelf(tuning, past)
        return Stock(shelf.caches(self.conditions.clients, library), shelf)

    def _shelf(self, tuning: Tuning, past: Past) -> FollowingShelf:
        given, rungs = self.conditions, ladder(self.cutting.types, tuning.together)
        scores = scores_of(past, tuning.half_life)
        return FollowingShelf(
            self.cutting, given.sizes, given.cache_bytes, rungs, scores, tuning.half_life
        )

    def _missed(self, trial: Pilots, half_life: float) -> int:
        """Whole files wait for nothing, so this needs no link."""
        shelf, missed = self._shelf(Tuning(half_life=half_life), trial.past), 0
        for file in trial.files.tolist():
            if not (had := shelf.ask(file, 0)).is_whole:
                missed += had.size
                shelf.receive(file, had, 0)
        return missed
