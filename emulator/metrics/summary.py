"""Defines the summary of a run, which is saved as summary.json.

docs/reference/reports.md says what each field means. A field has a default if a report that an
older release saved may lack it.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from pydantic import TypeAdapter

FORMAT = 1
NOTABLE_ROUNDING = 0.005  # a report mentions rounding that moves a load by over this share

Interval = list[float] | None  # the low and high ends of a 95% interval


@dataclass(frozen=True, kw_only=True)
class SizeClass:
    """Describes the caches of one size or, where there are many sizes, of a range of them."""

    clients: int  # how many have such a cache
    names: list[str]  # of the first few clients
    smallest_bytes: int
    largest_bytes: int
    smallest_files: float
    largest_files: float


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """Holds the settings of a run, which summary.json has under `run`."""

    clients: int
    group_size: int
    files: int
    cache_files: float
    file_bytes: int
    named_content: bool  # files have ids, and not only ranks
    arrivals: str
    independent_rounds: bool  # each round's requests are drawn afresh, in lockstep
    independent_replications: bool  # each replication draws its own requests or arrival times
    plan_applies: bool  # the plan's average is the expected load of these rounds
    tables: str  # "csv" or "parquet"
    cache_bytes: int = 0
    sizes_differ: bool = False  # files differ in size, and file_bytes is the mean of a request
    link_bits_per_s: float = 0.0
    link_delay_s: float = 0.0
    header_bytes: int = 0
    order: str = "steps"  # of the messages of a round
    window_s: float = 0.0
    requests_per_s: float | None = None  # of each client, with Poisson arrivals
    speedup: float | None = None  # of a log that is replayed at its own times
    merge_repeats: bool = False
    playback_bits_per_s: float | None = None
    lifetime_s: float | None = None  # None if content never expires; of logged ones, the median
    lifetime_is_logged: bool = False
    classes: list[dict[str, Any]] = field(default_factory=list)  # each one's clients, rate, loss
    # Empty for one size. Otherwise cache_files and cache_bytes are means.
    cache_sizes: list[SizeClass] = field(default_factory=list)

    @staticmethod
    def from_json(content: Mapping[str, Any]) -> "RunSettings":
        """Build the settings from the `run` object of summary.json or advice.json."""
        sizes = [SizeClass(**each) for each in content.get("cache_sizes", [])]
        return RunSettings(**{**content, "cache_sizes": sizes})


@dataclass(frozen=True)
class Latency:
    """Holds the mean and three percentiles of latency in seconds, or None without requests."""

    mean: float | None
    p50: float | None
    p95: float | None
    p99: float | None


@dataclass(frozen=True, kw_only=True)
class SchemeSummary:
    """Holds one scheme's metrics, which summary.json has under `schemes.<name>`.

    Loads, rates and bounds are in files a round, unless their names say that they are per request.
    """

    levels: list[float]
    sizes: list[float]  # the number of files at each level
    packets: int | None = None  # of a file, or with playback a segment; the most, if files differ
    predicted_rate: float | None  # planned_rate if that applies, or else mean_predicted_load
    mean_load: float
    load_ci95: Interval
    lower_bound: float | None
    planned_rate: float | None  # the formula's mean when all clients ask, or for a fixed demand
    planned_rate_checked: bool = False  # the loads of single demands confirmed it
    mean_predicted_load: float | None
    rounding: float | None = None  # the share by which whole bytes moved the load
    load_per_request: float
    load_per_request_ci95: Interval
    predicted_per_request: float | None
    lower_bound_per_request: float | None
    floor_per_request: float | None = None
    ceiling_per_request: float | None = None
    bytes_sent: float = 0
    busy_s: float = 0.0
    repair_bytes: float = 0
    bytes_requested: int = 0
    hit_ratio: float | None = None
    byte_hit_ratio: float | None = None
    lanes_per_message: float | None = None
    latency_s: Latency
    latency_ci95: Interval
    wait_s: float | None
    wait_ci95: Interval
    transmit_s: float | None
    within_window: float | None = None  # the share of requests that waited at most the window
    utilisation: float | None
    mean_queue_length: float | None
    overloaded: bool
    rounds: int
    requests: int
    rounds_predicted: int = 0  # the rounds whose load a formula gave
    rounds_verified: float  # the rounds that carried real bytes
    files_verified: int
    saving: float | None
    link_saving: float | None = None
    saving_ci95: Interval = None
    link_saving_ci95: Interval = None

    @property
    def is_by_deadline(self) -> bool:
        """Return whether the scheme delivers by deadline, since only such a scheme has a floor."""
        return self.floor_per_request is not None


@dataclass(frozen=True)
class ClassSummary:
    """Holds a scheme's results for one class of clients that share a link rate and loss.

    Link time and repair are those of the messages whose slowest receiver is in the class.
    """

    busy_s: float
    repair_bytes: int
    latency_mean_s: float | None
    latency_p95_s: float | None


@dataclass(frozen=True)
class SizeSummary:
    """Holds a scheme's results for the clients that have one size of cache."""

    hit_ratio: float | None
    byte_hit_ratio: float | None
    latency_mean_s: float | None
    latency_p95_s: float | None


class Load(NamedTuple):
    """Holds a scheme's mean load as predicted and as measured, and its lower bound, in one unit."""

    predicted: float | None
    measured: float
    interval: Interval  # of the measured load
    bound: float | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Holds the settings and the results of a run, as summary.json does."""

    format: int = FORMAT
    version: str
    run: RunSettings
    baseline: str
    schemes: dict[str, SchemeSummary]
    by_class: dict[str, list[ClassSummary]] = field(default_factory=dict)
    by_size: dict[str, list[SizeSummary]] = field(default_factory=dict)  # as run.cache_sizes
    # The number of clients in each size group, by coded scheme.
    size_groups: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str]
    global_lower_bound: float | None = None
    winner: str | None = None  # the scheme that `best` stands for

    @staticmethod
    def from_json(content: Mapping[str, Any]) -> "Summary":
        """Validate the content of summary.json, and build the summary from it."""
        return TypeAdapter(Summary).validate_python(content)

    def to_json(self) -> dict[str, Any]:
        """Return the content of summary.json, without a global bound or winner that is None."""
        content = asdict(self)
        for key in ("global_lower_bound", "winner"):
            if content[key] is None:
                del content[key]
        return content

    @property
    def order(self) -> str | None:
        """Return the order of a round's messages, or None if no scheme worked in rounds."""
        has_rounds = not all(entry.is_by_deadline for entry in self.schemes.values())
        return self.run.order if has_rounds else None

    def loads(self) -> dict[str, Load]:
        """Return each scheme's load: per round in lockstep, and otherwise per request."""
        _, *keys = load_keys(self.run.arrivals)
        return {
            name: Load(*(getattr(entry, key) for key in keys))
            for name, entry in self.schemes.items()
        }


def load_keys(arrivals: str) -> tuple[str, str, str, str, str]:
    """Return the unit of load, then the keys of its prediction, measurement, interval and bound.

    Outside lockstep each scheme forms its own rounds, so only loads per request can be compared.
    """
    if arrivals == "rounds":
        return "files per round", "predicted_rate", "mean_load", "load_ci95", "lower_bound"
    keys = "load_per_request", "load_per_request_ci95", "lower_bound_per_request"
    return "files per request", "predicted_per_request", *keys


def flatten(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Turn one scheme's entry in summary.json into a row of a table, with one value a cell.

    Latencies and the ends of intervals get columns of their own. Other lists become text.
    """
    row: dict[str, Any] = {}
    for key, value in entry.items():
        if key == "latency_s":
            row |= {f"latency_{name}_s": seconds for name, seconds in value.items()}
        elif key == "packets" and value and value >= 2**53:  # too large for a column of integers
            row[key] = float(value)
        elif key.endswith("_ci95"):
            row[f"{key}_low"], row[f"{key}_high"] = value or (None, None)
        else:
            row[key] = " ".join(f"{x:.10g}" for x in value) if isinstance(value, list) else value
    return row
