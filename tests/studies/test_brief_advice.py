"""The answer comes first, and estimates stand in for emulations only where they agree."""

import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.commands import advise as command
from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.reporting.pages import advice_page
from emulator.schemes.tuning import Tuning
from emulator.studies.advice import advising, ranking
from emulator.studies.advice.findings import TunedScheme
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from tests.helpers import mostly_long, with_no_reader
from tests.studies.test_advice_figures import advise, busy_log

OPTIONS = {"clients": 4, "cache": 30, "link": "10 Mbit/s", "wait": 2}
COMMAND = "advise log.csv --clients 4 --cache 30 --link 10Mbit/s --wait 2 --out out"
SIDE_KEYS = ("waits", "cache_sizes", "plain_cache_bytes_to_match", "coding_with_slow_clients")
LOG = busy_log() | {"bytes": 12_000}


@pytest.fixture
def log_file(short_pilots):
    pd.DataFrame(LOG).to_csv("log.csv", index=False)


@pytest.mark.parametrize(
    "keys", mostly_long([{}, {"requests.sample": 110}, {"link.loss": "2%"}], quick=[{}])
)
def test_the_brief_advice_has_the_answer_of_the_whole_and_no_side_question(tmp_path, keys):
    whole, brief = (advise(tmp_path, LOG, keys, **OPTIONS, brief=each) for each in (False, True))
    assert list(brief) == list(whole)
    for key in whole.keys() - {*SIDE_KEYS, "schemes", "explanation"}:
        assert brief[key] == whole[key]
    assert not any(brief[key] for key in SIDE_KEYS)
    assert all(whole[key] for key in SIDE_KEYS[:3])
    assert whole.schemes[["needed_bits_per_s", "max_requests_per_s"]].notna().all(axis=None)
    assert list(brief.figures) == ["saving", "link-use"]
    assert not (tmp_path / "out" / "waiting.png").exists()


@pytest.mark.long
def test_the_verdict_is_printed_first_and_ctrl_c_then_leaves_a_brief_report(
    clcd, log_file, monkeypatch, capsys
):
    printed = []

    def interrupted(*_):
        printed.append(capsys.readouterr().out)
        raise KeyboardInterrupt

    monkeypatch.setattr(advising, "answer_side_questions", interrupted)
    result = clcd(COMMAND)
    saved = json.loads(Path("out/advice.json").read_text())
    assert (result.status, "The brief report is saved" in result.err) == (130, True)
    assert saved["verdict"] in " ".join(printed[0].split())
    assert "Your options" in printed[0]
    assert saved == json.loads(clcd(f"{COMMAND} --brief --json").out)
    assert emulator.run("out/scenario.toml").summary.index[0] == saved["recommended"]


@pytest.mark.parametrize("moment", ["as the verdict is shown", "as the report is drawn"])
def test_ctrl_c_after_a_brief_verdict_waits_until_the_report_is_saved(
    clcd, log_file, monkeypatch, moment
):
    """As in an import that is interrupted, a second attempt to draw would fail."""
    module, name = (command, "_show") if "verdict" in moment else (advice_page, "write")
    original, calls = getattr(module, name), []

    def interrupted(*given):
        calls.append(1)
        assert len(calls) == 1
        signal.raise_signal(signal.SIGINT)
        original(*given)

    monkeypatch.setattr(module, name, interrupted)
    result = clcd(f"{COMMAND} --brief --jobs 1")
    assert result.status == 130
    assert json.loads(Path("out/advice.json").read_text())["verdict"] in result.out
    assert Path("out/report.html").exists()


@pytest.mark.long
def test_an_interrupted_advice_keeps_the_data_frame_that_its_report_needs(
    monkeypatch, short_pilots
):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(advising, "answer_side_questions", interrupted)
    with pytest.raises(KeyboardInterrupt):
        emulator.advise(pd.DataFrame(LOG), **OPTIONS, out="out")
    assert emulator.run("out/scenario.toml").summary["requests"].min() == 300


@pytest.mark.parametrize("merges", [False, True])
@pytest.mark.parametrize("name", ["lru", "uncoded", "uncoded-adaptive", "two-part"])
def test_the_estimate_of_a_plain_scheme_is_that_of_its_emulation(log_file, name, merges):
    inputs = prepare(Question([Path("log.csv")], OPTIONS, {}).scenario()).with_merging(merges)
    deployment = deploy_by_deadline(name, inputs, Tuning(half_life=500, common_share=0.5))
    estimated, emulated = Estimate(deployment).outcome(), measure(deployment).outcome
    # One request in a hundred may find a cache otherwise, while a copy is on its way.
    assert estimated.cost == pytest.approx(emulated.cost, rel=0.02)
    if name == "uncoded" and not merges:
        assert estimated.busy_s == pytest.approx(emulated.busy_s)


@pytest.mark.parametrize(("error", "emulated"), [(1, ["uncoded"]), (1.05, ["uncoded", "lru"])])
def test_a_scheme_far_behind_is_emulated_only_if_the_estimate_is_wrong(
    log_file, monkeypatch, error, emulated
):
    inputs = prepare(Question([Path("log.csv")], OPTIONS, {}).scenario()).with_merging(False)
    schemes = [TunedScheme.of(deploy_by_deadline(name, inputs)) for name in ("lru", "uncoded")]
    names, busy_s = [], Estimate._busy_s
    monkeypatch.setattr(Estimate, "_busy_s", lambda self: error * busy_s(self))
    monkeypatch.setattr(ranking, "measure", lambda each: names.append(each.name) or measure(each))
    assert ranking.rank_plain(schemes, inputs).best.name == "uncoded"
    assert names == emulated


def test_a_key_that_the_advice_sets_itself_brings_a_warning():
    keys = {"requests.merge_repeats": False, "schemes": "clcd", "requests.warmup": 0, "seed": 2}
    first, second = Question([Path("log.csv")], OPTIONS, keys).warnings()
    assert "sets requests.merge_repeats itself" in first
    assert "sets schemes itself" in second


def test_a_cache_may_be_given_as_the_help_suggests(log_file):
    as_said = Question([Path("log.csv")], OPTIONS | {"cache": "30 files"}, {})
    assert prepare(as_said.scenario()).cache_bytes == 30 * 12_000


@pytest.mark.long
def test_only_a_brief_page_says_that_it_is(tmp_path):
    for brief in (True, False):
        advise(tmp_path, LOG, **OPTIONS, brief=brief)
        page = (tmp_path / "out" / "report.html").read_text()
        assert ("This is the brief advice" in page, "Capacity:" in page) == (brief, not brief)


@pytest.mark.long
def test_a_coded_scheme_is_tried_if_its_twin_catches_up_once_it_waits(tmp_path):
    """Each new file comes 12 times in a moment. Only caches that change serve those at once."""
    n = np.arange(600)
    bursts = {"time": 40 * (n // 12) + 0.01 * n, "user": n % 4, "url": 1000 + n // 12}
    log = pd.concat(map(pd.DataFrame, (busy_log(), bursts))).assign(bytes=12_000)
    log["time"] = np.where(log["url"] >= 1000, log["time"] / 2000 * max(LOG["time"]), log["time"])
    advice = advise(tmp_path, log.sort_values("time").to_dict("list"), **OPTIONS, brief=True)
    assert any(note.startswith("clcd-stream") for note in advice["notes"])


@pytest.mark.long
def test_a_reader_that_stops_at_the_verdict_does_not_cost_the_report(log_file):
    assert with_no_reader(f"{COMMAND} --brief", errors_too=True).returncode == 141
    assert Path("out/advice.json").exists()
