"""A client's account of one request: the parts that it has heard, and when it can be used."""

from dataclasses import dataclass

from emulator.delivery.interface import Part, Request


@dataclass(slots=True, eq=False)
class Download:
    request: Request
    lookup: int  # its place among all the lookups of the run
    lookup_s: float
    parts: list[Part]  # in order of arrival
    is_decoded: bool = True  # every part so far came with real bytes

    def slowest_part(self) -> Part:
        """The one that holds playback up longest. Without playback, that is the last."""
        if len(self.parts) == 1:
            return self.parts[0]
        return max(reversed(self.parts), key=lambda part: part.arrival_s - part.lead_s)
