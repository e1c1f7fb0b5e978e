"""Keeps a client's account of one request: the parts that it has heard, and their times.

A *part* is what one transmission carries for one request or, in playback, for one segment of it. A
*segment* is a consecutive piece of a file, which is *resent* whole if the cached bytes of it went
stale while the request waited.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from emulator.coding.holding import ByteRanges, RangeHolding
from emulator.delivery.interface import Part, Request


@dataclass(slots=True, eq=False)
class Download:
    """Holds the parts that a request has received since its lookup in the cache."""

    request: Request
    lookup: int  # its place among all the lookups of the run, from 1
    lookup_s: float
    parts: list[Part]  # in order of arrival
    is_decoded: bool = True  # every part so far came with real bytes
    resent_bytes: int = 0  # in the parts that replaced stale bytes

    def slowest_part(self) -> Part:
        """Return the part that delays playback most. Without playback, that is the last one.

        A part is needed `lead_s` after playback starts, so the start is its arrival less that lead.
        """
        if len(self.parts) == 1:
            return self.parts[0]
        return max(reversed(self.parts), key=lambda part: part.arrival_s - part.lead_s)

    def flaw(self) -> str | None:
        """Return None if the cache and the parts give each byte exactly once, or else the fault.

        A segment that was sent again replaces all that the cache and other parts gave of it. In
        rounds, no byte ranges are listed, so the result is always None.
        """
        if not self.resent_bytes:
            return self.request.holding.flaw(self.parts)
        holding = self.request.holding
        assert isinstance(holding, RangeHolding)
        resent = [part for part in self.parts if part.is_resent]
        kept = [
            _without_resent(holding, resent),
            *(_without_resent(part, resent) for part in self.parts),
        ]
        # The cached ranges are among `kept`, so the holding gives only the file's size.
        return replace(holding, starts=[], stops=[]).flaw([*kept, *resent])

    def relied_until_s(self) -> float:
        """Return the last time at which the cached bytes of the file had to be fresh.

        For a file that is cached in part, that is when the last transmission that sent only the
        missing bytes began, or the lookup if every part was resent whole. For a hit or an uncached
        file, it is the request's arrival.
        """
        holding = self.request.holding
        if holding.is_whole or not holding.level:
            return self.request.arrival_s
        for part in reversed(self.parts):
            if not part.is_resent:
                return part.sent_s
        return self.lookup_s


class _Ranges(NamedTuple):
    """Holds half-open byte ranges of a file."""

    starts: Sequence[int]
    stops: Sequence[int]


def _without_resent(given: ByteRanges, resent: list[Part]) -> _Ranges:
    """Return the given byte ranges, without those that lie in a segment that was sent again.

    A range is dropped whole if it starts in such a segment, and is never trimmed.
    """
    pairs = [
        (start, stop)
        for start, stop in zip(given.starts, given.stops, strict=True)
        if not any(part.starts[0] <= start < part.stops[0] for part in resent)
    ]
    return _Ranges([start for start, _ in pairs], [stop for _, stop in pairs])
