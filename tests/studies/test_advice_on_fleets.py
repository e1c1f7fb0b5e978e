"""The advice on a fleet's logs, against what its caches really fetched."""

import pytest

import emulator
from tests.helpers import ROOT

pytestmark = pytest.mark.long

INPUTS = ROOT / "tests" / "data" / "inputs"
NGINX = {"clients": 4, "cache": "16MiB", "link": "100 Mbit/s", "wait": 2, "brief": True}
SEVEN = {"clients": 7, "cache": "20 MB", "link": "100 Mbit/s", "wait": 10, "brief": True}


@pytest.mark.parametrize(
    ("folder", "keys", "origin_bytes"),
    [
        ("combined", {}, 130_405_191),
        ("revalidating", {}, 129_860_448),
        ("refetching", {"lifetime": "logged"}, 153_119_721),
    ],
)
def test_lru_fetches_what_the_origin_of_real_nginx_caches_sent(folder, keys, origin_bytes):
    advice = emulator.advise(INPUTS / "nginx" / folder, **NGINX, **keys)
    assert advice["options"][0]["all_bytes_sent"] == pytest.approx(origin_bytes, rel=0.04)
    assert advice["logged_fetched_bytes"] == (None if folder == "combined" else origin_bytes)
    doubts = [each for each in advice["warnings"] if not each.startswith("Try revalidation first")]
    assert (advice["site_column"], doubts) == ("file", [])


@pytest.mark.parametrize(
    ("name", "keys", "lru_bytes"),
    [
        ("folder-per-site", {}, 71_380_000),
        ("syslog-host.log.gz", {"client_column": 2}, 71_380_000),
        ("edge-ttl.csv.gz", {"lifetime": "logged"}, 207_930_000),
        ("no-cache.csv.gz", {"lifetime": "logged"}, 713_406_000),
        ("age.csv.gz", {"lifetime": "logged"}, 653_520_000),
        ("ttl-thousands.csv.gz", {"lifetime": "logged"}, 197_412_000),
    ],
)
def test_lru_sends_the_known_bytes(name, keys, lru_bytes):
    advice = emulator.advise(INPUTS / name, **SEVEN, **keys)
    assert advice["options"][0]["all_bytes_sent"] == lru_bytes


def test_the_link_that_is_needed_follows_the_arrivals_and_not_squids_stamps():
    advice = emulator.advise(INPUTS / "end-stamps.log.gz", **SEVEN)
    assert advice["options"][0]["needed_bits_per_s"] == pytest.approx(2.69e6, rel=0.01)


def test_ranges_that_start_late_in_one_file_still_count():
    advice = emulator.advise(INPUTS / "late-range", **SEVEN)
    assert advice["uncacheable_bytes"] == 0
    assert round(advice.options.loc["coding", "saving"], 2) == 0.42
