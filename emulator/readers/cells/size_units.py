"""Recognises units of size in headers and cells, without regard to case."""

import re

_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}
_DECIMAL = {"k": "kilo", "m": "mega", "g": "giga", "t": "tera"}
_BINARY = {"k": "kibi", "m": "mebi", "g": "gibi", "t": "tebi"}


def _spellings() -> dict[str, float]:
    """Return the bytes in each unit, by every lower-case spelling of that unit."""
    units = dict.fromkeys(["b", "byte", "bytes", "octets"], 1.0)
    units |= dict.fromkeys(["bit", "bits"], 1 / 8)
    for letter, power in _POWERS.items():
        for end in ("byte", "bytes"):
            units[letter + end] = units[_DECIMAL[letter] + end] = 1000**power
            units[letter + "i" + end] = units[_BINARY[letter] + end] = 1024**power
        units[letter + "b"] = 1000**power
        units[letter + "ib"] = 1024**power
        units[letter + "bit"] = units[letter + "bits"] = 1000**power / 8
    return units


UNIT_BYTES = _spellings()
# French units and single letters may be ordinary words, so they count only in brackets or after a
# number.
_FRENCH = {letter + "o": 1000.0**power for letter, power in _POWERS.items()}
_LETTERS = {letter: 1024.0**power for letter, power in _POWERS.items()}  # as du and ls write them
CELL_UNIT_BYTES = UNIT_BYTES | _FRENCH | _LETTERS

_UNIT = "|".join(sorted(UNIT_BYTES, key=len, reverse=True))
_GLUED = re.compile(rf"(.*(?:size|length))(?:in)?({_UNIT})")
_WORD = re.compile(r"[kKMGT]i?B(?:ytes?|its?)?(?![a-z])|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")
_WITH_UNIT = re.compile(r"\d[\d.,'’\s]*(?:[kmgt]i?[bo]|[kmgt]?bytes?)", re.IGNORECASE)


def split_unit(name: str) -> tuple[list[str], str | None]:
    """Split a column's name into its other words and its unit of size, or None for the unit.

    Both are in lower case. Names such as `Size (MB)`, `size_kib`, `sizeInKB` and `MB sent` have a
    unit.
    """
    words = [word.casefold() for word in _WORD.findall(name)]
    bracketed = re.search(r"[(\[](?:in |en )?(\w+)[)\]]", name.casefold())
    units = [word for word in words if word in UNIT_BYTES]
    if bracketed and bracketed[1] in CELL_UNIT_BYTES and bracketed[1] in words:
        units = [bracketed[1]]
    # The unit may be glued to the name, as in sizekb.
    if units in ([], ["b"]) and (glued := _GLUED.fullmatch("".join(words))):
        return [glued[1]], glued[2]
    if not units:
        return words, None
    unit = max(units, key=CELL_UNIT_BYTES.__getitem__)  # as in bytes_sent_kb
    place = words.index(unit)
    before, after = words[:place], words[place + 1 :]
    # Drop the "in" of "size in KB", but not that of bytes_in_kb, which is a direction.
    if before[-1:] in (["in"], ["en"]) and before[:-1] != ["bytes"]:
        before.pop()
    return before + after, unit


def bytes_per_unit(name: str, usual: str | None = None) -> float:
    """Return how many bytes a 1 stands for in the column of this name.

    The unit in the name goes first, then the unit `usual`, and otherwise the column counts bytes.
    """
    unit = split_unit(name)[1] or usual or "b"
    return CELL_UNIT_BYTES[unit.strip().lower()]


def has_unit(cell: str) -> bool:
    """Return whether the cell is surely a size, as 7.5 MB is and 4K is not."""
    return _WITH_UNIT.fullmatch(cell) is not None
