"""Bounds the load of a request in delivery by deadline, whatever the times of the requests."""

from emulator.arrays import Floats, Ints


def floor(types: Ints | int, levels: Floats) -> Floats:
    """Return the least share of its file that a request at level t costs, with Λ cache `types`.

    It lacks 1 - t/Λ of the file, and a message serves at most t + 1 requests. A request can cost
    less only by sharing lanes with another for the same file.
    """
    return (types - levels) / (types * (levels + 1))


def ceiling(types: Ints | int, levels: Floats) -> Floats:
    """Return the most that a request at level t costs: the share 1 - t/Λ that its cache lacks.

    Λ is the number of cache `types`. Bytes that go stale and are sent again come on top.
    """
    return 1 - levels / types
