"""Files with one layout share one choice of columns."""

import io
import json
import sys
import tarfile
from pathlib import Path

import pytest

from emulator import InputError
from emulator.readers.columns import roles
from emulator.readers.columns.roles import LogOptions
from emulator.readers.logs.reading import read_log
from tests.helpers import ROOT

HEADER = "time,url,status,bytes,extra\n"
WITH_RANGES = HEADER + "1,/v,206,100,bytes=0-99\n2,/v,206,100,bytes=100-199\n"
RANGES_START_LATE = HEADER + "3,/i,200,5,-\n" * 400 + "4,/v,206,100,bytes=0-99\n"


def read(*texts, **options):
    Path("logs").mkdir()
    for number, text in enumerate(texts):
        Path("logs", f"{number}.log").write_text(text)
    return read_log([Path("logs")], LogOptions(size_column="auto", **options))


def ids(log):
    return sorted(log.content_ids[code] for code in log.content)


@pytest.mark.parametrize("step", [1, -1])
def test_a_column_that_starts_late_is_found_from_any_other_file(step):
    log = read(*[WITH_RANGES, RANGES_START_LATE][::step])
    assert ids(log)[400:] == ["/v [bytes 0-99]", "/v [bytes 0-99]", "/v [bytes 100-199]"]
    assert log.unranged_share == 0


def as_json(**fields):
    return json.dumps(fields) + "\n"


def as_words(**fields):
    return " ".join(f"{key}={value}" for key, value in fields.items()) + "\n"


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("line", [as_json, as_words])
def test_a_key_that_starts_late_is_found_from_any_other_file(line, step):
    ranged = line(time=1, range="bytes=0-99", url="/v", status=206, bytes=100)
    late = line(time=2, url="/i", status=200, bytes=5) * 400 + ranged
    assert ids(read(*[ranged, late][::step]))[400:] == ["/v [bytes 0-99]"] * 2


def test_a_file_keeps_its_own_keys_where_another_has_better_ones():
    old = as_json(time=1, url="/a", bytes_sent=700)
    new = as_json(time=2, url="/b", bytes_sent=900, body_bytes_sent=500, status=200)
    assert read(old, new).line_bytes().tolist() == [700, 500]


def test_a_file_without_the_key_of_clients_is_still_refused():
    with pytest.raises(InputError, match="has no clients"):
        read(as_json(time=1, url="/a"), as_json(time=2, url="/a", user="u"))


@pytest.mark.parametrize(
    "later",
    ['"GET /b HTTP/1.1" 200 7 rt=0.1', '"GET /b HTTP/1.1" 200 7', '"GET /b HTTP/1.1" 200 7 a b'],
)
def test_a_web_servers_file_is_read_the_same_whatever_came_before(later):
    start = "10.0.0.1 - - [02/Mar/2026:08:00:00 +0000] "
    log = read(start + '"GET /a HTTP/1.1" 200 5 cache=HIT\n', f"{start}{later}\n")
    assert (ids(log), log.line_bytes().tolist()) == (["/a", "/b"], [5, 7])


def test_it_is_found_after_many_files_that_lack_it():
    plain = [HEADER + f"{number},/i,200,5,-\n" * 30 for number in range(60)]
    assert ids(read(*plain, WITH_RANGES))[-1] == "/v [bytes 100-199]"


def test_a_file_that_is_too_short_to_judge_is_read_as_the_others_are():
    log = read("time,item,user\n1,a,\n", "time,item,user\n2,a,u\n3,b,v\n")
    assert (ids(log), log.user_ids) == (["a", "a", "b"], ["u", "v"])


def test_a_first_file_that_is_not_understood_alone_is_read_again():
    header = "time,id,colour,shape\n"
    all_new = "".join(f"{number},f{number},red,round\n" for number in range(10))
    log = read(header + all_new, header + "20,f0,red,round\n" * 11)
    assert len(log.content) == 21


def test_each_file_may_have_its_own_format_of_times():
    log = read("time,url\n2026-03-02T08:00:00Z,/a\n", "time,url\n1772438460,/b\n")
    assert (log.seconds.tolist(), log.skipped) == ([0, 60], 0)


def test_one_file_settles_the_order_of_day_and_month_for_the_next():
    log = read("time,url\n31/01/2026,/a\n", "time,url\n01/02/2026,/b\n")
    assert log.seconds.tolist() == [0, 86_400]


def test_files_without_a_header_whose_columns_differ_do_not_share():
    log = read("1772438400,/a\n1772438401,/a\n", "/b,1772438402\n/b,1772438403\n")
    assert ids(log) == ["/a", "/a", "/b", "/b"]


def test_extra_words_in_another_order_are_another_layout():
    line = '10.0.0.1 - - [02/Mar/2026:08:00:00 +0000] "GET /a HTTP/1.1" 200 5 {}\n'
    log = read(line.format("HIT 0.002"), line.format("0.002 HIT"), send_uncacheable=True)
    assert log.was_hit.tolist() == [True, True]


@pytest.mark.parametrize("step", [1, -1])
def test_a_file_whose_column_of_sizes_has_only_zeros_takes_another(step):
    header = "time,url,status,body_bytes_sent,bytes_sent\n"
    texts = [header + "1,/a,200,500,700\n" * 20, header + "2,/b,200,0,900\n" * 20]
    assert set(read(*texts[::step]).line_bytes().tolist()) == {500, 900}


def test_a_warning_may_come_from_a_later_file():
    header = "time,url,sample_interval\n"
    log = read(header + "1,/a,1\n2,/a,1\n", header + "3,/a,10\n")
    assert any("seems to be a sample" in warning for warning in log.warnings)


def test_many_files_are_judged_once_and_read_as_one_is(monkeypatch):
    archive = ROOT / "tests" / "data" / "inputs" / "many-files.tar.gz"
    with tarfile.open(archive) as files:
        Path("one.log").write_bytes(b"".join(files.extractfile(each).read() for each in files))
    one = read_log([Path("one.log")], LogOptions(size_column="auto"))
    calls, choose = [], roles.choose
    monkeypatch.setattr(roles, "choose", lambda *given: calls.append(1) or choose(*given))
    many = read_log([archive], LogOptions(size_column="auto"))
    assert len(calls) <= 3
    assert (ids(many), many.seconds.tolist()) == (ids(one), one.seconds.tolist())
    assert many.line_bytes().tolist() == one.line_bytes().tolist()


def test_the_files_of_an_archive_on_a_pipe_are_each_judged_alone(monkeypatch):
    read(RANGES_START_LATE.rpartition("4,")[0], WITH_RANGES)
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.add("logs")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed.getvalue())))
    assert ids(read_log([Path("-")], LogOptions(size_column="auto")))[-1] == "/v [bytes 100-199]"


def test_files_whose_addresses_and_words_are_swapped_do_not_share():
    log = read("1772438400,10.0.0.1,red\n" * 3, "1772438401,red,10.0.0.1\n" * 3)
    assert (ids(log), log.user_ids) == (["red"] * 6, ["10.0.0.1"])


def test_a_file_takes_the_keys_of_the_layout_that_finds_most():
    base = {"time": 1, "url": "/v", "bytes": 100, "status": 206}
    ranged = as_json(**base, range="bytes=0-99", query="a=1")
    log = read(as_json(**base) * 400 + ranged, as_json(**base, query="a=1"), ranged, query="keep")
    assert sum("[bytes 0-99]" in name for name in ids(log)) == 2


def test_a_file_without_methods_keeps_its_lines_beside_one_with_them():
    line = {"time": 1, "url": "/a", "bytes": 5, "status": 200}
    log = read(as_json(**line, method="GET"), as_json(**line), successful_only=True)
    assert len(log.content) == 2


WEB_LINE = '10.0.0.1 - - [02/Mar/2026:08:00:00 +0000] "GET /a HTTP/1.1" 200 5\n'


def test_a_later_file_keeps_its_web_sites():
    log = read(WEB_LINE, WEB_LINE + f"a.org {WEB_LINE}b.org {WEB_LINE}" * 5)
    assert {"a.org/a", "b.org/a"} <= set(ids(log))


def test_a_later_file_keeps_sizes_that_the_first_lacks():
    log = read(WEB_LINE.replace("200 5", "200 MISS").replace("/a", "/b"), WEB_LINE)
    assert 5 in log.line_bytes()
