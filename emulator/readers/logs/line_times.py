"""Corrects stamps that mark the end of a response, and warns of an hour that comes twice."""

import numpy as np

from emulator.arrays import Floats

_HOUR_S = 3600
_JITTER_S = 600  # by which lines may be out of order, or a log be silent


def arrival_times(stamps: Floats, ticks_a_second: float, durations_s: Floats) -> Floats:
    """Return when each request arrived, by subtracting its duration from its stamp.

    The stamps and the result are in ticks, the log's own unit of time. A missing or negative
    duration counts as 0. If all stamps are whole seconds, the durations are rounded down so that
    they stay whole.
    """
    durations_s = np.where(np.isfinite(durations_s) & (durations_s > 0), durations_s, 0)
    if not (stamps % ticks_a_second).any():
        durations_s = np.floor(durations_s)
    return stamps - durations_s * ticks_a_second


def on_repeated_hour(name: str, dates_s: Floats) -> list[str]:
    """Warn if dates are in order but for one step back by an hour, as when summer time ends.

    The result is a list of one warning about the file `name`, or []. No time is corrected.
    """
    steps_s = np.diff(dates_s)
    back = np.flatnonzero(steps_s < -_JITTER_S)
    if len(back) != 1 or abs(steps_s[back[0]] + _HOUR_S) > _JITTER_S:
        return []
    return [
        f"In {name}, the times step back by an hour at request {back[0] + 2:,}, as local times do "
        "when summer time ends. Two hours then count as one, which overstates the link that is "
        "needed and the partners of a request. Log the times in UTC or with their zone, or leave "
        "that night out."
    ]
