"""The short cuts of the advice and of its pictures give what the long way gives."""

from base64 import b64decode
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.reporting.pages.page import Picture, drawn
from emulator.reporting.plots import style
from emulator.schemes.tuning import FULL_SEARCH, QUICK_SEARCH, Tuning, try_placements
from emulator.studies.advice import ranking, side_questions
from emulator.studies.advice.cache_sizes import plain_curve
from emulator.studies.advice.findings import Option, OptionKind, TunedScheme
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from tests.studies.test_advice_figures import LINK, advise, busy_log, repeats_log

pytestmark = pytest.mark.usefixtures("short_pilots")
N = np.arange(480)  # the second half is measured


def inputs_of(log, keys=None, **options):
    """With its header, a file takes the link for 0.1 s."""
    pd.DataFrame({"bytes": 936} | log).to_csv("log.csv", index=False)
    facts = {"clients": 4, "cache": 0, "link": LINK, "wait": 1} | options
    return prepare(Question([Path("log.csv")], facts, keys or {}).scenario())


def bias_estimate(monkeypatch, name, factor):
    busy_s = Estimate._busy_s

    def biased(self):
        return busy_s(self) * (factor if self._deployment.name == name else 1)

    monkeypatch.setattr(Estimate, "_busy_s", biased)


@pytest.mark.parametrize(("factor", "agrees"), [(0.95, False), (1, True), (1.05, False)])
def test_an_estimate_that_errs_either_way_is_not_trusted(monkeypatch, factor, agrees):
    lru = deploy_by_deadline("lru", inputs_of(repeats_log()).with_merging(False))
    bias_estimate(monkeypatch, "lru", factor)
    assert ranking.agrees_with_estimate(lru, measure(lru)) == agrees


def test_a_close_call_is_settled_by_emulation(monkeypatch):
    """LRU has the only hit, so it leads by 0.4%, but its estimate is 0.8% too high."""
    log = {"time": 10 * N, "user": N % 4, "url": np.where(N == 404, 400, N)}
    inputs = inputs_of(log, cache=2).with_merging(False)
    schemes = [TunedScheme.of(deploy_by_deadline(name, inputs)) for name in ("uncoded", "lru")]
    bias_estimate(monkeypatch, "lru", 1.008)
    found = ranking.rank_plain(schemes, inputs)
    assert found.best.name == "lru"
    assert found.costs == pytest.approx({"uncoded": 0.1, "lru": 0.1 * 239 / 240})


def test_the_curve_is_corrected_by_the_error_at_your_own_size(monkeypatch):
    """Each client asks for its own six files in turn, so fewer than six give no hit."""
    inputs = inputs_of({"time": 10 * N, "user": N % 4, "url": N % 24}, cache=4)
    lru = deploy_by_deadline("lru", inputs.with_merging(False))
    today = Option(OptionKind.TODAY, TunedScheme.of(lru), 0, measure(lru), None)
    bias_estimate(monkeypatch, "lru", 1.02)
    by_hand = {936 * files: 0.1 * (files < 6) for files in (1, 2, 4, 8, 16)}
    assert plain_curve(today, None, inputs).costs == pytest.approx(by_hand)


def test_a_longer_wait_gets_a_placement_for_more_partners():
    """At the user's wait hardly any request finds a partner, so its placement is plain."""
    log = busy_log() | {"bytes": 60_000}  # so that headers do not eat what coding saves
    inputs = inputs_of(log, cache=30, link="100 Mbit/s", wait=0.001)
    plain = deploy_by_deadline("uncoded", inputs)
    sharing = Option(OptionKind.SHARING, TunedScheme.of(plain), 0.001, measure(plain), None)
    coded = TunedScheme.of(deploy_by_deadline("clcd-stream", inputs, Tuning(together=1)))
    at_wait = side_questions._at_wait(sharing, [sharing.scheme], coded, 4, inputs)
    waiting = inputs.changed({"requests.window": 4})
    afresh = measure(deploy_by_deadline("clcd-stream", waiting, QUICK_SEARCH))
    assert afresh.outcome.cost < 0.95 * measure(coded.deployed(waiting)).outcome.cost
    assert at_wait.coding.outcome.cost == pytest.approx(afresh.outcome.cost)


@pytest.mark.long
def test_a_long_log_keeps_its_best_plain_scheme_for_the_other_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(side_questions, "_LONG_LOG", 100)
    waits = advise(tmp_path, repeats_log())["waits"]
    assert [wait["plain_saving"] for wait in waits] == pytest.approx([0, 1 / 4, 2 / 4, 3 / 4])


@pytest.mark.parametrize(("status", "sent"), [("MISS", 180), ("BYPASS", 240)])
def test_the_estimate_shares_no_repeat_of_what_no_cache_may_keep(status, sent):
    log = repeats_log() | {"cache_status": np.where(N < 240, "MISS", status)}
    inputs = inputs_of(log, {"requests.send_uncacheable": True})
    estimate = Estimate(deploy_by_deadline("uncoded", inputs))
    assert estimate.outcome().busy_s.sum() == pytest.approx(0.1 * sent)


@pytest.mark.parametrize(
    ("search", "tried"), [(QUICK_SEARCH, [1, 5, 9]), (FULL_SEARCH, [1, 5, 7, 8, 9])]
)
def test_the_quick_search_tries_three_placements_and_the_full_one_narrows(search, tried):
    pilots = SimpleNamespace(busy_s=lambda tuning: abs(tuning.together - 8.2), search=search)
    assert list(try_placements(pilots, Tuning(), types=9)) == tried


def helper_that(fate):
    def start(job):
        if fate == "is dead":
            raise BrokenExecutor
        future = Future()
        if fate == "fails":
            future.set_exception(TypeError("cannot pickle"))
        else:
            future.set_result(job(None))
        return future

    return start


@pytest.mark.renders
@pytest.mark.parametrize("fate", ["works", "fails", "is dead"])
def test_both_pictures_are_drawn_whatever_becomes_of_the_helper(tmp_path, monkeypatch, fate):
    monkeypatch.setattr(style, "render", lambda figure, kind: figure)
    picture = Picture("a.png", "A", lambda: b"phone" if style._is_narrow.get() else b"desk")
    ((wide, narrow, _),) = drawn([picture], tmp_path, helper_that(fate))
    assert (b64decode(wide), b64decode(narrow)) == (b"desk", b"phone")
    assert (tmp_path / "a.png").read_bytes() == b"desk"
