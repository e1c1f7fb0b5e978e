"""Content that expires: against other simulators, against the formula, and under the auditor."""

import json
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.caches.private import PrivateCache
from emulator.coding.holding import Copy
from emulator.delivery.deadline.expiring_jobs import ExpiringJobs
from emulator.schemes import registry
from emulator.schemes.tuning import Tuning
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.workload.popularity import Popularity
from tests.tunings import tuned_by

CHANGING = registry.with_changing_caches()
CODED = Tuning(together=4, half_life=300)
TWO_PARTS = Tuning(half_life=300, common_share=0.5, own_half_life=100)
TUNINGS = {name: Tuning(half_life=300) for name in CHANGING}
TUNINGS |= {"clcd-adaptive": CODED, "two-part": TWO_PARTS}
REPLAY = {
    "clients": {"count": 4, "cache_size": 24_000},
    "link": {"rate": 1e7},
    "requests": {"trace": "log.csv", "size_column": "bytes", "window": 2, "warmup": 0},
}
DRAWN = {
    "rounds": 300,
    "library": {"files": 20, "zipf": 0.8, "file_size": 1200},
    "clients": {"count": 4, "cache_files": 8},
    "link": {"rate": 1e7},
    "requests": {"rate": 1, "window": 1},
}


def write_log(lines=1200, seed=1, **columns):
    """Its stamps are whole seconds, so many requests come just as a copy goes stale."""
    random = np.random.default_rng(seed)
    files = Popularity.zipf(30, 0.8).draw(random, lines)
    log = {"time": 1.7e9 + random.exponential(0.5, lines).cumsum().round(), "url": files}
    log |= {"user": random.integers(4, size=lines), "bytes": 1200 * (1 + files % 3)}
    log = pd.DataFrame(log | columns)
    log.to_csv("log.csv", index=False)
    return log


def run(scenario, name, keys, **options):
    with tuned_by(TUNINGS[name]):
        return emulator.run(scenario, {"schemes": name} | keys, **options)


def lru_bytes(log, lifetimes_s, room=24_000):
    """What LRU caches send for the second half of a log that has no ties."""
    caches, sent = {user: OrderedDict() for user in set(log["user"])}, 0
    lines = zip(log["time"], log["user"], log["url"], log["bytes"], lifetimes_s, strict=True)
    for row, (time, user, url, size, lifetime_s) in enumerate(lines):
        cache = caches[user]
        if url not in cache or time > cache[url][1]:
            cache[url] = (size, time + lifetime_s)
            sent += size * (row >= len(log) // 2)
        cache.move_to_end(url)
        while sum(size for size, _ in cache.values()) > room:
            cache.popitem(last=False)
    return sent


@pytest.mark.parametrize("rate", [1e7, 15_000])
@pytest.mark.parametrize("lifetime_s", [0, 7, 60])
def test_lru_sends_what_another_lru_sends_on_any_link(lifetime_s, rate):
    log = write_log(time=1.7e9 + np.arange(1200))
    report = run(REPLAY, "lru", {"library.lifetime": lifetime_s, "link.rate": rate})
    assert report.rounds["load_bytes"].sum() == lru_bytes(log, [lifetime_s] * 1200)


def test_a_copy_that_is_just_one_lifetime_old_is_fresh_however_times_are_rounded():
    times = [f"{1.7e9 + n / 10:.1f}" for n in range(400)]
    pd.DataFrame({"time": times, "url": 1, "user": 1, "bytes": 100}).to_csv("log.csv", index=False)
    report = run(REPLAY, "lru", {"library.lifetime": "400 ms"})
    assert len(report.rounds) == 200 / 5


def test_each_copy_has_the_lifetime_on_the_line_that_fetched_it():
    lifetimes_s = np.random.default_rng(2).choice([0, 5, 40, 300], 1200)
    headers = [f"public, max-age={each}" for each in lifetimes_s]
    log = write_log(time=np.arange(1200), cache_control=headers)
    for sample in (None, 200):
        report = run(REPLAY, "lru", {"library.lifetime": "logged", "requests.sample": sample})
        sent = (1 - report.summary["byte_hit_ratio"].item()) * log["bytes"][600:].sum()
        assert sent == pytest.approx(lru_bytes(log, lifetimes_s))


@pytest.mark.parametrize("name", ["lru", "uncoded-adaptive", "two-part"])
def test_miss_ratios_follow_the_formula(name):
    """With room for all, a share 1 / (1 + λL) miss. Separate caches each see a quarter of λ."""
    keys = {"library.lifetime": 10, "clients.cache_files": 40, "rounds": 1500, "verify": "none"}
    chances = np.diff(Popularity.zipf(20, 0.8).cumulative)
    rates = chances * (1 if name == "lru" else 4)
    missed = 1 - run(DRAWN, name, keys).summary["hit_ratio"].item()
    # Misses are more regular than chance, so this is over four standard errors.
    assert missed == pytest.approx((chances / (1 + rates * 10)).sum(), abs=0.025)


@pytest.mark.parametrize("name", ["lru", "uncoded-adaptive"])
def test_drawn_requests_meet_ages_as_after_long_use(name):
    """The run is far shorter than a lifetime, so all its misses come from the ages at its start."""
    keys = {"library.files": 4000, "library.zipf": 0, "clients.cache_files": "100%"}
    keys |= {"library.lifetime": 4000, "rounds": 100, "verify": "none"}
    rate = (1 if name == "lru" else 4) / 4000
    missed = 1 - run(DRAWN, name, keys).summary["hit_ratio"].item()
    assert missed == pytest.approx(1 / (1 + rate * 4000), abs=0.1)  # four standard errors


def test_a_file_that_lru_drops_soon_is_not_taken_for_old_at_the_start():
    keys = {"library.files": 2000, "library.zipf": 0, "clients.cache_files": 600, "rounds": 100}
    lasting = run(DRAWN, "lru", keys).summary["hit_ratio"].item()
    # A file stays for about 860 s. Had it stayed for good, one in six would be stale.
    assert (
        run(DRAWN, "lru", keys | {"library.lifetime": 10_000}).summary["hit_ratio"].item()
        == lasting
    )


@pytest.mark.long
@pytest.mark.parametrize("name", CHANGING)
@pytest.mark.parametrize("keys", [{}, {"requests.merge_repeats": True}, {"requests.sample": 200}])
def test_an_endless_lifetime_changes_no_byte(name, keys, short_pilots):
    write_log()
    lasting, *endless = (
        emulator.run(REPLAY, keys | {"schemes": name, "library.lifetime": lifetime}).rounds
        for lifetime in (None, "never", "1000 d")
    )
    for rounds in endless:
        assert rounds["load_bytes"].tolist() == lasting["load_bytes"].tolist()


@pytest.mark.parametrize("name", ["lru", "uncoded-adaptive", "two-part"])
def test_ages_carry_over_from_the_learning_part(name):
    """The copy is sent at 0 and at 30. So it is fresh at 50, and at 60 it is not."""
    times = [0, 10, 30, 40, 50, 60, 70, 80]
    pd.DataFrame({"time": times, "url": 1, "user": 1, "bytes": 100}).to_csv("log.csv", index=False)
    assert run(REPLAY, name, {"library.lifetime": 25}).rounds["start_s"].tolist() == [10]


def test_a_copy_that_waits_for_repeats_ages_from_when_it_is_sent():
    """The first miss is sent at 2, for both users, so their copies are fresh until 12."""
    lines = {"time": [0, 1, 11, 11.5, 12.5], "user": [1, 2, 1, 2, 2], "url": 1, "bytes": 100}
    pd.DataFrame(lines).to_csv("log.csv", index=False)
    report = run(REPLAY, "lru-multicast", {"library.lifetime": 10, "requests.learn": 0})
    assert report.rounds["start_s"].tolist() == [2, 14.5]


def test_one_broadcast_renews_every_cache():
    lines = {"time": [0, 20, 21, 22, 23], "user": [1, 1, 2, 3, 4], "url": 1, "bytes": 100}
    pd.DataFrame(lines).to_csv("log.csv", index=False)
    keys = {"library.lifetime": 10, "requests.learn": 0}
    assert run(REPLAY, "uncoded-adaptive", keys).rounds["start_s"].tolist() == [0, 20]


@pytest.mark.parametrize("tuning", [TWO_PARTS._replace(common_share=share) for share in (0, 1)])
def test_a_stale_favourite_gives_its_room_to_a_file_that_is_wanted_less(tuning):
    lines = {"time": [0, 1, 2, 3, 20, 21], "url": [1, 1, 1, 1, 2, 2], "user": 1, "bytes": 24_000}
    pd.DataFrame(lines).to_csv("log.csv", index=False)
    with tuned_by(tuning):
        keys = {"schemes": "two-part", "library.lifetime": 10, "requests.learn": 0}
        assert emulator.run(REPLAY, keys).rounds["start_s"].tolist() == [0, 20]


def test_common_caches_start_with_what_is_fresh_and_not_with_a_stale_favourite():
    lines = {"time": [0, 1, 2, 20, 21, 22, 23, 24], "url": [1, 1, 1, 2, 2, 2, 2, 2]}
    pd.DataFrame(lines | {"user": 1, "bytes": 24_000}).to_csv("log.csv", index=False)
    assert (
        run(REPLAY, "uncoded-adaptive", {"library.lifetime": 10}).summary["hit_ratio"].item() == 1
    )


def test_coded_caches_pay_for_no_rise_that_the_lifetime_is_too_short_to_repay():
    """Stale files keep freeing room. To pay for each rise into it would undo what coding saves."""
    keys = {"library.files": 200, "clients.cache_files": 40, "library.lifetime": 120, "rounds": 500}
    keys |= {"requests.window": 8, "verify": "none", "schemes": "clcd-adaptive"}
    sent = []
    for together in (1, 4):
        with tuned_by(Tuning(together, half_life=10**5)):
            sent.append(emulator.run(DRAWN, keys).rounds["load_bytes"].sum())
    assert sent[1] < sent[0]


def stale_lanes(path, lifetime_s):
    """From events.jsonl: the lanes of coded messages, and those for a file whose copy was stale."""
    files, sizes, sent_s, stale_s, coded, stale = {}, {}, {}, {}, 0, 0
    for event in map(json.loads, path.read_text().splitlines()):
        if event["event"] == "request":
            files[event["request"]], sizes[event["file"]] = event["file"], event["bytes"]
        elif event["event"] == "cache" and "stale_s" in event:
            stale_s[event["file"]] = event["stale_s"]
            assert event["stale_s"] <= sent_s.get(event["file"], 2) + lifetime_s + 1e-9
        elif event["event"] == "message":
            for lane in event["lanes"]:
                file = files[lane["request"]]
                if lane["ranges"] == [[0, sizes[file]]]:
                    sent_s[file] = event["time_s"]
                else:
                    coded += 1
                    stale += event["time_s"] > stale_s[file] + 3600 * 8 / BUSY["link.rate"]
    return coded, stale


BUSY = {"library.lifetime": 30, "link.rate": 22_000, "verify": "all"}


@pytest.mark.long
@pytest.mark.parametrize("merges", [False, True])
def test_no_transmission_begins_on_a_stale_copy_however_long_the_queue(merges, tmp_path):
    write_log()
    keys = BUSY | {"events": True, "requests.merge_repeats": merges}
    report = run(REPLAY, "clcd-adaptive", keys, out="out")
    coded, stale = stale_lanes(tmp_path / "out" / "events.jsonl", 30)
    assert report.requests["wait_s"].max() > 6
    assert (coded > 300, stale) == (True, 0)


@pytest.mark.long
@settings(max_examples=25)
@given(
    name=st.sampled_from([*CHANGING, "clcd-adaptive"]),
    lifetime_s=st.sampled_from([0, 1, 3, 12]),
    rate=st.sampled_from([12_000, 40_000, 1e6]),
    merges=st.booleans(),
    extra=st.sampled_from(
        [
            {},
            {"library.playback_rate": 9600, "library.segment": 0.5},
            {"link.client_rates": ["50%", "100%"], "link.loss": "5%"},
            {"requests.sample": 100},
        ]
    ),
)
def test_every_request_is_decoded_and_the_auditor_is_content(name, lifetime_s, rate, merges, extra):
    write_log(lines=300)
    keys = {"library.lifetime": lifetime_s, "link.rate": rate, "requests.merge_repeats": merges}
    summary = run(REPLAY, name, keys | extra | {"verify": "all"}).content["schemes"][name]
    assert summary["files_verified"] == summary["requests"]


def fails_with(name, message, keys):
    write_log()
    with pytest.raises(emulator.CheckFailed, match=message):
        run(REPLAY, name, {"library.lifetime": 30} | keys)


@pytest.mark.parametrize("name", CHANGING)
def test_the_auditor_fails_a_copy_that_lives_too_long(name, monkeypatch):
    date = Copy.date
    monkeypatch.setattr(Copy, "date", lambda copy, sent_s: date(copy, sent_s + 4))
    fails_with(name, "when its copy was stale", {})


def test_the_auditor_fails_a_stale_hit_in_an_own_part(monkeypatch):
    monkeypatch.setattr(PrivateCache, "_drop_stale", lambda *_: None)
    monkeypatch.setattr(
        PrivateCache, "has_fresh", lambda cache, file, now_s: file in cache.room.files
    )
    fails_with("two-part", "when its copy was stale", {})


def test_the_auditor_fails_caches_that_start_without_ages(monkeypatch):
    monkeypatch.setattr(UncodedAdaptive, "_starting_expiry_times", lambda *_: None)
    fails_with("uncoded-adaptive", "when its copy was stale", {})


def test_the_auditor_fails_an_lru_that_drops_a_fresh_copy(monkeypatch):
    date = Copy.date
    monkeypatch.setattr(Copy, "date", lambda copy, sent_s: date(copy, sent_s - 4))
    fails_with("lru", "was a miss, though file", {})


def test_the_auditor_fails_a_decoding_with_bytes_that_went_stale_in_the_queue(monkeypatch):
    monkeypatch.setattr(ExpiringJobs, "take_stale", lambda *_: [])
    fails_with("clcd-adaptive", "when its copy was stale", BUSY)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run zipf --set library.lifetime=1h", "clcd fills its caches once"),
        ("run crowd --set schemes=lru,uncoded --set library.lifetime=1h", "uncoded fills its"),
        ("run crowd --set schemes=clcd-strem --set library.lifetime=1h", "Did you mean"),
        ("run zipf --set schemes=lru --set library.lifetime=1h", "these come in rounds"),
        ("run crowd --set schemes=lru --set library.lifetime=logged", "only with a log"),
        ("run replay --set schemes=lru --set library.lifetime=logged", "no line of the log has"),
        ("run crowd --set schemes=lru --set library.lifetime=soon", '"logged"; or "never"'),
        ("run crowd --set schemes=lru --set library.lifetime=-1s", "cannot be negative"),
    ],
)
def test_a_lifetime_that_cannot_be_is_refused(clcd, command, message):
    result = clcd(command)
    assert (result.status, message in " ".join(result.err.split())) == (2, True), result.err


def test_a_plan_refuses_a_lifetime():
    with pytest.raises(emulator.InputError, match="fills its caches once"):
        emulator.plan(clients=3, cache=1, files=3, zipf=1, options={"library.lifetime": 60})


def test_a_sweep_over_lifetimes():
    vary = {"library.lifetime": ["2 s", "20 s", "never"]}
    table = emulator.sweep(DRAWN, vary, {"schemes": "lru", "rounds": 100})
    short, long, never = table["hit_ratio"]
    assert short < long < never
