"""Sizes: their units, their separators, and which column has them."""

import pytest

from emulator.errors import InputError
from emulator.readers.columns.roles import LogOptions
from emulator.readers.logs.reading import read_log
from emulator.readers.tables.popularity_table import TableOptions, read_popularity
from emulator.workload.log_summary import summarise_log
from tests.helpers import ROOT

INPUTS = ROOT / "tests" / "data" / "inputs"


@pytest.fixture
def sizes(tmp_path):
    def read(header, cells, separator=";", column="auto"):
        rows = [f"/{n}{separator}{cell}\n" for n, cell in enumerate(cells)]
        (path := tmp_path / "log").write_text(f"url{separator}{header}\n" + "".join(rows))
        log = read_log([path], LogOptions(size_column=column))
        return None if log.sizes is None else log.sizes.tolist()

    return read


@pytest.mark.parametrize(
    ("name", "library", "requested"),
    [
        ("size-mb.csv", 2_040_500_000, 4_283_000_000),
        ("size-dots.csv", 1_247_400, 3_824_300),
        ("cachelib-ops.csv", 32_000, 80_000),
    ],
)
def test_sample_files(name, library, requested):
    log = read_log([INPUTS / name], LogOptions(size_column="auto", successful_only=True))
    facts = summarise_log(log, 1)[0]
    assert (facts["library_bytes"], facts["requested_bytes"]) == (library, requested)


@pytest.mark.parametrize(
    ("header", "unit"),
    {
        **dict.fromkeys(["Size (MB)", "sizeMB", "MB sent", "Taille (Mo)", "Traffic [MB]"], 10**6),
        **dict.fromkeys(["size_kib", "fileSizeKiB", "SIZEKIB", "Size (KiB)"], 1024),
        **dict.fromkeys(
            ["size_in_kb", "bytes_sent_kb", "sizekB", "kbytes", "Size, kilobytes"], 1000
        ),
        **dict.fromkeys(["Size (bytes)", "size_bytes", "Size (B)", "bytes_out"], 1),
    }.items(),
)
def test_a_unit_in_the_header(sizes, header, unit):
    assert sizes(header, ["7", "20"]) == [7 * unit, 20 * unit]


@pytest.mark.parametrize("header", ["Speed (MB/s)", "memory_mb", "b", "request_length", "cs-bytes"])
def test_other_amounts_are_no_sizes(sizes, header):
    assert sizes(header, ["7", "20"]) is None


@pytest.mark.parametrize(
    ("header", "cells", "wanted"),
    [
        ("size", ["7.5 MB", "2KiB", "900", "-", "1.5K"], [7_500_000, 2048, 900, 0, 1536]),
        ("what", ["7,5\u00a0MB", "1.200 kB"], [7_500_000, 1_200_000]),
        ("Size (MB)", ["1.1", "1.200", "3 kB"], [1_100_000, 1_200_000, 3000]),
        ("Size (kB)", ["1,200", "0,5"], [1200, 500]),
        ("bytes", ["1,200", "900"], [1200, 900]),
        ("bytes", ["1 200", "1'200'500", "1e3"], [1200, 1_200_500, 1000]),
    ],
)
def test_units_and_separators_in_the_cells(sizes, header, cells, wanted):
    assert sizes(header, cells) == wanted


def test_a_late_cell_settles_the_style_of_every_block(sizes, monkeypatch):
    monkeypatch.setattr("emulator.readers.opening.text._SAMPLE_BYTES", 300)
    assert sizes("bytes", ["35.000"] * 900 + ["1.200.500"]) == [35_000] * 900 + [1_200_500]


def test_two_readings_are_asked_about(sizes):
    with pytest.raises(InputError, match=r"line 3: the size '1\.500' could be 1\.5 or 1500"):
        sizes("Size (MB)", ["2", "1.500"])
    assert sizes("Size (MB)", ["2", "1.500"], ",") == [2_000_000, 1_500_000]


@pytest.mark.parametrize(
    "header",
    [
        *("request_bytes;response_bytes", "bytes_sent;body_bytes_sent", "bytes_in;bytes_out"),
        *("total_bytes;body_bytes", "request.bytes;response.bytes", "key_size;value_size"),
        *("object_size;bytes_sent", "content_length;body_bytes_sent", "cs-bytes;sc-bytes"),
    ],
)
def test_names_that_settle_the_column(sizes, header):
    assert sizes(header, ["1;5", "2;6"]) == [5, 6]


@pytest.mark.parametrize("header", ["size;bytes", "file_size;object_size", "size_kb;size_mb"])
def test_two_possible_columns_are_asked_about(sizes, header):
    with pytest.raises(InputError, match=r"column 2 .* or column 3 .*--size-column"):
        sizes(header, ["1;5", "2;6"])
    assert sizes(header, ["1;5", "2;6"], column=None) is None


def test_two_columns_that_agree_need_no_question(sizes):
    assert sizes("Size (MB);size_bytes", ["1.2;1234567", "0.1;99000"]) == [1_234_567, 99_000]


@pytest.mark.parametrize("header", ["bytes", "Size (MB)", "request_length"])
def test_sizes_are_never_the_ids(tmp_path, header):
    (path := tmp_path / "log").write_text(f"time,client,{header}\n1,a,500\n5,b,700\n")
    with pytest.raises(InputError, match=r"holds the content.*--log-format"):
        read_log([path], LogOptions())


def test_a_table_has_units_too(tmp_path):
    (path := tmp_path / "table").write_text("title;views;Size (MB)\na;9;1,5\nb;5;2 GB\n")
    popularity, _ = read_popularity(path, TableOptions(size_column=3))
    assert popularity.sizes.tolist() == [1_500_000, 2 * 10**9]
