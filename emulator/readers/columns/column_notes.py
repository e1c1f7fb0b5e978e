"""Tells the user which columns of a log were read, and which others they may want.

All notes and warnings here are judged from the sample, which is the log's first rows. `roles` says
which columns are read as what. In it, `site` is the web site in a content's id, and `edges` are the
columns that may name the site whose cache served a line. To *warn* is to return a list of messages,
which is empty if there is no problem.
"""

import re

from emulator.readers.cells.size_units import bytes_per_unit
from emulator.readers.columns import duration_columns, id_columns, lifetime_columns, size_columns
from emulator.readers.columns.column_names import (
    COUNT_NAMES,
    METHOD_NAMES,
    NOT_A_SITE,
    REFERRER_NAMES,
    REPEAT_NAMES,
    SAMPLING_NAMES,
    SERVER,
    STATUS_NAMES,
)
from emulator.readers.columns.roles import AUTO, LogOptions, Roles, has_sizes
from emulator.readers.columns.table_columns import (
    Columns,
    is_address,
    is_number,
    is_server_address,
    is_stamp,
)

_MOST_CANDIDATES = 5
_FEW_PARTS = 0.05  # up to this share of the lines may be partial reads without a warning
_FRACTION = re.compile(r"\d*\.\d+")
_MACHINE = re.compile(r"[\w.:\[\]-]+")  # a name, a number or an address
# These values mean that every request is logged, or else they are the sample rate of a sound.
_NO_SAMPLING = re.compile(r"1(?:\.0*)?|100 ?%|1[/:]1|-|22050|44100|48000|96000")


def describe(columns: Columns, roles: Roles, options: LogOptions) -> str:
    """Return a phrase that lists what was read from where, such as "content from column 2, ..."."""
    parts = [
        f"content from {columns.labels(roles.content)}",
        *(f"sites from {columns.label(column)}" for column in roles.site),
        *([f"ranges from {columns.labels(roles.range)}"] if roles.range else []),
        f"clients from {columns.labels(roles.client)}" if roles.client else "no client column",
        *(f"sizes from {_size_label(columns, column, options)}" for column in roles.size),
        *(f"cache statuses from {columns.label(column)}" for column in roles.cache_status),
        *(f"Cache-Control from {columns.label(column)}" for column in roles.cache_control),
        *(f"the edge's Cache-Control from {columns.label(each)}" for each in roles.edge_control),
        *(f"TTLs from {columns.label(column)}" for column in roles.edge_ttl + roles.ttl),
        *(f"upstream ages from {columns.label(column)}" for column in roles.age),
        *(f"Expires from {columns.label(column)}" for column in roles.expires),
        *(f"repeats from {columns.label(column)}" for column in roles.count),
        *(f"durations (subtracted) from {columns.label(column)}" for column in roles.duration),
        f"times from {columns.labels(roles.time)}" if roles.time else "no time column",
    ]
    return ", ".join(parts)


def _size_label(columns: Columns, column: int, options: LogOptions) -> str:
    """Return the label of a column of sizes, with its unit unless that is the byte."""
    unit = bytes_per_unit(columns.name(column), options.size_unit)
    if unit == 1:
        return columns.label(column)
    return f"{columns.label(column)} in units of {unit:,.15g} bytes"


def offers(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Return notes on unused columns that the user may want, with the option that uses each.

    They cover possible serving sites, web sites, clients, sizes and counts of repeats.
    """
    notes = []

    def offer(found: list[int], has: str, key: str, effect: str) -> None:
        """Suggest the first column in `found` for the option `key`, unless that is set.

        `has` says what the column seems to hold, and `effect` what the option would do.
        """
        if found and getattr(options, key) is None:
            flag = "--" + key.replace("_", "-")
            setting = f"{key} = {found[0] + 1} ({flag})"
            notes.append(f"{columns.label(found[0])} {has}: {setting} {effect}.")

    notes += [
        f"{columns.label(column)} may name an edge or a cache. It is used if it names as many as "
        f"there are caches, or with client_column = {column + 1} (--client-column)."
        for column in roles.edges[:1]
    ]
    others = [column for column in roles.used if column not in roles.site]
    sites = [c for c in columns.named(["host"], others) if len(set(columns.cells(c))) > 1]
    if not roles.client:
        offer(sites, "seems to name sites", "client_column", "takes them for clients")
    for site in [] if roles.site else id_columns.site(columns, roles.used):
        if len(set(columns.cells(site))) > 1:
            both = "+".join(str(column + 1) for column in [site, *roles.content])
            notes.append(
                f"{columns.label(site)} names several sites: content_column = {both} "
                "(--content-column) keeps their contents apart."
            )
    if candidates := possible_clients(columns, roles, options):
        notes.append(
            f"no client column was found. It could be {' or '.join(candidates)}: say which with "
            "client_column (--client-column)."
        )
    offer(size_columns.likely(columns, roles.used), "may hold sizes", "size_column", "uses them")
    repeats = [c for c in columns.named(REPEAT_NAMES, roles.used) if columns.mostly(c, is_number)]
    offer(repeats, "may count repeats", "count_column", "takes each line that often")
    return notes


def warnings(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Return the warnings on the columns of sizes, sampling rates, clients and durations."""
    of_sizes = (_unused_sizes, _unused_unit, _parts_without_ranges)
    checks = (*of_sizes, _sampling, _more_clients, _unused_durations)
    return [warning for check in checks for warning in check(columns, roles, options)]


def on_unused_lifetimes(columns: Columns, roles: Roles) -> list[str]:
    """Warn of columns whose names suggest a lifetime, but that are not read."""
    unused = lifetime_columns.unused(columns, roles.used)
    if not unused:
        return []
    return [
        f"Lifetimes are not read from {columns.labels(unused, ' or ')}. If that has the seconds "
        "for which your caches keep a copy, name it edge_ttl. Or give one time as --lifetime."
    ]


def _unused_sizes(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if sizes were sought and not found, though a column of numbers could hold them."""
    if str(options.size_column).lower() != AUTO or has_sizes(columns, roles, options):
        return []
    taken = [*roles.used, *columns.named([*STATUS_NAMES, *SAMPLING_NAMES, *COUNT_NAMES])]
    found = size_columns.possible(columns, taken)[:_MOST_CANDIDATES]
    if not found:
        return []
    return [
        f"No column of sizes was found, so all contents count as equally large. They could be in "
        f"{columns.labels(found, ' or ')}: say which with size_column (--size-column), or give "
        "none."
    ]


def _unused_unit(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if `size_unit` was given but has no effect."""
    if options.size_unit is None:
        return []
    if not roles.size:
        return ["size_unit (--size-unit) is not used, since no column of sizes is read."]
    size = roles.size[0]
    # The option is in effect if the column's unit is what a nameless column would get.
    if bytes_per_unit(columns.name(size), options.size_unit) == bytes_per_unit(
        "", options.size_unit
    ):
        return []
    return [f"size_unit (--size-unit) is not used, since {columns.label(size)} names its own unit."]


def _parts_without_ranges(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if many lines sent only a part of their file, and no range says which part.

    Without a column of statuses, such lines show only by sending less than the file's size.
    """
    if not roles.size or roles.range or roles.status:
        return []
    shares = size_columns.shares_of_file_sent(columns, roles.size[0])
    parts = sum(0 < share < 1 for share in shares)
    if parts <= _FEW_PARTS * len(shares):
        return []
    return [
        f"Of the first lines, {parts / len(shares):.0%} read only a part of their file, and the "
        "log does not say which. Reads of one file with one length count as the same part, which "
        "may overstate what caches save. If the log has the ranges, give range_column "
        "(--range-column)."
    ]


def _unused_durations(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if an unnamed column looks like long response times, and none are subtracted."""
    found = duration_columns.long_and_unnamed(columns, roles.used)
    if not found or roles.duration or not roles.time:
        return []
    return [
        f"Responses seem to take long, by {columns.label(found[0])}. nginx stamps the end of a "
        "response, so the requests came earlier, and perhaps closer together. If that column is "
        "$request_time, name it so with log_format (--log-format), and it is subtracted."
    ]


def _sampling(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if a column such as `sample_rate` shows that only some requests were logged."""
    for column in columns.named(SAMPLING_NAMES):
        rates = [cell for cell in columns.cells(column) if not _NO_SAMPLING.fullmatch(cell)]
        if "percent" in columns.names[column]:  # here 1 means 1%, and only 100 means all
            rates = [cell for cell in columns.cells(column) if not cell.startswith("100")]
        if rates:
            return [
                f"The log seems to be a sample, since {columns.label(column)} has {rates[0][:20]}. "
                "The link that is needed, the hits and the partners of a request are then all "
                "understated. Use a log of every request, even if it is of a shorter time."
            ]
    return []


def _more_clients(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Warn if an unused column has more addresses than the guessed clients, as behind a proxy."""
    if not roles.client or options.client_column is not None:
        return []
    unused = [column for column in range(columns.width) if column not in roles.used]
    candidates = [column for column in unused if not SERVER.search(columns.name(column))]
    counts = {column: len(_client_addresses(columns, column)) for column in candidates}
    client_count = len(
        _client_addresses(columns, roles.client[0]) or set(columns.cells(roles.client[0]))
    )
    best = max(counts, key=counts.__getitem__, default=None)
    if best is None or counts[best] <= client_count:
        return []
    return [
        f"In the first lines, {columns.label(best)} has {counts[best]:,} addresses, and "
        f"{columns.labels(roles.client)}, which was taken for the clients, has only "
        f"{client_count:,}. If those are proxies, set client_column = {best + 1} (--client-column)."
    ]


def _client_addresses(columns: Columns, column: int) -> set[str]:
    """Return a column's distinct client addresses, without ports. A list counts as its first."""
    firsts = (cell.partition(",")[0].strip("() ") for cell in columns.cells(column))
    addresses = (cell for cell in firsts if is_address(cell) and not is_server_address(cell))
    return {re.sub(r"(\.\d+|\]):\d+$", r"\1", address) for address in addresses}


def possible_clients(columns: Columns, roles: Roles, options: LogOptions) -> list[str]:
    """Return the labels of columns that could hold the clients, if none was found or given.

    Such a column has several values, of which some recur. Columns of numbers come last.
    """
    if roles.client or options.client_column is not None:
        return []
    found = []
    for column in _unexplained_columns(columns, roles):
        cells = columns.values(column)
        if 1 < len(set(cells)) < len(cells):
            found.append(column)
    found.sort(key=lambda column: columns.mostly(column, is_number))
    return list(map(columns.label, found[:_MOST_CANDIDATES]))


def possible_sites(columns: Columns, roles: Roles, options: LogOptions) -> dict[str, set[str]]:
    """Return the sampled values of each unused column that could name serving sites, by label.

    This only serves a later warning, and gives no column a role. The result is empty if the user
    gave the column of clients.
    """
    if options.client_column is not None:
        return {}
    free = (
        c for c in _unexplained_columns(columns, roles) if not NOT_A_SITE.search(columns.name(c))
    )
    found = (column for column in free if columns.mostly(column, _MACHINE.fullmatch))
    return {columns.label(c): set(map(str.casefold, columns.values(c))) for c in found}


def _unexplained_columns(columns: Columns, roles: Roles) -> list[int]:
    """Return the columns that could name a client or a site, as they hold nothing else known.

    Those that already have the role of a web site or an edge are included.
    """
    known = columns.named([*STATUS_NAMES, *METHOD_NAMES, *REFERRER_NAMES, *REPEAT_NAMES])
    known += [column for column in roles.used if column not in roles.site + roles.edges]
    known += [*size_columns.all_size_columns(columns), *columns.where(is_stamp)]
    known += columns.where(_FRACTION.fullmatch)
    return [column for column in range(columns.width) if column not in known]
