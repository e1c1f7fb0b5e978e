"""Adds real bytes to the transmissions that serve sampled requests, so that clients decode them.

A *part* is what a transmission holds for one segment of one request. A *term* is the bytes of one
lane, and its *slot* is its index among the transmission's distinct terms.
"""

import numpy as np

from emulator.arrays import Ints
from emulator.coding import codec
from emulator.coding.codec import Payload
from emulator.coding.framing import Framing
from emulator.coding.library import Excerpt, Library
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.byte_sampler import ByteSampler
from emulator.delivery.interface import ByteSample, Part, Request, Transmission

# By the value of `verify`: a transmission with more bytes than this in all its lanes is only
# spot-checked, by a random slice of each message.
MOST_WHOLE_BYTES = {"all": 256 * 10**6, "sample": 4 * 10**6, "first": 4 * 10**6}
_ALL_SLICES_BYTES = 250_000  # shared among the slices of all lanes of a transmission
_SHORTEST_SLICE_BYTES = 8

# One term of an XOR: a file, the message (from 1), and the start and stop of its bytes.
Term = tuple[int, int, int, int]


class RealBytes:
    """Samples requests, and encodes every transmission that serves one of them.

    By default, the sample has the first request at each level, and about √n of the n others.
    """

    def __init__(self, library: Library, sampler: ByteSampler) -> None:
        """Take the files' bytes from `library`, and let `sampler` pick the requests."""
        self._library = library
        self._sampler = sampler
        self._levels_seen: set[float] = set()  # at which a request has been sampled
        self._sampled: set[Request] = set()  # until their last part is sent

    def admit(self, request: Request) -> None:
        """Decide whether this new request is sampled."""
        level = request.holding.level
        if self._sampler.picks(level not in self._levels_seen):
            self._levels_seen.add(level)
            self._sampled.add(request)

    def add_to(self, sent: Transmission) -> None:
        """Encode the transmission if it serves a sampled request, whose client will decode it.

        Each part of a sampled request gets the payload, and the slots that it must decode. Unless
        only slices were encoded, the real length of the payload replaces the computed one.
        """
        if not self._sampled or not any(part.request in self._sampled for part in sent.parts):
            return
        slot_of: dict[Term, int] = {}  # merged repeats have equal lanes, which are one term
        for part in sent.parts:
            for term in _terms(part):
                slot_of.setdefault(term, len(slot_of))
        payload, is_sliced = self._encode(list(slot_of))
        offsets = payload.framing.message_offsets
        numbers = np.arange(1, len(offsets))
        for part in sent.parts:
            if part.request in self._sampled:
                slots = [slot_of[term] for term in _terms(part)]
                part.sample = ByteSample(payload, slots, numbers, offsets, is_sliced)
        self._sampled -= {part.request for part in sent.parts if part.is_last}
        sent.is_verified = True
        if not is_sliced:
            sent.payload_bytes = len(payload.data)

    def _encode(self, terms: list[Term]) -> tuple[Payload, bool]:
        """Return the payload, with a slot for each term, and whether it has only slices of them.

        If the terms are too large in all, only a random slice of each message is encoded. The slots
        take the place of clients in the schedule.
        """
        files, messages, starts, stops = np.array(terms).T
        is_sliced = bool((stops - starts).sum() > MOST_WHOLE_BYTES[self._sampler.verify])
        if is_sliced:
            starts, stops = self._slices(messages, starts, stops)
        # With as many packets as bytes, a packet is a byte.
        builder = ScheduleBuilder(packets=int(stops.max()))
        builder.add("stream", messages - 1, np.arange(len(files)), starts, stops - starts)
        framing = Framing(builder.build(), builder.packets)
        excerpts = list(map(Excerpt, files.tolist(), starts.tolist(), stops.tolist()))
        return codec.encode(framing, excerpts, self._library), is_sliced

    def _slices(self, messages: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        """Return the starts and stops of a random slice of each message, alike in all its lanes.

        Entry i is a lane of message `messages[i]`. All lanes of a message are equally long, and
        their slices start at the same offset, so that they still cancel.
        """
        longest = max(_SHORTEST_SLICE_BYTES, _ALL_SLICES_BYTES // len(messages))
        lengths = np.minimum(stops - starts, longest)
        fractions = self._sampler.random.random(messages.max() + 1)[messages]
        starts = starts + (fractions * (stops - starts - lengths)).astype(np.int64)
        return starts, starts + lengths


def _terms(part: Part) -> list[Term]:
    """Return the XOR term of each of this part's lanes."""
    lanes = zip(part.lanes, part.starts, part.stops, strict=True)
    return [(part.request.file, *lane) for lane in lanes]
