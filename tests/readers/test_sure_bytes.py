"""No silent guess at the bytes; lists of statuses; lifetimes; and `--where`."""

import io
import json
import math

import pandas as pd
import pytest

from emulator import InputError
from emulator.workload.request_log import Obstacle
from tests.readers.test_bytes_sent import costs, trace
from tests.readers.test_formats import read
from tests.readers.test_meaning import INPUTS, ids, web

RANGES = "--time-column 1 --time-format ms --content-column 3 --range-column 5+6"


@pytest.mark.parametrize(
    ("name", "options", "sent"),
    [
        ("parts-read.json.gz", "", 1_258_291_200),
        ("parts-ranges.txt.gz", RANGES, 1_258_291_200),
        ("parts-ranges.txt.gz", f"{RANGES} --size-column 4", 1_258_291_200),
        ("registry.json.gz", "", 24_000_009_668),
        (
            "headerless-kb.txt.gz",
            "--time-column 1 --content-column 2 --size-column 3 --size-unit kB",
            7_352_660_000,
        ),
        ("worker-fetches.json.gz", "--where ClientRequestSource=eyeball", 500_000_000),
    ],
)
def test_the_bytes_of_the_sample_logs(clcd, name, options, sent):
    assert trace(clcd, name, options)[0]["requested_bytes"] == sent


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("parts-read.json.gz", "", "100% read only a part of their file"),
        ("headerless-kb.txt.gz", "--time-column 1 --content-column 2", "could be in column 3:"),
        ("sampled.csv.gz", "", "a sample, since column 5 (sample_interval) has 100"),
        ("sampled.csv.gz", "--size-unit kB", "column 4 (bytes) names its own unit"),
    ],
)
def test_the_warnings_on_the_sample_logs(clcd, name, options, warning):
    _, errors = trace(clcd, name, options)
    assert warning in " ".join(errors.split()).partition("Warning: ")[2]


def test_an_unreadable_size_is_that_of_its_content_and_the_rest_are_counted(clcd):
    log = pd.read_csv(INPUTS / "unreadable-sizes.csv.gz")
    filled = log["bytes"].fillna(log.groupby("url")["bytes"].transform("max"))
    facts, errors = trace(clcd, "unreadable-sizes.csv.gz")
    assert facts["requested_bytes"] == filled.sum()
    errors, unknown = " ".join(errors.split()), filled.isna().sum()
    assert f"read on 200 of the lines. For {200 - unknown}, another" in errors
    assert f"For {unknown}, no line gives it" in errors


def test_a_response_without_a_body_has_no_unreadable_size():
    lines = web("/a", size=900) + web("/a", size="-") + web("/a", 304, "-")
    assert costs(lines)[0] == [900, 0, 0]
    log = read("url,status,bytes\n/a,200,900\n/a,404,\n", size_column="auto", send_uncacheable=True)
    assert (log.logged_sizes.tolist(), log.warnings) == ([900, 0], [])


def test_a_part_with_no_size_does_not_cost_its_whole_file():
    lines = "url,status,bytes,range\n/a,200,900,\n/a,206,?,0-99\n/a,206,?,500-\n"
    assert costs(lines)[0] == [900, 100, 0]


@pytest.mark.parametrize(
    ("header", "sent"),
    [
        ("file_size", [100, 9000, 500, 1000, 10_000]),
        ("bytes", [10_000] * 5),
        ("content_length", [10_000] * 5),
    ],
)
def test_a_range_gives_the_bytes_unless_the_column_counts_those_sent(header, sent):
    parts = ("0-99", "1000-", "-500", "9000-99999", "")
    lines = f"url,{header},range\n" + "".join(f"/a,10000,{part}\n" for part in parts)
    assert costs(lines)[0] == sent


def test_headers_in_the_bytes_sent_do_not_part_a_file_whose_size_is_logged():
    lines = "url,object_size,response_bytes\n/a,90000,90310\n/a,90000,90330\n/a,90000,400\n"
    assert costs(lines) == ([90_320, 90_320, 400], 2)


def test_what_a_web_server_read_is_the_request():
    assert costs("uri,bytes_read,size,content_length\n/a,7,500,500\n")[0] == [500]


def test_a_column_that_is_0_on_most_successful_lines_is_not_what_they_sent():
    lines = "uri,status,body_size,size\n/a,200,7,500\n" + "/a,200,0,500\n" * 2
    assert costs(lines)[0] == [500] * 3
    assert costs(lines.replace("200,0", "304,0"))[0] == [7, 0, 0]


@pytest.mark.parametrize(
    ("header", "cell", "is_warned_of"),
    [
        *(("octets_written", 5, True), ("amount", 5000, True), ("bytes_read", 70, True)),
        *(("rating", 80, False), ("stars", 9, False), ("port", 5000, False), ("x", "abc", False)),
        ("views", 5000, False),
    ],
)
def test_an_unused_column_that_could_hold_sizes_is_named(header, cell, is_warned_of):
    lines = f"time,url,{header}\n1,/a,{cell}\n5,/a,{cell}\n"
    log = read(lines, size_column="auto")
    assert (log.sizes is not None or header in " ".join(log.warnings)) == is_warned_of
    assert not read(lines, size_column="none").warnings


def test_a_rate_of_one_is_no_sample():
    assert not read("time,url,sample_rate\n1,/a,1\n5,/a,1.0\n").warnings
    assert not read("time,url,sample_percent\n1,/a,100\n5,/a,100\n").warnings
    assert read("time,url,sample_percent\n1,/a,1\n5,/a,1\n").warnings


@pytest.mark.parametrize(
    ("header", "cells", "is_site"),
    [
        *(("x,server", "a,b", True), ("backend,server", "a,b", False), ("x,site", "a,b", True)),
        *(("x,server", "a.org,b.org", False), ("x,cache", "HIT,MISS", False)),
        *(("x,server.datacenter", "a,b", True), ("x,origin.pop", "a,b", False)),
    ],
)
def test_which_columns_name_serving_sites(header, cells, is_site):
    log = read(f"url,{header}\n" + "".join(f"/a,x,{cell}\n" for cell in cells.split(",")))
    assert bool(log.edges) == is_site


@pytest.mark.parametrize(
    ("status", "is_hit", "is_passed"),
    [
        ("HIT, MISS", False, False),
        ("MISS, HIT", True, False),
        ("PASS, HIT", True, False),
        ("HIT, PASS", False, True),
        ("HIT from shield, MISS from whitelabel", False, False),
        ("Edge; hit; ttl=300", True, False),
        ("Compass; hit", True, False),
        ("White; fwd=uri-miss; stored", False, False),
        ("Edge; fwd=bypass", False, True),
        ("Edge; fwd=method", False, True),
        ("Edge; fwd=stale", False, False),
        ("Edge; fwd=stale; fwd-status=304", True, False),
        ("Edge; fwd-status=304; fwd=stale", True, False),
        ("Origin; hit, Edge; fwd=vary-miss", False, False),
        ('Origin; fwd=bypass, Edge; hit; key="a, miss"', True, False),
        (["HIT", "MISS"], False, False),
        (["MISS", "HIT"], True, False),
    ],
)
def test_the_last_cache_in_a_list_decides(status, is_hit, is_passed):
    log = read(
        json.dumps({"url": "/a", "cache_status": status}), send_uncacheable=True, size_column=None
    )
    assert (log.was_hit.item(), log.obstacles is not None) == (is_hit, is_passed)


@pytest.mark.parametrize("kind", ["json", "parquet"])
def test_all_entries_of_a_list_count(kind):
    log = pd.DataFrame(
        {"url": ["/a", "/b"], "cache_control": [["max-age=0", "private"], ["public"]]}
    )
    content = log.to_json(orient="records", lines=True)
    if kind == "parquet":
        log.to_parquet(file := io.BytesIO())
        content = file.getvalue()
    assert read(content, send_uncacheable=True).obstacles.tolist() == [Obstacle.FORBIDDEN, 0]


def test_a_hit_overrules_cache_control_for_its_content_but_not_a_pass():
    lines = ["/a,MISS,no-store", "/a,HIT,", "/a,BYPASS,", "/b,MISS,no-store"]
    log = read("url,cache_status,cache_control\n" + "\n".join(lines), send_uncacheable=True)
    assert log.obstacles.tolist() == [0, 0, Obstacle.PASSED, Obstacle.FORBIDDEN]


def test_the_lifetime_of_each_line():
    lines = {
        '/a,"max-age=60, s-maxage=5",9': 5,
        '/a,"Public, Max-Age=60",9': 60,
        "/a,public,9": 9,
        "/a,-,-": 60,  # the longest of its content
        "/b,max-age=0,": 0,
        "/d,no-cache,": 0,
        "/e,max-age=-1,": 0,
        "/f,public,-1": math.inf,
        "/c,x-max-age=7,": math.inf,
    }
    text = "url,cache_control,ttl,status\n" + "".join(f"{line},200\n" for line in lines)
    assert read(text, send_uncacheable=True).lifetimes_s.tolist() == list(lines.values())


def test_outside_http_a_ttl_of_0_is_none():
    log = read("key,op,ttl\na,get,0\na,get,30\nb,get,0\n", send_uncacheable=True)
    assert log.lifetimes_s.tolist() == [30, 30, math.inf]


TIERS = "url,tier,status\n/a,Edge,200\n/b,shield,200\n/c,edge,404.0\n/d,,200\n,other,\n"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["tier=edge"], "ac"),
        (["TIER = edge", "2=shield"], "abc"),
        (["tier!=shield", "tier!=other"], "acd"),
        (["tier=edge", "status!=404"], "a"),
        (["tier="], "d"),
        (["tier=*e*", "tier!=o*"], "abc"),
    ],
)
def test_where_keeps_or_drops_lines(where, kept):
    log = read(TIERS, where=where)
    assert (ids(log), log.skipped) == ([f"/{name}" for name in kept], 0)
    assert f"Left out {5 - len(kept)} lines by " in " ".join(log.notes)


def test_a_value_that_no_line_has_is_warned_of():
    (warning,) = read(TIERS, where=["tier!=sheild", "tier!=other"]).warnings
    assert warning.startswith("No line has the value in tier!=sheild")


def test_writes_can_be_left_out_of_a_web_server_s_log():
    lines = web("/a") + web("/b").replace("GET", "POST")
    assert ids(read(lines, where=["request!=POST *"])) == ["/a"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["tier"]}, "Write COLUMN=VALUE"),
        ({"where": ["status<=404"]}, "no other comparison"),
        ({"where": ["!=edge"]}, "Write COLUMN=VALUE"),
        ({"where": ["teir=edge"]}, "no column 'teir'. Did you mean 'tier'"),
        ({"where": ["tier=e.ge"]}, r"No line .* column 2 \(tier\) has 'Edge', 'shield'"),
        ({"size_unit": "pages"}, "Give one such as B, kB"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        read(TIERS, **options)
