"""The one table of requests that every format of log is read into."""

from dataclasses import dataclass, field

from emulator.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RequestLog:
    """The requests in the order of the file. `content` and `user` index the lists of ids."""

    content: Ints
    content_ids: list[str]
    user: Ints | None
    user_ids: list[str]
    seconds: Floats | None  # since the earliest request
    sizes: Ints | None  # of each content: the largest that the log gives it
    skipped: int
    first_skipped: int | None
    notes: list[str]
    # What makes a verdict on this log doubtful. Each is among the notes too, after "Warning: ".
    warnings: list[str] = field(default_factory=list)
    logged_sizes: Ints | None = None  # of each request, as its own line gave it
    is_uncacheable: Bools | None = None  # of each content: a partial response without its range
    unranged_share: float = 0.0  # of the requested bytes, for such contents; else of the requests
    is_table_of_counts: bool = False  # it seems to have a row for each content, not each request
    is_partial: Bools | None = None  # of each request: its response was a part of a file
