"""Plain caches that keep a part of a file, as rivals of the coded schemes."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.caches.levels import even_steps, fill
from emulator.coding.cutting import CommonCutting
from emulator.delivery.deadline.queues import Queues
from emulator.workload.popularity import Popularity

pytestmark = pytest.mark.usefixtures("short_pilots")
RIVALS = {"clcd-stream": "uncoded-parts", "clcd-adaptive": "adaptive-parts"}
DRAWN = {
    "rounds": 50,
    "verify": "all",
    "library": {"files": 4, "zipf": 0.3, "file_size": 1200},
    "clients": {"count": 4, "cache_size": 2300},
    "requests": {"rate": 0.01, "window": 5, "warmup": 0},
}


def test_files_are_made_whole_in_order_and_the_next_gets_the_room_that_is_left():
    weights, sizes = np.array([0, 5, 3, 3, 3, 1]), np.array([0, 1200, 1200, 1200, 1200, 50])
    levels = fill(weights, sizes, 2950, even_steps(12), CommonCutting(12, None))
    assert levels.tolist() == [0, 12, 12, 5, 0, 12]


@pytest.mark.parametrize("name", RIVALS.values())
def test_a_request_is_sent_just_the_part_that_no_cache_holds_and_at_once(name):
    """The caches hold file 1 and 55 of the 60 parts of file 2."""
    report = emulator.run(DRAWN, {"schemes": name, "link.delay": 0})
    requests = report.requests
    lacking = requests["bytes"] * (1 - requests["level"] / 60)
    assert report.rounds["load_bytes"].sum() == pytest.approx(lacking.sum())
    assert requests["wait_s"].max() < 0.001
    assert (report.rounds["messages"] == 1).all()
    if name == "uncoded-parts":
        assert lacking.groupby(requests["rank"]).mean().tolist() == pytest.approx(
            [0, 100, 1200, 1200]
        )


def test_in_playback_the_start_of_a_film_is_cached_and_repeats_share_the_rest():
    """Half of a film of 12 s is cached. Both viewers come before the rest is due."""
    log = {"time": [0, 1, 100, 105], "user": [0, 1, 0, 1], "url": "film"}
    pd.DataFrame(log).to_csv("log.csv", index=False)
    scenario = {
        "schemes": "uncoded-parts",
        "verify": "all",
        "library": {"file_size": 1200, "playback_rate": 800, "segment": 1},
        "clients": {"count": 2, "cache_size": 600},
        "requests": {"trace": "log.csv", "window": 0, "merge_repeats": True},
    }
    assert emulator.run(scenario).rounds["load_bytes"].tolist() == [100] * 6


def test_the_floor_of_plain_parts_is_all_that_they_lack():
    summary = emulator.run(DRAWN, {"schemes": "uncoded-parts"}).summary.iloc[0]
    assert summary["floor_per_request"] == summary["ceiling_per_request"] > 0


def test_repeats_of_a_file_that_is_cached_in_part_share_one_message():
    keys = {"schemes": "uncoded-parts", "requests.demand": [1] * 4, "clients.cache_size": 300}
    keys |= {"requests.arrivals": "rounds", "requests.merge_repeats": True, "rounds": 1}
    assert emulator.run(DRAWN, keys).rounds["load_bytes"].tolist() == [900]


@settings(max_examples=12)
@given(
    coded=st.sampled_from(list(RIVALS)),
    clients=st.integers(2, 5),
    share=st.floats(0.1, 1),
    cache=st.integers(1000, 30_000),
    wait_s=st.sampled_from([0, 2, 20]),
    seed=st.integers(0, 99),
)
def test_a_rival_sends_no_more_than_its_coded_scheme_with_xor_turned_off(
    coded, clients, share, cache, wait_s, seed
):
    """Sizes are whole numbers of packets and parts, so that both cache exactly as much."""
    random = np.random.default_rng(seed)
    files = Popularity.zipf(15, 0.7).draw(random, 240)
    log = {"time": np.arange(240), "user": random.integers(clients, size=240), "url": files}
    pd.DataFrame(log | {"bytes": 1200 * (1 + files % 4)}).to_csv("log.csv", index=False)
    scenario = {
        "schemes": [coded, RIVALS[coded]],
        "clients": {"count": clients, "cache_size": cache},
        "placement": dict.fromkeys(["partners", "plain_partners"], 1 + share * (clients - 1)),
        "link": {"rate": 1e9, "delay": 0},
        "requests": {"trace": "log.csv", "size_column": "bytes", "window": wait_s},
    }
    with patch.object(Queues, "_partners", lambda *_: []):
        without_xor, rival = emulator.run(scenario, {"requests.merge_repeats": True}).summary[
            "bytes_sent"
        ]
    if not wait_s:
        assert rival == without_xor
    # Caches that change may part ways, since a request that ends sooner frees its bytes sooner.
    assert rival <= without_xor * (1 if coded == "clcd-stream" else 1.03)


@pytest.mark.parametrize("name", RIVALS)
def test_given_partners_run_no_pilot_and_set_the_levels(name):
    keys = {"schemes": name, "library.zipf": 0, "clients.cache_size": 1200}
    whole, spread = (emulator.run(DRAWN, keys | {"placement.partners": m}) for m in (1, 4))
    assert [each.content["schemes"][name]["levels"] for each in (whole, spread)] == [[4], [1]]
    assert not any("pilot runs" in note for note in spread.notes)


@pytest.mark.parametrize("name", [*RIVALS, *RIVALS.values()])
def test_more_partners_than_cache_types_are_refused(name):
    key = "partners" if name in RIVALS else "plain_partners"
    with pytest.raises(emulator.InputError, match=rf"\.{key} is 4.5.*4 cache types. Give 1 to 4"):
        emulator.run(DRAWN, {"schemes": name, f"placement.{key}": 4.5})
