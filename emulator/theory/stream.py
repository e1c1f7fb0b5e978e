"""What delivery by deadline must send, whatever the times of the requests."""

from emulator.arrays import Floats, Ints


def floor(types: Ints | int, levels: Floats) -> Floats:
    """The least share of a file that a request costs: a message has at most t + 1 lanes."""
    return (types - levels) / (types * (levels + 1))


def ceiling(types: Ints | int, levels: Floats) -> Floats:
    """The most: all that its cache lacks, alone."""
    return 1 - levels / types
