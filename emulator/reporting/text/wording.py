"""Turns a run's summary into sentences and tables of text, for the terminal and the page."""

from collections.abc import Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from emulator.metrics.summary import (
    NOTABLE_ROUNDING,
    Interval,
    RunSettings,
    SizeClass,
    Summary,
    load_keys,
)
from emulator.quantities import (
    NOTHING,
    counted,
    in_one_unit,
    margin_of,
    number,
    range_text,
    rate_text,
    share_text,
    size_text,
    time_text,
    time_unit,
    with_margin,
)
from emulator.schemes import registry

_MEANINGS_OF_HITS = {
    "hits": "requests that their own cache served whole",
    "byte hits": "requested bytes that it held",
}
_ORDER_SENTENCES = {
    "steps": (
        'A round\'s messages were sent as each scheme lists them (link.order = "steps"); '
        '"soonest" can lower the mean.'
    ),
    "soonest": 'A round\'s messages were ordered to lower the mean (link.order = "soonest").',
}


class TextTable(NamedTuple):
    """Holds a table whose cells are already formatted as text."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    caption: str
    text_columns: int = 1  # how many columns, from the left, hold words and not numbers


def table_of_columns(title: str, columns: Mapping[str, list[str]], caption: str) -> TextTable:
    """Build a table from the cells of each column, which are keyed by the column's heading."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return TextTable(title, list(columns), rows, caption)


def settings_text(run: RunSettings) -> str:
    """Describe in a few sentences all the settings that shape a run's results."""
    sentences = [_clients_text(run), _requests_text(run), _link_text(run), _classes_text(run)]
    if playback := run.playback_bits_per_s:
        sentences.append(f"Files play at {rate_text(playback)}.")
    return " ".join(filter(None, [*sentences, lifetime_text(run)]))


def lifetime_text(run: RunSettings) -> str:
    """Say when copies expire, or return "" if they never do."""
    if run.lifetime_s is None:
        return ""
    if run.lifetime_is_logged:
        return f"Copies expire as the log says: after {time_text(run.lifetime_s)} at the median."
    return f"A copy expires after {time_text(run.lifetime_s)}."


def _clients_text(run: RunSettings) -> str:
    """Say how many clients there are, and how much of the library each caches.

    Caches are given in bytes if files differ in size, and otherwise in files. `run.cache_sizes` is
    empty unless caches differ, and they are then given as a range.
    """
    clients = counted(run.clients, "client")
    if run.group_size < run.clients:
        clients += f" (coded in groups of {run.group_size})"
    library = counted(run.files, "file")
    size = size_text(run.file_bytes)
    if run.sizes_differ:
        in_bytes = (
            bytes_range_text(run.cache_sizes) if run.cache_sizes else size_text(run.cache_bytes)
        )
        cached = f"{in_bytes} of {library}; the mean request is {size}"
    elif run.cache_sizes:
        cached = f"{_files_range_text(run.cache_sizes)} of {library} of {size}"
    else:
        cached = f"{round(run.cache_files, 2):,.10g} of {library} of {size}"
    return f"{clients}, each caching {cached}."


def bytes_range_text(classes: Sequence[SizeClass]) -> str:
    """Write the size of these caches in bytes, or their range, as in "20 GB to 50 GB".

    `classes` are the classes of cache size, from the smallest up.
    """
    ends = (classes[0].smallest_bytes, classes[-1].largest_bytes)
    return range_text(*map(size_text, ends))


def _files_range_text(classes: Sequence[SizeClass]) -> str:
    """Write the size of these caches in files, or their range, as in "100 to 300".

    `classes` are the classes of cache size, from the smallest up.
    """
    ends = (classes[0].smallest_files, classes[-1].largest_files)
    return range_text(*(f"{round(files, 2):,.10g}" for files in ends))


def _requests_text(run: RunSettings) -> str:
    """Say how requests arrive, how long they may wait, and whether repeats are merged."""
    if run.arrivals == "rounds":
        timing = "in rounds, from all clients at once"
    elif run.requests_per_s is not None:
        timing = f"at random, {_request_rate_text(run.requests_per_s)} from each client"
    elif run.speedup == 1:
        timing = "as logged"
    else:
        timing = f"at {run.speedup:,.6g} times the log's speed"
    if run.arrivals != "rounds":
        timing += f", and may wait {time_text(run.window_s)} (the window)"
    if run.merge_repeats:
        timing += "; repeats are merged"
    return f"Requests come {timing}."


def _link_text(run: RunSettings) -> str:
    """Say what the link's rate and delay are, and the size of any header."""
    rate, delay = rate_text(run.link_bits_per_s), time_text(run.link_delay_s)
    if not run.header_bytes:
        return f"The link has {rate} and a delay of {delay}."
    header = size_text(run.header_bytes)
    return f"The link has {rate}, a delay of {delay}, and {header} of header a message."


def _request_rate_text(per_second: float) -> str:
    """Write a rate of requests by the second or, if it is low, by the hour."""
    if per_second < 0.05:
        return f"{per_second * 3600:,.4g} an hour"
    return f"{per_second:,.4g} a second"


def _classes_text(run: RunSettings) -> str:
    """Describe the classes of clients, or return "" if all have the link's rate and no loss.

    A class is the clients that have one rate and one packet loss. Empty classes are left out.
    """
    classes = [each for each in run.classes if each["clients"]]
    if all(c["bits_per_second"] == run.link_bits_per_s and not c["loss"] for c in classes):
        return ""
    parts = [f"{each['clients']:,} at {_class_link(each)}" for each in classes]
    return f"Its clients: {'; '.join(parts)}."


def _class_link(each: Mapping[str, Any]) -> str:
    """Write the rate and any loss of one class of clients, as in "10 Mbit/s, 2% loss"."""
    rate = rate_text(each["bits_per_second"])
    return f"{rate}, {100 * each['loss']:.3g}% loss" if each["loss"] else rate


def link_time_differs(summary: Summary) -> bool:
    """Return whether any scheme's savings in link time and in load differ as they are printed."""
    savings = ((e.saving, e.link_saving) for e in summary.schemes.values())
    return any(None not in pair and f"{pair[0]:z.1%}" != f"{pair[1]:z.1%}" for pair in savings)


def load_table(summary: Summary) -> TextTable:
    """Return the table of each scheme's placement, prediction, measured load, bound and saving.

    The column of packets appears only if some scheme cuts files, and that of the saving in link
    time only if it differs from the saving in load.
    """
    unit, *_ = load_keys(summary.run.arrivals)
    schemes, loads = summary.schemes, summary.loads().values()

    def saving(name: str, share: float | None, interval: list[float] | None) -> str:
        """Write a saving with its margin, or a dash for the baseline or if there is none."""
        return NOTHING if name == summary.baseline or share is None else share_text(share, interval)

    is_cut = any((entry.packets or 1) > 1 for entry in schemes.values())
    link_savings = [saving(name, e.link_saving, e.link_saving_ci95) for name, e in schemes.items()]
    cells = {
        "scheme": list(schemes),
        "levels": [_levels_text(name, entry.levels) for name, entry in schemes.items()],
        "packets": [number(entry.packets, ",") for entry in schemes.values()] if is_cut else [],
        "predicted": [number(load.predicted) for load in loads],
        "measured": [with_margin(load.measured, margin_of(load.interval), 3) for load in loads],
        "bound": [number(load.bound) for load in loads],
        "link saving": link_savings if link_time_differs(summary) else [],
        "saving": [saving(name, e.saving, e.saving_ci95) for name, e in schemes.items()],
    }
    meanings = {
        "levels": "how many caches hold each part of a file, from the most popular files down",
        "packets": "the equal parts into which a file is cut",
        "bound": bound_meaning(summary),
        "link saving": "in link time, so headers, repair and slow clients count",
        "saving": f"in load, as measured against {summary.baseline}",
    }
    if summary.run.cache_sizes:
        meanings["levels"] += ", in the group with the smallest caches"
    table = _captioned_table(f"Load ({unit})", cells, meanings)
    caption = table.caption
    if summary.global_lower_bound is not None:
        least = summary.global_lower_bound
        caption += f" No uncoded placement gets below {least:.3f} in the long run."
    if extensions := [name for name in schemes if registry.traits(name).is_extension]:
        caption += f" Extensions of the paper: {', '.join(extensions)}."
    return table._replace(caption=caption)


def bound_meaning(summary: Summary) -> str:
    """Return the caption's words for the column "bound", which by deadline holds the floor.

    In rounds it holds a lower bound for any code with the scheme's caches. A run that has both
    kinds of scheme gets both meanings, if one by deadline codes.
    """
    floor = "the load if every message served as many requests as those caches allow"
    repeats = "" if summary.run.merge_repeats else ", if repeats are served apart"
    has_groups = summary.run.group_size < summary.run.clients or summary.run.cache_sizes
    within = " within each group" if has_groups else ""
    any_code = (
        f"the least that any code{within} needs with those caches in the long run{repeats}; one "
        "run can fall below it by chance"
    )
    if all(entry.is_by_deadline for entry in summary.schemes.values()):
        return floor
    has_coded_floor = any(map(registry.codes_by_deadline, summary.schemes))
    return f"{any_code}; for a scheme without rounds, {floor}" if has_coded_floor else any_code


def traffic_table(summary: Summary) -> TextTable:
    """Return the table of each scheme's bytes sent and requested, hits and lanes per message."""
    entries = list(summary.schemes.values())
    cells = {
        "scheme": list(summary.schemes),
        "sent": [size_text(entry.bytes_sent) for entry in entries],
        "requested": [size_text(entry.bytes_requested) for entry in entries],
        "hits": [number(entry.hit_ratio, ".1%") for entry in entries],
        "byte hits": [number(entry.byte_hit_ratio, ".1%") for entry in entries],
        "served at once": [number(entry.lanes_per_message, ".2f") for entry in entries],
    }
    meanings = _MEANINGS_OF_HITS | {
        "served at once": "the requests that one message serves, on average"
    }
    return _captioned_table("Bytes", cells, meanings)


def report_time_unit(summary: Summary) -> tuple[str, float]:
    """Return the name and the seconds of one unit for the latencies in a report's plots.

    The unit suits the longest p95. Seconds replace hours if the shortest is under a tenth of an
    hour.
    """
    times = [entry.latency_s.p95 for entry in summary.schemes.values()]
    unit = time_unit(max(time or 0 for time in times))
    # `time_unit(2)` is the unit that suits 2 s, which is seconds.
    return time_unit(2) if unit[0] == "h" and min(filter(None, times)) < 360 else unit


def latency_name(run: RunSettings) -> str:
    """Return what a report calls latency, which with playback is the start-up delay."""
    return "start-up delay" if run.playback_bits_per_s else "latency"


def latency_table(summary: Summary) -> TextTable:
    """Return the table of each scheme's mean latency and its percentiles."""
    entries = list(summary.schemes.values())
    cells = {"scheme": list(summary.schemes)} | _time_columns(
        mean=[(entry.latency_s.mean, entry.latency_ci95) for entry in entries],
        p50=[(entry.latency_s.p50, None) for entry in entries],
        p95=[(entry.latency_s.p95, None) for entry in entries],
        p99=[(entry.latency_s.p99, None) for entry in entries],
    )
    until = "playback can start" if summary.run.playback_bits_per_s else "the file is whole"
    meanings = {"mean": f"from a request until {until}", "p95": "95% of requests take no longer"}
    table = _captioned_table(latency_name(summary.run).capitalize(), cells, meanings)
    if summary.order is None:
        return table
    return table._replace(caption=f"{table.caption} {_ORDER_SENTENCES[summary.order]}")


def queue_table(summary: Summary) -> TextTable:
    """Return the table of each scheme's waiting and sending times, queue length and link use."""
    entries = list(summary.schemes.values())
    cells = {
        "scheme": list(summary.schemes),
        **_time_columns(
            waiting=[(entry.wait_s, entry.wait_ci95) for entry in entries],
            sending=[(entry.transmit_s, None) for entry in entries],
        ),
        "in window": [number(entry.within_window, ".1%") for entry in entries],
        "queue": [number(entry.mean_queue_length, ",.2f") for entry in entries],
        "link use": [
            "OVERLOADED" if entry.overloaded else number(entry.utilisation, ".1%")
            for entry in entries
        ],
    }
    meanings = {
        "waiting": "for partners or for the link",
        "in window": "requests that waited no longer than the window",
        "queue": "the requests that wait at the server",
        "link use": "the share of the time for which it is busy",
    }
    return _captioned_table("Waiting (means)", cells, meanings)


def class_table(summary: Summary) -> TextTable:
    """Return the table of link time, repair and latency for each scheme and class of clients.

    A class is the clients that have one rate and one packet loss. Repair is what is sent to make up
    for lost packets.
    """
    found = [
        (name, _class_link(each), figures)
        for name, by_class in summary.by_class.items()
        for each, figures in zip(summary.run.classes, by_class, strict=True)
        if each["clients"]
    ]
    names, classes, entries = zip(*found, strict=True)
    busy = in_one_unit([entry.busy_s for entry in entries])
    repair = [size_text(entry.repair_bytes) for entry in entries]
    latencies = _time_columns(
        mean=[(entry.latency_mean_s, None) for entry in entries],
        p95=[(entry.latency_p95_s, None) for entry in entries],
    )
    rows = list(map(list, zip(names, classes, busy, repair, *latencies.values(), strict=True)))
    columns = ["scheme", "class", "link time", "repair", "mean", "p95"]
    caption = (
        "Link time and repair: of the messages whose slowest receiver is in that class. Mean and "
        f"p95: the {latency_name(summary.run)} of its clients."
    )
    return TextTable("Classes of clients", columns, rows, caption, text_columns=2)


def size_table(summary: Summary) -> TextTable:
    """Return the hits and the latency of each scheme, for each size of cache."""
    run = summary.run
    names = [name for name in summary.by_size for _ in run.cache_sizes]
    classes = run.cache_sizes * len(summary.by_size)
    entries = list(chain.from_iterable(summary.by_size.values()))
    sizes = [f"{_files_range_text([each])} files" for each in classes]
    if run.sizes_differ:
        sizes = [bytes_range_text([each]) for each in classes]
    cells = {
        "scheme": names,
        "cache": sizes,
        "clients": [f"{each.clients:,}" for each in classes],
        "hits": [number(entry.hit_ratio, ".1%") for entry in entries],
        "byte hits": [number(entry.byte_hit_ratio, ".1%") for entry in entries],
        **_time_columns(
            mean=[(entry.latency_mean_s, None) for entry in entries],
            p95=[(entry.latency_p95_s, None) for entry in entries],
        ),
    }
    meanings = _MEANINGS_OF_HITS | {"mean": f"the {latency_name(run)} of those clients"}
    return _captioned_table("By size of cache", cells, meanings)


def run_tables(summary: Summary) -> list[TextTable]:
    """Return the tables that apply to this run, in the order in which a report shows them."""
    tables = [load_table(summary), latency_table(summary)]
    if any(entry.is_by_deadline for entry in summary.schemes.values()):
        tables.insert(1, traffic_table(summary))
    if summary.by_size:
        tables.append(size_table(summary))
    if summary.by_class:
        tables.append(class_table(summary))
    return tables if summary.run.arrivals == "rounds" else [*tables, queue_table(summary)]


def checks(summary: Summary) -> str:
    """Say in one sentence which checks passed. A run that fails a check has no report.

    The checks are of each round's load, of the predicted mean loads, and of decoding. If rounding
    packets to whole bytes moved a load by over 0.5%, the sentence says so.
    """
    schemes = summary.schemes
    found = []
    predicted = sum(entry.rounds_predicted for entry in schemes.values())
    moved = [
        f"{name} by {entry.rounding:+.1%}"
        for name, entry in schemes.items()
        if abs(entry.rounding or 0) > NOTABLE_ROUNDING
    ]
    if moved:
        found.append(f"loads were as predicted, except that rounding moved {', '.join(moved)}")
    elif predicted:
        found.append(f"the load matched its prediction in {counted(predicted, 'round')}")
    if means := sum(entry.planned_rate_checked for entry in schemes.values()):
        found.append(f"{counted(means, 'predicted mean')} agreed with the loads of single demands")
    if decoded := sum(entry.files_verified for entry in schemes.values()):
        found.append(f"clients decoded {counted(decoded, 'file')} from real bytes")
    else:
        found.append("no real bytes were sent, so decoding was not among them")
    *others, last = found
    listed = f"{', '.join(others)}, and {last}" if others else last
    return f"All checks passed: {listed}."


def _captioned_table(
    title: str, cells: Mapping[str, list[str]], meanings: Mapping[str, str]
) -> TextTable:
    """Build a table from `cells` by column, with a caption made of the columns' `meanings`.

    A column that has no values is left out, and so is its meaning.
    """
    filled = {name: column for name, column in cells.items() if set(column) - {NOTHING}}
    said = [f"{name.capitalize()}: {words}." for name, words in meanings.items() if name in filled]
    if any("±" in cell for column in filled.values() for cell in column):
        said.append("±: the 95% interval.")
    return table_of_columns(title, filled, " ".join(said).replace("P95", "p95"))


def _levels_text(scheme: str, levels: list[float]) -> str:
    """Write a placement's levels for a table: as a list, or as a range if there are over four.

    The text is "all" if every cache holds the same bytes.
    """
    traits = registry.traits(scheme)
    if (traits.has_common_caches or traits.keeps_file_parts) and levels:
        return "all"
    if len(levels) > 4:
        return f"{levels[0]:.4g}–{levels[-1]:.4g}"
    texts = (f"{level:.6g}" if level >= 100 else f"{level:.3g}" for level in levels)
    return ",".join(texts) or NOTHING


def _time_columns(**columns: list[tuple[float | None, Interval]]) -> dict[str, list[str]]:
    """Write columns of times in one unit. Each time is a pair of seconds and any interval."""
    times, intervals = zip(*chain(*columns.values()), strict=True)
    texts = iter(in_one_unit(times, list(map(margin_of, intervals))))
    return {name: list(islice(texts, len(column))) for name, column in columns.items()}
