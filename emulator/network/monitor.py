"""Tracks the queue's length and the link's use over time, in bounded memory."""

from typing import NamedTuple

from emulator.network.link import Link

_MOST_READINGS = 200
_SATURATED = 0.98  # the share of the time for which a saturated link is busy


class Reading(NamedTuple):
    """Holds running totals. The difference of two readings gives the averages between them."""

    time_s: float
    queue_seconds: float  # the number of waiting requests, integrated over time
    busy_s: float


class Monitor:
    """Takes readings at even intervals, and doubles the interval whenever there are too many."""

    def __init__(self, link: Link) -> None:
        self.readings = [Reading(0.0, 0.0, 0.0)]
        self._link = link
        self._step_s = 2.0**-20  # between readings; it starts tiny, to suit a run of any length
        self._next_reading_s = self._step_s
        self._queued = 0  # the requests that wait, as of the last update
        self._changed_at_s = 0.0  # the time of the last update
        self._queue_seconds = 0.0  # the queue's length, integrated up to that time

    def update(self, now: float, queued: int) -> None:
        """Note how many requests wait from now on, after taking the readings that are due.

        Call this whenever the queue changes, and before a transmission starts.
        """
        while self._next_reading_s <= now:
            self._take_reading()
        self._queue_seconds += self._queued * (now - self._changed_at_s)
        self._changed_at_s = now
        self._queued = queued

    def read(self, time_s: float) -> Reading:
        """Return the totals at `time_s`, which must not precede the last update."""
        queue_seconds = self._queue_seconds + self._queued * (time_s - self._changed_at_s)
        return Reading(time_s, queue_seconds, self._link.busy_s_until(time_s))

    def is_saturated(self, last: Reading) -> bool:
        """Return whether the link was at least 98% busy in the last quarter of the run.

        `last` is the reading at which the run counts as ended.
        """
        before = self.readings[len(self.readings) * 3 // 4]  # readings are evenly spaced
        return last.busy_s - before.busy_s >= _SATURATED * (last.time_s - before.time_s)

    def _take_reading(self) -> None:
        """Take the next reading. If there are then too many, drop every other one."""
        self.readings.append(self.read(self._next_reading_s))
        if len(self.readings) > _MOST_READINGS:
            self.readings = self.readings[::2]
            self._step_s *= 2
        self._next_reading_s = len(self.readings) * self._step_s
