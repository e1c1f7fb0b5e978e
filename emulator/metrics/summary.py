"""The summary of a run. docs/reference/reports.md says what each figure is.

A field has a default if reports that were saved earlier lack it.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from pydantic import TypeAdapter

FORMAT = 1
NOTABLE_ROUNDING = 0.005

Interval = list[float] | None  # its two ends, at 95%


@dataclass(frozen=True, kw_only=True)
class SizeClass:
    """The caches of one size or, where there are many sizes, of a range of them."""

    clients: int
    names: list[str]  # of the first few
    smallest_bytes: int
    largest_bytes: int
    smallest_files: float
    largest_files: float


@dataclass(frozen=True, kw_only=True)
class Facts:
    clients: int
    group_size: int
    files: int
    cache_files: float
    file_bytes: int
    named_content: bool
    arrivals: str
    independent_rounds: bool
    independent_replications: bool
    plan_applies: bool  # the plan's average is the expected load of these rounds
    tables: str
    cache_bytes: int = 0
    sizes_differ: bool = False  # file_bytes is then the mean requested size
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
    def from_json(content: Mapping[str, Any]) -> "Facts":
        sizes = [SizeClass(**each) for each in content.get("cache_sizes", [])]
        return Facts(**{**content, "cache_sizes": sizes})


@dataclass(frozen=True)
class Latency:
    mean: float | None
    p50: float | None
    p95: float | None
    p99: float | None


@dataclass(frozen=True, kw_only=True)
class SchemeSummary:
    levels: list[float]
    sizes: list[float]
    packets: int | None = None
    predicted_rate: float | None
    mean_load: float
    load_ci95: Interval
    lower_bound: float | None
    planned_rate: float | None
    planned_rate_checked: bool = False  # against the loads of single demands
    mean_predicted_load: float | None
    rounding: float | None = None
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
    within_window: float | None = None
    utilisation: float | None
    mean_queue_length: float | None
    overloaded: bool
    rounds: int
    requests: int
    rounds_predicted: int = 0
    rounds_verified: float
    files_verified: int
    saving: float | None
    link_saving: float | None = None
    saving_ci95: Interval = None
    link_saving_ci95: Interval = None

    @property
    def is_by_deadline(self) -> bool:
        return self.floor_per_request is not None


@dataclass(frozen=True)
class ClassSummary:
    busy_s: float
    repair_bytes: int
    latency_mean_s: float | None
    latency_p95_s: float | None


@dataclass(frozen=True)
class SizeSummary:
    """What the clients with one size of cache got from a scheme."""

    hit_ratio: float | None
    byte_hit_ratio: float | None
    latency_mean_s: float | None
    latency_p95_s: float | None


class Load(NamedTuple):
    predicted: float | None
    measured: float
    interval: Interval
    bound: float | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    format: int = FORMAT
    version: str
    run: Facts
    baseline: str
    schemes: dict[str, SchemeSummary]
    by_class: dict[str, list[ClassSummary]] = field(default_factory=dict)
    by_size: dict[str, list[SizeSummary]] = field(default_factory=dict)  # as run.cache_sizes
    size_groups: dict[str, list[int]] = field(default_factory=dict)  # each coded scheme's cut
    notes: list[str]
    global_lower_bound: float | None = None
    winner: str | None = None  # the scheme that `best` stands for

    @staticmethod
    def from_json(content: Mapping[str, Any]) -> "Summary":
        return TypeAdapter(Summary).validate_python(content)

    def to_json(self) -> dict[str, Any]:
        content = asdict(self)
        for key in ("global_lower_bound", "winner"):
            if content[key] is None:
                del content[key]
        return content

    @property
    def order(self) -> str | None:
        """The order of a round's messages, or None if no scheme worked in rounds."""
        has_rounds = not all(entry.is_by_deadline for entry in self.schemes.values())
        return self.run.order if has_rounds else None

    def loads(self) -> dict[str, Load]:
        """Of each scheme, in the unit in which they compare."""
        _, *keys = load_keys(self.run.arrivals)
        return {
            name: Load(*(getattr(entry, key) for key in keys))
            for name, entry in self.schemes.items()
        }


def load_keys(arrivals: str) -> tuple[str, str, str, str, str]:
    """The unit, and the keys of the prediction, the measurement, its interval and the bound.

    With open arrivals each scheme forms rounds of its own, so only load per request compares.
    """
    if arrivals == "rounds":
        return "files per round", "predicted_rate", "mean_load", "load_ci95", "lower_bound"
    keys = "load_per_request", "load_per_request_ci95", "lower_bound_per_request"
    return "files per request", "predicted_per_request", *keys


def flatten(entry: Mapping[str, Any]) -> dict[str, Any]:
    """One scheme's entry in summary.json as a row of a table."""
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
