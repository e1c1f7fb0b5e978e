"""Defines `clcd-greedy`, the paper's quicker alternative to solving its problem P2."""

from functools import partial

from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.cross_level import greedy
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits
from emulator.schemes.clcd import Clcd
from emulator.theory.cross_level import greedy_rate
from emulator.theory.two_levels import tabulate


class ClcdGreedy(Clcd):
    """Uses the placement of `clcd`, but chooses greedily which messages to combine."""

    name = "clcd-greedy"
    traits = Traits(
        Look("#56B4E9", "v", (0, (2, 3))),
        meaning="As clcd, but it chooses greedily which messages to combine.",
    )
    formula = staticmethod(greedy_rate)

    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Build the messages for a round's cached files, combining them greedily across levels."""
        return greedy.deliver(round_, self.split.levels[0])

    def average_rate(self) -> float:
        """Return the mean load of greedy delivery, on the placement that is best for `clcd`.

        The load of a round is tabulated for all counts of clients at the two levels, and averaged
        with `masses`, the probabilities that a request is at each level or uncached.
        """
        clients = self.setting.clients
        model = tabulate(clients, partial(greedy_rate, clients, self.split.levels[0]))
        return float(model.average(self.masses[None])[0])
