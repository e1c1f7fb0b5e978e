"""Cache sizes as people give them: lists, tables by name, and spreadsheets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.readers.tables.size_table import read_cache_sizes
from emulator.scenario import files as scenario_files
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import KEY_OF_OPTION, Question

SITES = ["lhr", "ams", "fra"]
ADVISE = "advise log.csv --link 1Mbit/s --wait 1s --brief"


@pytest.fixture(autouse=True)
def _log(_in_scratch_folder):
    lines = np.arange(300)
    log = {"time": lines, "site": np.resize(SITES, 300), "url": lines % 20, "bytes": 1000}
    pd.DataFrame(log).to_csv("log.csv", index=False)


def bytes_by_site(cache, source="log.csv"):
    arguments = dict.fromkeys(KEY_OF_OPTION) | {"cache": cache, "link": "1 Mbit/s", "wait": 1}
    question = Question.of_call([Path(source)], arguments, {})
    inputs = prepare(question.scenario(), question.takes_caches_from_log())
    return dict(zip(inputs.log.cache_names, inputs.unequal_caches.bytes, strict=True))


@pytest.mark.parametrize(
    "cache",
    [
        "lhr=9 kB,ams=2 kB,fra=5 kB",
        " LHR = 9kB, Ams=2 kB , fra=5000 B,",
        "2 kB,5 kB,9 kB",
        "2,5,9",
        "10%,25%,45%",
        [2, 5, 9],
        np.array([2, 5, 9]),
        {"fra": "5 kB", "lhr": "9 kB", "ams": "2 kB"},
        pd.Series({"fra": 5, "lhr": 9, "ams": 2}),
    ],
    ids=str,
)
def test_each_way_to_give_sizes_reaches_the_right_site(cache):
    assert bytes_by_site(cache) == {"ams": 2000, "fra": 5000, "lhr": 9000}


def test_a_name_matches_however_its_accent_is_encoded():
    pd.read_csv("log.csv").replace("lhr", "z\u00fcrich").to_csv("log.csv", index=False)
    found = bytes_by_site("zu\u0308rich=9 kB,ams=2 kB,fra=5 kB")
    assert found == {"ams": 2000, "fra": 5000, "z\u00fcrich": 9000}


def test_a_table_finds_sites_that_are_files():
    Path("logs").mkdir()
    for site, lines in pd.read_csv("log.csv").groupby("site"):
        lines.drop(columns="site").assign(user=lines["url"]).to_csv(f"logs/{site}.csv", index=False)
    found = bytes_by_site("lhr=9 kB,ams=0,fra=5 kB", "logs")
    assert found == {"ams": 0, "fra": 5000, "lhr": 9000}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("site,cache\nams,1.5 GB\nzürich,20 GB\n", "utf-8"),
        ("site,cache (GB)\nams,1500 MB\nzürich,20\n", "utf-8"),
        ("ams,1.5 GB\nzürich,20 GB\n", "utf-8-sig"),
        ("Our disks\n\nSite;Disk (GB)\r\nams;1,5\r\n;\r\nzürich;20\r\nTotal;21,5\r\n", "cp1252"),
        ("size_mb\tracks\tPoP\n1500\t2\tams\n20000\t3\tzürich\n", "utf-16"),
        ('site,bytes\nams,"1,500,000,000"\nzürich,"20,000,000,000"\n', "utf-8"),
    ],
)
def test_a_spreadsheet_of_sizes(text, encoding):
    Path("sizes.csv").write_bytes(text.encode(encoding))
    expected = [("ams", "1500000000 B"), ("zürich", "20000000000 B")]
    assert read_cache_sizes(Path("sizes.csv")) == expected


def test_a_workbook_of_sizes_in_files():
    table = pd.DataFrame({"site": SITES, "cache (files)": [9, 2, 5]})
    table.to_excel("sizes.xlsx", index=False)
    assert bytes_by_site("sizes.xlsx") == {"ams": 2000, "fra": 5000, "lhr": 9000}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,cache\nams,20\nfra,50\n", "line 2, has a size without a unit"),
        ("site,cache\nams,2 kB\nfra,\nlhr,3 kB\n", "line 3, is not a site and a size"),
        ("site,cache\nams,2 kB\nfra,2 kB\nAMS,3 kB\n", "names 'ams' twice"),
        ("site,cache\nams,2 crates\nfra,2 kB\n", "unknown unit 'crates'"),
    ],
)
def test_a_bad_spreadsheet_is_refused(clcd, text, message):
    Path("sizes.csv").write_text(text)
    result = clcd(f"{ADVISE} --cache sizes.csv")
    assert (result.status, message in " ".join(result.err.split())) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--cache 2,,5,9", "has a comma with no size before it"),
        ("--cache ams=2,fra=5", "No cache size is given for lhr"),
        ("--cache ams=2,fra=5,lhr=1,cdg=3", "given for cdg, but the log's sites (site) are ams,"),
        ("--cache ams=2,fra=5,AMS=1", "names 'ams' twice"),
        (
            "--cache ams=2,fra=5,lhr=1 --clients 4",
            "for 3 sites, but clients.count (--clients) is 4",
        ),
        ("--cache ams=2,fra=x,lhr=1", "--cache for 'fra' cannot be 'x'"),
        ("--cache ams=2kB,fra=5%,lhr=1", "in bytes (2kB) and others (5%)"),
        ("--cache ams=1,5GB", "has '5GB', which is not a name and a size"),
        ("--cache 2,5", "lists 2 sizes, but the log names 3 sites or clients: ams, fra, lhr"),
        ("--cache 2,5 --clients 3", "--cache lists 2 sizes, but --clients is 3"),
        ("--cache 20,50,200GB", "has '20' without a unit"),
        ("--cache 1,000 --clients 2", "wrong unit in '1,000'"),
        ("--cache missing.csv", "missing.csv"),
        ("--cache 1,2,3 --set placement.size_groups=2,2", "adds up to 4 clients, but there are 3"),
    ],
)
def test_bad_sizes_are_refused_by_name(clcd, options, message):
    result = clcd(f"{ADVISE} {options}")
    assert result.status == 2
    assert message in " ".join(result.err.split())


def test_without_a_log_a_table_goes_by_number():
    keys = {"clients.count": 2, "clients.cache_files": {"2": 1, "1": 4}, "schemes": "uncoded"}
    sizes = emulator.run("zipf", keys | {"rounds": 1}).content["run"]["cache_sizes"]
    assert [(each["names"], each["smallest_files"]) for each in sizes] == [(["2"], 1), (["1"], 4)]
    with pytest.raises(emulator.InputError, match="for ams, but without a log, the clients are 1"):
        emulator.run("zipf", keys | {"clients.cache_files": {"ams": 1, "2": 4}})


def test_events_need_one_size():
    with pytest.raises(emulator.InputError, match="needs caches of one size"):
        emulator.run("zipf", {"clients.cache_files": [1, 1, 1, 1, 1, 1, 2], "events": True})


@pytest.mark.parametrize("sizes", [["1 kB", "2 kB", 3000], {"ams": 0, "fra": "1 kB", "lhr": 5}])
def test_a_scenario_saves_its_sizes(sizes):
    keys = {"requests.trace": "log.csv", "clients.count": 3, "clients.cache_size": sizes}
    _, scenario = scenario_files.load({}, keys)
    Path("saved.toml").write_text(scenario_files.to_toml(scenario))
    assert scenario_files.load("saved.toml")[1].clients.cache_size == sizes


def test_a_sweep_takes_commas_for_points_and_brackets_for_lists(clcd):
    line = "sweep zipf --predict-only --set schemes=uncoded,clcd --set clients.count=2 --out out"
    assert clcd(f"{line} --vary clients.cache_files=140,200,[140,200]").status == 0
    table = pd.read_csv("out/sweep.csv").query("scheme == 'uncoded'")
    assert table["cache_files"].tolist() == [140, 200, 170]
    small, large, mixed = table["predicted_rate"]
    assert mixed == pytest.approx((small + large) / 2)


def test_plan_counts_the_clients_of_a_list(clcd):
    content = json.loads(clcd("plan --cache 40,10,10,40 --files 100 --zipf 0.8 --json").out)
    assert (content["clients"], content["cache_files"]) == (4, [40, 10, 10, 40])
