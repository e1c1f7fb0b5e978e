"""Files, folders and unnamed columns as the sites that served a log's lines."""

from pathlib import Path

import pytest

import emulator
from emulator.experiment.inputs.site_notes import site_warnings
from emulator.readers.columns.roles import LogOptions
from emulator.readers.logs.file_names import names_of
from emulator.readers.logs.reading import read_log
from emulator.workload.user_caches import sites_for
from tests.helpers import ROOT

INPUTS = ROOT / "tests" / "data" / "inputs"


def write(name, start=0, header="time,user,url", extra=""):
    """Ten lines over 90 s, which no other file has."""
    path = Path("logs", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [f"{1.7e9 + start + 10 * n},{name}{n % 5},/f{n % 3}{extra}\n" for n in range(10)]
    path.write_text(f"{header}\n" + "".join(lines))


def read(**options):
    return read_log([Path("logs")], LogOptions(**options))


def sites(log, caches):
    edges = sites_for(log, caches)
    return edges and (edges.column, sorted(edges.ids))


@pytest.mark.parametrize(
    ("paths", "kind", "names"),
    [
        ("ams.access.log.2.gz ams.access.log fra.access.log", "file", "ams ams fra"),
        ("edge-ams-2026-03-01.log edge-ams-20260302T08.log edge-fra.log", "file", "ams ams fra"),
        ("a.2025.10.01.log a-2025-11.log b.log-20251001-1760000001", "file", "a a b"),
        ("ams_ex251001.log ams_ex251002.log fra_ex251001.log", "file", "ams ams fra"),
        ("cache1.log cache2.log-20260301", "file", "cache1 cache2"),
        ("10.0.0.1.log 10.0.0.2.log", "file", "1 2"),
        ("access.log ams.access.log", "file", "access.log ams"),
        ("a/ams/nginx/x.log a/fra/nginx/x.log", "folder", "ams fra"),
        ("ams/2026/03/01/x.log ams/2026/03/02/x.log fra/2026/03/01/x.log", "folder", "ams ams fra"),
        ("ams/x.log", "folder", "ams"),
    ],
)
def test_a_name_leaves_out_rotations_dates_and_what_all_share(paths, kind, names):
    assert [each[kind] for each in names_of(paths.split())] == names.split()


def test_files_of_the_same_hours_are_sites_and_rotations_are_not():
    for site in ("ams", "fra"):
        write(f"{site}.log.1")
        write(f"{site}.log", start=100)
    log = read()
    assert sites(log, 2) == ("file", ["ams", "fra"])
    edges = sites_for(log, 2)
    for user, site in zip(log.user, edges.codes, strict=True):
        assert log.user_ids[user].startswith(edges.ids[site])
    assert sites(log, 4) is None
    (warning,) = site_warnings(log, None, 4)
    assert "give --client-column file --clients 2 (ams, fra)." in warning


def test_files_that_follow_each_other_are_no_sites():
    write("monday.log")
    write("tuesday.log", start=85)
    log = read()
    assert (sites(log, 2), site_warnings(log, None, 2)) == (None, [])


def test_files_that_only_partly_overlap_bring_a_warning():
    for site in ("ams", "fra"):
        write(f"{site}-old.log")
        write(f"{site}-new.log", start=100)
    log = read()
    assert sites(log, 4) is None
    assert "--client-column file" in site_warnings(log, None, 4)[0]


def test_a_stray_line_in_a_file_of_its_own_is_no_site():
    write("ams.log")
    write("fra.log")
    Path("logs/note.log").write_text("time,user,url\n1700000050,u,/f1\n")
    assert sites(read(), 3) is None


def test_the_number_of_caches_chooses_between_folders_and_files():
    for site in ("ams", "fra", "lon"):
        write(f"{site}/shop.log")
        write(f"{site}/news.log")
    assert sites(read(), 3) == ("folder", ["ams", "fra", "lon"])
    assert sites(read(), 2) == ("file", ["news", "shop"])


def test_folders_go_before_as_many_files():
    write("ams/a.log")
    write("fra/b.log")
    assert sites(read(), 2) == ("folder", ["ams", "fra"])


def test_a_sites_name_may_change_its_case_between_rotations():
    for old, new in (("AMS", "ams"), ("FRA", "fra")):
        write(f"{old}.log.1")
        write(f"{new}.log", start=100)
    assert sites_for(read(), 2) is not None


def test_files_overlap_whatever_the_units_of_their_times():
    write("ams.log")
    Path("logs/fra.log").write_text("time,user,url\n1700000000000,u,/a\n1700000090000,u,/a\n")
    assert sites(read(), 2) == ("file", ["ams", "fra"])


def test_a_site_column_or_a_given_client_column_goes_before_the_files():
    write("a.log", header="time,user,url,pop", extra=",ams")
    write("b.log", header="time,user,url,pop", extra=",AMS")
    write("c.log", header="time,user,url,pop", extra=",fra")
    assert sites(read(), 2) == ("pop", ["ams", "fra"])
    assert sites(read(), 3) is None
    assert sorted(read(client_column="pop").user_ids) == ["ams", "fra"]
    given = read(client_column="user")
    assert (sites(given, 3), site_warnings(given, None, 3)) == (None, [])


def test_users_names_keep_their_case():
    write("a.log", header="time,x,url,user", extra=",Ann")
    write("b.log", header="time,x,url,user", extra=",ann")
    assert sorted(read().user_ids) == ["Ann", "ann"]


def test_options_take_the_file_and_the_folder_as_columns():
    for name in ("ams/shop.log", "ams/news.log", "fra/shop.log"):
        write(name)
    assert sorted(read(client_column="Folder").user_ids) == ["ams", "fra"]
    assert len(read(client_column="folder+file").user_ids) == 3
    assert "fra fra/shop.log0" in read(client_column="folder+user").user_ids
    assert sorted(read(content_column="file+url").content_ids)[2:4] == ["news /f2", "shop /f0"]
    chosen = read(where=["file=shop", "folder!=FRA", "url!=/f0"])
    assert {user[:-1] for user in chosen.user_ids} == {"ams/shop.log"}
    assert any(note.startswith("Left out 24 lines") for note in chosen.notes)


def test_a_real_column_goes_before_the_name_of_the_file():
    write("a.log", header="time,user,url,folder", extra=",inner")
    assert read(client_column="folder").user_ids == ["inner"]
    write("b.log")
    assert len(read(where=["folder=inner"]).content) == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["file=lon"]}, r"No line of logs meets where.*\(file\) has 'ams', 'fra'"),
        ({"content_column": "file"}, "needs the column of ids too"),
    ],
)
def test_a_wrong_use_of_the_names_is_explained(options, message):
    write("ams.log")
    write("fra.log")
    with pytest.raises(emulator.InputError, match=message):
        read(**options)


def test_without_a_number_of_caches_the_question_names_the_files(clcd):
    result = clcd(f"advise {INPUTS / 'folder-per-site'} --cache 20MB --link 1Gbit/s --wait 1s")
    assert result.status == 2
    assert "--client-column folder --clients 7 (ams, bog, cpt, del, eze, …)" in result.err


def test_a_column_that_is_named_as_something_else_brings_no_warning():
    Path("logs").mkdir()
    Path("logs/a.log").write_text("time,url,protocol,box\n1,/a,h2,x\n2,/a,h3,y\n")
    assert read().unused_value_counts == {"column 4 (box)": 2}


@pytest.mark.parametrize(("users", "count"), [("uvuv", 0), ("uvwu", 1)])
def test_no_other_column_is_named_if_there_is_a_user_for_each_cache(users, count):
    lines = [f"{n},{user},/a,box{n % 2}\n" for n, user in enumerate(users)]
    Path("a.log").write_text("time,user,url,extra\n" + "".join(lines))
    assert len(site_warnings(read_log([Path("a.log")], LogOptions()), None, 2)) == count


def test_a_column_with_a_value_for_each_cache_is_named():
    path = INPUTS / "syslog-host.log.gz"
    log = read_log([path], LogOptions())
    assert "column 2 has as many values as there are caches" in site_warnings(log, None, 7)[0]
    assert site_warnings(log, None, 6) == []
    assert len(read_log([path], LogOptions(client_column=2)).user_ids) == 7
