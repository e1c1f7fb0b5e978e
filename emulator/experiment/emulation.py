"""Emulate one scheme over all replications, and turn its records into tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from emulator.arrays import Bools, Floats
from emulator.delivery.rounds.batching import ROUNDS_DESCRIBED
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Deployment
from emulator.experiment.prediction import Predictor
from emulator.experiment.traffic import is_lockstep, traffic
from emulator.network.link import LinkSpec
from emulator.network.network import Network
from emulator.network.records import Chunk
from emulator.reporting.tables import Sink
from emulator.reporting.tally import Tally
from emulator.scenario import units

TIMELINE_CLIENTS = 16


class Emulation:
    def __init__(self, deployment: Deployment, sink: Sink) -> None:
        self._deployment, self._inputs, self._sink = deployment, deployment.inputs, sink
        link, ids = self._inputs.scenario.link, self._inputs.ids
        rate, delay = units.bits_per_second(link.rate), units.seconds(link.delay)
        self._spec = LinkSpec(rate, delay, units.header_bytes(link.header_bytes))
        self._file_bytes = self._inputs.file_bytes
        self._predictor = Predictor(deployment.schemes, self._file_bytes)
        self._ids = None if ids is None else np.array(["", *ids], dtype=object)
        self._is_lockstep = is_lockstep(self._inputs)
        self._tally, self._replication = Tally(), 0

    def run(self, advance: Callable[[int], None]) -> Tally:
        for equipment in self._deployment.equip():
            self._replication += 1
            self._tally.start_replication()
            self._network = Network(equipment, self._spec, self._receive, advance)
            try:
                self._network.run(traffic(self._inputs, self._replication))
            except CheckFailed as failure:
                raise CheckFailed(f"{self._deployment.name}, {failure}") from None
            self._tally.end_replication(self._network, has_queue=not self._is_lockstep)
        self._tally.packets = self._deployment.packets
        return self._tally

    def _receive(self, chunk: Chunk) -> None:
        rounds, requests = self._rounds(chunk, *self._predictor.check(chunk)), self._requests(chunk)
        self._tally.add(rounds, requests, chunk.rounds)
        if self._replication == 1:
            is_early = (requests["round"] <= ROUNDS_DESCRIBED).fillna(False)
            shown = requests[is_early & (requests["client"] <= TIMELINE_CLIENTS)]
            columns = ["client", "arrival_s", "wait_s", "done_s"]
            self._tally.timeline.requests += shown[columns].to_numpy().tolist()
        self._sink.write("rounds", rounds)
        self._sink.write("requests", requests)

    def _rounds(self, chunk: Chunk, predicted: Floats, bound: Floats) -> pd.DataFrame:
        raw = chunk.rounds
        whole = {key: column.astype(np.int64) for key, column in raw.items()}
        return self._frame(
            round=whole["round"],
            start_s=raw["start_s"],
            end_s=raw["end_s"],
            requests=whole["requests"],
            messages=whole["messages"],
            load_bytes=whole["load_bytes"],
            load=raw["load_bytes"] / self._file_bytes,
            predicted_load=predicted,
            verified=raw["verified"] > 0,
            lower_bound=bound,
            header_bytes=whole["messages"] * self._spec.header_bytes,
            busy_s=raw["busy_s"],
            queued=whole["queued"],
            warmup=self._is_warmup(raw["start_s"]),
        )

    def _requests(self, chunk: Chunk) -> pd.DataFrame:
        raw = chunk.requests
        if self._is_lockstep:
            keys = raw["round"] * (self._inputs.scenario.clients.count + 1) + raw["client"]
        else:
            keys = raw["arrival_s"]
        order = np.argsort(keys, kind="stable")
        number, client, rank = (raw[k][order].astype(np.int64) for k in ("round", "client", "rank"))
        arrival, start, done = (raw[key][order] for key in ("arrival_s", "start_s", "done_s"))
        return self._frame(
            round=number if self._is_lockstep else pd.arrays.IntegerArray(number, number == 0),
            client=client,
            content=rank if self._ids is None else pd.Series(self._ids[rank], dtype="str"),
            level=self._deployment.levels(client, rank),
            arrival_s=arrival,
            done_s=done,
            latency_s=done - arrival,
            wait_s=start - arrival,
            transmit_s=done - start,
            rank=rank,
            warmup=self._is_warmup(arrival),
        )

    def _frame(self, **columns: object) -> pd.DataFrame:
        labels = {"scheme": self._deployment.name, "replication": self._replication}
        return pd.DataFrame(labels | columns, copy=False)

    def _is_warmup(self, times: Floats) -> Bools:
        warm = self._network.warm
        return times < (warm.time_s if warm else np.inf)
