"""Decodes real bytes with a client's cache, and compares the result with the original file.

A *part* is what one transmission carries for one request or, in playback, for one segment of it.
"""

import math
from collections.abc import Callable

import numpy as np

from emulator.arrays import Ints
from emulator.caches.cache import Cache
from emulator.coding import codec
from emulator.coding.library import Library
from emulator.delivery.interface import ByteSample, Part, Request
from emulator.errors import CheckFailed
from emulator.network.channel import Channel


class Decoder:
    """Checks real bytes for all clients. It uses `originals` and `size_of` only to judge results.

    With `reads_hits`, clients also compare the files that their caches serve whole.
    """

    def __init__(
        self, originals: Library, size_of: Callable[[int], int], channel: Channel, reads_hits: bool
    ) -> None:
        """Take the files' true bytes, their sizes by rank, and the channel, for its delay."""
        self.has_seen_slices = False  # whether some transmission was only spot-checked
        self.reads_hits = reads_hits
        self._originals = originals
        self._size_of = size_of
        self._channel = channel

    def read_hit(self, request: Request, cache: Cache) -> None:
        """Compare a wholly cached file with the original, and raise CheckFailed if they differ."""
        size = self._size_of(request.file)
        codec.verify_held(request.file, size, cache, self._originals, _who(request))

    def decode(self, part: Part, sample: ByteSample, cache: Cache) -> Ints:
        """Decode a part's real bytes, and return the numbers of the messages that were read.

        Messages count from 1 within the transmission. Raises CheckFailed if the result differs from
        the original, or if the part was handed over at the wrong time. If only some bytes of each
        message are real (`is_sliced`), the time is not checked, and `has_seen_slices` is set.
        """
        who = _who(part.request)
        try:
            messages_read = codec.verify(sample.payload, sample.slots, cache, self._originals, who)
        except CheckFailed as failure:
            files = [excerpt.file for excerpt in sample.payload.excerpts]
            raise CheckFailed(f"round {part.round}, files {files[:50]}: {failure}") from None
        numbers = sample.numbers[messages_read]
        if sample.is_sliced:  # only a slice of each message has real bytes
            self.has_seen_slices = True
        else:
            self._check_arrival(part, sample, int(numbers.max(initial=0)))
        return np.asarray(numbers)

    def _check_arrival(self, part: Part, sample: ByteSample, last_read: int) -> None:
        """Check that the link woke the client just when the last message that it read arrived.

        `last_read` is that message's number, from 1. It is 0 if the client read none, and the part
        must then arrive as the transmission starts.
        """
        expected_s = part.sent_s
        if last_read:
            # `offsets[m]` is the payload of the transmission's first m messages.
            sending_s = part.timetable.seconds(last_read, int(sample.offsets[last_read]))
            expected_s += sending_s + self._channel.delay_s
        if not math.isclose(part.arrival_s, expected_s, rel_tol=1e-13):
            raise CheckFailed(
                f"round {part.round}: {_who(part.request)} finished at {part.arrival_s:.9g} s, but "
                f"the last message that it used arrived at {expected_s:.9g} s"
            )


def _who(request: Request) -> str:
    """Return the client's name for an error message, in which clients count from 1."""
    return f"client {request.client + 1}"
