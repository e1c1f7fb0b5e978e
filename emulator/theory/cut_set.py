"""Maddah-Ali and Niesen's cut-set bound on the peak load of any scheme at all."""

import numpy as np


def cut_set_bound(clients: int, cache_files: float, files: int) -> float:
    """In N // s rounds, s clients can ask for s (N // s) files: their caches and those rounds."""
    sizes = np.arange(1, min(clients, files) + 1)
    return max(0.0, float((sizes - sizes * cache_files / (files // sizes)).max()))
