"""Defines `naive-sharing`, or `centralized`, which gives every file the same level."""

from dataclasses import replace
from fractions import Fraction
from math import floor

from emulator.coding.layout import Fragments, LevelLayout
from emulator.coding.placement import Placement
from emulator.delivery import limits
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.traits import Look, Traits


class NaiveSharing(DeliveryByLevel):
    """Caches every file at level t = K M / N, or splits it between the two levels around t."""

    name = "naive-sharing"
    traits = Traits(
        Look("#CC79A7", "X", (0, (3, 2, 1, 2, 1, 3))),
        splits_files=True,
        meaning="Every file gets the same share of the cache, whatever its popularity.",
    )

    def place(self) -> Placement:
        """Return one band with all files. Refuse levels whose schedule is too large to emulate."""
        clients, levels = self.setting.clients, [level for level, _ in self._fragments()]
        if self.setting.emulated:
            limits.require_clients(self.name, clients)
            ranges = limits.conventional_ranges(clients, levels)
            limits.require_fit(self.name, clients, levels, ranges)
        return Placement([(self.setting.files, LevelLayout(clients, self._fragments()))])

    def average_rate(self) -> float:
        """Return the load (K - t) / (t + 1), averaged over the levels by their shares of a file."""
        clients = self.setting.clients
        return float(sum(share * Fraction(clients - t, t + 1) for t, share in self._fragments()))

    def _fragments(self) -> Fragments:
        """Return the one or two whole levels around K M / N, each with its share of a file."""
        level = self.setting.clients * self.setting.cache_files / self.setting.files
        lower = floor(level)
        shares = ((lower + 1, level - lower), (lower, 1 - (level - lower)))
        return tuple(fragment for fragment in shares if fragment[1])


class Centralized(NaiveSharing):
    """Offers `naive-sharing` under the name that textbooks give it."""

    name = "centralized"
    traits = replace(
        NaiveSharing.traits,
        look=Look("#CC6677", "x"),
        meaning="Maddah-Ali and Niesen's scheme. It is naive-sharing.",
    )
