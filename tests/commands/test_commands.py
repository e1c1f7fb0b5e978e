import json
import re
import subprocess
import sys
from fractions import Fraction

import pytest

from emulator.schemes.registry import BUILT_IN
from tests.helpers import ROOT
from tests.manual import COMMANDS

PLAN = "plan --clients 7 --files 1000 --zipf 0.8"


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_loads_no_heavy_library(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "cli.py", flag], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {"numpy", "pandas", "matplotlib", "scipy", "simpy", "pydantic"}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_a_purpose_for_each_option(clcd, name):
    text = clcd(f"{name} --help").out
    assert re.search(rf"Examples?:\n +clcd {name}", text)
    assert re.findall(r"^  (--[\w-]+)", text.partition("Other options:")[2], re.M) == ["--help"]


@pytest.mark.renders
def test_plan_as_json(clcd):
    plan = json.loads(clcd(f"{PLAN} --cache 20% --json --plot plan.png").out)
    assert (plan["levels"], plan["sizes"], plan["files"]) == ([4, 1], [158, 768], 1000)
    assert plan["lower_bound"] < plan["rate"] == pytest.approx(2.103796088)


def decodes_by_elimination(round_, client):
    """From the JSON alone: is every wanted packet in the span of the cache and the messages?"""
    packets, basis = round_["packets"], {}

    def reduce(vector):
        while vector.bit_length() in basis:
            vector ^= basis[vector.bit_length()]
        return vector

    def bits(file, ranges):
        return [1 << int(file) * packets + p for start, stop in ranges for p in range(start, stop)]

    known = [bit for file, ranges in round_["caches"][client].items() for bit in bits(file, ranges)]
    for message in round_["messages"]:
        lanes = [bits(lane["file"], lane["ranges"]) for lane in message["lanes"]]
        known += [0] * (length := max(map(len, lanes)))
        for lane in lanes:
            for index, bit in enumerate(lane):
                known[index - length] ^= bit
    for vector in known:
        if vector := reduce(vector):
            basis[vector.bit_length()] = vector
    return not any(map(reduce, bits(round_["demand"][client], [[0, packets]])))


@pytest.mark.parametrize("merge", ["", "--merge-repeats"])
@pytest.mark.parametrize("name", BUILT_IN)
def test_schedules_as_json_decode_without_our_decoder(clcd, name, merge):
    demands = "--demand 1,2,5,9 --demand 3,0,3,1 --demand 10,10,2,2 --demand 0,0,0,0"
    result = clcd(
        f"schedule --clients 4 --files 10 --cache 3 --packets 30 --scheme {name} "
        f"{demands} {merge} --json"
    )
    rounds = [json.loads(line) for line in result.out.splitlines()]
    assert len(rounds) == 4
    for round_ in rounds:
        assert all(
            decodes_by_elimination(round_, k) for k, file in enumerate(round_["demand"]) if file
        )
        lanes = [
            [sum(b - a for a, b in x["ranges"]) for x in m["lanes"]] for m in round_["messages"]
        ]
        assert round_["predicted_rate"] in (
            None,
            str(Fraction(sum(map(max, lanes)), round_["packets"])),
        )
    del rounds[0]["messages"][0]
    assert not all(decodes_by_elimination(rounds[0], k) for k in range(4))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run zipff", "Did you mean 'zipf'?"),
        ("run typo.toml", "Unknown key 'clients.cach_files'. Did you mean 'clients.cache_files'?"),
        ("run empty.toml", "is empty"),
        ("run broken.toml", "line 2"),
        ("run zipf --set rouns=5", "Did you mean 'rounds'?"),
        ("run zipf --set rounds", "KEY=VALUE"),
        ("run zipf --set rounds=true", "must be a number"),
        ("run zipf --set format=2", "Upgrade"),
        ("run zipf --set schemes=clcb", "Did you mean 'clcd'?"),
        ("run zipf --set link.rate=100MB", "wrong unit"),
        ("run zipf --set link.delay=-5ms", "cannot be negative"),
        ("run zipf --set link.delay=inf", "finite"),
        ("run zipf --set library.zipf=nan", "library.zipf must be"),
        ("run zipf --set library.files=1e12", "at most 20,000,000"),
        ("run zipf --set library.file_size=10GB", 'verify = "none"'),
        ("run zipf --set library.popularity=missing.csv", "does not exist"),
        ("run zipf --set clients.count=60", "would not fit in memory"),
        ("run zipf --set clients.count=5000", "clients.group_size"),
        ("run zipf --set clients.count=1", "use uncoded"),
        ("run zipf --set requests.arrivals=poisson", "requests.rate"),
        ("run zipf --set placement.plan=typo.toml", "is not a plan"),
        ("run zipf --out typo.toml", "is a file"),
        ("run example1 --set placement.sizes=6,1", "exceeds the cache"),
        ("run example1 --set requests.demand=1,2,3,4,5,6,8", "outside the library"),
        ("run example1 --set requests.demand=1,2", "2 files for 7 clients"),
        (f"{PLAN} --cache -1", "--cache cannot be negative"),
        (f"{PLAN} --cache 200 --levels 1,2", "must fall"),
        (f"{PLAN} --cache 200 --levels 3,2", "clcd-general"),
        (f"{PLAN} --cache 200 --plot plan.doc", ".png"),
        ("plan --clients 7 --cache 2 --files 9", "--zipf"),
        ("schedule --clients 3 --files 3 --cache 1 --demand 1,x!,2", "whole numbers"),
        ("sweep zipf --vary clients.cache=1,2", "Did you mean 'clients.cache_files'?"),
        ("trace missing.log", "does not exist"),
        ("check missing.py:Mine", "does not exist"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(clcd, tmp_path, line, message):
    (tmp_path / "typo.toml").write_text(
        "[library]\nfiles=5\nzipf=1\n[clients]\ncount=3\ncach_files=1"
    )
    (tmp_path / "broken.toml").write_text("[link]\nrate = 100 Mbit/s")
    (tmp_path / "empty.toml").touch()
    result = clcd(line)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert not list(tmp_path.glob("reports/*"))


def test_the_sample_log_is_found_from_any_folder(clcd):
    assert json.loads(clcd("trace sample-log --json").out)["requests"] == 6000
