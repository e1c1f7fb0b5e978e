"""Squid's native access log."""

import re

from emulator.readers.columns import Columns
from emulator.readers.formats.delimited import Delimited
from emulator.readers.table_shape import Dialect, TableShape
from emulator.readers.text import Text

LINE = re.compile(r"\d{9,10}\.\d+ +-?\d+ \S+ [A-Z_]+/\d{3} \d+ \S+ \S")
_NAMES = ["time", "elapsed", "client", "status", "bytes", "method", "url", "ident", "peer", "type"]


def layout(text: Text, lines: list[str]) -> Delimited:
    dialect = Dialect(" ", quoted=False)
    sample = [dialect.split(line) for line in lines if LINE.match(line)]
    columns = Columns(text.name, max(len(_NAMES), *map(len, sample)), _NAMES, sample)
    return Delimited(
        TableShape(columns, dialect, len(sample[0]), [], 0), text.blocks(), "a Squid log"
    )
