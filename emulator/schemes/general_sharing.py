"""Defines `general-sharing`, which splits each file between levels in the best way.

A `Corner` is a placement that caches the top n files at one level. The best split needs no linear
program, since it mixes two corners: the neighbours of K M on their lower convex hull.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property

from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
from emulator.delivery import limits
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.traits import Look, Traits
from emulator.theory.sharing import Corner, best_mixture


class GeneralSharing(DeliveryByLevel):
    """Mixes two single-level placements, and codes each level on its own with zero padding."""

    name = "general-sharing"
    traits = Traits(
        Look("#009E73", "s", (0, (5, 2.5, 1, 2.5))),
        splits_files=True,
        meaning="Each file is split between levels in the best way.",
    )

    def place(self) -> Placement:
        """Give each corner its share of every file, which it caches only for its top n files.

        So a band ends at each corner's n. In a band that lies past a corner's n, that corner's
        share of a file has level 0. Empty bands are left out, unless all are empty.
        """
        bands, placed = [], 0
        for last in sorted({corner.files for corner, _ in self._mixture}):
            shares: dict[int, Fraction] = defaultdict(Fraction)
            for corner, share in self._mixture:
                shares[corner.level if last <= corner.files else 0] += share
            fragments = tuple(sorted(shares.items(), reverse=True))
            bands.append((last - placed, LevelLayout(self.setting.clients, fragments)))
            placed = last
        return Placement([band for band in bands if band[0]] or bands)

    def average_rate(self) -> float:
        """Return the corners' mean loads, weighted by their shares."""
        return sum(corner.rate * float(share) for corner, share in self._mixture)

    @cached_property
    def _mixture(self) -> list[tuple[Corner, Fraction]]:
        """Return the corners of the best mixture, each with the share of a file that it takes.

        If a level's schedule would be too large to emulate, only levels that fit are mixed.
        """
        setting, clients = self.setting, self.setting.clients
        if setting.emulated:
            limits.require_clients(self.name, clients)

        def fits(level: int) -> bool:
            """Return whether a round's schedule at this level fits in memory."""
            return limits.conventional_ranges(clients, [level]) <= limits.MAX_RANGES

        def mix(levels: list[int]) -> list[tuple[Corner, Fraction]]:
            """Return the best mixture over these levels, without corners whose share is 0."""
            budget = clients * setting.cache_files  # K M: the room of all caches, in files
            found = best_mixture(clients, setting.popularity.cumulative, budget, levels)
            return [pair for pair in found if pair[1]]

        levels = list(range(1, clients + 1))
        mixture = mix(levels)
        if setting.emulated and not all(fits(corner.level) for corner, _ in mixture):
            self.notes.append(limits.narrowed_note(self.name, clients))
            return mix(list(filter(fits, levels)))
        return mixture
