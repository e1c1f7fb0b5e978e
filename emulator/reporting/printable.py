"""Text for a terminal, in which nothing that users wrote is an escape code."""

import os
import sys

# For a terminal that has only ASCII.
_PLAIN_SIGNS = str.maketrans({"±": "+/-", "–": "-", "µ": "u", "⊕": "^", "→": "->", "…": "..."})


def has_signs() -> bool:
    """Python writes UTF-8 even in the C locale, whose terminal may not show it."""
    names = (os.environ.get(name) for name in ("LC_ALL", "LC_CTYPE", "LANG"))
    is_plain = next(filter(None, names), "") in ("C", "POSIX")
    return not is_plain and (sys.stdout.encoding or "utf").lower().startswith("utf")


def printable(text: str) -> str:
    if not has_signs():
        text = text.translate(_PLAIN_SIGNS)
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
