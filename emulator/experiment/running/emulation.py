"""Emulates one scheme over all replications, and turns its records into tables.

A *chunk* is a batch of records. The table `rounds` has a row for each transmission, whether it is a
round or is sent by deadline. The *tally* adds up the scheme's statistics, and the *sink* stores the
tables.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from emulator.arrays import Bools, Floats, Rows
from emulator.audit.auditor import Prediction
from emulator.experiment.inputs.traffic import is_lockstep, window_s
from emulator.experiment.planning.deployment import Deployment
from emulator.experiment.running.audited_run import AuditedRun, terms_of
from emulator.metrics.by_class import ClassTally, LatencyTally
from emulator.metrics.tally import Tally
from emulator.network.recorder import Observer
from emulator.records import Chunk
from emulator.reporting.saved.events import EventLog
from emulator.reporting.saved.tables import Sink
from emulator.workload.size_groups import group_of_each_client


def emulate(
    deployment: Deployment,
    unit_bytes: float,
    sink: Sink,
    advance: Callable[[int], None],
    events: EventLog | None = None,
) -> Tally:
    """Emulate every replication of a scheme, write its tables to `sink`, and return its totals.

    Loads are counted in files of `unit_bytes`. `advance` is called with the number of newly served
    requests, to show progress.
    """
    inputs = deployment.inputs
    tally = Tally(unit_bytes, window_s(inputs), is_lockstep(inputs), deployment.dependence())
    terms = terms_of(inputs)
    if not terms.is_ideal_link:
        tally.by_class = ClassTally([each.clients for each in terms.classes])
    if classes := inputs.size_classes:
        tally.latency_by_size = LatencyTally(group_of_each_client(classes), len(classes))
    for number in range(1, inputs.scenario.replications + 1):
        Replication(deployment, number, tally, sink).run(advance, events)
    tally.packets = deployment.packets()
    return tally


class Replication:
    """Runs one audited replication, numbered from 1, and passes its records on as tables."""

    def __init__(self, deployment: Deployment, number: int, tally: Tally, sink: Sink) -> None:
        """Set up replication `number`, whose records go to `tally` and, as tables, to `sink`."""
        self._deployment = deployment
        self._inputs = inputs = deployment.inputs
        self._number = number
        self._tally = tally
        self._sink = sink
        self._run = AuditedRun(deployment, number, tally.unit_bytes)
        # Each file's name by rank, after an unused entry 0. None if files have no names.
        self._ids = None if inputs.ids is None else np.array(["", *inputs.ids], dtype=object)

    def run(self, advance: Callable[[int], None], events: EventLog | None) -> None:
        """Emulate and audit the replication, and add its results to the tally and to `events`.

        Raises CheckFailed if the audit fails. Only the first replication adds to the report's
        timeline.
        """
        run, tally = self._run, self._tally
        observers: list[Observer] = []
        if self._number == 1:
            observers.append(tally.timeline)
        logged_caches = self._deployment.caches_to_log(run.setup.caches)
        if events and logged_caches:
            events.start(self._deployment.name, self._number, logged_caches)
            observers.append(events)

        tally.start_replication()
        run.run(self._receive, observers, advance)
        tally.end_replication(run.network, run.users, run.load_bounds, run.outcome)
        tally.note_overload(run.overload, run.backlog)
        if events:
            events.catch_up()  # writes the messages that it has not yet logged

    def _receive(self, chunk: Chunk, prediction: Prediction) -> None:
        """Turn an audited chunk into rows of both tables, for the tally and the sink."""
        order = self._deployment.table_order(chunk.requests)
        chunk = chunk._replace(requests=chunk.requests.take(order))
        rounds = self._rounds_table(chunk.rounds, prediction)
        requests = self._requests_table(chunk.requests)
        self._tally.add(rounds, requests, chunk)
        if self._number == 1:
            self._tally.timeline.see_served(requests)
        self._sink.write("rounds", rounds)
        self._sink.write("requests", requests)

    def _rounds_table(self, rounds: Rows, prediction: Prediction) -> pd.DataFrame:
        """Return the rows of rounds.csv for these transmissions."""
        as_recorded = ("round", "start_s", "end_s", "requests", "messages", "load_bytes")
        return self._table(
            **{column: rounds[column] for column in as_recorded},
            load=rounds["load_bytes"] / self._tally.unit_bytes,
            predicted_load=prediction.load,
            verified=rounds["verified"] > 0,
            lower_bound=prediction.lower_bound,
            header_bytes=rounds["messages"] * self._run.terms.header_bytes,
            busy_s=rounds["busy_s"],
            queued=rounds["queued"],
            warmup=self._is_warmup(rounds["start_s"]),
            lanes=rounds["lanes"],
            repair_bytes=rounds["repair_bytes"],
        )

    def _requests_table(self, requests: Rows) -> pd.DataFrame:
        """Return the rows of requests.csv for these requests."""
        rank = requests["rank"]
        # A request is ready when its file is whole or, in playback, when playing can start.
        arrival, start, ready = requests["arrival_s"], requests["start_s"], requests["ready_s"]
        return self._table(
            round=self._deployment.reported_rounds(requests),
            client=requests["client"],
            content=rank if self._ids is None else pd.Series(self._ids[rank], dtype="str"),
            level=self._deployment.reported_levels(requests),
            arrival_s=arrival,
            done_s=requests["done_s"],
            latency_s=ready - arrival,
            wait_s=start - arrival,
            transmit_s=ready - start,
            rank=rank,
            warmup=self._is_warmup(arrival),
            bytes=self._inputs.sizes.by_rank[rank],
        )

    def _table(self, **columns: object) -> pd.DataFrame:
        """Return a table of these columns, after those that name the scheme and the replication."""
        labels = {"scheme": self._deployment.name, "replication": self._number}
        return pd.DataFrame(labels | columns)

    def _is_warmup(self, times: Floats) -> Bools:
        """Return which times lie in the warm-up. All do if it has not ended yet."""
        after_warmup = self._run.users.after_warmup
        return times < (after_warmup.time_s if after_warmup else np.inf)
