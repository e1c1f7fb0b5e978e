"""A quick estimate of waits: a first-come queue, in which each request has a known cost.

It guides the search for the link that is needed, and carries a sample over to a whole log.
"""

from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats

MOST_REQUESTS = 0.95
SLOWEST_LINK, FASTEST_LINK = 1.0, 1e18
_HALVINGS = 14


class Traffic(NamedTuple):
    arrival_s: Floats  # in order
    bits: Floats  # of link time, at the link's full rate

    def queueing_p95_s(self, bits_per_second: float) -> float:
        """How long most requests would wait for the link, at the most."""
        sending_s = self.bits / bits_per_second
        earlier_s = np.cumsum(sending_s) - sending_s
        start_s = earlier_s + np.maximum.accumulate(self.arrival_s - earlier_s)
        waits_s = np.where(self.bits > 0, start_s - self.arrival_s, 0.0)
        return float(np.quantile(waits_s, MOST_REQUESTS, method="higher"))

    def least_rate(self, allowed_s: float) -> float:
        """The link on which that wait is just the allowed one."""
        too_slow, enough = SLOWEST_LINK, FASTEST_LINK
        for _ in range(_HALVINGS):
            middle = (too_slow * enough) ** 0.5
            if self.queueing_p95_s(middle) <= allowed_s:
                enough = middle
            else:
                too_slow = middle
        return enough
