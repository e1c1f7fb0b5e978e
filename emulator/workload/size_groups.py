"""Sorts clients by the size of their caches, and cuts them into size groups.

A *cut* lists the number of clients in each group, from the smallest caches up. A group caches as if
all its members had its smallest cache. What a member has beyond that is its *spare room*. `sizes`
has the size of each client's cache.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, combinations, pairwise

import numpy as np

from emulator.arrays import Ints
from emulator.ties import rounded

MOST_SIZE_CLASSES = 12  # each takes time and memory of its own, and a row in a report

Cut = tuple[int, ...]
Sizes = Sequence[int | Fraction]  # by client


def members_of(cut: Cut, sizes: Sizes) -> list[list[int]]:
    """Return the clients of each group, from the smallest cache up."""
    in_order = sorted(range(len(sizes)), key=sizes.__getitem__)
    return [in_order[start:stop] for start, stop in pairwise([0, *accumulate(cut)])]


def group_of_each_client(groups: Sequence[Sequence[int]]) -> Ints:
    """Return each client's group, from 0, given the members of each group."""
    found = np.zeros(sum(map(len, groups)), np.int32)
    for number, members in enumerate(groups):
        found[list(members)] = number
    return found


def one_for_each_size(sizes: Sizes) -> Cut:
    """Return the cut with a group for each distinct size, which leaves no spare room."""
    counts = Counter(sizes)
    return tuple(counts[size] for size in sorted(counts))


def size_classes(sizes: Sizes) -> Cut:
    """Return the cut with a group for each cache size, or for each range of sizes.

    Ranges are used only if there are more sizes than `MOST_SIZE_CLASSES`.
    """
    return _cut_at(_best_boundaries(sizes, MOST_SIZE_CLASSES - 1), len(sizes))


def cuts_to_try(sizes: Sizes, edges: int) -> list[Cut]:
    """Return the cuts that are worth comparing, without duplicates.

    `edges` is a number of boundaries between groups. That many are picked, to remove most spare
    room, and each subset of them gives a cut. The cut of `size_classes` is included too.
    """
    best = _best_boundaries(sizes, edges)
    choices = (chosen for count in range(len(best) + 1) for chosen in combinations(best, count))
    cuts = [_cut_at(chosen, len(sizes)) for chosen in choices]
    return list(dict.fromkeys([*cuts, size_classes(sizes)]))


def _cut_at(edges: Sequence[int], clients: int) -> Cut:
    """Return the cut whose later groups start at these places among the sorted clients."""
    return tuple(stop - start for start, stop in pairwise([0, *sorted(edges), clients]))


def _best_boundaries(sizes: Sizes, most: int) -> list[int]:
    """Return up to `most` places in the sorted sizes at which to start a group, the best first.

    Each in turn is the one that removes most spare room, as a share of each client's own cache. A
    group can start only where the size changes.
    """
    candidates = np.cumsum(one_for_each_size(sizes))[:-1]
    in_order = np.sort(np.array(sizes, dtype=float))
    inverses = np.divide(1, in_order, out=np.zeros(len(sizes)), where=in_order > 0)
    # Entry i is the sum of 1 / size over the sorted clients from place i on.
    inverses_from = np.append(np.cumsum(inverses[::-1])[::-1], 0)
    chosen: list[int] = []
    while len(candidates) and len(chosen) < most:
        edges = np.array([0, *sorted(chosen), len(sizes)])
        after = np.searchsorted(edges, candidates)
        starts, stops = edges[after - 1], edges[after]
        # From the candidate to its group's end, each client uses `growth` more of its own cache.
        growth = in_order[candidates] - in_order[starts]
        gains = growth * (inverses_from[candidates] - inverses_from[stops])
        best = int(np.argmax(rounded(gains)))
        chosen.append(candidates.item(best))
        candidates = np.delete(candidates, best)
    return chosen
