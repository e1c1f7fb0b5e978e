"""Implements adaptive caches, in which each file's level follows its recent popularity.

These are *common* caches: all clients hold a file at the same level, and change together. A file's
*score* is its count of requests, in which recent ones weigh more. Only some levels are worth
caching at, and a file's *step* is the index of its level among those, from 0 for an uncached file.
The *worth* of a file's step is the link load that it saves for each byte of cache, compared with
the step below: the file's score times `LevelStep.worth`.

Moving a file down is free, since caches only drop bytes. Moving it up takes a whole, uncoded copy,
since a cache can keep only what it has heard. A file is *in use*, or *pinned*, while a request
needs its cached bytes to complete or decode a download, and it is not moved down then.

A `Holding` says which bytes of a file a request finds in its cache. A parameter `class_` is the
index of the requesting client's `ClientClass`, which gives the rate and loss of its link.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.caches.by_type import TypeCaches, held_ranges
from emulator.caches.cache import OnChange
from emulator.caches.changing import CachePart, ChangingCaches, Decision, Snapshot
from emulator.caches.conditions import Conditions
from emulator.caches.eviction import EvictionQueue
from emulator.caches.freshness import ExpiryTimes, is_fresh
from emulator.caches.levels import LevelStep, fill
from emulator.caches.room import Room
from emulator.caches.scores import LARGEST_WEIGHT, Scores
from emulator.coding.cutting import Cutting
from emulator.coding.holding import Copy, Holding
from emulator.coding.library import Library
from emulator.records import LevelContents

# Raising a file's level takes a broadcast of the whole file. The higher level must promise to save
# this many times the extra cost of that.
_PAYBACK = 2.0
_KEPT = Decision(level=0, is_kept=True, is_common=True)
_AWAITED = Decision(level=0, awaits_copy=True, is_common=True)


class EndedRequest(NamedTuple):
    """Records a finished request whose cached bytes must stay until its transmission is over."""

    round: int  # the number of the transmission in which it ended
    file: int


@dataclass(frozen=True)
class AdaptiveSnapshot(Snapshot):
    """Holds the saved state of adaptive caches. `levels` and `scores` are those of `files`."""

    files: Ints
    levels: Ints
    scores: Floats
    free: int  # bytes
    expiry_times: ExpiryTimes  # expiry times, counted from when the snapshot was saved
    has_dropped_stale: bool


class AdaptiveCaches(ChangingCaches, TypeCaches):
    """Holds the adaptive caches of all cache types in one size group.

    A file goes a step up if that is worth more than the steps that must be undone to make room for
    it. Room is reserved when a request arrives, and filled when the link has delivered the file.
    """

    def __init__(
        self,
        cutting: Cutting,
        conditions: Conditions,
        steps: list[LevelStep],
        scores: Scores,
        stale_s: Floats | None,
        library: Library,
    ) -> None:
        """Fill the caches from the scores, leaving out files that are already stale.

        `cutting` says which bytes each cache type holds at each level, and `steps` lists the levels
        that may be used. `stale_s` says by rank when the latest copy of each file goes stale, if
        copies expire. The run starts at time 0, so a negative time marks a stale file.
        """
        sizes, room = conditions.sizes, conditions.cache_bytes
        weights = scores.of_fresh_files(stale_s)
        levels = fill(weights, sizes, room, steps, cutting)
        super().__init__(cutting, sizes, levels, library)
        cached = np.flatnonzero(levels)
        self.expiry_times = (
            ExpiryTimes() if stale_s is None else ExpiryTimes.of(cached, stale_s[cached])
        )
        self._has_dropped_stale = False  # once true, `_repays_broadcast` allows for expiry
        self._steady = conditions.steady  # the request rate and lifetime, if content expires
        self._window_s = conditions.window_s
        self.members = conditions.members or range(conditions.clients)  # the size group's clients
        # One client for each distinct cache. A copy counts as held once all of them have heard it.
        self._keepers = list(self.members[: cutting.distinct_caches])
        self._share_of_clients = len(self.members) / len(conditions.classes.of_client)
        self.all_groups: Sequence[AdaptiveCaches] = ()  # all size groups, which share the scores
        self._decision_at_level = [  # made once, since every request needs one
            Decision(level, is_common=True) for level in range(cutting.types + 1)
        ]
        self._last_cacheable_rank = conditions.last_cacheable_rank
        self._classes = conditions.classes
        self._unicast_cost = cache(conditions.classes.unicast_cost)
        self._broadcast_cost = lru_cache(1 << 16)(conditions.classes.broadcast_cost)
        self._cache_of_type_and_class = cache(partial(AdaptiveCache, library, self))
        self._steps = steps
        self._step_of = self._steps_by_rank()
        self._scores = scores
        # From a file's size to the bytes that it takes in a cache at each step.
        self._rooms = cutting.rooms_at(tuple(step.level for step in steps))
        self.room = Room(room)
        used = (cutting.room(sizes[levels == step.level], step.level) for step in steps[1:])
        self.room.free -= sum(int(taken.sum()) for taken in used)
        self.reserved: dict[int, int] = {}  # the step that each file is to reach with its copy
        self.incoming: dict[int, Copy] = {}  # by file, the copies that are on their way
        self._in_use: Counter[int] = Counter()  # by file, the requests that pin it
        self._ended: deque[EndedRequest] = deque()  # whose files are yet to be unpinned
        self._on_change: Callable[[int, int], None] = _ignore_change
        self._rebuild_queue()

    def of_client(self, client: int) -> "AdaptiveCache":
        """Return the cache of this client, counted from 0 among the size group's members."""
        link_class = self._classes.of_client[self.members[client]]
        return self._cache_of_type_and_class(client % self.types, link_class)

    def watch(self, on_change: OnChange) -> None:
        """Register a callback for each change of level and each renewal of a stale file."""
        self._on_change = on_change

    def contents(self) -> LevelContents:
        """Return each file's level and expiry time, for the auditor."""
        return super().contents()._replace(stale_s=dict(self.expiry_times))

    def stale_s(self, file: int) -> float:
        """Return when the cached copy of this file goes stale, which is the same at all clients."""
        return self.expiry_times.stale_s(file)

    def decide(self, file: int, cache_type: int, class_: int, now_s: float) -> Decision:
        """Count a request from a client of this cache type, and decide what it finds.

        A fresh file that the cache holds whole is a hit. If a copy is on its way, the request waits
        for it or counts as level 0. Any other request finds the file at its current level, unless
        the file is stale or worth a higher level. Then room is reserved, which may lower other
        files, and the request counts as level 0, so that it is sent a whole copy to keep.
        """
        self.count_request(file, now_s)
        is_stale = False
        if self.expiry_times:
            self._drop_stale(now_s)
            is_stale = self._is_stale(file, now_s)
        level: int = self.levels.item(file)
        is_hit = not is_stale and (level == self.types or self._is_tiny_and_held(file, cache_type))
        if is_hit or file > self._last_cacheable_rank:
            return self._decision_at_level[level]
        if copy := self.incoming.get(file):
            # A copy is already on its way, and the request waits for it if it is fresh. But if
            # caches keep only a share of it and none has been sent, the request joins it as a miss
            # at level 0, and so hears the whole file.
            can_join = not copy.is_kept_whole and not copy.has_begun
            return (
                _AWAITED
                if not can_join and is_fresh(copy.stale_s, now_s)
                else self._decision_at_level[0]
            )
        return _KEPT if self._admit(file, class_, is_stale) else self._decision_at_level[level]

    def overhear(self, file: int, class_: int, now_s: float) -> bool:
        """Reserve room for a file that is sent whole to another size group, if it is worth it.

        Return whether room was reserved. It never is for a file that is fresh at the top step,
        already on its way, uncacheable or empty. The other group has already counted the request.
        """
        is_stale = False
        if self.expiry_times:
            self._drop_stale(now_s)
            is_stale = self._is_stale(file, now_s)
        if self._step_of[file] == len(self._steps) - 1 and not is_stale:
            return False
        if file in self.reserved or file > self._last_cacheable_rank or not self.sizes.item(file):
            return False
        return self._admit(file, class_, is_stale, is_overheard=True)

    def commit(self, file: int, stale_s: float) -> None:
        """Raise the file to its reserved step, once its copy has been delivered."""
        step = self.reserved.pop(file)
        self.expiry_times.renew(file, stale_s)
        self._set_step(file, step)
        self._queue.push(file, step)
        if len(self._queue.entries) > 4 * len(self._step_of):  # most of its entries are outdated
            self._rebuild_queue()

    def new_copy(self, file: int) -> Copy:
        """Create the broadcast copy that will bring the file to its reserved step."""
        is_whole = self._steps[self.reserved[file]].level == self.types
        return Copy(file, is_whole, is_for_all=True, keepers=self._keepers)

    def holding_after(self, copy: Copy, cache_type: int, now_s: float) -> Holding:
        """Return what a request finds in its cache once the copy that it waited for is stored.

        That is its type's share at the file's current level, and a file that is cached in part is
        pinned. A stale share counts as nothing, except that a request may always use a whole file
        that it has just heard.
        """
        # The level is tested too, since the file may have been lowered since it was stored.
        has_heard_whole = copy.is_kept_whole and self.levels.item(copy.file) == self.types
        if not has_heard_whole and self._is_stale(copy.file, now_s):
            return self.holding_for_request(copy.file, 0, cache_type)
        return self.holding_for_request(copy.file, self.levels.item(copy.file), cache_type)

    def save(self, files_to_come: Ints, now_s: float) -> AdaptiveSnapshot:
        """Return a snapshot of the cached files and `files_to_come`. No other score can matter."""
        files = np.union1d(np.flatnonzero(self.levels), files_to_come)
        scores = self._scores.save(files)
        expiry_times = self.expiry_times.later_by(-now_s)
        levels, free = self.levels[files], self.room.free
        return AdaptiveSnapshot(files, levels, scores, free, expiry_times, self._has_dropped_stale)

    def restore(self, saved: Snapshot, now_s: float) -> None:
        """Restore a snapshot, except for the files that are in use or on their way.

        Those keep their level and expiry time, and other files are lowered to make room for them.
        The snapshot's copies are as old at `now_s` as they were when it was saved.
        """
        assert isinstance(saved, AdaptiveSnapshot)
        busy = {file: self._step_of[file] for file in (*self._in_use, *self.reserved)}
        expiry_times, self.expiry_times = self.expiry_times, saved.expiry_times.later_by(now_s)
        self._scores.restore(saved.files, saved.scores, forget=busy)
        self.levels[:] = 0
        self.levels[saved.files] = saved.levels
        self._step_of = self._steps_by_rank()
        self.room.free = saved.free
        self._has_dropped_stale = saved.has_dropped_stale
        # The auditor's records note a restore as one change, so single files are not reported.
        on_change, self._on_change = self._on_change, _ignore_change
        for file, step in busy.items():
            reserved = self.reserved.get(file, step)
            rooms = self._rooms(self.sizes.item(file))
            self.room.free -= rooms[reserved] - rooms[self._step_of[file]]
            self.expiry_times.renew(file, expiry_times.stale_s(file))
            self._set_step(file, step)
        self._rebuild_queue()
        # If the caches are now overfull, undo steps of any worth. No file has rank 0.
        self._make_room(0, worth=math.inf, wanted=0)
        self._on_change = on_change

    def holding_for_request(self, file: int, level: int, cache_type: int) -> Holding:
        """Return the bytes that this cache type holds of the file at this level, for a request.

        If they are only a part of the file, the request still needs them when the rest arrives, so
        the file is pinned. `release` unpins it after the transmission in which the request ends.
        """
        holding = self.cutting.holding(self.sizes.item(file), level, cache_type)
        if holding.level and not holding.is_whole:
            self._in_use[file] += 1
        return holding

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Note that a request has ended, and unpin the files of earlier transmissions' requests.

        `round_` is the number of the transmission in which it ended. Its own file stays pinned
        until a call with a higher number, since other clients may need those bytes to decode the
        rest of the transmission.
        """
        while self._ended and self._ended[0].round < round_:
            ended = self._ended.popleft()
            self._in_use[ended.file] -= 1
            if not self._in_use[ended.file]:
                del self._in_use[ended.file]
        if holding.level:  # a request at level 0 pinned nothing
            self._ended.append(EndedRequest(round_, file))

    def count_request(self, file: int, now_s: float) -> None:
        """Add a request to the file's score, and rescale all scores before they can overflow."""
        self._scores.count(file)
        if self._scores.weight > LARGEST_WEIGHT:
            self._scores.rescale()
            for caches in self.all_groups or [self]:  # their queues hold worths on the old scale
                caches._rebuild_queue()

    def _admit(self, file: int, class_: int, is_stale: bool, is_overheard: bool = False) -> bool:
        """Reserve a step for the file if it is stale or worth a higher level, and say if so.

        Other files may be lowered at once to make room. A stale file that is not worth raising is
        renewed at its current step, in the room that it has. `is_overheard` means that the request
        came from another size group.
        """
        step = self._reserve_room(file, class_, is_stale, is_overheard)
        if not step and not is_stale:
            return False
        self.reserved[file] = step or self._step_of[file]
        return True

    def _drop_stale(self, now_s: float) -> None:
        """Free the room of newly stale files, unless they are in use or being renewed."""
        for file in self.expiry_times.newly_stale(now_s):
            if file not in self._in_use and file not in self.reserved:
                self._lower(file, 0)
                self._has_dropped_stale = True

    def _is_stale(self, file: int, now_s: float) -> bool:
        """Return whether a cached file is too old for a request that arrives at `now_s`.

        A file that is cached in part must stay fresh until the request is due: for the window and,
        with playback, until the file has played.
        """
        stale_s = self.expiry_times.get(file)
        if stale_s is None or not self.sizes.item(file):
            return False
        needed_until_s = now_s
        if self.levels.item(file) < self.types:
            needed_until_s += self._window_s + self.cutting.playing_s(self.sizes.item(file))
        return not is_fresh(stale_s, needed_until_s)

    def _is_tiny_and_held(self, file: int, cache_type: int) -> bool:
        """Return whether the file has so few bytes that this type's share of it is all of it.

        A file with fewer bytes than packets cannot be divided evenly, so that can happen below the
        top level.
        """
        is_tiny = self.sizes.item(file) < self.cutting.packets
        return is_tiny and self.holding(file, cache_type).is_whole

    def _repays_broadcast(self, file: int, size: int, class_: int, is_overheard: bool) -> bool:
        """Return whether some higher level repays a broadcast of the file `_PAYBACK` times over.

        Costs are link times, where 1 is a unicast of this file to an average client. Without the
        broadcast, this request would cost only what it lacks, at the rate of its own class. A
        request that is overheard from another size group is taken to lack the whole file.

        The file's score stands for its future requests, each of which saves the fall in cost.
        Scarce room is paid for at the worth of the cheapest step that is cached. Once copies have
        been seen to expire, only the requests of one lifetime count.
        """
        present = self._steps[self._step_of[file]]
        own_cost = (1 if is_overheard else present.cost) * self._unicast_cost(class_)
        extra_cost = self._broadcast_cost(size) - own_cost
        if extra_cost <= 0:  # the broadcast is no dearer than the unicast that it replaces
            return True
        score = self._scores.of_file[file]
        # The room of a stale file is only free until that file is sent again.
        is_room_scarce = self.room.free < size or self._has_dropped_stale
        price_of_room = self._queue.least_worth() if is_room_scarce else 0.0
        share_gaining = self._share_of_clients  # the score counts other size groups' requests too
        if self._has_dropped_stale and self._steady:  # it must repay before it goes stale
            requests_a_lifetime = self._steady.requests_per_s * self._steady.lifetime_s
            share_gaining *= self._scores.share_of_latest(requests_a_lifetime)
        for level, cost, _ in self._steps[self._step_of[file] + 1 :]:
            saving = score * (present.cost - cost)
            price = price_of_room * (level - present.level) / self.types
            # Dividing by the latest request's weight turns a score into a number of requests.
            if (saving - price) / self._scores.weight * share_gaining > _PAYBACK * extra_cost:
                return True
        return False

    def _reserve_room(
        self, file: int, class_: int, is_stale: bool, is_overheard: bool = False
    ) -> int | None:
        """Reserve room for as many steps up as are worth it, and return the step reached.

        Return None if the file is at the top step, if its next step is worth no more than what
        would have to go, or if no step repays the broadcast. A stale file is sent whole to all
        anyway, so it has no broadcast to repay.
        """
        size, score = self.sizes.item(file), self._scores.of_file[file]
        rooms, first = self._rooms(size), self._step_of[file] + 1
        if first == len(self._steps):
            return None
        lacks_room = self.room.free < rooms[first] - rooms[first - 1]
        if lacks_room and not self._queue.may_have_less_than(score * self._steps[first].worth):
            return None
        if not is_stale and not self._repays_broadcast(file, size, class_, is_overheard):
            return None
        top = len(self._steps) - 1
        if first < top and self._steps[first].worth == self._steps[top].worth:
            # Steps of equal worth are quicker to take at once, if all of them can be taken.
            needed, worth = rooms[top] - rooms[first - 1], score * self._steps[top].worth
            if rooms[top] <= self.room.capacity and self._take_room(needed, worth, file):
                return top
        reached = None
        for step in range(first, len(self._steps)):
            needed = rooms[step] - rooms[step - 1]
            if rooms[step] > self.room.capacity:
                break
            if not self._take_room(needed, score * self._steps[step].worth, file):
                break
            reached = step
        return reached

    def _take_room(self, needed: int, worth: float, file: int) -> bool:
        """Reserve `needed` bytes for the file, and return whether that was possible.

        If too few are free, other files' steps that are worth less than `worth` are undone.
        """
        if self.room.free < needed and not self._make_room(needed, worth, file):
            return False
        self.room.free -= needed
        return True

    def _make_room(self, needed: int, worth: float, wanted: int) -> bool:
        """Undo the cheapest steps below `worth` until `needed` bytes are free, and say if done.

        Nothing changes if that cannot free enough. The file `wanted`, for which the room is made,
        is never lowered, and nor are files that are in use or on their way.
        """

        def must_stay(file: int) -> bool:
            """Return whether the file is pinned, awaits a copy, or is the one that needs room."""
            return file in self._in_use or file in self.reserved or file == wanted

        lowered = self._queue.steps_to_undo(needed - self.room.free, worth, must_stay)
        if lowered is None:
            return False
        for file, step in lowered.items():
            self._lower(file, step)
        return True

    def _lower(self, file: int, step: int) -> None:
        """Move the file down to this step, and free the room of the steps above it."""
        rooms = self._rooms(self.sizes.item(file))
        self.room.free += rooms[self._step_of[file]] - rooms[step]
        self._set_step(file, step)

    def _set_step(self, file: int, step: int) -> None:
        """Record the file's new step and level, and report the change. Free room is unchanged."""
        level = self._steps[step].level
        self._step_of[file] = step
        self.levels[file] = level
        if not level:
            self.expiry_times.pop(file, None)
        self._on_change(file, level)

    def _rebuild_queue(self) -> None:
        """Build the eviction queue afresh from the top step of each cached file."""
        files = np.flatnonzero(self.levels)
        steps = np.frombuffer(self._step_of, np.uint8)[files]
        scores = np.frombuffer(self._scores.of_file)[files]
        worth_of_steps = [step.worth for step in self._steps]
        worths = scores * np.array(worth_of_steps)[steps]
        self._queue = EvictionQueue(
            list(zip(worths.tolist(), files.tolist(), steps.tolist(), strict=True)),
            worth_of_steps,
            self._scores.of_file.__getitem__,
            self._step_of.__getitem__,
            self._bytes_of_step,
        )

    def _bytes_of_step(self, file: int, step: int) -> int:
        """Return the room that the file takes at this step beyond the step below."""
        rooms = self._rooms(self.sizes.item(file))
        return rooms[step] - rooms[step - 1]

    def _steps_by_rank(self) -> bytearray:
        """Return each file's step, as worked out from its level."""
        step_at_level = np.zeros(self.types + 1, np.uint8)
        step_at_level[[step.level for step in self._steps]] = range(len(self._steps))
        return bytearray(step_at_level[self.levels])


class AdaptiveCache(CachePart):
    """Represents the adaptive cache of the clients that have one cache type and one link class.

    All state lies in the `AdaptiveCaches` to which it passes each call.
    """

    def __init__(
        self, library: Library, caches: AdaptiveCaches, cache_type: int, class_: int
    ) -> None:
        """View `caches` as a client of this cache type and link class (`class_`) sees them."""
        super().__init__(library, caches.incoming)
        self._caches = caches
        self._type = cache_type
        self.link_class = class_

    def decide(self, file: int, now_s: float) -> Decision:
        """Let the common caches decide, for this cache type and link class."""
        return self._caches.decide(file, self._type, self.link_class, now_s)

    def commit(self, file: int, stale_s: float) -> None:
        """Commit the copy in the caches of all types at once."""
        self._caches.commit(file, stale_s)

    def held(self, file: int) -> Ints:
        """Return this cache type's byte ranges of the file, at the file's current level."""
        return held_ranges(self._caches.holding(file, self._type))

    def stale_s(self, file: int) -> float:
        """Return when the common caches' copy of the file goes stale."""
        return self._caches.stale_s(file)

    def holding_after(self, copy: Copy, now_s: float) -> Holding:
        """Return what a request of this cache type finds once the awaited copy is stored."""
        return self._caches.holding_after(copy, self._type, now_s)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Tell the common caches that a request has ended in transmission number `round_`.

        They unpin the files of earlier transmissions. This file stays pinned until a later one.
        """
        self._caches.release(file, holding, round_)

    def _new_copy(self, file: int) -> Copy:
        """Create the broadcast copy that brings the file to its reserved step in all caches."""
        return self._caches.new_copy(file)

    def _holding(self, file: int, level: int) -> Holding:
        """Return this type's bytes of the file at this level, and pin it if it is partly cached."""
        return self._caches.holding_for_request(file, level, self._type)


def _ignore_change(file: int, level: int) -> None:
    """Do nothing. This is the callback for changes of level while nobody watches them."""
    return None
