"""Implements adaptive caches, in which each file's level follows its recent popularity.

These are *common* caches: all clients hold a file at the same level, and change together. A file's
*score* is its count of requests, in which recent ones weigh more. The *steps* are the levels that
are worth caching at, numbered from 0 for an uncached file. The *worth* of a file's step is the link
load that it saves for each byte of cache: the file's score times `LevelStep.worth`.

Moving a file down is free, since caches only drop bytes. Moving it up takes a whole, uncoded copy,
since a cache can keep only what it has heard. A parameter `class_` is the index of the requesting
client's `ClientClass`, which gives the rate and loss of its link.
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

    round: int  # the transmission in which it ended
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
    it. Room is reserved when a request arrives, and filled when the link has delivered the file. A
    file never goes down while a request counts on its bytes.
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

        `stale_s` says by rank when the latest copy of each file goes stale, if copies expire.
        """
        sizes, room = conditions.sizes, conditions.cache_bytes
        weights = np.frombuffer(scores.of_file)
        if stale_s is not None:
            weights = np.where(stale_s >= 0, weights, 0)
        levels = fill(weights, sizes, room, steps, cutting)
        super().__init__(cutting, sizes, levels, library)
        cached = np.flatnonzero(levels)
        self.expiry_times = (
            ExpiryTimes() if stale_s is None else ExpiryTimes.of(cached, stale_s[cached])
        )
        self._has_dropped_stale = False
        self._steady = conditions.steady
        self._window_s = conditions.window_s
        self.members = conditions.members or range(conditions.clients)
        self._keepers = list(self.members[: cutting.distinct_caches])  # one of each type
        self._share_of_clients = len(self.members) / len(conditions.classes.of_client)
        self.all_groups: Sequence[AdaptiveCaches] = ()  # all size groups, which share the scores
        self._decision_at_level = [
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
        self._rooms = cutting.rooms_at(tuple(step.level for step in steps))
        self.room = Room(room)
        used = (cutting.room(sizes[levels == step.level], step.level) for step in steps[1:])
        self.room.free -= sum(int(taken.sum()) for taken in used)
        self.reserved: dict[int, int] = {}  # the step that each file is to reach with its copy
        self.incoming: dict[int, Copy] = {}
        self._in_use: Counter[int] = Counter()  # by file, the requests that pin it
        self._ended: deque[EndedRequest] = deque()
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

        If the file is stale or worth a higher level, room is reserved, and the request counts as
        level 0 because it is sent the whole file. If a fresh copy is already on its way, the
        request waits for it. But if the caches keep only a share of that copy and none of it has
        been sent, the request counts as level 0 too, so that it hears the whole copy.
        """
        self.count_request(file)
        is_stale = False
        if self.expiry_times:
            self._drop_stale(now_s)
            is_stale = self._is_stale(file, now_s)
        level: int = self.levels.item(file)
        is_hit = not is_stale and (level == self.types or self._is_tiny_and_held(file, cache_type))
        if is_hit or file > self._last_cacheable_rank:
            return self._decision_at_level[level]
        if copy := self.incoming.get(file):
            # If caches keep only a share of the copy, it is best to hear all of it.
            can_join = not copy.is_kept_whole and not copy.has_begun
            return (
                _AWAITED
                if not can_join and is_fresh(copy.stale_s, now_s)
                else self._decision_at_level[0]
            )
        return _KEPT if self._admit(file, class_, is_stale) else self._decision_at_level[level]

    def overhear(self, file: int, class_: int, now_s: float) -> bool:
        """Reserve room for a file that is sent whole to another size group, if it is worth it.

        Return whether room was reserved. The other group has already counted the request.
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
        """Return what a request that waited for this copy can count on.

        If the caches keep the whole file, the request has heard all of it. Otherwise it counts on
        its cache type's share, or on nothing if that share is stale.
        """
        is_heard = copy.is_kept_whole and self.levels.item(copy.file) == self.types
        if not is_heard and self._is_stale(copy.file, now_s):
            return self.count_on(copy.file, 0, cache_type)
        return self.count_on(copy.file, self.levels.item(copy.file), cache_type)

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
        self._make_room(0, worth=math.inf, wanted=0)  # if the caches are now overfull
        self._on_change = on_change

    def count_on(self, file: int, level: int, cache_type: int) -> Holding:
        """Return what this cache type holds of the file at this level, for a request to use.

        If that is only a part of the file, the file is pinned at its level until `release`.
        """
        holding = self.cutting.holding(self.sizes.item(file), level, cache_type)
        if holding.level and not holding.is_whole:
            self._in_use[file] += 1
        return holding

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Note that a request has ended, and unpin the files of earlier transmissions' requests.

        This request's file stays pinned, since other clients may need its bytes to decode the rest
        of transmission `round_`.
        """
        while self._ended and self._ended[0].round < round_:
            ended = self._ended.popleft()
            self._in_use[ended.file] -= 1
            if not self._in_use[ended.file]:
                del self._in_use[ended.file]
        if holding.level:
            self._ended.append(EndedRequest(round_, file))

    def count_request(self, file: int) -> None:
        """Add a request to the file's score, and rescale all scores before they can overflow."""
        self._scores.count(file)
        if self._scores.weight > LARGEST_WEIGHT:
            self._scores.rescale()
            for caches in self.all_groups or [self]:
                caches._rebuild_queue()

    def _admit(self, file: int, class_: int, is_stale: bool, is_overheard: bool = False) -> bool:
        """Reserve room for a copy if the file is stale or worth a higher level, and say if so."""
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
        """Return whether the file has so few bytes that this type's share of it is all of it."""
        is_tiny = self.sizes.item(file) < self.cutting.packets
        return is_tiny and self.holding(file, cache_type).is_whole

    def _repays_broadcast(self, file: int, size: int, class_: int, is_overheard: bool) -> bool:
        """Return whether a higher level saves enough to pay for sending the whole file to all.

        Without that broadcast, this request would cost only what it lacks, at the rate of its own
        class. An overheard request lacks the whole file. The saving is estimated from the file's
        score, less the worth of whatever must make room. Once copies have been seen to expire, only
        the requests of one lifetime count.
        """
        present = self._steps[self._step_of[file]]
        own_cost = (1 if is_overheard else present.cost) * self._unicast_cost(class_)
        extra_cost = self._broadcast_cost(size) - own_cost
        if extra_cost <= 0:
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
            if (saving - price) / self._scores.weight * share_gaining > _PAYBACK * extra_cost:
                return True
        return False

    def _reserve_room(
        self, file: int, class_: int, is_stale: bool, is_overheard: bool = False
    ) -> int | None:
        """Reserve room for as many steps up as are worth it, and return the highest, or None.

        A stale file is sent whole to all anyway, so its steps have no broadcast to repay.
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
        """Reserve `needed` bytes, if they are free or hold steps below `worth`, and say if so."""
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
        """Return what a request of this cache type can count on after waiting for the copy."""
        return self._caches.holding_after(copy, self._type, now_s)

    def release(self, file: int, holding: Holding, round_: int) -> None:
        """Tell the common caches that the request has ended, so that they can unpin its file."""
        self._caches.release(file, holding, round_)

    def _new_copy(self, file: int) -> Copy:
        return self._caches.new_copy(file)

    def _holding(self, file: int, level: int) -> Holding:
        return self._caches.count_on(file, level, self._type)


def _ignore_change(file: int, level: int) -> None:
    return None
