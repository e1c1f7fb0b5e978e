"""Tells apart the responses that share an id: by size, and by whether a cache may keep them.

A *kind* is an id together with whether the response is uncacheable. It is coded as twice the id's
index, plus 1 if so. A *version* is a kind together with a size. A line has an *obstacle* if no
cache may keep its response, as with a POST or an error.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from emulator.arrays import Bools, Ints, run_edges
from emulator.workload.request_log import RequestLog, SizeRule, header_leeway


def split_versions(log: RequestLog) -> RequestLog:
    """Return the log with a content for each version, as its size rule tells them apart.

    Under the rule `EXACT`, each size of an id is a version. Under `NEAR`, versions that differ only
    by headers are joined, with the mean size of their requests. Under `LARGEST`, all cacheable
    responses of an id are one. The log is returned as it is if every request has its content's size
    and no line has an obstacle.
    """
    has_obstacle = log.has_obstacle()
    sizes = _wanted_sizes(log, has_obstacle)
    is_one_size = log.sizes is None or np.array_equal(sizes, log.sizes[log.content])
    if is_one_size and not has_obstacle.any():
        return log

    line_kinds = 2 * log.content.astype(np.int64)
    line_kinds[has_obstacle] += 1
    content, kinds, version_sizes = _distinct_versions(line_kinds, sizes)
    del line_kinds  # it is as long as the log
    if log.size_rule is SizeRule.NEAR:
        groups = _near_groups(kinds, version_sizes)
        content, kinds = groups[content], kinds[run_edges(groups)[:-1]]
        version_sizes = np.rint(np.bincount(content, sizes) / np.bincount(content)).astype(np.int64)
    codes, is_uncacheable = kinds // 2, kinds % 2 == 1
    ids = _version_ids(log, kinds, version_sizes)
    if log.is_uncacheable is not None:
        is_uncacheable |= log.is_uncacheable[codes]
    return replace(
        log,
        content=content,
        content_ids=ids,
        sizes=None if log.sizes is None else version_sizes,
        is_uncacheable=is_uncacheable,
    )


def _wanted_sizes(log: RequestLog, has_obstacle: Bools) -> Ints:
    """Return the size of the version that each request is for, or zeros if the log has no sizes.

    That is the size on its line. Under the rule `LARGEST`, a cacheable response has the largest
    size of its id instead.
    """
    if log.sizes is None or log.logged_sizes is None:
        return np.zeros(len(log.content), np.int64)
    if log.size_rule is SizeRule.LARGEST:
        return np.where(has_obstacle, log.logged_sizes, log.sizes[log.content])
    return log.logged_sizes


def _distinct_versions(kinds: Ints, sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each request's version, and each version's kind and size, sorted by those two.

    The arguments give each request's kind and size. Versions are numbered from 0.
    """
    size_codes, distinct_sizes = pd.factorize(sizes, sort=True)
    codes, pairs = pd.factorize(kinds * len(distinct_sizes) + size_codes, sort=True)
    pair_kinds, pair_size_codes = np.divmod(pairs, len(distinct_sizes))
    return codes.astype(np.int32), pair_kinds, distinct_sizes[pair_size_codes]


def _near_groups(kinds: Ints, sizes: Ints) -> Ints:
    """Number the sorted versions from 0, with one number for those that only headers set apart.

    A new number starts with each kind, and where the size grows by more than headers can explain.
    """
    is_first = np.ones(len(kinds), bool)
    is_first[1:] = (kinds[1:] != kinds[:-1]) | (np.diff(sizes) > header_leeway(sizes[:-1]))
    # Many small steps, as in the lengths of a live stream, must not add up to a large one.
    smallest = sizes[is_first][np.cumsum(is_first) - 1]
    steps = (sizes - smallest) // (np.floor(header_leeway(smallest)) + 1)
    is_first[1:] |= steps[1:] != steps[:-1]
    return np.cumsum(is_first, dtype=np.int32) - 1


def _version_ids(log: RequestLog, kinds: Ints, sizes: Ints) -> list[str]:
    """Return an id for each of the sorted versions.

    The largest cacheable version keeps the log's id. Others add their size, unless they are the
    largest of their kind, and a mark if they are not cacheable.
    """
    is_largest = np.append(kinds[1:] != kinds[:-1], True)
    names = []
    versions = zip(kinds.tolist(), sizes.tolist(), is_largest.tolist(), strict=True)
    for kind, size, has_bare_id in versions:
        code, has_obstacle = divmod(kind, 2)
        name = log.content_ids[code]
        if not has_bare_id:
            name += f" [{size} bytes]"
        if has_obstacle:
            name += " [not cacheable]"
        names.append(name)
    return names
