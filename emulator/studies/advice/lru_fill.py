"""How full today's LRU caches are. One that is not yet full misses more than it will later."""

from typing import NamedTuple

import numpy as np

from emulator.arrays import blocks
from emulator.experiment.by_deadline import deploy_by_deadline
from emulator.experiment.inputs import Inputs
from emulator.schemes.lru import Lru, LruCaches

_FULL = 0.9
_STILL_FILLING = 1.02  # times what they held at the start


class LruFill(NamedTuple):
    """The mean share of their room that is used, among the caches that are asked."""

    at_start: float  # of the measured requests
    at_end: float

    @property
    def is_cold(self) -> bool:
        """They have room, and go on filling it."""
        return self.at_start < _FULL and self.at_end > _STILL_FILLING * self.at_start


def lru_fill(inputs: Inputs) -> LruFill | None:
    """Let LRU caches follow the log, and ask them how full they are.

    It is None unless they have room, start from a log or from nothing, and keep some file.
    """
    replay, room = inputs.whole().replay, inputs.cache_bytes
    if replay is None or not room or (replay.past is None and inputs.scenario.requests.learn):
        return None
    caches = deploy_by_deadline(Lru.name, inputs).starting_caches()
    assert isinstance(caches, LruCaches)
    at_start = caches.fills()
    for block in blocks(len(replay.files)):
        clients, files = replay.clients[block], replay.files[block]
        has_room = (caches.fills() < 1)[clients]  # a full cache stays full
        caches.follow(files[has_room], clients[has_room])
    at_end = caches.fills()
    is_asked = at_end > 0
    if not is_asked.any():
        return None
    return LruFill(float(np.mean(at_start[is_asked])), float(np.mean(at_end[is_asked])))
