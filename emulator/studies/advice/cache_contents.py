"""Lists what an option's caches hold, for caches.csv, and finds the cost of loading them.

Caches are listed in two ways. What the cache types hold is given by size group, as a level for each
rank. What a client holds on its own, as in LRU or in its spare room, is a list of ranks.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np
import pandas as pd
import pyarrow as pa

from emulator.arrays import Ints
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import mean_rate, request_count
from emulator.experiment.planning.by_deadline import ByDeadline
from emulator.records import Contents, PrivateContents, TwoPartContents, common_parts
from emulator.schemes import registry
from emulator.studies.advice.findings import Loading, Option
from emulator.workload.replay import NOTHING_SEEN

EVERY_CACHE = "all"  # the label in caches.csv for content that all caches hold alike


def loading_of(option: Option, today: Option, inputs: Inputs) -> Loading | None:
    """Work out what it takes to fill the option's caches. None unless they are filled in advance.

    A broadcast sends once each byte that any cache keeps. Without one, each cache is sent its own.
    The option's saving in payload against `today` repays that, at the mean rate of the measured
    requests. Caches that change need no loading, since they fill from the learning part.
    """
    if registry.has_changing_caches(option.scheme.name):
        return None
    deployment = option.deployed(inputs)
    contents, sizes = deployment.final_contents(), inputs.sizes.by_rank
    # The share of each rank that some cache holds, and the bytes in all caches added up.
    in_any_cache, in_all_caches = np.zeros(len(sizes)), 0.0
    for group, members in zip(common_parts(contents), deployment.cache_types.members, strict=True):
        shares = group.levels / group.types  # of each file, in one cache of this size group
        in_all_caches += len(members) * round(float((shares * sizes).sum()))
        if registry.codes_by_deadline(option.scheme.name):
            shares = np.ceil(shares)  # the cache types hold all of a file between them
        in_any_cache = np.maximum(in_any_cache, shares)
    for private_files in _private_files(contents):
        in_all_caches += float(sizes[private_files].sum())
        in_any_cache[private_files] = 1
    loaded_bytes = round(
        float((in_any_cache * sizes).sum()) if option.needs_broadcast else in_all_caches
    )
    saved = today.metrics.outcome.payload_bytes.sum() - option.metrics.outcome.payload_bytes.sum()
    if round(saved) <= 0:
        return Loading(loaded_bytes, None, None)
    requests, rate = ceil(loaded_bytes * request_count(inputs) / round(saved)), mean_rate(inputs)
    return Loading(loaded_bytes, requests, requests / rate if rate else None)


def contents_table(option: Option, inputs: Inputs, ids: pa.Array | None) -> pd.DataFrame:
    """Return the rows of caches.csv: what the option's caches hold after the whole log.

    Without a log, it lists what they start with. Stale LRU copies are listed too, since they keep
    their room. `ids[0]` is the id of rank 1, and without `ids` a content is named by its rank.
    """
    deployment = option.deployed(inputs)
    table = pd.concat(_tables(deployment.final_contents(), deployment), ignore_index=True)
    ranks = table["content"].to_numpy()
    table.insert(2, "bytes", inputs.sizes.by_rank[ranks])
    if ids is not None:
        table["content"] = ids.take(ranks - 1).to_pylist()
    # NOTHING_SEEN is a placeholder id, for a log whose learning part has nothing cacheable.
    return table[(table["cached_bytes"] > 0) & (table["content"] != NOTHING_SEEN)]


def _private_files(contents: Contents) -> list[Ints]:
    """Return the ranks that each client holds on its own, or nothing if no part is private."""
    if isinstance(contents, TwoPartContents):
        contents = contents.own
    return contents.ranks if isinstance(contents, PrivateContents) else []


def _tables(contents: Contents, deployment: ByDeadline) -> Iterator[pd.DataFrame]:
    """Yield the rows for each size group's cache types, and then for private caches."""
    for group, by_type in enumerate(common_parts(contents)):
        yield from _cache_type_tables(by_type.levels, group, deployment)
    yield from _private_cache_tables(_private_files(contents), deployment.inputs)


def _cache_type_tables(levels: Ints, group: int, deployment: ByDeadline) -> Iterator[pd.DataFrame]:
    """Yield the rows of caches.csv for each cache type of the size group at index `group`.

    `levels` gives the level by rank. The group's clients take the types in turn, and if all types
    hold the same whole files, they share one table. A table is labelled with its clients' names, or
    as "type 1" and so on if equal caches share several types.
    """
    inputs, cutting = deployment.inputs, deployment.cache_types.cuttings[group]
    members = deployment.cache_types.members[group]
    files = np.flatnonzero(levels)
    file_levels = levels[files].astype(np.int64)
    sizes = inputs.sizes.by_rank[files]
    shown_levels = deployment.scheme.reported_levels(file_levels)
    types = 1 if (file_levels == cutting.types).all() else cutting.distinct_caches
    for cache_type in range(min(types, len(members))):
        label = _label(members[cache_type::types], inputs)
        if 1 < types < len(members) and not inputs.unequal_caches:
            label = f"type {cache_type + 1}"
        pairs = zip(sizes.tolist(), file_levels.tolist(), strict=True)
        holdings = (cutting.holding(size, level, cache_type) for size, level in pairs)
        held_bytes = np.array([sum(each.stops) - sum(each.starts) for each in holdings], np.int64)
        yield _table(label, files, held_bytes, shown_levels)


def _private_cache_tables(ranks: list[Ints], inputs: Inputs) -> Iterator[pd.DataFrame]:
    """Yield the rows of caches.csv for private caches. `ranks` has the files of each client.

    Clients that hold the same files share one table. The files are whole, and are given level 1. A
    single client is labelled with its name, and not as "all".
    """
    clients_by_files = defaultdict(list)
    for client, own in enumerate(ranks):
        clients_by_files[np.sort(own).astype(np.int64).tobytes()].append(client)
    for packed, clients in clients_by_files.items():
        files = np.frombuffer(packed, np.int64)
        label = inputs.client_name(0) if len(ranks) == 1 else _label(clients, inputs)
        yield _table(label, files, inputs.sizes.by_rank[files], np.ones_like(files))


def _label(clients: Sequence[int], inputs: Inputs) -> str:
    """Return the label for these clients' caches: "all", or their names joined by commas."""
    if len(clients) == inputs.scenario.clients.count:
        return EVERY_CACHE
    return ", ".join(map(inputs.client_name, sorted(clients)))


def _table(label: str, files: Ints, cached_bytes: Ints, levels: Ints) -> pd.DataFrame:
    """Return rows of caches.csv: one for each rank in `files`, in the caches named `label`."""
    columns = {"cache": label, "content": files, "cached_bytes": cached_bytes, "level": levels}
    return pd.DataFrame(columns)
