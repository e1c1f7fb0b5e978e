"""What a scheme takes for a whole log, without emulating all of it.

The caches follow every request without a link, so it is known what each one lacks. Those bytes are
priced in payload and in link time, and a queue then gives the waits.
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

KINDS = _WHOLE, _CODED = 0, 1  # a request finds none of its file cached, or some


class Lacking(NamedTuple):
    """What each request needs of the link, before coding saves anything."""

    cached: Floats  # the share of its file that it found
    payload_bytes: Floats
    kinds: Ints
    repeats: Repeats

    def with_headers(self, inputs: Inputs) -> Floats:
        header_bytes = units.header_bytes(inputs.scenario.link.header_bytes)
        is_sent = self.payload_bytes > 0
        return np.add(self.payload_bytes, header_bytes, out=np.zeros(len(is_sent)), where=is_sent)


class Prices(NamedTuple):
    """What the link carries, in payload or in link time, for the bytes that requests lack."""

    of_a_byte: Floats  # by kind
    of_slices: Floats | float = 0.0  # what each slice of the log bears beyond that


def face_values(inputs: Inputs) -> tuple[Prices, Prices]:
    """The prices in payload and in link time, if bytes are sent as they are on an ideal link."""
    seconds_a_byte = 8 / units.bits_per_second(inputs.scenario.link.rate)
    return Prices(np.ones(len(KINDS))), Prices(np.full(len(KINDS), seconds_a_byte))


class Estimate:
    """All the measured requests, at these prices in payload and in link time.

    Face values, the default, hold for a scheme that sends no XOR. A coded one needs the prices that
    an emulated sample shows.
    """

    def __init__(self, deployment: Deployment, prices: tuple[Prices, Prices] | None = None) -> None:
        inputs = deployment.inputs
        assert inputs.replay is not None
        self._deployment, self._inputs, self._log = deployment, inputs, inputs.replay
        self._payload, self._time = prices or face_values(inputs)
        self._seconds = logged_seconds(inputs)
        cached = deployment.cached_shares(self._log)
        self.lacking = lacking_of(
            deployment, self._log.files, self._log.clients, cached, self._seconds
        )

    def payload_bytes(self) -> Floats:
        """What is sent for each request."""
        payload_bytes = self._payload.of_a_byte[self.lacking.kinds]
        payload_bytes *= self.lacking.payload_bytes
        return np.asarray(payload_bytes)

    def outcome(self) -> Outcome:
        sample, files, cached = self._inputs.sample, self._log.files, self.lacking.cached
        starts = sample.slice_starts if sample else slice_starts(len(files))
        payload_bytes = np.add.reduceat(self.payload_bytes(), starts) + self._payload.of_slices
        busy_s = np.add.reduceat(self._busy_s(), starts) + self._time.of_slices
        sizes = self._inputs.sizes.by_rank.astype(float)[files]
        requested = sizes.sum()
        by_size = hits_by_size(self._inputs.size_classes, self._log.clients, sizes, cached)
        found = np.multiply(sizes, cached, out=sizes).sum()
        hits = int((cached == 1).sum())
        return Outcome(payload_bytes, busy_s, len(files), hits, requested, found, by_size)

    def queue(self) -> LinkQueue | None:
        """The queue that they make, if they come at a log's times."""
        if self._seconds is None:
            return None
        log, bits = self._log, self._busy_s()
        bits *= units.bits_per_second(self._inputs.scenario.link.rate)
        return queue_of(self._deployment, log.files, log.clients, self._seconds, self.lacking, bits)

    def _busy_s(self) -> Floats:
        busy_s = self.lacking.with_headers(self._inputs)
        for block in blocks(len(busy_s)):
            busy_s[block] *= self._time.of_a_byte[self.lacking.kinds[block]]
        return busy_s


def queue_of(
    deployment: Deployment,
    files: Ints,
    clients: Ints,
    arrival_s: Floats,
    lacking: Lacking,
    bits: Floats,
) -> LinkQueue:
    """The queue that these requests make, if each takes the link for so many bits."""
    inputs = deployment.inputs
    if deployment.works_in_rounds:
        is_held = np.ones(len(files), bool)
    elif inputs.scenario.requests.merge_repeats:
        is_held = files <= inputs.last_cacheable_rank
    else:
        is_held = lacking.cached > 0
    hits, keys = NO_REPEATS, deployment.copy_keys(files, clients)
    # In playback a hit plays along with the copy that it waits for, and is no later than that.
    if keys is not None and not inputs.playback:
        is_sent = bits > 0
        is_sent[lacking.repeats.rows] = True
        hits = hits_and_their_misses(keys, lacking.cached == 1, is_sent)
    del keys  # they are as long as the log
    delay_s = units.seconds(inputs.scenario.link.delay)
    queue = LinkQueue(arrival_s, bits, is_held, window_s(inputs), lacking.repeats, hits, delay_s)
    if inputs.playback:
        queue.cut_into_segments(inputs.sizes.by_rank[files], Cutting(1, inputs.playback))
    return queue


def lacking_of(
    deployment: Deployment, files: Ints, clients: Ints, cached: Floats, seconds: Floats | None
) -> Lacking:
    """What these requests lack, if they found these shares of their files.

    One that can hear all that it lacks in an earlier one's message lacks nothing. In rounds,
    repeats share a message only by chance, which the sample's ratios take in.
    """
    inputs, repeats = deployment.inputs, NO_REPEATS
    waits_for_repeats = inputs.scenario.requests.merge_repeats and not deployment.works_in_rounds
    if seconds is not None and waits_for_repeats:
        may_merge = (cached < 1) & (files <= inputs.last_cacheable_rank)
        may_lead = may_merge if deployment.has_common_parts else cached == 0
        rows, groups = np.flatnonzero(may_merge), deployment.group_of_client()
        if groups is None:
            repeats = _repeats(rows, files, seconds, may_lead, window_s(inputs))
        else:
            keys = files.astype(np.int64) * (groups.max() + 1) + groups[clients]
            within = _repeats(rows, keys, seconds, may_lead, window_s(inputs))
            is_whole = may_merge & (cached == 0)
            across = _repeats(np.flatnonzero(is_whole), files, seconds, is_whole, window_s(inputs))
            repeats = _joined(across, within, cached)
    payload_bytes = 1 - cached
    for block in blocks(len(files)):
        payload_bytes[block] *= inputs.sizes.by_rank[files[block]]
    is_empty = payload_bytes[repeats.rows] == 0
    repeats = Repeats(repeats.rows[~is_empty], repeats.leaders[~is_empty])
    payload_bytes[repeats.rows] = 0
    kinds = np.where(cached > 0, np.uint8(_CODED), np.uint8(_WHOLE))
    return Lacking(cached, payload_bytes, kinds, repeats)


def _repeats(rows: Ints, files: Ints, seconds: Floats, may_lead: Bools, wait_s: float) -> Repeats:
    """Return those of these rows that come while a request for their file waits, and may lead."""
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


def _joined(whole: Repeats, within_groups: Repeats, cached: Floats) -> Repeats:
    """Join the repeats of whole files, which all groups share, with those of parts in a group."""
    is_in_part = cached[within_groups.rows] > 0
    leaders = within_groups.leaders[is_in_part]
    # A part's leader may itself hear another group's copy.
    is_led = np.isin(leaders, whole.rows)
    leaders[is_led] = whole.leaders[np.searchsorted(whole.rows, leaders[is_led])]
    rows = np.append(whole.rows, within_groups.rows[is_in_part])
    order = np.argsort(rows)
    return Repeats(rows[order], np.append(whole.leaders, leaders)[order])


def _with_neighbours(rows: Ints, files: Ints, seconds: Floats, wait_s: float) -> Ints:
    """Drop the rows that no request for their file comes near, so that the loop has few."""
    times_s, order = seconds[rows], np.argsort(files[rows], kind="stable")
    earlier, later = order[:-1], order[1:]
    is_pair = (np.diff(files[rows[order]]) == 0) & (times_s[later] <= times_s[earlier] + wait_s)
    is_near = (times_s <= times_s[0] + wait_s) | (times_s + wait_s >= times_s[-1])  # another block
    is_near[earlier[is_pair]] = is_near[later[is_pair]] = True
    return np.asarray(rows[is_near])
