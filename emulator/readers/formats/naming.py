"""Names columns by what their cells look like, where a layout gives them no known name.

`request` is the index of the column with the request, or the number of columns if none has it.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from emulator.readers.columns.column_names import VISITOR
from emulator.readers.columns.table_columns import Columns, is_address, is_domain_name, is_stamp

_PORT = re.compile(r"[^,]*(?:\.\d{1,3}|\]):\d+$")
_LOW_PORT = re.compile(r"(?:\.\d{1,3}|\]):\d{1,4}(?:,|$)")
_OWN_PORT = re.compile(r":(?!(?:80|443)$)\d+$")


@dataclass(frozen=True)
class _WithClientAlias(Columns):
    """Extends `Columns` so that one column of addresses is also found as `remote_addr`."""

    client_column: int = 0  # the index of the column of addresses

    def named(self, usual_names: Iterable[str], taken: Sequence[int | None] = ()) -> list[int]:
        """Return the columns with these names, where `client_column` counts as `remoteaddr`.

        If it is added, columns named `host` go last, since they may be the server's.
        """
        names = list(usual_names)
        found = super().named(names, taken)
        if "remoteaddr" in names and self.client_column not in (*taken, *found):
            hosts = super().named(["host"])
            return sorted([*found, self.client_column], key=lambda column: column in hosts)
        return found


def with_aliases(columns: Columns) -> Columns:
    """Return the columns, so that addresses under a name such as `remote` count as clients.

    The first such column, if any, is then also found as `remote_addr`. It keeps its own name.
    """
    for column, name in enumerate(columns.header or []):
        if VISITOR.search(name) and columns.mostly(column, is_address):
            return _WithClientAlias(
                columns.source, columns.width, columns.header, columns.sample, client_column=column
            )
    return columns


def named_by_cells(columns: Columns) -> Columns:
    """Return the columns with names for the time, the client and the web site, found by cells.

    The time is the unnamed stamp nearest to the request, if no stamp has a name. The web site,
    named `vhost`, is the first unnamed column of domain names that are not a machine's.
    """
    names = list(columns.header or [])
    request = names.index("request") if "request" in names else len(names)
    stamps = columns.where(is_stamp)
    free_stamps = [column for column in stamps if not names[column]]
    if free_stamps and "time" not in names and len(free_stamps) == len(stamps):
        # A syslog prefix has a stamp too. The server's own is nearer to the request.
        nearest = min(free_stamps, key=lambda column: (column > request, abs(column - request)))
        names[nearest] = "time"
    client = _client(columns, names, request)
    if client is not None:
        names = ["" if name == "client" else name for name in names]
        names[client] = "client"
    machines = _machine_columns(columns, names, stamps, request)
    if "site" in names and names.index("site") in machines:
        names[names.index("site")] = ""
    sites = [c for c in columns.where(is_domain_name) if not names[c] and c not in machines]
    if sites and not {"site", "vhost", "host"} & {*names}:
        names[sites[0]] = "vhost"
    return with_aliases(replace(columns, header=names))


def _client(columns: Columns, names: list[str], request: int) -> int | None:
    """Return the column to name as the client, or None if the names need no change.

    It is sought among the unnamed columns of addresses and Istio's `downstream`, and only if the
    format's own `client` is missing or is no address. One right before the time is preferred.
    """
    addresses = columns.client_addresses()
    free = [column for column in addresses if names[column] in ("", "downstream")]
    if "client" in names:
        own = names.index("client")
        if columns.mostly(own, is_address):
            return None
        # The format's client may rightly be a host name. It yields only to `downstream`, or to an
        # address before it or in the two fields after it. One with a port there is the server's.
        ahead = [c for c in free if c < own + 3 <= request and not columns.mostly(c, _PORT.match)]
        free = ahead + [column for column in free if names[column]]
    elif any(VISITOR.search(names[column]) for column in addresses):
        return None  # a name such as `remote` already marks the clients
    # After the request, an address with a low port is the upstream server's.
    free = [c for c in free if c < request or not columns.mostly(c, _LOW_PORT.search)]
    before_time = [column for column in free if names[column + 1 : column + 2] == ["time"]]
    return next(iter(before_time + free), None)


def _machine_columns(
    columns: Columns, names: list[str], stamps: list[int], request: int
) -> set[int]:
    """Return the columns in which a domain name would be a machine's, and not a web site's.

    The host in a syslog prefix follows the prefix's stamp, and precedes a tag such as "nginx:". An
    upstream server follows the request, and has a port other than 80 or 443. `stamps` lists the
    columns of time stamps.
    """
    tags = columns.where(lambda cell: cell.endswith(":"))
    found = {stamp + 1 for stamp in stamps if names[stamp] != "time"}
    found |= {tag - 1 for tag in tags if tag < request}
    return found | {column for column in columns.where(_OWN_PORT.search) if column > request}
