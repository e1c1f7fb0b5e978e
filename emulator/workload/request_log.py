"""The one table of requests that every format of log is read into."""

from dataclasses import dataclass

from emulator.arrays import Floats, Ints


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
