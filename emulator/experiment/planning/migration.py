"""Works out what each client must drop and download to go from one plan to another."""

from collections import Counter
from fractions import Fraction
from math import comb, lcm
from typing import Any

import numpy as np

from emulator import progress
from emulator.coding import ranges
from emulator.coding.layout import Layout, LevelLayout
from emulator.delivery.limits import MAX_RANGES
from emulator.errors import InputError
from emulator.experiment.inputs.plan_file import PlanFile


def check_one_size(plan: PlanFile) -> None:
    """Refuse to compare a plan for caches of unequal sizes, whose clients may change groups."""
    if plan.groups:
        raise InputError(
            "Only plans for caches of one size can be compared, since clients may otherwise "
            "change their groups. Leave out --from."
        )


@progress.task("comparing the plans")
def compare(old: PlanFile, new: PlanFile) -> dict[str, Any]:
    """Return what clients must drop and download, in files, to go from `old` to `new`.

    `moves` has a row for each pair of an old and a new band that differ, with the most that any
    client drops and downloads for it. `clients` has each client's totals.

    Raises InputError if the plans cannot be compared. The caller must pass `old` to
    `check_one_size` first.
    """
    check_one_size(new)
    if old.clients != new.clients:
        raise InputError(
            f"The old plan is for {old.clients} clients and the new one for {new.clients}. "
            "Use the same number."
        )
    if (old.ids is None) != (new.ids is None):
        raise InputError(
            "One plan names its files and the other only ranks them, so they cannot be matched. "
            "Make both from popularity tables, or both from Zipf."
        )
    before, after = old.placement(), new.placement()
    drops, downloads = [Fraction(0)] * new.clients, [Fraction(0)] * new.clients
    moves = []
    for (was, now), count in sorted(_band_changes(old, new).items()):
        old_layout, new_layout = before.layouts[was], after.layouts[now]
        # Equal fragments (levels and their shares) mean that these files stay as they are.
        if getattr(old_layout, "fragments", None) == getattr(new_layout, "fragments", None):
            continue
        kept = [_common_share(old_layout, new_layout, client) for client in range(new.clients)]
        drop = [count * (old_layout.share(k) - share) for k, share in enumerate(kept)]
        download = [count * (new_layout.share(k) - share) for k, share in enumerate(kept)]
        drops = [a + b for a, b in zip(drops, drop, strict=True)]
        downloads = [a + b for a, b in zip(downloads, download, strict=True)]
        levels = {"from_level": old_layout.level, "to_level": new_layout.level, "files": count}
        moves.append(levels | {"drop": float(max(drop)), "download": float(max(download))})
    clients = [
        {"client": k + 1, "drop": float(drops[k]), "download": float(downloads[k])}
        for k in range(new.clients)
    ]
    return {"moves": moves, "clients": clients}


def _band_changes(old: PlanFile, new: PlanFile) -> Counter[tuple[int, int]]:
    """Count the files by their old and their new band, as indices into `Placement.layouts`.

    A file that is outside one plan's library counts as uncached there.
    """
    before, after = old.placement().bounds, new.placement().bounds
    if old.ids is None or new.ids is None:
        old_ranks = new_ranks = np.arange(1, max(before[-1], after[-1]) + 1)
    else:
        # Match files by name: the new plan's files, then those that only the old one has. Rank 0
        # marks a file that a plan lacks.
        rank_of = {name: rank for rank, name in enumerate(old.ids, start=1)}
        old_ranks = np.array([*(rank_of.pop(name, 0) for name in new.ids), *rank_of.values()])
        new_ranks = np.append(np.arange(1, len(new.ids) + 1), np.zeros(len(rank_of), dtype=int))
    was, now = np.searchsorted(before, old_ranks), np.searchsorted(after, new_ranks)
    # The last layout is that of uncached files.
    was[was == 0], now[now == 0] = len(before), len(after)
    # Each pair is packed into one integer, so that numpy can count them.
    pairs, counts = np.unique(was * (len(after) + 1) + now, return_counts=True)
    changes = (divmod(pair, len(after) + 1) for pair in pairs.tolist())
    return Counter(dict(zip(changes, counts.tolist(), strict=True)))


def _common_share(first: Layout, second: Layout, client: int) -> Fraction:
    """Return the share of a file that a client (from 0) caches under both layouts.

    It is share(A) + share(B) - share(A ∪ B), where A and B are the packets that it holds under
    each, once both layouts are cut into a common number of packets. Raises InputError if a layout
    has too many sub-files to list.
    """
    if not first.share(client) or not second.share(client):
        return Fraction(0)
    for layout in (first, second):
        fragments = layout.fragments if isinstance(layout, LevelLayout) else ()
        if any(comb(layout.clients, level) * level > MAX_RANGES for level, _ in fragments):
            raise InputError("These plans have too many sub-files to compare. Use lower levels.")
    packets = lcm(first.packets, second.packets)
    both = [ranges.rescale(x.held(client), x.packets, packets) for x in (first, second)]
    either = ranges.size(ranges.union(*np.vstack(both).T))
    return first.share(client) + second.share(client) - Fraction(either, packets)
