"""What is kept of one scheme's records as they stream past."""

import numpy as np
import pandas as pd

from emulator.arrays import Floats
from emulator.network.network import Network
from emulator.network.records import Chunk
from emulator.reporting.statistics import Percentiles, Replicated, Series
from emulator.reporting.timeline import Timeline

_ROUND_COLUMNS = ("load", "predicted_load", "lower_bound")
_REQUEST_COLUMNS = ("latency_s", "wait_s", "transmit_s")
_SUMMED = (*_ROUND_COLUMNS, "load_bytes", "messages", "lanes", "verified")
MOST_POINTS = 300


class Tally:
    """Means leave out the warm-up. Counts and the load per request cover the whole run."""

    def __init__(self, unit_bytes: float, window_s: float, is_lockstep: bool) -> None:
        self._unit, self._window_s, self._is_lockstep = unit_bytes, window_s, is_lockstep
        keys = (*_ROUND_COLUMNS, *_REQUEST_COLUMNS, "load_per_request", "turn", "within_window")
        self.series = {key: Replicated() for key in keys}
        self.latencies = Percentiles()
        self.total: dict[str, float] = dict.fromkeys(_SUMMED, 0)  # by column of the rounds
        self.rounds = self.rounds_predicted = self.requests = self.files_verified = self.hits = 0
        self.bytes_requested, self.bytes_cached = 0, 0.0
        self.floor: float | None = None  # these two only by deadline
        self.ceiling: float | None = None
        self.busy_s = self.elapsed_s = self.queue_seconds = 0.0
        self.overloaded = self.overflowed = self.is_crowded = self.is_sliced = False
        self.is_random = self.has_memory = False  # as the deployment is
        self.points: dict[float, float] = {}  # some rounds' measured load, by predicted load
        self.timeline = Timeline()
        self.queue: list[pd.DataFrame] = []
        self.slack_bytes, self.packets = 0.0, 1

    def start_replication(self) -> None:
        for quantity in self.series.values():
            quantity.replications.append(Series())

    def add(self, rounds: pd.DataFrame, requests: pd.DataFrame, raw: Chunk, cached: Floats) -> None:
        """`cached` is the share of each request that its own cache had."""
        self._add_rounds(rounds, raw)
        is_warm = ~requests["warmup"].to_numpy()
        times = {key: requests[key].to_numpy()[is_warm] for key in _REQUEST_COLUMNS}
        for key, values in times.items():
            self._extend(key, values)
        self.latencies.add(times["latency_s"])
        rounding = 1e-12 * requests["done_s"].to_numpy()[is_warm]
        self._extend("within_window", 1.0 * (times["wait_s"] <= self._window_s + rounding))
        self.requests += len(requests)
        self.hits += int((cached == 1).sum())
        self.bytes_requested += int(requests["bytes"].sum())
        self.bytes_cached += float(requests["bytes"].to_numpy() @ cached)

    def end_replication(self, network: Network) -> None:
        """The link and the queue are averaged from the end of the warm-up to the last arrival."""
        self.files_verified += network.records.files_verified
        self.is_sliced |= network.records.is_sliced
        first, last = network.warm or network.last, network.last
        self.elapsed_s += last.time_s - first.time_s
        self.busy_s += last.busy_s - first.busy_s
        if self._is_lockstep:
            return
        self.queue_seconds += last.queue_seconds - first.queue_seconds
        self.overloaded |= network.overloaded
        self.overflowed |= network.overflowed
        self.is_crowded |= network.is_crowded
        ticks = np.array(network.server.monitor.ticks)
        seconds, queued, busy = np.diff(ticks, axis=0).T
        columns = {"start_s": ticks[:-1, 0], "end_s": ticks[1:, 0]}
        columns |= {"queue_length": queued / seconds, "utilisation": np.clip(busy / seconds, 0, 1)}
        self.queue.append(pd.DataFrame({"replication": len(self.queue) + 1} | columns))

    @property
    def rounding(self) -> float | None:
        """How far whole bytes have moved the load from its prediction, as a share of that."""
        if not self.total["predicted_load"] > 0:
            return None
        return self.total["load"] / self.total["predicted_load"] - 1 if self.slack_bytes else 0.0

    def _add_rounds(self, rounds: pd.DataFrame, raw: Chunk) -> None:
        is_warm = ~rounds["warmup"].to_numpy()
        for key in _ROUND_COLUMNS:
            self._extend(key, rounds[key].to_numpy()[is_warm])
        load, predicted = rounds["load"].to_numpy(), rounds["predicted_load"].to_numpy()
        self._extend("load_per_request", load, raw.rounds["finished"])
        self._extend("turn", raw.turns / self._unit)
        self.rounds += len(rounds)
        self.rounds_predicted += int(np.isfinite(predicted).sum())
        for key in _SUMMED:
            self.total[key] += rounds[key].to_numpy().sum().item()
        self.slack_bytes += float(raw.rounds["slack_bytes"].sum())
        if len(self.points) < MOST_POINTS:
            distinct, rows = np.unique(predicted, return_index=True)
            rows = rows[np.isfinite(distinct)][:: len(rows) // MOST_POINTS + 1]
            self.points |= dict(zip(predicted[rows].tolist(), load[rows].tolist(), strict=True))

    def _extend(self, key: str, values: Floats, weights: Floats | None = None) -> None:
        self.series[key].replications[-1].add(values, weights)
