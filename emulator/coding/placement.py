"""Describes what every client caches of every file."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.layout import Layout, LevelLayout


class Placement:
    """Says what every client caches of every file. :meth:`Scheme.place` returns one.

    Args:
        bands: Pairs of a number of files and the :class:`Layout` of each of those files, with the
            most popular files first. Files past the last band are not cached.

    Raises:
        ValueError: If there is no band, a number of files is negative, or the layouts differ in
            their number of clients.

    Example:
        Two clients both keep the most popular file, and each keeps half of the next four. That
        fills caches of three files.

        >>> import emulator
        >>> whole = emulator.Layout(packets=1, caches=[[0], [0]])
        >>> halves = emulator.Layout(packets=2, caches=[[0], [1]])
        >>> placement = emulator.Placement([(1, whole), (4, halves)])
    """

    def __init__(self, bands: Sequence[tuple[int, Layout]]) -> None:
        if not bands or any(count < 0 for count, _ in bands):
            raise ValueError("a placement needs at least one band, and no negative file count")
        _, first_layout = bands[0]
        self.clients = first_layout.clients
        if any(layout.clients != self.clients for _, layout in bands):
            raise ValueError("all layouts of a placement need the same number of clients")
        self.bands = tuple(bands)
        # Band b, counted from 1, has the ranks above bounds[b - 1], up to and including bounds[b].
        self.bounds = [0, *accumulate(count for count, _ in bands)]
        nothing = LevelLayout.whole(self.clients, 0)
        # Band 0 stands for an idle client, and the last band for an uncached file.
        self.layouts = [nothing, *(layout for _, layout in bands), nothing]
        self.band_of = partial(bisect_left, self.bounds)  # from a rank to its index in `layouts`

    @property
    def cached_files(self) -> int:
        """Return the number of files in all bands, even in a band of which nothing is cached."""
        return self.bounds[-1]

    @property
    def first_uncached_rank(self) -> int:
        """Return the rank, from 1, from which on no client caches any part of any file."""
        # Each band's last rank, with its layout. A layout's level is 0 if nothing is cached.
        pairs = zip(self.bounds, self.layouts, strict=False)
        return max((end for end, layout in pairs if layout.level), default=0) + 1

    @property
    def packets(self) -> int:
        """Return the number of packets into which a file is cut, or the most if bands differ."""
        return max((layout.packets for count, layout in self.bands if count), default=1)

    def layout(self, file: int) -> Layout:
        """Return the layout of the file of this rank. Rank 0, an idle client, has an empty one."""
        return self.layouts[self.band_of(file)]

    def levels(self, files: Ints) -> Floats:
        """Return the mean level of each of the files with these ranks."""
        by_band = np.array([layout.level for layout in self.layouts])
        return by_band[np.searchsorted(self.bounds, files)]

    def usage(self, client: int) -> Fraction:
        """Return how many files' worth this client, counted from 0, caches."""
        return Fraction(sum(count * layout.share(client) for count, layout in self.bands))

    @cached_property
    def usages(self) -> list[Fraction]:
        """Return how many files' worth each client caches."""
        if self.level_bands() is None:
            return list(map(self.usage, range(self.clients)))
        return [self.usage(0)] * self.clients  # levels treat all clients alike

    def level_bands(self) -> list[tuple[int, LevelLayout]] | None:
        """Return the bands if each has a `LevelLayout`, and otherwise None."""
        found = [(count, layout) for count, layout in self.bands if isinstance(layout, LevelLayout)]
        return found if len(found) == len(self.bands) else None
