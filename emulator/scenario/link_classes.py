"""What link.client_rates, link.client_shares and link.loss say, read together."""

from fractions import Fraction
from itertools import accumulate, pairwise
from math import floor
from typing import NamedTuple, Protocol

from emulator.scenario import units
from emulator.scenario.units import Quantity

MAX_CLASSES = 16
_ROUNDED_SHARES = Fraction(11, 1000)  # so that three times 33% will do


class LinkKeys(Protocol):
    @property
    def rate(self) -> Quantity: ...

    @property
    def client_rates(self) -> tuple[Quantity, ...] | None: ...

    @property
    def client_shares(self) -> tuple[Quantity, ...] | None: ...

    @property
    def loss(self) -> tuple[Quantity, ...] | None: ...


class LinkClass(NamedTuple):
    clients: int
    bits_per_second: float
    loss: float


def link_classes(link: LinkKeys, clients: int) -> list[LinkClass]:
    """Raises ValueError if the keys do not fit together."""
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
    shares = [Fraction(1, count)] * count
    if link.client_shares:
        shares = [units.cache_files(share, 1) for share in link.client_shares]
    total = sum(shares, Fraction(0))
    if abs(total - 1) > _ROUNDED_SHARES:
        raise ValueError(f"link.client_shares add up to {float(100 * total):.4g}%. Make that 100%")
    ends = [floor(share / total * clients + Fraction(1, 2)) for share in accumulate(shares)]
    return [end - start for start, end in pairwise([0, *ends])]
