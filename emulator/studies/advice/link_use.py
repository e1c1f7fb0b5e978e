"""Works out how much of the link is used over time, for the chart and for the billed rate."""

from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats
from emulator.experiment.estimating.link_queue import TransmissionTimes
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds

_MOST_PERIODS = 120  # about the most that the chart shows
_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86_400
# The chart's period is the shortest of these round lengths that gives few enough periods.
_LENGTHS_S = (
    *(0.1, 1, 5, 15),
    *(_MINUTE_S * minutes for minutes in (1, 5, 15)),
    *(_HOUR_S * hours for hours in (1, 2, 3, 6)),
    *(_DAY_S * days for days in (1, 7)),
)
_CALENDAR_S = (6e8, 4e9)  # Unix times from 1989 to 2096
_BILLED_PERIOD_S = 5 * _MINUTE_S
_BILLED_SHARE = 0.95
_FEWEST_BILLED, _MOST_BILLED = 20, 10**6  # the periods with which a billed rate is given


class Periods(NamedTuple):
    """Describes equal periods that cover the measured requests, and begin at round times."""

    edges_s: Floats  # on the emulation's clock
    length_s: float
    start_s: float  # of the first period, on the log's clock
    is_dated: bool  # whether `start_s` is a Unix time


def periods_of(inputs: Inputs) -> Periods | None:
    """Return the periods of the chart of the link's use, or None without a log's times.

    They start at round times of the log's clock. That clock counts from 0 instead if the log is
    replayed at another speed, or its times are negative or too large to be Unix times.
    """
    seconds = logged_seconds(inputs)
    if inputs.replay is None or seconds is None or not seconds[-1]:
        return None
    first_s = inputs.replay.start_s
    if inputs.scenario.requests.speedup != 1 or not 0 <= first_s < _CALENDAR_S[1]:
        first_s = 0.0
    shortest_s = float(seconds[-1]) / _MOST_PERIODS
    length_s = next((length for length in _LENGTHS_S if length >= shortest_s), shortest_s)
    early_s = first_s % length_s  # how long before the first request its period begins
    count = int((seconds[-1] + early_s) // length_s) + 1
    edges_s = np.arange(count + 1.0) * length_s - early_s
    return Periods(edges_s, length_s, first_s - early_s, first_s >= _CALENDAR_S[0])


def chart_rates(inputs: Inputs, sent: TransmissionTimes) -> list[float] | None:
    """Return the mean bit/s in each period of the chart, or None if there is no chart."""
    periods = periods_of(inputs)
    return None if periods is None else _mean_rates(sent, periods.edges_s).tolist()


def billed_rate(sent: TransmissionTimes, span_s: float) -> float | None:
    """Return the 95th percentile of the mean bit/s of the whole five-minute periods in `span_s`.

    The periods start at time 0, which for a log is its first measured request. The result is None
    if there are fewer than 20 periods, or over a million.
    """
    periods = int(span_s // _BILLED_PERIOD_S)
    if not _FEWEST_BILLED <= periods <= _MOST_BILLED:
        return None
    rates = _mean_rates(sent, np.arange(periods + 1.0) * _BILLED_PERIOD_S)
    return float(np.quantile(rates, _BILLED_SHARE, method="inverted_cdf"))


def _mean_rates(sent: TransmissionTimes, edges_s: Floats) -> Floats:
    """Return the mean bit/s between consecutive edges. A transmission is split at an edge.

    The idea is to find the total bits sent by each edge: all the transmissions before the latest
    one to have begun, and as much of that one as has left. Differences of the totals give the
    rates.
    """
    if not len(sent.bits):
        return np.zeros(len(edges_s) - 1)
    latest = np.maximum(np.searchsorted(sent.start_s, edges_s) - 1, 0)
    bits = sent.bits[latest]
    of_latest = np.clip((edges_s - sent.start_s[latest]) * sent.bits_per_second, 0, bits)
    so_far = np.cumsum(sent.bits)[latest] - bits + of_latest
    return np.asarray(np.maximum(np.diff(so_far), 0) / np.diff(edges_s))
