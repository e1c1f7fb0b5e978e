"""Splits a log's line into words.

Spaces part the words, except within quotation marks or brackets, in a list with commas, between a
date and its time, and in Apache's cache status.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from emulator.readers.cells.arrow_cells import may_contain
from emulator.readers.formats.matching import QUOTED

KEY = r"[A-Za-z_@][\w.@-]{0,63}"
DATED = r"(?:\d{4}[-/]\d\d[-/]\d\d|[A-Z][a-z]{2} {1,2}\d\d?) \d\d:\d\d:\S+"
_ENCLOSED = rf'(?:{KEY}=)?(?:"{QUOTED}"|\[[^\[\]]*\])'
LISTED = r"\S*[^\s,](?:, \S*[^\s,])*"
# Apache's mod_cache logs its status as a phrase, with a reason after the colon.
_CACHE_PHRASE = r'(?:conditional )?cache (?:hit|miss|invalidated by \w+)(?::[^"]*[^"\s])?'
WORD = rf"{_ENCLOSED}|{_CACHE_PHRASE}|{DATED}|{LISTED}|\S+"
# Python's matching takes linear time here, since each search for a closing mark stops where the
# next word of its kind would begin.
_WORD = re.compile(rf"{_ENCLOSED}(?!\S)|{_CACHE_PHRASE}|{DATED}|{LISTED}|\S+", re.ASCII)
_PAIR = re.compile(rf"({KEY})=", re.ASCII)
MOST_WORDS = 80


def words_of(text: str) -> list[str]:
    """Return the first `MOST_WORDS` words of a line, with their keys and quotation marks."""
    return _WORD.findall(text)[:MOST_WORDS]


def key_of(word: str) -> str:
    """Return the key of a key=value word, or "" for any other word."""
    pair = _PAIR.match(word)
    return pair[1] if pair else ""


def bare(words: pa.Array, key: str = "") -> pa.Array:
    """Return the words without `key=`, and without the quotation marks or brackets around them."""
    if key:
        words = pc.replace_substring_regex(words, f"^{re.escape(key)}=", "", max_replacements=1)
    if not (may_contain(words, '"') or may_contain(words, "[")):
        return words
    return pc.replace_substring_regex(words, r'^(?:"(.*)"|\[(.*)\])$', r"\1\2")
