"""Every scheme, under each pair of the settings that change a figure, against the long way.

The long way emulates every request, and adds up the tables. A new scheme joins by being registered.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.schemes import registry
from emulator.workload.popularity import Popularity
from tests.helpers import mostly_long

SCHEMES = mostly_long([*registry.NAMES, "example.pda"], quick=["clcd", *registry.BY_DEADLINE])
REQUESTS, SAMPLE = 600, 330
SCENARIO = {
    "verify": "none",
    "library": {"file_size": 2400},
    "clients": {"count": 4, "cache_size": 30_000},
    "placement": {"packets": 24},
    "link": {"rate": 1e6, "header_bytes": 10},
    "requests": {"trace": "log.csv", "window": 3, "warmup": 0},
}
SETTINGS = {
    "lockstep": {"requests.arrivals": "rounds"},
    "poisson": {"requests.arrivals": "poisson", "requests.rate": 0.25},
    "merged": {"requests.merge_repeats": True},
    "playback": {"library.playback_rate": 9600, "library.segment": 1},
    "sizes": {"requests.size_column": "bytes", "library.file_size": None},
    "uneven": {"link.client_rates": ["50%", "100%"], "link.loss": "2%"},
    "lifetime": {"library.lifetime": 40},
}
PAIRS = [pair for pair in combinations(SETTINGS, 2) if pair != ("lockstep", "poisson")]
CASES = [
    (),
    *(pytest.param((name,), marks=pytest.mark.long) for name in SETTINGS),
    *(pytest.param(pair, marks=pytest.mark.long) for pair in PAIRS),
]


@pytest.fixture(autouse=True)
def _savings_against_no_cache(monkeypatch):
    """So that a run needs no second scheme."""
    monkeypatch.setattr("emulator.metrics.savings.BASELINES", ())


def write_log():
    random = np.random.default_rng(1)
    files = Popularity.zipf(60, 0.8).draw(random, 2 * REQUESTS)
    log = {"time": random.exponential(1, 2 * REQUESTS).cumsum(), "url": files}
    log |= {"user": random.integers(4, size=2 * REQUESTS), "bytes": 1200 * (1 + files % 3)}
    pd.DataFrame(log).to_csv("log.csv", index=False)


def refusal_of(name, settings):
    needs_one_size = name not in registry.BY_DEADLINE and {"playback", "sizes"} & settings
    if needs_one_size or ("lifetime" in settings and name not in registry.with_changing_caches()):
        return r"Set schemes to some of .* or leave out"
    return "these come in rounds" if {"lifetime", "lockstep"} <= settings else None


def added_up(report):
    """A run's figures from its tables."""
    requests = report.requests
    return {
        "saving": 1 - report.rounds["load_bytes"].sum() / requests["bytes"].sum(),
        "busy_s": report.rounds["busy_s"].sum(),
        "latency_mean_s": requests["latency_s"].mean(),
        "requests": REQUESTS,
    }


def gain(figures):
    """What requests save by sharing messages. A sample estimates this alone."""
    return figures["saving"] - figures["byte_hit_ratio"]


def sampling_error(share):
    """The standard error of a half-sized sample's mean, if each request gains all or nothing."""
    return np.sqrt(abs(share) / REQUESTS)


@pytest.mark.parametrize("settings", CASES, ids=lambda names: "+".join(names) or "log")
@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_gives_the_figures_of_the_long_way_or_refuses(name, settings, short_pilots):
    write_log()
    keys = {"schemes": name}
    for setting in settings:
        keys |= SETTINGS[setting]
    if refusal := refusal_of(name, set(settings)):
        with pytest.raises(emulator.InputError, match=refusal):
            emulator.run(SCENARIO, keys)
        return

    long_way = emulator.run(SCENARIO, keys)
    whole, expected = long_way.summary.iloc[0], added_up(long_way)
    assert whole[list(expected)].to_dict() == pytest.approx(expected)

    sampled = emulator.run(SCENARIO, keys | {"requests.sample": SAMPLE}).summary.iloc[0]
    assert sampled["requests"] < 0.6 * REQUESTS
    assert sampled["overloaded"] == whole["overloaded"]
    traits = registry.traits(name)
    # Caches that follow popularity act otherwise while a copy is on its way.
    leeway = 0.02 if traits.follows_popularity else 1e-9
    if "lifetime" in settings and (
        "poisson" in settings or "merged" in settings or traits.always_merges
    ):
        leeway = 0.02  # the caches follow the log at even times, or send no copy before it is due
    if name == "adaptive-multicast" and "poisson" in settings:
        leeway = 0.03  # and at even times, other requests count as repeats
    ratios = ["hit_ratio", "byte_hit_ratio"]
    assert list(sampled[ratios]) == pytest.approx(list(whole[ratios]), abs=leeway)
    assert gain(sampled) == pytest.approx(gain(whole), abs=4 * sampling_error(gain(whole)) + 1e-9)
