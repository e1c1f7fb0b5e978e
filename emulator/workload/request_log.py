"""Defines the one table of requests that every format of log is read into.

A *content* is what a request asks for, which becomes a file of the library. A *user* is a client as
the log names it, before users are mapped to caches.
"""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints

FILE, FOLDER = "file", "folder"  # stand for columns that hold the name of a line's file or folder
# Headers make sizes differ by at most this many bytes, and at most this share of the size.
_MOST_HEADER_BYTES = 1000
_MOST_HEADER_SHARE = 0.05


class SizeRule(StrEnum):
    """Says what it means that the lines of one id have different sizes."""

    EXACT = "exact"  # each size is another content
    NEAR = "near"  # likewise, but headers are counted, so sizes that differ slightly are one
    LARGEST = "largest"  # they are one content, of the largest size


class Obstacle(IntEnum):
    """Says why no cache may keep a line's response."""

    NONE = 0
    METHOD = 1  # the request is not a read, as with POST or a tunnel
    STATUS = 2  # the status is not one of success
    NO_BODY = 3  # status 304, or the method HEAD
    PASSED = 4  # its cache status says that it bypassed the cache
    FORBIDDEN = 5  # its Cache-Control forbids keeping it


class Sites(NamedTuple):
    """Holds the sites whose caches served the requests, as one column of the log names them."""

    column: str
    codes: Ints  # each request's site, as an index in `ids`
    ids: list[str]
    unnamed: int  # how many lines name no site; they are dealt to the sites in turn

    @property
    def is_column(self) -> bool:
        """Return whether the lines name the sites, and not the log's files or folders."""
        return self.column not in (FILE, FOLDER)


def is_no_successful_read(obstacles: Ints) -> Bools:
    """Return whether each line's method, status or lack of a body shows that it got no content.

    `obstacles` has each line's `Obstacle`. A line that is only marked as uncacheable, by its cache
    status or Cache-Control, did get its content.
    """
    is_marked = (obstacles == Obstacle.PASSED) | (obstacles == Obstacle.FORBIDDEN)
    return np.asarray((obstacles != Obstacle.NONE) & ~is_marked)


def header_leeway(sizes: Ints) -> Floats:
    """Return by how many bytes headers alone can make responses of these sizes differ."""
    return np.asarray(np.minimum(_MOST_HEADER_BYTES, _MOST_HEADER_SHARE * sizes))


@dataclass(frozen=True, eq=False)
class RequestLog:
    """Holds a log's requests in the file's order. `content` and `user` index the lists of ids."""

    content: Ints
    content_ids: list[str]
    user: Ints | None
    user_ids: list[str]
    seconds: Floats | None  # since the earliest request
    sizes: Ints | None  # of each content: the largest of its id, until `split_versions` parts them
    skipped: int = 0  # how many lines could not be read
    first_skipped: int | None = None  # the line number of the first of those
    notes: list[str] = field(default_factory=list)
    start_s: float = 0.0  # the log's own stamp of the earliest request. A date is a Unix time
    # What makes a verdict on this log doubtful. Each is among the notes too, after "Warning: ".
    warnings: list[str] = field(default_factory=list)
    logged_sizes: Ints | None = None  # of each request, as its own line gave it
    is_uncacheable: Bools | None = None  # of each content
    # The share of the bytes, or else of the requests, in partial responses with no logged range.
    unranged_share: float = 0.0
    is_table_of_counts: bool = False  # it seems to have a row for each content, not each request
    is_partial: Bools | None = None  # of each request: its response was a part of a file
    # The columns that might name the clients, if no client column was found.
    possible_clients: list[str] = field(default_factory=list)
    size_rule: SizeRule = SizeRule.LARGEST
    obstacles: Ints | None = None  # of each request; None if there is none
    was_hit: Bools | None = None  # of each request: the log's own cache served it
    revalidates: bool = False  # that cache mostly renews a stale copy without fetching its body
    unsent_fetches: int = 0  # requests that it fetched whole, and answered with a 304
    lifetimes_s: Floats | None = None  # of each request, as logged; infinite if none is given
    edges: list[Sites] = field(default_factory=list)  # ways to name sites, the likeliest first
    files_overlap: bool = False  # the log's files overlap in time, and no client column was given
    # By label, how many values each unused column has in the first lines of the files.
    unused_value_counts: dict[str, int] = field(default_factory=dict)
    unreadable_sizes: int = 0  # how many lines have a size that could not be read
    unknown_sizes: int = 0  # those of them whose content has no size on another line either

    @property
    def site_columns(self) -> list[Sites]:
        """Return the ways to name sites that use a column of the log, and not a file or folder."""
        return [edges for edges in self.edges if edges.is_column]

    def has_obstacle(self) -> Bools:
        """Return, for each request, whether no cache may keep its response."""
        if self.obstacles is None:
            return np.zeros(len(self.content), bool)
        return np.asarray(self.obstacles != Obstacle.NONE)

    def line_bytes(self) -> Ints | None:
        """Return the bytes that each request sent, or None if the log has no sizes.

        That is the size on its line. Under the rule `LARGEST`, by which all lines of an id are one
        content, it is that content's size instead, except for a response that is partial or that no
        cache may keep.
        """
        if self.sizes is None or self.logged_sizes is None or self.size_rule != SizeRule.LARGEST:
            return self.logged_sizes
        is_as_logged = self.has_obstacle()
        if self.is_partial is not None:
            is_as_logged |= self.is_partial
        return np.where(is_as_logged, self.logged_sizes, self.sizes[self.content])
