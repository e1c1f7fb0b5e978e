"""Emulate one scheme over all replications, and turn its records into tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from emulator.arrays import Floats, Ints
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Deployment
from emulator.experiment.prediction import Predictor, check_loads
from emulator.experiment.traffic import is_lockstep, traffic
from emulator.network.group import Dispatcher, Group
from emulator.network.link import LinkSpec
from emulator.network.network import Network
from emulator.network.records import Chunk
from emulator.reporting.tables import Sink
from emulator.reporting.tally import Tally
from emulator.scenario import units

TIMELINE_ROUNDS = 4
TIMELINE_CLIENTS = 16


class Emulation:
    def __init__(self, deployment: Deployment, sink: Sink) -> None:
        self._name, self._inputs, self._sink = deployment.name, deployment.inputs, sink
        link, size = self._inputs.scenario.link, self._inputs.setting.clients
        rate, delay = units.bits_per_second(link.rate), units.seconds(link.delay)
        self._spec = LinkSpec(rate, delay, units.header_bytes(link.header_bytes))
        self._file_bytes, library = self._inputs.file_bytes, self._inputs.library()
        dispatchers = {
            s: Dispatcher(Scheduler(s), library) for s in dict.fromkeys(deployment.schemes)
        }
        self._groups = [
            Group(index * size, scheme.setting.clients, dispatchers[scheme])
            for index, scheme in enumerate(deployment.schemes)
        ]
        self._predictor = Predictor(size)
        ids = self._inputs.ids
        self._ids = None if ids is None else np.array(["", *ids], dtype=object)
        self._is_lockstep = is_lockstep(self._inputs)
        self._tally = Tally()

    def run(self, advance: Callable[[int], None]) -> Tally:
        scenario = self._inputs.scenario
        for self._replication in range(1, scenario.replications + 1):
            self._tally.start_replication()
            requests = traffic(self._inputs, self._replication)
            self._network = Network(
                self._groups, self._spec, requests, scenario.verify, self._receive, advance
            )
            try:
                self._network.run()
            except CheckFailed as failure:
                raise CheckFailed(f"{self._name}, {failure}") from None
            self._tally.files_verified += self._network.records.files_verified
            if batcher := self._network.batcher:
                self._tally.add_queue(batcher)
        return self._tally

    def _receive(self, chunk: Chunk) -> None:
        predicted, bound = self._predictor.predict(chunk)
        check_loads(chunk, predicted, self._file_bytes)
        rounds, requests = self._rounds(chunk, predicted, bound), self._requests(chunk)
        self._tally.add(rounds, requests, served=chunk.rounds["requests"] + chunk.rounds["hits"])
        if self._replication == 1:
            self._extend_timeline(chunk, requests)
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
        number, client, rank = (
            raw[key][order].astype(np.int64) for key in ("round", "client", "rank")
        )
        arrival, start, done = (raw[key][order] for key in ("arrival_s", "start_s", "done_s"))
        return self._frame(
            round=number if self._is_lockstep else pd.arrays.IntegerArray(number, number == 0),
            client=client,
            content=rank if self._ids is None else pd.Series(self._ids[rank], dtype="str"),
            level=self._levels(client, rank),
            arrival_s=arrival,
            done_s=done,
            latency_s=done - arrival,
            wait_s=start - arrival,
            transmit_s=done - start,
            rank=rank,
            warmup=self._is_warmup(arrival),
        )

    def _frame(self, **columns: object) -> pd.DataFrame:
        labels = {"scheme": self._name, "replication": self._replication}
        return pd.DataFrame(labels | columns, copy=False)

    def _levels(self, client: Ints, rank: Ints) -> Floats | Ints:
        first, last = self._groups[0].dispatcher.placement, self._groups[-1].dispatcher.placement
        levels = first.levels(rank)
        if last is not first:
            levels = np.where(client > self._groups[-1].first_client, last.levels(rank), levels)
        is_whole = all(layout.level.is_integer() for layout in first.layouts + last.layouts)
        return levels.astype(np.int64) if is_whole else levels

    def _is_warmup(self, times: Floats) -> Ints:
        batcher = self._network.batcher
        if batcher is None:
            return np.zeros(len(times), dtype=bool)
        return times < (batcher.warm.time_s if batcher.warm else np.inf)

    def _extend_timeline(self, chunk: Chunk, requests: pd.DataFrame) -> None:
        timeline = self._tally.timeline
        for number, start, batch in zip(
            chunk.rounds["round"][:TIMELINE_ROUNDS],
            chunk.rounds["start_s"],
            chunk.batches,
            strict=False,
        ):
            for group, demand in batch if number <= TIMELINE_ROUNDS else ():
                for step, seconds in self._spec.step_durations(group.dispatcher.framing(demand)):
                    timeline.steps.append((step, start, seconds))
                    start += seconds
        is_early = (requests["round"] <= TIMELINE_ROUNDS).fillna(False)
        shown = requests[is_early & (requests["client"] <= TIMELINE_CLIENTS)]
        timeline.requests += shown[["client", "arrival_s", "wait_s", "done_s"]].to_numpy().tolist()
