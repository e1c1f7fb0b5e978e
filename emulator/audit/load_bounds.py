"""Checks that the total load of delivery by deadline lies between a floor and a ceiling.

With Λ cache types, a request at level t lacks 1 - t/Λ of its file, which is its ceiling. A message
serves at most t + 1 requests, so its floor is that divided by t + 1. A *chunk* is a batch of
records, whose `rounds` has a row for each transmission.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, lcm

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.audit.auditor import LoadCheck, Prediction
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import CacheChange, Chunk, LoadBounds
from emulator.theory import stream

_MOST_SEGMENTS_BY_DEFAULT = 20  # of a file in playback, if `library.segment` is not given


@dataclass(eq=False, repr=False)
class BoundsCheck(LoadCheck):
    """Adds up a floor and a ceiling from the sizes and levels of the requests, and checks the load.

    `_formula` gives the payload of a transmission from the size of its file, or NaN. Unless
    `_shares_copies`, a copy that fills a cache serves no other client's request. With
    `_has_common_parts`, all caches hold the same bytes, so a message serves only repeats.
    """

    _terms: Terms
    _types_by_client: Ints  # the number of cache types in each client's group
    _unit_bytes: float  # the size of the file in which loads are counted
    _formula: Callable[[Ints], Floats]
    _shares_copies: bool
    _has_common_parts: bool = False

    def __post_init__(self) -> None:
        self._floor_bytes = 0.0
        self._ceiling_bytes = 0.0
        self._slack_bytes = 0.0  # how far rounding packets to whole bytes can have moved the load
        self._carried_bytes = 0.0
        # By rank: whether caches have changed the file's level, so that it may have shared copies.
        self._may_share_copy = np.zeros(len(self._terms.sizes), dtype=bool)
        # By rank: when the latest request that counts in the floor was done.
        self._counted_until_s: dict[int, float] = {}

    def check(self, chunk: Chunk) -> Prediction:
        """Add a chunk to the totals, and check the transmissions that have a formula.

        Bytes that were sent again because they went stale raise only the ceiling. The result has
        the formula's load in files, or NaN, as both the load and the lower bound of each
        transmission. Only `finish` compares the totals.
        """
        levels = chunk.requests["level"]
        sizes = self._terms.sizes[chunk.requests["rank"]]
        # If all caches hold the same bytes, XOR saves nothing and the floor is the ceiling.
        least_share = stream.ceiling if self._has_common_parts else stream.floor
        types = self._types_by_client[chunk.requests["client"] - 1].astype(np.int64)
        least = sizes * least_share(types, levels)
        self._floor_bytes += float(least[~self._may_be_overheard(chunk, least > 0)].sum())
        self._ceiling_bytes += float(sizes @ stream.ceiling(types, levels))
        self._ceiling_bytes += float(chunk.requests["resent_bytes"].sum())
        is_in_part = (levels > 0) & (levels < types)  # only such files are cut into packets
        for each in np.unique(types[is_in_part]).tolist():
            self._slack_bytes += self._rounding_bytes(sizes[is_in_part & (types == each)], each)
        self._carried_bytes += float(chunk.rounds["load_bytes"].sum())
        load = self._check_each_transmission(chunk, sizes) / self._unit_bytes
        return Prediction(load, lower_bound=load)

    def finish(self) -> LoadBounds:
        """Check that the total load lies between floor and ceiling, and return those in files."""
        slack = self._slack_bytes + 1e-12 * self._ceiling_bytes
        floor = self._floor_bytes / self._unit_bytes
        ceiling = self._ceiling_bytes / self._unit_bytes
        if not self._floor_bytes - slack <= self._carried_bytes <= self._ceiling_bytes + slack:
            raise CheckFailed(
                f"the link carried {self._carried_bytes / self._unit_bytes:.9g} files, outside the "
                f"floor of {floor:.9g} and the ceiling of {ceiling:.9g} that the formulas give"
            )
        return LoadBounds(floor, ceiling)

    def _may_be_overheard(self, chunk: Chunk, is_miss: Bools) -> Bools:
        """Return which requests the floor leaves out, because another's messages may serve them.

        Requests for one file can share lanes if repeats are merged, or if it is on its way to the
        caches. Even so, two that were never open at the same time cannot. So for each file the
        floor counts only requests that do not overlap, taken by earliest end. It remembers those
        ends for later chunks, so call it once for each chunk.
        """
        requests = chunk.requests
        changed = [each.rank for each in chunk.cache_changes if isinstance(each, CacheChange)]
        self._may_share_copy[changed] = self._shares_copies
        may_share = is_miss
        if not self._terms.merge_repeats:
            may_share = is_miss & (requests["level"] == 0) & self._may_share_copy[requests["rank"]]
        places = np.flatnonzero(may_share & (requests["rank"] <= self._terms.last_cacheable_rank))
        places = places[np.argsort(requests["done_s"][places], kind="stable")]
        rows = requests[["rank", "lookup_s", "done_s"]][places].tolist()
        is_overheard = np.zeros(len(requests), dtype=bool)
        for place, (file, lookup_s, done_s) in zip(places.tolist(), rows, strict=True):
            if lookup_s < self._counted_until_s.get(file, 0.0):
                is_overheard[place] = True
            else:
                self._counted_until_s[file] = done_s
        return is_overheard

    def _check_each_transmission(self, chunk: Chunk, sizes: Ints) -> Floats:
        """Check each transmission's payload against `_formula`, and return the predicted bytes.

        `sizes` has the bytes of each request's file. A transmission's file is that of a request
        that it ended. A NaN means that the scheme has no formula, and passes.
        """
        rounds = chunk.rounds
        is_sent = chunk.requests["last_round"] > 0
        places = np.searchsorted(rounds["round"], chunk.requests["last_round"][is_sent])
        file_sizes = np.zeros(len(rounds), dtype=np.int64)
        file_sizes[places] = sizes[is_sent]
        predicted = self._formula(file_sizes)
        is_off = np.abs(predicted - rounds["load_bytes"]) > 0
        for place in np.flatnonzero(is_off)[:1]:
            raise CheckFailed(
                f"round {rounds['round'][place]}: the link carried {rounds['load_bytes'][place]} "
                f"bytes for a file of {predicted[place]:.0f}"
            )
        return predicted

    def _rounding_bytes(self, sizes: Ints, types: int) -> float:
        """Return how far rounding to whole bytes can move the load of files of these sizes.

        That is at most a byte for each packet of each segment. A packet is the unit that divides
        the sub-files of every level. Without playback a file is one segment, which needs no
        rounding if its size is a multiple of the packets.
        """
        terms = self._terms
        if self._has_common_parts:  # a file is cut in one place
            return float(len(sizes))
        packets = lcm(*(comb(types, level) for level in range(types + 1)))
        if terms.played_bytes_per_s is None:
            segments = np.where(sizes % packets == 0, 0, 1)
        elif terms.segment_s is None:
            segments = np.full(len(sizes), _MOST_SEGMENTS_BY_DEFAULT)
        else:
            segments = np.ceil(sizes / max(1, round(terms.played_bytes_per_s * terms.segment_s)))
        return float(np.minimum(sizes, segments * packets).sum())
