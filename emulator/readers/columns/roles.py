"""Chooses the role of each column of a log, such as the time, by its name and sampled cells.

`taken` lists the columns that already have a role. A function that finds a column returns a list of
indices from 0, which is empty if there is none. The *sample* is a file's first rows, and a *stamp*
is a date or a Unix time. A *vague* name often means something else, unlike a *sure* one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from emulator.errors import InputError
from emulator.readers.cells.size_units import CELL_UNIT_BYTES
from emulator.readers.columns import (
    cache_columns,
    duration_columns,
    id_columns,
    lifetime_columns,
    size_columns,
)
from emulator.readers.columns.column_names import (
    CLIENT_NAMES,
    CONTENT_NAMES,
    COUNT_NAMES,
    METHOD_NAMES,
    NGINX_NAMES,
    REFERRER_NAMES,
    SERVER,
    STATUS_NAMES,
    TIME_NAMES,
    VAGUE_CONTENT_NAMES,
    VAGUE_TIME_NAMES,
)
from emulator.readers.columns.conditions import parse_condition
from emulator.readers.columns.table_columns import (
    Column,
    Columns,
    is_address,
    is_date,
    is_domain_name,
    is_number,
    is_server_address,
    is_stamp,
    plain,
)
from emulator.readers.opening.text import OR_LOG_FORMAT, NotUnderstood
from emulator.workload.request_log import SizeRule

AUTO = "auto"
STATUS_END = r"(?:\.0+)?$"  # pandas saves 200 as 200.0 if a cell of the column is empty
_ANY_STATUS = re.compile(r"(?:.*/)?\d{3}" + STATUS_END)
_USUAL_STATUS = re.compile(r"(?:.*/)?(?:20[0-6]|30[0-8]|40\d|41[06]|429|499|50[0-4])" + STATUS_END)
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.,]*(?:Z| ?[AP]M)?")
_CLOSED_RANGE = re.compile(r"\d-\d")
_PATH_OR_URL = re.compile(r"/|https?://")
_NEARLY_ALL = 0.9
REQUEST_LINE = re.compile(r"[A-Z]{3,} \S+(?: HTTP/[\d.]+)?")


@dataclass(frozen=True)
class LogOptions:
    """Holds the user's options for reading a log. None leaves a choice to the reader.

    A column may be "none", to leave it unused. Sizes and counts are read only if their column is
    given, and a size column of "auto" has the reader look for one.
    """

    content_column: Column | None = None
    time_column: Column | None = None
    client_column: Column | None = None
    time_format: str | None = None
    log_format: str | None = None
    separator: str | None = None
    encoding: str | None = None
    size_column: Column | None = None
    count_column: Column | None = None
    successful_only: bool = False  # leave out the lines that are not successful reads
    range_column: Column | None = None
    query: str | None = None  # keep or drop; by default, as the content's column has it
    size_rule: str | None = None  # a SizeRule; by default, as suits the column
    send_uncacheable: bool | None = None  # mark the lines that no cache may keep
    size_unit: str | None = None  # of a column of sizes that names none
    where: Sequence[str] | None = None  # conditions on the lines to keep

    def __post_init__(self) -> None:
        """Refuse invalid options before any file is read."""
        if self.query not in (None, "keep", "drop"):
            raise InputError(f"query (--query) is '{self.query}'. Give keep or drop.")
        if self.size_unit is not None and self.size_unit.strip().lower() not in CELL_UNIT_BYTES:
            raise InputError(
                f"size_unit (--size-unit) is '{self.size_unit}'. Give one such as B, kB, MB or KiB."
            )
        for condition in self.where or ():
            parse_condition(condition)
        if self.size_rule not in (None, *SizeRule):
            raise InputError(
                f"size_rule (--size-rule) is '{self.size_rule}'. Give one of {', '.join(SizeRule)}."
            )

    @property
    def needs_success(self) -> bool:
        """Return whether the options need to know which lines are successful reads."""
        return self.successful_only or bool(self.send_uncacheable)


@dataclass
class Roles:
    """Holds the indices of the columns for each role, or an empty list if a role has none.

    Only the content, the client, the time, the range and the edges can have several columns.
    """

    content: list[int] = field(default_factory=list)
    time: list[int] = field(default_factory=list)
    duration: list[int] = field(default_factory=list)  # if `time` is that of a response's end
    client: list[int] = field(default_factory=list)
    size: list[int] = field(default_factory=list)
    count: list[int] = field(default_factory=list)  # how many requests a line stands for
    method: list[int] = field(default_factory=list)
    status: list[int] = field(default_factory=list)
    site: list[int] = field(default_factory=list)  # the web site, which is part of the id
    query: list[int] = field(default_factory=list)
    range: list[int] = field(default_factory=list)
    sent: list[int] = field(default_factory=list)  # the bytes sent, if `size` is the file's
    cache_status: list[int] = field(default_factory=list)
    cache_control: list[int] = field(default_factory=list)
    edge_control: list[int] = field(default_factory=list)  # such as CDN-Cache-Control
    edge_ttl: list[int] = field(default_factory=list)  # the serving cache's own lifetime
    ttl: list[int] = field(default_factory=list)
    age: list[int] = field(default_factory=list)  # of the response when it reached the cache
    expires: list[int] = field(default_factory=list)
    edges: list[int] = field(default_factory=list)  # each may name the site that served a line

    @property
    def used(self) -> list[int]:
        """Return the indices of all columns that have a role, in order."""
        return sorted({column for columns in vars(self).values() for column in columns})

    def fill_from(self, other: "Roles") -> None:
        """Give each empty role the columns that it has in `other`, unless one has a role here."""
        for role, columns in vars(other).items():
            if not getattr(self, role) and not {*columns} & {*self.used}:
                setattr(self, role, columns)


def usual_names(options: LogOptions) -> list[Column | None]:
    """Return the names by which a log's header is recognised, including those the user gave."""
    given = (value for key, value in vars(options).items() if key.endswith("_column"))
    return [*CONTENT_NAMES, *TIME_NAMES, *CLIENT_NAMES, *given]


def is_header(line: str) -> bool:
    """Return whether a line seems to be a header, by having two usual names of columns.

    Four digits in a row, as in a year or a time stamp, mark it as data instead.
    """
    words = {plain(word) for word in re.split(r"[\s,;|]+", line)}
    return not re.search(r"\d{4}", line) and len(words & {*usual_names(LogOptions())}) > 1


def choose(
    columns: Columns, options: LogOptions, is_movielens: bool, wants_lifetimes: bool = False
) -> Roles:
    """Give the columns their roles. Raise NotUnderstood if the content or the time is unclear.

    The columns that the user gave are taken first. Each guess then takes only columns that are
    still free, in this order: the client; the content, by its name; the time; the range; the
    content, if only one column is left for it; the size; the method; the status; the cache status;
    the lifetimes; the query; the web site; the duration; the edges.

    The size, the method and the cache status are sought only if the options need them, and the
    lifetimes only with `send_uncacheable` or `wants_lifetimes`. `is_movielens` says that the file
    has no header and is separated by "::".
    """

    def given(column: Column | None) -> list[int]:
        """Return the indices that an option names, or [] if it is unset, "none" or "auto"."""
        if column is None or str(column).lower() in ("none", AUTO):
            return []
        try:
            return columns.find_all(column)
        except InputError as error:
            if columns.header is not None:
                raise
            raise InputError(f"{error} {OR_LOG_FORMAT}") from None

    roles = Roles(content=given(options.content_column), time=given(options.time_column))
    roles.client = given(options.client_column)
    roles.size, roles.count = given(options.size_column)[:1], given(options.count_column)[:1]
    roles.range = given(options.range_column)
    if options.client_column is None:
        roles.client = _client(columns, roles.used)
    if not roles.content:
        roles.content = _named_content(columns, roles.used)
    if options.time_column is None:
        roles.time = _time(columns, roles.used)
    if len(roles.time) == 1:
        roles.time = _date_and_clock(columns, roles.time[0])
    if not roles.content and is_movielens and roles.time == [3]:  # user::item::rating::time
        roles.content, roles.client = [1], [0] if options.client_column is None else roles.client
    if options.range_column is None or str(options.range_column).lower() == AUTO:
        roles.range = id_columns.byte_range(columns, roles.used)
    roles.content = roles.content or _content_by_elimination(columns, roles.used)
    is_content_a_time = bool({*roles.content} & {*roles.time})
    # The clients must not be the content or the time. Having neither clients nor times is fine.
    is_client_taken = roles.client in (roles.content, roles.time or None)
    if not roles.content or is_content_a_time or is_client_taken:
        raise NotUnderstood(
            f"{columns.source}: say which column holds the content with content_column "
            "(--content-column), and which others hold the time and the client. If each whole "
            f"line is an id, set the separator to none. {OR_LOG_FORMAT} {columns.overview()}"
        )
    if str(options.size_column).lower() == AUTO:
        roles.size = size_columns.choose(columns, roles.used)
    if options.needs_success:
        roles.method = columns.named(METHOD_NAMES, roles.used)[:1]
    roles.status = _status(columns, roles.used, options.needs_success)
    if options.send_uncacheable:
        roles.cache_status = cache_columns.status(columns, roles.used, roles.status)
    if options.send_uncacheable or wants_lifetimes:
        roles.edge_control = lifetime_columns.edge_control(columns, roles.used)
        roles.cache_control = lifetime_columns.control(columns, roles.used)
        roles.edge_ttl = lifetime_columns.edge_ttl(columns, roles.used)
        roles.ttl = lifetime_columns.ttl(columns, roles.used)
        roles.age = lifetime_columns.age(columns, roles.used)
        roles.expires = lifetime_columns.expires(columns, roles.used)
    if roles.size:
        roles.sent = size_columns.bytes_sent_column(columns, roles.size[0], roles.used)
    if id_columns.holds_paths(columns, roles.content):
        roles.query = id_columns.query(columns, roles.used)
        if options.content_column is None:
            roles.site = id_columns.site(columns, roles.used)
    roles.duration = duration_columns.duration(columns, roles.time, roles.used)
    if options.client_column is None:
        roles.edges = cache_columns.edges(columns, roles.used)
    return roles


def has_sizes(columns: Columns, roles: Roles, options: LogOptions) -> bool:
    """Return whether the lines give their bytes, in a column of sizes or else by their ranges.

    Ranges do so if sizes are sought, and nearly all sampled rows have a range with both ends.
    """
    if roles.size or not roles.range or str(options.size_column).lower() != AUTO:
        return bool(roles.size)
    rows = [row for row in columns.sample if len(row) > max(roles.range)]
    ranges = ("-".join(row[column] for column in roles.range) for row in rows)
    return sum(bool(_CLOSED_RANGE.search(each)) for each in ranges) > _NEARLY_ALL * len(rows)


def has_unused_counts(columns: Columns, roles: Roles) -> bool:
    """Return whether a column of numbers without a role may count the requests for each id.

    One with a name such as `views` may. In a file without clients, so may any that does not just
    number the rows. This is one sign that the file is a popularity table, and not a log.
    """
    if roles.count:
        return False
    known = [*roles.used, *columns.named(STATUS_NAMES), *size_columns.all_size_columns(columns)]
    numeric = [column for column in columns.where(is_number) if column not in known]
    if {*numeric} & {*columns.named(COUNT_NAMES)}:
        return True
    return not roles.client and not all(map(columns.is_row_number, numeric))


def _client(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column of clients by its name, or without a header as the only one of addresses."""
    if columns.header is None:
        addresses = [c for c in columns.client_addresses() if c not in taken]
        return addresses if len(addresses) == 1 and columns.width > 2 else []
    named = [c for c in columns.named(CLIENT_NAMES, taken) if not _names_servers(columns, c)]
    # Prefer the likeliest name among the columns that are at least half filled, or else the
    # fullest. A server's column for the user who logged in is mostly empty.
    filled = {c: len(columns.values(c)) for c in named}
    usual = [column for column in named if 2 * filled[column] >= len(columns.sample)]
    return (usual or sorted(named, key=lambda column: -filled[column]))[:1]


def _names_servers(columns: Columns, column: int) -> bool:
    """Return whether a column that is named like clients, such as `host`, holds servers."""
    if SERVER.search(columns.parent(column)):
        return True
    if column not in columns.named(["host"]):
        return False
    # nginx's $host is the web site.
    if columns.named(NGINX_NAMES) and not columns.mostly(column, is_address):
        return True
    return _names_sites(columns, column) or columns.mostly(column, is_server_address)


def _status(columns: Columns, taken: list[int], is_filtered: bool) -> list[int]:
    """Find the column of HTTP statuses by its name, or else by its place.

    A `code` can be anything, so its cells must be common HTTP statuses. If `is_filtered`, the
    user's options ask for statuses, and any three digits will do.
    """
    pattern = _ANY_STATUS if is_filtered else _USUAL_STATUS
    named = columns.named(STATUS_NAMES, taken)
    found = [column for column in named if columns.mostly(column, pattern.fullmatch)]
    return (found or _status_after_request(columns, taken))[:1]


def _status_after_request(columns: Columns, taken: list[int]) -> list[int]:
    """Find statuses in a log without a header, right after a column such as GET /a HTTP/1.1."""
    if columns.header is not None:
        return []
    after = [column + 1 for column in columns.where(REQUEST_LINE.fullmatch)]
    return [c for c in after if c not in taken and columns.mostly(c, _USUAL_STATUS.fullmatch)]


def _names_sites(columns: Columns, column: int) -> bool:
    """Return whether a column of host names holds a few web sites, and not clients' machines."""
    hosts = set(columns.cells(column))
    # The names of visitors' machines are many, or all have three dots or more.
    is_few = len(hosts) <= max(10, len(columns.sample) // 10)
    is_few &= len(hosts) == 1 or min(host.count(".") for host in hosts) < 3
    return is_few and all(is_domain_name(host) or host == "localhost" for host in hosts)


def _named_content(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column of content ids by its name.

    A column with a vague name, such as `id` or `request`, may only identify the lines. If its
    values never repeat, it is taken only if no other column could be the content.
    """
    vague = columns.named([*VAGUE_CONTENT_NAMES, "request"])
    sizes = size_columns.all_size_columns(columns)
    named = columns.named(CONTENT_NAMES, [*taken, *sizes])
    named.sort(key=lambda column: _is_of_other_messages(columns, column))  # such columns go last
    if named and columns.names[named[0]] == "uri":
        named = _original_urls(columns, taken) + named
    for column in named:
        cells = columns.cells(column)
        is_serial = columns.is_row_number(column) or len(set(cells)) == len(cells) >= 10
        if column not in vague or not is_serial or columns.mostly(column, REQUEST_LINE.fullmatch):
            return [column]
    # Any columns left in `named` only identify the lines. See if another could be the content.
    others = {*columns.filled()} - {*taken, *named, *sizes, *columns.where(is_stamp)}
    others -= {*columns.named([*TIME_NAMES, *STATUS_NAMES, *METHOD_NAMES])}
    others -= {*_numeric(columns, COUNT_NAMES, taken)}
    return [] if others else named[:1]


def _is_of_other_messages(columns: Columns, column: int) -> bool:
    """Return whether a column is filled only on lines that have no method and no status.

    A server may log other messages among its requests. Such a column is not rejected as the
    content, but only tried last. The result is False if the log has no methods or statuses.
    """
    marks = columns.named([*METHOD_NAMES, *STATUS_NAMES])
    rows = [row for row in columns.sample if column < len(row) and row[column]]
    return bool(marks) and not any(row[mark] for row in rows for mark in marks if mark < len(row))


def _original_urls(columns: Columns, taken: list[int]) -> list[int]:
    """Return the columns with the URL as the client sent it.

    They are preferred to nginx's $uri, which is rewritten, often to one script for all requests.
    """
    lines = [c for c in columns.named(["request"], taken) if columns.mostly(c, REQUEST_LINE.match)]
    return columns.named(["requesturi"], taken) + lines


def _content_by_elimination(columns: Columns, taken: list[int]) -> list[int]:
    """Find the content by elimination: return the one free column that could hold ids, or [].

    Sizes and referrers never do. While several remain, statuses, methods, counts and row numbers
    are dropped, and then all but paths and URLs.
    """
    never = [*taken, *size_columns.all_size_columns(columns), *columns.named(REFERRER_NAMES)]
    free = [column for column in columns.filled() if column not in never]
    if len(free) > 1:
        known = columns.named([*STATUS_NAMES, *METHOD_NAMES])
        known += _numeric(columns, COUNT_NAMES, taken)
        free = [c for c in free if c not in known and not columns.is_row_number(c)]
    if len(free) > 1:
        free = [column for column in free if columns.mostly(column, _PATH_OR_URL.match)]
    return free if len(free) == 1 else []


def _time(columns: Columns, taken: list[int]) -> list[int]:
    """Find the column of times. Raise NotUnderstood if several hold stamps and no name decides.

    A named column is taken first, if it holds stamps, times of day or rising numbers. Under a vague
    name, rising numbers count only if no column has stamps. Next comes the only column of stamps,
    and last any column with a sure name.
    """
    never = [*taken, *size_columns.all_size_columns(columns)]  # a gigabyte looks like Unix seconds
    stamps = [column for column in columns.where(is_stamp) if column not in never]
    named, vague = (columns.named(names, taken) for names in (TIME_NAMES, VAGUE_TIME_NAMES))
    if columns.named(NGINX_NAMES):  # its $request_time is how long the response took
        vague = [column for column in vague if column in stamps]
    for column in named + vague:
        if column in stamps or columns.mostly(column, _CLOCK.fullmatch):
            return [column]
        if _is_rising(columns.cells(column)) and not (stamps and column in vague):
            return [column]
    if len(stamps) > 1 and columns.width > 2:
        raise NotUnderstood(
            f"{columns.source}: the time could be {columns.labels(stamps, ' or ')}. Say which "
            f"with time_column (--time-column). {OR_LOG_FORMAT}"
        )
    return stamps if len(stamps) == 1 and columns.width > 1 else named[:1]


def _is_rising(cells: list[str]) -> bool:
    """Return whether the cells are numbers that never fall, and that rise by over 1 in all."""
    try:
        values = list(map(float, cells))
    except ValueError:
        return False
    return values[-1] > values[0] + 1 and all(a <= b for a, b in pairwise(values))


def _date_and_clock(columns: Columns, time: int) -> list[int]:
    """Return the columns of the day and the time of day if `time` is one of them, or [time].

    The time of day must directly follow the day, unless both have usual names of times.
    """
    clocks = columns.where(_CLOCK.fullmatch)
    days = columns.where(lambda cell: is_date(cell) and ":" not in cell)
    pairs = [[day, clock] for day in days for clock in clocks if time in (day, clock)]
    named = columns.named(TIME_NAMES)
    fitting = [pair for pair in pairs if pair[1] == pair[0] + 1 or {*pair} <= {*named}]
    return fitting[0] if fitting else [time]


def _numeric(columns: Columns, names: list[str], taken: list[int]) -> list[int]:
    """Return the free columns that have one of these names and at least one number."""
    return [c for c in columns.named(names, taken) if any(map(is_number, columns.cells(c)))]
