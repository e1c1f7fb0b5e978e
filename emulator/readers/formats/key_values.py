"""Reads lines of key=value words, in any order.

Each key is a column. So is each *bare* word, which has no key, by its position among those.
"""

import re
from collections.abc import Sequence
from itertools import count

import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.columns.column_names import CONTENT_NAMES, SIZE_NAMES
from emulator.readers.columns.table_columns import Columns, plain
from emulator.readers.formats import matching
from emulator.readers.formats.blocks import KeyedLayout
from emulator.readers.formats.lines import LEAST_SHARE, Lines
from emulator.readers.formats.matching import QUOTED
from emulator.readers.formats.naming import named_by_cells
from emulator.readers.formats.words import KEY, LISTED, MOST_WORDS, WORD, bare, key_of, words_of

_VALUE = rf'"{QUOTED}"|\[[^\[\]]*\]|{LISTED}|\S*'
_PAIR_OR_QUOTED = rf'("{QUOTED}"?)|(?:^|\s){KEY}=(?:"{QUOTED}"?|{_VALUE})'
_PATH = re.compile(r"(?:^|[,;|])(?:/|https?://)")
_MOST_BARE_WORDS = 12

Place = str | int  # a key, or a position from 0 among the words that have none


class KeyValues(matching.MatchedLayout, KeyedLayout[Place]):
    """Reads key=value lines, with a column for each key and bare word in the sample `lines`."""

    kind = "key=value words"

    def __init__(self, text: Lines, lines: list[str]) -> None:
        """Make columns of the keys and the first bare words, in their order of appearance."""
        self.text, self._source, self._lines = text.blocks(), text.name, lines
        places = dict.fromkeys(place for line in lines for place in _places(line))
        kept = [place for place in places if isinstance(place, str) or place < _MOST_BARE_WORDS]
        self.use_keys(kept[:MOST_WORDS])

    def use_keys(self, keys: Sequence[Place]) -> None:
        """Make these keys and positions the columns, and name bare words by their cells."""
        self.keys = keys
        names = [place if isinstance(place, str) else "" for place in self.keys]
        columns = Columns(self._source, len(names), names, self.sample(self._lines, len(names)))
        _name_numbers_after_request(columns, names)
        self.columns = named_by_cells(columns)

    def cells(self, lines: pa.Array, wanted: Sequence[int]) -> matching.Cells:
        """Find each wanted key or bare word in the lines, and remove its quotation marks."""
        bare_words = lines
        if any(isinstance(self.keys[column], int) for column in wanted):
            # Delete the key=value words, but keep quoted text, which may hold an = of its own.
            bare_words = pc.replace_substring_regex(lines, _PAIR_OR_QUOTED, r"\1")
        cells = {}
        for column in wanted:
            place = self.keys[column]
            if isinstance(place, str):
                key = matching.escaped(place)
                # Find the first word with this key that is outside quotation marks.
                pattern = rf'^(?:(?:[^"]|"{QUOTED}")*?\s)??{key}=(?P<c0>{_VALUE})(?:,?\s|,?$)'
                found = matching.extract(lines, pattern)
            else:
                # Skip `place` words. A line with too few gives an empty cell.
                earlier = rf"(?:(?:{WORD})\s+|$)" * place
                found = matching.extract(bare_words, rf"^\s*{earlier}(?P<c0>{WORD}|$)(?:\s|$)")
            cells[column] = bare(found[0])
        return cells


def layout(text: Lines, lines: list[str]) -> KeyValues | None:
    """Return a reader if enough sample lines are key=value words that name a content, or None."""
    own = [line for line in lines if "=" in line and _names_content(line)]
    return KeyValues(text, own) if own and len(own) >= LEAST_SHARE * len(lines) else None


def _names_content(line: str) -> bool:
    """Return whether a line has several keys, of which one is a usual name for the content.

    A line with a path that has no key does not count, as that path is more likely the content.
    """
    words = words_of(line)
    if any(_PATH.search(word) for word in words if not key_of(word) and word[0] != '"'):
        return False
    keys = {plain(key) for key in map(key_of, words) if key}
    return len(keys) > 1 and not keys.isdisjoint(CONTENT_NAMES)


def _places(line: str) -> list[Place]:
    """Return the key of each word of a line, or for a bare word its position among those."""
    numbers = count()
    return [key_of(word) or next(numbers) for word in words_of(line)]


def _name_numbers_after_request(columns: Columns, names: list[str]) -> None:
    """Name the bare numbers after the request "status" and "bytes", by changing `names`.

    They follow it as in a web server's line, unless they have keys of their own. `names` must be
    the header of `columns`, which so changes too.
    """
    if "request" not in names:
        return
    keys = set(map(plain, names))
    lacking = [] if "status" in keys else ["status"]
    if keys.isdisjoint(SIZE_NAMES):
        lacking.append("bytes")
    for column, name in enumerate(lacking, names.index("request") + 1):
        if column == len(names) or names[column] or not columns.mostly(column, str.isdecimal):
            return
        names[column] = name
