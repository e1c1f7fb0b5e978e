"""Defines `gcc`, which delivers by greedy constrained colouring of the conflict graph."""

import numpy as np

from emulator.arrays import Ints, running_start
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.families.random_placement import RandomScheme, Wanted
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits


class GreedyColouring(RandomScheme):
    """Colours a graph whose vertices are wanted packets. Each colour is a message of one packet.

    Two vertices conflict unless each client caches the other's packet, or both want the same one.
    """

    name = "gcc"
    traits = Traits(
        Look("#882255", ">", "--"),
        meaning="Random packets, delivered by greedy constrained colouring.",
        overhears_repeats=True,
    )

    def deliver(self, builder: ScheduleBuilder, round_: Round) -> None:
        """Add the messages of whichever of two colourings has fewer colours.

        The first XORs packets that the same set of clients wants or caches, across popularity
        groups. The second sends each distinct packet once, for all clients that want it.
        """
        wanted = self.wanted(round_, np.concatenate(round_.asking))
        colours = _colour_by_label(wanted)
        # Number the packets across files. `first` has the first vertex for each distinct one.
        same_packet = np.array(round_.demand)[wanted.client] * builder.packets + wanted.packet
        _, first, inverse = np.unique(same_packet, return_index=True, return_inverse=True)
        if colours.max(initial=-1) + 1 <= len(first):
            builder.add("colour", colours, wanted.client, wanted.packet, 1)
            return
        # Every vertex gets a message, but only a packet's first is sent. The others are "rebuilt"
        # from that one, which means that their clients overhear it.
        vertices = np.arange(len(inverse))
        base = builder.add("same-packet", vertices, wanted.client, wanted.packet, 1)
        overhears = first[inverse] != vertices
        builder.rebuild(base + vertices[overhears], base + first[inverse][overhears])


def _colour_by_label(wanted: Wanted) -> Ints:
    """Return each wanted packet's colour, from 0, where only packets of one label share one.

    A *label* is the set of the client that wants a packet and the asking clients that cache it.
    Packets with one label conflict only if they are for one client, so a label's n-th colour holds
    each client's n-th packet.
    """
    labels = np.unique(wanted.label, return_inverse=True)[1]
    turns = running_start(np.ones_like(labels), wanted.client, labels)  # n, from 0
    return np.unique(labels * len(labels) + turns, return_inverse=True)[1]
