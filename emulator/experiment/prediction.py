"""Where the formulas' prediction meets the link's measurement."""

import math

import numpy as np

from emulator.arrays import Floats
from emulator.coding.schedule import Demand
from emulator.delivery.rounds.scheduler import Scheduler
from emulator.errors import CheckFailed
from emulator.experiment.deployment import round_prediction
from emulator.memo import MEGABYTE, Memo
from emulator.network.records import Chunk


class Predictor:
    """Predicts from each round's demand alone. A scheme without a formula gives NaN."""

    def __init__(self, clients: int) -> None:
        self._known: Memo[tuple[float, float]] = Memo(16 * MEGABYTE, lambda _: 400 + 50 * clients)

    def predict(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Each round's load and lower bound, in files."""
        values: list[float] = []
        find = self._known.find
        for batch in chunk.batches:
            rate = bound = 0.0
            for group, demand in batch:
                scheduler = group.dispatcher.scheduler
                try:
                    part = find(scheduler.shape(demand))
                except KeyError:
                    part = self._evaluate(scheduler, demand)
                rate += part[0]
                bound += part[1]
            values += (rate, bound)
        table = np.array(values).reshape(-1, 2)
        return table[:, 0], table[:, 1]

    def _evaluate(self, scheduler: Scheduler, demand: Demand) -> tuple[float, float]:
        rate, bound = (
            math.nan if x is None else x for x in round_prediction(scheduler.scheme, demand)
        )
        return self._known.get(scheduler.shape(demand), lambda: (rate, bound))


def check_loads(chunk: Chunk, predicted: Floats, file_bytes: int) -> None:
    """The link must have carried the predicted bytes, but for the rounding of ranges to bytes."""
    rounds, expected = chunk.rounds, predicted * file_bytes
    is_off = np.abs(rounds["load_bytes"] - expected) > rounds["slack_bytes"] + 1e-13 * expected
    if is_off.any():
        row = int(is_off.argmax())
        demand = [file for _, part in chunk.batches[row] for file in part]
        raise CheckFailed(
            f"round {rounds['round'][row]:.0f}, demand {demand[:50]}: the link carried "
            f"{rounds['load_bytes'][row] / file_bytes:.9g} files, but the formula predicts "
            f"{predicted[row]:.9g}"
        )
