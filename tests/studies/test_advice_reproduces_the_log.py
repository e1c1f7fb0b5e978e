"""The advice sends what the log says was sent, and says so."""

import json
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import emulator
from emulator.delivery.deadline.delivery import DeadlineDelivery
from emulator.reporting.text import advice_tables
from emulator.schemes.registry import BY_DEADLINE
from emulator.studies.advice import advising
from emulator.workload import versions
from tests.helpers import ROOT

INPUTS = ROOT / "tests" / "data" / "inputs"
FACTS = {"clients": 7, "cache": "20%", "link": "1 Gbit/s", "wait": 10}
REPLAY = {
    "clients": {"count": 3, "cache_size": 10**6},
    "requests": {"trace": "log.csv", "size_column": "auto", "send_uncacheable": True, "window": 5},
}
HEADER = "time,user,url,method,status,bytes,cache_status\n"
LINE = st.tuples(
    st.sampled_from("abc"),
    st.sampled_from(["/x", "/y"]),
    st.sampled_from(["GET", "GET", "GET", "POST", "HEAD", "CONNECT"]),
    st.sampled_from([200, 200, 200, 304, 404, 503]),
    st.sampled_from([0, 1, 700, 701, 30_000]),
    st.sampled_from(["HIT", "MISS", "MISS", "BYPASS"]),
)


def write(lines):
    rows = (",".join(map(str, (time, *line))) + "\n" for time, line in enumerate(lines))
    Path("log.csv").write_text(HEADER + "".join(rows))


def was_fetched_for_a_304(line):
    _, _, method, status, _, cache_status = line
    return (method, status, cache_status) == ("GET", 304, "MISS")


def is_cacheable(line):
    _, _, method, status, _, cache_status = line
    is_plain_read = method == "GET" and status == 200 and cache_status != "BYPASS"
    return is_plain_read or was_fetched_for_a_304(line)


def bytes_of(line, lines):
    if was_fetched_for_a_304(line):
        return max(other[4] for other in lines if other[1] == line[1])
    return line[4]


@settings(max_examples=25)
@given(st.lists(LINE, min_size=2, max_size=30))
@example([("a", "/x", "GET", 304, 0, "MISS"), ("b", "/x", "GET", 200, 700, "HIT")])
def test_lru_without_room_sends_the_bytes_that_were_logged(lines):
    write(lines)
    keys = {"schemes": "lru", "clients.cache_size": 0, "requests.learn": 0}
    sent = emulator.run(REPLAY, keys).summary["bytes_sent"].item()
    assert sent == sum(bytes_of(line, lines) for line in lines)


@pytest.mark.long
@settings(max_examples=15)
@given(st.lists(LINE, min_size=2, max_size=20))
def test_no_scheme_sends_less_than_what_cannot_be_cached_or_makes_it_wait(lines):
    write(lines + lines)
    report = emulator.run(REPLAY, {"schemes": list(BY_DEADLINE), "requests.merge_repeats": True})
    uncacheable = sum(line[4] for line in lines if not is_cacheable(line))
    assert (report.summary["bytes_sent"] >= uncacheable).all()
    passed = report.requests[report.requests["content"].str.contains("not cacheable")]
    assert passed["bytes"].sum() == uncacheable * len(BY_DEADLINE)
    assert (passed["wait_s"] < 0.1).all()


@pytest.mark.long
def test_the_advice_gives_the_log_s_figures_beside_those_of_lru():
    """Each measured four lines: a miss and a hit of a new file, an error, and a private page."""
    lines = []
    for n in range(20):
        lines += [("a", f"/{n}", "GET", 200, 4000, status) for status in ("MISS", "MISS")]
        lines += [("a", "/gone", "GET", 404, 500, "HIT"), ("b", "/me", "GET", 200, 1500, "BYPASS")]
    write(lines)
    advice = emulator.advise("log.csv", **FACTS)
    assert advice["logged_bytes"] == 10 * 10_000
    assert advice["uncacheable_bytes"] == 10 * 2000
    assert advice["logged_byte_hit_ratio"] == 0.05
    assert advice["schemes"]["lru"]["byte_hit_ratio"] == 0.4
    assert advice["schemes"]["lru"]["bytes_sent"] == 10 * 6000
    said = advice_tables.log_comparison_text(advice)
    assert "add up to 100 kB, of which 80 kB (80.0%) can be cached" in said
    assert advice["logged_fetched_bytes"] == 95_000
    assert "LRU caches serve 40.0% of all those bytes and fetch 60 kB" in said
    assert "your own caches served 5.0% and fetched 95 kB" in said
    assert "fetched 95 kB, and the emulated LRU caches fetch 60 kB" in advice["warnings"][-1]


def test_a_scenario_with_successful_only_still_leaves_the_rest_out():
    write([("a", "/x", "GET", 200, 70, "MISS"), ("a", "/x", "POST", 200, 900, "MISS")] * 4)
    scenario = {**REPLAY, "requests": {"trace": "log.csv", "size_column": "bytes"}}
    advice = emulator.advise(scenario, {"requests.successful_only": True})
    assert advice["logged_bytes"] == 140


def test_the_auditor_fails_requests_that_do_not_add_up_to_the_log(monkeypatch):
    write([("a", "/x", "GET", 200, size, "MISS") for size in (700, 701)] * 2)
    monkeypatch.setattr(versions, "split_versions", lambda log: log)
    with pytest.raises(emulator.CheckFailed, match="1,402 bytes, but the log has 1,401 bytes"):
        emulator.run(REPLAY, {"schemes": "lru"})


def test_the_auditor_fails_a_scheme_that_holds_back_what_cannot_be_cached(monkeypatch):
    write([("a", "/x", "POST", 200, 700, "MISS")] * 4)
    monkeypatch.setattr(DeadlineDelivery, "_may_merge", lambda *_: True)
    with pytest.raises(emulator.CheckFailed, match="the link rested"):
        emulator.run(REPLAY, {"schemes": "lru-multicast"})


def test_schemes_in_rounds_refuse_to_send_at_once():
    with pytest.raises(emulator.InputError, match="send_uncacheable"):
        emulator.run("replay", {"requests.send_uncacheable": True, "schemes": "clcd"})


def test_notes_and_warnings_come_before_the_work_and_only_once(clcd, monkeypatch, capsys):
    Path("log.csv").write_text("time,ship,url\n" + "".join(f"{n},s{n % 2},/a\n" for n in range(9)))
    choose_options, said = advising.choose_options, []

    def listen_first(*given):
        said.append(capsys.readouterr().err)
        return choose_options(*given)

    monkeypatch.setattr(advising, "choose_options", listen_first)
    later = clcd("advise log.csv --clients 2 --cache 1 --link 1Gbit/s --wait 1s --json").err
    assert "content from column 3 (url)" in said[0]
    assert "Warning: The log has no client column" in said[0]
    assert "It could be column 2 (ship)" in said[0]
    assert "column" not in later


@pytest.mark.long
def test_advise_takes_the_options_that_say_how_to_read(clcd):
    columns = "--content-column 3 --client-column 1 --size-column 5 --time-column 2"
    reading = f"{columns} --time-format [%d:%H:%M:%S] --separator space --successful-only"
    facts = "--clients 7 --cache 20% --link 1Gbit/s --wait 10s --json"
    result = clcd(f"advise '{INPUTS / 'day-stamps.log.gz'}' {reading} {facts}")
    assert json.loads(result.out)["logged_bytes"] == 100 * 5000


@pytest.mark.long
@pytest.mark.parametrize("name", ["radio.log.gz", "private.csv.gz", "burst.csv.gz"])
def test_where_nothing_can_be_saved_lru_is_kept(name, short_pilots):
    advice = emulator.advise(INPUTS / name, **FACTS)
    assert advice["recommended"] == "lru"
    assert {entry["bytes_sent"] for entry in advice["schemes"].values()} == {advice["logged_bytes"]}
    assert not any(entry["overloaded"] for entry in advice["schemes"].values())


@pytest.mark.long
def test_tunnels_count_in_the_savings_and_in_the_link(short_pilots):
    advice = emulator.advise(INPUTS / "squid-tunnels.log.gz", **FACTS)
    assert advice["uncacheable_bytes"] / advice["logged_bytes"] == pytest.approx(0.98, abs=0.005)
    for entry in advice["schemes"].values():
        assert 0 <= entry["saving"] < 0.02
        assert entry["needed_bits_per_s"] == pytest.approx(50e6, rel=0.1)


@pytest.mark.long
def test_a_link_on_which_arrivals_were_stopped_is_not_named_as_enough():
    """A burst at the very end fills the queue, and turns under 5% of the requests away."""
    times = [*range(600), *(600 + n / 1000 for n in range(12))]
    rows = (f"{1.7e9 + time},u{n % 3},/{n},100000\n" for n, time in enumerate(times))
    Path("log.csv").write_text("time,user,url,bytes\n" + "".join(rows))
    facts = {"clients": 3, "cache": 2, "link": 2e7, "wait": 1}
    advice = emulator.advise("log.csv", {"requests.queue_limit": 6}, **facts)
    lru = advice["schemes"]["lru"]
    assert lru["overloaded"]
    assert lru["needed_bits_per_s"] > 2e7
    assert "requests.queue_limit" in " ".join(advice["warnings"])


def test_statuses_with_a_decimal_point_mean_the_same():
    def contents(spelt):
        statuses = (200, 404, 304, 206, 200)
        write([("a", "/x", "GET", spelt(status), 700, "MISS") for status in statuses])
        report = emulator.run(REPLAY, {"schemes": "lru", "requests.learn": 0})
        return report.requests["content"].tolist()

    assert contents(float) == contents(int)
    assert len(set(contents(int))) == 3
