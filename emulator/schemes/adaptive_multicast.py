"""Defines `adaptive-multicast`, whose adaptive caches of whole files suit merged repeats.

A `Past` holds the popularity and any earlier requests from which caches are filled. A *half-life*
is the number of later requests after which a request counts half towards a file's popularity.
"""

from collections.abc import Callable

from emulator.caches.changing import ChangingCaches
from emulator.caches.multicast import MulticastCaches, RepeatFilter
from emulator.caches.past import History, Past
from emulator.coding.library import Library
from emulator.delivery.traits import Look, Traits
from emulator.schemes.tuning import Pilots, Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive


class AdaptiveMulticast(UncodedAdaptive):
    """Works as `uncoded-adaptive` does, but counts only the requests that cost a copy.

    A request costs a copy unless it repeats one within whose window it comes.
    """

    name = "adaptive-multicast"
    traits = Traits(
        Look("#AA4499", "X", (0, (5, 2))),
        meaning="As uncoded-adaptive, but repeats within a wait share a copy, and count once.",
        is_plain=True,
        has_common_caches=True,
        follows_popularity=True,
        always_merges=True,
    )
    has_one_cache_type = True
    needs_times = True
    caches_class = MulticastCaches

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Tune the half-life as `uncoded-adaptive` does, on requests without their repeats.

        Repeats are removed both from the requests that fill the caches and from those that are then
        replayed. If the half-life is already known, or there are no requests, nothing is replayed.
        """
        trial = pilots() if self.conditions.half_life is None else None
        if trial is not None:
            past, files, clients, times = trial.history
            later = self._without_repeats(Past(past.weights, files, clients, times))
            assert later.files is not None
            assert later.clients is not None
            history = History(self._without_repeats(past), later.files, later.clients, later.times)
            trial = trial._replace(history=history)
        every_request = UncodedAdaptive(self.conditions)
        tuning = every_request.tune(lambda: trial)
        self.notes.append(
            f"{self.name} counts the repeats within a wait as one request, whose weight halves "
            f"after {tuning.half_life:,.0f} later ones."
        )
        return tuning

    def fill_caches(self, tuning: Tuning, past: Past, library: Library) -> ChangingCaches:
        """Return caches that are filled from the past's requests without their repeats."""
        return super().fill_caches(tuning, self._without_repeats(past), library)

    def _without_repeats(self, past: Past) -> Past:
        """Return the past with only the requests that would cost a copy.

        A past without timed requests is returned as it is. The times are dropped unless content
        expires, since they were needed only to find the repeats.
        """
        weights, files, clients, times = past
        if files is None or clients is None or times is None:
            return past
        window_s = self.conditions.window_s
        rows = RepeatFilter(window_s).are_first(files, times.seconds) if window_s else slice(None)
        expires = self.conditions.steady is not None
        return Past(weights, files[rows], clients[rows], times.part(rows) if expires else None)
