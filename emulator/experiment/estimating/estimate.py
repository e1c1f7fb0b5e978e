"""Estimates what a scheme costs on a whole log, without emulating all of it.

The log is replayed through the caches without a link, as if each copy arrived at once. That gives
the bytes that each request *lacks*: those that its cache does not hold, and that it cannot share
with an earlier repeat. A *price* turns each lacking byte into payload or link time, and a
`LinkQueue` with those costs gives the waits. This is about a hundred times quicker than emulating.

A *row* is the index of a request in the log, from 0. Files are given by rank, and clients count
from 0. A repeat's *leader* is the earlier request whose copy it also receives.
"""

from array import array
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints, blocks
from emulator.coding.cutting import Cutting
from emulator.experiment.estimating.link_queue import (
    NO_REPEATS,
    LinkQueue,
    Repeats,
    hits_and_their_misses,
)
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds, window_s
from emulator.experiment.planning.deployment import Deployment
from emulator.metrics.by_size import hits_by_size
from emulator.metrics.ledger import Outcome, slice_starts
from emulator.scenario import units

KINDS = _WHOLE, _CODED = 0, 1  # the kinds of request: it finds none of its file cached, or some


class Lacking(NamedTuple):
    """Holds what each request needs from the link, before coding saves anything."""

    cached: Floats  # the share of its file that it found in its cache
    payload_bytes: Floats  # the bytes that it lacks; 0 for a hit or a merged repeat
    kinds: Ints  # _WHOLE or _CODED, which selects its price
    repeats: Repeats

    def with_headers(self, inputs: Inputs) -> Floats:
        """Return each request's lacking bytes plus one header, or 0 if it lacks nothing."""
        header_bytes = units.header_bytes(inputs.scenario.link.header_bytes)
        is_sent = self.payload_bytes > 0
        return np.add(self.payload_bytes, header_bytes, out=np.zeros(len(is_sent)), where=is_sent)


class Prices(NamedTuple):
    """Holds what a lacking byte costs the link, either in payload bytes or in seconds."""

    per_byte: Floats  # by kind of request
    # Each slice of the log also costs its residual: what its stretch cost beyond those prices.
    slice_residuals: Floats | float = 0.0


def uncoded_prices(inputs: Inputs) -> tuple[Prices, Prices]:
    """Return the prices in payload and in link time of bytes sent uncoded on an ideal link."""
    seconds_a_byte = 8 / units.bits_per_second(inputs.scenario.link.rate)
    return Prices(np.ones(len(KINDS))), Prices(np.full(len(KINDS), seconds_a_byte))


class Estimate:
    """Estimates the cost of all the measured requests of a log, and the queue that they form.

    `prices` is a pair: the prices in payload and in link time. The default suits a scheme that
    sends no XOR on an ideal link. Any other needs the prices that `SampleLedger` finds.
    """

    def __init__(self, deployment: Deployment, prices: tuple[Prices, Prices] | None = None) -> None:
        """Find what each request lacks, which replays the log unless that was done before."""
        inputs = deployment.inputs
        assert inputs.replay is not None
        self._deployment, self._inputs, self._log = deployment, inputs, inputs.replay
        self._payload, self._time = prices or uncoded_prices(inputs)  # both are `Prices`
        self._seconds = logged_seconds(inputs)  # None unless the log's own times are used
        cached = deployment.cached_shares(self._log)
        self.lacking = lacking_of(
            deployment, self._log.files, self._log.clients, cached, self._seconds
        )

    def payload_bytes(self) -> Floats:
        """Return each request's lacking bytes times their price, without the slices' residuals."""
        payload_bytes = self._payload.per_byte[self.lacking.kinds]
        payload_bytes *= self.lacking.payload_bytes
        return np.asarray(payload_bytes)

    def outcome(self) -> Outcome:
        """Return the payload and link time of each slice of the log, and the whole log's hits."""
        sample, files, cached = self._inputs.sample, self._log.files, self.lacking.cached
        starts = sample.slice_starts if sample else slice_starts(len(files))
        # A slice's residual is what its emulated stretch cost beyond the prices.
        payload_bytes = (
            np.add.reduceat(self.payload_bytes(), starts) + self._payload.slice_residuals
        )
        busy_s = np.add.reduceat(self._busy_s(), starts) + self._time.slice_residuals
        sizes = self._inputs.sizes.by_rank.astype(float)[files]
        bytes_requested = sizes.sum()
        by_size = hits_by_size(self._inputs.size_classes, self._log.clients, sizes, cached)
        bytes_cached = np.multiply(sizes, cached, out=sizes).sum()
        hits = int((cached == 1).sum())
        return Outcome(
            payload_bytes, busy_s, len(files), hits, bytes_requested, bytes_cached, by_size
        )

    def queue(self) -> LinkQueue | None:
        """Return the link's queue for these requests, or None unless they come at a log's times."""
        if self._seconds is None:
            return None
        log, bits = self._log, self._busy_s()
        bits *= units.bits_per_second(self._inputs.scenario.link.rate)
        return queue_of(self._deployment, log.files, log.clients, self._seconds, self.lacking, bits)

    def _busy_s(self) -> Floats:
        """Return each request's link time, with its header but without the slices' residuals."""
        busy_s = self.lacking.with_headers(self._inputs)
        for block in blocks(len(busy_s)):
            busy_s[block] *= self._time.per_byte[self.lacking.kinds[block]]
        return busy_s


def queue_of(
    deployment: Deployment,
    files: Ints,
    clients: Ints,
    arrival_s: Floats,
    lacking: Lacking,
    bits: Floats,
) -> LinkQueue:
    """Build the link's queue for these requests. `bits` is each one's link time times the rate.

    A request is held for the window if waiting can gain it something: always in rounds, if its file
    is cacheable when repeats are merged, and otherwise if it found a part of its file cached.
    """
    inputs = deployment.inputs
    if deployment.works_in_rounds:
        is_held = np.ones(len(files), bool)
    elif inputs.scenario.requests.merge_repeats:
        is_held = files <= inputs.last_cacheable_rank
    else:
        is_held = lacking.cached > 0
    # With changing caches, a hit may have to wait for the copy that an earlier miss fetches.
    hits, keys = NO_REPEATS, deployment.copy_keys(files, clients)
    # In playback a hit plays along with the copy that it waits for, and is no later than that.
    if keys is not None and not inputs.playback:
        is_sent = bits > 0
        # A merged repeat costs nothing, but receives a copy too.
        is_sent[lacking.repeats.rows] = True
        hits = hits_and_their_misses(keys, lacking.cached == 1, is_sent)
    del keys  # to free an array as long as the log
    delay_s = units.seconds(inputs.scenario.link.delay)
    queue = LinkQueue(arrival_s, bits, is_held, window_s(inputs), lacking.repeats, hits, delay_s)
    if inputs.playback:
        queue.cut_into_segments(inputs.sizes.by_rank[files], Cutting(1, inputs.playback))
    return queue


def lacking_of(
    deployment: Deployment, files: Ints, clients: Ints, cached: Floats, seconds: Floats | None
) -> Lacking:
    """Work out what each request lacks, given the share of its file that it found `cached`.

    `seconds` holds the arrival times, if there are any. A repeat lacks nothing if an earlier
    request that is still waiting is sent all that the repeat needs. That holds if the earlier one
    needs the whole file, or if their caches hold the same part of it.

    In rounds, repeats share a message only by chance, which the prices from a sample include.
    """
    inputs, repeats = deployment.inputs, NO_REPEATS
    waits_for_repeats = inputs.scenario.requests.merge_repeats and not deployment.works_in_rounds
    if seconds is not None and waits_for_repeats:
        may_merge = (cached < 1) & (files <= inputs.last_cacheable_rank)
        may_lead = may_merge if deployment.has_common_parts else cached == 0
        rows, groups = np.flatnonzero(may_merge), deployment.group_of_client()
        if groups is None:
            repeats = _find_repeats(rows, files, seconds, may_lead, window_s(inputs))
        else:
            # Size groups cache different parts, so repeats are found twice: by file and group, and
            # then across all groups for the requests that need the whole file.
            keys = files.astype(np.int64) * (groups.max() + 1) + groups[clients]
            within = _find_repeats(rows, keys, seconds, may_lead, window_s(inputs))
            is_whole = may_merge & (cached == 0)
            across = _find_repeats(
                np.flatnonzero(is_whole), files, seconds, is_whole, window_s(inputs)
            )
            repeats = _combine_repeats(across, within, cached)
    payload_bytes = 1 - cached
    for block in blocks(len(files)):
        payload_bytes[block] *= inputs.sizes.by_rank[files[block]]
    # A request for a file of 0 bytes needs no copy, so it is no repeat.
    is_empty = payload_bytes[repeats.rows] == 0
    repeats = Repeats(repeats.rows[~is_empty], repeats.leaders[~is_empty])
    payload_bytes[repeats.rows] = 0
    kinds = np.where(cached > 0, np.uint8(_CODED), np.uint8(_WHOLE))
    return Lacking(cached, payload_bytes, kinds, repeats)


def _find_repeats(
    rows: Ints, files: Ints, seconds: Floats, may_lead: Bools, wait_s: float
) -> Repeats:
    """Pair each of `rows` that comes within `wait_s` after a leader for its file with that leader.

    A request becomes a leader if `may_lead` allows it and no leader for its file is still waiting.
    `files` may be any keys that are equal for the requests that can share a copy.
    """
    waiting: dict[int, tuple[float, int]] = {}  # by file: until when, and for which row
    repeats, leaders = array("q"), array("q")
    for block in blocks(len(rows)):
        own = _with_neighbours(rows[block], files, seconds, wait_s)
        columns = (own, files[own], seconds[own], may_lead[own])
        for row, file, time_s, leads in zip(*(each.tolist() for each in columns), strict=True):
            until_s, leader = waiting.get(file, (-1.0, 0))
            if time_s <= until_s:
                repeats.append(row)
                leaders.append(leader)
            elif leads:
                waiting[file] = (time_s + wait_s, row)
    return Repeats(np.array(repeats, np.int64), np.array(leaders, np.int64))


def _combine_repeats(whole: Repeats, within_groups: Repeats, cached: Floats) -> Repeats:
    """Combine the repeats of uncached files with the repeats of partly cached ones.

    A whole copy serves all size groups, but a part serves only the group that lacks that part.

    `whole` has the repeats of uncached files across all groups, and `within_groups` all repeats
    within one group. `cached` is each request's cached share of its file.
    """
    is_in_part = cached[within_groups.rows] > 0
    leaders = within_groups.leaders[is_in_part]
    # A leader within a group may itself be a repeat in `whole`. Its own leader then takes over.
    is_led = np.isin(leaders, whole.rows)
    leaders[is_led] = whole.leaders[np.searchsorted(whole.rows, leaders[is_led])]
    rows = np.append(whole.rows, within_groups.rows[is_in_part])
    order = np.argsort(rows)
    return Repeats(rows[order], np.append(whole.leaders, leaders)[order])


def _with_neighbours(rows: Ints, files: Ints, seconds: Floats, wait_s: float) -> Ints:
    """Return the rows that may have another request for their file within `wait_s`.

    This only saves time, by shortening the caller's Python loop. Rows near either end are always
    kept, because their neighbour may be in another block.
    """
    times_s, order = seconds[rows], np.argsort(files[rows], kind="stable")
    earlier, later = order[:-1], order[1:]
    is_pair = (np.diff(files[rows[order]]) == 0) & (times_s[later] <= times_s[earlier] + wait_s)
    is_near = (times_s <= times_s[0] + wait_s) | (times_s + wait_s >= times_s[-1])
    is_near[earlier[is_pair]] = is_near[later[is_pair]] = True
    return np.asarray(rows[is_near])
