"""Prepares text for a terminal, so that nothing that users wrote acts as an escape code."""

import os
import shutil
import sys
import textwrap
from typing import TextIO

# For a terminal that has only ASCII.
_PLAIN_SIGNS = str.maketrans({"±": "+/-", "–": "-", "µ": "u", "⊕": "^", "→": "->", "…": "..."})


def can_show_unicode() -> bool:
    """Return whether the terminal can be expected to show signs beyond ASCII, such as ± and ⊕.

    Python writes UTF-8 even in the C locale, whose terminal may not show it, so the locale is
    checked as well as the encoding.
    """
    names = (os.environ.get(name) for name in ("LC_ALL", "LC_CTYPE", "LANG"))
    is_plain = next(filter(None, names), "") in ("C", "POSIX")
    return not is_plain and (sys.stdout.encoding or "utf").lower().startswith("utf")


def printable(text: str) -> str:
    """Escape unprintable characters except newlines, and spell signs in ASCII where needed."""
    if not can_show_unicode():
        text = text.translate(_PLAIN_SIGNS)
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def wrapped(text: str, stream: TextIO) -> str:
    """Make text printable and, if `stream` is a terminal, wrap it between words to fit."""
    lines = printable(text).split("\n")
    if stream.isatty():
        width = shutil.get_terminal_size().columns
        wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
        lines = list(map(wrapper.fill, lines))
    return "\n".join(lines)
