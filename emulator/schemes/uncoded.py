"""`uncoded`: plain caching."""

from math import floor

from emulator.coding.layout import LevelLayout
from emulator.coding.placement import Placement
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
