"""Defines `clcd-adaptive`, which codes by deadline from caches that follow popularity."""

from collections.abc import Callable
from math import comb

from emulator.delivery.traits import Look, Traits
from emulator.schemes.tuning import Pilots, Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive


class ClcdAdaptive(UncodedAdaptive):
    """Extends the paper with adaptive caches that hold parts of files by cache type."""

    name = "clcd-adaptive"
    traits = Traits(
        Look("#AA3377", "D", (0, (4, 3))),
        meaning="Coding across time and clients, with caches that follow popularity.",
        is_extension=True,
        follows_popularity=True,
        plain_twin=UncodedAdaptive.name,
    )
    most_types = 10
    has_nested_levels = True

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Take the half-life of `uncoded-adaptive`, and then choose m.

        The half-life says how fast old requests fade from a file's popularity. m is the number of
        requests that are served together. The scenario may fix it, and with one cache type it is 1.
        Otherwise pilot runs choose it or, if there can be none, a formula in the requests per
        window.
        """
        types = self.cutting.types
        if self.conditions.levels:
            self.notes.append(f"{self.name} chooses its own levels, and does not use those given.")
        plain = super().tune(pilots)
        if partners := self._given_partners():
            return plain._replace(together=partners)
        if types == 1:
            return plain
        if trial := pilots():
            return self._best_placement(trial, plain)
        # A curve through what pilot runs choose under Zipf demand. It rises from 1 towards `types`,
        # and is halfway there at 0.7 requests in a window for each type.
        together = types - (types - 1) / (1 + self.conditions.requests_per_window / (0.7 * types))
        self.notes.append(
            f"{self.name} has no earlier requests to tune on. From how often requests come, it "
            f"expects to serve {together:.2g} of them together, and fills its caches for that."
        )
        return plain._replace(together=together)

    def _most_pieces(self) -> int:
        """Return the most pieces into which a file, or each segment of it in playback, is cut.

        Level t has a piece for each set of t cache types, so the middle level has the most.
        """
        return comb(self.cutting.types, self.cutting.types // 2)
