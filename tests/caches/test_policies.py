"""Cache policies of a user's own, as docs/guides/add-a-policy.md describes them."""

import re
import sys
from collections import OrderedDict
from pathlib import Path

import cachetools
import numpy as np
import pandas as pd
import pytest

import emulator
from emulator import CachePolicy
from emulator.caches.changing import Decision
from emulator.caches.private import PrivateCache
from emulator.caches.room import PrivateRoom
from emulator.workload.popularity import Popularity
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "guides" / "add-a-policy.md").read_text(encoding="utf-8")
FIFO = "fifo.py:Fifo"
ROOM = 12_000
LOGGED = {
    "schemes": [FIFO],
    "clients": {"count": 3, "cache_size": ROOM},
    "link": {"rate": 1e5},
    "requests": {"trace": "log.csv", "size_column": "bytes", "window": 2, "warmup": 0},
}
DRAWN = {"schemes": "lru", "rounds": 150, "library.files": 60, "clients.cache_files": 12}
DRAWN |= {"library.file_size": 1000, "clients.count": 3, "verify": "none"}


@pytest.fixture(autouse=True)
def log():
    """Also saves the manual's policy as fifo.py."""
    Path("fifo.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    random = np.random.default_rng(1)
    urls = Popularity.zipf(40, 0.8).draw(random, 800)
    lines = {"time": random.exponential(0.2, 800).cumsum(), "user": random.integers(3, size=800)}
    lines = pd.DataFrame(lines | {"url": urls, "bytes": 1000 * (1 + urls % 3)})
    lines.to_csv("log.csv", index=False)
    return lines


class MyLru(CachePolicy):
    def __init__(self):
        self.files = OrderedDict()

    def on_request(self, file):
        if file in self.files:
            self.files.move_to_end(file)

    def on_insert(self, file, size):
        self.files[file] = size

    def evict(self):
        return self.files.popitem(last=False)[0]

    def on_remove(self, file):
        del self.files[file]


class Random(MyLru):
    def evict(self):
        file = self.rng.choice(list(self.files))
        del self.files[file]
        return file


def hits(report, name):
    requests = report.requests
    return (requests["level"][requests["scheme"] == name] > 0).tolist()


@pytest.mark.parametrize("learn", [0, 0.5])
def test_the_manuals_fifo_misses_as_another_librarys_does(log, learn):
    caches = {user: cachetools.FIFOCache(ROOM, getsizeof=int) for user in range(3)}
    expected = []
    for user, url, size in zip(log["user"], log["url"], log["bytes"], strict=True):
        expected.append(url in caches[user])
        if not expected[-1]:
            caches[user][url] = size
    report = emulator.run(LOGGED, {"requests.learn": learn, "verify": "all"})
    assert hits(report, "fifo") == expected[int(800 * learn) :]


@pytest.mark.long
def test_the_manuals_commands_work(clcd):
    results = [clcd(line) for line in re.findall(r"^clcd (.*)", PAGE, re.MULTILINE)]
    assert [result.status for result in results] == [0, 0, 0]
    assert "fifo passes 2,000 requests with 4 clients, 50 files" in results[0].out
    table = pd.read_csv("reports/replay-sweep/sweep.csv")
    assert (table.query("scheme == 'fifo'")["saving"] < 0).tolist() == [True] * 3


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"library.lifetime": 10, "requests.merge_repeats": True},
        {"requests.sample": 150, "library.lifetime": 10},
        {"link.client_rates": "10%,100%", "link.loss": "5%", "library.playback_rate": 8000},
    ],
)
def test_lru_as_a_policy_gives_all_the_figures_of_the_built_in_one(keys):
    report = emulator.run(LOGGED, keys | {"schemes": "lru"}, extra_schemes=[MyLru])
    for table in (report.rounds, report.requests):
        built_in, own = (
            rows.drop(columns="scheme") for _, rows in table.groupby("scheme", sort=False)
        )
        assert own.reset_index(drop=True).equals(built_in)
    assert report.summary["floor_per_request"].nunique() == 1


@pytest.mark.parametrize("keys", [{}, {"library.lifetime": 8}, {"clients.count": 40, "rounds": 12}])
def test_with_drawn_requests_a_policy_starts_as_warm_as_lru(keys):
    report = emulator.run("poisson", DRAWN | {"rounds": 30} | keys, extra_schemes=[MyLru])
    own, built_in = (np.mean(hits(report, name)) for name in ("MyLru", "lru"))
    assert own == pytest.approx(built_in, abs=0.07)
    assert any(hits(report, "MyLru")[:12])


def test_a_policy_starts_with_the_ages_of_lru_even_if_a_lifetime_outlasts_the_warm_up():
    keys = {"library.lifetime": 2100, "requests.rate": 1, "clients.cache_files": 60}
    report = emulator.run("zipf", DRAWN | keys, extra_schemes=[MyLru])
    assert report.summary["hit_ratio"]["MyLru"] == pytest.approx(
        report.summary["hit_ratio"]["lru"], abs=0.03
    )


def test_a_long_linked_list_can_be_copied():
    class Linked(MyLru):
        history = None

        def on_request(self, file):
            self.history = [file, self.history]

    limit = sys.getrecursionlimit()
    report = emulator.run("zipf", DRAWN | {"rounds": 10}, extra_schemes=[Linked])
    assert any(hits(report, "Linked"))
    assert sys.getrecursionlimit() == limit


def test_without_learning_a_policy_starts_empty():
    report = emulator.run("zipf", DRAWN | {"requests.learn": 0, "rounds": 1}, extra_schemes=[MyLru])
    assert not any(hits(report, "MyLru"))


def test_randomness_follows_the_seed_and_goes_on_through_a_sample():
    def run(keys):
        return emulator.run(LOGGED, keys | {"schemes": "lru"}, extra_schemes=[Random])

    first = run({})
    assert hits(first, "Random") == hits(run({}), "Random") != hits(run({"seed": 2}), "Random")
    sampled = run({"requests.sample": 150})
    assert sampled.summary["hit_ratio"].tolist() == first.summary["hit_ratio"].tolist()


def test_each_client_has_its_own_randomness():
    draws = []

    class Drawing(MyLru):
        def __init__(self):
            super().__init__()
            draws.append(self.rng.random())

    emulator.run(LOGGED, {"requests.limit": 5}, extra_schemes=[Drawing])
    assert len(set(draws)) == 3


def test_clients_that_start_with_a_copied_cache_have_their_own_randomness():
    draws = []

    class Drawing(MyLru):
        def on_request(self, file):
            draws.append(self.rng.random())

    keys = DRAWN | {"clients.count": 40, "rounds": 1}
    emulator.run("zipf", keys, extra_schemes=[Drawing])
    assert len(set(draws[-40:])) == 40


@pytest.mark.parametrize(
    "admits", [staticmethod(lambda file, size: False), classmethod(lambda cls, file, size: False)]
)
def test_a_method_need_not_take_self(admits):
    kind = type("Refusing", (MyLru,), {"admits": admits})
    assert not any(hits(emulator.run(LOGGED, extra_schemes=[kind]), "Refusing"))


def calls_for(urls, keys=None, **members):
    """What a policy is told of one client's requests, a second apart, in a cache of 2,500 bytes."""
    calls = []

    class Watching(MyLru):
        def on_request(self, file):
            calls.append(f"request, {self.free} of {self.capacity} free")

        def admits(self, file, size):
            calls.append(f"admits {size}")
            return size != 700

        def evict(self):
            calls.append("evict")
            return super().evict()

        def on_insert(self, file, size):
            calls.append(f"insert {size}")
            super().on_insert(file, size)

        def on_remove(self, file):
            calls.append("remove")
            super().on_remove(file)

    pd.DataFrame({"time": range(len(urls)), "url": urls, "bytes": urls}).to_csv(
        "log.csv", index=False
    )
    keys = {"clients.count": 1, "clients.cache_size": 2500, "requests.learn": 0} | (keys or {})
    emulator.run(LOGGED, keys, extra_schemes=[type("Watching", (Watching,), members)])
    return calls


def test_the_methods_are_called_in_the_documented_order():
    assert calls_for([1000, 1100, 1000, 700, 9000, 2500]) == [
        *("request, 2500 of 2500 free", "admits 1000", "insert 1000"),
        *("request, 1500 of 2500 free", "admits 1100", "insert 1100"),
        "request, 400 of 2500 free",
        *("request, 400 of 2500 free", "admits 700"),
        "request, 400 of 2500 free",
        *("request, 400 of 2500 free", "admits 2500", "evict", "evict", "insert 2500"),
    ]


@pytest.mark.parametrize(
    ("drops", "later_calls"),
    [
        (False, ["request, 1500 of 2500 free"]),
        (True, ["remove", "request, 2500 of 2500 free", "admits 1000", "insert 1000"]),
    ],
)
def test_a_stale_copy_keeps_its_room_unless_the_policy_drops_it(drops, later_calls):
    calls = calls_for([1000, 1000], {"library.lifetime": 0.5}, drops_stale_files=drops)
    assert calls[3:] == later_calls


@pytest.mark.parametrize("command", ["check {}", "run replay --set schemes={}"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("self.queue.popleft()", "1 / 0", r"evict\(\): ZeroDivisionError at \S*fifo.py, line 16"),
        ("deque()", "dequeue()", r"__init__\(\): NameError at \S*fifo.py, line 10"),
        (
            "self.queue.popleft()",
            "self.queue[0]",
            r"fifo.py, line 15 returned \d+, which the cache",
        ),
        ("return self.queue.popleft()", "self.queue.popleft()", "line 15 returned None"),
        ("file, size):", "file):", r"on_insert\(\): TypeError at \S*fifo.py, line 12"),
        ("def evict", "def remove", r"fifo.py must define evict"),
        ("def evict", "def admits(*_): pass\n    def evict", "line 15 must return a bool"),
    ],
)
def test_a_faulty_policy_is_named_with_its_line(clcd, command, old, new, message):
    Path("fifo.py").write_text(Path("fifo.py").read_text().replace(old, new))
    result = clcd(command.format(FIFO))
    assert result.status == 2
    assert re.search(message, result.err)


def test_check_finds_a_policy_that_a_sample_cannot_copy():
    class WithAGenerator(MyLru):
        def __init__(self):
            super().__init__()
            self.numbers = (number for number in range(9))

    with pytest.raises(emulator.InputError, match="cannot pickle 'generator'"):
        emulator.check(WithAGenerator, demands=300)


def test_check_returns_what_a_policy_passed():
    passed = emulator.check(Random, clients=2, demands=300)
    assert (passed.scheme, passed.is_policy, passed.demands) == ("Random", True, 300)
    assert (passed.clients, passed.files, passed.cache) == (2, 50, 10)


def test_a_sweep_takes_a_policy_as_a_class():
    table = emulator.sweep(
        "poisson", {"clients.cache_files": [5, 20]}, DRAWN, extra_schemes=[MyLru]
    )
    small, large = table.query("scheme == 'MyLru'")["hit_ratio"]
    assert small < large


def test_a_policy_has_no_plan(clcd):
    result = clcd(f"plan --scheme {FIFO} --clients 3 --files 9 --cache 2 --zipf 1")
    assert (result.status, "has no rounds" in result.err) == (2, True)


def fails_with(message, keys=None):
    with pytest.raises(emulator.CheckFailed, match=message):
        emulator.run(LOGGED, keys)


def test_the_auditor_fails_an_overfull_cache(monkeypatch):
    def make(room, conditions, client):
        right(room, conditions, client)
        room.free += 2000

    right = PrivateRoom.__init__
    monkeypatch.setattr(PrivateRoom, "__init__", make)
    fails_with("overfull", {"requests.learn": 0})


def test_the_auditor_fails_a_hit_on_a_file_that_is_not_held(monkeypatch):
    monkeypatch.setattr(PrivateCache, "decide", lambda *_: Decision(level=1))
    fails_with("counted on level 1", {"verify": "none"})


def test_the_auditor_fails_a_stale_hit(monkeypatch):
    monkeypatch.setattr(PrivateCache, "has_fresh", lambda *_: True)
    fails_with("when its copy was stale", {"library.lifetime": 5})


def test_the_auditor_fails_a_cache_that_gains_a_file_before_it_is_heard(monkeypatch):
    def answer(cache, file, decision):
        if decision.is_kept:
            cache.commit(file, stale_s=np.inf)
        return right(cache, file, decision)

    right = PrivateCache.answer
    monkeypatch.setattr(PrivateCache, "answer", answer)
    fails_with("which it was not sent")


def test_a_policy_that_exits_is_named_like_one_that_fails():
    class Exiting(MyLru):
        def on_request(self, file):
            raise SystemExit(0)

    with pytest.raises(emulator.InputError, match=r"failed in on_request\(\): SystemExit at"):
        emulator.run(LOGGED, {"schemes": "lru"}, extra_schemes=[Exiting])


def test_check_finds_a_policy_that_fails_only_when_a_copy_expires():
    class Forgetful(MyLru):
        drops_stale_files = True

        def on_remove(self, file):
            raise KeyError(file)

    with pytest.raises(emulator.InputError, match=r"failed in on_remove\(\): KeyError"):
        emulator.check(Forgetful, clients=2, demands=100)
