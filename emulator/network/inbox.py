"""Provides the inboxes through which processes communicate, and a way to go last in an instant."""

from collections.abc import Generator
from typing import Any, Generic, TypeVar

import simpy

Process = Generator[simpy.Event, Any, None]
Item = TypeVar("Item")

# Times that differ only by the rounding of floats are one instant.
_SAME_INSTANT = 1 + 2**-46


class Inbox(Generic[Item]):
    """Queues items for one reading process, first in, first out.

    It is cheaper than a `simpy.Store`, which needs two events for each item, and one more process
    to deliver an item later.
    """

    __slots__ = ("_env", "_items", "_wake_up")

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._items: list[Item] = []
        self._wake_up: simpy.Event | None = None  # while the reader waits

    def put(self, item: Item) -> None:
        """Add an item at once, and wake the reader if it is waiting."""
        self._items.append(item)
        self._wake()

    def put_after(self, seconds: float, item: Item) -> None:
        """Add an item once this much emulated time has passed."""
        simpy.Timeout(self._env, seconds, item).callbacks.append(self._put_value)

    def wait(self) -> simpy.Event:
        """Return an event that wakes the reader as soon as the inbox holds something."""
        if self._items:
            return simpy.Timeout(self._env, 0)  # no need to wait, but the reader needs an event
        self._wake_up = simpy.Event(self._env)
        return self._wake_up

    def end_wait_at(self, event: simpy.Event) -> None:
        """Wake the reader when this event happens, even if nothing has come.

        That ends whichever wait is under way then, and does nothing if the reader is not waiting.
        """
        event.callbacks.append(self._wake)

    def take_one(self) -> Item:
        """Remove and return the oldest item. The inbox must not be empty."""
        return self._items.pop(0)

    def take_all(self) -> list[Item]:
        """Remove and return all items, oldest first. There may be none."""
        items = self._items
        self._items = []
        return items

    def _put_value(self, event: Any) -> None:
        """Add the item that a timeout of `put_after` carries as its value."""
        self.put(event.value)

    def _wake(self, _: object = None) -> None:
        """Wake the reader if it is waiting. As a SimPy callback, this ignores its event."""
        if self._wake_up is not None:
            self._wake_up.succeed()
            self._wake_up = None


def rest_of_instant(env: simpy.Environment) -> Process:
    """Let all else that happens at this instant happen first.

    It sleeps until the next scheduled event for as long as that is due now, to within the rounding
    of floats. Two processes must not do this at once: each would wait for the other for ever.
    """
    end_s = env.now * _SAME_INSTANT
    while (next_s := env.peek()) <= end_s:
        yield env.timeout(next_s - env.now)
