"""`pytest --other-seed N` shifts the seeds, to show that no test passes by luck."""

import random
from functools import partial

import numpy as np

from emulator.studies import workers

STRIDE = 1000  # so that a test that goes through range(100) meets none of its usual seeds


def shift_seeds(other_seed):
    """In this process and its workers. A command in a process of its own keeps its seeds."""

    def shifted(seed):
        return seed + STRIDE * other_seed if isinstance(seed, int | np.integer) else seed

    def with_shift(make):
        return lambda seed=None, **options: make(shifted(seed), **options)

    np.random.default_rng = with_shift(np.random.default_rng)
    np.random.SeedSequence = with_shift(np.random.SeedSequence)
    usual_seed = random.Random.seed
    random.Random.seed = lambda self, seed=None: usual_seed(self, shifted(seed))
    workers._follow_parent = partial(_start_worker, other_seed)


def _start_worker(other_seed, parent_id):
    workers._follow_parent(parent_id)
    shift_seeds(other_seed)
