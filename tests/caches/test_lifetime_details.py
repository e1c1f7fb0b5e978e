"""The finer rules of content that expires, each on a case that is small enough to work out."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from emulator.caches.freshness import Times
from emulator.experiment.inputs import lifetimes
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning import pilots
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.network.download import Download
from emulator.scenario.files import load
from emulator.schemes.tuning import Tuning
from tests.caches.test_lifetimes import REPLAY, TUNINGS, run, write_log
from tests.readers.test_formats import read


def deployed(name, keys, tuning=None):
    inputs = read_inputs(load(REPLAY, keys | {"schemes": name})[1], needs_one_size=False)
    return deploy_by_deadline(name, inputs.for_scheme(name), tuning or TUNINGS[name])


def write_lines(times, urls=1, users=1):
    lines = {"time": times, "url": urls, "user": users, "bytes": 12_000}
    pd.DataFrame(lines).to_csv("log.csv", index=False)


def two_files_cached_in_part(keys=None, half_life=300):
    """Both were sent 20 and 19 s before the start, and so go stale at 80 and 81 s."""
    write_lines(np.arange(40), urls=np.arange(40) % 2, users=np.arange(40) % 4)
    keys = {"library.lifetime": 100, "clients.cache_size": 12_000} | (keys or {})
    return deployed("clcd-adaptive", keys, Tuning(4, half_life)).starting_caches()


@pytest.mark.parametrize(("time_s", "is_miss"), [(11.5, False), (12.5, True)])
def test_repeats_in_the_learning_part_get_the_age_of_the_copy_that_they_share(time_s, is_miss):
    """The misses at 0 and 1 are both sent at 2, so the second user's copy is fresh until 12."""
    write_lines([0, 1, time_s, time_s + 0.1], users=[1, 2, 2, 2])
    report = run(REPLAY, "lru-multicast", {"library.lifetime": 10})
    assert len(report.rounds) == is_miss


def test_a_speedup_does_not_shorten_the_lifetimes_of_the_learning_part():
    """At twice the speed, the copy is sent at 0 and at 30. So it is fresh at 50, but not at 60."""
    write_lines([0, 20, 60, 80, 100, 120, 140, 160])
    report = run(REPLAY, "lru", {"library.lifetime": 25, "requests.speedup": 2})
    assert report.rounds["start_s"].tolist() == [10]


@pytest.mark.parametrize("name", ["lru", "uncoded-adaptive", "two-part"])
def test_following_without_a_link_finds_the_hits_of_the_emulation(name):
    write_log(lines=400, time=np.arange(400))
    keys = {"library.lifetime": 20}
    deployment = deployed(name, keys)
    log = deployment.inputs.replay
    times = lifetimes.times_of(deployment.inputs, log, log)
    hits = deployment.starting_caches().replay(log.files, log.clients, times)
    assert hits.tolist() == (run(REPLAY, name, keys).requests["level"] > 0).tolist()


def test_tuning_meets_the_same_hits_with_and_without_a_wait_for_repeats():
    def hits(merges):
        keys = {"library.lifetime": 5, "requests.window": 20, "requests.merge_repeats": merges}
        deployment = deployed("uncoded-adaptive", keys)
        history = pilots.history_of(deployment.inputs, pilots.learning_part(deployment.inputs))
        _, shares = deployment.scheme.replay(history, deployment.tuning, one_in=1)
        return shares.tolist()

    write_log(lines=400)
    assert hits(merges=True) == hits(merges=False)


@pytest.mark.parametrize(("now_s", "is_used"), [(67.9, True), (68.1, False)])
def test_a_part_of_a_file_must_stay_fresh_until_the_file_has_played(now_s, is_used):
    """It goes stale at 80 s. The window is 2 s, and the file plays for 10 s."""
    cache = two_files_cached_in_part({"library.playback_rate": 9600}).of_client(0)
    assert cache.look_up(1, now_s).level == (2 if is_used else 0)


@pytest.mark.parametrize(("now_s", "rises"), [(0, False), (79, True), (90, True)])
def test_only_a_stale_file_rises_without_repaying_a_broadcast(now_s, rises):
    """Scores fade so fast that no rise repays one. But a stale file is sent whole in any case.

    At 79 s the file is still cached, and would go stale within the window. At 90 s it has gone.
    """
    caches = two_files_cached_in_part(half_life=1)
    before = caches.levels.item(1)
    caches.replay(np.array([1]), np.array([0]), Times(np.array([now_s]), np.array([100])))
    assert (caches.levels.item(1) > before) == rises


def test_a_file_in_use_keeps_its_age_when_the_caches_skip_ahead():
    caches = two_files_cached_in_part()
    saved = caches.save(np.array([1, 2]), now_s=0)
    caches.of_client(0).look_up(1, now_s=0)
    caches.restore(saved, now_s=30)
    assert (caches.stale_s(1), caches.stale_s(2)) == (80, 81 + 30)


def test_a_file_that_is_dropped_leaves_no_age_behind():
    write_lines(np.arange(40), urls=["old"] * 2 + ["new"] * 38)
    keys = {"library.lifetime": 100, "clients.cache_size": 12_000, "requests.learn": 0}
    deployment = deployed("uncoded-adaptive", keys)
    caches, log = deployment.starting_caches(), deployment.inputs.replay
    caches.replay(log.files, log.clients, lifetimes.times_of(deployment.inputs, log, log))
    assert list(caches.contents().stale_s) == [log.files[-1]]


def test_a_request_relies_on_its_cache_until_its_last_coded_part_leaves():
    request = SimpleNamespace(holding=SimpleNamespace(is_whole=False, level=2), arrival_s=1)
    parts = [SimpleNamespace(sent_s=sent_s, is_resent=sent_s == 9) for sent_s in (3, 5, 9)]
    assert Download(request, lookup=1, lookup_s=1, parts=parts).relied_until_s() == 5


def test_a_line_that_stands_for_several_requests_gives_each_its_lifetime():
    log = read("url,count,ttl\n/a,2,30\n/b,3,60\n", count_column="count", send_uncacheable=True)
    assert log.lifetimes_s.tolist() == [30, 30, 60, 60, 60]


def test_in_http_a_ttl_of_0_is_a_lifetime():
    log = read("url,status,ttl\n/a,200,0\n/a,200,30\n/b,200,0\n", send_uncacheable=True)
    assert log.lifetimes_s.tolist() == [0, 30, 0]


def test_a_hit_in_a_replay_sends_no_copy_that_a_later_miss_could_share():
    """The first client hits at 5. The second misses at 6, so its copy is sent at 8, not at 7."""
    write_lines(np.arange(4))
    keys = {"library.lifetime": 10, "requests.learn": 0}
    caches = deployed("lru-multicast", keys).starting_caches()
    times = Times(np.array([0, 5, 6]), np.full(3, 10), held_s=2)
    assert caches.replay(np.array([1, 1, 1]), np.array([0, 0, 1]), times).tolist() == [0, 1, 0]
    assert caches.contents().stale_s[:2] == [{1: 12}, {1: 18}]


def test_a_copy_on_its_way_does_not_replace_the_age_that_a_skip_restores():
    write_lines(np.arange(4))
    caches = deployed("lru", {"library.lifetime": 10, "requests.learn": 0}).starting_caches()
    caches.replay(np.array([1]), np.array([0]), Times(np.array([0]), np.array([10])))
    saved, cache = caches.save(np.array([1]), now_s=8), caches.of_client(0)
    cache.look_up(1, now_s=20)
    copy = cache.incoming_copy(1)
    copy.lifetime_s = 10
    copy.date(sent_s=20)
    caches.restore(saved, now_s=21)
    cache.keep(copy)
    assert cache.expiry_times == {1: 21 + 2}
