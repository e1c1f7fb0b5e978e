"""Which rivals and runs the advice leaves out, and the small rules around them."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.schemes.tuning import Tuning
from emulator.studies.advice import caveats, choosing, fair_rivals, link_needed, reasons
from emulator.studies.advice.cache_contents import loading_of
from emulator.studies.advice.findings import LinkNeed, Option, OptionKind, Options
from emulator.studies.advice.log_facts import Activity
from emulator.studies.advice.metrics import Gain, measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from tests.schemes import test_shared_counts as shared_counts
from tests.studies.test_advice_short_cuts import inputs_of
from tests.studies.test_advice_wording import findings, trial, tuned
from tests.studies.test_fair_rivals import few_files_log
from tests.tunings import tuned_by

pytestmark = pytest.mark.usefixtures("short_pilots")
N = np.arange(480)


@pytest.mark.parametrize(
    ("clients", "has_tastes", "is_skipped"), [(4, False, True), (4, True, False), (1, False, False)]
)
def test_own_parts_are_skipped_only_if_caches_share_tastes(
    monkeypatch, clients, has_tastes, is_skipped
):
    monkeypatch.setattr(choosing, "_ENOUGH_TO_SHOW_TASTES", 100)
    log = {"time": N, "user": N % clients, "url": N % (8 if has_tastes else 7)}
    assert choosing._own_parts_cannot_help(inputs_of(log, clients=clients, cache=2)) == is_skipped


@pytest.mark.parametrize(("busy_s", "name"), [(44.6, "uncoded"), (44.4, "shared-counts")])
def test_shared_counts_must_lead_by_a_point(monkeypatch, busy_s, name):
    figures = {"lru": trial(50), "uncoded": trial(45), "shared-counts": trial(busy_s)}
    figures["uncoded-parts"] = trial(46)

    def rank(schemes, *_):
        costs = {each.name: figures[each.name].outcome.cost for each in schemes}
        best = min(schemes, key=lambda each: costs[each.name])
        return best, figures[best.name], costs

    monkeypatch.setattr(choosing, "rank_plain", rank)
    schemes = {each: tuned(each, half_life=100) for each in ("uncoded", "uncoded-adaptive")}
    inputs, today = inputs_of(few_files_log(), cache=2), findings().options.today
    option, _ = choosing._caching_without_broadcast(today, schemes, None, inputs)
    assert option.scheme.name == name


@pytest.mark.parametrize(("cache", "matters"), [(1.5, True), (2, False)])
def test_parts_of_files_of_one_size_matter_only_if_room_is_left(cache, matters):
    pd.DataFrame(few_files_log()).drop(columns="bytes").to_csv("log.csv", index=False)
    facts = {"clients": 4, "cache": cache, "link": 1e7, "wait": 1, "file_size": 1000}
    inputs = prepare(Question([Path("log.csv")], facts, {}).scenario())
    assert fair_rivals._parts_may_matter(inputs) == matters


def test_large_files_that_no_cache_may_keep_do_not_call_for_parts():
    is_large = N % 10 == 0
    log = {
        "time": N,
        "user": N % 4,
        "url": N % 10,
        "bytes": np.where(is_large, 10**6, 100 + N % 10),
    }
    log["cache_status"] = np.where(is_large, "BYPASS", "MISS")
    inputs = inputs_of(log, {"requests.send_uncacheable": True}, cache="50 kB")
    assert not fair_rivals._parts_may_matter(inputs)


@pytest.mark.parametrize(
    ("behind", "options", "is_tried"),
    [(1.05, {}, True), (1.2, {}, False), (1.2, {"loss": "10%"}, True)],
)
def test_coding_is_run_without_xor_unless_estimated_far_behind(behind, options, is_tried):
    coded, facts = tuned("clcd-stream", together=4), {"cache": 1, "link": 1e7}
    ideal = inputs_of(few_files_log(), **facts)
    cost = measure(fair_rivals.without_xor(coded).deployed(ideal)).outcome.cost
    inputs = inputs_of(few_files_log(), **facts, **options)
    assert fair_rivals.may_win_without_xor(coded, cost / behind, inputs) == is_tried


def test_many_waiting_bytes_call_for_adaptive_multicast_even_without_repeats():
    inputs = inputs_of({"time": N, "user": N % 4, "url": N % 40}, cache=5, wait=3)
    assert [each.name for each in fair_rivals.rivals_suited_to_wait(inputs)] == [
        "adaptive-multicast"
    ]


def test_loading_is_never_repaid_by_caches_that_send_more_than_today():
    worse = Option(OptionKind.CACHING, tuned("uncoded"), 0, trial(60), None)
    loading = loading_of(worse, findings().options.today, inputs_of(few_files_log(), cache=1))
    assert tuple(loading) == (4 * 120_000, None, None)


def test_the_plain_link_of_a_sampled_log_is_only_an_upper_bound():
    inputs = inputs_of(few_files_log(), {"requests.sample": 110}, cache=1)
    assert link_needed.least_plain_link(tuned("uncoded"), [LinkNeed(1e6, 1)], inputs).is_upper_limit


@pytest.mark.parametrize("would_code", [True, False])
def test_expiry_is_blamed_only_if_coding_would_pay_without_it(monkeypatch, would_code):
    monkeypatch.setattr(reasons, "_would_code_with", lambda *_: would_code)
    inputs = inputs_of(few_files_log(), cache=1, lifetime=60)
    found = replace(
        findings(), inputs=inputs, activity=Activity(1, 9, 9), revalidating=Gain(0.2, 0)
    )
    assert ("content expires" in reasons._why_it_keeps_whole_files(found)) == would_code


def test_the_option_with_the_fewest_misses_decides_if_the_sample_is_small():
    def capped(option, misses):
        emulation = option.metrics.emulation._replace(misses=misses)
        metrics = replace(option.metrics, emulation=emulation)
        return option._replace(metrics=metrics, need=LinkNeed(1e6, 1, is_upper_limit=True))

    options = Options(*map(capped, findings().options, (900, 800, 499, 700)))
    found = SimpleNamespace(options=options, inputs=inputs_of(few_files_log()))
    (warning,) = caveats._on_small_sample(found)
    assert "only 499 of its requests" in warning


def test_shared_counts_keep_the_ages_of_their_copies_through_a_snapshot():
    shared_counts.write_log()
    keys = {"library.lifetime": 20, "requests.sample": 200}
    with tuned_by(Tuning(half_life=200)):
        sampled = emulator.run(shared_counts.SCENARIO, keys)
    emulated = (sampled.requests["level"] > 0).mean()
    assert emulated == pytest.approx(sampled.summary["hit_ratio"].item(), abs=0.06)


def test_the_room_of_a_common_part_is_what_a_cache_holds():
    inputs = inputs_of(few_files_log(), cache=1)
    cutting = deploy_by_deadline("uncoded-parts", inputs).scheme.cutting
    sizes = [1, 59, 61, 1001]
    for level in (1, 7, 59):
        held = [cutting.room_of_file(size, level) for size in sizes]
        assert cutting.room(np.array(sizes), level).tolist() == held
