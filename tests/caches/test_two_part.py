"""`two-part`, held against the schemes that it contains and a cache that is written out here."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.audit.caches import cache_check
from emulator.caches.changing import Decision
from emulator.caches.private import PrivateCache
from emulator.caches.room import PrivateRoom
from emulator.caches.two_part import TwoPartCache
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.records import (
    ALL_CLIENTS,
    REQUEST,
    CacheChange,
    Chunk,
    LevelContents,
    PrivateContents,
    TwoPartContents,
)
from emulator.scenario.files import load
from emulator.schemes.tuning import Tuning
from emulator.schemes.two_part import TwoPart
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.workload.popularity import Popularity

ROOM = 30_000
SCENARIO = {
    "schemes": ["two-part"],
    "clients": {"count": 4, "cache_size": ROOM},
    "link": {"rate": "1 Gbit/s", "delay": 0},
    "requests": {"trace": "log.csv", "size_column": "bytes", "window": 2, "warmup": 0},
}


def write_log(own_share, lines=1200):
    """A request a second. This share is for a client's own files, and the rest for new ones."""
    random = np.random.default_rng(1)
    users, ranks = random.integers(4, size=lines), Popularity.zipf(80, 0.9).draw(random, lines)
    common = 1000 + np.arange(lines) // 20 - ranks
    urls = np.where(random.random(lines) < own_share, ranks + 100 * users, common)
    log = pd.DataFrame({"time": np.arange(lines), "user": users, "url": urls})
    log["bytes"] = 1000 * (1 + urls % 3)
    log.to_csv("log.csv", index=False)
    return log


def fix(monkeypatch, share, own_half_life):
    tuning = Tuning(half_life=300, common_share=share, own_half_life=own_half_life)
    for scheme in (TwoPart, UncodedAdaptive):
        monkeypatch.setattr(scheme, "tune", lambda *_: tuning)


def hits(keys):
    requests = emulator.run(SCENARIO, keys).requests
    return (requests["level"] > 0).tolist()


@pytest.mark.parametrize(("share", "twin"), [(1, "uncoded-adaptive"), (0, "lru")])
def test_at_either_end_it_is_another_scheme(monkeypatch, share, twin):
    write_log(0.5)
    fix(monkeypatch, share, None)
    assert hits({}) == hits({"schemes": twin})


@pytest.mark.parametrize("half_life", [0.5, 40])
def test_an_own_part_keeps_the_files_of_highest_score(monkeypatch, half_life):
    """At the short half-life, the scores outgrow the range that is allowed and are rescaled."""
    log, expected = write_log(0.5), []
    scores, held = [Counter() for _ in range(4)], [{} for _ in range(4)]
    for user, url, size in zip(log["user"], log["url"], log["bytes"], strict=True):
        score, files = scores[user], held[user]
        for each in score:
            score[each] *= 0.5 ** (1 / half_life)
        score[url] += 1
        expected.append(url in files)
        left = sorted(files.keys() | {url}, key=lambda each: (score[each], each == url))
        sizes = files | {url: size}
        while sum(sizes[each] for each in left) > ROOM and left[0] != url:
            del left[0]
        if sum(sizes[each] for each in left) <= ROOM:
            held[user] = {each: sizes[each] for each in left}
    fix(monkeypatch, 0, half_life)
    assert hits({"requests.learn": 0}) == expected


@pytest.mark.parametrize("own_half_life", [None, 200])
def test_following_without_a_link_finds_the_hits_of_the_emulation(monkeypatch, own_half_life):
    write_log(0.5)
    fix(monkeypatch, 0.5, own_half_life)
    inputs = read_inputs(load(SCENARIO)[1], needs_one_size=False)
    caches = deploy_by_deadline("two-part", inputs).starting_caches()
    assert caches.replay(inputs.replay.files, inputs.replay.clients).tolist() == hits({})


@pytest.mark.parametrize("own_half_life", [None, 20, 200])
def test_the_stretches_of_a_sample_have_the_hits_of_the_whole_run(monkeypatch, own_half_life):
    write_log(0.5)
    fix(monkeypatch, 0.5, own_half_life)
    keys = {"requests.sample": 220}
    rows = read_inputs(load(SCENARIO, keys)[1], needs_one_size=False).sample.rows
    assert hits(keys) == np.array(hits({}))[rows].tolist()


@pytest.mark.parametrize(
    ("own_share", "words"),
    [
        (0, "all of each cache is common"),
        # Midway between the shares at which chance may tip the split to one end: 0.3 and 0.5.
        (0.4, "% of each cache is common, and the rest keeps its own client's"),
        (1, "each cache keeps only its own client's most wanted files"),
    ],
)
def test_the_split_follows_how_alike_the_tastes_are(own_share, words):
    write_log(own_share, lines=6000)
    assert words in " ".join(emulator.run(SCENARIO, {"requests.limit": 10}).notes)


def test_the_measured_requests_have_no_say_in_the_split():
    log = write_log(1)
    log.loc[600:, "url"] %= 100
    log.to_csv("log.csv", index=False)
    assert "keeps only its own" in " ".join(emulator.run(SCENARIO).notes)


@pytest.mark.parametrize("own_half_life", [None, 200])
@pytest.mark.parametrize(
    "keys",
    [
        {"requests.merge_repeats": True, "requests.window": 30, "verify": "all"},
        {"link.rate": 8000, "requests.sample": 220, "clients.cache_size": 9000},
        {"link.client_rates": "4 kbit/s,100%", "link.loss": "5%", "library.playback_rate": 8000},
    ],
)
def test_it_passes_the_audit_while_copies_are_on_their_way(monkeypatch, own_half_life, keys):
    write_log(0.5, lines=800)
    fix(monkeypatch, 0.5, own_half_life)
    requests = emulator.run(SCENARIO, keys).requests
    assert ((requests["level"] > 0) & (requests["latency_s"] > 0)).any()


def fails_with(message, keys=None):
    write_log(0.5)
    with pytest.raises(emulator.CheckFailed, match=message):
        emulator.run(SCENARIO, keys)


@pytest.mark.parametrize("learn", [0, 0.5])
def test_the_auditor_adds_up_both_parts(monkeypatch, learn):
    def make(room, given, client):
        right(room, replace(given, cache_bytes=ROOM), client)

    right = PrivateRoom.__init__
    monkeypatch.setattr(PrivateRoom, "__init__", make)
    fix(monkeypatch, 0.5, None)
    fails_with("a cache is overfull", {"requests.learn": learn})


def test_the_auditor_fails_a_hit_on_a_file_that_neither_part_holds(monkeypatch):
    def answer(cache, file, decision):
        is_false_hit = file % 7 == 0 and file not in cache.room.files
        return right(cache, file, Decision(level=1) if is_false_hit else decision)

    right = PrivateCache.answer
    monkeypatch.setattr(PrivateCache, "answer", answer)
    fix(monkeypatch, 0.5, 200)
    fails_with("a request counted on level 1")


def test_the_auditor_fails_an_own_part_that_gains_what_was_sent_to_another(monkeypatch):
    def keep(cache, copy):
        right(cache, copy)
        neighbour = cache._own.on_change.keywords["client"] % 4 + 1
        cache._own.on_change(copy.file, 1, client=neighbour)

    right = TwoPartCache.keep
    monkeypatch.setattr(TwoPartCache, "keep", keep)
    fix(monkeypatch, 0.5, None)
    fails_with("which it was not sent")


def test_an_own_part_starts_without_what_the_common_part_holds(monkeypatch):
    write_log(0.2)
    fix(monkeypatch, 0.5, 200)
    inputs = read_inputs(load(SCENARIO)[1], needs_one_size=False)
    common, own = deploy_by_deadline("two-part", inputs).starting_caches().contents()
    assert all(len(ranks) and not common.levels[ranks].any() for ranks in own.ranks)


@pytest.mark.parametrize(
    ("share", "own_half_life", "is_twin"), [(1, 9, True), (0, None, True), (0, 9, False)]
)
def test_which_tunings_the_advice_need_not_try(share, own_half_life, is_twin):
    tuning = Tuning(common_share=share, own_half_life=own_half_life)
    assert TwoPart.duplicates_another_scheme(tuning) == is_twin


def test_the_auditor_holds_the_common_part_against_the_fullest_own_part():
    terms = SimpleNamespace(
        sizes=np.array([0, 6, 1, 6]), cache_bytes=[10, 10], last_cacheable_rank=3
    )
    terms.content_expires, terms.lifetime_s = False, lambda request: np.inf
    empty = LevelContents(np.zeros(4, np.uint8), types=1)
    own = PrivateContents([np.array([1]), np.zeros(0, int)], [{}, {}])
    check = cache_check(terms, TwoPartContents(empty, own))
    requests = np.zeros(2, REQUEST)
    requests[["lookup", "client", "rank", "done_s"]] = [(1, 2, 2, 1.0), (2, 2, 3, 2.0)]
    changes = [CacheChange(2, 1.0, 2, 1, client=2), CacheChange(2, 2.0, 3, 1, ALL_CLIENTS)]
    check.check(Chunk(None, requests, None, None, changes, None))
    with pytest.raises(emulator.CheckFailed, match="it holds 12 bytes"):
        check.finish()
