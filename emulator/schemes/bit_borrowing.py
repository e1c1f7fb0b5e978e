"""Defines `bit-borrowing`, which fills short lanes with wanted packets in place of zeros.

A wanted packet's *label* is the set of the client that wants it and the clients that cache it
and ask within the same popularity group, as a bit mask. `decentralized` sends one message for
each label.
"""

import numpy as np

from emulator.arrays import Ints, running_start
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.families.random_placement import Wanted
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits
from emulator.schemes.decentralized import Decentralized, leaders_mask


class BitBorrowing(Decentralized):
    """Serves small sets of clients first, and fills their lanes with packets of larger sets.

    No message grows and later ones shrink, so the load is never above that of `decentralized`.
    """

    name = "bit-borrowing"
    traits = Traits(
        Look("#44AA99", "h", "-."),
        meaning="As decentralized, with wanted packets in place of padding.",
    )

    def send_group(
        self, builder: ScheduleBuilder, step: str, round_: Round, wanted: Wanted
    ) -> None:
        """Add one popularity group's messages, with borrowed packets in place of padding.

        `step` names the messages in the schedule. With merged repeats, `decentralized` leaves out
        each message whose label has no *leader*, the first client to ask for some file, since
        clients can rebuild it. Borrowing prevents that, so this delivers as `decentralized` does if
        that sends less.
        """
        messages = self._messages(wanted)
        if self.setting.merge_repeats:
            is_sent = wanted.label & leaders_mask(round_) != 0
            merged = _packets_sent(wanted.label[is_sent], wanted.client[is_sent])
            if merged < _packets_sent(messages, wanted.client):
                super().send_group(builder, step, round_, wanted)
                return
        builder.add(step, messages, wanted.client, wanted.packet, 1)

    def _messages(self, wanted: Wanted) -> Ints:
        """Return the number of the message in which each wanted packet travels.

        Labels are served from the fewest clients up. A label's message is as long as the most
        unsent packets that one member has with just that label. Shorter lanes are filled with
        packets whose labels contain that label, since all its other members cache those too.
        """
        labels = np.unique(wanted.label)
        labels = labels[np.argsort(np.bitwise_count(labels), kind="stable")]
        # Each client's unsent packets, in the order in which their own labels come up.
        order = np.lexsort((wanted.label, np.bitwise_count(wanted.label)))
        clients = np.unique(wanted.client).tolist()
        queues = {client: order[wanted.client[order] == client] for client in clients}
        queue_labels = {client: wanted.label[queue] for client, queue in queues.items()}
        messages = np.zeros(len(order), dtype=np.int64)
        for number, label in enumerate(labels.tolist()):
            members = [client for client in queues if label >> client & 1]
            length = max(np.count_nonzero(queue_labels[client] == label) for client in members)
            for client in members if length else ():
                taken = np.flatnonzero(queue_labels[client] & label == label)[:length]
                messages[queues[client][taken]] = number
                queue_labels[client][taken] = 0  # sent; 0 contains no label
        return messages


def _packets_sent(messages: Ints, clients: Ints) -> int:
    """Return the messages' total length in packets, given each packet's message and client.

    A message is as long as its longest lane, so this counts the distinct pairs of a message and a
    place in a lane.
    """
    place_in_lane = running_start(np.ones_like(messages), clients, messages)
    return len(np.unique(np.column_stack([messages, place_in_lane]), axis=0))
