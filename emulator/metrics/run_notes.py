"""Writes the notes that a reader needs in order to interpret a run's results."""

import math
from collections.abc import Mapping

from emulator.metrics.pairing import paired_saving
from emulator.metrics.summary import NOTABLE_ROUNDING, Summary
from emulator.metrics.tally import Tally
from emulator.network.users import Overload
from emulator.quantities import in_one_unit
from emulator.schemes import registry


def notes_on_results(summary: Summary, tallies: Mapping[str, Tally]) -> list[str]:
    """Return the notes on savings, rounding, spot checks and overload that apply to a run."""
    notes = [
        *_notes_on_coding_alone(summary.baseline, tallies),
        *_notes_on_worse_round_schemes(summary),
    ]
    for name, tally in tallies.items():
        if abs(tally.rounding or 0) > NOTABLE_ROUNDING:
            notes.append(_rounding_note(name, tally, summary.run.file_bytes))
    if sliced := [name for name, tally in tallies.items() if tally.is_sliced]:
        notes.append(
            f"{', '.join(sliced)}: large transfers were spot-checked, by a slice of each message."
        )
    for name, tally in tallies.items():
        if tally.overloads or tally.backlog.has_peak:
            notes.append(_overload_note(name, tally))
    return notes


def _notes_on_coding_alone(baseline: str, tallies: Mapping[str, Tally]) -> list[str]:
    """Return notes on what each adaptive coded scheme saves over the same scheme without coding.

    Caches that follow popularity save bytes without any coding, and that saving must not be
    credited to coding. If the plain scheme did not run, the note suggests adding it. If it is the
    baseline, there is no note.
    """
    notes = []
    for name, tally in tallies.items():
        twin = registry.traits(name).plain_twin  # the same scheme without coding
        # Against the baseline, the usual saving already says it.
        if twin is None or twin == baseline:
            continue
        saving = None
        if twin in tallies:
            plain = tallies[twin].outcomes
            saving = paired_saving(tally.outcomes, plain, plain, "payload_bytes", is_log=False)
        if saving is None:
            notes.append(f"{name} also follows popularity. Add {twin} to see what coding adds.")
        else:
            notes.append(f"Coding alone saves {saving.share:z.1%}: that is {name} against {twin}.")
    return notes


def _notes_on_worse_round_schemes(summary: Summary) -> list[str]:
    """Explain why schemes in rounds sent over 0.5% more than the baseline, outside lockstep."""
    in_rounds = {name: e for name, e in summary.schemes.items() if not e.is_by_deadline}
    losers = [name for name, entry in in_rounds.items() if (entry.saving or 0) < -0.005]
    if summary.run.arrivals == "rounds" or not losers:
        return []
    return [
        f"{', '.join(losers)}: a scheme in rounds caches only parts of files, which pays when a "
        "whole group asks at once. Here requests come when they will, so most rounds are nearly "
        "empty, and it sends more than the baseline. clcd-stream is made for such traffic: it "
        "finds partners across time and clients."
    ]


def _rounding_note(name: str, tally: Tally, file_bytes: int) -> str:
    """Say how far rounding to whole bytes moved the load, and suggest a better file size.

    The suggestion is the next multiple of the number of packets, which needs no rounding. If a
    smaller power of ten makes the rounding negligible, that is suggested instead.
    """
    exact_size = -(-file_bytes // tally.packets) * tally.packets
    # Rounding moves the load by at most `slack` bytes for each file's worth, at any file size.
    slack = tally.slack_bytes / tally.total["predicted_load"]
    ample_size = 10 ** math.ceil(math.log10(slack / NOTABLE_ROUNDING))
    size, effect = (
        (exact_size, "avoids it")
        if exact_size <= ample_size
        else (ample_size, "makes it negligible")
    )
    return (
        f"{name}: rounding packets to whole bytes moved the load by {tally.rounding:+.1%}, because "
        f"the files are small. library.file_size = {size} {effect}."
    )


def _overload_note(name: str, tally: Tally) -> str:
    """Say in what way the link fell behind with this scheme, and what to change if anything.

    Call it only if the scheme was overloaded or had a peak of late requests.
    """
    if Overload.WINDOW_TOO_LONG in tally.overloads:
        return (
            f"{name}: arrivals were stopped at requests.queue_limit, or for lack of memory, though "
            "few requests were overdue. Shorten requests.window, or raise the limit."
        )
    # This includes no overload at all, since a peak gets a note even then.
    if tally.overloads <= {Overload.PEAK}:
        backlog = tally.backlog
        times_s = [backlog.worst_at_s, backlog.limit_s, backlog.longest_wait_s]
        at, limit, longest = in_one_unit(times_s)
        peak = (
            f"At {at}, {backlog.most_late:,} requests had waited over {limit}, and the longest "
            f"wait was {longest}."
        )
        if tally.overloads:
            return f"{name}: the link is overloaded in a peak. {peak} Raise link.rate."
        return (
            f"{name}: the link falls behind in a peak, though 95% of the requests that need it are "
            f"in time. {peak}"
        )
    stopped = ""
    if Overload.QUEUE_FULL in tally.overloads:
        stopped = " Arrivals were stopped at requests.queue_limit, or for lack of memory."
    return (
        f"{name}: the link is overloaded. The queue kept growing, so latency depends on the length "
        f"of the run.{stopped} Raise link.rate, or lower the rate of requests."
    )
