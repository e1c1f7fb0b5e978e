"""Prints tables and notes. Nothing that users wrote is read as markup or as an escape code."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from emulator import progress
from emulator.reporting.text.printable import can_show_unicode, printable, wrapped

_GAP = 2


class Output:
    """Wraps standard output or error, so that work goes on if the reader has gone (`| head`)."""

    def __init__(self, stream: TextIO | None) -> None:
        self.has_lost_its_reader = False
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115  (it replaces a closed one)
        if hasattr(self._stream, "reconfigure"):
            self._stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Write and flush the text. Once the pipe is broken, discard all further output."""
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            self.has_lost_its_reader = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


def say(text: str = "") -> None:
    """Print text without wrapping it, and with control characters made harmless."""
    print(printable(text))


def say_prose(text: str, stream: TextIO | None = None) -> None:
    """Print sentences, wrapped for the terminal, to this stream or to standard output."""
    stream = stream or sys.stdout
    print(wrapped(text, stream), file=stream)


def say_json(content: object) -> None:
    """Print the content as one line of JSON."""
    print(json.dumps(content))


def show_notes(notes: Iterable[str]) -> None:
    """Print each note to standard error, unless it was printed before.

    The notes go through the progress listener, so that they do not break a progress bar.
    """
    for note in notes:
        progress.tell(note)


def show_table(
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    caption: str = "",
    text_columns: int = 1,
) -> None:
    """Print a table, whose first `text_columns` columns name the rows and are aligned left.

    A table that is too wide for the terminal is continued below, so that no cell is broken.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table

    # A file or a pipe has no edge to wrap at.
    width = None if sys.stdout.isatty() or "COLUMNS" in os.environ else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    cells = [list(map(printable, row)) for row in (columns, *rows)]
    widths = [max(map(cell_len, column)) + _GAP for column in zip(*cells, strict=True)]
    console.print(printable(f"\n{title}"), style="bold")
    ascii_lines = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)
    lines = box.SIMPLE_HEAD if can_show_unicode() else ascii_lines
    for number, part in enumerate(_parts(widths, text_columns, console.width + _GAP)):
        table = Table(box=lines, show_edge=False, pad_edge=False, collapse_padding=True)
        for index in part:
            is_text = index < text_columns
            justify: Any = "left" if is_text else "right"
            table.add_column(cells[0][index], justify=justify, overflow="fold", no_wrap=not is_text)
        for row in cells[1:]:
            table.add_row(*(row[index] for index in part))
        if number:
            console.print()
        console.print(table)
    if caption:
        console.print(printable(caption), style="dim")


def _parts(widths: list[int], text_columns: int, room: int) -> list[list[int]]:
    """Split a wide table's columns into narrower tables, to be printed one below another.

    Each is a list of column indexes, and repeats the first `text_columns`, which name the rows.
    `widths` and `room` are in characters. A table exceeds `room` only if those names are long, or
    if a single further column does not fit.
    """
    names = list(range(max(1, text_columns)))
    parts = [list(names)]
    room = max(room, sum(widths[: len(names)]) + room // 3)  # long ids may be folded
    for index in range(len(names), len(widths)):
        if parts[-1] != names and sum(widths[n] for n in (*parts[-1], index)) > room:
            parts.append(list(names))
        parts[-1].append(index)
    return parts
