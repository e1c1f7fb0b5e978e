"""Find the columns that complete a content's id: its site, its query and its range of bytes."""

import re

from emulator.readers.columns import PLACEHOLDER, Columns, is_site

_SITE_NAMES = [
    *("httphost", "requesthost", "clientrequesthost", "cshost", "xhostheader", "hostheader"),
    *("authority", "vhost", "virtualhost", "urldomain", "host", "domain", "site", "servername"),
    *("sitename", "ssitename", "domainname", "requestheadershost", "reqhost"),
]
# These name sites whatever their cells look like. A `host` or a `site` may be an edge's name.
_SURE_SITE_NAMES = ["vhost", "virtualhost", "ssitename", "httphost", "cshost"]
_QUERY_NAMES = [
    *("csuriquery", "querystring", "query", "args", "uriquery", "urlquery", "requestquery"),
    *("clientrequestquery", "querystr"),
]
_RANGE_NAMES = [
    *("senthttpcontentrange", "contentrange", "sccontentrange", "respheaderscontentrange"),
    *("httprange", "range", "csrange", "byterange", "requestrange", "rangeheader"),
    "requestheadersrange",
]
_RANGE_END_NAMES = [("scrangestart", "scrangeend"), ("rangestart", "rangeend")]
_RANGE = re.compile(r'(?:[\w-]+[=:] ?)?"?bytes(?:[= +]|%20|%3D)(?:\d+-|-\d|\*/)', re.IGNORECASE)
_BARE_RANGE = re.compile(r"\d+-\d*(?:[/,].*)?|-\d+")
_OTHER_MACHINE = re.compile(r"upstream|backend|origin|refer|client|remote|source|agent", re.I)


def holds_paths(columns: Columns, content: list[int]) -> bool:
    """Whether the ids are paths or names of files. Other ids are the same on every site."""
    return any(columns.mostly(column, re.compile(r"/|\.[A-Za-z]").search) for column in content)


def site(columns: Columns, taken: list[int]) -> list[int]:
    sure = columns.named(_SURE_SITE_NAMES)
    for column in columns.named(_SITE_NAMES, taken):
        if _OTHER_MACHINE.search(columns.parent(column)):
            continue
        if column in sure or columns.mostly(column, is_site):
            return [column]
    return []


def query(columns: Columns, taken: list[int]) -> list[int]:
    return _by_name(columns, _QUERY_NAMES, taken)[:1]


def byte_range(columns: Columns, taken: list[int]) -> list[int]:
    """One column, or two for the first and the last byte."""
    for column in _by_name(columns, _RANGE_NAMES, taken):
        values = _values(columns, column)
        fitting = [cell for cell in values if _RANGE.match(cell) or _BARE_RANGE.fullmatch(cell)]
        if 2 * len(fitting) >= len(values):
            return [column]
    for names in _RANGE_END_NAMES:
        if len(ends := _by_name(columns, list(names), taken)) == 2:
            return ends
    for column in range(columns.width):
        values = _values(columns, column)
        if column not in taken and 2 * sum(bool(_RANGE.match(x)) for x in values) > len(values):
            return [column]
    return []


def _by_name(columns: Columns, names: list[str], taken: list[int]) -> list[int]:
    """Also those that are empty in the first rows, as most requests have no query or range."""
    empty = [columns.names.index(name) for name in names if name in columns.names]
    found = dict.fromkeys([*columns.named(names), *empty])
    return [column for column in found if column not in taken]


def _values(columns: Columns, column: int) -> list[str]:
    return [cell for cell in columns.cells(column) if cell != PLACEHOLDER]
