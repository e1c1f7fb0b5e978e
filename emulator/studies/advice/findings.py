"""What all the runs of an advice have found."""

from dataclasses import dataclass
from typing import NamedTuple

from emulator.studies.advice.link_needs import LinkNeed
from emulator.studies.advice.lru_fill import LruFill
from emulator.studies.advice.options import Options
from emulator.studies.advice.trials import Trial


class Offered(NamedTuple):
    """A candidate: `lru` at once, and any other with the wait and with repeats merged."""

    trial: Trial
    need: LinkNeed | None
    max_requests_per_s: float | None


class Wait(NamedTuple):
    """The best plain scheme and the coded one, at one wait."""

    wait_s: float
    plain_scheme: str
    plain: Trial
    coded: Trial


class SlowClients(NamedTuple):
    lru: Trial
    plain: Trial
    coded: Trial


class CacheSize(NamedTuple):
    """The link time of a request, with caches of this size."""

    cache_bytes: int
    lru: float
    plain: float
    coded: float | None


@dataclass(frozen=True)
class Findings:
    options: Options
    schemes: dict[str, Offered]
    waits: list[Wait]
    with_slow_clients: SlowClients | None  # only where coding pays on an ideal link
    cache_sizes: list[CacheSize]
    plain_bytes_to_match: int | None  # the plain cache that takes the link time of the coded one
    notes: list[str]
    lru_fill: LruFill | None = None
