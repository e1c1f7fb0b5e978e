"""Writes notes on how a log was read, and warnings where results from it may mislead.

A function that checks for one problem returns its warning, or None if the log is free of it. A
*query* is the part of a URL after its question mark. A *user* is a client as the log names it. A
*size rule* says what several sizes of one id mean: `exact` makes each size a content of its own,
`near` does so except for differences that headers explain, and `largest` makes them one content.
"""

import numpy as np
import pyarrow.compute as pc

from emulator.readers.cells.arrow_cells import bools, may_contain
from emulator.readers.logs.content_ids import Files
from emulator.readers.logs.user_ids import UserIds
from emulator.readers.opening.text import OR_LOG_FORMAT
from emulator.workload.request_log import Obstacle, RequestLog, SizeRule, header_leeway

_FEW_REQUESTS = 10
_MANY_SKIPPED = 0.05
_MANY_ANONYMOUS = 0.5
_QUERY_FACTOR = 2
_DAY_S = 86_400
# A stray time lies over 30 days from the bulk of the times, and over 3 times as far as they span.
_STRAY_S, _STRAY_FACTOR = 30 * _DAY_S, 3
_TIMES_SAMPLED = 100_000
_OBSTACLES = {
    Obstacle.METHOD: "tunnels and methods other than GET",
    Obstacle.STATUS: "errors and redirects",
    Obstacle.NO_BODY: "responses without a body",
    Obstacle.PASSED: "lines that the log marks as passed",
    Obstacle.FORBIDDEN: "responses that are private or not to be stored",
}


def skipped_note(name: str, count: int, first_line: int, is_one_of_many: bool) -> str:
    """Return the note on `count` unreadable lines, of which the first is in the file `name`."""
    noun = "lines" if count > 1 else "line"
    lines = f"{count:,} unreadable {noun}; the first is line {first_line}"
    return f"Skipped {lines} of {name}." if is_one_of_many else f"{name}: skipped {lines}."


def remarks(log: RequestLog, files: Files, users: UserIds) -> list[str]:
    """Return notes on the log's web sites, missing users, sizes and 304s, where it has any."""
    notes = []
    if files.sites > 1:
        notes.append(
            f"The log names {files.sites:,} sites, so the site is part of each id. If they serve "
            "the same files, name the content_column (--content-column) to use it alone."
        )
    if users.anonymous and users.codes is None:
        notes.append("No line names a client, so the log is read as one without clients.")
    elif users.anonymous:
        notes.append(
            f"No user is named on {users.anonymous:,} of the {len(files.codes):,} lines. Those "
            "requests are dealt in turn to the users that the other lines name."
        )
    if log.sizes is not None and (unsized := int((log.sizes == 0).sum())):
        notes.append(f"{unsized:,} of the contents have no size above 0, and count as empty.")
    if log.unsent_fetches:
        notes.append(
            f"On {log.unsent_fetches:,} lines the cache missed and answered with a 304. It still "
            "fetched the file, so each counts as a request for all of it."
        )
    if several := _several_sizes(log):
        notes.append(several)
    return notes


def on_obstacles(log: RequestLog) -> list[str]:
    """Return a note on how much of the log no cache may keep and why, or [] if that is nothing."""
    if log.obstacles is None:
        return []
    line_bytes = log.line_bytes()
    amounts = np.bincount(log.obstacles, line_bytes, minlength=len(Obstacle))
    if not amounts[1:].any():  # entry 0 is for the lines that can be cached
        return []
    shares = amounts / amounts.sum()
    found = [key for key in _OBSTACLES if shares[key]]
    causes = [f"{_OBSTACLES[key]} ({_percent(shares[key])})" for key in found]
    return [
        f"Of the log's {'requests' if line_bytes is None else 'bytes'}, "
        f"{_percent(shares[1:].sum())} cannot be cached, so every scheme sends them at once: "
        f"{', '.join(causes)}."
    ]


def _several_sizes(log: RequestLog) -> str | None:
    """Return a note on the ids that were logged with several sizes, or None if there are none.

    It gives their share of the bytes, says how the size rule counts them, and suggests another
    rule. Only cacheable responses with a body are compared. Under the rule `near`, differences that
    headers could explain are ignored.
    """
    if log.sizes is None or log.logged_sizes is None:
        return None
    logged, codes = log.logged_sizes, log.content
    is_body = (logged > 0) & ~log.has_obstacle()
    if not is_body.all():
        logged, codes = logged[is_body], codes[is_body]
    smallest, largest = log.sizes.copy(), np.zeros_like(log.sizes)
    np.minimum.at(smallest, codes, logged)
    np.maximum.at(largest, codes, logged)
    is_slight = largest - smallest <= header_leeway(largest)
    differs = ~is_slight if log.size_rule is SizeRule.NEAR else largest > smallest
    if not differs.any():
        return None
    bytes_of_id = np.bincount(codes, logged, len(log.sizes))
    total = log.logged_sizes.sum(dtype=float)
    opening = (
        f"Ids with several sizes have {_percent(bytes_of_id[differs].sum() / total)} of the bytes."
    )
    if log.size_rule is SizeRule.LARGEST:
        added = (largest[codes] - logged).sum(dtype=float) / total
        return (
            f"{opening} Each request counts as the largest of its id, which adds "
            f"{_percent(added)}. If the column counts the bytes sent, set size_rule to exact "
            "(--size-rule exact)."
        )
    opening += " Each size counts as a content of its own, so a request costs what its line logged."
    if bytes_of_id[differs & is_slight].sum() > bytes_of_id[differs & ~is_slight].sum():
        return (
            f"{opening} Most differ only slightly: if the column counts headers too, set size_rule "
            "to near (--size-rule near)."
        )
    return f"{opening} If an id is always one file, set size_rule to largest (--size-rule largest)."


def log_warnings(log: RequestLog, files: Files, users: UserIds) -> list[str]:
    """Return the warnings about the log as a whole, the gravest first."""
    found = [
        _missing_ranges(log),
        _unreadable_sizes(log),
        _other_query_choice(files),
        _cut_queries(files),
        _no_repeats(log, files),
        _no_duration(log),
        _stray_times(log),
        _many_skipped(log),
        _many_anonymous(users),
    ]
    return [doubt for doubt in found if doubt]


def _missing_ranges(log: RequestLog) -> str | None:
    """Warn of partial responses whose range is not logged, and say how they are counted."""
    if not log.unranged_share:
        return None
    measure, effect = "bytes", "each counts as content that no cache can hold"
    if log.sizes is None:
        measure, effect = "requests", "each counts as a request for its whole file"
    return (
        f"Partial responses (status 206) without a logged range make up "
        f"{_percent(log.unranged_share)} of the {measure}, and {effect}. Add the Range header to "
        "the log ($http_range in nginx, %{Range}i in Apache), or if it is there, name its "
        "range_column (--range-column)."
    )


def _unreadable_sizes(log: RequestLog) -> str | None:
    """Warn of lines whose size cannot be read, and say what they cost instead."""
    if not log.unreadable_sizes:
        return None
    said = f"The size cannot be read on {log.unreadable_sizes:,} of the lines."
    if known := log.unreadable_sizes - log.unknown_sizes:
        said += f" For {known:,}, another line gives the size of their content, and they cost that."
    if log.unknown_sizes:
        said += f" For {log.unknown_sizes:,}, no line gives it, so they cost nothing."
    return said


def _other_query_choice(files: Files) -> str | None:
    """Warn if the other choice of `--query` would change the number of contents over twofold."""
    count = len(files.ids)
    if count > _QUERY_FACTOR * files.count_without_queries:
        return (
            f"Without their queries there are {files.count_without_queries:,} contents, not "
            f"{count:,}. If the queries only sign or track the requests, set query to drop "
            "(--query drop)."
        )
    if files.count_with_queries > _QUERY_FACTOR * count:
        return (
            f"With their queries there are at least {files.count_with_queries:,} contents, not "
            f"{count:,}. If the queries choose the content, set query to keep (--query keep)."
        )
    return None


def _cut_queries(files: Files) -> str | None:
    """Warn if more URLs end at their question mark than have a query, as Squid logs them."""
    if not may_contain(files.ids, "?"):
        return None
    is_cut = bools(pc.match_substring_regex(files.ids, r"^\w+://[^?]*\?$"))
    is_kept = bools(pc.match_substring_regex(files.ids, r"\?."))
    if is_cut.sum() <= is_kept.sum():
        return None
    share = float(np.mean(is_cut[files.codes]))
    return (
        f"The query was cut from {_percent(share)} of the URLs, as Squid does by default, so "
        "different contents may count as one. Set `strip_query_terms off` in squid.conf."
    )


def _no_repeats(log: RequestLog, files: Files) -> str | None:
    """Warn if no content is requested twice, unless the log is tiny.

    The contents may be byte ranges of `files`, so the warning says whether the files or only their
    ranges never repeat. If partial responses without a logged range may be the cause, it is left to
    `_missing_ranges`.
    """
    requests = len(log.content)
    if len(log.content_ids) < requests or requests < _FEW_REQUESTS:
        return None
    if len(files.ids) == requests:
        return (
            "In this log every id is distinct, so no cache can help. If those are not the ids of "
            "the content, choose another content_column (--content-column)."
        )
    if log.unranged_share:  # that warning gives the cause
        return None
    return (
        "No range of any file is requested twice, so no cache can help. Ranges that only overlap "
        "count as different contents."
    )


def _no_duration(log: RequestLog) -> str | None:
    """Warn if the log has several requests, and all have the same time."""
    if log.seconds is None or len(log.content) == 1 or log.seconds.any():
        return None
    return (
        "The log has no duration, as all its requests have one time. Choose another time_column "
        "(--time-column), or none."
    )


def _stray_times(log: RequestLog) -> str | None:
    """Warn if a few times lie far from all the others, which makes the log's rates too low."""
    seconds = log.seconds
    if seconds is None or len(seconds) < 4 or seconds.max() < _STRAY_S:
        return None
    sample = np.sort(seconds[:: 1 + len(seconds) // _TIMES_SAMPLED])
    # The bulk of the times is the sample without 1% at either end, or a few if it is small.
    trimmed = max(1, len(sample) // 100, min(3, len(sample) // 5))
    first, last = sample[trimmed], sample[-1 - trimmed]
    margin = max(_STRAY_S, _STRAY_FACTOR * (last - first))
    is_stray = (seconds < first - margin) | (seconds > last + margin)
    if not is_stray.any():
        return None
    return (
        f"Stray times stretch the log from {_duration(np.ptp(seconds[~is_stray]))} to "
        f"{_duration(seconds.max())}, so its rates are too low. They are on {is_stray.sum():,} of "
        f"the requests, and the first is request {is_stray.argmax() + 1:,}. Correct or remove "
        "those lines."
    )


def _duration(seconds: float) -> str:
    """Write a length of time in the largest unit of which it has at least two, such as "3 days"."""
    for unit, length in (("years", 365.25 * _DAY_S), ("days", _DAY_S), ("h", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:,.0f} s"


def _many_skipped(log: RequestLog) -> str | None:
    """Warn if more than two lines, and over 5% of all, were unreadable."""
    lines = len(log.content) + log.skipped
    if log.skipped <= max(2, _MANY_SKIPPED * lines):
        return None
    return (
        f"{log.skipped / lines:.0%} of the lines were skipped. Check the separator, the columns "
        f"and the time format. {OR_LOG_FORMAT}"
    )


def _many_anonymous(users: UserIds) -> str | None:
    """Warn if some lines name a user, but over half do not."""
    if users.codes is None or users.anonymous <= _MANY_ANONYMOUS * len(users.codes):
        return None
    return (
        f"{users.anonymous / len(users.codes):.0%} of the lines name no user, so their caches are "
        "a guess. Choose another client_column (--client-column), or none."
    )


def _percent(share: float) -> str:
    """Write a share as a whole percentage, or as "under 1%"."""
    return "under 1%" if share < 0.01 else f"{share:.0%}"
