"""What each stretch of the requests cost the link. It lets two schemes be compared in pairs."""

from emulator.delivery.interface import Timetable, Transmission
from emulator.network.recorder import Observer

STRETCHES = 20


class Ledger(Observer):
    """`count` is the number of turns in lockstep, and otherwise of requests."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._stretches = min(STRETCHES, count)
        self.payload_bytes = [0.0] * self._stretches
        self.busy_s = [0.0] * self._stretches

    def see_transmission(self, sent: Transmission, timetable: Timetable, start_s: float) -> None:
        if not sent.parts:
            return
        busy_s = timetable.seconds(sent.messages, sent.payload_bytes)
        first = sent.parts[0].request
        if first.turn or len(sent.parts) == 1:
            self._charge(first.turn or first.number, sent.payload_bytes, busy_s)
            return
        # Requests share the cost by the bytes of their lanes. A round lists none: there, equally.
        weights = [max(1, sum(part.stops) - sum(part.starts)) for part in sent.parts]
        total = sum(weights)
        for part, weight in zip(sent.parts, weights, strict=True):
            share = weight / total
            self._charge(part.request.number, share * sent.payload_bytes, share * busy_s)

    def _charge(self, number: int, payload_bytes: float, busy_s: float) -> None:
        stretch = (number - 1) * self._stretches // self._count
        self.payload_bytes[stretch] += payload_bytes
        self.busy_s[stretch] += busy_s
