import bz2
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pytest
import zstandard

from emulator import InputError
from emulator.readers.tables.popularity_table import TableOptions, read_popularity
from emulator.workload.popularity import Popularity, fit_zipf

COUNTS = {"007": 1200, "7": 40, "NA": 30, "null": 20, "café": 10}
CLEAN = "id,views\n" + "".join(f"{name},{count}\n" for name, count in COUNTS.items())


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def read(tmp_path, content, **options):
    path = tmp_path / "table"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    popularity, notes = read_popularity(path, TableOptions(**options))
    return list(zip(popularity.ids, popularity.weights, strict=True)), " ".join(notes)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.partition("\n")[2],
        "\n".join(reversed(CLEAN.splitlines()[1:])),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", " ", "   ", "|", "::", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,\n", ",\n")),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(
            pack(CLEAN.encode())
            for pack in (gzip.compress, zstandard.compress, bz2.compress, lzma.compress)
        ),
        *(
            title + CLEAN
            for title in ("Views in May\n", "Report,\n\n", "May, 2024\n", "# a\n", "sep=,\n")
        ),
        "Year,2024\n\n" + CLEAN,
        CLEAN.replace("id,views", "Video ID,View Count"),
        CLEAN.replace("id,views", "Titel,Aufrufe"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace(",", ";").replace("1200", "1.200,0"),
        CLEAN.replace("1200", "1.2e3"),
        CLEAN + "Total,1300\n",
        CLEAN.replace("NA,", "Gesamt,1300\nNA,"),
        CLEAN.replace("views\n", "views\nTotal,5000\n"),
        CLEAN.replace("NA,", "Subtotal,1240\nNA,") + "Subtotal,60\nGrand Total,1300\n",
        CLEAN + "old,\nolder,-\n",
        CLEAN + "\n# By day\nday,users,sessions\n" + "1,2,3\n" * 20,
        CLEAN + "\nCountries\ncountry,views\nNL,7\n",
        "".join(f"{count:7} {name}\n" for name, count in COUNTS.items()),
        "id,title,views\n" + "".join(f"{n},{k},{v}\n" for n, (k, v) in enumerate(COUNTS.items())),
        workbook([["Views in May"], [], ["id", "views"], *COUNTS.items()]),
        "".join(
            ",".join(f'"{c}"' for c in reversed(row.split(","))) + "\n" for row in CLEAN.split()
        ),
    ],
    ids=lambda _: "",
)
def test_a_table_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content)[0] == list(COUNTS.items())


def test_repeated_ids_are_summed_with_a_note(tmp_path):
    rows, notes = read(tmp_path, "a 1\nb 2\na 3\n")
    assert rows == [("a", 4), ("b", 2)]
    assert "summed 1 rows with a repeated id" in notes


def test_running_totals_get_a_hint(tmp_path):
    content = "id,views\na,1\nb,5\na,3\nb,9\n"
    assert 'repeated_ids = "max"' in read(tmp_path, content)[1]
    assert read(tmp_path, content, repeated_ids="max")[0] == [("b", 9), ("a", 3)]


@pytest.mark.parametrize(
    "content",
    ["id,score,genre\n1,9,x\n2,5,y\n3,1,y\n", "3,1\n2,5\n1,9\n", "   1 9\n   2 5\n   3 1\n"],
)
def test_ids_that_count_up_are_still_ids(tmp_path, content):
    assert read(tmp_path, content)[0] == [("1", 9), ("2", 5), ("3", 1)]


def test_a_film_called_total_stays(tmp_path):
    assert len(read(tmp_path, "id,views\nTotal Recall,90\nTotal,5\na,4\nb,3\n")[0]) == 4


@pytest.mark.parametrize("columns", [(2, 4), ("b", "D"), ("2", "4")])
def test_chosen_columns(tmp_path, columns):
    options = dict(zip(("content_column", "count_column"), columns, strict=True))
    assert read(tmp_path, "a,b,c,d\nx,y,1,2\nx,z,9,1\n", **options)[0] == [("y", 2), ("z", 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,views\n", "no rows"),
        ("id,views\na,0\n", "no count above 0"),
        ("id,views\na,1\nb,-2\n", "line 3: the count '-2'"),
        ("id,views\na,1\nb,nan\n", "line 3: the count 'nan'"),
        ("id,views\na,1\nb,1e999\n", "line 3: the count '1e999'"),
        ("id\tviews\na\t1e999\nb\t2\n", "line 2: the count '1e999'"),
        ("id,views\na,1\nb,1,200\nc,3\n", "line 3 has 3 cells"),
        ("id;views\na;1.234\nb;56\n", "could be 1.234 or 1234"),
        ("views,foo,\nunit,unit\n30,1\n20,2\n10,3\n", "line 2: the count 'unit'"),
        ("en a 1 0\nde b 2 0\n", "say which column"),
        ("url,bytes\n/a,100\n/b,200\n", "give it as requests.trace"),
        ("100 1001\n50 1002\n5 9005\n", "say which column"),
        ("a\nb\n", "one column"),
        (b"PK\x03\x04....", "spreadsheet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be read"),
        (zstandard.compress(CLEAN.encode())[:-5], "ends early"),
    ],
)
def test_a_bad_table_names_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("exponent", [0, 0.8, 1, 1.5])
def test_zipf_draws_follow_the_law(exponent):
    files = Popularity.zipf(20, exponent).draw(np.random.default_rng(1), 200_000)
    counts, law = np.bincount(files), np.arange(1, 21.0) ** -exponent
    assert counts[0] == 0
    assert counts[1:] / 200_000 == pytest.approx(law / law.sum(), abs=0.004)
    assert fit_zipf(counts[1:]) == pytest.approx(exponent, abs=0.01)
