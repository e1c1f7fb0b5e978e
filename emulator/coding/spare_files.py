"""Chooses the whole files that a client with spare room adds to its group's placement.

Such *spare files* are of two kinds: files that the placement does not cache at all, and partly
cached files that the client *completes* by adding the rest. A *member* is a client's number in its
group, from 0.
"""

from fractions import Fraction
from itertools import pairwise
from math import floor
from typing import NamedTuple

from emulator.arrays import Bools, Ints
from emulator.coding.layout import Layout, LevelLayout
from emulator.coding.placement import Placement


class SpareFiles(NamedTuple):
    """Lists the ranks that one client holds whole, beyond what its group's placement gives it."""

    uncached: range = range(0)  # the ranks that it holds although the placement caches none of them
    last_completed: int = 0  # up to this rank, it adds the parts that the placement leaves out

    def holds(self, file: int) -> bool:
        """Return whether this rank is in `uncached`, or is at most `last_completed`.

        The client then has the file whole. Rank 0, an idle client, also gives True. False does not
        rule out a hit, since the group's placement may hold the file whole.
        """
        return file <= self.last_completed or file in self.uncached

    def count_beyond(self, placement: Placement, member: int) -> int:
        """Return how many spare files the placement does not give this member whole anyway."""
        completed = 0
        for files_before, (files, layout) in zip(placement.bounds, placement.bands, strict=False):
            if layout.share(member) < 1:
                completed += min(files, max(0, self.last_completed - files_before))
        return len(self.uncached) + completed

    def holds_each(self, files: Ints) -> Bools:
        """Return whether each of these ranks is a spare file or 0, as `holds` does for one."""
        is_uncached = (self.uncached.start <= files) & (files < self.uncached.stop)
        return is_uncached | (files <= self.last_completed)


NO_SPARE_FILES = SpareFiles()


def fill_spare_room(
    placement: Placement, member: int, cache_files: Fraction, files: int, may_complete: bool
) -> SpareFiles:
    """Return the files that fill the rest of this member's cache, from a library of `files`.

    `member` is the client's number in its group, from 0. The most popular uncached files come
    first, since each saves a whole file. If all of those fit, and `may_complete`, the most popular
    of the files that are cached in part are made whole.
    """
    room, first_uncached = cache_files - placement.usages[member], placement.first_uncached_rank
    uncached = range(first_uncached, min(first_uncached + floor(room), files + 1))
    room -= len(uncached)
    last_completed = 0
    if may_complete and uncached.stop > files:
        for files_before, (count, layout) in zip(placement.bounds, placement.bands, strict=False):
            lacking_share = 1 - layout.share(member)
            is_uncached_band = files_before + 1 >= first_uncached
            if not lacking_share or not count or is_uncached_band:
                continue
            fitting = min(count, floor(room / lacking_share))
            room -= fitting * lacking_share
            if fitting:
                last_completed = files_before + fitting
            if fitting < count:
                break
    return SpareFiles(uncached, last_completed)


class PlacementWithSpareFiles(Placement):
    """Represents a group's placement as one member has it, with that member's spare files whole."""

    def __init__(self, shared: Placement, spare: SpareFiles) -> None:
        """Split the bands of `shared` where spare files begin or end, and cache those whole."""
        self._shared, self._spare = shared, spare
        self._whole = LevelLayout.whole(shared.clients, shared.clients)  # level K: all of a file
        ends = {spare.last_completed, spare.uncached.start - 1, spare.uncached.stop - 1}
        ends.discard(-1)  # the ends of an empty range
        bands: list[tuple[int, Layout]] = []
        for before, last in pairwise(sorted({*shared.bounds, *ends})):
            layout = self._whole if spare.holds(last) else shared.layouts[shared.band_of(last)]
            bands.append((last - before, layout))
        super().__init__(bands or shared.bands)  # a placement needs a band, even without files

    def layout(self, file: int) -> Layout:
        """Return a fully cached layout for a spare file, and the group's layout for any other."""
        return self._whole if file and self._spare.holds(file) else self._shared.layout(file)
