"""What a log's lines mean: ranges, sites, queries and users."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.workload.log_summary import summarise_log
from tests.helpers import ROOT
from tests.readers.test_formats import read

INPUTS = ROOT / "tests" / "data" / "inputs"
STAMP = "[01/Jan/2026:10:00:00 +0000]"
W3C = "#Fields: c-ip cs-uri-stem sc-status sc-bytes "


def ids(log):
    return [log.content_ids[code] for code in log.content]


def web(path, status=200, size=5, before="192.0.2.1 - -", after=""):
    return f'{before} {STAMP} "GET {path} HTTP/1.1" {status} {size}{after}\n'


def caddy(path, status, size, part):
    headers = {"Range": [f"bytes={part}"]} if part else {}
    line = {"request": {"uri": path, "headers": headers}, "status": status, "size": size}
    return json.dumps(line) + "\n"


RANGE_FORMATS = {
    "web": ("", lambda p, s, b, r: web(p, s, b, after=f' "-" "bytes={r}"' if r else ' "-" "-"')),
    "csv": ("url,status,bytes,x\n", lambda p, s, b, r: f"{p},{s},{b},{r and f'bytes {r}/900'}\n"),
    "whole sizes": (
        "url,status,object_size,bytes_sent,range\n",
        lambda p, s, b, r: f"{p},{s},{10**9 if s == 206 else b},{b},{r}\n",
    ),
    "cloudfront": (
        W3C + "sc-range-start sc-range-end\n",
        lambda p, s, b, r: f"192.0.2.1 {p} {s} {b} {r.replace('-', ' ') or '- -'}\n",
    ),
    "caddy": ("", caddy),
}
RESPONSE = st.tuples(
    st.sampled_from(["/a", "/b"]),
    st.sampled_from([200, 206]),
    st.integers(0, 4).map(lambda n: 2000 * n),
    st.sampled_from(["", "0-99", "100-199"]),
)


@pytest.mark.long
@pytest.mark.parametrize("name", RANGE_FORMATS)
@given(st.lists(RESPONSE, min_size=1, max_size=20))
def test_partial_responses_request_the_bytes_that_they_logged(name, responses):
    header, write = RANGE_FORMATS[name]
    log = read(header + "".join(write(*response) for response in responses), size_column="auto")
    assert log.logged_sizes.tolist() == [size for _, _, size, _ in responses]
    seen = {}
    for row, (path, status, size, part) in enumerate(responses):
        code = log.content[row]
        meaning = (path, part or row, size) if status == 206 else path
        assert seen.setdefault(meaning, code) == code
        if status == 206:
            assert log.sizes[code] == size
        is_uncacheable = log.is_uncacheable is not None and log.is_uncacheable[code]
        assert is_uncacheable == (status == 206 and not part)
    assert len(seen) == len(set(log.content_ids)) == len(log.content_ids)
    assert summarise_log(log, 1)[0]["requested_bytes"] == log.logged_sizes.sum()


def test_headers_in_the_size_do_not_part_a_range():
    sizes = [100_310, 100_322, 40_000]
    log = read("".join(web("/a", 206, b, after=' "bytes=0-"') for b in sizes), size_column="auto")
    assert ids(log) == ["/a [bytes 0-]"] * 2 + ["/a [bytes 0-] [cut after 40000 bytes]"]
    assert summarise_log(log, 1)[0]["requested_bytes"] == sum(sizes)


def test_missing_ranges_are_warned_of():
    content = (INPUTS / "ranges-after-whole.log").read_text()
    log = read(content, size_column="auto")
    assert log.unranged_share == pytest.approx(499 / 999)
    (warning,) = log.warnings
    assert "50% of the bytes" in warning
    assert "$http_range" in warning
    assert f"Warning: {warning}" in log.notes
    unsized = read(content)
    assert (unsized.content_ids, unsized.unranged_share) == (["/film.mp4"], 0.998)


def test_each_repeat_of_an_unknown_part_is_its_own():
    content = "url,status,bytes,n\n/a,206,5,3\n/a,200,9,2\n/a,404,1,1\n"
    log = read(content, size_column="auto", count_column="n", successful_only=True)
    assert sorted(np.bincount(log.content)) == [1, 1, 1, 2]
    assert log.logged_sizes.tolist() == [5, 5, 5, 9, 9]


def test_the_range_column_can_be_named_or_left_out(clcd):
    log = read("url,chunk\n/a,1\n/a,2\n/a,\n", range_column="chunk")
    assert ids(log) == ["/a [bytes 1]", "/a [bytes 2]", "/a"]
    result = clcd(f"trace {INPUTS / 'ranges-distinct.log'} --json --range-column none")
    assert "100% of the bytes" in result.err


def test_a_code_that_is_no_status_makes_nothing_partial():
    log = read("item,code,size\na,206,5\na,718,5\na,212,5\n", size_column="auto")
    assert log.content_ids == ["a"]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", web("/v", before="{site}:443 192.0.2.1 - -")),
        ("", web("/v", before="192.0.2.1 {site} -")),
        ("", web("/v", after=' "-" "Agent" "{site}"')),
        (W3C + "cs(Host)\n", "192.0.2.1 /v 200 5 {site}\n"),
        ("ip,host,path\n", "192.0.2.1,{site},/v\n"),
        ("", '{"request": {"host": "{site}", "uri": "/v"}}\n'),
    ],
)
def test_a_site_is_part_of_the_id_where_there_are_several(header, line):
    first, same, other = (
        header + line.replace("{site}", site) for site in ("a.example", "A.example", "b.example")
    )
    assert ids(read(first, same)) == ["/v", "/v"]
    assert ids(read(first, other)) == ["a.example/v", "b.example/v"]


@pytest.mark.parametrize(
    "line",
    [
        web("/v", before="192.0.2.1 - jo.{x}"),
        web("/v", before="{x}.isp.example - -"),
        web("/v", before="Jan  5 01:02:03 {x}.example nginx: 192.0.2.1 - -"),
        web("/v", after=" {x}.internal:9000"),
    ],
)
def test_other_names_are_not_sites(line):
    assert read(line.format(x="one") + line.format(x="two")).content_ids == ["/v"]


def test_a_named_content_column_is_used_alone():
    log = read("ip,host,path\nu,a.example,/v\nu,b.example,/v\n", content_column="path")
    assert log.content_ids == ["/v"]
    assert "content_column = 2+3" in " ".join(log.notes)


@pytest.mark.parametrize(
    ("header", "line", "default"),
    [
        ("", web("/v?t={n}"), "keep"),
        ("url\n", "/v?t={n}\n", "keep"),
        ("request_uri,args\n", "/v?t={n},t={n}\n", "keep"),
        (W3C + "cs-uri-query\n", "192.0.2.1 /v 200 5 t={n}\n", "drop"),
        ("host,uri,query_string\n", "a.example,/v,?t={n}\n", "drop"),
    ],
)
@pytest.mark.parametrize("query", [None, "keep", "drop"])
def test_queries_are_kept_or_dropped_in_every_format(header, line, default, query):
    log = read(header + "".join(line.format(n=n) for n in range(3)), query=query)
    if (query or default) == "keep":
        assert log.content_ids == ["/v?t=0", "/v?t=1", "/v?t=2"]
        assert "(--query drop)" in log.warnings[0]
    else:
        assert log.content_ids == ["/v"]
        assert "at least 3 contents" in log.warnings[0]


def test_the_warning_on_queries_needs_more_than_twofold():
    assert read("/v?1\n/v?2\n").warnings == []
    log = read((INPUTS / "signed-sessions.log").read_text())
    assert "there are 12 contents" in log.warnings[0]


def test_an_unknown_choice_of_query_is_refused(clcd):
    result = clcd(f"trace {INPUTS / 'vhosts.log'} --query cut")
    assert result.status == 2
    assert "keep or drop" in result.err


def test_squids_cut_queries_are_warned_of():
    content = (INPUTS / "squid.log").read_text()
    assert read(content).warnings == []
    assert "from 50% of the URLs" in read(content.replace("a.mp4", "get?")).warnings[0]


def test_rows_without_a_user_are_dealt_to_the_users():
    log = read("user,item\n,a\nann,a\n-,a\nbo,a\n,a\n")
    assert [log.user_ids[code] for code in log.user] == ["ann", "ann", "bo", "bo", "ann"]
    assert "dealt in turn" in " ".join(log.notes)
    assert "60% of the lines name no user" in log.warnings[0]


def test_a_filled_column_of_clients_goes_before_a_sparse_one():
    log = read("user,ip,item\nann,192.0.2.1,a\n,192.0.2.2,a\n,192.0.2.2,a\n")
    assert log.user_ids == ["192.0.2.1", "192.0.2.2"]


@pytest.mark.parametrize(
    "content",
    [
        f'{STAMP} "GET /v HTTP/1.1" 200 5 10.0.0.1:9000\n',
        f'10.0.0.1:80 {STAMP} "GET /v HTTP/1.1" 200 5\n',
        '{"url": "/v", "upstream": {"ip": "10.0.0.1"}}\n',
        "1767261600,10.0.0.1:8080,/v\n" * 3,
    ],
)
def test_an_upstream_server_is_not_the_client(content):
    assert read(content).user is None


@pytest.mark.parametrize(
    ("content", "is_table"),
    [
        ("title,views\n" + "".join(f"film {n},{90 - n}\n" for n in range(20)), True),
        ("name,plays\n" + "".join(f"film{n},{90 - n}\n" for n in range(20)), True),
        ("url,Aufrufe\n/a,9\n/b,4\n/c,1\n", True),
        ("title,views\na,9\nb,4\na,1\n", False),
        ("time,title,views\n1767261600,a,9\n1767261601,b,4\n", False),
        ("url,bytes\n/a,9\n/b,4\n", False),
        ("a\nb\nc\n", False),
    ],
)
def test_a_table_of_counts_is_read_and_marked(content, is_table):
    assert read(content).is_table_of_counts == is_table
