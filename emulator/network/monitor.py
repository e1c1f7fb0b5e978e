"""Queue length and link use over time, in bounded memory."""

from typing import NamedTuple

from emulator.network.link import Link

_MOST_TICKS = 200


class Reading(NamedTuple):
    """Running totals. The difference of two readings gives the averages between them."""

    time_s: float
    queue_seconds: float
    busy_s: float


class Monitor:
    """Takes readings at even steps, and doubles the step whenever there are too many."""

    def __init__(self, link: Link) -> None:
        self.queued = 0
        self.ticks = [Reading(0.0, 0.0, 0.0)]
        self._link = link
        self._step = 2.0**-20
        self._since = self._queue_seconds = 0.0

    def update(self, now: float, queued: int) -> None:
        """Call whenever the queue changes, and before a round starts."""
        while len(self.ticks) * self._step <= now:
            self.ticks.append(self.read(len(self.ticks) * self._step))
            if len(self.ticks) > _MOST_TICKS:
                self.ticks, self._step = self.ticks[::2], 2 * self._step
        self._queue_seconds += self.queued * (now - self._since)
        self._since = now
        self.queued = queued

    def read(self, time: float) -> Reading:
        """The totals at a time no earlier than the last change."""
        queue_seconds = self._queue_seconds + self.queued * (time - self._since)
        return Reading(time, queue_seconds, self._link.busy_s - max(0, self._link.free_at - time))

    def is_saturated(self, last: Reading) -> bool:
        """The link has had no rest in the last quarter of the run."""
        before = self.ticks[len(self.ticks) * 3 // 4]
        return last.busy_s - before.busy_s >= 0.98 * (last.time_s - before.time_s)
