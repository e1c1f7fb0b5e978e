"""Defines `clcd`, the paper's cross-level coded delivery at levels (t, 1).

The *high* clients ask for a file at level t, and the *low* ones for a file at level 1. The others
are *bystanders*, which are idle or ask for an uncached file.
"""

from fractions import Fraction
from functools import lru_cache, partial

from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level import five_steps, optimal
from emulator.delivery.families.levelled import Levels, LevelScheme
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits
from emulator.theory.cross_level import optimal_rate
from emulator.theory.two_levels import TwoLevelModel, tabulate


class Clcd(LevelScheme):
    """Caches popular files at level t and others at level 1, and XORs across the two levels.

    At t = 2 it follows the paper's five steps. Above that it uses the optimum of the paper's
    problem P2, which chooses the messages to combine across levels.
    """

    name = "clcd"
    traits = Traits(
        Look("#0072B2", "o"),
        meaning="The paper's scheme: files at two levels, and XORs that serve both.",
    )
    formula = staticmethod(optimal_rate)

    def objection(self, levels: Levels) -> str | None:
        """Return why these levels do not suit, or None. There must be two, and the lower is 1."""
        if len(levels) == 2 and levels[1] != 1:
            return f"{self.name} needs levels (t, 1). Use clcd-general or clcd-multilevel."
        return super().objection(levels)

    def two_level_model(self, levels: tuple[int, int]) -> TwoLevelModel:
        """Return the model of the mean load with optimal delivery, which picks the placement."""
        return _optimal_model(self.setting.clients, levels[0])

    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Build the messages for a round's cached files, by the five steps or by P2's optimum.

        The five steps are the paper's delivery for t = 2. Any higher t uses the optimum.
        """
        level = self.split.levels[0]
        return five_steps.deliver(round_) if level == 2 else optimal.deliver(round_, level)

    def coded_rate(self, round_: Round) -> Fraction:
        """Return the load of a round's cached files, less the unicasts that merged repeats save.

        A sub-file that only bystanders cache cannot be XORed, and is unicast. `formula` counts that
        once for each request, but merged repeats share it. `lone_saving` gives the difference.
        """
        (high, low), level = round_.asking, self.split.levels[0]
        bystanders = round_.clients - len(high) - len(low)
        merged = round_.lone_saving(high, level, bystanders)
        merged += round_.lone_saving(low, 1, bystanders)
        return self.formula(round_.clients, level, len(high), len(low)) - merged


@lru_cache(maxsize=256)
def _optimal_model(clients: int, level: int) -> TwoLevelModel:
    """Return the mean load's model at levels (`level`, 1), from a table of all rounds' loads."""
    return tabulate(clients, partial(optimal_rate, clients, level))
