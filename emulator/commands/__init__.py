"""Defines the `clcd` command. A subcommand imports the heavy libraries only when it runs."""

import atexit
import errno
import gc
import os
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import Annotated, NoReturn

import typer

from emulator.commands import (
    advise,
    check,
    plan,
    reproduce,
    run,
    schedule,
    schemes,
    sweep,
    terminal,
    trace,
)
from emulator.commands.help import PlainCommand
from emulator.errors import CheckFailed, InputError
from emulator.reporting.text.progress_bar import showing_progress
from emulator.version import __version__

_CLOSED_PIPE = 141  # as after SIGPIPE

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    advise.advise,
    plan.plan,
    schedule.schedule,
    sweep.sweep,
    trace.trace,
    check.check,
    reproduce.reproduce,
    run.scenarios,
    schemes.schemes,
):
    app.command(cls=PlainCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"clcd-emulator {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """What would coded caching save you? Emulate it, with real bytes.

    \b
    Examples:
      clcd schedule example1 --page round.html
      clcd run zipf
    """


def main() -> None:
    """Run the command line, and exit.

    The status is 0 when done, 1 if a check failed, 2 for bad input, and 141 if the work was done
    but its output was not read.
    """
    gc.set_threshold(20_000)  # imports and emulations make many objects, and few cycles
    atexit.register(gc.freeze)  # or Python goes through them all once more, just to exit
    output = terminal.Output(sys.stdout)
    with redirect_stdout(output), redirect_stderr(terminal.Output(sys.stderr)):
        try:
            _run_until_stopped()
        except SystemExit as ending:
            sys.exit(ending.code or (_CLOSED_PIPE if output.has_lost_its_reader else 0))


def _run_until_stopped() -> None:
    """Run the command, and end with a short message if Ctrl-C or SIGTERM stops it."""
    # Termination unwinds as Ctrl-C does, so that scratch files are removed.
    stops: list[int] = []

    def stop(number: int, _: object) -> NoReturn:
        """Note which signal came, and interrupt the command as Ctrl-C would."""
        stops.append(number)
        raise KeyboardInterrupt

    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, stop) for number in numbers]
    try:
        _run()
    except BaseException as ending:
        # A library may have turned the interruption into an error of its own.
        if not stops and getattr(ending, "code", None) != 128 + signal.SIGINT:
            raise
        kept = "Earlier results are whole"
        if sys.argv[1:2] in (["sweep"], ["reproduce"]):
            kept = "Finished points are saved, and the same command resumes"
        _fail(f"Stopped. {kept}.", 128 + (stops[0] if stops else signal.SIGINT))
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)


def _run() -> None:
    """Run the command, and turn the errors that users can cause into a message and a status."""
    try:
        with showing_progress():
            app(prog_name="clcd")
    except InputError as error:
        _fail(f"Error: {error}", 2)
    except CheckFailed as error:
        _fail(f"Check failed: {error}", 1)
    except MemoryError:
        _fail("Error: out of memory. Use fewer clients, smaller files or clients.group_size.", 2)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "Free some space or choose another --out, and run the same command."
            _fail(f"Error: the disk is full{where}. Earlier results are whole. {advice}", 2)
        reason = os.strerror(error.errno) if error.errno else error
        _fail(f"Error: {reason}{where}. Check the path and its permissions.", 2)


def _fail(message: str, status: int) -> NoReturn:
    """Print the message to standard error, and exit with this status."""
    terminal.say_prose(message, sys.stderr)
    sys.exit(status)
