"""The link time of a plain scheme with other caches, and the cache at which it matches coding."""

from contextlib import suppress
from math import ceil

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.delivery.deadline.tuning import History, Tuning, is_one_in
from emulator.errors import InputError
from emulator.experiment.audited_run import terms_of
from emulator.experiment.by_deadline import FULL_SEARCH, ByDeadline, deploy_by_deadline
from emulator.experiment.traffic import logged_seconds, request_count
from emulator.experiment.whole_log import lacking_of
from emulator.schemes import registry
from emulator.studies.advice.trials import Trial, measure
from emulator.ties import rounded

PLAIN_FACTORS = (0.25, 0.5, 1, 2, 4)
CODED_FACTORS = (0.5, 2)
_FEWEST_ESTIMATED = 2000  # on fewer requests an estimate is rough, and emulating is quick
_MOST_ERROR = 0.03  # of the estimate, at the user's own size
_TOLERANCE = 0.01  # link times that are this close match
_MOST_NARROWINGS = 4
_MOST_FOLLOWED = 100_000  # requests
_FEWEST_HELD = 400  # files in a smaller cache that stands for the user's own


def scaled(cache_bytes: int, factor: float) -> int:
    return cache_bytes if factor == 1 else int(cache_bytes * factor)


class SizeCurve:
    """`costs` has the link time of a request, by the bytes of a cache.

    Caches follow the log without a link, if that reproduces the trial. Otherwise they are emulated.
    """

    def __init__(self, deployment: ByDeadline, trial: Trial) -> None:
        self._deployment = deployment
        self._inputs = inputs = deployment.inputs
        self._correction = self._correction_of_estimates(trial)
        self.costs = {inputs.cache_bytes: trial.cost}
        for factor in PLAIN_FACTORS:
            size = scaled(inputs.cache_bytes, factor)
            if size not in self.costs:
                with suppress(InputError):  # such caches are past a limit
                    self.costs[size] = self._cost(size)

    def size_to_match(self, cost: float) -> int | None:
        """The cache that takes so little link time. None if the largest does not."""
        own_size, costs = self._inputs.cache_bytes, dict(self.costs)
        if abs(costs[own_size] - cost) <= _TOLERANCE * cost:
            return own_size
        enough = min((size for size in costs if costs[size] <= cost), default=None)
        too_small = max((size for size in costs if 0 < size < (enough or 0)), default=None)
        if enough is None or too_small is None:
            return enough
        for _ in range(_MOST_NARROWINGS):
            # Link time falls about evenly with the logarithm of the size.
            share = (costs[too_small] - cost) / (costs[too_small] - costs[enough])
            size: int = ceil(rounded(too_small * (enough / too_small) ** share))
            costs[size] = self._cost(size)
            if abs(costs[size] - cost) <= _TOLERANCE * cost:
                return size
            if costs[size] < cost:
                enough = size
            else:
                too_small = size
        is_near = costs[too_small] - cost < min(cost - costs[enough], _MOST_ERROR * cost)
        return too_small if is_near else enough

    def _cost(self, cache_bytes: int) -> float:
        inputs = self._inputs.with_cache(cache_bytes).changed({"verify": "none"})
        name, tuning = self._deployment.name, self._deployment.tuning
        # On a long log, tuning again would take longer than all the rest.
        is_retuned = registry.traits(name).follows_popularity and inputs.sample is None
        if self._correction is None:
            return measure(
                deploy_by_deadline(name, inputs, FULL_SEARCH if is_retuned else tuning)
            ).cost
        if is_retuned:
            tuning = deploy_by_deadline(name, inputs).tuning
        return self._correction * self._estimate(cache_bytes, tuning)

    def _correction_of_estimates(self, trial: Trial) -> float | None:
        inputs = self._inputs
        # Only caches that follow popularity act otherwise while copies are on their way.
        is_inexact = registry.traits(self._deployment.name).follows_popularity
        is_short = is_inexact and request_count(inputs.whole()) < _FEWEST_ESTIMATED
        if is_short or logged_seconds(inputs) is None or not terms_of(inputs).is_ideal_link:
            return None
        if inputs.sample and self._one_file_in() == 1:  # the caches have followed it already
            estimate = self._cost_of_misses(self._deployment.cached_shares(inputs.sample), 1)
        else:
            estimate = self._estimate(inputs.cache_bytes, self._deployment.tuning)
        if not estimate or abs(trial.cost / estimate - 1) > _MOST_ERROR:
            return None
        return trial.cost / estimate

    def _estimate(self, cache_bytes: int, tuning: Tuning) -> float:
        files, clients, _ = self._requests(one_in=1)
        history, one_in = History(self._deployment.past, files, clients), self._one_file_in()
        _, cached = self._deployment.scheme.with_cache(cache_bytes).follow(history, tuning, one_in)
        return self._cost_of_misses(cached, one_in)

    def _cost_of_misses(self, cached: Floats, one_in: int) -> float:
        inputs, terms = self._inputs.whole(), terms_of(self._inputs)
        files, _, seconds = self._requests(one_in)
        lacking = lacking_of(self._deployment, files, cached, seconds).link_bytes
        link_bytes = one_in * (lacking.sum() + terms.header_bytes * np.count_nonzero(lacking))
        return float(8 * link_bytes / terms.bits_per_second / request_count(inputs))

    def _requests(self, one_in: int) -> tuple[Ints, Ints, Floats]:
        """The files, clients and times of all the measured requests for one file in so many."""
        inputs = self._inputs.whole()
        replay, seconds = inputs.replay, logged_seconds(inputs)
        assert replay is not None
        assert seconds is not None
        rows = is_one_in(one_in, replay.files) if one_in > 1 else slice(None)
        return replay.files[rows], replay.clients[rows], seconds[rows]

    def _one_file_in(self) -> int:
        """Caches that follow popularity take long to simulate, so their long log is thinned."""
        inputs = self._inputs
        if inputs.sample is None or not registry.traits(self._deployment.name).follows_popularity:
            return 1
        files_held = float(inputs.cache_bytes / inputs.sizes.typical)
        requests = len(inputs.sample.whole.files)
        return max(1, ceil(min(requests / _MOST_FOLLOWED, files_held / _FEWEST_HELD)))
