"""Made-up findings, in which no two figures are alike, reach the right places in the advice."""

from dataclasses import replace

import numpy as np
import pytest

from emulator.experiment.planning.link_free_replay import KeptReplays
from emulator.metrics.ledger import Outcome
from emulator.schemes.tuning import Tuning
from emulator.studies.advice import caveats
from emulator.studies.advice.findings import (
    AtWait,
    Findings,
    LinkNeed,
    LinksWithoutHolding,
    Option,
    OptionKind,
    Options,
    SideAnswers,
    TunedScheme,
)
from emulator.studies.advice.judgement import advised_option
from emulator.studies.advice.log_facts import (
    Activity,
    LoggedBytes,
    LruFill,
    activity_of,
    logged_bytes,
    lru_fill,
)
from emulator.studies.advice.metrics import Emulation, Gain, Metrics, Timing
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.question import Question
from emulator.studies.advice.ranking import least_link_time
from emulator.studies.advice.reasons import why_coding_does_not_pay
from emulator.studies.advice.verdict import Verdict

PLAIN, CODED = "uncoded", "clcd-stream"
OPTIONS = {"clients": 4, "cache": 1, "link": "1 Mbit/s", "wait": 5}


def inputs_of(folder, lines, cache=1):
    """Lines are of time, user, file and size."""
    path = folder / "log.csv"
    path.write_text("time,user,url,bytes\n" + "".join("{},{},{},{}\n".format(*x) for x in lines))
    return prepare(Question([path], OPTIONS | {"cache": cache}, {}).scenario())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """200 requests are measured, one a second."""
    return inputs_of(tmp_path_factory.mktemp("log"), [(n, n % 4, n % 9, 9000) for n in range(400)])


def trial(busy_s, p95_s=1, spread=0, is_overloaded=False):
    """Its stretches take `spread` more and less than their mean, in turn."""
    stretches = busy_s / 20 * (1 + spread * np.resize([1, -1], 20))
    outcome, timing = Outcome(1000 * stretches, stretches, 200, 0, 1, 0), Timing(p95_s, p95_s - 0.5)
    emulation = Emulation(1, busy_s, p95_s / 3, timing, is_coded=False)
    return Metrics(emulation, outcome, timing, is_overloaded, not is_overloaded, least_rate=1)


def tuned(name, **tuning):
    return TunedScheme(name, Tuning(**tuning), KeptReplays(), [])


LRU, AT_ONCE, WAITING, CODING = trial(50, 0.7), trial(45, 0.6), trial(35, 6), trial(20, 7)


def findings(lru=LRU, unmerged=AT_ONCE, plain=WAITING, coded=CODING, needs=(9e5, 8e5, 6e5, 4e5)):
    """They lack the inputs, and what follows from those."""
    rows = zip(
        OptionKind,
        map(tuned, ("lru", PLAIN, PLAIN, CODED)),
        (0, 0, 5, 5),
        (lru, unmerged, plain, coded),
        (None if rate is None else LinkNeed(rate, 9) for rate in needs),
        strict=True,
    )
    at_waits = ((1, plain), (5, coded), (20, coded))
    waits = [AtWait(wait_s, PLAIN, plain.outcome, coding) for wait_s, coding in at_waits]
    side = SideAnswers({}, waits, coding_with_slow_clients=Gain(0.07, 0))
    options = Options(*(Option(*row) for row in rows))
    return Findings(None, options, None, options.caching, side, None, None, None, [], [])


def overloaded(*needs):
    each = (replace(one, is_overloaded=True) for one in (LRU, AT_ONCE, WAITING, CODING))
    return findings(*each, needs)


def verdict_on(inputs, found, activity=(1, 4, 2.5)):
    advised, logged = advised_option(inputs, found.options), logged_bytes(inputs, inputs.replay)
    found = replace(found, inputs=inputs, advised=advised, logged=logged)
    found = replace(found, activity=Activity(*activity))
    return Verdict(replace(found, reason=why_coding_does_not_pay(found)))


def all_that_is_said(*given):
    verdict = verdict_on(*given)
    return " ".join([verdict.text, *verdict.explanation])


@pytest.mark.parametrize(
    ("found", "step"),
    [
        (findings(), "coding"),
        (findings(coded=trial(33.4)), "sharing"),
        (findings(coded=trial(33.3)), "coding"),
        (findings(coded=trial(30, spread=0.4)), "sharing"),
        (findings(coded=trial(20, is_overloaded=True)), "sharing"),
        (findings(plain=trial(44), coded=trial(42.9)), "caching"),
        (findings(plain=trial(44), coded=trial(42.8)), "sharing"),
        (findings(LRU, trial(49), trial(48), trial(47.7)), "today"),
        (findings(LRU, trial(49), trial(48), trial(47.6)), "today"),
        (findings(LRU, trial(49), trial(48), trial(47.4)), "caching"),
        (findings(LRU, LRU, trial(47.6), trial(47.6)), "today"),
        (findings(LRU, LRU, trial(47.4), trial(47.4)), "sharing"),
        (findings(LRU, LRU, trial(48), trial(46, spread=0.1)), "today"),
        (findings(LRU, LRU, trial(48), trial(46, spread=0.05)), "coding"),
        (findings(*[trial(50, is_overloaded=True)] * 2, trial(49), trial(49)), "sharing"),
        (findings(LRU, trial(0.3), trial(0.2), trial(0.1)), "caching"),
        (findings(trial(50, is_overloaded=True), LRU, LRU, LRU), "caching"),
        (findings(LRU, trial(42), trial(42), trial(40, spread=0.6)), "caching"),
        (overloaded(9e6, 9e6, 8.2e6, 8.2e6), "today"),
        (overloaded(9e6, 8e6, 9e6, 7.5e6), "caching"),
        (overloaded(9e6, 9e6, 8e6, 7e6), "coding"),
        (overloaded(9e6, 9e6, 8e6, None), "sharing"),
    ],
)
def test_the_simplest_option_that_is_good_enough_is_advised(inputs, found, step):
    assert advised_option(inputs, found.options).step == step


@pytest.mark.parametrize(
    ("share", "margin", "is_nothing"),
    [(0.004, 0.015, True), (0.01, 0.015, False), (-0.02, 0.03, False), (0.01, 0.001, False)],
)
def test_nothing_means_a_narrow_interval_under_two_points(share, margin, is_nothing):
    assert Gain(share, margin).is_nothing == is_nothing


# The margin of a spread s in b seconds is 2.093 * s * b / sqrt(19), of LRU's 50 s.
NO_WAIT = findings(plain=trial(45, 6), coded=trial(45))
UNCLEAR_CACHING = findings(LRU, *[trial(42, spread=0.6)] * 3)
SENTENCES = [
    (findings(), "broadcast link, for content that does not change. It takes 60% less link time"),
    (findings(), "link of 400 kbit/s, against 900 kbit/s for LRU, and requests wait up to 5 s."),
    (findings(), "from 1 s to 20 s, coding beats sharing repeats at 5 s and 20 s."),
    (findings(), "Coding adds 30.0 points to the saving of sharing repeats."),
    (findings(), "(here, one) had a quarter of the rate, coding would add 7.0 points."),
    (findings(needs=(9e5, 8e5, 6e5, 0)), "The caches serve every request, so any link will do."),
    (findings(needs=(9e5, 3e5, 3.5e5, 4e5)), "for LRU and 300 kbit/s for better caching, and"),
    (
        findings(coded=WAITING),
        "multicast to share repeats, on a broadcast link; here coding adds nothing",
    ),
    (findings(coded=WAITING), "At none of the waits tried, from 1 s to 20 s, does coding"),
    (findings(coded=WAITING), "whole files in pilot runs (about 2.50 requests from other"),
    (findings(coded=trial(37)), "oding loses 4.0 points"),
    (findings(coded=trial(34)), "; coding would save 32%, too little more to be worth it."),
    (findings(coded=trial(20, is_overloaded=True)), "; coding would save more, but it overloads"),
    (findings(coded=trial(33, spread=0.3)), "unclear (4.0 points, give or take 9.5)"),
    (findings(plain=trial(9), coded=trial(9)), "sharing them already saves 80% of what is sent"),
    (NO_WAIT, "). Better caching takes 10% less link time than today's LRU"),
    (NO_WAIT, "caches. It needs a link of 800 kbit/s, against 900 kbit/s for LRU."),
    (
        findings(LRU, trial(48.5, spread=0.1), trial(47), trial(47)),
        "Better caching takes 3% less link time",
    ),
    (findings(LRU, LRU, LRU, LRU), ". LRU needs a link of 900 kbit/s."),
    (findings(trial(50, is_overloaded=True), LRU, LRU, LRU), "simplest that this link can carry."),
    (
        findings(LRU, LRU, trial(45, spread=0.3), LRU),
        "What sharing repeats adds is unclear (10.0 points, give or take 13.0)",
    ),
    (
        findings(plain=trial(35, is_overloaded=True), coded=AT_ONCE),
        "Sharing repeats would save more, but it overloads this link.",
    ),
    (UNCLEAR_CACHING, "What better caching saves is unclear (16.0 points, give or take 24.2)."),
    (
        findings(LRU, trial(40, is_overloaded=True), LRU, LRU),
        "Better caching would save more, but it overloads this link.",
    ),
    (
        findings(LRU, LRU, trial(46, spread=0.1), LRU),
        "Sharing repeats would save 8%, but a wait must clearly save over 5%.",
    ),
    (
        findings(LRU, LRU, LRU, trial(46, spread=0.1)),
        "Coding would save 8%, but a wait must clearly save over 5%.",
    ),
    (
        findings(LRU, trial(42, spread=0.3), LRU, trial(38)),
        "coding's lead over better caching is unclear (8.0 points, give or take 12.1).",
    ),
    (
        overloaded(9e6, 9e6, 8e6, 7e6),
        "on 1 Mbit/s, and none needs clearly less than coding. It needs",
    ),
]


@pytest.mark.parametrize(("found", "words"), SENTENCES, ids=range(len(SENTENCES)))
def test_the_verdict_puts_each_figure_in_its_place(inputs, found, words):
    assert words in all_that_is_said(inputs, found)


@pytest.mark.parametrize("found", [found for found, _ in SENTENCES], ids=range(len(SENTENCES)))
def test_a_verdict_names_the_link_within_three_sentences_and_70_words(inputs, found):
    verdict = verdict_on(inputs.changed({"requests.window": "160 min"}), found).text
    assert len(verdict.split()) <= 70
    assert verdict.count(". ") <= 2
    assert "needs a link of" in verdict or "any link will do" in verdict


def test_sharing_is_not_credited_with_the_points_of_better_caching(inputs):
    assert "sharing repeats adds" not in all_that_is_said(inputs, UNCLEAR_CACHING)


@pytest.mark.parametrize(
    ("plain", "unheld", "words"),
    [
        (LinkNeed(4.4e5, 1), None, None),
        (LinkNeed(4.3e5, 1), None, "; coding does not buy a smaller link than plain multicast."),
        (LinkNeed(3e5, 1), None, "; coding does not buy a smaller link than plain multicast."),
        (LinkNeed(4.3e5, 1), LinkNeed(4.3e5 / 1.08, 1), None),
        (LinkNeed(4.3e5, 1, is_upper_limit=True), None, "; coding may not buy a smaller link"),
    ],
)
def test_the_verdict_says_if_coding_buys_no_smaller_link(inputs, plain, unheld, words):
    """Coding needs 400 kbit/s with its wait."""
    found = replace(findings(), without_holding=LinksWithoutHolding(plain, unheld))
    text = verdict_on(inputs, found).text
    assert words in text if words else "smaller link" not in text


def test_coding_buys_no_smaller_link_if_sharing_repeats_with_its_wait_needs_as_little(inputs):
    links = LinksWithoutHolding(LinkNeed(8e5, 1))
    found = replace(findings(needs=(9e5, 8e5, 4.2e5, 4e5)), without_holding=links)
    assert "coding does not buy a smaller link" in verdict_on(inputs, found).text


@pytest.mark.parametrize(("partners", "is_said"), [(1, False), (4, True)])
def test_another_placement_for_the_link_that_is_needed_is_named(inputs, partners, is_said):
    said = all_that_is_said(inputs, replace(findings(), partners_on_needed_link=partners))
    assert (f"set placement.partners = {partners}." in said) == is_said


@pytest.mark.parametrize(("bound", "count"), [(0.6, 0), (0.61, 1)])
def test_revalidation_draws_a_warning_where_it_beats_the_advised_option(bound, count):
    found = findings()
    found = replace(found, advised=found.options.coding, revalidating=Gain(bound, 0))
    warnings = caveats.about_the_runs(found)
    assert [each.endswith("save 61.0%, against 60% for coding.") for each in warnings] == [
        True
    ] * count


def test_a_reason_that_is_too_long_for_the_verdict_follows_it(inputs):
    found = replace(findings(coded=WAITING), inputs=inputs, reason="of " + "many " * 40 + "words")
    verdict = Verdict(replace(found, advised=found.options.sharing))
    assert verdict.text.startswith(
        "Use plain multicast to share repeats, on a broadcast link, and do not"
    )
    assert verdict.explanation[0].startswith("Here coding adds nothing, because of many")


def test_a_link_that_errs_high_is_called_at_most(inputs):
    found = findings(needs=(9e5, 3e5, 6e5, 4e5))
    coding = found.options.coding._replace(need=LinkNeed(4e5, 9, is_upper_limit=True))
    said = all_that_is_said(inputs, replace(found, options=found.options._replace(coding=coding)))
    assert "a link of at most 400 kbit/s, against 900 kbit/s for LRU" in said


def test_that_a_simpler_option_needs_less_link_is_in_the_verdict_itself(inputs):
    slow = inputs.changed({"requests.window": "160 min"})
    assert "for better caching" in verdict_on(slow, findings(needs=(9e5, 3e5, 6e5, 4e5))).text
    assert "for better caching" not in verdict_on(slow, findings(needs=(9e5, 3.7e5, 6e5, 4e5))).text


@pytest.mark.parametrize(
    ("scheme", "share", "to_deploy", "needs_broadcast"),
    [
        ("lru", 1, "nothing, since no other cache did better", False),
        ("uncoded", 1, "caches loaded once with the popular files", False),
        ("uncoded-adaptive", 1, "caches that keep popular files from a broadcast", True),
        ("two-part", 0.75, "caches that fill 75% of their room from a broadcast", True),
        ("two-part", 0, "caches that each keep their own most wanted files", False),
    ],
)
def test_what_better_caching_takes(scheme, share, to_deploy, needs_broadcast):
    option = Option(OptionKind.CACHING, tuned(scheme, common_share=share), 0, LRU, None)
    assert (option.to_deploy, option.needs_broadcast) == (to_deploy, needs_broadcast)


@pytest.mark.parametrize(
    ("found", "fill", "count"),
    [
        (findings(), LruFill(0.89, 1), 1),
        (findings(), LruFill(0.91, 1), 0),
        (findings(), LruFill(0.5, 0.5), 0),
        (findings(LRU, LRU, LRU, LRU), LruFill(0.5, 1), 0),
    ],
)
def test_a_baseline_that_is_cold_draws_a_warning(found, fill, count):
    assert len(caveats.about_the_runs(replace(found, lru_fill=fill))) == count


@pytest.mark.parametrize(
    ("size", "cache", "activity", "words"),
    [
        (9000, "2 kB", (1, 4, 3), "a cache of 2 kB is far smaller than every file (the smallest"),
        (9000, 1, (1, 8, 1.5), "of the 8.00 other requests that come within a wait, 1.50 are from"),
    ],
)
def test_the_reason_against_coding_has_its_figures(tmp_path, size, cache, activity, words):
    inputs = inputs_of(tmp_path, [(n, n % 4, n % 9, size) for n in range(400)], cache)
    assert words in all_that_is_said(inputs, findings(coded=WAITING), activity)


def test_the_share_that_no_cache_may_keep_is_of_what_the_plain_scheme_sends(tmp_path):
    lines = "".join(f"{n},{n % 4},/a,280,{404 if n % 2 else 200}\n" for n in range(400))
    (tmp_path / "log.csv").write_text("time,user,url,bytes,status\n" + lines)
    inputs = prepare(Question([tmp_path / "log.csv"], OPTIONS, {}).scenario())
    found = findings(coded=WAITING)  # it sends 35,000 bytes
    assert "80% of what the best plain scheme sends" in all_that_is_said(inputs, found)


def test_partners_are_the_later_requests_of_other_caches_within_the_wait(inputs):
    """Five follow each request, except at the end, and the fourth is from its own cache."""
    assert activity_of(inputs, types=4) == pytest.approx((1, 985 / 200, (985 - 196) / 200))


@pytest.mark.parametrize(
    ("fetched", "count"), [(None, 0), (45_000, 1), (46_000, 0), (55_000, 0), (56_000, 1)]
)
def test_caches_that_fetched_a_tenth_more_or_less_than_lru_draw_a_warning(inputs, fetched, count):
    """The emulated LRU fetches 50,000 bytes."""
    found = replace(findings(), inputs=inputs, logged=LoggedBytes(10**6, 0, fetched))
    assert len(caveats.about_the_runs(found)) == count


@pytest.mark.parametrize(("clients", "count"), [(1, 0), (2, 1)])
def test_two_caches_need_a_client_column(tmp_path, clients, count):
    (tmp_path / "log.csv").write_text("time,url\n" + "".join(f"{n},/{n % 3}\n" for n in range(9)))
    question = Question([tmp_path / "log.csv"], OPTIONS | {"clients": clients}, {})
    assert len(caveats.about_the_log(prepare(question.scenario()))) == count


def test_caches_that_no_one_asks_do_not_count_as_cold(tmp_path):
    inputs = inputs_of(tmp_path, [(n, n % 2, n % 9, 9000) for n in range(40)])
    assert lru_fill(inputs) == (1, 1)


def test_of_one_kind_a_scheme_that_fits_the_link_goes_before_a_cheaper_one():
    assert (
        least_link_time({PLAIN: trial(30, is_overloaded=True), "two-part": WAITING}) == "two-part"
    )


@pytest.mark.parametrize(("files", "is_said"), [(9, False), (8, True)])
def test_tastes_are_the_reason_only_where_the_log_shows_them(tmp_path, files, is_said):
    """With eight files, each is asked for by one cache alone."""
    inputs = inputs_of(tmp_path, [(n, n % 4, n % files, 9000) for n in range(400)])
    found = findings(coded=trial(38))
    assert "tastes" not in all_that_is_said(inputs, found)
    sharing = found.options.sharing._replace(scheme=tuned("two-part"))
    said = all_that_is_said(inputs, replace(found, options=found.options._replace(sharing=sharing)))
    tastes = "tastes differ from cache to cache (100% of repeats come from the same cache, and"
    reason = (
        tastes
        if is_said
        else "its caches do worse on these requests than the plain ones (two-part)"
    )
    assert f"oding loses 6.0 points, because {reason}" in said


@pytest.mark.parametrize("found", [found for found, _ in SENTENCES], ids=range(len(SENTENCES)))
def test_the_verdict_depends_on_no_side_question(inputs, found):
    brief = replace(found, side=SideAnswers({}))
    assert verdict_on(inputs, brief, (1, 9, 8)).text == verdict_on(inputs, found, (1, 9, 8)).text


def test_coding_that_cannot_be_judged_is_not_called_overloaded(tmp_path):
    (tmp_path / "log.csv").write_text("time,url\n" + "".join(f"{n},/{n % 3}\n" for n in range(400)))
    inputs = prepare(Question([tmp_path / "log.csv"], OPTIONS, {}).scenario())
    plain = (replace(each, is_overloaded=True) for each in (LRU, AT_ONCE, WAITING))
    assert verdict_on(inputs, findings(*plain)).text.startswith("No plain candidate can carry")
