"""`clcd-adaptive`: caches that follow popularity by level, coded across time and clients."""

from collections.abc import Callable
from functools import cache

from emulator.delivery.deadline.scheme import Pilots, Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive


class ClcdAdaptive(UncodedAdaptive):
    """An extension of the paper. It has the half-life of `uncoded-adaptive`, and then chooses m."""

    name = "clcd-adaptive"
    is_coded = True
    most_types = 10

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        pilots, types = cache(pilots), self.cutting.types
        plain = super().tune(pilots)
        if types == 1:
            return plain
        if trial := pilots():
            return self.best_company(trial, plain)
        # A curve through what pilot runs choose under Zipf demand.
        together = types - (types - 1) / (1 + self.conditions.requests_a_window / (0.7 * types))
        self.notes.append(
            f"{self.name} has nothing to tune on. From the mean rate of requests, it caches as if "
            f"{together:.2g} of them shared messages."
        )
        return plain._replace(together=together)
