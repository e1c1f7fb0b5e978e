"""Encodes messages from the files' bytes, and decodes them with a cache, for every scheme.

An *excerpt* is a range of bytes of one file. A *slot* is an index into a payload's list of
excerpts, and takes the place of a lane's client. A *framing* is a schedule measured in bytes, and
its `index` has each range's slot, message, lane and offset. A *move* copies or XORs one range.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from emulator.arrays import Bytes, Ints, offsets, running_start
from emulator.coding import ranges
from emulator.coding.framing import Framing
from emulator.coding.library import Excerpt, Library
from emulator.coding.schedule import Demand, ScheduleBuilder
from emulator.coding.xor import Moves, move
from emulator.errors import CheckFailed

_NOT_HEARD = -1  # marks a message that the decoding client has no lane in
_RANGES_NAMED = 8  # the most ranges that an error lists
# Of a larger file that is wholly cached, only the end is compared.
_MOST_HIT_BYTES_COMPARED = 16 * 10**6


class Readable(Protocol):
    """Describes what decoding needs of a cache, which refuses any byte that it does not hold."""

    def own_part(self, excerpts: Sequence[Excerpt], slot: int) -> tuple[Bytes, Ints]:
        """Return this slot's excerpt with only the cached bytes filled in, and their ranges."""

    def cancel(self, into: Bytes, excerpts: Sequence[Excerpt], slots: Ints, moves: Moves) -> Ints:
        """XOR cached bytes into `into`, where move i reads from the file of slot `slots[i]`.

        Return the indices of the moves whose bytes are not cached. If there are any, do nothing.
        """


class Payload(NamedTuple):
    """Holds the real bytes of some messages, and what is needed to decode them.

    A lane of the framing names a slot, and carries ranges of that slot's excerpt. In a round, slot
    k is the whole file that client k asks for.
    """

    framing: Framing
    excerpts: Sequence[Excerpt]
    data: Bytes  # the sent messages, end to end


def encode_round(framing: Framing, demand: Demand, library: Library) -> Payload:
    """Return the payload of a round, in which slot k is the file that client k asks for.

    An idle client gets an empty excerpt.
    """
    files = [Excerpt(file, 0, framing.file_bytes if file else 0) for file in demand]
    return encode(framing, files, library)


def encode(framing: Framing, excerpts: Sequence[Excerpt], library: Library) -> Payload:
    """Return the payload in which each sent message is the XOR of its lanes, padded with zeros."""
    # The ranges of sent messages come first. Those of rebuilt messages are not encoded.
    index, sent = framing.index, slice(framing.sent_ranges)
    data, bases = library.content(excerpts)
    moves = Moves(
        targets=framing.message_offsets[index.message[sent]] + index.offset[sent],
        sources=bases[index.client[sent]] + framing.starts[sent],
        lengths=framing.lengths[sent],
        turns=index.lane[sent],  # lanes of one message overlap, so they are XORed in turn
    )
    messages = np.zeros(framing.total_bytes, dtype=np.uint8)
    move(messages, data, moves, xor=True)
    return Payload(framing, excerpts, messages)


def decode(
    payload: Payload, slots: Sequence[int], cache: Readable, who: str
) -> tuple[list[Bytes], Ints]:
    """Rebuild the excerpts in these slots from the cache and the payload alone.

    Return them, and the sent messages (from 0) that had to be read. Raise `CheckFailed`, naming the
    client as `who`, if the payload has the wrong length, a lane cannot be cancelled, or a byte is
    still missing. The bytes are not compared with the originals, which `verify` does.
    """
    framing, excerpts, heard = payload
    schedule, index = framing.schedule, framing.index
    if len(heard) != framing.total_bytes:
        raise CheckFailed(f"{who} received {len(heard)} of {framing.total_bytes} bytes")
    # First, gather the messages in which these slots have a lane.
    is_own_slot = np.zeros(len(excerpts), dtype=bool)
    is_own_slot[list(slots)] = True
    lane_slots, lane_messages = framing.used_lanes
    messages = lane_messages[is_own_slot[lane_slots]]
    places = offsets(framing.message_bytes[messages])
    buffer, messages_read = _gather(framing, heard, messages, places)

    # Second, cancel the other lanes of those messages with cached bytes.
    place_of = np.full(len(framing.message_bytes), _NOT_HEARD)  # each message, in the buffer
    place_of[messages] = places[:-1]
    (rows,) = (place_of[index.message] != _NOT_HEARD).nonzero()
    in_buffer = place_of[index.message[rows]] + index.offset[rows]
    is_own = is_own_slot[index.client[rows]]
    is_side = ~is_own
    own, side = rows[is_own], rows[is_side]  # side ranges are for others, and must cancel out
    moves = Moves(in_buffer[is_side], framing.starts[side], framing.lengths[side], index.lane[side])
    lacking = cache.cancel(buffer, excerpts, index.client[side], moves)
    if len(lacking):
        row = side[lacking[0]]
        needed = _name_packets([[schedule.starts[row], schedule.stops[row]]])
        raise CheckFailed(
            f"{who} lacks {needed} of file {excerpts[index.client[row]].file} in its cache, "
            f"and cannot decode message {index.message[row] + 1}"
        )

    # Third, put each excerpt together from the cache and the cleared lanes, and look for gaps.
    restored = []
    for slot in slots:
        file, start, stop = excerpts[slot]
        excerpt, held = cache.own_part(excerpts, slot)
        is_here = index.client[own] == slot
        here = own[is_here]
        starts, lengths = framing.starts[here], framing.lengths[here]
        move(excerpt, buffer, Moves(starts - start, in_buffer[is_own][is_here], lengths), xor=False)
        all_starts = np.concatenate([held[:, 0], starts])
        all_stops = np.concatenate([held[:, 1], starts + lengths])
        if not ranges.cover(all_starts, all_stops, start, stop):
            missing = ranges.gaps(ranges.union(all_starts, all_stops), start, stop)
            raise CheckFailed(
                f"{who} lacks {_name_bytes(missing, framing)} of file {file}"
                f"{_name_skipped(framing, slot, missing.item(0))}"
            )
        restored.append(excerpt)
    return restored, messages_read


def verify(
    payload: Payload, slots: Sequence[int], cache: Readable, library: Library, who: str
) -> Ints:
    """Decode these slots, and raise `CheckFailed` unless they equal the library's originals.

    Return the sent messages (from 0) that had to be read.
    """
    decoded, messages_read = decode(payload, slots, cache, who)
    data, bases = library.content(payload.excerpts)
    for slot, restored in zip(slots, decoded, strict=True):
        file, start, stop = payload.excerpts[slot]
        restored ^= data[bases[slot] + start : bases[slot] + stop]  # twice as quick as comparing
        if restored.max(initial=0):
            first = start + int(np.flatnonzero(restored)[0])
            where = _name_bytes(np.array([[first, first + 1]]), payload.framing)
            raise CheckFailed(
                f"{who} decoded a wrong byte at offset {first} ({where}) of file {file}"
            )
    return messages_read


def verify_held(file: int, size: int, cache: Readable, library: Library, who: str) -> None:
    """Raise `CheckFailed` unless the cache alone yields this file of `size` bytes.

    Of a file over 16 MB, only the last 16 MB are checked. It decodes a payload without messages.
    """
    silence = Framing(ScheduleBuilder(packets=1).build(), max(size, 1))
    excerpt = Excerpt(file, max(0, size - _MOST_HIT_BYTES_COMPARED), size)
    payload = Payload(silence, [excerpt], np.zeros(0, np.uint8))
    verify(payload, range(1), cache, library, who)


def _gather(framing: Framing, heard: Bytes, messages: Ints, places: Ints) -> tuple[Bytes, Ints]:
    """Return a buffer with these messages at these places, and the sent messages that it took.

    `messages` ascend, so the sent ones come first, and are copied from `heard`. Each of the others
    is rebuilt as the XOR of sent messages.
    """
    schedule, sizes = framing.schedule, framing.message_bytes
    buffer = np.empty(places[-1], dtype=np.uint8)
    sent = messages[messages < schedule.sent]  # `schedule.sent` is the number of sent messages
    copies = Moves(places[: len(sent)], framing.message_offsets[sent], sizes[sent])
    move(buffer, heard, copies, xor=False)
    if len(sent) == len(messages):
        return buffer, sent
    buffer[places[len(sent)] :] = 0
    # A recipe is a pair of a rebuilt message and one sent message that is XORed into it.
    targets, sources = schedule.recipes[np.isin(schedule.recipes[:, 0], messages)].T
    moves = Moves(
        targets=places[np.searchsorted(messages, targets)],
        sources=framing.message_offsets[sources],
        lengths=np.minimum(sizes[targets], sizes[sources]),
        turns=running_start(np.ones_like(targets), targets),
    )
    move(buffer, heard, moves, xor=True)
    return buffer, np.append(sent, sources)


def _name_skipped(framing: Framing, client: int, byte: int) -> str:
    """Return a sentence for an error about a missing byte, naming the message that carried it.

    The client skipped that message, since it could not cancel the other lanes. Return "" if no
    message has this byte of the client's file.
    """
    stops = framing.starts + framing.lengths
    has_byte = (framing.index.client == client) & (framing.starts <= byte) & (byte < stops)
    if not has_byte.any():
        return ""
    message = framing.index.message[has_byte][0]
    which = "a rebuilt message"
    if message < framing.schedule.sent:
        which = f"message {message + 1} of those sent"
    return f". It cannot decode {which}, whose other lanes are not all in its cache"


def _name_bytes(byte_ranges: Ints, framing: Framing) -> str:
    """Return words for an error that name the packets which hold these byte ranges.

    Packet p starts at byte p * size // packets, so byte b is in packet ((b + 1) * packets - 1) //
    size.
    """
    packets, size = framing.schedule.packets, framing.file_bytes
    packet_ranges = [
        [((start + 1) * packets - 1) // size, (stop * packets - 1) // size + 1]
        for start, stop in byte_ranges.tolist()
    ]
    return _name_packets(packet_ranges)


def _name_packets(packet_ranges: list[list[int]]) -> str:
    """Return half-open packet ranges in words, such as "packet 3" or "packets 0-2, 5".

    Ranges after the first `_RANGES_NAMED` are left out, and "..." stands for them.
    """
    names = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in packet_ranges[:_RANGES_NAMED]]
    more = ", ..." if len(packet_ranges) > _RANGES_NAMED else ""
    is_single = len(names) == 1 and "-" not in names[0]
    return f"packet{'' if is_single else 's'} {', '.join(names)}{more}"
