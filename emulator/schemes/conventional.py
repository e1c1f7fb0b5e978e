"""Defines `conventional`, which has files at several levels but never codes across levels.

A `Split` is a placement: its levels, the number of files at each, and its mean load.
"""

import numpy as np

from emulator.arrays import Floats
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.families.levelled import Levels, LevelScheme
from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.traits import Look, Traits
from emulator.theory import many_levels
from emulator.theory.average import AverageRate
from emulator.theory.conventional import average_level_rate
from emulator.theory.conventional_split import best_conventional_split
from emulator.theory.cross_level import packets_per_file
from emulator.theory.two_levels import Split, best_of


class Conventional(LevelScheme, DeliveryByLevel):
    """Codes each level on its own, as the paper's naive coded delivery does (its Algorithm 1)."""

    name = "conventional"
    traits = Traits(
        Look("#E69F00", "^", (0, (5, 4))),
        as_baseline="conventional coding",
        meaning="Files at several levels, and each level coded on its own.",
    )
    has_closed_form = True

    def objection(self, levels: Levels) -> None:
        """Return None, since this scheme takes any levels."""
        return None

    def average_model(self, levels: Levels) -> AverageRate:
        """Return the mean load as a function of each band's probability: a sum over the levels."""
        clients = self.setting.clients

        def average(masses: Floats) -> Floats:
            """Return a load for each row of probabilities: of each band, then of the rest."""
            parts = zip((*levels, 0), masses.T, strict=True)
            return np.asarray(sum(average_level_rate(clients, t, mass) for t, mass in parts))

        return average

    def search(self) -> Split:
        """Return the best two levels and their sizes, or the best sizes for the given levels.

        For given levels that are not a pair, this is a local search from several starts.
        """
        setting, levels = self.setting, self.setting.levels
        if levels is None and setting.clients > MAX_CODED_CLIENTS:  # too many pairs to try each
            cumulative = setting.popularity.cumulative
            return best_conventional_split(setting.clients, cumulative, setting.budget)
        if levels is None or len(levels) == 2:
            return super().search()
        average, cumulative = self.average_model(levels), setting.popularity.cumulative
        budget = setting.budget
        # Each level's rate is concave, so the best placements are far apart: start from several.
        subsets = [levels, *((level,) for level in levels)]
        starts = [many_levels.even_start(setting.files, budget, subset) for subset in subsets]
        return best_of(
            many_levels.improve(average, cumulative, budget, levels, start) for start in starts
        )

    def step_name(self, level: int) -> str:
        """Return the name of a level's step, which with two levels is the paper's name for it."""
        if len(self.split.levels) != 2:
            return super().step_name(level)
        return "intra-high" if level == self.split.levels[0] else "intra-low"

    def messages_per_set(self, level: int) -> int:
        """Return into how many equal messages the XOR for one set of clients is cut.

        That is 1, except for level 1 of levels (2, 1). There the paper counts one message for each
        packet, and a sub-file at level 1 has a K-th of a file's packets.
        """
        clients = self.setting.clients
        in_packets = level == 1 and self.split.levels == (2, 1)
        return packets_per_file(clients, 2) // clients if in_packets else 1
