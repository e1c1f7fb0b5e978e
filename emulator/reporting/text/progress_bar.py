"""Shows progress on standard error.

A terminal or a notebook gets one line that updates in place. Anything else, such as a log file,
gets a new line every few seconds.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from emulator import progress
from emulator.reporting.text.printable import printable, wrapped

_TICK_SECONDS = 0.2
_FIRST_LIVE_SECONDS = 0.5  # the delay before a line that updates in place first appears
_FIRST_LINE_SECONDS = 1.5  # the delay before the first of the separate lines
_LINE_SECONDS = 5  # the time between separate lines
_BAR_WIDTH = 20


class _Meter(progress.Listener):
    """Prints the progress of the open tasks, and any notes.

    `watch` runs in a thread of its own, so that the display goes on while a solver blocks the main
    thread.
    """

    def __init__(self) -> None:
        self.stopped = threading.Event()  # setting it ends `watch`
        self._is_live = _is_watched()  # one line updates in place, and no new ones are added
        # The open tasks, each with its start time, outermost first.
        self._tasks: list[tuple[progress.Task, float]] = []
        self._lock = threading.Lock()
        delay_s = _FIRST_LIVE_SECONDS if self._is_live else _FIRST_LINE_SECONDS
        self._due = time.monotonic() + delay_s  # nothing is shown before this time
        self._shown_length = 0  # of the line that updates in place; 0 if it is blank
        self._heard: set[str] = set()  # the notes that have been printed

    def begin(self, task: progress.Task) -> None:
        """Start to time a task, which `watch` may then show."""
        with self._lock:
            self._tasks.append((task, time.monotonic()))

    def end(self, task: progress.Task) -> None:
        """Forget a task, and clear the line if no other task is open."""
        with self._lock:
            self._tasks = [entry for entry in self._tasks if entry[0] is not task]
            if self._shown_length and not self._tasks:
                self._overwrite("")

    def hear(self, note: str) -> None:
        """Print a note, unless the same note has been printed before."""
        if note in self._heard:
            return
        self._heard.add(note)
        with self._lock:
            if self._shown_length:
                self._overwrite("")
            print(wrapped(f"Note: {note}", sys.stderr), file=sys.stderr, flush=True)

    def watch(self) -> None:
        """Show the progress whenever it is due, until `stopped` is set."""
        while not self.stopped.wait(_TICK_SECONDS):
            with self._lock:
                if self._tasks and time.monotonic() >= self._due:
                    self._show()

    def _show(self) -> None:
        """Print the progress of the outermost task that knows its size, or else the innermost."""
        task, began = next((entry for entry in self._tasks if entry[0].total), self._tasks[-1])
        text = printable(task.label)
        if task.total:
            share = min(1, task.done / task.total)
            bar = f"[{'#' * round(share * _BAR_WIDTH):{_BAR_WIDTH}}] " if self._is_live else ""
            text += f": {bar}{share:.0%} done"
        text += f", {time.monotonic() - began:.0f} s"
        if self._is_live:  # keep only the end of a long text, since a wrapped line cannot update
            self._overwrite(text[1 - shutil.get_terminal_size().columns :])
        else:
            print(text, file=sys.stderr, flush=True)
            self._due = time.monotonic() + _LINE_SECONDS

    def _overwrite(self, text: str) -> None:
        """Replace the line that updates in place, with spaces over what remains of the old text."""
        print(f"\r{text:{self._shown_length}}\r", end="", file=sys.stderr, flush=True)
        self._shown_length = len(text)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of all tasks that run within this block."""
    meter = _Meter()
    token = progress.listener.set(meter)
    threading.Thread(target=meter.watch, daemon=True).start()
    try:
        yield
    finally:
        meter.stopped.set()
        progress.listener.reset(token)


@contextmanager
def showing_progress_if_watched() -> Iterator[None]:
    """Show progress within this block only in a terminal or a notebook, for the Python API.

    If a listener is set already, it stays in charge.
    """
    is_wanted = _is_watched() and progress.listener.get() is None
    with showing_progress() if is_wanted else nullcontext():
        yield


def _is_watched() -> bool:
    """Return whether a person is likely to be watching: in a notebook, or at a terminal."""
    is_notebook = "ipykernel" in sys.modules
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())
