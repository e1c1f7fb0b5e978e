"""Lets the groups of a round take turns on the link, for the least mean latency of all clients.

Each group's schedule consists of *blocks*: runs of messages that stay together, and that complete
the requests of some clients. A request's *part* says after how many of the round's messages and
bytes it is complete.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from emulator.delivery.interface import Part
from emulator.delivery.rounds.least_latency import MessageBlock
from emulator.delivery.rounds.message_times import MessageTimes
from emulator.delivery.rounds.round_transmission import RoundTransmission


class _PlacedBlock(NamedTuple):
    """Holds a block, and where it lies while each group's messages follow the previous group's."""

    block: MessageBlock
    messages: range
    payload_bytes: range


def interleave(sent: RoundTransmission, times: MessageTimes) -> None:
    """Reorder the round in place, by each block's time divided by the clients that it completes.

    The lowest goes first, which gives the least mean latency. The end of each request's part moves
    with its block.
    """
    placed = list(_placed_blocks(sent))
    ends = [each.messages.stop for each in placed]
    parts = [part for part in sent.parts if part.messages]  # the others wait for no message
    last_block_of_part = [bisect_left(ends, part.messages) for part in parts]
    blocks = [each.block for each in placed]
    # An uncached file that other groups overhear completes more clients, and perhaps slower ones.
    for index, receivers in _overheard_blocks(sent, parts, last_block_of_part).items():
        seconds = times.of_one_message(len(placed[index].payload_bytes), receivers)
        blocks[index] = blocks[index]._replace(seconds=seconds, clients=len(receivers))

    order = sorted(range(len(blocks)), key=lambda index: blocks[index].seconds_a_client)
    shifts = {}  # by block: how far it moves, in messages and in bytes
    messages = payload_bytes = 0
    for index in order:
        _, own_messages, own_bytes = placed[index]
        shifts[index] = messages - own_messages.start, payload_bytes - own_bytes.start
        messages += len(own_messages)
        payload_bytes += len(own_bytes)
    for part, index in zip(parts, last_block_of_part, strict=True):
        message_shift, byte_shift = shifts[index]
        part.messages += message_shift
        part.payload_bytes += byte_shift
    sent.interleaving = [placed[index].messages for index in order]


def _overheard_blocks(
    sent: RoundTransmission, parts: list[Part], last_block_of_part: list[int]
) -> dict[int, list[int]]:
    """Return, by block index, all receivers of each block that other groups overhear.

    Such a block is the single message of an uncached file. `last_block_of_part[i]` is the block
    that completes `parts[i]`, and `sent.leader_of` has the requests that overhear.
    """
    receivers = defaultdict(list)
    overheard = set()
    for part, index in zip(parts, last_block_of_part, strict=True):
        receivers[index].append(part.request.client)
        if part.request in sent.leader_of:
            overheard.add(index)
    return {index: receivers[index] for index in overheard}


def _placed_blocks(sent: RoundTransmission) -> Iterator[_PlacedBlock]:
    """Yield every group's blocks in turn, with their messages (from 0) and bytes in the round."""
    messages = payload_bytes = 0
    for service in sent.services.values():
        for block, size in zip(service.template.blocks, service.lengths.block_bytes, strict=True):
            own_messages = range(messages, messages + len(block.messages))
            own_bytes = range(payload_bytes, payload_bytes + size)
            yield _PlacedBlock(block, own_messages, own_bytes)
            messages, payload_bytes = own_messages.stop, own_bytes.stop
