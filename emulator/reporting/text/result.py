"""States the result of a run: which scheme sent how much less, and at what cost in delay."""

from emulator.metrics.summary import SchemeSummary, Summary
from emulator.quantities import in_one_unit, share_text, time_text
from emulator.reporting.text.wording import latency_name, link_time_differs
from emulator.schemes import registry
from emulator.ties import cheapest


def result(summary: Summary) -> str:
    """Return the sentences that open a report, on the best scheme other than the baseline.

    The best scheme is the one that took the least link time. The sentences give its saving and its
    mean latency, and name any schemes that overloaded the link. If no scheme can be compared with a
    baseline, the sentences give a load in place of a saving.
    """
    schemes, baseline = summary.schemes, summary.baseline
    rivals = [name for name in schemes if name != baseline and schemes[name].saving is not None]
    if rivals:
        name = cheapest(rivals, lambda rival: _ranking_cost(schemes[rival]))
        sent = _against_baseline(summary, name)
    else:
        name = baseline if baseline in schemes else next(iter(schemes))
        sent = f"sent {schemes[name].load_per_request:.3g} files for each request"
    sentences = [
        f"As measured, {name} {sent}.",
        _delay_sentence(summary, name),
        _overload_sentence(summary),
    ]
    return " ".join(filter(None, sentences))


def _against_baseline(summary: Summary, name: str) -> str:
    """Return a clause such as "sent 25.0% less than conventional coding" for this scheme.

    It leads with link time if any scheme's saving in link time differs from its saving in load.
    Otherwise it gives the saving in load, and then any that theory expects.
    """
    entry = summary.schemes[name]
    against = registry.traits(summary.baseline).as_baseline or "no caching"
    assert entry.saving is not None
    payload = _less_or_more(entry.saving, entry.saving_ci95)
    if link_time_differs(summary) and entry.link_saving is not None:
        link_time = _less_or_more(entry.link_saving, entry.link_saving_ci95)
        return f"took {link_time} link time than {against}, and sent {payload} payload"
    return f"sent {payload} than {against}{_theory_clause(summary, name)}"


def _ranking_cost(entry: SchemeSummary) -> float:
    """Return a measure of a scheme's link time, by which schemes are ranked.

    It comes from the saving if there is one, since after a sample only savings cover the whole log.
    """
    if entry.link_saving is None:
        return entry.busy_s / entry.requests
    return 1 - entry.link_saving


def _theory_clause(summary: Summary, name: str) -> str:
    """Return a clause on the saving that theory expects, or "" if no formula applies.

    One run's requests are only a sample, so its saving can differ from that of the long run.
    `plan_applies` says that the formulas' means, the `planned_rate`s, are the expected loads of
    this run.
    """
    schemes = summary.schemes
    if not summary.run.plan_applies or summary.baseline not in schemes:
        return ""
    own, baseline = (schemes[each].planned_rate for each in (name, summary.baseline))
    if own is None or not baseline:
        return ""
    return f"; theory expects {_less_or_more(1 - own / baseline, None)}"


def _less_or_more(saving: float, interval: list[float] | None) -> str:
    """Write a saving as "25.0% less", or a negative one as "3.0% more", with any margin.

    A loss that rounds to 0.0% is written as "less".
    """
    return f"{share_text(abs(saving), interval)} {'more' if saving <= -0.0005 else 'less'}"


def _delay_sentence(summary: Summary, name: str) -> str:
    """Say what a scheme's mean latency was, and the baseline's too if that reads differently."""
    schemes, baseline = summary.schemes, summary.baseline
    own_s = schemes[name].latency_s.mean
    if own_s is None:
        return ""
    what = f"mean {latency_name(summary.run)}"
    before_s = None
    if baseline in schemes and name != baseline:
        before_s = schemes[baseline].latency_s.mean
    if before_s is None or time_text(before_s) == time_text(own_s):
        return f"The {what} was {time_text(own_s)}."
    verb = "raised" if own_s > before_s else "cut"
    before, own = in_one_unit([before_s, own_s])
    return f"It {verb} the {what} from {before} to {own}."


def _overload_sentence(summary: Summary) -> str:
    """Name the schemes that overloaded the link, or return "" if none did."""
    names = [name for name, entry in summary.schemes.items() if entry.overloaded]
    return f"The link was overloaded with {', '.join(names)}." if names else ""
