import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

import emulator
from emulator.workload.popularity import Popularity
from tests.helpers import ROOT
from tests.tunings import tuned_by, tuning_of

INPUTS = ROOT / "tests" / "data" / "inputs"
FACTS = '--clients 4 --cache "300 kB" --link "10 Mbit/s" --json'


def write_log(path, requests, files=150, drift=0):
    """Ten requests a second, and as many failures. Popular files move on by `drift` a request."""
    random = np.random.default_rng(1)
    items = Popularity.zipf(files, 0.7).draw(random, requests) + (
        drift * np.arange(requests)
    ).astype(int)
    times, users = np.cumsum(random.exponential(0.1, requests)), random.integers(99, size=requests)
    rows = (
        f"{t},u{u},{i},{4200 * (1 + i % 4)},200\n{t},u{u},gone,9,404\n"
        for t, u, i in zip(times, users, items, strict=True)
    )
    path.write_text("time,user,item,bytes,status\n" + "".join(rows))


def advise(source="log.csv", overrides=None, **options):
    facts = {"clients": 4, "cache": "300 kB", "link": "10 Mbit/s", "wait": 5}
    return emulator.advise(source, overrides, **facts | options)


def said(advice):
    return " ".join([advice["verdict"], *advice["explanation"]])


def waits_within(limit_s, scenario, scheme, link_rate):
    keys = {"schemes": scheme, "link.rate": link_rate, "verify": "none"}
    return (emulator.run(scenario, keys).requests["wait_s"] <= limit_s).mean()


@pytest.mark.long
@pytest.mark.renders
def test_coding_is_advised_where_it_clearly_pays(clcd, tmp_path):
    write_log(tmp_path / "log.csv", 2000, files=100)
    advice = json.loads(clcd(f"advise log.csv {FACTS} --wait 2s --out out --jobs 2").out)
    name, schemes = advice["recommended"], advice["schemes"]
    assert name.startswith("clcd")
    assert advice["saving_from_coding_ci95"][0] > 0
    saving = 1 - schemes[name]["busy_s"] / schemes["lru"]["busy_s"]
    steps = [advice[f"saving_from_{step}"] for step in ("caching", "sharing", "coding")]
    assert [schemes[name]["saving"], sum(steps)] == pytest.approx([saving] * 2)
    assert f"{saving:.0%} less link time" in advice["verdict"]
    left = advice["coding_with_slow_clients"]["saving"]
    assert left < steps[2]
    assert re.search(rf"a quarter of the rate, coding would add \D*{100 * left:z.1f}", said(advice))
    plain = [wait["plain_saving"] for wait in advice["waits"]]
    assert plain[0] < plain[1] < plain[2] < plain[3]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert html.unescape(page).index(advice["verdict"]) < page.index("<table")
    assert advise(wait="2s") == advice  # in one process

    again = emulator.run("out/scenario.toml").summary
    assert again["bytes_sent"].to_dict() == {n: schemes[n]["bytes_sent"] for n in (name, "lru")}
    for scheme in (name, "lru"):
        needed = schemes[scheme]["needed_bits_per_s"]
        shares = [waits_within(4, "out/scenario.toml", scheme, f * needed) for f in (0.7, 1.15)]
        assert shares[0] < 0.95 <= shares[1]
        rate = schemes[scheme]["max_requests_per_s"]
        keys = {"schemes": scheme, "requests.arrivals": "poisson", "requests.rate": rate / 4}
        # The capacity is that of the placement advised. A run would tune anew for this traffic.
        with tuned_by(tuning_of("out/scenario.toml", scheme)):
            busy_s = emulator.run("out/scenario.toml", keys).summary["busy_s"].item()
        assert 0.95 < busy_s / (2000 / rate) < 1.05


@pytest.mark.long
def test_the_link_needed_does_not_move_with_the_link_given(tmp_path):
    write_log(tmp_path / "log.csv", 800, files=300)
    slow, fast = (advise(link=link, wait=2)["schemes"] for link in ("50 kbit/s", "5 Mbit/s"))
    for name in slow.keys() & fast.keys():
        needed = fast[name]["needed_bits_per_s"]
        assert slow[name]["needed_bits_per_s"] == pytest.approx(needed, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("log", "changes", "words"),
    [
        ({"requests": 500}, {"wait": "1 ms"}, "too few partners"),
        ({"requests": 500, "files": 10**6}, {}, "too much unseen content"),
        ({"requests": 30}, {}, "too short to judge"),
        ({"requests": 500}, {"cache": "100 B"}, "smaller than every file"),
        ({"requests": 500}, {"wait": 0, "link": "1 kbit/s"}, "No candidate can carry"),
        ({"requests": 500}, {"overrides": {"link.header_bytes": 3000}, "wait": 1}, "too small"),
    ],
)
def test_a_clear_answer_where_coding_does_not_help(tmp_path, log, changes, words):
    write_log(tmp_path / "log.csv", **log)
    advice = advise(**changes)
    assert words in said(advice)
    assert "carry" in words or not advice["recommended"].startswith("clcd")


@pytest.mark.long
def test_advice_for_clients_with_their_own_rates(tmp_path):
    write_log(tmp_path / "log.csv", 500)
    classes = {"client_rates": "1 Mbit/s,100%", "client_shares": "25%,75%", "loss": "2%"}
    lru = advise(wait=1, out="out", **classes)["schemes"]["lru"]
    assert lru["busy_s"] > 2 * lru["bytes_sent"] * 8 / 10e6
    needed = lru["needed_bits_per_s"]
    shares = [waits_within(2, "out/scenario.toml", "lru", f * needed) for f in (0.7, 1.15)]
    assert shares[0] < 0.95 <= shares[1]


def case(name, clients, cache, link, wait):
    advice = emulator.advise(INPUTS / name, clients=clients, cache=cache, link=link, wait=wait)
    return advice, advice["schemes"][advice["recommended"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("facts", "order", "megabytes"),
    [
        (("release-day.csv", 7, "20%", "100 Mbit/s", 10), "Use plain multicast", 61),
        (("live-hls.csv", 7, "20%", "1 Gbit/s", 2), "Use better caching", 35),
    ],
)
def test_a_plain_option_is_advised_where_most_requests_are_repeats(facts, order, megabytes):
    advice, chosen = case(*facts)
    assert advice["verdict"].startswith(order)
    assert "coding adds nothing" in said(advice)
    assert chosen["bytes_sent"] == pytest.approx(megabytes * 1e6, rel=0.05)


@pytest.mark.long
def test_one_cache_at_a_time_has_no_partners_and_none_are_invented(tmp_path):
    advice, _ = case("one-user-at-a-time.log", 7, "20%", "1 Gbit/s", 10)
    assert "coding adds nothing, because one cache asks at a time" in said(advice)

    lines = (INPUTS / "one-user-at-a-time.log").read_text().splitlines()[2:]
    rows = (line.split("\t") for line in lines)
    (tmp_path / "log.csv").write_text("".join(f"{r[0]} {r[1]},{r[4]}\n" for r in rows))
    facts = {"clients": 7, "cache": "20%", "link": "1 Gbit/s", "wait": 10}
    dealt = advise(**facts)
    assert dealt["saving_from_coding"] > 0.05
    assert not dealt["recommended"].startswith("clcd")
    assert "requests.client_column" in dealt["verdict"]
    accepted = advise(overrides={"requests.client_column": "none"}, **facts)
    assert accepted["recommended"].startswith("clcd")
    assert "client column" not in " ".join(accepted["warnings"])
    assert "dealt to the caches in turn" in " ".join(accepted["assumptions"])


@pytest.mark.long
def test_requests_are_counted_while_the_log_is_active():
    advice, _ = case("idle-gaps.csv", 7, "3 MB", "1 Gbit/s", 2)
    assert advice["requests_per_s"] == pytest.approx(10, rel=0.05)


@pytest.mark.long
def test_logs_of_byte_ranges():
    advice, chosen = case("ranges-distinct.log", 4, "100 MB", "4 Mbit/s", 2)
    assert (chosen["hit_ratio"], chosen["bytes_sent"]) == (0, 251_658_240)
    assert advice["verdict"].startswith("No candidate can carry")
    advice, chosen = case("ranges-after-whole.log", 4, "100 MB", "100 Mbit/s", 2)
    assert advice["verdict"].startswith("This log cannot show what caching would save")
    assert chosen["needed_bits_per_s"] == pytest.approx(8e6, rel=0.1)


@pytest.mark.long
def test_signed_urls_draw_a_warning():
    advice, _ = case("signed-sessions.log", 7, "6 MB", "100 Mbit/s", 2)
    assert [w for w in advice["warnings"] if "12" in w and "--query" in w]


@pytest.mark.long
def test_lru_caches_get_multicast_too_where_that_is_best(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.schemes.two_part.MARGIN", 1)  # so that it keeps no own part
    random = np.random.default_rng(1)
    users, own = random.integers(4, size=800), random.integers(5, size=800)
    items = [f"live{n // 40}" if n % 2 else f"{users[n]}-{own[n]}" for n in range(800)]
    rows = (f"{n / 10},u{users[n]},{item}\n" for n, item in enumerate(items))
    (tmp_path / "log.csv").write_text("time,user,item\n" + "".join(rows))
    advice = advise(cache=8, wait=1, link="1 Gbit/s", file_size=2100)
    assert advice["recommended"] == advice["options"][2]["scheme"] == "lru-multicast"


@pytest.mark.long
def test_tastes_that_differ_are_named(tmp_path):
    random = np.random.default_rng(1)
    users, own = random.integers(4, size=1200), Popularity.zipf(40, 1).draw(random, 1200)
    rows = (f"{n},u{users[n]},{users[n]}-{own[n]}\n" for n in range(1200))
    (tmp_path / "log.csv").write_text("time,user,item\n" + "".join(rows))
    advice = advise(cache=8, wait=1, link="1 Gbit/s", file_size=2100)
    # No two caches want one file, so counts that are shared rank files just as a cache's own do.
    assert advice["recommended"] in ("two-part", "shared-counts")
    assert "tastes differ from cache to cache" in said(advice)
    assert "broadcast" not in advice["verdict"]
    assert advice["options"][1]["advised"]


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr("emulator.experiment.planning.pilots._USUAL_REQUESTS", 40)
    monkeypatch.setattr("emulator.experiment.planning.pilots._FEWEST_REQUESTS", 40)


@pytest.mark.long
def test_a_sample_stands_for_the_whole_log_with_its_peak(tmp_path, short_runs):
    times = np.cumsum(np.repeat([0.1, 0.001], [7000, 3000]))
    rows = (f"{time},u{n % 50},v{n}\n" for n, time in enumerate(times))
    (tmp_path / "log.csv").write_text("time,user,item\n" + "".join(rows))
    advice = advise(link="1 Mbit/s", wait=0, file_size=2000, out="out")
    assert "a sample is emulated: 231 of 5,000" in advice["assumptions"][0]
    lru = advice["schemes"]["lru"]
    assert emulator.run("out/scenario.toml").summary["bytes_sent"]["lru"] == lru["bytes_sent"]
    whole = emulator.run("out/scenario.toml", {"requests.sample": None}).summary.loc["lru"]
    assert lru["latency_p95_s"] == pytest.approx(whole["latency_p95_s"], rel=0.05)
    assert lru["overloaded"]


@pytest.mark.long
def test_without_a_log(clcd, short_runs):
    facts = "--clients 7 --cache 20% --link 20 --wait 1h"
    result = clcd(f"advise {facts} --files 100 --zipf 0.8 --file-size 2kB --rate 20/h")
    page = Path("reports/zipf-advice/report.html").read_text("utf-8")
    assert "20 an hour from each client" in page
    assert "a sample is emulated: 805 of 19,999" in page
    assert 'Warning: --link 20 has no unit, so it means 20 bit/s. Did you mean "20 M' in result.out


@pytest.mark.long
def test_no_measured_size_reaches_tuning_or_a_cache_in_per_cent(tmp_path):
    write_log(tmp_path / "log.csv", 600)
    keys = {"requests.trace": "log.csv", "requests.size_column": "bytes", "rounds": 1}
    keys |= {"schemes": ["clcd-adaptive", "clcd-stream"], "requests.successful_only": True}
    before = emulator.run("replay", keys)
    lines = (tmp_path / "log.csv").read_text().splitlines()
    lines[-4:] = [f"{99 + n},u1,{item},900000000,200" for n, item in enumerate((1, "new"))]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    after = emulator.run("replay", keys)
    assert after.content["run"]["cache_bytes"] == before.content["run"]["cache_bytes"]
    tuning = [[note for note in r.notes if "learning part" in note] for r in (before, after)]
    assert tuning[0] == tuning[1] != []


@pytest.mark.long
def test_an_edited_scenario_is_kept(tmp_path):
    keys = {"schemes": "uncoded"}
    emulator.run("example1", keys, out="out")
    path = tmp_path / "out" / "scenario.toml"
    edited = path.read_text().replace("seed = 1", "seed = 2")
    assert emulator.run("example2", keys, out="out").notes == []
    path.write_text(edited)
    write_log(tmp_path / "log.csv", 30)
    assert "kept as scenario.edited-1.toml" in advise(out="out")["notes"][-1]
    assert (tmp_path / "out" / "scenario.edited-1.toml").read_text() == edited


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("access.log --clients 3 --cache 2GB", "--link and --wait"),
        (f"{FACTS} --wait 1s --files 9", "Give a log, or --zipf and --file-size and --rate"),
        (f"log.csv {FACTS} --wait 1s --set requests.window=2s", "disagree"),
        (f"log.csv {FACTS} --wait 1s --set clients.cache_files=2", "disagree"),
        (f"views.csv {FACTS} --wait 1s --set requests.window=1000ms", "a table of counts"),
    ],
)
def test_refusals(clcd, tmp_path, line, message):
    rows = (f"film {n},{1000 // n}\n" for n in range(1, 30))
    (tmp_path / "views.csv").write_text("title,views\n" + "".join(rows))
    result = clcd(f"advise {line}")
    assert (result.status, message in result.err) == (2, True)
