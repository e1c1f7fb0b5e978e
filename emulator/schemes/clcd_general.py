"""Defines `clcd-general`, the paper's delivery for any two levels (its Section VI).

The levels are t_h and t_l. A client is *high* or *low* by the level of the file that it asks for. A
*bystander* is idle, or asks for an uncached file.

The *threshold* decides which high-level sub-files are cut into pieces to travel with low-level
ones: those for a set of t_h + 1 clients of which at most threshold + 1 are high.
"""

from fractions import Fraction
from functools import lru_cache, partial
from math import comb, lcm

import numpy as np

from emulator.arrays import Ints, running_start
from emulator.coding import subfiles
from emulator.coding.ranges import packet_array
from emulator.coding.schedule import ScheduleBuilder
from emulator.coding.subsets import choose, product, rank, subsets, without
from emulator.delivery.families.levelled import Levels, LevelScheme
from emulator.delivery.limits import scaled_ranges
from emulator.delivery.rounds.round import Round, wanted_subfiles
from emulator.delivery.traits import Look, Traits
from emulator.theory import general
from emulator.theory.two_levels import TwoLevelModel, tabulate

Lanes = tuple[Ints, Ints, Ints, Ints]  # messages, clients, starts, lengths


class ClcdGeneral(LevelScheme):
    """Cuts high-level sub-files into pieces, and XORs those into the low level's messages."""

    name = "clcd-general"
    traits = Traits(
        Look("#332288", "P", (0, (7, 6))), meaning="Any two levels, by the paper's Section VI."
    )
    most_clients = 64

    def objection(self, levels: Levels) -> str | None:
        """Return why these levels do not suit, or None. Any threshold must be in [t_l, t_h)."""
        threshold = self.setting.threshold
        if len(levels) == 2 and threshold is not None and not levels[1] <= threshold < levels[0]:
            return (
                f"threshold {threshold} must lie from {levels[1]} to {levels[0] - 1}. "
                "Leave it out to use the best one in each round."
            )
        return super().objection(levels)

    def schedule_ranges(self, levels: Levels) -> int:
        """Estimate the packet ranges of the largest round, counting each piece of a sub-file.

        A packet range is a run of consecutive packets in one lane, and their number decides whether
        a schedule fits in memory. Each set of t + 1 clients has t + 1 lanes at level t, and a
        high-level lane is cut into up to C(t_h, t_l) pieces.
        """
        clients, (high, low) = self.setting.clients, levels
        pieces = (high + 1) * comb(clients, high + 1) * comb(high, low)
        return scaled_ranges(pieces + (low + 1) * comb(clients, low + 1), high)

    def two_level_model(self, levels: tuple[int, int]) -> TwoLevelModel:
        """Return the model of the mean load at these levels and the scenario's threshold."""
        return _model(self.setting.clients, levels, self.setting.threshold)

    def coded_rate(self, round_: Round) -> Fraction:
        """Return the load of a round's cached files, less the unicasts that merged repeats save.

        A low-level sub-file that only bystanders cache is unicast. The formula counts that once for
        each request, but merged repeats share it. `lone_saving` gives the difference.
        """
        (high, low), threshold = round_.asking, self.setting.threshold
        rate = general.rate(round_.clients, self._levels, len(high), len(low), threshold)
        bystanders = round_.clients - len(high) - len(low)
        return rate - round_.lone_saving(low, self._levels[1], bystanders)

    def deliver(self, round_: Round) -> ScheduleBuilder:
        """Build the messages for a round's cached files, by the paper's Algorithms 3 and 4.

        A set of t_h + 1 clients with more than threshold + 1 high members gets one message of whole
        sub-files. The sub-files of any other set are cut into pieces, which join the messages for
        sets of t_l + 1 clients. Unless the scenario fixes it, the round's best threshold is used.
        """
        clients, levels, (high, low) = round_.clients, self._levels, round_.asking
        threshold = self.setting.threshold
        if threshold is None:
            threshold = general.best_threshold(clients, levels, len(high), len(low))
        others, size = round_.others(high), levels[0] + 1
        # How many high members a set of t_h + 1 can have, and the piece sizes where it is cut up.
        counts = range(max(1, size - len(others)), min(len(high), size) + 1)
        pieces = {a: general.piece_sizes(clients, levels, a) for a in counts if a <= threshold + 1}
        denominators = [piece.denominator for pair in pieces.values() for piece in pair]
        # A file gets enough packets for every sub-file and piece to be a whole number of them.
        builder = ScheduleBuilder(lcm(*(comb(clients, level) for level in levels), *denominators))
        length = builder.packets // comb(clients, levels[0])  # of a high-level sub-file

        lanes = []
        for members in reversed(counts):
            sets = product(choose(high, members), choose(others, size - members))
            starts = packet_array(wanted_subfiles(clients, sets, members), builder.packets) * length
            if members in pieces:
                lengths = [int(piece * builder.packets) for piece in pieces[members]]
                lanes.append(
                    self._piece_lanes(sets, starts, packet_array(lengths, builder.packets))
                )
            else:
                builder.add_rows("intra-high", sets[:, :members], starts, length)

        # Sets of t_l + 1 with a high member mix the levels. Those without one get a low-level XOR
        # if two or more are low, and a single low client among bystanders gets a unicast.
        sets, bystanders = subsets(clients, levels[1] + 1), round_.others(high, low)
        has_high = np.isin(sets, high).any(axis=1)
        only_low = ~has_high & (np.isin(sets, low).sum(axis=1) > 1)
        builder.add("intra-low", *self._low_lanes(sets[only_low], low, builder.packets))
        lanes.append(self._low_lanes(sets[has_high], low, builder.packets))
        messages, members_of, firsts, sizes = map(np.concatenate, zip(*lanes, strict=True))
        builder.add("cross-level", messages, members_of, firsts, sizes)
        round_.send_lone(builder, "unicast", low, levels[1], bystanders)
        return builder

    @property
    def _levels(self) -> tuple[int, int]:
        """Return (t_h, t_l)."""
        return self.split.levels[0], self.split.levels[1]

    def _piece_lanes(self, sets: Ints, starts: Ints, piece_lengths: Ints) -> Lanes:
        """Return the lanes that carry the pieces of each high member's wanted sub-file.

        Each row of `sets` has t_h + 1 clients, with the high ones first. `starts` gives the first
        packet of the sub-file that each of those wants. One piece goes into the message of each
        subset of t_l + 1 that contains the member. `piece_lengths` gives the packets in a piece for
        a mixed subset, and then for a subset of only high clients.
        """
        high_members = starts.shape[1]
        # Each row of `picks` is a subset, as rising columns of `sets`, so high members come first.
        picks = subsets(sets.shape[1], self._levels[1] + 1)
        pick, slot = np.nonzero(picks < high_members)  # one piece for each high member of a subset
        column = picks[pick, slot]
        lengths = piece_lengths[(picks[pick, -1] < high_members).astype(int)]
        messages = rank(sets[:, picks].reshape(-1, picks.shape[1]), self.setting.clients)
        return (
            messages.reshape(len(sets), len(picks))[:, pick].ravel(),
            sets[:, column].ravel(),
            (starts[:, column] + running_start(lengths, column)).ravel(),
            np.tile(lengths, len(sets)),
        )

    def _low_lanes(self, sets: Ints, low: Ints, packets: int) -> Lanes:
        """Return the lane of each low member of these sets: the sub-file that the others cache.

        Each row of `sets` has t_l + 1 clients, and a file has `packets` packets. The lanes come as
        four arrays: message, client, first packet and length. A message's number is its set's place
        among all sets of that size, as in `_piece_lanes`, so that both kinds of lane meet.
        """
        clients = self.setting.clients
        rows, columns = np.nonzero(np.isin(sets, low))
        length = packets // comb(clients, self._levels[1])
        places = packet_array(subfiles.position(clients, without(sets, rows, columns)), packets)
        lengths = packet_array(np.ones_like(rows), packets) * length
        return rank(sets, clients)[rows], sets[rows, columns], places * length, lengths


@lru_cache(maxsize=256)
def _model(clients: int, levels: tuple[int, int], threshold: int | None) -> TwoLevelModel:
    """Return the mean load's model at these levels, from a table of all rounds' loads."""
    return tabulate(clients, partial(general.rate, clients, levels, threshold=threshold))
