"""Reduces demands to a few standard ones, for formulas that see only bands and repeats."""

import numpy as np

from emulator.arrays import Ints


def simplest_alike(demands: Ints, band_bounds: Ints, merge_repeats: bool) -> Ints:
    """Return, for each row, a demand with the same load that asks for the top files of each band.

    Such demands come up far more often than the originals, so their loads are worth caching.
    `band_bounds` has 0 and then the last rank of each band. The clients are sorted by file. Without
    `merge_repeats`, each file becomes the first of its band; with it, a band's distinct files
    become its first, second and so on. An idle client's 0 stays 0.
    """
    files = np.sort(demands, axis=1)
    first_of_band = np.append(0, band_bounds + 1)[np.searchsorted(band_bounds, files)]
    if not merge_repeats:
        return np.asarray(first_of_band)
    # Repeats change the load, so distinct files must stay distinct.
    distinct_so_far = np.cumsum(np.diff(files, axis=1, prepend=-1) > 0, axis=1)
    opens_band = np.diff(first_of_band, axis=1, prepend=-1) > 0
    at_band_start = np.maximum.accumulate(np.where(opens_band, distinct_so_far, 0), axis=1)
    return np.asarray(first_of_band + distinct_so_far - at_band_start)
