"""Solves integer transportation problems as maximum flows."""

import numpy as np

from emulator.arrays import Ints


def transport(supply: Ints, capacity: Ints, origins: Ints, targets: Ints) -> Ints | None:
    """Return what each edge carries to place all the supply, or None if that is impossible.

    Edge i leads from origin `origins[i]` to target `targets[i]`. Origin o must send `supply[o]`,
    and target t can take at most `capacity[t]`.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_flow

    if len(origins) == 0:
        return None if supply.any() else np.zeros(0, dtype=np.int64)
    # The nodes are the origins, the targets, a source that feeds each origin its supply, and a sink
    # that drains each target up to its capacity.
    first_target = len(supply)
    source = first_target + len(capacity)
    sink = source + 1
    tails = [np.full(len(supply), source), origins, np.arange(first_target, source)]
    heads = [np.arange(len(supply)), first_target + targets, np.full(len(capacity), sink)]
    limits = np.concatenate([supply, supply[origins], capacity]).astype(np.int32)
    graph = csr_matrix((limits, (np.concatenate(tails), np.concatenate(heads))), (sink + 1,) * 2)
    result = maximum_flow(graph, source, sink)
    if result.flow_value < supply.sum():
        return None
    return np.asarray(result.flow[origins, first_target + targets], dtype=np.int64).ravel()
