"""Accumulates the statistics of one scheme from its records, chunk by chunk.

A *chunk* is a batch of records. As in rounds.csv, a *round* here is any transmission, even one by
deadline.
"""

import numpy as np
import pandas as pd

from emulator.arrays import Floats
from emulator.metrics.backlog import Backlog
from emulator.metrics.by_class import ClassTally, LatencyTally
from emulator.metrics.dependence import Dependence
from emulator.metrics.first_transmissions import Timeline
from emulator.metrics.ledger import Outcome
from emulator.metrics.statistics import Percentiles, Replicated, Series
from emulator.network.network import Network
from emulator.network.users import Overload, Users
from emulator.records import Chunk, LoadBounds

_ROUND_COLUMNS = ("load", "predicted_load", "lower_bound")
_REQUEST_COLUMNS = ("latency_s", "wait_s", "transmit_s")
_SUMMED = (*_ROUND_COLUMNS, "load_bytes", "messages", "lanes", "verified", "busy_s", "repair_bytes")
MOST_POINTS = 300  # about how many of a scheme's rounds load.png plots against their predictions


class Tally:
    """Holds the running statistics of one scheme over all its replications.

    Means leave out the warm-up, while counts and the load per request cover the whole run. Loads
    are in files of `unit_bytes`. `series["turn"]` has the load of each turn in lockstep, in which
    all clients ask once.
    """

    def __init__(
        self, unit_bytes: float, window_s: float, is_lockstep: bool, dependence: Dependence
    ) -> None:
        """Start with nothing counted.

        `window_s` gives the share of requests that waited at most one window, and `dependence`
        decides how confidence intervals are found.
        """
        self.unit_bytes, self.dependence = unit_bytes, dependence
        self._window_s, self._is_lockstep = window_s, is_lockstep
        keys = (*_ROUND_COLUMNS, *_REQUEST_COLUMNS, "load_per_request", "turn", "within_window")
        self.series = {key: Replicated() for key in keys}
        self.latencies = Percentiles()
        self.total: dict[str, float] = dict.fromkeys(_SUMMED, 0)  # sums of columns of rounds.csv
        # `rounds_predicted` have a load from a formula, and `files_verified` had bytes compared.
        self.rounds = self.rounds_predicted = self.requests = self.files_verified = 0
        self.bytes_requested = 0
        self.floor: float | None = None  # in files for the whole run; None unless by deadline
        self.ceiling: float | None = None  # in the same unit as `floor`
        # These run from the end of the warm-up to the last arrival. `queue_seconds` is the queue's
        # length summed over time.
        self.busy_s = self.elapsed_s = self.queue_seconds = 0.0
        self.overloads: set[Overload] = set()  # the ways in which any replication was overloaded
        self.backlog = Backlog(np.inf)  # of the replication with the highest peak
        self.by_class: ClassTally | None = None  # None on an ideal link
        self.latency_by_size: LatencyTally | None = None  # None if caches have one size
        self.outcomes: list[Outcome] = []  # one for each replication
        self.is_sliced = False  # some messages were checked by only a slice of their real bytes
        self.points: dict[float, float] = {}  # some rounds' measured load, by predicted load
        self.timeline = Timeline()
        self.queue: list[pd.DataFrame] = []  # for queue.csv, by replication; empty in lockstep
        # The most by which rounding can have moved the payload, and the packets of a file.
        self.slack_bytes, self.packets = 0.0, 1

    def start_replication(self) -> None:
        """Begin a new series for every quantity. Call this before a replication's first chunk."""
        for quantity in self.series.values():
            quantity.replications.append(Series())

    def add(self, rounds: pd.DataFrame, requests: pd.DataFrame, raw: Chunk) -> None:
        """Count one chunk, given as rows of the report's two tables and as the `raw` records."""
        self._add_rounds(rounds, raw)
        if self.by_class:
            self.by_class.add(raw.messages, requests)
        if self.latency_by_size:
            self.latency_by_size.add(requests)
        is_after_warmup = ~requests["warmup"].to_numpy()
        times = {key: requests[key].to_numpy()[is_after_warmup] for key in _REQUEST_COLUMNS}
        for key, values in times.items():
            self._extend(key, values)
        self.latencies.add(times["latency_s"])
        # A wait is a difference of two clock times, so its error grows with the clock.
        rounding = 1e-12 * requests["done_s"].to_numpy()[is_after_warmup]
        is_in_window = times["wait_s"] <= self._window_s + rounding
        self._extend("within_window", is_in_window.astype(float))
        self.requests += len(requests)
        self.bytes_requested += int(requests["bytes"].sum())

    def end_replication(
        self, network: Network, users: Users, bounds: LoadBounds | None, outcome: Outcome
    ) -> None:
        """Add a finished replication's outcome, bounds, link use and queue lengths.

        The link and the queue are averaged from the end of the warm-up to the last arrival.
        """
        self.outcomes.append(outcome)
        self.files_verified += network.recorder.files_verified
        self.is_sliced |= network.decoder.has_seen_slices
        if bounds is not None:
            self.floor = bounds.floor + (self.floor if self.floor else 0)
            self.ceiling = bounds.ceiling + (self.ceiling if self.ceiling else 0)
        last = users.at_last_arrival
        first = users.after_warmup or last  # if the warm-up never ended, nothing is added
        self.elapsed_s += last.time_s - first.time_s
        self.busy_s += last.busy_s - first.busy_s
        if self._is_lockstep:
            return
        self.queue_seconds += last.queue_seconds - first.queue_seconds
        # Each reading has the time, and the running totals of queue-seconds and busy seconds.
        ticks = np.array(network.monitor.readings)
        seconds, queued, busy = np.diff(ticks, axis=0).T
        columns = {"start_s": ticks[:-1, 0], "end_s": ticks[1:, 0]}
        columns |= {"queue_length": queued / seconds, "utilisation": np.clip(busy / seconds, 0, 1)}
        self.queue.append(pd.DataFrame({"replication": len(self.queue) + 1} | columns))

    def note_overload(self, overload: Overload | None, backlog: Backlog) -> None:
        """Record a replication's overload, if any. Keep the backlog with most late at one time."""
        if overload:
            self.overloads.add(overload)
        if backlog.most_late > self.backlog.most_late:
            self.backlog = backlog

    @property
    def rounding(self) -> float | None:
        """Return the share by which rounding to whole bytes moved the load from its prediction.

        The result is None unless every round has a prediction, and their sum is above 0. A round
        without one makes the sum NaN. It is exactly 0 if no packet had to be rounded.
        """
        if not self.total["predicted_load"] > 0:
            return None
        return self.total["load"] / self.total["predicted_load"] - 1 if self.slack_bytes else 0.0

    def _add_rounds(self, rounds: pd.DataFrame, raw: Chunk) -> None:
        """Add a chunk of rounds to the series and the totals, and keep some for load.png."""
        is_after_warmup = ~rounds["warmup"].to_numpy()
        for key in _ROUND_COLUMNS:
            self._extend(key, rounds[key].to_numpy()[is_after_warmup])
        load, predicted = rounds["load"].to_numpy(), rounds["predicted_load"].to_numpy()
        # `finished` counts the requests that a round ended, and the hits since the round before.
        self._extend("load_per_request", load, raw.rounds["finished"])
        self._extend("turn", raw.turn_bytes / self.unit_bytes)
        self.rounds += len(rounds)
        self.rounds_predicted += int(np.isfinite(predicted).sum())
        for key in _SUMMED:
            self.total[key] += rounds[key].to_numpy().sum().item()
        self.slack_bytes += float(raw.rounds["slack_bytes"].sum())
        if len(self.points) < MOST_POINTS:
            # Keep one round for each distinct prediction, thinned evenly if they are too many.
            distinct, rows = np.unique(predicted, return_index=True)
            rows = rows[np.isfinite(distinct)][:: len(rows) // MOST_POINTS + 1]
            self.points |= dict(zip(predicted[rows].tolist(), load[rows].tolist(), strict=True))

    def _extend(self, key: str, values: Floats, weights: Floats | None = None) -> None:
        """Append values to the current replication's series of the quantity `key`."""
        self.series[key].replications[-1].add(values, weights)
