"""A client's account of one file that comes piece by piece."""

from dataclasses import dataclass, field

import numpy as np

from emulator.coding import ranges
from emulator.coding.cutting import Holding
from emulator.delivery.interface import Lane, Part, Request


@dataclass(slots=True, eq=False)
class Receipt:
    """Times are moved back by each segment's lead, so that they say when playback could start."""

    had: Holding
    ready_s: float = -np.inf  # the latest of them so far
    start_s: float = 0.0  # of the transmission that set it
    number: int = 0
    is_decoded: bool = True
    lanes: list[Lane] = field(default_factory=list)
    followers: tuple[Request, ...] = ()  # later requests that wait for this copy

    def add(self, part: Part, number: int, start_s: float, now: float) -> None:
        lanes = part.lanes or []
        self.lanes += lanes
        self.is_decoded &= part.sample is not None
        lead_s = lanes[0][1] // self.had.segment_bytes * self.had.segment_s
        if now - lead_s >= self.ready_s:
            self.ready_s, self.start_s, self.number = now - lead_s, start_s - lead_s, number

    def flaw(self) -> str | None:
        """None if the cache and the lanes hold each byte of the file just once."""
        _, starts, stops = zip(*self.lanes, strict=True) if self.lanes else ((), (), ())
        starts, stops = starts + self.had.starts, stops + self.had.stops
        if [*sorted(starts), self.had.size] == [0, *sorted(stops)]:
            return None
        gaps = ranges.gaps(ranges.union(np.array(starts), np.array(stops)), 0, self.had.size)
        if len(gaps):
            return f"lacks bytes {gaps[0, 0]} to {gaps[0, 1] - 1}"
        return f"got {sum(stops) - sum(starts) - self.had.size} bytes too many"
