"""How a process is given things, and how it lets others finish an instant."""

from collections.abc import Generator
from typing import Any, Generic, TypeVar

import simpy

Process = Generator[simpy.Event, Any, None]
Item = TypeVar("Item")

# Times that differ only by the rounding of floats are one instant.
_SAME_INSTANT = 1 + 2**-46


class Inbox(Generic[Item]):
    """A store with one reader, who takes all that has come.

    A `simpy.Store` needs two events for each item, and one more process to deliver it later.
    """

    __slots__ = ("_env", "_items", "_reader")

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._items: list[Item] = []
        self._reader: simpy.Event | None = None

    def put(self, item: Item) -> None:
        self._items.append(item)
        if self._reader is not None:
            self._reader.succeed()
            self._reader = None

    def put_after(self, seconds: float, item: Item) -> None:
        simpy.Timeout(self._env, seconds, item).callbacks.append(self._put_value)

    def wait(self) -> simpy.Event:
        """An event that happens as soon as the inbox holds something."""
        event = simpy.Event(self._env)
        if self._items:
            return event.succeed()
        self._reader = event
        return event

    def end_wait_at(self, event: simpy.Event) -> None:
        """Wake the reader when this event happens, even if nothing has come."""
        event.callbacks.append(self._end_wait)

    def take_all(self) -> list[Item]:
        items = self._items
        self._items = []
        return items

    def _put_value(self, event: Any) -> None:
        self.put(event.value)

    def _end_wait(self, _: simpy.Event) -> None:
        if self._reader is not None:
            self._reader.succeed()
            self._reader = None


def rest_of_instant(env: simpy.Environment) -> Process:
    """Let all else that happens at this instant happen first. Two must not do this at once."""
    end_s = env.now * _SAME_INSTANT
    while env.peek() <= end_s:
        yield env.timeout(env.peek() - env.now)
