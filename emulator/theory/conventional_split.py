"""Finds the best two levels and sizes for conventional delivery, for any number of clients.

`budget` is K M, the most that all files' levels may add up to: a file at level t takes t of it. A
*size* is a number of files, and `cumulative[n]` is the probability of the top n files.
"""

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.theory.box_search import least_point
from emulator.theory.conventional import average_level_rate
from emulator.theory.two_levels import Split


def best_conventional_split(clients: int, cumulative: Floats, budget: int) -> Split:
    """Return the two levels, and the number of files at each, that have the least mean load.

    Branch and bound searches the high level, the low level and the number of high-level files
    together. The low level takes as many further files as fit in `budget`. See `least_point` for
    when the result may miss the minimum.
    """
    files = len(cumulative) - 1

    def low_size(high_level: Ints, low_level: Ints, high_size: Ints) -> Ints:
        """Return how many of the other files fit at the low level, in the rest of the budget.

        The `high_size` files at `high_level` take their room first. If they overfill it, the result
        is 0.
        """
        room = np.maximum(budget - high_level * high_size, 0)
        return np.asarray(np.minimum(files - high_size, room // low_level))

    def box_bound(lowest: Ints, highest: Ints) -> Floats:
        """Return a lower bound on the load in each box of levels and high-level sizes.

        A box is a range of each of (high level, low level, high-level files), between the corners
        `lowest` and `highest`. Files take only the room of its lowest levels, but have the load of
        its highest. A box in which no placement has high > low and fits the budget gets infinity.
        """
        high_level, low_level, high_size = lowest
        top_high_level, top_low_level, top_high_size = highest
        high_level = np.maximum(high_level, low_level + 1)
        is_possible = (high_level <= top_high_level) & (high_level * high_size <= budget)
        cached_mass = cumulative[high_size + low_size(high_level, low_level, high_size)]
        low_mass = np.maximum(cached_mass - cumulative[top_high_size], 0)
        load = average_level_rate(clients, top_high_level, cumulative[high_size])
        load += average_level_rate(clients, top_low_level, low_mass)
        load += clients * (1 - cached_mass)
        return np.where(is_possible, load, np.inf)

    # A point is (high level, low level, number of high-level files).
    rate, point = least_point(box_bound, (2, 1, 0), (clients, clients - 1, files))
    high_level, low_level, high_size = point
    return Split(rate, (high_level, low_level), (high_size, int(low_size(*np.array(point)))))
