"""Lets long work report its progress. Nothing is shown unless the caller sets `listener`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Task:
    """Represents a piece of work, of which `done` units out of `total` are finished."""

    label: str
    total: float | None  # None where the amount of work is not known
    done: float = 0

    def advance(self, amount: float = 1) -> None:
        """Count `amount` more units of the work as done."""
        self.done += amount


class Listener:
    """Receives tasks and notes. This base class ignores them all."""

    def begin(self, task: Task) -> None:
        """Take note that a task has begun. Tasks may be nested."""

    def end(self, task: Task) -> None:
        """Take note that a task has ended, whether or not it succeeded."""

    def hear(self, note: str) -> None:
        """Receive a note that the user should see at once."""


listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def task(label: str, total: float | None = None) -> Iterator[Task]:
    """Yield a new task, and tell the current listener when it begins and ends."""
    work, told = Task(label, total), listener.get() or Listener()
    told.begin(work)
    try:
        yield work
    finally:
        told.end(work)


def tell(note: str) -> None:
    """Give the current listener a note that should not wait for the end of the work."""
    (listener.get() or Listener()).hear(note)
