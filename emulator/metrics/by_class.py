"""Link time, repair and latency for each class of clients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emulator.arrays import Ints, Rows
from emulator.metrics.statistics import Percentiles
from emulator.metrics.summary import ClassSummary


class LatencyTally:
    """The latency of each of several classes of clients, without the warm-up."""

    def __init__(self, class_of_client: Ints, count: int) -> None:
        self._class_of_client = class_of_client
        self._requests = np.zeros(count)
        self._latency_s = np.zeros(count)
        self._latencies = [Percentiles() for _ in range(count)]

    def add(self, requests: pd.DataFrame) -> None:
        is_warm, count = ~requests["warmup"].to_numpy(), len(self._latencies)
        classes = self._class_of_client[requests["client"].to_numpy()[is_warm] - 1]
        latencies_s = requests["latency_s"].to_numpy()[is_warm]
        self._requests += np.bincount(classes, minlength=count)
        self._latency_s += np.bincount(classes, latencies_s, count)
        for number, percentiles in enumerate(self._latencies):
            percentiles.add(latencies_s[classes == number])

    def mean_and_p95_s(self, number: int) -> tuple[float | None, float | None]:
        """Return those of the class with this number, or None if it had no request."""
        if not self._requests[number]:
            return None, None
        mean_s = float(self._latency_s[number] / self._requests[number])
        return mean_s, self._latencies[number].at([0.95]).item()


class ClassTally:
    """A message counts for the class that set its pace: that of its slowest receiver."""

    def __init__(self, clients_by_class: Sequence[int]) -> None:
        self._count = len(clients_by_class)
        self._busy_s = np.zeros(self._count)
        self._repair_bytes = np.zeros(self._count)
        class_of_client = np.repeat(np.arange(self._count), clients_by_class)
        self._latencies = LatencyTally(class_of_client, self._count)

    def add(self, messages: Rows, requests: pd.DataFrame) -> None:
        pace = messages["slowest_class"]
        self._busy_s += np.bincount(pace, messages["busy_s"], self._count)
        self._repair_bytes += np.bincount(pace, messages["repair_bytes"], self._count)
        self._latencies.add(requests)

    def figures(self) -> list[ClassSummary]:
        return [self._figures_of(number) for number in range(self._count)]

    def _figures_of(self, number: int) -> ClassSummary:
        busy_s, repair_bytes = float(self._busy_s[number]), int(self._repair_bytes[number])
        return ClassSummary(busy_s, repair_bytes, *self._latencies.mean_and_p95_s(number))
