"""A run's summary as cells of text, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from emulator.reporting.summary import NOTABLE_ROUNDING

BOUND_MEANING = "the least that any code needs on that placement, for distinct requests"
_NOTHING = "–"
_TIME_UNITS = (("h", 3600.0, 36_000.0), ("s", 1.0, 2.0), ("ms", 1e-3, 2e-3), ("µs", 1e-6, 0.0))


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]
    caption: str


def time_unit(largest_seconds: float) -> tuple[str, float]:
    """A unit in which this time reads well, and its length in seconds."""
    return next(
        (name, size) for name, size, least in _TIME_UNITS if (largest_seconds or 1) >= least
    )


def number(value: float | None, form: str = ".3f") -> str:
    return _NOTHING if value is None else format(value, form)


def headline(content: Mapping[str, Any]) -> str:
    run = content["run"]
    groups = f" in groups of {run['group_size']}" * (run["group_size"] < run["clients"])
    timing = {"rounds": "in rounds", "poisson": "at random", "trace": "as logged"}[run["arrivals"]]
    return (
        f"{run['clients']:,} client{'s' * (run['clients'] > 1)}{groups}, each caching "
        f"{run['cache_files']:,.6g} of {run['files']:,} files of {run['file_bytes']:,} bytes; "
        f"requests come {timing}."
    )


def load_keys(arrivals: str) -> tuple[str, str, str, str, str]:
    """The unit, and the keys of the prediction, the measurement, its interval and the bound.

    With open arrivals each scheme forms rounds of its own, so only load per request compares.
    """
    if arrivals == "rounds":
        return "files per round", "predicted_rate", "mean_load", "load_ci95", "lower_bound"
    keys = "load_per_request", "load_per_request_ci95", "lower_bound_per_request"
    return "files per request", "predicted_per_request", *keys


def load_table(content: Mapping[str, Any]) -> TextTable:
    unit, predicted, measured, interval, bound = load_keys(content["run"]["arrivals"])
    rows = [
        [
            name,
            ",".join(f"{level:.3g}" for level in entry["levels"]) or _NOTHING,
            number(entry[predicted]),
            _with_interval(entry[measured], entry[interval], 1, ".3f"),
            number(entry[bound]),
            _NOTHING if name == content["baseline"] else number(entry["saving"], "z.1%"),
        ]
        for name, entry in content["schemes"].items()
    ]
    columns = ["scheme", "levels", "predicted", "measured ± 95%", "bound", "saving"]
    caption = f"Saving: against {content['baseline']}. Bound: {BOUND_MEANING}."
    return TextTable(f"Load ({unit})", columns, rows, caption)


def latency_table(content: Mapping[str, Any]) -> TextTable:
    schemes = content["schemes"]
    unit, size = time_unit(max(entry["latency_s"]["p50"] or 0 for entry in schemes.values()) or 0.1)
    form = ",.2f" if unit in ("s", "h") else ",.1f"
    rows = [
        [
            name,
            _with_interval(entry["latency_s"]["mean"], entry["latency_ci95"], size, form),
            *(_scaled(entry["latency_s"][key], size, form) for key in ("p50", "p95", "p99")),
            f"{entry['files_verified']:,}",
        ]
        for name, entry in schemes.items()
    ]
    columns = ["scheme", "mean ± 95%", "p50", "p95", "p99", "files verified"]
    return TextTable(f"Latency ({unit})", columns, rows, "")


def queue_table(content: Mapping[str, Any]) -> TextTable:
    schemes = content["schemes"]
    longest = max(max(entry["wait_s"] or 0, entry["transmit_s"] or 0) for entry in schemes.values())
    unit, size = time_unit(longest)
    form = ",.2f" if unit in ("s", "h") else ",.1f"
    rows = [
        [
            name,
            _with_interval(entry["wait_s"], entry["wait_ci95"], size, form),
            _scaled(entry["transmit_s"], size, form),
            number(entry["mean_queue_length"], ",.2f"),
            "OVERLOADED" if entry["overloaded"] else number(entry["utilisation"], ".1%"),
        ]
        for name, entry in schemes.items()
    ]
    columns = ["scheme", f"waiting ({unit})", f"transmission ({unit})", "queue", "link use"]
    return TextTable("Queue (means after the warm-up)", columns, rows, "")


def run_tables(content: Mapping[str, Any]) -> list[TextTable]:
    tables = [load_table(content), latency_table(content)]
    return tables if content["run"]["arrivals"] == "rounds" else [*tables, queue_table(content)]


def verdict(content: Mapping[str, Any]) -> str:
    """What was checked, and on how much of the run."""
    schemes = content["schemes"]

    def total(key: str, given: str = "rounds") -> int:
        return sum(entry[key] for entry in schemes.values() if entry[given] is not None)

    sentences = []
    if checked := total("rounds", "predicted_per_request"):
        moved = [
            f"{name} by {entry['rounding']:+.1%}"
            for name, entry in schemes.items()
            if abs(entry["rounding"] or 0) > NOTABLE_ROUNDING
        ]
        sentences.append(
            f"Rounding packets to whole bytes moved the load of {', '.join(moved)}. Apart from "
            f"rounding, none of the {checked:,} rounds with a prediction differed from it."
            if moved
            else f"The load matched its prediction in all {checked:,} rounds that have one."
        )
    sentences.append(
        f"{total('rounds_verified'):,} of {total('rounds'):,} rounds carried real bytes: "
        f"{total('files_verified'):,} files were decoded, with the right bytes and finish times."
        if total("files_verified")
        else "No real bytes were sent, so decoding and finish times were not checked."
    )
    return " ".join(sentences)


def _scaled(value: float | None, size: float, form: str) -> str:
    return number(None if value is None else value / size, form)


def _with_interval(mean: float | None, interval: list[float] | None, size: float, form: str) -> str:
    width = f" ± {(interval[1] - interval[0]) / 2 / size:{form}}" if interval else ""
    return _scaled(mean, size, form) + width
