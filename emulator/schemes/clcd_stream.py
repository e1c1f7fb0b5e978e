"""Defines `clcd-stream`, which codes by deadline from fixed caches. It extends the paper."""

from collections.abc import Callable
from itertools import pairwise
from math import comb

import numpy as np

from emulator.arrays import Ints
from emulator.caches.levels import fill, worthwhile_steps
from emulator.caches.past import Past
from emulator.delivery.traits import Look, Traits
from emulator.errors import InputError
from emulator.schemes.deadline_scheme import FixedScheme
from emulator.schemes.tuning import Pilots, Tuning
from emulator.ties import cheapest


class ClcdStream(FixedScheme):
    """Caches parts of files by cache type, in a placement that suits the traffic."""

    name = "clcd-stream"
    traits = Traits(
        Look("#117733", "o"),
        meaning="Coding for requests at any time. Caches hold different parts of files.",
        is_extension=True,
    )

    takes_levels = True

    def check_levels(self) -> None:
        """Refuse levels that are given in the wrong order, or that the cache types cannot have."""
        levels, types = self.conditions.levels, self.cutting.types
        if levels and any(a <= b for a, b in pairwise((types + 1, *levels, 0))):
            raise InputError(
                f"Levels {list(levels)} must fall from left to right, and lie between 1 and the "
                f"{types} cache types of {self.name}, as in [2, 1]."
            )

    def tune(self, pilots: Callable[[], Pilots | None]) -> Tuning:
        """Choose m, the number of requests that are served together, by pilot runs.

        No pilot is run if the scenario fixes m or the number of files at each level, if there is
        one cache type, or if there are no requests to try on. m is then the given one, or else 1.
        If the scenario gives only levels, the best of four evenly spaced values of m is taken.
        """
        self.check_levels()
        levels, types = self.conditions.levels, self.cutting.types
        if partners := self._given_partners():
            return Tuning(together=partners)
        if self.conditions.files_per_level or types == 1 or (trial := pilots()) is None:
            return Tuning()
        if not levels:
            return self._best_placement(trial, Tuning())
        self.notes.append(f"{self.name} fills the levels given, as pilot runs found best.")
        return cheapest(map(Tuning, np.linspace(1, types, 4).tolist()), trial.busy_s)

    def place(self, tuning: Tuning, past: Past) -> Ints:
        """Return each file's level by rank: as the scenario fixes it, or to suit the tuned m."""
        given = self.conditions
        self.check_levels()  # a size group may have fewer cache types than the scheme as a whole
        if given.files_per_level:
            return self._given_levels(given.levels or (), given.files_per_level)
        steps = worthwhile_steps(self.cutting.types, tuning.together, given.levels)
        return fill(past.weights, given.sizes, given.cache_bytes, steps, self.cutting)

    def uses_given_placement(self) -> bool:
        """Return whether the scenario fixes the number of files at each level."""
        return bool(self.conditions.files_per_level)

    def _most_pieces(self) -> int:
        """Return the most pieces into which a file, or each segment of it in playback, is cut.

        Level t has a piece for each set of t cache types, so the middle level has the most.
        """
        return comb(self.cutting.types, self.cutting.types // 2)

    def _given_levels(self, levels: tuple[int, ...], counts: tuple[int, ...]) -> Ints:
        """Return levels by rank: the top `counts[0]` files at `levels[0]`, and so on downwards.

        Refuse counts that do not match the levels, or exceed the library or the cache. Messages
        call the counts "sizes", as the scenario does, while `conditions.sizes` are in bytes.
        """
        sizes, room = self.conditions.sizes, self.conditions.cache_bytes
        if len(levels) != len(counts):
            raise InputError(f"Give {self.name} one level for each of the sizes {list(counts)}.")
        if sum(counts) >= len(sizes):
            raise InputError(
                f"Sizes {list(counts)} add up to {sum(counts)} files, but the library has "
                f"{len(sizes) - 1}. Lower the sizes."
            )
        # Level 0 goes to the unused entry 0, and to all files after the counted ones.
        by_rank = np.repeat([0, *levels, 0], [1, *counts, len(sizes) - 1 - sum(counts)])
        needed = float(by_rank @ sizes.astype(float)) / self.cutting.types
        if needed >= room + 1:  # less than one byte too much is only rounding
            raise InputError(
                f"Sizes {list(counts)} at levels {list(levels)} of {self.cutting.types} cache "
                f"types take {needed / max(room, 1):.4g} times the room, which exceeds the "
                "cache. Lower the sizes, or raise the cache."
            )
        return by_rank
