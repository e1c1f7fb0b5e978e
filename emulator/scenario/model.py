"""Defines the scenario: every key, its default and its range.

docs/reference/scenarios.md says what each key means. Most quantities with units are checked but
kept as they were written, and the functions of `units` turn them into numbers.
"""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from emulator.delivery.scheme import DEFAULT_PACKETS
from emulator.quantities import counted
from emulator.scenario import units
from emulator.scenario.cache_sizes import GivenSizes, checked_sizes
from emulator.scenario.link_classes import link_classes
from emulator.schemes.registry import USUAL_LINEUP
from emulator.workload.popularity import MAX_FILES

FORMAT = 1
MAX_CLIENTS = 100_000
MAX_REQUESTS = 10**10


def _refuse_bool_and_nonfinite(value: object) -> object:
    """Pass a value on, unless it is infinite, NaN or a bool, which pydantic reads as 0 or 1."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}")
    return value


def _as_list(value: object) -> object:
    """Wrap a single string or integer in a list, and pass anything else on."""
    return [value] if isinstance(value, str | int) else value


def _split_at_commas(value: object) -> object:
    """Turn text with commas, or a single value, into a list, and pass anything else on."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int | float) else value


def _check_client_rate(value: units.Quantity) -> None:
    """Check a client's rate, and refuse a bare number up to 1, which is likely meant as a share."""
    if re.fullmatch(r"0?\.\d+|1(\.0*)?", str(value).strip()):
        raise ValueError(
            f'has {value}, which would be bit/s. Write a share as "{float(value):.0%}"'
        )
    units.client_rate(value, link_rate=1e18)  # any link rate will do to check the spelling


def _check_share_of_cache(value: units.Quantity) -> None:
    """Raise ValueError unless the value is a share from 0 to 1, such as 0.5, "1/2" or "50%"."""
    if units.cache_files(value, 1) > 1:
        raise ValueError(f'must lie between 0 and 1, not {value!r}. Write it as 0.5 or "50%"')


def _checked_paths(value: object) -> object:
    """Return the value if it is a path or a list of paths, and otherwise raise ValueError."""
    paths = value if isinstance(value, list | tuple) else [value]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError(f"must be a path in quotation marks, or a list of them, not {value!r}")
    return value


def _checked_popularity(value: object) -> object:
    """Return a path, or a list or mapping of counts. Raises ValueError for anything else."""
    if isinstance(value, str):
        return value
    counts = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(counts, list) or not all(type(count) in (int, float) for count in counts):
        raise ValueError("must be the path of a table, or a list or mapping of counts")
    are_in_range = all(0 <= count < 1e300 for count in counts)
    if not any(counts) or not are_in_range or len(counts) > MAX_FILES:
        raise ValueError(
            f"must have 1 to {MAX_FILES:,} finite counts of 0 or more, and one above 0"
        )
    return value


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _parse_frequency(value: object) -> object:
    """Turn text such as "20/h" into a number a second, and pass anything else on."""
    return units.per_second(value) if isinstance(value, str) else value


def _readable_by(parse: Callable[[Any], object]) -> PlainValidator:
    """Return a validator that checks a value with `parse`, but keeps it as it was written."""

    def check(value: object) -> object:
        """Let `parse` raise for a bad value. A type such as Fraction is kept as text."""
        parse(value)
        return value if type(value) in (int, float, str) else str(value)

    return PlainValidator(check)


def _sizes_readable_by(parse: Callable[[Any], object]) -> PlainValidator:
    """Return a validator that checks cache sizes with `parse`, but keeps them as written.

    It takes one size, a list of them by client, or a dictionary of them by name.
    """
    return PlainValidator(lambda value: checked_sizes(value, parse))


Whole = Annotated[int, BeforeValidator(_refuse_bool_and_nonfinite), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_refuse_bool_and_nonfinite), Field(ge=1)]
Number = Annotated[
    float, BeforeValidator(_refuse_bool_and_nonfinite), Field(ge=0, allow_inf_nan=False)
]
AsList = BeforeValidator(_as_list)
Wholes = Annotated[tuple[Whole, ...], AsList, Field(min_length=1)]
Column = Annotated[int | str, BeforeValidator(_refuse_bool_and_nonfinite)]
Duration = Annotated[Any, _readable_by(units.seconds)]
Rate = Annotated[Any, _readable_by(units.bits_per_second)]
Share = Annotated[Any, _readable_by(lambda value: units.cache_files(value, 1))]
ClientRate = Annotated[Any, _readable_by(_check_client_rate)]
Loss = Annotated[Any, _readable_by(units.loss)]
OneOrMore = BeforeValidator(_split_at_commas)
AnyCase = BeforeValidator(_lower_case)


class StrictModel(BaseModel):
    """Serves as the base of a scenario's tables, which are immutable and refuse unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class LibrarySection(StrictModel):
    """Holds the [library] table: the files, their popularity, their sizes and their lifetime."""

    files: Annotated[Count, Field(le=MAX_FILES)] | None = None
    file_size: Annotated[Any, _readable_by(units.file_bytes)] | None = None
    zipf: Annotated[Number, Field(le=100)] | None = None
    popularity: Annotated[Any, PlainValidator(_checked_popularity)] | None = None
    content_column: Column | None = None
    count_column: Column | None = None
    size_column: Column | None = None
    repeated_ids: Annotated[Literal["sum", "max"], AnyCase] = "sum"
    separator: str | None = None
    encoding: str | None = None
    directory: str | None = None
    playback_rate: Rate | None = None
    segment: Duration | None = None
    lifetime: Annotated[Any, _readable_by(units.lifetime_s)] | None = None

    @property
    def expires(self) -> bool:
        """Return whether copies go stale, after either a fixed or a logged lifetime."""
        return units.lifetime_s(self.lifetime) != math.inf

    @property
    def has_logged_lifetimes(self) -> bool:
        """Return whether `lifetime` is "logged", so that the request log gives the lifetimes."""
        return units.lifetime_s(self.lifetime) is None

    @model_validator(mode="after")
    def _one_popularity(self) -> Self:
        """Refuse two sources of popularity, and a segment that is 0 or has no playback rate.

        `segment` is the playing time of one segment of a video.
        """
        if self.zipf is not None and self.popularity is not None:
            raise ValueError("Give library.zipf or library.popularity, not both")
        if self.segment is not None and not (self.playback_rate and units.seconds(self.segment)):
            raise ValueError("library.segment must be above 0, and needs library.playback_rate")
        return self


class ClientsSection(StrictModel):
    """Holds the [clients] table: the number of clients, their cache sizes and their groups.

    `group_size` is the number of clients within which schemes in rounds code.
    """

    count: Annotated[Count, Field(le=MAX_CLIENTS)]
    cache_files: (
        Annotated[Any, _sizes_readable_by(lambda size: units.cache_files(size, 1))] | None
    ) = None
    cache_size: Annotated[Any, _sizes_readable_by(units.cache_bytes)] | None = None
    group_size: Count | None = None

    @property
    def cache(self) -> GivenSizes:
        """Return the cache size or sizes as written, from `cache_files` or `cache_size`.

        The first key counts files and the second bytes. The result does not say which was given.
        """
        return cast(GivenSizes, self.cache_files if self.cache_size is None else self.cache_size)

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        """Require exactly one of the two size keys and, in a list, a size for each client."""
        if self.cache_files is None and self.cache_size is None:
            raise ValueError("The scenario needs clients.cache_files, or cache_size. Add one")
        if self.cache_files is not None and self.cache_size is not None:
            raise ValueError("Give clients.cache_files or clients.cache_size, not both")
        if isinstance(self.cache, list) and len(self.cache) != self.count:
            key = "clients.cache_files" if self.cache_size is None else "clients.cache_size"
            raise ValueError(
                f"{key} lists {counted(len(self.cache), 'size')}, but clients.count is "
                f"{self.count}. Give a size for each client, or one for all"
            )
        return self


class LinkSection(StrictModel):
    """Holds the [link] table: the link's rate, delay and overheads, and the classes of clients."""

    rate: Rate = "100 Mbit/s"
    delay: Duration = "20 ms"
    header_bytes: Annotated[Any, _readable_by(units.header_bytes)] = 0
    client_rates: Annotated[tuple[ClientRate, ...], OneOrMore, Field(min_length=1)] | None = None
    client_shares: Annotated[tuple[Share, ...], OneOrMore, Field(min_length=1)] | None = None
    loss: Annotated[tuple[Loss, ...], OneOrMore, Field(min_length=1)] | None = None
    packet_bytes: Annotated[Any, _readable_by(units.packet_bytes)] = 1400
    order: Annotated[Literal["steps", "soonest"], AnyCase] = "steps"

    @model_validator(mode="after")
    def _classes_fit(self) -> Self:
        """Check that `client_rates`, `client_shares` and `loss` agree with each other and `rate`.

        Together they define classes of clients, each with one rate and one loss. The check does not
        depend on the number of clients, so one client is enough.
        """
        link_classes(self, clients=1)
        return self


class PlacementSection(StrictModel):
    """Holds the [placement] table. A scheme optimises whatever is None."""

    levels: Wholes | None = None
    sizes: Wholes | None = None
    cache_types: Count | None = None
    common_share: Annotated[Any, _readable_by(_check_share_of_cache)] | None = None
    partners: Annotated[Number, Field(ge=1)] | None = None
    plain_partners: Annotated[Number, Field(ge=1)] | None = None
    size_groups: Annotated[tuple[Count, ...], AsList, Field(min_length=1)] | None = None
    threshold: Whole | None = None
    plan: str | None = None
    packets: Count = DEFAULT_PACKETS
    groups: Annotated[tuple[Count, ...], AsList] | None = None
    group_shares: tuple[Share, ...] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        """Refuse a saved `plan` together with `levels`, or `sizes` (the files at each level)."""
        if self.plan is not None and (self.levels or self.sizes):
            raise ValueError("Give placement.plan or levels and sizes, not both")
        return self


class RequestsSection(StrictModel):
    """Holds the [requests] table: when requests come, how long they wait, and how a log is read."""

    arrivals: Annotated[Literal["rounds", "poisson", "trace"], AnyCase] = "rounds"
    demand: Wholes | None = None
    merge_repeats: bool = False
    unmerged: Annotated[tuple[str, ...], AsList] | None = None
    rate: Annotated[Number, Field(ge=1e-9, le=1e9), BeforeValidator(_parse_frequency)] | None = None
    window: Duration = "50 ms"
    wait_limit: Duration | None = None
    max_delay: Duration | None = None
    warmup: Annotated[Number, Field(lt=1)] = 0.1
    queue_limit: Annotated[Count, Field(le=10**7)] = 200_000
    trace: Annotated[Any, PlainValidator(_checked_paths)] | None = None
    content_column: Column | None = None
    time_column: Column | None = None
    client_column: Column | None = None
    size_column: Column | None = None
    count_column: Column | None = None
    log_format: str | None = None
    range_column: Column | None = None
    query: Annotated[Literal["keep", "drop"], AnyCase] | None = None
    size_rule: Annotated[Literal["exact", "near", "largest"], AnyCase] | None = None
    size_unit: str | None = None
    successful_only: bool = False
    where: Annotated[tuple[str, ...], AsList] | None = None
    send_uncacheable: bool | None = None
    time_format: str | None = None
    separator: str | None = None
    encoding: str | None = None
    speedup: Annotated[Number, Field(ge=1e-9, le=1e12)] = 1.0
    learn: Annotated[Number, Field(lt=1)] = 0.5
    limit: Count | None = None
    sample: Annotated[Count, Field(ge=100)] | None = None

    @property
    def logs(self) -> list[Path]:
        """Return the paths in `trace` as a list, which is empty if there is no log."""
        return list(map(Path, [self.trace] if isinstance(self.trace, str) else self.trace or ()))

    def delay_limit_s(self, window_s: float) -> float:
        """Return how long a request may wait to be sent without being late, with this window.

        That is `max_delay` if it is given. Otherwise it is the longest of twice the window, the
        window plus one second, and `wait_limit`.
        """
        if self.max_delay is not None:
            return units.seconds(self.max_delay)
        at_least_s = 0 if self.wait_limit is None else units.seconds(self.wait_limit)
        return max(2 * window_s, window_s + 1, at_least_s)

    @model_validator(mode="before")
    @classmethod
    def _implied_arrivals(cls, given: object) -> object:
        """Fill in a missing `arrivals`: "trace" if there is a log, or "poisson" if a rate."""
        if isinstance(given, dict) and "arrivals" not in given:
            for key, arrivals in (("trace", "trace"), ("rate", "poisson")):
                if key in given:
                    return {**given, "arrivals": arrivals}
        return given

    @model_validator(mode="after")
    def _arrival_keys_fit(self) -> Self:
        """Require the keys that the arrivals need, and check any fixed `demand`.

        A demand cannot go with a log, and cannot be all zeros, which stand for idle clients.
        """
        if self.arrivals == "poisson" and self.rate is None:
            raise ValueError(
                "Poisson arrivals need requests.rate: requests a second for each client"
            )
        if self.arrivals == "trace" and self.trace is None:
            raise ValueError('arrivals = "trace" needs requests.trace: the path of a request log')
        if self.trace is not None and self.demand is not None:
            raise ValueError("Give requests.demand or requests.trace, not both")
        if self.demand is not None and not any(self.demand):
            raise ValueError("requests.demand has only idle clients. Let one ask for a file")
        return self

    @model_validator(mode="after")
    def _limit_allows_the_wait(self) -> Self:
        """Refuse a `max_delay` that is shorter than the window, or that comes with `wait_limit`.

        Both keys concern the wait after which a request counts as late. `max_delay` sets that limit
        outright. `wait_limit` can only raise its default, so it may be shorter than the window.
        """
        if self.max_delay is None:
            return self
        if self.wait_limit is not None:
            raise ValueError("Give requests.max_delay or requests.wait_limit, not both")
        if units.seconds(self.max_delay) < units.seconds(self.window):
            raise ValueError(
                f"requests.max_delay is {self.max_delay}, which is less than requests.window "
                f"({self.window}), so every request that waits would be late. Raise the first, or "
                "lower the second"
            )
        return self


class Scenario(StrictModel):
    """Describes one experiment, with the keys and tables of a scenario file."""

    format: Literal[1] = 1
    seed: Annotated[Whole, Field(lt=2**63)] = 1
    rounds: Count = 1000
    replications: Annotated[Count, Field(le=10_000)] = 1
    schemes: Annotated[tuple[str, ...], AsList, Field(min_length=1)] = USUAL_LINEUP
    verify: Annotated[Literal["all", "sample", "first", "none"], AnyCase] = "sample"
    tables: Annotated[Literal["csv", "parquet"], AnyCase] = "csv"
    events: bool = False
    global_bound: bool = False
    library: LibrarySection = LibrarySection()
    clients: ClientsSection
    link: LinkSection = LinkSection()
    placement: PlacementSection = PlacementSection()
    requests: RequestsSection = RequestsSection()

    @property
    def asking_clients(self) -> int:
        """Return the number of clients, less those that a fixed demand leaves idle."""
        # 0 in a demand is idle
        return self.clients.count - (self.requests.demand or ()).count(0)

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        """Check the rules that involve several tables, and the limit on a run's requests.

        A log excludes `library.directory`, and logged lifetimes need a log. Without a log, a folder
        or `library.popularity`, the scenario needs `library.files`, and `zipf` or a fixed demand.
        `library.size_column` needs a popularity table in a file.
        """
        library, requests, count = self.library, self.requests, self.clients.count
        if requests.trace is not None and library.directory is not None:
            raise ValueError("Give library.directory or requests.trace, not both")
        if not (library.popularity or library.directory or requests.trace):
            if library.files is None:
                raise ValueError("Give library.files with library.zipf, or library.popularity")
            if library.zipf is None and requests.demand is None:
                raise ValueError(
                    "Give the popularity: library.zipf (try 0.8) or library.popularity"
                )
        if library.size_column is not None and not isinstance(library.popularity, str):
            raise ValueError(
                "library.size_column is for a table. For a log, use requests.size_column"
            )
        if library.has_logged_lifetimes and requests.trace is None:
            raise ValueError("library.lifetime can be logged only with a log. Give a time")
        if self.rounds * self.replications * count > MAX_REQUESTS:
            raise ValueError(f"A run is limited to {MAX_REQUESTS:.0e} requests. Lower rounds")
        return self


TABLES: dict[str, type[StrictModel]] = {
    "library": LibrarySection,
    "clients": ClientsSection,
    "link": LinkSection,
    "placement": PlacementSection,
    "requests": RequestsSection,
}
KEYS = [key for key in Scenario.model_fields if key not in TABLES]
KEYS += [f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields]


def with_keys(scenario: Scenario, keys: Mapping[str, Any]) -> Scenario:
    """Return a copy with dotted keys such as "link.rate" set. The values are not checked.

    Unlike `files.override`, this does not remove the keys that the new ones replace.
    """
    for key, value in keys.items():
        table, _, name = key.rpartition(".")
        if table:
            name, value = table, getattr(scenario, table).model_copy(update={name: value})
        scenario = scenario.model_copy(update={name: value})
    return scenario
