"""The finer rules of the advice: who gets which cache, near ties, and when the link is used."""

import numpy as np
import pytest

import emulator
from emulator.coding.cutting import Cutting, Playback
from emulator.experiment.estimating.link_queue import LinkQueue
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning.link_free_replay import KeptReplays
from emulator.metrics.ledger import Outcome
from emulator.scenario.files import load
from emulator.schemes.tuning import Tuning
from emulator.schemes.two_part import TwoPart
from emulator.studies.advice.findings import Option, OptionKind, Options, TunedScheme
from emulator.studies.advice.judgement import with_simplest_caching
from emulator.studies.advice.metrics import Metrics
from emulator.workload.request_log import Obstacle
from emulator.workload.user_caches import cache_of_users
from tests.readers.test_formats import read
from tests.studies.test_advice_on_own_caches import advise, zipf_log
from tests.tunings import tuning_of

pytestmark = pytest.mark.usefixtures("short_pilots")
REPLAY = {
    "schemes": ["two-part"],
    "clients": {"count": 4, "cache_files": 8},
    "link": {"rate": 1e7},
    "requests": {"trace": "log.csv", "window": 2},
}


def test_a_user_who_comes_only_later_counts_as_one_of_the_usual_size():
    """That is 40 requests, so the two late users weigh as much as the other two."""
    a, b, c, d = cache_of_users(list("abcd"), 2, np.array([60, 20, 0, 0]))
    assert a == b != c == d


def test_users_whose_hashes_would_leave_a_cache_empty_are_balanced():
    users = np.array([f"u{n}" for n in range(100)])
    hashed = cache_of_users(users.tolist(), 2, np.ones(100, int))
    of_one_cache = users[hashed == 0][:20].tolist()
    assert np.bincount(cache_of_users(of_one_cache, 2, np.ones(20, int))).tolist() == [10, 10]


def option(step, scheme, cost, is_overloaded=False):
    """Every slice of the log costs the same, so each difference is clear."""
    slices = np.full(20, float(cost))
    outcome = Outcome(slices, slices, requests=500, hits=0, bytes_requested=0, bytes_cached=0)
    figures = Metrics(None, outcome, None, is_overloaded, not is_overloaded, least_rate=0)
    return Option(step, TunedScheme(scheme, Tuning(), KeptReplays(), []), 0, figures, None)


def better_caching(own_cost, cost_with_wait=80, overloaded=None):
    """LRU costs 100, and caches that fill from a broadcast cost 80."""
    zipf_log().to_csv("log.csv", index=False)
    inputs = read_inputs(load(REPLAY)[1], needs_one_size=False)
    common, own = (
        option(OptionKind.CACHING, name, cost, is_overloaded=name == overloaded)
        for name, cost in (("uncoded-adaptive", 80), ("two-part", own_cost))
    )
    options = Options(
        option(OptionKind.TODAY, "lru", 100),
        common,
        option(OptionKind.SHARING, "uncoded-adaptive", cost_with_wait),
        option(OptionKind.CODING, "clcd-adaptive", cost_with_wait),
    )
    return with_simplest_caching(inputs, options, own).caching.scheme.name


@pytest.mark.parametrize(("own_cost", "winner"), [(80.9, "two-part"), (81.1, "uncoded-adaptive")])
def test_caches_without_a_broadcast_may_save_one_point_less(own_cost, winner):
    assert better_caching(own_cost) == winner


@pytest.mark.parametrize(
    ("cost_with_wait", "winner"), [(78, "two-part"), (76.5, "uncoded-adaptive"), (70, "two-part")]
)
def test_a_near_tie_is_not_taken_if_that_alone_would_bring_a_wait(cost_with_wait, winner):
    """Within 5% of 76.5 lies 80, but not 80.9. Both lie within 5% of 78, and neither of 70."""
    assert better_caching(80.9, cost_with_wait) == winner


@pytest.mark.parametrize(
    ("own_cost", "overloaded", "winner"),
    [(90, "uncoded-adaptive", "two-part"), (70, "two-part", "uncoded-adaptive")],
)
def test_caches_that_overload_the_link_lose_whatever_they_save(own_cost, overloaded, winner):
    assert better_caching(own_cost, overloaded=overloaded) == winner


@pytest.mark.parametrize(("missed_bytes", "common_share"), [(1009, 0), (1011, 1)])
def test_a_split_without_a_common_part_may_miss_1_percent_more(
    missed_bytes, common_share, monkeypatch
):
    def missed(scheme, history, tuning):
        return 1000 if tuning.common_share else missed_bytes

    monkeypatch.setattr(TwoPart, "_missed_bytes", missed)
    zipf_log().to_csv("log.csv", index=False)
    assert tuning_of(REPLAY, "two-part").common_share == common_share


def test_the_option_without_a_broadcast_has_no_common_part_even_where_one_would_help():
    """All tastes are alike, and the lifetime rules out caches that are loaded once."""
    log = zipf_log(lines=800, files=60)
    advice = advise(log, clients=4, cache="10 files", wait=0, lifetime="1 d", out="out")
    keys = {"schemes": ["two-part", "shared-counts"], "placement.common_share": 0}
    report = emulator.run("out/scenario.toml", keys | {"requests.merge_repeats": False})
    assert advice["without_broadcast"]["bytes_sent"] == report.summary["bytes_sent"].min()


def test_segments_that_leave_early_use_the_link_when_they_leave():
    """Three segments of a second each are gone before the second request comes, at 0.5 s."""
    sizes = np.array([3000, 100])
    queue = LinkQueue(np.array([0, 0.5]), 8.0 * sizes, np.zeros(2, bool), window_s=0)
    queue.cut_into_segments(sizes, Cutting(1, Playback(1000, 1)))
    _, sent = queue.serve(80_000)
    assert sent.start_s == pytest.approx([0, 0.1, 0.2, 0.5])
    assert sent.bits == pytest.approx([8000, 8000, 8000, 800])


def test_a_hit_on_an_error_does_not_overrule_cache_control():
    lines = (
        "url,status,bytes,cache_status,cache_control\n/a,200,900,MISS,no-store\n/a,404,50,HIT,\n"
    )
    log = read(lines, size_column="auto", send_uncacheable=True)
    assert log.obstacles.tolist() == [Obstacle.FORBIDDEN, Obstacle.STATUS]
