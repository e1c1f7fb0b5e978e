"""What an option's caches hold: the rows of caches.csv, and the cost of loading them in advance."""

from collections import defaultdict
from collections.abc import Iterator
from math import ceil

import numpy as np
import pandas as pd
import pyarrow as pa

from emulator.arrays import Ints
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import mean_rate, request_count
from emulator.experiment.planning.by_deadline import ByDeadline
from emulator.records import Contents, LevelContents, PrivateContents, TwoPartContents
from emulator.schemes import registry
from emulator.studies.advice.findings import Loading, Option
from emulator.workload.replay import NOTHING_SEEN

EVERY_CACHE = "all"


def loading_of(option: Option, today: Option, inputs: Inputs) -> Loading | None:
    """Work out what it takes to fill the option's caches. None unless they are filled in advance.

    A broadcast sends each byte once that any cache keeps. Without one, each cache is sent its own.
    """
    if registry.has_changing_caches(option.scheme.name):
        return None
    contents = option.deployed(inputs).final_contents()
    assert isinstance(contents, LevelContents)
    shares = contents.levels / contents.types
    if registry.codes_by_deadline(option.scheme.name):
        shares = np.ceil(shares)  # the cache types hold all of a file between them
    copies = 1 if option.needs_broadcast else inputs.scenario.clients.count
    loaded = copies * round(float((shares * inputs.sizes.by_rank).sum()))
    saved = today.figures.outcome.payload_bytes.sum() - option.figures.outcome.payload_bytes.sum()
    if round(saved) <= 0:
        return Loading(loaded, None, None)
    requests, rate = ceil(loaded * request_count(inputs) / round(saved)), mean_rate(inputs)
    return Loading(loaded, requests, requests / rate if rate else None)


def contents_table(option: Option, inputs: Inputs, ids: pa.Array | None) -> pd.DataFrame:
    """List what the option's caches hold at the end. `ids` goes by rank, from the first."""
    deployment = option.deployed(inputs)
    table = pd.concat(_tables(deployment.final_contents(), deployment), ignore_index=True)
    ranks = table["content"].to_numpy()
    table.insert(2, "bytes", inputs.sizes.by_rank[ranks])
    if ids is not None:
        table["content"] = ids.take(ranks - 1).to_pylist()
    return table[(table["cached_bytes"] > 0) & (table["content"] != NOTHING_SEEN)]


def _tables(contents: Contents, deployment: ByDeadline) -> Iterator[pd.DataFrame]:
    match contents:
        case LevelContents():
            yield from _of_cache_types(contents.levels, deployment)
        case PrivateContents():
            yield from _of_private_caches(contents.ranks, deployment.inputs)
        case TwoPartContents():
            yield from _of_cache_types(contents.common.levels, deployment)
            yield from _of_private_caches(contents.own.ranks, deployment.inputs)


def _of_cache_types(levels: Ints, deployment: ByDeadline) -> Iterator[pd.DataFrame]:
    inputs, cutting = deployment.inputs, deployment.scheme.cutting
    files = np.flatnonzero(levels)
    own_levels = levels[files].astype(np.int64)
    sizes = inputs.sizes.by_rank[files]
    reported = deployment.scheme.reported_levels(own_levels)
    clients = inputs.scenario.clients.count
    labels = [_cache_name(client, inputs) for client in range(min(clients, cutting.types))]
    if deployment.has_common_parts or (own_levels == cutting.types).all():
        labels = [EVERY_CACHE]
    elif clients > cutting.types:
        labels = [f"type {number}" for number in range(1, cutting.types + 1)]
    for cache_type, label in enumerate(labels):
        pairs = zip(sizes.tolist(), own_levels.tolist(), strict=True)
        holdings = (cutting.holding(size, level, cache_type) for size, level in pairs)
        held = np.array([sum(each.stops) - sum(each.starts) for each in holdings], np.int64)
        yield _table(label, files, held, reported)


def _of_private_caches(ranks: list[Ints], inputs: Inputs) -> Iterator[pd.DataFrame]:
    clients_by_files = defaultdict(list)
    for client, own in enumerate(ranks):
        clients_by_files[np.sort(own).astype(np.int64).tobytes()].append(client)
    for packed, clients in clients_by_files.items():
        files = np.frombuffer(packed, np.int64)
        label = ", ".join(_cache_name(client, inputs) for client in clients)
        if len(clients) == len(ranks) > 1:
            label = EVERY_CACHE
        yield _table(label, files, inputs.sizes.by_rank[files], np.ones_like(files))


def _cache_name(client: int, inputs: Inputs) -> str:
    """Return the log's name for this cache if it has one, or else its number from 1."""
    names = inputs.log.cache_names
    return names[client] if client < len(names) else str(client + 1)


def _table(label: str, files: Ints, cached_bytes: Ints, levels: Ints) -> pd.DataFrame:
    columns = {"cache": label, "content": files, "cached_bytes": cached_bytes, "level": levels}
    return pd.DataFrame(columns)
