"""What a log says that its own caches fetched, and for how long they keep a copy."""

import math
from pathlib import Path

import pandas as pd
import pytest

import emulator
from emulator.readers.columns.roles import LogOptions
from emulator.readers.logs.reading import read_log

START_S = 1_772_438_400  # Monday, 2 March 2026, 08:00 UTC
IN_AN_HOUR = "Mon, 02 Mar 2026 09:00:00 GMT"


def read(separator=",", options=(), **columns):
    """Read a log with these columns. Its lines ask for one file, a second apart."""
    count = max((len(cells) for cells in columns.values() if isinstance(cells, list)), default=1)
    usual = {"time": range(START_S, START_S + count), "url": "/a", "status": 200, "bytes": 5000}
    pd.DataFrame(usual | columns).to_csv("log.csv", index=False, sep=separator)
    return read_file("log.csv", **dict(options))


def read_file(name, **options):
    return read_log([Path(name)], LogOptions(size_column="auto", send_uncacheable=True, **options))


def read_web_log(*extra_words):
    line = '10.0.0.1 - - [02/Mar/2026:08:00:00 +0000] "GET /a HTTP/1.1" 200 5000 "-" "curl/8" {}\n'
    Path("access.log").write_text("".join(map(line.format, extra_words)))
    return read_file("access.log")


@pytest.mark.parametrize(
    ("status", "fetched"),
    [
        ("MISS", 5000),
        ("EXPIRED", 5000),
        ("Edge; fwd=uri-miss", 5000),
        ("HIT", 0),
        ("BYPASS", 0),
        ("TCP_MISS", 0),
        ("Edge; fwd=uri-miss; fwd-status=304", 0),
        ("cache miss: attempting entity save", 0),
    ],
)
def test_a_304_costs_its_file_only_if_the_cache_fetched_that(status, fetched):
    statuses = ["MISS", status, "MISS"]
    log = read(status=[200, 304, 200], bytes=[4000, 0, 5000], cache_status=statuses)
    assert log.line_bytes().tolist() == [4000, fetched, 5000]
    assert log.has_obstacle().tolist() == [False, not fetched, False]
    assert any("answered with a 304" in note for note in log.notes) == bool(fetched)
    assert log.unreadable_sizes == 0


def test_a_304_costs_nothing_without_statuses_or_for_a_head_request():
    assert read(status=[200, 304], bytes=[5000, 0]).line_bytes().tolist() == [5000, 0]
    head = read(status=[200, 304], bytes=[5000, 0], method=["GET", "HEAD"], cache_status="MISS")
    assert head.line_bytes().tolist() == [5000, 0]


def test_successful_only_leaves_out_a_304_that_missed():
    options = {"successful_only": True}
    assert len(read(status=[200, 304], cache_status="MISS", options=options).content) == 1


def test_statuses_count_only_if_every_file_has_them():
    Path("logs").mkdir()
    Path("logs/a.csv").write_text("time,url,bytes,cache_status\n1,/a,9,HIT\n")
    Path("logs/b.csv").write_text("time,url,bytes\n2,/a,9\n")
    assert read_file("logs").was_hit is None


@pytest.mark.parametrize(
    ("statuses", "revalidates"),
    [
        ("MISS HIT REVALIDATED", True),
        ("TCP_MISS TCP_REFRESH_UNMODIFIED", True),
        ("Miss RefreshHit", True),
        ("MISS HIT", False),
        ("e;fwd=stale;fwd-status=304 e;hit", True),
        ("e;fwd=stale;fwd-status=304 e;fwd=stale;fwd-status=200 e;fwd=stale", False),
        ("MISS REVALIDATED EXPIRED EXPIRED", False),
    ],
)
def test_the_statuses_show_whether_the_caches_revalidate(statuses, revalidates):
    assert read(cache_status=statuses.split()).revalidates == revalidates


@pytest.mark.parametrize(
    "words",
    [
        ['"cache miss: attempting entity save"', '"cache hit"', '"conditional cache hit: stale"'],
        ['"cache miss: stale, no hit"', '"cache hit"', '"conditional cache hit: entity refreshed"'],
        ["cache miss: attempting entity save", "cache hit", "conditional cache hit: refreshed"],
        ['"MISS from www"', '"HIT from www"', '"REVALIDATE from www"'],
    ],
)
def test_apaches_statuses_are_read(words):
    log = read_web_log(*words)
    assert (log.was_hit.tolist(), log.revalidates) == ([False, True, True], True)


@pytest.mark.parametrize("reason", ["private", "no-store"])
def test_apaches_miss_of_what_it_may_not_keep_is_a_pass(reason):
    log = read_web_log(f'"cache miss: Cache-Control: {reason} present"')
    assert log.has_obstacle().tolist() == [True]


def test_a_cache_control_is_found_among_a_web_servers_extra_words():
    assert read_web_log('HIT "public, max-age=10"', 'MISS "-"').lifetimes_s.tolist() == [10, 10]
    from_the_request = read_web_log('"max-age=0"', '"no-cache"')
    assert from_the_request.lifetimes_s is None


@pytest.mark.parametrize(
    ("columns", "lifetime_s"),
    [
        ({"cache_control": "max-age=5, s-maxage=60"}, 60),
        ({"cache_control": "no-cache, max-age=60"}, 0),
        ({"cache_control": 'no-cache="Set-Cookie", max-age=60'}, 60),
        ({"cache_control": "max-age=0", "edge_ttl": 60}, 60),
        ({"cache_control": "max-age=5", "edge_ttl": "-"}, 5),
        ({"cache_control": "max-age=5", "ttl": 60}, 5),
        ({"cache_control": "no-cache", "upstream_http_cdn_cache_control": "max-age=60"}, 60),
        ({"cache_control": "max-age=5", "surrogate_control": "max-age=60"}, 60),
        ({"cache_control": "max-age=60", "upstream_http_age": 45}, 15),
        ({"cache_control": "max-age=60", "upstream_http_age": 90}, 0),
        ({"cache_control": "max-age=60", "upstream_http_age": "-"}, 60),
        ({"cache_control": "max-age=60", "age": 45}, 60),
        ({"edge_ttl": 60, "upstream_http_age": 45}, 60),
        ({"expires": IN_AN_HOUR}, 3600),
        ({"expires": "Monday, 02-Mar-26 09:00:00 GMT"}, 3600),
        ({"expires": "Mon Mar  2 09:00:00 2026"}, 3600),
        ({"expires": "2026-03-02T10:00:00+01:00"}, 3600),
        ({"expires": "Fri, 31 Dec 9999 23:59:59 GMT"}, 253_402_300_799 - START_S),
        ({"cache_control": "max-age=5", "surrogate_control": 'content="ESI/1.0"'}, 5),
        ({"cache_control": "max-age=5", "cdn_cache_control": "public", "ttl": 60}, 60),
        ({"expires": "-1"}, 0),
        ({"expires": "never"}, 0),
        ({"expires": IN_AN_HOUR, "cache_control": "max-age=60"}, 60),
        ({"expires": IN_AN_HOUR, "cache_control": "public"}, 3600),
        ({"ttl": "86,400"}, 86_400),
        ({"ttl": "120.000"}, 120),
        ({"ttl": "300s"}, 300),
    ],
)
def test_a_lifetime_is_worked_out_as_a_shared_cache_does(columns, lifetime_s):
    log = read(**columns)
    assert log.lifetimes_s.tolist() == [lifetime_s]
    assert log.warnings == []


def test_expires_needs_a_log_whose_times_have_dates():
    assert read(time=[0, 5], expires=IN_AN_HOUR).lifetimes_s is None


def test_expires_counts_from_each_lines_own_time():
    assert read(expires=[IN_AN_HOUR] * 2).lifetimes_s.tolist() == [3600, 3599]


def test_a_line_without_expires_says_nothing():
    assert read(url=["/a", "/b"], expires=[IN_AN_HOUR, "-"]).lifetimes_s[1] == math.inf


def test_a_ttl_has_the_thousands_separator_of_the_sizes():
    assert read(";", bytes=["1.020.000"] * 2, ttl="86.400").lifetimes_s.tolist() == [86_400] * 2


def test_what_is_meant_for_the_edge_decides_whether_it_may_keep_a_response():
    urls, for_edge = ["/a", "/b", "/c"], ["max-age=60", "no-store", "-"]
    log = read(url=urls, cache_control="private", cdn_cache_control=for_edge)
    assert log.has_obstacle().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("name", "is_named"),
    [("cacheLifetime", True), ("pop_ttl", True), ("browser_ttl", False), ("settle", False)],
)
def test_a_column_that_looks_like_a_lifetime_and_is_not_used_brings_a_warning(name, is_named):
    warnings = read(**{name: [60, 60]}).warnings
    assert any(f"column 5 ({name})" in warning for warning in warnings) == is_named


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, None),
        ({"lifetime": "1s"}, "yours revalidate: leave out --lifetime"),
        ({"clients": 1}, "mixes or splits your sites"),
        ({"cache": "5 kB"}, "yours are larger than --cache"),
        ({"cache": "1 MB"}, "yours are smaller"),
    ],
)
def test_a_mismatch_of_the_fetched_bytes_names_its_likely_cause(changes, cause):
    """Each of two sites asks for a, b, a, b and c in turn, and has room for two files."""
    lines = [(site, f"/{site}{name}") for name in "ababc" for site in "xy"] * 8
    sites, urls = map(list, zip(*lines, strict=True))
    statuses = ["MISS"] * 4 + ["REVALIDATED"] * 4 + ["MISS"] * 2
    read(pop=sites, url=urls, cache_status=statuses * 8)
    facts = {"clients": 2, "cache": "10 kB", "link": "1 Gbit/s", "wait": 0} | changes
    advice = emulator.advise("log.csv", brief=True, **facts)
    assert advice["logged_fetched_bytes"] == 4 * 6 * 5000
    mismatches = [each for each in advice["warnings"] if "Your own caches fetched" in each]
    assert [cause in each for each in mismatches] == ([True] if cause else [])
    assert any("caches revalidate" in each for each in advice["warnings"]) == (
        "lifetime" in changes
    )


def test_an_expires_may_be_percent_encoded():
    assert read(expires=IN_AN_HOUR.replace(" ", "%20")).lifetimes_s.tolist() == [3600]


def test_apache_s_invalidations_are_statuses():
    log = read_web_log('"cache hit"', *['"cache invalidated by POST"'] * 9)
    assert log.was_hit.tolist() == [True] + [False] * 9
