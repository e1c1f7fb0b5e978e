"""Describes the clients' links, as classes of clients that each have a rate and a loss."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from emulator.coding.repair import Receivers, repairs_for
from emulator.ties import COST_TIE

# At 50% loss a chance can be exactly a half, and its last bit must not decide.
_MEDIAN = 0.5 - COST_TIE


class ClientClass(NamedTuple):
    """Describes a number of clients whose links have the same rate and loss."""

    clients: int  # how many
    bits_per_second: float
    loss: float  # the chance that a client loses a packet

    @property
    def goodput(self) -> float:
        """Return the bits a second that reach a client of this class, after loss."""
        return self.bits_per_second * (1 - self.loss)


class ClientClasses:
    """Holds the link classes of all clients, and what a file costs to send to them.

    Clients fill the classes in order, and `of_client` gives each client's class, from 0. A *speed*
    is a distinct pair of goodput and loss, and `speeds` is the number of those.
    """

    def __init__(self, classes: Sequence[ClientClass], packet_bytes: int) -> None:
        """Take the classes in the clients' order, and the size of the packets that can be lost."""
        self.classes = list(classes)
        self.packet_bytes = packet_bytes
        self.of_client = [n for n, each in enumerate(classes) for _ in range(each.clients)]
        used = [each for each in classes if each.clients]
        # Equal goodput is not enough: a shared message pays one's rate and the other's loss.
        links = sorted({(each.goodput, each.loss) for each in used})
        self.speeds = len(links)
        speed_of = {link: speed for speed, link in enumerate(links)}
        # Each client's speed, numbered from 0 for the slowest.
        self.speed_of_client = [
            speed_of[classes[n].goodput, classes[n].loss] for n in self.of_client
        ]
        self._slowest_rate = min(each.bits_per_second for each in used)
        # The (loss, receivers) of a message for all clients. It is empty if none loses packets.
        self._all_losses = self.losses([each.clients for each in classes])
        # The time of one bit by unicast, averaged over the clients.
        self._mean_s_per_bit = sum(c.clients / c.goodput for c in used) / len(self.of_client)

    def is_ideal(self) -> bool:
        """Return whether all clients have one rate, and lose nothing."""
        return self.speeds == 1 and not self._all_losses

    def losses(self, counts: Sequence[int]) -> Receivers:
        """Return (loss, receivers) for each lossy class, given the receivers in each class."""
        pairs = zip(self.classes, counts, strict=True)
        return tuple((each.loss, count) for each, count in pairs if count and each.loss)

    def unicast_cost(self, class_: int) -> float:
        """Return the link time of a file for this class, as a multiple of the clients' mean.

        The time is inversely proportional to the goodput, which is the rate after loss.
        """
        return 1 / self.classes[class_].goodput / self._mean_s_per_bit

    def broadcast_cost(self, size: int) -> float:
        """Return the link time of a file that must reach all clients, scaled as `unicast_cost` is.

        The file has `size` bytes. It is sent at the slowest rate, with the median number of
        repairs.
        """
        with_repair = 1.0
        if self._all_losses:
            packets = max(1, ceil(size / self.packet_bytes))
            with_repair += repairs_for(packets, self._all_losses).quantile(_MEDIAN) / packets
        return with_repair / self._slowest_rate / self._mean_s_per_bit
