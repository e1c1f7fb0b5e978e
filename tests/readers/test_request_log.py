import csv
import gzip
import io
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from emulator import InputError
from emulator.readers.columns.roles import LogOptions
from emulator.readers.logs.reading import read_log
from emulator.readers.opening import text as text_reader
from emulator.workload.log_summary import summarise_log
from emulator.workload.replay import split_log
from emulator.workload.user_caches import cache_of_users
from tests.helpers import shared_data

START = 1_768_435_200  # 15 January 2026
ROWS = [(3725, "ann", "007"), (0, "bob", "7"), (90_061, "ann", "NA"), (59, "cy", "007")]


def read(tmp_path, content, **options):
    path = tmp_path / "log"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log([path], LogOptions(**options))


def rows(log):
    contents = [log.content_ids[code] for code in log.content]
    users = [log.user_ids[code] for code in log.user]
    return list(zip(log.seconds.tolist(), users, contents, strict=True))


def lines(pattern, header="", zone=UTC):
    def line(seconds, user, item):
        date = datetime.fromtimestamp(START + seconds, zone)
        return pattern.format(s=START + seconds, d=date, u=user, i=item) + "\n"

    return header + "".join(line(*row) for row in ROWS)


CLEAN = lines("{s},{u},{i}", "time,user,item\n")
WEB = '{u} - - [{d:%d/%b/%Y:%H:%M:%S %z}] "GET {i} HTTP/1.1" 200 5'


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", mark) for mark in (",", ";", "\t", " ", "  ", "::", ", ", "|")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n")),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        zstandard.compress(CLEAN[:30].encode()) + zstandard.compress(CLEAN[30:].encode()),
        lines('"{i}","{u}","{s}000"', "URL,Client ID,Timestamp\n"),
        lines("{s}.25,{u},{i}", "ts,ip,key\n"),
        lines("{u}::{i}::8::{s}"),
        lines(WEB, zone=timezone(timedelta(hours=-7))),
        lines("site.example:80 " + WEB + ' "-" "Agent (a, b; \\"c\\")"'),
        lines("{d:%Y-%m-%d};{d:%H:%M:%S};{u};{i}", "date;time;user;item\n"),
        lines("{d:%Y-%m-%d %H:%M:%S} {u} {i}", "date time user item\n"),
        *(
            lines("{d:" + form + "},{u},{i}", "time,user,item\n")
            for form in (
                *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f%z", "%d/%m/%Y %H:%M:%S"),
                *("%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M%S"),
            )
        ),
    ],
    ids=lambda _: "",
)
def test_a_log_as_people_save_it(tmp_path, content):
    log = read(tmp_path, content)
    assert (rows(log), log.skipped) == (ROWS, 0)


def test_one_id_a_line(tmp_path):
    log = read(tmp_path, "b\n007\n\nThe Film\nb\n7")
    assert [log.content_ids[code] for code in log.content] == ["b", "007", "The Film", "b", "7"]
    assert log.seconds is None
    assert "no time column" in log.notes[0]


@pytest.mark.long
@pytest.mark.parametrize("block_bytes", [16, 1 << 20])
def test_skipped_lines_are_counted(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(text_reader, "_SAMPLE_BYTES", 2000)
    monkeypatch.setattr(text_reader, "BLOCK_BYTES", block_bytes)
    good = CLEAN.partition("\n")[2] * 400
    log = read(tmp_path, CLEAN + good + '\nsoon,a,b\n1,a\n1,a,b,c\n1,a,\n"oops\n' + good)
    assert (len(log.content), log.skipped, log.first_skipped) == (3204, 5, 1607)
    assert "skipped 5 unreadable lines; the first is line 1607" in log.notes[-1]


def test_ambiguous_dates_need_a_format(tmp_path):
    content = "time,item\n01/02/2026 10:00,a\n02/02/2026 10:00,b\n"
    with pytest.raises(InputError, match="time_format"):
        read(tmp_path, content)
    assert read(tmp_path, content, time_format="%d/%m/%Y %H:%M").seconds.tolist() == [0, 86_400]


def test_a_spreadsheets_days_need_a_format(tmp_path):
    content = "time,item\n46037.25,a\n46037.75,b\n"
    with pytest.raises(InputError, match="days or s"):
        read(tmp_path, content)
    assert read(tmp_path, content, time_format="days").seconds == pytest.approx([0, 43_200])


def test_two_spellings_of_an_accent_are_one_id(tmp_path):
    assert read(tmp_path, "cafe\u0301\ncaf\u00e9\n").content_ids == ["caf\u00e9"]


ID = st.text(st.sampled_from('ab07 ,"é😀=<'), min_size=1, max_size=90).map(str.strip).filter(bool)


@given(st.lists(st.tuples(st.integers(0, 10**9), ID, ID), min_size=1, max_size=40))
def test_any_ids_read_as_the_csv_module_wrote_them(tmp_path_factory, records):
    text = io.StringIO()
    csv.writer(text).writerows([("time", "user", "item"), *records])
    log = read(tmp_path_factory.mktemp("log"), text.getvalue(), separator="comma")
    first = min(time for time, _, _ in records)
    assert rows(log) == [(time - first, user, item) for time, user, item in records]
    assert len(log.content_ids) == len({item for _, _, item in records})


def test_many_ids_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text_reader, "_SAMPLE_BYTES", 2000)
    monkeypatch.setattr(text_reader, "BLOCK_BYTES", 5000)
    names = [f"/video/{n}" for n in np.random.default_rng(1).integers(20_000, size=50_000)]
    log = read(tmp_path, "\n".join(names))
    assert [log.content_ids[code] for code in log.content] == names
    assert len(log.content_ids) == len(set(names))


def test_placement_never_sees_the_future(tmp_path):
    events = [(9, "new"), (1, "b"), (2, "a"), (8, "new"), (3, "a"), (7, "b")]
    log = read(tmp_path, "time,item\n" + "".join(f"{t},{i}\n" for t, i in events))
    replay, _ = split_log(log, clients=2, learn=0.5)
    assert replay.popularity.ids == ["a", "b"]
    assert replay.files.tolist() == [2, 3, 3]
    assert replay.clients.tolist() == [0, 1, 0]
    assert replay.seconds.tolist() == [0, 1, 2]


def test_a_user_keeps_its_cache_whoever_else_is_there():
    users = [f"user{n}" for n in range(7000)]
    caches = cache_of_users(users, 7, np.ones(7000, int))
    assert np.array_equal(cache_of_users(users[::-2], 7, np.arange(3500)), caches[::-2])
    assert np.bincount(caches).min() > 900


def test_movietweetings_counts():
    log = read_log([shared_data("movietweetings-100k.dat.gz")], LogOptions())
    facts, _ = summarise_log(log, top=1)
    assert (facts["requests"], facts["contents"], facts["clients"]) == (100_000, 10_506, 16_554)
    assert facts["top"] == [["0770828", 1812]]
