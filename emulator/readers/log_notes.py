"""Warnings about a log that was read, but surely not as it was meant."""

from emulator.workload.request_log import RequestLog

_FEW_REQUESTS = 10
_MANY_SKIPPED = 0.05


def skipped_note(name: str, count: int, first_line: int, is_one_of_many: bool) -> str:
    lines = f"{count:,} unreadable line{'s' * (count > 1)}; the first is line {first_line}"
    return f"Skipped {lines} of {name}." if is_one_of_many else f"{name}: skipped {lines}."


def doubts(log: RequestLog) -> list[str]:
    requests, notes = len(log.content), []
    if len(log.content_ids) == requests >= _FEW_REQUESTS:
        notes.append(
            "Warning: every id is distinct, so no cache can help. If those are not the ids of the "
            "content, choose another content_column (--content-column)."
        )
    if log.seconds is not None and requests > 1 and not log.seconds.any():
        notes.append(
            "Warning: the log has no duration, as all its requests have one time. Choose another "
            "time_column (--time-column), or none."
        )
    if log.skipped > max(2, _MANY_SKIPPED * (requests + log.skipped)):
        notes.append(
            f"Warning: {log.skipped / (requests + log.skipped):.0%} of the lines were skipped. "
            "Check the separator, the columns and the time format."
        )
    if log.sizes is not None and (unsized := int((log.sizes == 0).sum())):
        notes.append(f"{unsized:,} of the contents have no size above 0, and count as empty.")
    return notes
