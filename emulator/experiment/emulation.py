"""Emulate one scheme over all replications, and turn its records into tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from emulator.arrays import Bools, Floats, Ints, Rows
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Deployment
from emulator.experiment.traffic import is_lockstep, traffic, window_s
from emulator.network.network import Network
from emulator.network.records import Chunk, Records, Witness
from emulator.reporting.events import EventLog
from emulator.reporting.tables import Sink
from emulator.reporting.tally import Tally


class Emulation:
    def __init__(
        self, deployment: Deployment, unit_bytes: float, sink: Sink, events: EventLog | None = None
    ) -> None:
        self._deployment, self._inputs, self._sink = deployment, deployment.inputs, sink
        self._events = events if deployment.logs_events else None
        self._unit = unit_bytes
        ids = self._inputs.ids
        self._ids = None if ids is None else np.array(["", *ids], dtype=object)
        self._is_lockstep = is_lockstep(self._inputs)
        self._is_in_step = self._is_lockstep and deployment.has_rounds  # a round is a turn
        self._tally = Tally(unit_bytes, window_s(self._inputs), self._is_lockstep)
        self._tally.is_random, self._tally.has_memory = deployment.is_random, deployment.has_memory
        self._replication = 0

    def run(self, advance: Callable[[int], None], *witnesses: Witness) -> Tally:
        for equipment in self._deployment.equip(self._events):
            self._replication += 1
            records = Records(self._receive, *witnesses)
            self._network = Network(equipment, self._inputs.link, records, advance)
            try:
                self._replicate(self._network)
            except CheckFailed as failure:
                raise CheckFailed(f"{self._deployment.name}, {failure}") from None
            equipment.checks.originals.forget()  # the network lingers until garbage is collected
        self._tally.packets = self._deployment.packets
        return self._tally

    def _replicate(self, network: Network) -> None:
        self._judge = self._deployment.judge(self._unit)
        self._tally.start_replication()
        if self._events is not None:
            self._events.clock = lambda: network.env.now
            network.records.witnesses += (self._events,)
        if self._replication == 1:
            network.records.witnesses += (self._tally.timeline,)
        network.run(traffic(self._inputs, self._replication))
        if self._events is not None:
            self._events.catch_up()
        self._judge.conclude(self._tally)
        self._tally.end_replication(network)

    def _receive(self, chunk: Chunk) -> None:
        raw = chunk.requests
        if self._is_in_step:
            keys = raw["round"] * (self._inputs.scenario.clients.count + 1) + raw["client"]
        else:
            keys = raw["arrival_s"]
        raw = raw.take(np.argsort(keys, kind="stable"))
        levels, cached = self._deployment.caching(raw)
        rounds, requests = self._rounds(chunk), self._requests(raw, levels)
        self._tally.add(rounds, requests, chunk, cached)
        if self._replication == 1 and self._deployment.has_rounds:
            self._tally.timeline.see_served(raw)
        self._sink.write("rounds", rounds)
        self._sink.write("requests", requests)

    def _rounds(self, chunk: Chunk) -> pd.DataFrame:
        raw, (predicted, bound) = chunk.rounds, self._judge.check(chunk)
        as_noted = ("round", "start_s", "end_s", "requests", "messages", "load_bytes")
        return self._frame(
            **{key: raw[key] for key in as_noted},
            load=raw["load_bytes"] / self._unit,
            predicted_load=predicted,
            verified=raw["verified"] > 0,
            lower_bound=bound,
            header_bytes=raw["messages"] * self._inputs.link.header_bytes,
            busy_s=raw["busy_s"],
            queued=raw["queued"],
            warmup=self._is_warmup(raw["start_s"]),
            lanes=raw["lanes"],
        )

    def _requests(self, raw: Rows, levels: Floats | Ints) -> pd.DataFrame:
        number, rank = raw["round"], raw["rank"]
        arrival, start, ready = raw["arrival_s"], raw["start_s"], raw["ready_s"]
        return self._frame(
            round=number if self._is_in_step else pd.arrays.IntegerArray(number, number == 0),
            client=raw["client"],
            content=rank if self._ids is None else pd.Series(self._ids[rank], dtype="str"),
            level=levels,
            arrival_s=arrival,
            done_s=raw["done_s"],
            latency_s=ready - arrival,
            wait_s=start - arrival,
            transmit_s=ready - start,
            rank=rank,
            warmup=self._is_warmup(arrival),
            bytes=self._inputs.sizes[rank],
        )

    def _frame(self, **columns: object) -> pd.DataFrame:
        labels = {"scheme": self._deployment.name, "replication": self._replication}
        return pd.DataFrame(labels | columns)

    def _is_warmup(self, times: Floats) -> Bools:
        warm = self._network.warm
        return times < (warm.time_s if warm else np.inf)
