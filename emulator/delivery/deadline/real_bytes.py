"""Real bytes for the transmissions that serve the sampled requests."""

import numpy as np

from emulator.arrays import Ints
from emulator.coding import codec
from emulator.coding.codec import Payload
from emulator.coding.framing import Framing
from emulator.coding.library import Excerpt, Library
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.interface import Part, Request, Sample, Transmission
from emulator.delivery.sampling import Sampler

# A transmission with more than this in its lanes is spot-checked, by a slice of each message.
MOST_WHOLE_BYTES = {"all": 256 * 10**6, "sample": 4 * 10**6, "first": 4 * 10**6}
_ALL_SLICES_BYTES = 250_000
_SHORTEST_SLICE_BYTES = 8


class RealBytes:
    """The first request at each level is sampled, and then those that the sampler picks."""

    def __init__(self, library: Library, sampler: Sampler) -> None:
        self._library = library
        self._sampler = sampler
        self._levels_seen: set[float] = set()
        self._sampled: set[Request] = set()

    def admit(self, request: Request) -> None:
        level = request.holding.level
        if self._sampler.picks(level not in self._levels_seen):
            self._levels_seen.add(level)
            self._sampled.add(request)

    def add_to(self, sent: Transmission) -> None:
        """Encode the transmission if it serves a sampled request, whose client will decode it."""
        if not self._sampled or not any(part.request in self._sampled for part in sent.parts):
            return
        is_one_copy = sent.parts[0].request.holding.level == 0  # repeats share one lane
        payload, is_sliced = self._encode(sent.parts[:1] if is_one_copy else sent.parts)
        first_slot = 0
        for part in sent.parts:
            slots = range(first_slot, first_slot + len(part.lanes))
            if not is_one_copy:
                first_slot = slots.stop
            if part.request in self._sampled:
                part.sample = Sample(payload, slots, is_sliced=is_sliced)
        self._sampled -= {part.request for part in sent.parts if part.is_last}
        sent.is_verified = True
        if not is_sliced:
            sent.payload_bytes = len(payload.data)

    def _encode(self, parts: list[Part]) -> tuple[Payload, bool]:
        """The payload, with a slot for each lane, and whether it has only slices."""
        files = [part.request.file for part in parts for _ in part.lanes]
        messages = np.concatenate([part.lanes for part in parts])
        starts = np.concatenate([part.starts for part in parts])
        stops = np.concatenate([part.stops for part in parts])
        is_sliced = bool((stops - starts).sum() > MOST_WHOLE_BYTES[self._sampler.verify])
        if is_sliced:
            starts, stops = self._slices(messages, starts, stops)
        # With as many packets as bytes, a packet is a byte.
        builder = ScheduleBuilder(packets=int(stops.max()))
        builder.add("stream", messages - 1, np.arange(len(files)), starts, stops - starts)
        framing = Framing(builder.build(), builder.packets)
        excerpts = list(map(Excerpt, files, starts.tolist(), stops.tolist()))
        return codec.encode(framing, excerpts, self._library), is_sliced

    def _slices(self, messages: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        """A random slice of each message, at the same place in all of its lanes."""
        longest = max(_SHORTEST_SLICE_BYTES, _ALL_SLICES_BYTES // len(messages))
        lengths = np.minimum(stops - starts, longest)
        places = self._sampler.random.random(messages.max() + 1)[messages]
        starts = starts + (places * (stops - starts - lengths)).astype(np.int64)
        return starts, starts + lengths
