"""Summarizes what a request log holds, for `clcd trace`."""

from heapq import nsmallest
from typing import Any

import numpy as np

from emulator import progress
from emulator.arrays import Ints
from emulator.workload.popularity import fit_zipf
from emulator.workload.request_log import RequestLog


@progress.task("counting")
def summarise_log(log: RequestLog, top: int) -> tuple[dict[str, Any], Ints]:
    """Return the facts of `clcd trace --json`, and each content's requests from the most down.

    The facts name the `top` most requested contents, with ties in order of id.
    """
    counts = np.bincount(log.content)
    ranked = np.sort(counts)[::-1]
    # Only contents with at least the count of place `top` can be named.
    leaders = np.flatnonzero(counts >= ranked[min(top, len(ranked)) - 1]).tolist()
    best = nsmallest(top, ((-int(counts[code]), log.content_ids[code]) for code in leaders))
    sent = log.line_bytes()
    facts = {
        "requests": len(log.content),
        "contents": len(log.content_ids),
        "clients": None if log.user is None else len(log.user_ids),
        "top": [[name, -count] for count, name in best],
        "zipf": fit_zipf(ranked),
        "duration_s": None if log.seconds is None else float(log.seconds.max()),
        "library_bytes": None if log.sizes is None else int(log.sizes.sum()),
        "requested_bytes": None if sent is None else int(sent.sum(dtype=float)),
        "skipped": log.skipped,
        "first_skipped_line": log.first_skipped,
    }
    return facts, ranked
