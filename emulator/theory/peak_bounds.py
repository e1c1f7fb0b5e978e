"""Computes lower bounds on the peak load of any scheme, and the peak load without coding."""

import numpy as np


def cut_set_bound(clients: int, cache_files: float, files: int) -> float:
    """Return Maddah-Ali and Niesen's cut-set bound.

    In N // s rounds, s clients can ask for s (N // s) files. Their caches and the messages of
    those rounds must hold all these files.
    """
    s = np.arange(1, min(clients, files) + 1)
    return max(0.0, float((s - s * cache_files / (files // s)).max()))


def peak_lower_bound(clients: int, cache_files: float, files: int) -> float:
    """Return the higher of the cut-set bound and the bound of Yu, Maddah-Ali and Avestimehr."""
    return max(bound(clients, cache_files, files) for bound in (cut_set_bound, _yu_bound))


def plain_peak_load(clients: int, cache_files: float, files: int, merge_repeats: bool) -> float:
    """Return the peak load without coding, if each cache keeps the same share of every file."""
    files_sent = min(clients, files) if merge_repeats else clients
    return files_sent * (1 - cache_files / files)


def _yu_bound(clients: int, cache_files: float, files: int) -> float:
    """Return the bound of Yu, Maddah-Ali and Avestimehr. See docs/background/bounds.md.

    It is the largest s - 1 + α - M (u - ℓ (ℓ - 1) / 2) / (N - ℓ + 1) over s clients and α from 0 to
    1, where u = s (s - 1) / 2 + α s, and ℓ is the least integer with u ≤ N ℓ - ℓ (ℓ - 1) / 2. That
    is linear in u between the values at which s or ℓ changes, so only those are tried.
    """
    counts = np.arange(1, min(clients, files) + 1)
    last_u_of_s = counts * (counts + 1) // 2
    last_u_of_l = files * counts - counts * (counts - 1) // 2
    u = np.append(last_u_of_s, last_u_of_l[last_u_of_l <= last_u_of_s[-1]])
    s = counts[np.searchsorted(last_u_of_s, u)]
    ell = counts[np.searchsorted(last_u_of_l, u)]
    alpha = (u - s * (s - 1) // 2) / s
    slope = (u - ell * (ell - 1) // 2) / (files - ell + 1)
    return float((s - 1 + alpha - cache_files * slope).max())
