"""`uncoded-adaptive`: whole files in caches that follow popularity."""

from collections.abc import Callable
from itertools import cycle

from emulator.coding.holding import Copy
from emulator.coding.library import GeneratedLibrary, Library
from emulator.delivery.deadline.adaptive import AdaptiveCaches
from emulator.delivery.deadline.levels import worthwhile_steps
from emulator.delivery.deadline.scheme import ChangingScheme
from emulator.delivery.deadline.scores import Scores
from emulator.delivery.deadline.tuning import Past, Pilots, Tuning

# In requests for each file that a cache holds.
_HALF_LIVES = (2048, 512, 128, 32, 8, 2)
_USUAL_HALF_LIFE = 32


class UncodedAdaptive(ChangingScheme):
    name = "uncoded-adaptive"

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        sizes = self.conditions.sizes[1 : self.conditions.known_files + 1]
        files_held = self.conditions.cache_bytes / max(1, sizes.mean())
        files_held = min(len(sizes), max(4, files_held))
        trial = pilots()
        if trial is None:
            return Tuning(half_life=_USUAL_HALF_LIFE * files_held)
        half_lives = [factor * files_held for factor in _HALF_LIVES]
        best = min(half_lives, key=lambda half_life: self._missed_bytes(trial, half_life))
        self.notes.append(
            "In the adaptive caches, recent requests count more: one counts half after "
            f"{best:,.0f} later ones. That missed least on {trial}."
        )
        return Tuning(half_life=best)

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> AdaptiveCaches:
        steps = worthwhile_steps(self.cutting.types, tuning.together)
        scores = Scores(past, tuning.half_life, self.conditions.last_cacheable_rank)
        return AdaptiveCaches(self.cutting, self.conditions, steps, scores, library)

    def _missed_bytes(self, trial: Pilots, half_life: float) -> int:
        """Whole files wait for nothing, so this needs no link."""
        caches = self.fill_caches(Tuning(half_life=half_life), trial.past, GeneratedLibrary(0))
        missed = 0
        classes = cycle(self.conditions.classes.of_client)
        for file in trial.files.tolist():
            found = caches.look_up(file, 0, next(classes))
            if isinstance(found, Copy) or found.is_whole:
                continue
            missed += self.conditions.sizes.item(file)
            if copy := caches.incoming_copy(file):
                for cache_type in copy.keepers:
                    caches.keep(copy, cache_type)
        return missed
