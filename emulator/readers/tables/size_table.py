"""Reads a table of sites and the sizes of their caches, as a spreadsheet saves it."""

import re
from pathlib import Path

from emulator.errors import InputError
from emulator.readers.cells.counts import parse_counts
from emulator.readers.cells.size_units import CELL_UNIT_BYTES, split_unit
from emulator.readers.columns.table_columns import Columns
from emulator.readers.tables.table_rows import is_total, only_table

_SITE_NAMES = ["site", "client", "name", "pop", "edge", "node", "host", "server", "location"]
_SIZE_NAMES = ["cache", "size", "disk", "capacity", "storage"]
_SIZE = re.compile(r"(\d[\d.,'’\s]*(?:[eE][-+]?\d+)?)\s*([^\W\d]*|%)")
_SHARE_UNITS = ("%", "file", "files")
_EXAMPLE = "Give two columns, as in site,cache and ams,20 GB."


def read_cache_sizes(path: Path) -> list[tuple[str, str]]:
    """Return each site with the size of its cache, as text such as "2000 B", "20 files" or "5%"."""
    table = only_table(path, [*_SITE_NAMES, *_SIZE_NAMES])
    columns = table.columns
    size_column = _size_column(columns)
    site_column = _site_column(columns, size_column)
    lines, sites, sizes = [], [], []
    for line, cells in table.rows:
        cells = [cell.strip() for cell in cells] + [""] * columns.width  # pad short rows
        site, size = cells[site_column], _SIZE.fullmatch(cells[size_column])
        is_header_again = cells[: columns.width] == columns.header
        if not any(cells) or site.startswith("#") or is_header_again or _is_total(site):
            continue
        if not site or size is None or any(cells[columns.width :]):
            found = ", ".join(filter(None, cells))
            raise InputError(
                f"{path}, line {line}, is not a site and a size: {found!r}. {_EXAMPLE}"
            )
        lines.append(line)
        sites.append(site)
        sizes.append(size)
    if not sites:
        raise InputError(f"{path} lists no site. {_EXAMPLE}")
    # Each match of `_SIZE` has the number as its group 1, and the unit as its group 2.
    numbers = [size[1].strip() for size in sizes]
    amounts = parse_counts(numbers, lines, str(path), table.separator == ",")
    usual_unit = _unit_of_header(columns, size_column)
    return [
        (site, _size_text(amount, size[2].lower() or usual_unit, f"{path}, line {line},"))
        for site, amount, size, line in zip(sites, amounts, sizes, lines, strict=True)
    ]


def _is_total(name: str) -> bool:
    """Return whether a row's name marks a total. It must end in "total" or "sum" to count here.

    Other words for a total, such as "all", could be the name of a site.
    """
    return is_total(name) and name.casefold().endswith(("total", "sum"))


def _size_column(columns: Columns) -> int:
    """Return the index of the column of cache sizes, or raise an error unless there is just one.

    The candidates have a number, with or without a unit, in over half of their cells. A usual name
    decides among them, or else a unit in the name. Of just two such columns, the second is taken.
    """
    numeric = columns.where(_SIZE.fullmatch)
    names = columns.names + [""] * columns.width
    named = [index for index in numeric if any(word in names[index] for word in _SIZE_NAMES)]
    with_unit = [index for index in numeric if _unit_of_header(columns, index)]
    is_pair = columns.width == 2 and len(numeric) == 2  # the sites have numbers for names
    found = named or with_unit or (numeric[1:] if is_pair else numeric)
    if len(found) != 1 or columns.width < 2:
        raise InputError(f"{columns.source} has no one column of cache sizes. {_EXAMPLE}")
    return found[0]


def _site_column(columns: Columns, size_column: int) -> int:
    """Find the column of sites by its name, or else take the first other column that has cells."""
    others = [index for index in columns.filled() if index != size_column]
    if not others:
        raise InputError(f"{columns.source} has no column of sites. {_EXAMPLE}")
    return [*columns.named(_SITE_NAMES, taken=[size_column]), *others][0]


def _unit_of_header(columns: Columns, index: int) -> str:
    """Return the unit that a column's name gives its bare numbers, or "" if it gives none.

    That is a unit of bytes, as in "cache (GB)", or else "%", "file" or "files". A % is no word, so
    it is sought in the last two characters, as in "cache (%)".
    """
    name = columns.header[index] if columns.header and index < len(columns.header) else ""
    words, unit = split_unit(name)
    return unit or next((each for each in _SHARE_UNITS if each in words or each in name[-2:]), "")


def _size_text(amount: float, unit: str, where: str) -> str:
    """Write a size in bytes, files or per cent. `where` names its line if the unit is wrong."""
    if unit in _SHARE_UNITS:
        return f"{amount:.15g}{'%' if unit == '%' else ' files'}"
    if unit in CELL_UNIT_BYTES:
        return f"{amount * CELL_UNIT_BYTES[unit]:.0f} B"
    if not amount and not unit:  # only 0 needs no unit
        return "0"
    problem = f"has the unknown unit '{unit}'" if unit else "has a size without a unit"
    raise InputError(
        f"{where} {problem}. Write it as 20 GB, 200 files or 5%, or name the column cache (GB)."
    )
