"""The bound over all placements for a scenario, found once for each setting."""

from hashlib import blake2b

from cachetools import LRUCache, cached

from emulator import progress
from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.experiment.inputs import Inputs
from emulator.scenario.model import Scenario


def objection(scenario: Scenario) -> str | None:
    requests, library = scenario.requests, scenario.library
    if requests.arrivals == "rounds" and not (
        requests.trace or requests.demand or library.size_column or library.playback_rate
    ):
        return None
    return (
        "The global bound is for rounds in which every client draws a file of one size by "
        "popularity. Use such rounds, without a log or a fixed demand, or leave out --global-bound."
    )


def global_bound(inputs: Inputs) -> float:
    if reason := objection(inputs.scenario):
        raise InputError(reason)
    setting = inputs.setting
    return _bound(
        inputs.scenario.clients.count, float(setting.cache_files), setting.popularity.weights
    )


def _key(clients: int, cache_files: float, weights: Floats) -> tuple[int, float, bytes]:
    return clients, cache_files, blake2b(weights.tobytes()).digest()


@cached(LRUCache(1024), key=_key)
def _bound(clients: int, cache_files: float, weights: Floats) -> float:
    from emulator.theory.global_bound import global_lower_bound

    with progress.task("finding the global bound"):
        return global_lower_bound(clients, cache_files, weights)
