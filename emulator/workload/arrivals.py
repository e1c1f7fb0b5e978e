"""Makes streams of requests, in chunks so that memory stays bounded. Clients count from 0."""

from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from emulator.arrays import Floats, Ints, running_start
from emulator.coding.schedule import Demand

Arrival = tuple[float, int, int]  # time, client, file

_CHUNK = 1 << 15


def drawn(draw: Callable[[int], Ints]) -> Iterator[int]:
    """Return an endless stream of random values, where `draw(n)` gives the next n of them."""
    return chain.from_iterable(draw(size).tolist() for size in repeat(_CHUNK))


def one_by_one(values: Ints | Floats) -> Iterator[Any]:
    """Iterate over an array as Python numbers, converting only a chunk at a time."""
    chunks = (values[start : start + _CHUNK].tolist() for start in range(0, len(values), _CHUNK))
    return chain.from_iterable(chunks)


def poisson_times(random: np.random.Generator, rate: float) -> Iterator[float]:
    """Yield the times in seconds of an endless Poisson process with `rate` requests a second."""
    times = np.zeros(1)
    while True:
        times = times[-1] + np.cumsum(random.exponential(1 / rate, _CHUNK))
        yield from times.tolist()


def logged_rounds(askers: Ints, files: Ints, clients: int) -> Iterator[Demand]:
    """Yield a log's demands in lockstep, where round n holds each client's n-th request.

    `askers` and `files` give each request's client and rank. A client with no request left is idle.
    """
    turns = running_start(np.ones_like(files), askers)  # how many requests its client made before
    order = np.argsort(turns, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(turns[order])) + 1):
        demand = np.zeros(clients, dtype=np.int64)
        demand[askers[rows]] = files[rows]
        yield tuple(demand.tolist())
