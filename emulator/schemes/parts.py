"""Defines `uncoded-parts` and `adaptive-parts`, whose plain caches may keep a part of a file.

They are the rivals of `clcd-stream` and `clcd-adaptive`. With `placement.plain_partners` above 1,
each keeps the same share of every file as its coded scheme does with that m, the number of requests
that are served together. But all caches keep the same bytes, so it sends no XOR, and no more than
the coded scheme would without XOR.

A file's level is the number of its parts that are cached, from its start. That can save much in
playback, since later segments are due later, and so more repeats can share them.

In a scheme here, `cutting.types` is the number of parts, while `conditions.types` is the coded
scheme's number of cache types.
"""

from collections.abc import Callable

from emulator.arrays import Ints
from emulator.caches.levels import LevelStep, even_steps, fill, worthwhile_steps
from emulator.caches.past import Past
from emulator.coding.cutting import CommonCutting, Cutting
from emulator.delivery.traits import Look, Traits
from emulator.schemes.clcd_stream import ClcdStream
from emulator.schemes.deadline_scheme import DeadlineScheme, FixedScheme
from emulator.schemes.tuning import Pilots, Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive, usual_tuning

_MOST_PARTS = 60


class PartsScheme(DeadlineScheme):
    """Cuts each file into equal parts, of which all caches keep the first few.

    The number of parts is the largest multiple of the number of cache types that is at most 60, so
    each level of a coded scheme is a whole number of parts.
    """

    @property
    def _parts_per_coded_level(self) -> int:
        """Return how many of a file's parts take the room of one level of the coded scheme.

        Too many cache types are refused here.
        """
        return _MOST_PARTS // self._checked_types()

    def _plain_partners(self) -> float:
        """Return the m that `placement.plain_partners` gives, or 1 by default.

        A given m is noted for the user, and refused if it exceeds the number of cache types.
        """
        return self._given_partners("plain_partners") or 1.0

    def _new_cutting(self) -> Cutting:
        """Return the rule by which every cache holds the first t parts of a file at level t."""
        parts = self.conditions.types * self._parts_per_coded_level
        return CommonCutting(parts, self.conditions.playback)


class UncodedParts(PartsScheme, FixedScheme):
    """Caches the top files as `uncoded` does, and the start of a file that does not fit whole."""

    name = "uncoded-parts"
    traits = Traits(
        Look("#664400", "H", (0, (1, 2))),
        meaning="Every cache holds the most popular files, and a part of one that does not fit.",
        is_plain=True,
        keeps_file_parts=True,
    )

    takes_levels = True

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Check any given levels, and take m from `placement.plain_partners`, without pilots."""
        ClcdStream(self.conditions).check_levels()
        return Tuning(together=self._plain_partners())

    def place(self, tuning: Tuning, past: Past) -> Ints:
        """Return the number of cached parts of each file, by rank.

        With m above 1 or given levels, each file has the share that `clcd-stream` would cache.
        """
        given = self.conditions
        if tuning.together > 1 or given.levels:
            return ClcdStream(given).place(tuning, past) * self._parts_per_coded_level
        steps = even_steps(self.cutting.types)
        return fill(past.weights, given.sizes, given.cache_bytes, steps, self.cutting)

    def uses_given_placement(self) -> bool:
        """Return whether the scenario fixes the number of files at each level."""
        return bool(self.conditions.files_per_level)


class AdaptiveParts(PartsScheme, UncodedAdaptive):
    """Follows popularity as `uncoded-adaptive` does, but may keep only the start of a file."""

    name = "adaptive-parts"
    traits = Traits(
        Look("#FF9955", "d", (0, (6, 2, 1, 2))),
        meaning="All caches follow popularity, fill from the broadcast, and may keep parts.",
        is_plain=True,
        keeps_file_parts=True,
        follows_popularity=True,
    )

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Take the half-life of `uncoded-adaptive`, and m from `placement.plain_partners`.

        The half-life says how fast old requests fade from a file's popularity.
        """
        return usual_tuning(self, pilots)._replace(together=self._plain_partners())

    def _steps(self, tuning: Tuning) -> list[LevelStep]:
        """Return the levels through which a file can rise, as numbers of cached parts.

        With m = 1 that is every number. Above 1, it is the levels that `clcd-adaptive` would use,
        converted to parts.
        """
        if tuning.together == 1:
            return even_steps(self.cutting.types)
        coded = worthwhile_steps(self.conditions.types, tuning.together)
        return [step._replace(level=step.level * self._parts_per_coded_level) for step in coded]
