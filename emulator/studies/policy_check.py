"""Tries a cache policy on seeded requests, under the auditor.

The auditor checks that no cache is overfull, that every hit was held and fresh, and that every file
which is kept was sent.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.running.run import Run
from emulator.reporting.saved.tables import Sink
from emulator.scenario import files as scenario_files
from emulator.scenario.model import with_keys
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn

_SIZES = (500, 1000, 1500)  # the file sizes of the made-up log, in bytes
# Each entry holds the scenario keys of one run.
_CONDITIONS = (
    {"verify": "all"},
    # Copies expire, and are still on their way when they are asked for again.
    {"library.lifetime": 100, "requests.merge_repeats": True, "requests.window": 10},
    # A sample saves and restores the policy.
    {"requests.sample": 200},
)


def run_under_audit(choice: str | PlugIn, inputs: Inputs, requests: int) -> str:
    """Run the policy on a made-up log three times, and return its name.

    The first run has real bytes, the second a lifetime and merged repeats, and the third is a
    sample. The log has one request a second, and `requests` of them are measured. `inputs` gives
    the clients, caches, popularity and seed. Raises CheckFailed if an audit fails.
    """
    setting = inputs.setting
    cache_files = (  # the size of each client's cache, in files
        inputs.unequal_caches.files
        if inputs.unequal_caches
        else [setting.cache_files] * setting.clients
    )
    random = np.random.default_rng(setting.seed)
    lines = 2 * requests  # the first half warms the caches up
    files = setting.popularity.draw(random, lines)
    log = {"time": np.arange(lines), "user": random.integers(setting.clients, size=lines)}
    log |= {"url": files, "bytes": np.array(_SIZES)[files % len(_SIZES)]}
    with tempfile.TemporaryDirectory(prefix="clcd-") as scratch:
        path = Path(scratch, "requests.csv")
        pd.DataFrame(log).to_csv(path, index=False)
        given = {"seed": setting.seed, "requests.trace": path, "requests.size_column": "bytes"}
        given["clients.count"] = setting.clients
        # A cache of M files gets the bytes of M files of the middle size.
        given["clients.cache_size"] = [int(room * _SIZES[1]) for room in cache_files]
        for keys in _CONDITIONS:
            _, model = scenario_files.load({}, given | keys)
            run = Run(with_keys(model, {"schemes": ()}), [registry.find(choice)])
            run.measure(Sink())
    return run.deployments[0].name
