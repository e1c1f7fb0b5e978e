"""Draw on two cores. Only the command does: a program that imports us may not want a fork."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import TypeVar

Result = TypeVar("Result")

_may_fork = ContextVar("may_fork", default=False)
_SPARE_SECONDS = 5


@contextmanager
def allowed() -> Iterator[None]:
    """A fork has matplotlib and the data already. It is safe enough only on Linux."""
    token = _may_fork.set(sys.platform == "linux")
    try:
        yield
    finally:
        _may_fork.reset(token)


def do_both(here: Callable[[], Result], beside: Callable[[], Result]) -> tuple[Result, Result]:
    """If the other process fails or hangs, this one does its work too."""
    if not _may_fork.get():
        return here(), beside()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_result, args=(beside, sender, receiver), daemon=True)
    process.start()
    sender.close()
    try:
        began = time.monotonic()
        own = here()
        with suppress(EOFError, OSError):
            if receiver.poll(time.monotonic() - began + _SPARE_SECONDS):
                return own, receiver.recv()
        return own, beside()
    finally:
        process.kill()
        process.join()
        receiver.close()


def _send_result(work: Callable[[], object], sender: Connection, receiver: Connection) -> None:
    receiver.close()  # so that sending fails, and does not hang, if the parent has gone
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    with suppress(Exception):  # the parent then meets the same error, and reports it
        sender.send(work())
