"""What the link carried for the stretches of a sample, and so for the whole log.

The stretches show what it carries for each byte that is lacking: a ratio estimator.
"""

import numpy as np

from emulator.arrays import Floats, Ints, Rows
from emulator.delivery.interface import Timetable, Transmission
from emulator.experiment.estimating.estimate import KINDS, Estimate, Prices, face_values, lacking_of
from emulator.experiment.inputs.traffic import logged_seconds
from emulator.experiment.planning.deployment import Deployment
from emulator.metrics.ledger import shares_of
from emulator.network.recorder import Observer
from emulator.records import WholeLogClaim
from emulator.workload.log_sample import LogSample


class SampleLedger(Observer):
    """What the link carried for each request of a sample."""

    def __init__(self, deployment: Deployment, sample: LogSample) -> None:
        self._deployment = deployment
        self._sample = sample
        self._stretch_of = np.repeat(np.arange(len(sample.stretches)), sample.lengths)
        self._weights = np.array([stretch.weight for stretch in sample.stretches])
        self._payload_bytes = [0.0] * len(self._stretch_of)
        self._busy_s = [0.0] * len(self._stretch_of)
        self._served: list[Rows] = []

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        for request, share in shares_of(sent):
            self._payload_bytes[request.number - 1] += share * sent.payload_bytes
            self._busy_s[request.number - 1] += share * busy_s

    def see_served(self, requests: Rows) -> None:
        self._served.append(requests)

    def whole_log(self) -> tuple[Estimate, WholeLogClaim]:
        """Once the run has ended: the estimate, and what it claims, for the auditor."""
        deployment, inputs = self._deployment, self._deployment.inputs
        served = np.concatenate(self._served)  # fewer than all, if the queue overflowed
        served = served.take(np.argsort(served["number"]))
        seconds = None if logged_seconds(inputs) is None else served["arrival_s"]
        own = lacking_of(
            deployment, served["rank"], served["client"] - 1, served["cached_share"], seconds
        )
        payload, time = face_values(inputs)
        payload = self._prices(self._payload_bytes, own.payload_bytes, own.kinds, payload)
        time = self._prices(self._busy_s, own.with_headers(inputs), own.kinds, time)

        estimate, rows = Estimate(deployment, (payload, time)), self._sample.rows
        costs = (self._sample.weights * estimate.payload_bytes()[rows])[: len(served)]
        charged = float(costs.sum() + np.sum(payload.of_slices))
        cached = estimate.lacking.cached[rows]
        return estimate, WholeLogClaim(cached, self._stretch_of, self._weights, charged)

    def _prices(self, costs: list[float], lacking: Floats, kinds: Ints, usual: Prices) -> Prices:
        """What the sample cost for each byte that it lacked, or the usual if it lacked none.

        A slice also bears what its stretch cost beyond those prices. That sets the slices apart by
        as much as sampling can err, so intervals include that. It adds up to nothing, unless
        requests of a kind that lacked no bytes had a cost.
        """
        stretches = self._sample.stretches
        cells = (self._stretch_of[: len(kinds)], kinds)
        carried, lacked = np.zeros((2, len(stretches), len(KINDS)))
        np.add.at(carried, cells, costs[: len(kinds)])
        np.add.at(lacked, cells, lacking)
        carried *= self._weights[:, None]
        lacked *= self._weights[:, None]
        of_a_byte, all_lacked = usual.of_a_byte.copy(), lacked.sum(axis=0)
        np.divide(carried.sum(axis=0), all_lacked, out=of_a_byte, where=all_lacked > 0)
        beyond = (carried - lacked * of_a_byte).sum(axis=1)
        slices = [stretch.slice_ for stretch in stretches]
        of_slices = np.bincount(slices, beyond, len(self._sample.slice_starts))
        return Prices(of_a_byte, of_slices.astype(float))
