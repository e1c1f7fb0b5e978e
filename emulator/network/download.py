"""A client's account of one request: what it had, what it has heard, and when it can be used."""

import math

from emulator.delivery.interface import Part, Request


class Download:
    """A part with a lead is needed that much later, so its times count as that much earlier."""

    __slots__ = (
        "is_decoded",
        "last_part",
        "lookup",
        "lookup_s",
        "ready_s",
        "request",
        "round",
        "start_s",
        "starts",
        "stops",
    )

    def __init__(self, request: Request, lookup: int, lookup_s: float) -> None:
        self.request = request
        self.lookup = lookup
        self.lookup_s = lookup_s
        self.last_part: Part | None = None
        self.is_decoded = True  # every part so far came with real bytes
        self.starts: list[int] = []  # of the byte ranges that it has heard
        self.stops: list[int] = []
        # These three are of the part that holds playback up longest.
        self.ready_s = -math.inf
        self.start_s = -math.inf
        self.round = 0

    def add(self, part: Part) -> None:
        self.last_part = part
        self.starts += part.lanes.starts
        self.stops += part.lanes.stops
        if part.sample is None:
            self.is_decoded = False
        ready_s = part.arrival_s - part.lead_s
        if ready_s >= self.ready_s:
            self.ready_s = ready_s
            self.start_s = part.sent_s - part.lead_s
            self.round = part.round

    def flaw(self) -> str | None:
        """None if the cache and the parts hold each byte of the file just once."""
        return self.request.holding.flaw(self.starts, self.stops)
