"""A client's account of one request: the parts that it has heard, and when it can be used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from emulator.coding.holding import ByteRanges, RangeHolding
from emulator.delivery.interface import Part, Request


@dataclass(slots=True, eq=False)
class Download:
    request: Request
    lookup: int  # its place among all the lookups of the run
    lookup_s: float
    parts: list[Part]  # in order of arrival
    is_decoded: bool = True  # every part so far came with real bytes
    resent_bytes: int = 0  # in the parts that replaced stale bytes

    def slowest_part(self) -> Part:
        """The one that holds playback up longest. Without playback, that is the last."""
        if len(self.parts) == 1:
            return self.parts[0]
        return max(reversed(self.parts), key=lambda part: part.arrival_s - part.lead_s)

    def flaw(self) -> str | None:
        """What is wrong if the cache and the parts do not give each byte once, or else None."""
        if not self.resent_bytes:
            return self.request.holding.flaw(self.parts)
        holding = self.request.holding
        assert isinstance(holding, RangeHolding)
        resent = [part for part in self.parts if part.is_resent]
        kept = [_outside(holding, resent), *(_outside(part, resent) for part in self.parts)]
        return replace(holding, starts=[], stops=[]).flaw([*kept, *resent])

    def relied_until_s(self) -> float:
        """When the cache's bytes were last needed: on arrival, or as a part for them left."""
        holding = self.request.holding
        if holding.is_whole or not holding.level:
            return self.request.arrival_s
        for part in reversed(self.parts):
            if not part.is_resent:
                return part.sent_s
        return self.lookup_s


class SomeBytes(NamedTuple):
    starts: Sequence[int]
    stops: Sequence[int]


def _outside(given: ByteRanges, resent: list[Part]) -> SomeBytes:
    """Those of these ranges that lie in no segment that was sent again."""
    pairs = [
        (start, stop)
        for start, stop in zip(given.starts, given.stops, strict=True)
        if not any(part.starts[0] <= start < part.stops[0] for part in resent)
    ]
    return SomeBytes([start for start, _ in pairs], [stop for _, stop in pairs])
