"""Records what the link carried for a sample of a log, and extends that to the whole log.

This is a ratio estimator. The stretches show what the link carries for each byte that a request
lacks: about one byte if the file is sent whole, and less if it is coded. Those two ratios, the
`Prices`, are applied to all requests. A stretch counts for as many requests as it stands for, so
the busiest stretch counts only for itself.
"""

import numpy as np

from emulator.arrays import Floats, Ints, Rows
from emulator.delivery.interface import Timetable, Transmission
from emulator.experiment.estimating.estimate import (
    KINDS,
    Estimate,
    Prices,
    lacking_of,
    uncoded_prices,
)
from emulator.experiment.inputs.traffic import logged_seconds
from emulator.experiment.planning.deployment import Deployment
from emulator.metrics.ledger import cost_shares
from emulator.network.recorder import Observer
from emulator.records import WholeLogClaim
from emulator.workload.log_sample import LogSample


class SampleLedger(Observer):
    """Adds up the payload and link time that each emulated request of a sample cost."""

    def __init__(self, deployment: Deployment, sample: LogSample) -> None:
        """Start every cost at 0. Emulated requests are indexed from 0, stretch after stretch."""
        self._deployment = deployment
        self._sample = sample
        self._stretch_of = np.repeat(np.arange(len(sample.stretches)), sample.lengths)  # by request
        # By stretch: how many of the log's requests each of its own stands for.
        self._weights = np.array([stretch.weight for stretch in sample.stretches])
        self._payload_bytes = [0.0] * len(self._stretch_of)  # by request
        self._busy_s = [0.0] * len(self._stretch_of)  # by request
        self._served: list[Rows] = []  # chunks of request records

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        """Charge each request that the transmission serves with its share of the cost."""
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        for request, share in cost_shares(sent):
            self._payload_bytes[request.number - 1] += share * sent.payload_bytes
            self._busy_s[request.number - 1] += share * busy_s

    def see_served(self, requests: Rows) -> None:
        """Keep the records of these requests, which say what each found in its cache."""
        self._served.append(requests)

    def whole_log(self) -> tuple[Estimate, WholeLogClaim]:
        """Return the estimate for the whole log, and what it says of the emulated requests.

        Call this after the run has ended. The auditor checks the second result against the records.
        """
        deployment, inputs = self._deployment, self._deployment.inputs
        served = np.concatenate(self._served)  # fewer than all, if the queue overflowed
        served = served.take(np.argsort(served["number"]))
        seconds = None if logged_seconds(inputs) is None else served["arrival_s"]
        emulated_lacking = lacking_of(
            deployment, served["rank"], served["client"] - 1, served["cached_share"], seconds
        )
        payload_prices, time_prices = uncoded_prices(inputs)
        payload_prices = self._prices(
            self._payload_bytes,
            emulated_lacking.payload_bytes,
            emulated_lacking.kinds,
            payload_prices,
        )
        time_prices = self._prices(
            self._busy_s, emulated_lacking.with_headers(inputs), emulated_lacking.kinds, time_prices
        )

        estimate, rows = Estimate(deployment, (payload_prices, time_prices)), self._sample.rows
        # What the estimate charges for the emulated requests, each times its weight. The auditor
        # compares that with what the link really carried for them.
        costs = (self._sample.weights * estimate.payload_bytes()[rows])[: len(served)]
        charged = float(costs.sum() + np.sum(payload_prices.slice_residuals))
        cached = estimate.lacking.cached[rows]
        return estimate, WholeLogClaim(cached, self._stretch_of, self._weights, charged)

    def _prices(self, costs: list[float], lacking: Floats, kinds: Ints, usual: Prices) -> Prices:
        """Return the sample's cost for each lacking byte, by kind, and each slice's residual.

        `costs`, `lacking` and `kinds` go by emulated request. A kind that lacked no bytes keeps its
        `usual` price.

        A slice's residual is what its stretches cost beyond those prices. Residuals make the slices
        differ by as much as sampling can err, so confidence intervals include that error. They add
        up to zero, unless requests of a kind that lacked no bytes had a cost.
        """
        stretches = self._sample.stretches
        # Add up what was carried and what was lacked, with a row for each stretch and a column for
        # each kind (file sent whole, or partly cached).
        cells = (self._stretch_of[: len(kinds)], kinds)
        carried, lacked = np.zeros((2, len(stretches), len(KINDS)))
        np.add.at(carried, cells, costs[: len(kinds)])
        np.add.at(lacked, cells, lacking)
        carried *= self._weights[:, None]
        lacked *= self._weights[:, None]
        per_byte, all_lacked = usual.per_byte.copy(), lacked.sum(axis=0)
        np.divide(carried.sum(axis=0), all_lacked, out=per_byte, where=all_lacked > 0)
        beyond = (carried - lacked * per_byte).sum(axis=1)
        slices = [stretch.slice_ for stretch in stretches]
        slice_residuals = np.bincount(slices, beyond, len(self._sample.slice_starts))
        return Prices(per_byte, slice_residuals.astype(float))
