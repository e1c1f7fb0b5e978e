"""Derives the classes of clients from link.client_rates, link.client_shares and link.loss.

A *class* is the clients that receive at one rate and lose the same share of packets.
"""

from fractions import Fraction
from itertools import accumulate, pairwise
from math import floor
from typing import NamedTuple, Protocol

from emulator.scenario import units
from emulator.scenario.units import Quantity

MAX_CLASSES = 16
# Shares may miss 100% by this, so that three times 33% will do.
_SHARES_TOLERANCE = Fraction(11, 1000)


class LinkKeys(Protocol):
    """Describes the keys of a scenario's [link] table that define classes, as they were written."""

    @property
    def rate(self) -> Quantity:
        """Return the rate of the link itself, which no class may exceed."""

    @property
    def client_rates(self) -> tuple[Quantity, ...] | None:
        """Return each class's rate or share of the link's rate, or None if all have the link's."""

    @property
    def client_shares(self) -> tuple[Quantity, ...] | None:
        """Return each class's share of the clients, or None for equal shares."""

    @property
    def loss(self) -> tuple[Quantity, ...] | None:
        """Return the share of packets that each class loses, one share for all, or None."""


class LinkClass(NamedTuple):
    """Represents the clients that receive at one rate and lose the same share of packets."""

    clients: int  # how many there are, which may be 0
    bits_per_second: float
    loss: float


def link_classes(link: LinkKeys, clients: int) -> list[LinkClass]:
    """Divide `clients` clients into classes. Raises ValueError if the keys do not fit together."""
    count = _class_count(link)
    link_rate = units.bits_per_second(link.rate)
    rates = [link_rate] * count
    if link.client_rates:
        rates = [units.client_rate(rate, link_rate) for rate in link.client_rates]
    for written, rate in zip(link.client_rates or (), rates, strict=False):
        if rate > link_rate:
            raise ValueError(
                f"link.client_rates has {written}, which is above link.rate ({link.rate}). Lower "
                "it, or raise link.rate"
            )
    losses = [units.loss(loss) for loss in link.loss or [0]]
    if len(losses) == 1:
        losses *= count
    return list(map(LinkClass, _clients_by_class(link, count, clients), rates, losses))


def _class_count(link: LinkKeys) -> int:
    """Return the number of classes. Raises ValueError if the lists disagree or are too long."""
    lists = {"link.client_rates": link.client_rates, "link.client_shares": link.client_shares}
    if link.loss and len(link.loss) > 1:  # a single loss is for all
        lists["link.loss"] = link.loss
    lengths = {key: len(values) for key, values in lists.items() if values}
    count = max(lengths.values(), default=1)
    if count > MAX_CLASSES:
        raise ValueError(
            f"The link takes at most {MAX_CLASSES} classes of clients, not {count}. Put clients "
            "with similar links in one class"
        )
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{key} has {length}" for key, length in lengths.items())
        raise ValueError(
            f"These lists have different lengths: {found}. Give one entry for each class"
        )
    return count


def _clients_by_class(link: LinkKeys, count: int, clients: int) -> list[int]:
    """Return the number of clients in each of `count` classes.

    The running total of the shares is rounded, so that the numbers add up to `clients`.
    """
    shares = [Fraction(1, count)] * count
    if link.client_shares:
        # Of a library of one file, "25%" is 1/4, so this parses a share.
        shares = [units.cache_files(share, 1) for share in link.client_shares]
    total = sum(shares, Fraction(0))
    if abs(total - 1) > _SHARES_TOLERANCE:
        raise ValueError(f"link.client_shares add up to {float(100 * total):.4g}%. Make that 100%")
    ends = [floor(share / total * clients + Fraction(1, 2)) for share in accumulate(shares)]
    return [end - start for start, end in pairwise([0, *ends])]
