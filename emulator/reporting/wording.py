"""A run's summary as cells of text, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from emulator.reporting.quantities import (
    NOTHING,
    counted,
    number,
    rate_text,
    size_text,
    time_text,
    time_unit,
)
from emulator.reporting.summary import NOTABLE_ROUNDING

BOUND_MEANING = "the least that any code needs on that placement, for distinct requests"
EXTENSIONS = ("clcd-multilevel", "clcd-stream", "clcd-adaptive")


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]
    caption: str
    text_columns: int = 1  # the first ones, which hold words


def headline(content: Mapping[str, Any]) -> str:
    """All the settings that shape the figures."""
    run = content["run"]
    groups = f" (coded in groups of {run['group_size']})" * (run["group_size"] < run["clients"])
    library, size = counted(run["files"], "file"), size_text(run["file_bytes"])
    caches = f"{run['cache_files']:,.6g} of {library} of {size}"
    if run["sizes_differ"]:
        caches = f"{size_text(run['cache_bytes'])} of {library}; the mean request is {size}"
    timing = "in lockstep rounds"
    if run["arrivals"] == "poisson":
        timing = f"at random, {run['requests_per_s']:,.4g} a second from each client"
    elif run["arrivals"] == "trace":
        timing = (
            "as logged"
            if run["speedup"] == 1
            else f"at {run['speedup']:,.6g} times the log's speed"
        )
    window = f"; the window is {time_text(run['window_s'])}" * (run["arrivals"] != "rounds")
    headers = f", and {size_text(run['header_bytes'])} of header a message" * (
        run["header_bytes"] > 0
    )
    playback = run["playback_bits_per_s"]
    played = f" Files play at {rate_text(playback)}." if playback else ""
    link = f"{rate_text(run['link_bits_per_s'])}, a delay of {time_text(run['link_delay_s'])}"
    return (
        f"{counted(run['clients'], 'client')}{groups}, each caching {caches}. Requests come "
        f"{timing}{window}{'; repeats are merged' * run['merge_repeats']}. "
        f"The link has {link}{headers}.{_classes_text(run)}{played}"
    )


def _classes_text(run: Mapping[str, Any]) -> str:
    classes = [each for each in run["classes"] if each["clients"]]
    if all(c["bits_per_second"] == run["link_bits_per_s"] and not c["loss"] for c in classes):
        return ""
    parts = [f"{each['clients']:,} at {_class_link(each)}" for each in classes]
    return f" Its clients: {'; '.join(parts)}."


def _class_link(each: Mapping[str, Any]) -> str:
    rate = rate_text(each["bits_per_second"])
    return f"{rate}, {100 * each['loss']:.3g}% loss" if each["loss"] else rate


def load_keys(arrivals: str) -> tuple[str, str, str, str, str]:
    """The unit, and the keys of the prediction, the measurement, its interval and the bound.

    With open arrivals each scheme forms rounds of its own, so only load per request compares.
    """
    if arrivals == "rounds":
        return "files per round", "predicted_rate", "mean_load", "load_ci95", "lower_bound"
    keys = "load_per_request", "load_per_request_ci95", "lower_bound_per_request"
    return "files per request", "predicted_per_request", *keys


def link_time_differs(content: Mapping[str, Any]) -> bool:
    """Whether some scheme's saving in link time reads otherwise than that in load."""
    savings = ((e["saving"], e["link_saving"]) for e in content["schemes"].values())
    return any(None not in pair and f"{pair[0]:z.1%}" != f"{pair[1]:z.1%}" for pair in savings)


def load_table(content: Mapping[str, Any]) -> TextTable:
    unit, predicted, measured, interval, bound = load_keys(content["run"]["arrivals"])
    schemes = content["schemes"]
    rows = [
        [
            name,
            _levels_text(entry["levels"]),
            number(entry[predicted]),
            _with_interval(entry[measured], entry[interval], 1, ".3f"),
            number(entry[bound]),
            NOTHING if name == content["baseline"] else number(entry["saving"], "z.1%"),
        ]
        for name, entry in schemes.items()
    ]
    columns = ["scheme", "levels", "predicted", "measured ± 95%", "bound", "saving"]
    caption = f"Saving: against {content['baseline']}. Bound: {BOUND_MEANING}."
    if link_time_differs(content):
        columns.insert(-1, "link saving")
        for row, (name, entry) in zip(rows, schemes.items(), strict=True):
            is_baseline = name == content["baseline"]
            row.insert(-1, NOTHING if is_baseline else number(entry["link_saving"], "z.1%"))
        caption = f"Link saving: in link time, so headers, repair and slow clients count. {caption}"
    if "global_lower_bound" in content:
        caption += f" No uncoded placement gets below {content['global_lower_bound']:.3f}."
    if extensions := [name for name in schemes if name in EXTENSIONS]:
        caption += f" Extensions of the paper: {', '.join(extensions)}."
    return TextTable(f"Load ({unit})", columns, rows, caption)


def traffic_table(content: Mapping[str, Any]) -> TextTable:
    rows = [
        [
            name,
            size_text(entry["bytes_sent"]),
            size_text(entry["bytes_requested"]),
            *(number(entry[key], ".1%") for key in ("hit_ratio", "byte_hit_ratio")),
            number(entry["lanes_per_message"], ".2f"),
        ]
        for name, entry in content["schemes"].items()
    ]
    columns = ["scheme", "sent", "requested", "hits", "byte hits", "lanes"]
    caption = (
        "Hits: requests that their own cache served whole. Byte hits: requested bytes that it "
        "held. Lanes: the requests that a message serves, on average."
    )
    return TextTable("Bytes", columns, rows, caption)


def report_time_unit(content: Mapping[str, Any]) -> tuple[str, float]:
    """One unit for all the times of a report: hours only if even the quickest scheme needs them."""
    entries = content["schemes"].values()
    times = [e["latency_p95_s"] if "latency_p95_s" in e else e["latency_s"]["p95"] for e in entries]
    unit = time_unit(max(time or 0 for time in times))
    return time_unit(2) if unit[0] == "h" and min(filter(None, times)) < 360 else unit


def latency_name(content: Mapping[str, Any]) -> str:
    return "start-up delay" if content["run"].get("playback_bits_per_s") else "latency"


def latency_table(content: Mapping[str, Any]) -> TextTable:
    unit, size = report_time_unit(content)
    form = ",.3f" if unit in ("s", "h") else ",.1f"
    rows = [
        [
            name,
            _with_interval(entry["latency_s"]["mean"], entry["latency_ci95"], size, form),
            *(_scaled(entry["latency_s"][key], size, form) for key in ("p50", "p95", "p99")),
            f"{entry['files_verified']:,}",
        ]
        for name, entry in content["schemes"].items()
    ]
    columns = ["scheme", "mean ± 95%", "p50", "p95", "p99", "files verified"]
    return TextTable(f"{latency_name(content).capitalize()} ({unit})", columns, rows, "")


def queue_table(content: Mapping[str, Any]) -> TextTable:
    unit, size = report_time_unit(content)
    form = ",.3f" if unit in ("s", "h") else ",.1f"
    rows = [
        [
            name,
            _with_interval(entry["wait_s"], entry["wait_ci95"], size, form),
            _scaled(entry["transmit_s"], size, form),
            number(entry["within_window"], ".1%"),
            number(entry["mean_queue_length"], ",.2f"),
            "OVERLOADED" if entry["overloaded"] else number(entry["utilisation"], ".1%"),
        ]
        for name, entry in content["schemes"].items()
    ]
    columns = ["scheme", f"waiting ({unit})", f"sending ({unit})", "in window", "queue", "link use"]
    caption = "In window: requests that waited no longer than the window."
    return TextTable("Queue (means after the warm-up)", columns, rows, caption)


def class_table(content: Mapping[str, Any]) -> TextTable:
    rows = []
    for name, by_class in content["by_class"].items():
        for each, figures in zip(content["run"]["classes"], by_class, strict=True):
            latencies = (figures["latency_mean_s"], figures["latency_p95_s"])
            row = [name, _class_link(each), time_text(figures["busy_s"])]
            row.append(size_text(figures["repair_bytes"]))
            row += [NOTHING if seconds is None else time_text(seconds) for seconds in latencies]
            if each["clients"]:
                rows.append(row)
    columns = ["scheme", "class", "link time", "repair", "mean", "p95"]
    caption = (
        "Link time and repair: of the messages whose slowest receiver is in that class. Mean and "
        f"p95: the {latency_name(content)} of its clients."
    )
    return TextTable("Classes of clients", columns, rows, caption, text_columns=2)


def run_tables(content: Mapping[str, Any]) -> list[TextTable]:
    tables = [load_table(content), latency_table(content)]
    if any(entry["floor_per_request"] is not None for entry in content["schemes"].values()):
        tables.insert(1, traffic_table(content))
    if content["by_class"]:
        tables.append(class_table(content))
    return tables if content["run"]["arrivals"] == "rounds" else [*tables, queue_table(content)]


def verdict(content: Mapping[str, Any]) -> str:
    """What was checked, and on how much of the run."""
    schemes = content["schemes"]

    def total(key: str) -> int:
        return sum(entry[key] for entry in schemes.values())

    sentences = []
    if checked := total("rounds_predicted"):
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
    if bracketed := [name for name, e in schemes.items() if e["floor_per_request"] is not None]:
        sentences.append(
            f"For {', '.join(bracketed)}, the load lay between its floor and its ceiling, and "
            "cache and lanes covered every request exactly."
        )
    sentences.append(
        f"{total('rounds_verified'):,} of {total('rounds'):,} rounds carried real bytes, and "
        f"{total('files_verified'):,} files were decoded and found right."
        if total("files_verified")
        else "No real bytes were sent, so decoding and finish times were not checked."
    )
    return " ".join(sentences)


def _levels_text(levels: list[float]) -> str:
    if len(levels) > 4:
        return f"{levels[0]:.4g}–{levels[-1]:.4g}"
    return (
        ",".join(f"{level:.6g}" if level >= 100 else f"{level:.3g}" for level in levels) or NOTHING
    )


def _scaled(value: float | None, size: float, form: str) -> str:
    return number(None if value is None else value / size, form)


def _with_interval(mean: float | None, interval: list[float] | None, size: float, form: str) -> str:
    width = f" ± {(interval[1] - interval[0]) / 2 / size:{form}}" if interval else ""
    return _scaled(mean, size, form) + width
