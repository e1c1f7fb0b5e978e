"""Whether the link fell far behind at any time of a run, even if it caught up later."""

import math

import numpy as np

from emulator.arrays import Rows

_ALWAYS_TOO_MANY = 10_000


def wait_limit_s(window_s: float) -> float:
    """The longest wait of a request on a link that keeps up."""
    return max(2 * window_s, window_s + 1)


class Backlog:
    """The most requests that were past that limit at one time."""

    def __init__(self, window_s: float) -> None:
        self.limit_s = wait_limit_s(window_s)
        self.most_late = 0
        self.worst_at_s = 0.0
        self.longest_wait_s = 0.0

    def add(self, requests: Rows) -> None:
        waits_s = requests["start_s"] - requests["arrival_s"]
        is_late = waits_s > self.limit_s
        if not is_late.any():
            return
        self.longest_wait_s = max(self.longest_wait_s, float(waits_s.max()))
        late_from_s = np.sort(requests["arrival_s"][is_late]) + self.limit_s
        late_until_s = np.sort(requests["start_s"][is_late])
        late_so_far = np.arange(1, len(late_from_s) + 1)
        late_at_once = late_so_far - np.searchsorted(late_until_s, late_from_s, side="right")
        if late_at_once.max() > self.most_late:
            self.most_late = int(late_at_once.max())
            self.worst_at_s = float(late_from_s[late_at_once.argmax()])

    def is_too_large(self, requests: int, usual_queue: int = 0) -> bool:
        """Chance alone makes a queue of about the root of the number of requests."""
        return self.most_late > usual_queue + min(2 * math.sqrt(requests), _ALWAYS_TOO_MANY)
