"""A round on its way to the link. Its schedules are relabelled only if someone asks for them."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from emulator.coding.framing import Framing
from emulator.delivery.interface import Reception, Request, Transmission
from emulator.delivery.rounds.scheduler import Service


@dataclass(slots=True, eq=False)
class RoundTransmission(Transmission):
    services: dict[int, Service] = field(init=False)  # by the first client of each group
    leader_of: dict[Request, Request] = field(init=False)  # those who overhear another group

    def framings(self) -> list[Framing]:
        return [service.framing() for service in self.services.values()]

    def reception(self) -> Reception:
        offsets = [0]
        needed_by: dict[int, Collection[int]] = {}
        for first_client, framing in zip(self.services, self.framings(), strict=True):
            messages_before = len(offsets) - 1
            for member, messages in framing.messages_needed().items():
                needed_by[first_client + member] = (messages + messages_before + 1).tolist()
            offsets += np.add(framing.message_offsets[1:], offsets[-1]).tolist()
        for listener, leader in self.leader_of.items():
            needed_by[listener.client] = needed_by[leader.client]
        return Reception(offsets, needed_by)
