"""Checks that the repair of a whole run is what the clients' packet loss calls for.

*Repair* is the extra packets that are sent after a message, until each receiver has as many packets
as the message had. A *class* is a set of clients with one rate and loss.
"""

from math import log, sqrt

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed

_POINTS = 64  # the number of repair counts at which each distribution is evaluated
_DEVIATIONS = 8  # standard deviations. A correct run strays so far about once in 10^14
_UNLIKELY = 40  # a chance of exp(-40) is left out
_UPPER_DEVIATIONS = 12  # a message's repair is evaluated up to this far above its mean
_LEAST_TAIL_PACKETS = 10  # the allowance for bad luck, in packets, as the loss nears 0


class RepairCheck:
    """Compares the repair that was sent with its mean and variance, which it derives itself.

    A receiver's losses are negative binomial, and a message is repaired until its unluckiest
    receiver has enough packets.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        # By class: the chance of losing a packet.
        self._losses = np.array([each.loss for each in terms.classes])
        self._sent_bytes = 0.0  # the repair that the link sent
        # Two bounds on the expected total of that repair, and its variance in bytes squared.
        self._least_mean_bytes = self._most_mean_bytes = self._variance = 0.0
        self._longest_packet_bytes = 0.0  # stays 0 until a message has a receiver with loss

    def add(self, lengths: Ints, receivers: Ints, repair_bytes: Ints) -> None:
        """Add these messages to the repair that was sent, and to its expected mean and variance.

        `lengths` are in bytes and include the header. `receivers` has a row for each message, with
        the number of its receivers in each class.
        """
        self._sent_bytes += float(repair_bytes.sum())
        is_lossy = (lengths > 0) & (receivers @ self._losses > 0)
        if not is_lossy.any():
            return
        packets = -(-lengths[is_lossy] // self._terms.packet_bytes)
        each_bytes = lengths[is_lossy] / packets
        # Messages with equal packets and receivers have equal moments, which are computed once.
        alike = np.column_stack([packets, receivers[is_lossy]])
        kinds, kind_of = np.unique(alike, axis=0, return_inverse=True)
        by_kind = self._moments(kinds[:, 0], kinds[:, 1:])
        least, most, variance = (moment[kind_of.ravel()] for moment in by_kind)
        # Repair is rounded to whole bytes, unless the packets are whole.
        rounding = np.where(each_bytes % 1 > 0, np.minimum(most, 0.5), 0).sum()
        self._least_mean_bytes += float(least @ each_bytes - rounding)
        self._most_mean_bytes += float(most @ each_bytes + rounding)
        self._variance += float(variance @ each_bytes**2)
        self._longest_packet_bytes = max(self._longest_packet_bytes, float(each_bytes.max()))

    def finish(self) -> None:
        """Check that the total repair lies within 8 standard deviations of its mean.

        An allowance for bad luck is added, which is 23 packets at 5% loss and 68 at 50%. A very
        short run therefore proves little.
        """
        leeway = 0.0
        if self._longest_packet_bytes:
            # Where few packets are lost, the total is far from normal, and has a long upper tail.
            tail_packets = _LEAST_TAIL_PACKETS - _UNLIKELY / log(self._losses.max())
            leeway = _DEVIATIONS * sqrt(self._variance) + tail_packets * self._longest_packet_bytes
        least, most = max(0, self._least_mean_bytes - leeway), self._most_mean_bytes + leeway
        if not least <= self._sent_bytes <= most:
            raise CheckFailed(
                f"the link sent {self._sent_bytes:,.0f} bytes of repair, but its receivers' loss "
                f"calls for {least:,.0f} to {most:,.0f}"
            )

    def _moments(self, packets: Ints, receivers: Ints) -> tuple[Floats, Floats, Floats]:
        """Return each message's least and greatest mean repair, and a limit for its variance.

        All are in packets. The mean is the sum, over all counts r, of the chance that more than r
        are needed. That chance only falls, so a few of its values bound the sum from both sides.
        Those are taken at `_POINTS` counts, `step` apart, around the mean of the receiver with the
        worst loss. The arguments give each message's packets, and its receivers in each class.
        """
        from scipy.special import betainc

        worst = np.where(receivers > 0, self._losses, 0).max(axis=1)
        centre, spread = packets * worst / (1 - worst), np.sqrt(packets * worst) / (1 - worst)
        first = np.floor(np.maximum(0, centre - _DEVIATIONS * spread))
        last = centre + _UPPER_DEVIATIONS * spread - _UNLIKELY / np.log(worst)
        step = np.ceil((last - first) / (_POINTS - 1))
        counts = first[:, None] + step[:, None] * np.arange(_POINTS)
        chance_enough = np.ones_like(counts)  # that each count repairs the message for all
        for loss, number in zip(self._losses.tolist(), receivers.T, strict=True):
            rows = np.flatnonzero(number * loss)
            # The negative binomial chance that one receiver needs at most that many repairs.
            for_one = 1 - betainc(counts[rows] + 1, packets[rows, None], loss)
            chance_enough[rows] *= for_one ** number[rows, None]
        most = first + step * (1 - chance_enough).sum(axis=1)
        least = most - (step - 1) * (1 - chance_enough[:, 0])
        chances = np.diff(chance_enough, axis=1, prepend=0)
        variance = (chances * (counts - most[:, None]) ** 2).sum(axis=1) + (step - 1) ** 2
        return least, most, variance
