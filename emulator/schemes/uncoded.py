"""`uncoded`: plain caching."""

from math import floor

from emulator.coding.layout import LevelLayout
from emulator.coding.library import Library
from emulator.coding.placement import Placement
from emulator.delivery.deadline.levels import fill, ladder
from emulator.delivery.deadline.scheme import Conditions, DeadlineScheme, Past, Stock, Tuning
from emulator.delivery.deadline.shelf import Shelf
from emulator.delivery.families.by_level import DeliveryByLevel
from emulator.delivery.limits import require_clients

MAX_CLIENTS = 1000


class Uncoded(DeliveryByLevel):
    """Every client caches the top M files whole. Any other file is unicast."""

    name = "uncoded"

    def place(self) -> Placement:
        clients = self.setting.clients
        require_clients(self.name, clients, MAX_CLIENTS)
        return Placement([(floor(self.setting.cache_files), LevelLayout.whole(clients, clients))])

    def average_rate(self) -> float:
        return self.setting.clients * float(self.masses[-1])


class UncodedByDeadline(DeadlineScheme):
    """The same caches, for files of any size, in segments, and for any number of clients."""

    name = "uncoded"

    def __init__(self, conditions: Conditions) -> None:
        super().__init__(conditions)
        # It reports as it does in rounds, as far as playback allows.
        self.level_scale = conditions.group_size
        self.predicts_rounds = conditions.playback is None
        self.logs_events = not self.predicts_rounds

    def type_count(self) -> int:
        return 1

    def stock(self, tuning: Tuning, past: Past, library: Library) -> Stock:
        given = self.conditions
        levels = fill(past.weights, given.sizes, given.cache_bytes, ladder(1, 1), self.cutting)
        shelf = Shelf(self.cutting, given.sizes, levels, given.cache_bytes)
        return Stock(shelf.caches(given.clients, library), shelf)
