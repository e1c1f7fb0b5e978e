"""Checks or chooses the levels and sizes of schemes that put each whole file at one level.

*Sizes* are the numbers of files at each level, and a *split* is levels with their sizes. The
paper's problem P1 is to find the sizes with the least mean load. The *budget*, floor(KM), is the
most that the levels of all files may add up to.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property, partial
from itertools import combinations, pairwise

import numpy as np

from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.delivery import limits
from emulator.delivery.families.symmetric import SymmetricScheme
from emulator.errors import InputError
from emulator.theory.average import AverageRate, band_masses
from emulator.theory.two_levels import (
    Split,
    TwoLevelModel,
    best_of,
    best_split,
    bound_model,
    floor_model,
)

Levels = tuple[int, ...]

_FEW_PAIRS = 60  # with more pairs of levels than this, lower bounds prune the search


class LevelScheme(SymmetricScheme):
    """Caches each file at one level. By default there are two, with sizes from the paper's P1."""

    most_clients = limits.MAX_CODED_CLIENTS  # in one group
    has_closed_form = False  # of its mean load, so that modelling a pair of levels costs nothing

    def schedule_ranges(self, levels: Levels) -> int:
        """Return about how many packet ranges the largest round at these levels takes."""
        return limits.conventional_ranges(self.setting.clients, levels)

    def objection(self, levels: Levels) -> str | None:
        """Return why the scheme cannot use these levels and which scheme can, or None if it can.

        By default, it objects unless there are exactly two levels.
        """
        if len(levels) != 2:
            return f"{self.name} needs two levels. Use clcd-multilevel or conventional."
        return None

    def two_level_model(self, levels: tuple[int, int]) -> TwoLevelModel:
        """Return the model of the mean load at these two levels, for the search over sizes.

        A subclass must override this or `average_model`, since each is defined by the other. The
        `steepness` bounds the load's slope, here by K: each client adds at most one file.
        """
        return TwoLevelModel(self.average_model(levels), steepness=self.setting.clients)

    def average_model(self, levels: Levels) -> AverageRate:
        """Return the mean load as a function of the chances of asking at each level, and at none.

        By default it is that of `two_level_model`, so a scheme with more levels overrides it.
        """
        return self.two_level_model((levels[0], levels[1])).average

    def search(self) -> Split:
        """Return the two levels, and the number of files at each, with the least mean load.

        If the user gave the levels, only the numbers of files are chosen.
        """
        pairs, setting = self.level_pairs(), self.setting
        best_among = partial(best_split, setting.popularity.cumulative, setting.budget)
        if len(pairs) <= _FEW_PAIRS or self.has_closed_form:
            return best_among((pair, self.two_level_model(pair)) for pair in pairs)
        # Modelling a pair is slow. A rough lower bound, and then a closer one, rule most pairs out.
        rough, closer = (partial(model, setting.clients) for model in (floor_model, bound_model))
        # The true load of the pair that looks best sets the first ceiling, which others must beat.
        likely = best_among((pair, rough(pair)) for pair in pairs).levels
        ceiling = best_among((x, self.two_level_model(x)) for x in pairs if x == likely).rate + 1e-9
        best = Split(np.inf, (), ())
        for pair in pairs:
            # A result has no levels if its load is not below the ceiling. A pair that passes all
            # three models, of which the last is exact, is the best so far.
            models = (rough, closer, self.two_level_model)
            for found in (best_among([(pair, model(pair))], ceiling) for model in models):
                if not found.levels:
                    break
            else:
                best, ceiling = found, found.rate - 1e-10
        return best

    def place(self) -> Placement:
        """Cache the most popular files at the highest level of `split`, and so on downwards."""
        layouts = (LevelLayout.whole(self.setting.clients, level) for level in self.split.levels)
        return Placement(list(zip(self.split.sizes, layouts, strict=True)))

    def average_rate(self) -> float:
        """Return the mean load at the chosen levels and sizes, if repeats are not merged."""
        return float(self.average_model(self.split.levels)(self.masses[None])[0])

    @cached_property
    def split(self) -> Split:
        """Return the levels and the number of files at each, searching for any that are not given.

        Raise `InputError` if the given ones do not suit the scheme, the cache or the library, or if
        there are too few or too many clients.
        """
        setting = self.setting
        if setting.clients < 2:
            raise InputError(f"{self.name} needs at least 2 clients. With one, use uncoded.")
        if setting.emulated:
            limits.require_clients(self.name, setting.clients, self.most_clients)
        elif not self.has_closed_form:
            reason = "its mean load has no closed form"
            limits.require_clients(self.name, setting.clients, self.most_clients, reason)
        if setting.levels is not None:
            self._check_levels(setting.levels)
        if setting.sizes is None:
            return self.search()
        if sum(setting.sizes) > setting.files:
            raise InputError(
                f"Sizes {list(setting.sizes)} add up to {sum(setting.sizes)} files, but the "
                f"library has {setting.files}. Lower the sizes."
            )
        if setting.levels is None:
            return self._best_levels_for(setting.sizes)
        self._check_sizes(setting.levels, setting.sizes)
        return Split(np.nan, setting.levels, setting.sizes)  # its load is not computed here

    def fits(self, levels: Levels) -> bool:
        """Return whether schedules at these levels fit in memory, or none need to be built."""
        return not self.setting.emulated or self.schedule_ranges(levels) <= limits.MAX_RANGES

    def level_pairs(self) -> list[tuple[int, int]]:
        """Return the given (high, low) levels, or else all pairs that the scheme can use.

        If pairs are left out because their schedules would not fit in memory, add a note for the
        user. Raise `InputError` if no pair is left.
        """
        if self.setting.levels is not None:
            return [(self.setting.levels[0], self.setting.levels[1])]
        rising = combinations(range(1, self.setting.clients + 1), 2)
        usable = [(high, low) for low, high in rising if not self.objection((high, low))]
        fitting = list(filter(self.fits, usable))
        if not fitting:
            raise InputError(
                f"{self.name} has no levels for {self.setting.clients} clients that fit in memory "
                "and suit its options. Leave out the threshold, or set clients.group_size."
            )
        if len(fitting) < len(usable):
            self.notes.append(limits.narrowed_note(self.name, self.setting.clients))
        return fitting

    def _check_levels(self, levels: Levels) -> None:
        """Raise `InputError` unless the levels strictly fall, lie in 1 to K, and suit the scheme.

        If the scheme is to be emulated, their schedules must also fit in memory.
        """
        clients = self.setting.clients
        if not levels or any(a <= b for a, b in pairwise((clients + 1, *levels, 0))):
            raise InputError(
                f"Levels {list(levels)} must fall from left to right, and lie between 1 and the "
                f"{clients} clients of a group, as in [2, 1]."
            )
        if objection := self.objection(levels):
            raise InputError(f"Levels {list(levels)} do not suit the scheme: {objection}")
        if self.setting.emulated:
            limits.require_fit(self.name, clients, levels, self.schedule_ranges(levels))

    def _check_sizes(self, levels: Levels, sizes: Levels) -> None:
        """Raise `InputError` unless each level has a number of files, and all fit in the caches."""
        if len(levels) != len(sizes):
            raise InputError(f"Give one size for each of levels {list(levels)}, not {list(sizes)}.")
        if _cost(levels, sizes) > self.setting.budget:
            needed = Fraction(_cost(levels, sizes), self.setting.clients)
            raise InputError(
                f"Sizes {list(sizes)} at levels {list(levels)} need a cache of {float(needed):g} "
                f"files, which exceeds the cache of {float(self.setting.cache_files):g}. Lower "
                f'the sizes, or raise cache_files to "{needed}".'
            )

    def _best_levels_for(self, sizes: Levels) -> Split:
        """Return the split of least mean load that has these numbers of files and fits a cache.

        Raise `InputError` if none fits, or if the levels cannot be searched for because there are
        not two numbers, or too many clients.
        """
        if len(sizes) != 2 or self.setting.clients > limits.MAX_CODED_CLIENTS:
            raise InputError(f"Give the levels that belong to sizes {list(sizes)}.")
        pairs = self.level_pairs()
        # This raises the error for the user if even the pair that takes the least room is too
        # large.
        self._check_sizes(min(pairs, key=lambda pair: _cost(pair, sizes)), sizes)
        masses = band_masses(self.setting.popularity.cumulative, np.array([sizes]))
        pairs = [pair for pair in pairs if _cost(pair, sizes) <= self.setting.budget]
        splits = (Split(float(self.average_model(pair)(masses)[0]), pair, sizes) for pair in pairs)
        return best_of(splits)


def _cost(levels: Iterable[int], sizes: Iterable[int]) -> int:
    """Return the memory that these sizes at these levels take in all caches together, in files.

    Each of the `size` files at a level is cached `level` times.
    """
    return sum(level * size for level, size in zip(levels, sizes, strict=True))
