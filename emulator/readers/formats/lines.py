"""Defines access to a log's text, whether as the file has it or with a wrapper taken off."""

from collections.abc import Iterator
from typing import Protocol

from emulator.readers.tables.table_shape import SAMPLE_LINES

# This share of the sample must fit a layout. It is low since syslog files have other lines too.
LEAST_SHARE = 0.2


class Lines(Protocol):
    """Gives a log's text: its start in `head`, for detection, and all of it from `blocks`."""

    name: str
    head: str

    def blocks(self) -> Iterator[bytes]:
        """Yield the text from its start, as blocks of whole lines in UTF-8."""


def first_lines(text: Lines) -> list[str]:
    """Return the sample for detecting a format: those of the first lines that are not blank."""
    lines = text.head.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    return [line for line in lines if line.strip()]
