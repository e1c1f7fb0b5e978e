"""Holds a round on its way to the link, whose full schedules are worked out only on demand.

Clients code in separate groups. A group's `Service` says which schedule serves it, and its
`Framing` is that schedule measured in bytes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby

import numpy as np

from emulator.arrays import Ints, offsets
from emulator.coding.framing import Framing
from emulator.delivery.interface import Reception, Request, StepEnd, Transmission
from emulator.delivery.rounds.scheduler import Service


@dataclass(slots=True, eq=False)
class RoundTransmission(Transmission):
    """Represents the transmission of one round, with the service of each group of clients."""

    services: dict[Sequence[int], Service] = field(init=False)  # by the members of each group
    # For each request that overhears another group's uncached file, the request that it is sent
    # for.
    leader_of: dict[Request, Request] = field(init=False)
    # If groups take turns: the runs of messages in the order in which they leave, where messages
    # are numbered from 0, group after group.
    interleaving: Sequence[range] = ()

    def framings(self) -> list[Framing]:
        """Return the schedule of each group, in bytes and with the clients that really ask."""
        return [service.framing() for service in self.services.values()]

    def numbering(self, framings: Sequence[Framing]) -> tuple[list[Ints], Ints]:
        """Return where the messages of these groups lie in the transmission.

        That is each group's message numbers, from 1, and an array whose entry m is the payload of
        the transmission's first m messages.
        """
        lengths = [np.diff(framing.message_offsets) for framing in framings]
        order = self._sending_order()  # the groups' messages may be interleaved
        numbers = np.argsort(order) + 1
        group_ends = np.cumsum(list(map(len, lengths)))
        return np.split(numbers, group_ends[:-1]), offsets(np.concatenate(lengths)[order])

    def step_ends(self) -> list[StepEnd]:
        """Return the end of each run of messages of one step, in the order in which they leave."""
        framings = self.framings()
        _, payload_offsets = self.numbering(framings)
        schedules = [framing.schedule for framing in framings]
        # A schedule's `sent` is the number of its messages that cross the link.
        steps = [each.step(message) for each in schedules for message in range(each.sent)]
        ends, messages = [], 0
        for step, run in groupby(self._sending_order().tolist(), key=steps.__getitem__):
            messages += len(list(run))
            ends.append(StepEnd(step, messages, payload_offsets.item(messages)))
        return ends

    def reception(self) -> Reception:
        """Return which clients need which messages, from the schedules of the groups.

        A request that overhears another group's uncached file needs the same messages as the
        request that the file is sent for.
        """
        framings = self.framings()
        numbers_by_group, payload_offsets = self.numbering(framings)
        needed_by: dict[int, Collection[int]] = {}
        groups = zip(self.services, framings, numbers_by_group, strict=True)
        for members, framing, numbers in groups:
            for member, messages in framing.messages_needed().items():
                needed_by[members[member]] = numbers[messages].tolist()
        for listener, leader in self.leader_of.items():
            needed_by[listener.client] = needed_by[leader.client]
        return Reception(payload_offsets.tolist(), needed_by)

    def _sending_order(self) -> Ints:
        """Return the messages in the order in which they leave, numbered from 0 group by group."""
        if self.interleaving:
            return np.fromiter(chain.from_iterable(self.interleaving), np.int64)
        return np.arange(self.messages)
