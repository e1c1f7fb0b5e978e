"""Chooses the demands that `clcd check` tries, if there are too many to try them all.

A demand lists the rank that each client asks for, with 0 for an idle client.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, cycle, islice, pairwise

import numpy as np

from emulator.coding.schedule import Demand
from emulator.delivery.scheme import Scheme


def demands_to_try(scheme: Scheme, count: int) -> list[Demand]:
    """Return up to `count` distinct demands: the likeliest to fail, and then a seeded sample."""
    return list(dict.fromkeys(chain(_critical(scheme), _sample(scheme, count))))[:count]


def _critical(scheme: Scheme) -> Iterator[Demand]:
    """Yield the demands on which schemes most often fail.

    First come all files distinct, all alike and one client alone. The same patterns follow for the
    files at the edges of each band.
    """
    clients, files = scheme.setting.clients, scheme.setting.files

    def in_turn(ranks: Iterable[int]) -> Demand:
        """Deal these ranks to the clients in order, starting again if they run out."""
        return tuple(islice(cycle(ranks), clients))

    def alone(client: int, rank: int) -> Demand:
        """Return the demand in which only this client, from 0, asks, and for this rank."""
        return tuple(rank if each == client else 0 for each in range(clients))

    yield in_turn(range(1, files + 1))
    yield in_turn([1])
    yield alone(0, 1)
    yield in_turn(range(files, 0, -1))
    ends = sorted({*scheme.placement.bounds, files})  # 0, and then the last rank of each band
    bands = [range(before + 1, last + 1) for before, last in pairwise(ends)]
    edges = sorted({rank for band in bands for rank in (band[0], band[-1])})
    yield in_turn(edges)
    yield in_turn(edges[::-1])
    for band in bands:
        yield in_turn(band)
    for last in ends[1:-1]:
        yield in_turn([last, last + 1])
        first = max(1, min(last + 1 - clients // 2, files + 1 - clients))
        yield in_turn(range(first, files + 1))  # all distinct, on both sides of the edge
    for rank in edges:
        yield in_turn([rank])
    for rank in edges:
        for client in range(clients):
            yield alone(client, rank)


def _sample(scheme: Scheme, count: int) -> Iterator[Demand]:
    """Yield `count` seeded random demands, in which each band is equally likely.

    Half of the demands are redrawn from a few of their files, so that repeats are common.
    Independently, half have a random share of their clients made idle.
    """
    setting = scheme.setting
    random = np.random.default_rng(setting.seed)
    edges = np.unique([*scheme.placement.bounds, setting.files])  # 0, and each band's last rank
    for _ in range(count):
        bands = random.integers(len(edges) - 1, size=setting.clients)
        files = random.integers(edges[bands], edges[bands + 1]) + 1
        if random.random() < 0.5:
            files = random.choice(files[: random.integers(setting.clients) + 1], setting.clients)
        if random.random() < 0.5:
            files[random.random(setting.clients) < random.random()] = 0
        yield tuple(files.tolist())
