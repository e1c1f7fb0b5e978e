"""Real bytes for the runs of messages that serve the sampled requests."""

import numpy as np

from emulator.arrays import offsets
from emulator.coding import codec
from emulator.coding.framing import Framing
from emulator.coding.library import Excerpt, Library
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.interface import Request, Sample, Transmission
from emulator.delivery.sampling import Sampler

# A run with more than this in its lanes sends a slice of each message.
WHOLE_RUN_BYTES = {"all": 256 * 10**6, "sample": 4 * 10**6, "first": 4 * 10**6}
_SLICED_RUN_BYTES = 250_000


class Loader:
    """The first request at each level is sampled, and then those that the sampler picks."""

    def __init__(self, library: Library, sampler: Sampler) -> None:
        self._library, self._sampler = library, sampler
        self._levels_seen: set[float] = set()
        self._sampled: set[Request] = set()

    def admit(self, request: Request) -> None:
        if self._sampler.picks(request.level not in self._levels_seen):
            self._levels_seen.add(request.level)
            self._sampled.add(request)

    def load(self, sent: Transmission) -> None:
        """A run carries real bytes if it serves a sampled request, whose client decodes them."""
        if not self._sampled or not any(part.request in self._sampled for part in sent.parts):
            return
        is_one_copy = sent.parts[0].request.level == 0  # merged repeats share a lane
        parts = sent.parts[:1] if is_one_copy else sent.parts
        rows = [(part.request.file, *lane) for part in parts for lane in part.lanes or ()]
        files, messages, starts, stops = np.array(rows).T
        is_whole = (stops - starts).sum() <= WHOLE_RUN_BYTES[self._sampler.verify]
        if not is_whole:
            lengths = np.minimum(stops - starts, max(8, _SLICED_RUN_BYTES // len(rows)))
            places = self._sampler.random.random(sent.messages + 1)[messages]
            starts = starts + (places * (stops - starts - lengths)).astype(np.int64)
            stops = starts + lengths
        # With as many packets as bytes, a packet is a byte.
        builder = ScheduleBuilder(int(stops.max()))
        builder.add("stream", messages - 1, np.arange(len(rows)), starts, stops - starts)
        excerpts = list(map(Excerpt, files.tolist(), starts.tolist(), stops.tolist()))
        cargo = codec.encode(Framing(builder.build(), builder.packets), excerpts, self._library)
        edges = offsets(np.array([len(part.lanes or ()) for part in parts])).tolist()
        for place, part in enumerate(sent.parts):
            slots = range(1) if is_one_copy else range(edges[place], edges[place + 1])
            if part.request in self._sampled:
                part.sample = Sample(cargo, slots, is_sliced=not is_whole)
        self._sampled -= {part.request for part in sent.parts if part.is_last}
        sent.is_verified = True
        if is_whole:
            sent.payload_bytes = len(cargo.payload)
