"""Defines `decentralized`, Maddah-Ali and Niesen's delivery on a random placement.

A *popularity group* is a run of consecutive ranks, of whose files every client caches the same
number of random packets. A wanted packet's *label* is the set, as a bit mask, of the client that
wants it and the clients that cache it and ask within the same group.
"""

from collections import defaultdict

import numpy as np

from emulator.arrays import Ints
from emulator.coding.schedule import ScheduleBuilder
from emulator.delivery.families.random_placement import RandomScheme, Wanted
from emulator.delivery.rounds.round import Round
from emulator.delivery.traits import Look, Traits


class Decentralized(RandomScheme):
    """Sends each set of clients in a popularity group one message, padded with zeros.

    With merged repeats, a set gets none unless it has a *leader*: the first client to ask for some
    file. Clients rebuild the other sets' messages from those that are sent.
    """

    name = "decentralized"
    traits = Traits(
        Look("#999933", "<"),
        meaning="Maddah-Ali and Niesen's scheme for caches that hold random packets.",
    )

    def deliver(self, builder: ScheduleBuilder, round_: Round) -> None:
        """Add the messages for a round's cached files, for each popularity group on its own.

        Only requests for files of the same group are XORed together. `round_.asking` lists the
        clients that ask in each group.
        """
        for group, clients in enumerate(round_.asking, start=1):
            self.send_group(builder, f"group-{group}", round_, self.wanted(round_, clients))

    def send_group(
        self, builder: ScheduleBuilder, step: str, round_: Round, wanted: Wanted
    ) -> None:
        """Add one popularity group's messages, under the step name `step`.

        Packets with the same label travel in one message, since each client of that set caches the
        other lanes. With merged repeats, a message whose set has no leader is marked as rebuilt.
        """
        sets, messages = np.unique(wanted.label, return_inverse=True)
        first = builder.add(step, messages, wanted.client, wanted.packet, 1)
        if self.setting.merge_repeats:
            builder.rebuild(*(first + _rebuilding_pairs(sets, round_)))


def leaders_mask(round_: Round) -> int:
    """Return a bit mask of the round's leaders: the first client to ask for each file."""
    return int((1 << np.unique(round_.leaders)).sum())


def _rebuilding_pairs(sets: Ints, round_: Round) -> Ints:
    """Return pairs of indices in `sets`: a set without a leader, and a source of its message.

    `sets` are bit masks of clients, and each pair is a column of the result. A set's message is the
    XOR of its sources' messages. The sources come from the set by putting leaders in place of some
    of its members, each for one that asks for the same file (Yu, Maddah-Ali and Avestimehr's Lemma
    1).
    """
    leaders = leaders_mask(round_)
    # A set and its sources ask for the same files, so only such sets need to be compared.
    by_files: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for place, members in enumerate(sets.tolist()):
        files = sorted(file for k, file in enumerate(round_.demand) if members >> k & 1)
        by_files[tuple(files)].append(place)
    pairs = [np.zeros((2, 0), dtype=np.int64)]
    for places in map(np.array, by_files.values()):
        is_sent = sets[places] & leaders != 0
        rebuilt, sent = places[~is_sent], places[is_sent]
        # Apart from its leaders, a source has no member that the rebuilt set lacks.
        is_source = sets[sent] & ~leaders & ~sets[rebuilt, None] == 0
        rows, columns = np.nonzero(is_source)
        pairs.append(np.stack([rebuilt[rows], sent[columns]]))
    return np.concatenate(pairs, axis=1)
