"""Tables and notes. Nothing that users wrote is read as markup or as an escape code."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TextIO


def say(text: str = "") -> None:
    print(printable(text))


def say_prose(text: str, stream: TextIO | None = None) -> None:
    """On a terminal, lines break between words."""
    stream, lines = stream or sys.stdout, printable(text).split("\n")
    if stream.isatty():
        width = shutil.get_terminal_size().columns
        wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
        lines = list(map(wrapper.fill, lines))
    print("\n".join(lines), file=stream)


def say_json(content: object) -> None:
    print(json.dumps(content))


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say_prose(f"Note: {note}", sys.stderr)


def show_table(
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    caption: str = "",
    text_columns: int = 1,
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(
            column, justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    # A file or a pipe has no edge to wrap at.
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    console.print(f"\n{title}", style="bold")
    console.print(table)
    if caption:
        console.print(caption, style="dim")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
