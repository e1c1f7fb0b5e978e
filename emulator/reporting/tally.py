"""What is kept of one scheme's records as they stream past."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emulator.network.network import Network
from emulator.network.records import Columns
from emulator.reporting.statistics import Percentiles, Replicated, Series

_ROUND_COLUMNS = ("load", "predicted_load", "lower_bound", "requests")
_REQUEST_COLUMNS = ("latency_s", "wait_s", "transmit_s")
_MOST_POINTS = 300


@dataclass
class Timeline:
    steps: list[tuple[str, float, float]] = field(default_factory=list)  # name, start, seconds
    requests: list[list[float]] = field(default_factory=list)  # client, arrival, wait, done


class Tally:
    """Means leave out the warm-up. Counts and the load per request cover the whole run."""

    def __init__(self) -> None:
        keys = (*_ROUND_COLUMNS, *_REQUEST_COLUMNS, "load_per_request")
        self.series = {key: Replicated() for key in keys}
        self.latencies = Percentiles()
        self.rounds = self.requests = self.rounds_verified = self.files_verified = 0
        self.load = self.predicted_load = self.lower_bound = 0.0
        self.busy_s = self.elapsed_s = self.queue_seconds = 0.0
        self.overloaded = self.overflowed = False
        self.points: dict[float, float] = {}  # some rounds' measured load, by predicted load
        self.timeline = Timeline()
        self.queue: list[pd.DataFrame] = []
        self.slack_bytes, self.packets = 0.0, 1

    def start_replication(self) -> None:
        for quantity in self.series.values():
            quantity.replications.append(Series())

    def add(self, rounds: pd.DataFrame, requests: pd.DataFrame, raw: Columns) -> None:
        """`raw` is the link's own record of these rounds."""
        for table, columns in ((rounds, _ROUND_COLUMNS), (requests, _REQUEST_COLUMNS)):
            counts = ~table["warmup"].to_numpy()
            for column in columns:
                values = table[column].to_numpy(dtype=float)[counts]
                self.series[column].replications[-1].add(values)
                if column == "latency_s":
                    self.latencies.add(values)
        load, predicted = rounds["load"].to_numpy(), rounds["predicted_load"].to_numpy()
        self.series["load_per_request"].replications[-1].add(load, raw["requests"] + raw["hits"])
        self.rounds += len(rounds)
        self.requests += len(requests)
        self.rounds_verified += int(rounds["verified"].sum())
        self.load += float(load.sum())
        self.predicted_load += float(predicted.sum())
        self.lower_bound += float(rounds["lower_bound"].to_numpy().sum())
        self.slack_bytes += float(raw["slack_bytes"].sum())
        if len(self.points) < _MOST_POINTS:
            distinct, rows = np.unique(predicted, return_index=True)
            rows = rows[np.isfinite(distinct)][:: len(rows) // _MOST_POINTS + 1]
            self.points |= dict(zip(predicted[rows].tolist(), load[rows].tolist(), strict=True))

    def end_replication(self, network: Network, has_queue: bool) -> None:
        """The link and the queue are averaged from the end of the warm-up to the last arrival."""
        self.files_verified += network.records.files_verified
        self.timeline.steps = self.timeline.steps or network.records.steps
        first, last = network.warm or network.last, network.last
        self.elapsed_s += last.time_s - first.time_s
        self.busy_s += last.busy_s - first.busy_s
        if not has_queue:
            return
        self.queue_seconds += last.queue_seconds - first.queue_seconds
        self.overloaded |= network.overloaded
        self.overflowed |= network.overflowed
        ticks = np.array(network.server.monitor.ticks)
        seconds, queued, busy = np.diff(ticks, axis=0).T
        columns = {"start_s": ticks[:-1, 0], "end_s": ticks[1:, 0]}
        columns |= {"queue_length": queued / seconds, "utilisation": np.clip(busy / seconds, 0, 1)}
        self.queue.append(pd.DataFrame({"replication": len(self.queue) + 1} | columns))

    @property
    def utilisation(self) -> float | None:
        return min(1.0, self.busy_s / self.elapsed_s) if self.elapsed_s else None

    @property
    def rounding(self) -> float | None:
        """How far whole bytes have moved the load from its prediction, as a share of that."""
        if not self.predicted_load > 0:
            return None
        return self.load / self.predicted_load - 1 if self.slack_bytes else 0.0
