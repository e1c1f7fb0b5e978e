"""Adds up link time, repair and latency for each class of clients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emulator.arrays import Ints, Rows
from emulator.metrics.statistics import Percentiles
from emulator.metrics.summary import ClassSummary


class LatencyTally:
    """Collects the latencies of each of `count` classes of clients, without the warm-up.

    The clients of a class share a link rate and loss, or else a cache size. Classes count from 0.
    """

    def __init__(self, class_of_client: Ints, count: int) -> None:
        self._class_of_client = class_of_client
        self._requests = np.zeros(count)  # by class
        self._latency_s = np.zeros(count)  # the sum, by class
        self._latencies = [Percentiles() for _ in range(count)]

    def add(self, requests: pd.DataFrame) -> None:
        """Count a chunk of the table of requests, in which clients count from 1."""
        is_after_warmup, count = ~requests["warmup"].to_numpy(), len(self._latencies)
        classes = self._class_of_client[requests["client"].to_numpy()[is_after_warmup] - 1]
        latencies_s = requests["latency_s"].to_numpy()[is_after_warmup]
        self._requests += np.bincount(classes, minlength=count)
        self._latency_s += np.bincount(classes, latencies_s, count)
        for number, percentiles in enumerate(self._latencies):
            percentiles.add(latencies_s[classes == number])

    def mean_and_p95_s(self, number: int) -> tuple[float | None, float | None]:
        """Return the mean and p95 latency of class `number`, or two Nones if it had no request."""
        if not self._requests[number]:
            return None, None
        mean_s = float(self._latency_s[number] / self._requests[number])
        return mean_s, self._latencies[number].at([0.95]).item()


class ClassTally:
    """Collects link time, repair and latency for classes of clients that differ in rate or loss.

    A message counts for the class of its slowest receiver, which sets its pace. `clients_by_class`
    has the number of clients in each class, and the clients of a class are consecutive.
    """

    def __init__(self, clients_by_class: Sequence[int]) -> None:
        self._count = len(clients_by_class)
        self._busy_s = np.zeros(self._count)
        self._repair_bytes = np.zeros(self._count)
        class_of_client = np.repeat(np.arange(self._count), clients_by_class)
        self._latencies = LatencyTally(class_of_client, self._count)

    def add(self, messages: Rows, requests: pd.DataFrame) -> None:
        """Count a chunk of message records, and the same chunk of the table of requests."""
        slowest_class = messages["slowest_class"]
        self._busy_s += np.bincount(slowest_class, messages["busy_s"], self._count)
        self._repair_bytes += np.bincount(slowest_class, messages["repair_bytes"], self._count)
        self._latencies.add(requests)

    def figures(self) -> list[ClassSummary]:
        """Return the summary of each class, in the order of the classes."""
        return [self._summary_of(number) for number in range(self._count)]

    def _summary_of(self, number: int) -> ClassSummary:
        """Return the link time, repair and latency of class `number`, which counts from 0."""
        busy_s, repair_bytes = float(self._busy_s[number]), int(self._repair_bytes[number])
        return ClassSummary(busy_s, repair_bytes, *self._latencies.mean_and_p95_s(number))
