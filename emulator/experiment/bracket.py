"""The check of delivery by deadline: the load of a run lies between a floor and a ceiling."""

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.coding.cutting import Cutting
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Judge
from emulator.network.records import Chunk
from emulator.reporting.tally import Tally
from emulator.theory import stream


class Bracket(Judge):
    """Both come from the sizes and levels of the requests that the clients wrote down.

    With `one_file_a_round`, each round is a plain file, and has its size as a prediction.
    """

    def __init__(
        self, cutting: Cutting, sizes: Ints, unit_bytes: float, merges: bool, one_file_a_round: bool
    ) -> None:
        self._cutting, self._sizes, self._unit = cutting, sizes, unit_bytes
        self._merges, self._one_file_a_round = merges, one_file_a_round
        self._floor = self._ceiling = self._slack = self._carried = 0.0

    def check(self, chunk: Chunk) -> tuple[Floats, Floats]:
        levels, types, packets = chunk.requests["level"], self._cutting.types, self._cutting.packets
        sizes = self._sizes[chunk.requests["rank"]]
        # Any number of requests for an uncached file may share a copy.
        counted = sizes * (levels > 0) if self._merges else sizes
        self._floor += float(counted @ stream.floor(types, levels))
        self._ceiling += float(sizes @ stream.ceiling(types, levels))
        self._carried += float(chunk.rounds["load_bytes"].sum())
        # Rounding to whole bytes moves each packet of a segment that they do not divide.
        split = sizes[(levels > 0) & (levels < types)]
        step = self._cutting.segment_bytes(split)
        uneven = (step % packets > 0) * (split // step) + (split % step % packets > 0)
        self._slack += float(np.minimum(split, uneven * packets).sum())

        rounds, predicted = chunk.rounds["round"], np.full(len(chunk.rounds["round"]), np.nan)
        if not self._one_file_a_round:
            return predicted, predicted
        is_sent = chunk.requests["round"] > 0
        predicted[np.searchsorted(rounds, chunk.requests["round"][is_sent])] = sizes[is_sent]
        for row in np.flatnonzero(predicted != chunk.rounds["load_bytes"])[:1]:
            raise CheckFailed(
                f"round {rounds[row]}: the link carried {chunk.rounds['load_bytes'][row]} "
                f"bytes for a file of {predicted[row]:.0f}"
            )
        return predicted / self._unit, predicted / self._unit

    def conclude(self, tally: Tally) -> None:
        slack = self._slack + 1e-12 * self._ceiling
        floor, ceiling, load = (x / self._unit for x in (self._floor, self._ceiling, self._carried))
        if not self._floor - slack <= self._carried <= self._ceiling + slack:
            raise CheckFailed(
                f"the link carried {load:.9g} files, outside the floor of {floor:.9g} and the "
                f"ceiling of {ceiling:.9g} that the formulas give"
            )
        tally.floor, tally.ceiling = (tally.floor or 0) + floor, (tally.ceiling or 0) + ceiling
