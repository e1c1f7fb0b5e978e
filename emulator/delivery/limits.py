"""Limits the size of a round's schedule, so that it fits in memory.

A *packet range* is a run of consecutive packets in one lane. A schedule's memory grows with their
number.
"""

from collections.abc import Iterable
from math import comb

from emulator.errors import InputError

MAX_RANGES = 2_000_000  # packet ranges in one round, as `scaled_ranges` counts them
MAX_CODED_CLIENTS = 128  # in one group
_TOO_LARGE = "its schedules would not fit in memory"


def scaled_ranges(ranges: int, level: int) -> int:
    """Return a number of packet ranges, scaled up for the memory that they take at high levels.

    Building a range takes memory for each of the `level` clients that cache it. Every 16 of those
    are counted as one more range.
    """
    return ranges * (1 + level // 16)


def conventional_ranges(clients: int, levels: Iterable[int]) -> int:
    """Return the most packet ranges, scaled by `scaled_ranges`, of coding each level on its own.

    Level t has C(K, t + 1) messages of t + 1 lanes.
    """
    return sum(scaled_ranges((level + 1) * comb(clients, level + 1), level) for level in levels)


def require_clients(
    scheme: str, clients: int, most: int = MAX_CODED_CLIENTS, reason: str = _TOO_LARGE
) -> None:
    """Raise `InputError`, with this reason, if a group has more than `most` clients."""
    if clients > most:
        raise InputError(
            f"{scheme} serves at most {most} clients in one group, not {clients}: {reason}. "
            "Use fewer clients, or set clients.group_size (try 7)."
        )


def require_fit(scheme: str, clients: int, levels: Iterable[int], ranges: int) -> None:
    """Raise `InputError` if `ranges`, the packet ranges of one round, exceeds `MAX_RANGES`.

    The other arguments serve only the error's message.
    """
    if ranges > MAX_RANGES:
        raise InputError(
            f"A round of {scheme} for {clients} clients at levels {list(levels)} takes about "
            f"{ranges:.2g} packet ranges and would not fit in memory (the limit is "
            f"{MAX_RANGES:,}). Use fewer clients or lower levels, or set clients.group_size."
        )


def narrowed_note(scheme: str, clients: int) -> str:
    """Return the note that tells the user that a search left out levels that were too large."""
    return (
        f"{scheme} left out the levels whose schedules for {clients} clients would not fit in "
        "memory, so a better placement may exist."
    )
