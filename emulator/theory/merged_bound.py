"""Computes a lower bound on the mean load of every uncoded placement, when repeats are merged.

Put the files in a fixed order, and take one client for each distinct file that is asked for. That
gives each bit a cost that depends on its level alone. Any mixture of orders gives a true bound, and
a linear program finds the best mixture of about 25 orders. An order such as 40, 39, …, 1, 41, 42,
…, N puts the least cached of the cached files first. See docs/background/bounds.md.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, hstack, identity, kron

from emulator.arrays import Floats, Ints
from emulator.theory.bound import unknown_shares
from emulator.theory.repeats import Grid, PoissonGrid

# Leaving clients out only lowers the load, so a bound for this many holds for more.
MOST_CLIENTS = 128
_MOST_BANDS, _FEWEST_BANDS = 1000, 100
_GRID_POINTS_IN_ALL = 4_000_000  # of all the bands together, which sets the number of bands
_ORDERS = 24  # besides the two that start at the first and the last band
_BANDS_OF_PROGRAM = 150  # the most that the linear program uses
_LEVELS_OF_PROGRAM = 24  # the most that the linear program uses
_HALVINGS = 80  # the steps of the bisection for the price of memory


def merged_lower_bound(clients: int, cache_files: float, weights: Floats) -> float:
    """Return a mean load that no uncoded placement can beat, with repeats merged.

    `weights` are the files' popularities, in any order and on any scale. Past 128 clients, the
    result is the bound for 128.
    """
    chances = -np.sort(-weights[weights > 0] / weights.max())
    chances /= chances.sum()
    if cache_files >= len(chances):
        return 0.0
    clients = min(clients, MOST_CLIENTS)
    grid = PoissonGrid(clients)
    count = int(np.clip(_GRID_POINTS_IN_ALL // grid.points, _FEWEST_BANDS, _MOST_BANDS))
    edges = _band_edges(chances, count)
    files = np.diff(edges)
    # Ignoring requests only lowers the load, so each file counts as the rarest of its band.
    factors = grid.factors(chances[edges[1:] - 1], files)
    # By level and i: the share of a file that none of the first i clients caches.
    unknown = np.array([unknown_shares(clients, level) for level in range(clients + 1)])
    first_bands = _first_bands(edges, clients, cache_files)
    # By order, band and level: what the band's files cost, if all of them are at that level.
    costs = np.array([_places(grid, factors, first) @ unknown.T for first in first_bands])
    # By band and level: the room that its files take in a cache.
    rooms = np.outer(files, np.arange(clients + 1) / clients)
    # Any mixture will do, so a smaller program finds it: with fewer bands, at fewer levels.
    starts = np.unique(np.linspace(0, len(files), _BANDS_OF_PROGRAM, endpoint=False).astype(int))
    levels = np.unique(np.rint(np.geomspace(1, clients + 1, _LEVELS_OF_PROGRAM)).astype(int)) - 1
    coarse_costs = np.add.reduceat(costs[..., levels], starts, axis=1)
    coarse_rooms = np.add.reduceat(rooms[:, levels], starts)
    mixture = _best_mixture(coarse_costs, coarse_rooms, cache_files)
    return _lagrangian(np.tensordot(mixture, costs, axes=1), rooms, cache_files)


def _lagrangian(costs: Floats, rooms: Floats, cache_files: float) -> float:
    """Return the bound at the best price of memory, which bisection finds.

    By band and level, `costs` has the load of the band's files, and `rooms` the files' worth that
    they take in a cache. Each band takes the level with the least cost plus price times room. The
    bound holds at any price, so it does not rely on a solver's accuracy.
    """
    # At the first dear price, no band is worth caching.
    cheap, dear = 0.0, float((costs[:, :1] / rooms[:, 1:]).max())
    for _ in range(_HALVINGS):
        price = (cheap + dear) / 2
        chosen = (costs + price * rooms).argmin(axis=1)
        if rooms[np.arange(len(rooms)), chosen].sum() > cache_files:
            cheap = price
        else:
            dear = price
    return max(0.0, float((costs + dear * rooms).min(axis=1).sum() - dear * cache_files))


def _band_edges(chances: Floats, count: int) -> Ints:
    """Return the edges, from 0 to N, of about `count` bands of nearly even popularity.

    If there are no more files than that, each file is a band.
    """
    if len(chances) <= count:
        return np.arange(len(chances) + 1)
    # The bound loses a band's number of files times the fall in popularity across it. That is least
    # if each band has an equal share of the square roots of the falls.
    losses = np.append(0, np.cumsum(np.sqrt(-np.diff(chances))))
    marks = np.linspace(0, losses[-1], count, endpoint=False)
    return np.unique([0, *np.searchsorted(losses, marks), len(chances)])


def _first_bands(edges: Ints, clients: int, cache_files: float) -> Ints:
    """Return the band, from 0, at which each order starts.

    The starts are spread over the ranks M / 2 to K M, where a placement's last cached file is
    likely to lie. The first and the last band are added.
    """
    lowest, highest = max(1.0, cache_files / 2), max(2.0, clients * cache_files)
    ranks = np.append(np.geomspace(lowest, highest, _ORDERS), [1, edges[-1]])
    return np.unique(np.searchsorted(edges, np.minimum(np.rint(ranks), edges[-1])) - 1)


def _places(grid: PoissonGrid, factors: Grid, first: int) -> Floats:
    """Return, for each band and i from 1, the chance that the i-th distinct file is in that band.

    The order runs from the band `first` to the most popular, and then through the rest. `factors`
    has each band's factor in the generating function of the number of distinct files. The i-th is
    in a band if the bands up to it have i distinct files, but those before it do not.
    """
    order = np.append(np.arange(first, -1, -1), np.arange(first + 1, len(factors)))
    reached = grid.at_least(grid.of_no_file * np.cumprod(factors[order], axis=0))
    places = np.empty_like(reached)
    places[order] = np.diff(reached, axis=0, prepend=0)
    return places


def _best_mixture(costs: Floats, rooms: Floats, cache_files: float) -> Floats:
    """Return each order's share in the mixture with the highest bound; equal shares on failure.

    `costs` go by order, band and level: the load of a band's files if all are at that level.
    `rooms` go by band and level: the files' worth that they then take in a cache. The linear
    program maximises the sum of each band's least (mixed cost + price × room), less price × M.
    """
    orders, bands, levels = costs.shape
    # The unknowns are the shares, the price, and the least cost of each band at any level.
    priced = np.column_stack([costs.reshape(orders, -1).T, rooms.ravel() / rooms.max()])
    at_most = hstack([csr_matrix(-priced), kron(identity(bands), np.ones((levels, 1)))])
    gain = np.concatenate([np.zeros(orders), [-cache_files / rooms.max()], np.ones(bands)])
    adds_up = (np.arange(len(gain)) < orders)[None]
    found = linprog(-gain, at_most, np.zeros(bands * levels), adds_up, [1])
    if not found.success:
        return np.full(orders, 1 / orders)
    shares = np.maximum(found.x[:orders], 0)
    return np.asarray(shares / shares.sum())
