"""Puts the advice into words.

A method that writes a sentence returns "" if the sentence does not apply. The options are today's
LRU, better caching, sharing repeats (also called plain multicast) and coding, and an option's
`step` says which it is. A *point* is 1% of LRU's link time. A gain is *clear* if it is over half a
point, and its 95% interval lies above 0. An option's `need`, or *needed link*, is the slowest link
on which it keeps up.
"""

from emulator.experiment.inputs.traffic import request_count, stretch_s, window_s
from emulator.experiment.planning.group_text import describe_groups
from emulator.experiment.running.audited_run import terms_of
from emulator.quantities import rate_text, size_text, time_text
from emulator.reporting.text.advice_tables import repayment_text
from emulator.studies.advice.findings import Findings, LinkNeed, Option, OptionKind
from emulator.studies.advice.judgement import (
    FEWEST_REQUESTS,
    WORTH_A_WAIT,
    buys_smaller_link,
    earns_its_wait,
    has_invented_clients,
    has_single_time_stamp,
    is_too_short,
    needs_clearly_less_link,
    saves_much_more,
)
from emulator.studies.advice.metrics import Gain

MOST_SENTENCES, MOST_WORDS = 3, 70  # of the verdict's `text`
# The verdict opens with a doubt if more than this share of the log's bytes are partial responses
# whose range the log does not give.
MOST_UNRANGED = 0.2
# These are the opening words of the verdict, by the advised option.
_OPENINGS = {
    OptionKind.TODAY: "Keep plain LRU caching",
    OptionKind.CACHING: "Use better caching with no wait",
    OptionKind.SHARING: "Use plain multicast to share repeats",
    OptionKind.CODING: "Use coded caching",
}


class Verdict:
    """Puts the findings into words: three sentences as `text`, and the rest as `explanation`.

    Those three say what to do, what it saves, and what it costs. They depend on no side question,
    so that they can be shown before those are answered. If they would exceed `MOST_WORDS`, the
    reason against coding moves to the explanation.
    """

    def __init__(self, found: Findings) -> None:
        """Write `text`, the verdict itself, and `explanation`, a list of further sentences."""
        self._inputs = found.inputs
        self._found = found
        self._options = found.options
        self._advised = found.advised
        on_coding, left_out = self._on_coding(), ""
        sentences = self._main_sentences(on_coding)
        if len(" ".join(sentences[:MOST_SENTENCES]).split()) > MOST_WORDS:
            sentences, left_out = self._main_sentences(on_coding=""), on_coding
        self.text = " ".join(sentences[:MOST_SENTENCES])
        further = filter(None, [left_out, *self._further_sentences()])
        self.explanation = [*sentences[MOST_SENTENCES:], *further]

    def _main_sentences(self, on_coding: str) -> list[str]:
        """Return the verdict's own sentences. `on_coding` says why coding is not advised.

        They say that the log is too short, that the link is overloaded, or else what to use, what
        it saves and what it needs. A doubt about the log comes first, so there may be four.
        """
        if is_too_short(self._inputs):
            sentences = [self._too_short()]
        elif self._advised.metrics.is_overloaded:
            sentences = self._overload()
        elif self._advised.step is OptionKind.TODAY:
            keep_lru = (
                f"{_OPENINGS[OptionKind.TODAY]}: no other option clearly saves enough to matter."
            )
            sentences = [keep_lru, on_coding, self._cost()]
        else:
            subject = self._advised.name.capitalize() if on_coding else "It"
            sentences = [self._recommendation(on_coding), self._benefit(subject), self._cost()]
        return list(filter(None, [self._doubt_about_ranges(), *sentences]))

    def _further_sentences(self) -> list[str]:
        """Return the sentences of the explanation, of which some may be empty.

        A log that is too short gets none, and an overloaded link only a caution on its savings.
        """
        if is_too_short(self._inputs):
            return []
        if self._advised.metrics.is_overloaded:
            return ["A long queue merges repeats that a link that keeps up would not."]
        return [
            self._on_caching(),
            self._on_sharing(),
            self._size_groups(),
            self._placement_for_needed_link(),
            self._without_holding(),
            self._revalidation(),
            self._range_of_waits(),
            self._long_waits(),
            self._slow_clients(),
        ]

    def _size_groups(self) -> str:
        """Say within which size groups the coded scheme codes, if caches differ in size."""
        group_sizes = self._options.coding.scheme.tuning.size_groups
        if not group_sizes or not self._can_judge_coding:
            return ""
        return f"The coded scheme {describe_groups(self._inputs, group_sizes)}"

    def _saving(self, option: Option) -> str:
        """Return the option's saving in link time against LRU as text, such as "23%"."""
        return f"{self._options.gain(option, self._options.today).share:z.0%}"

    def _doubt_about_ranges(self) -> str:
        """Say that the log cannot be judged, if too much of it is partial responses.

        Those are responses with a part of a file, where the log does not say which part.
        """
        share = self._inputs.log.unranged_share
        if share <= MOST_UNRANGED:
            return ""
        return (
            f"This log cannot show what caching would save: {share:.0%} of its bytes are partial "
            "responses without a range."
        )

    def _too_short(self) -> str:
        """Say why the log cannot be judged: it has a single time stamp, or too few requests."""
        if has_single_time_stamp(self._inputs):
            return (
                "This is too short to judge: all the measured requests have one time stamp, so "
                "keep LRU until you have a log with finer times."
            )
        return (
            f"This is too short to judge: it leaves {request_count(self._inputs)} requests to "
            f"measure, and at least {FEWEST_REQUESTS} are needed, so keep LRU until you have a "
            "longer log."
        )

    def _overload(self) -> list[str]:
        """Return the verdict for a link that can carry none of the options that were judged."""
        # Without a client column, coding is not judged, even where it seems to fit.
        which = "candidate" if self._options.coding.metrics.is_overloaded else "plain candidate"
        link = rate_text(terms_of(self._inputs).bits_per_second)
        return [
            f"No {which} can carry this traffic on {link}, and none needs clearly less than "
            f"{self._advised.name}.",
            self._cost(),
            "Run this again with such a --link before you trust the savings.",
        ]

    def _recommendation(self, on_coding: str) -> str:
        """Say what to use, followed by `on_coding`, the reason against coding, if there is one.

        If coding loses or adds nothing but `on_coding` was left out for length, the sentence only
        adds "and do not code".
        """
        advised = self._advised
        sentence = _OPENINGS[advised.step]
        if advised.needs_broadcast:
            sentence += ", on a broadcast link"
        if advised.step is OptionKind.CODING and not self._inputs.scenario.library.expires:
            sentence += ", for content that does not change"
        if on_coding:
            return f"{sentence}; {on_coding[0].lower()}{on_coding[1:]}"
        if self._found.reason and self._can_judge_coding:
            sentence += ", and do not code"
        return f"{sentence}."

    def _benefit(self, subject: str) -> str:
        """Say what the advised option saves, and how soon that repays loading its caches.

        `subject` is the sentence's subject: "It", or the option's name. If LRU overloads the link
        and the saving is not clear, the sentence says only that this option fits.
        """
        advised, today = self._advised, self._options.today
        if today.metrics.is_overloaded and not self._options.gain(advised, today).is_clear:
            return f"{subject} is the simplest that this link can carry."
        benefit = f"{subject} takes {self._saving(advised)} less link time than today's LRU caches"
        loading = self._found.loading.get(advised.step)
        if loading and loading.bytes_sent and loading.repaid_requests is not None:
            repaid = repayment_text(loading.repaid_requests, loading.repaid_s)
            loaded = size_text(loading.bytes_sent)
            benefit += f", which repays loading the caches ({loaded}) in {repaid}"
        return f"{benefit}."

    def _cost(self) -> str:
        """Say what link and wait the advised option needs, and what link its rivals need.

        It adds a remark if coding needs no clearly smaller link than plain multicast. In lockstep,
        or if no link would do, it gives only the wait. If no request needs the link, it says just
        that.
        """
        advised = self._advised
        wait = f"requests wait up to {time_text(advised.wait_s)}" if advised.wait_s else ""
        if advised.need is None:
            return f"Its {wait}." if wait else ""
        if not advised.need.bits_per_s:
            return "The caches serve every request, so any link will do."
        subject = "LRU" if advised.step is OptionKind.TODAY else "It"
        cost = f"{subject} needs a link of {_rate(advised.need)}"
        if rivals := self._rivals_for_link():
            cost += f", against {_listed(rivals)}"
        if wait:
            cost += f", and {wait}"
        if (plain := self._plain_link_not_beaten()) and self._can_judge_coding:
            verb = "may" if plain.is_upper_limit else "does"
            cost += f"; coding {verb} not buy a smaller link than plain multicast"
        return f"{cost}."

    def _plain_link_not_beaten(self) -> LinkNeed | None:
        """Return plain multicast's least link, or None if coding's is clearly smaller.

        Each side counts with the better of its links with and without the wait. The result is also
        None if plain multicast's link is unknown.
        """
        plain, coding = self._found.without_holding
        if plain is None:
            return None
        with_wait = self._options.sharing.need
        if with_wait and with_wait.bits_per_s < plain.bits_per_s:
            plain = with_wait
        coded_needs = (coding, self._options.coding.need)
        return None if any(buys_smaller_link(need, plain) for need in coded_needs) else plain

    @property
    def _can_judge_coding(self) -> bool:
        """Return False if the log names no clients, so that coding's partners may not be real.

        It is still True if there is only one cache, or if the user set `client_column = "none"`.
        """
        return not has_invented_clients(self._inputs)

    def _without_holding(self) -> str:
        """Say what links are needed with a window of 0, where requests meet only in the queue."""
        plain, coding = self._found.without_holding
        if plain is None or not plain.bits_per_s:
            return ""
        said = f"If no miss is held while the link is idle, plain multicast needs {_rate(plain)}"
        if coding and self._can_judge_coding:
            said += f", and coding {_rate(coding)}"
        return f"{said}."

    def _revalidation(self) -> str:
        """Say what LRU would save at most by revalidating, if content expires.

        To revalidate is to ask whether a stale copy is still good, in place of fetching it again.
        """
        revalidating = self._found.revalidating
        if revalidating is None:
            return ""
        saving = f"{revalidating.share:z.1%}"
        return f"By revalidating stale copies, LRU would save {saving} if none had changed."

    def _rivals_for_link(self) -> list[str]:
        """Return phrases such as "8 Mbit/s for LRU", to set beside the advised option's link.

        One is for LRU, unless that is advised. Another is for the option between LRU and the
        advised one that needs the least link, if that is clearly less than the advised one needs.
        """
        today, advised = self._options.today, self._advised
        between = self._options[1 : self._options.index(advised)]
        needing_less = [each for each in between if needs_clearly_less_link(each, advised)]
        least = sorted((each.need, each.name) for each in needing_less if each.need)[:1]
        of_lru = (
            [(today.need, "LRU")] if today.need and advised.step is not OptionKind.TODAY else []
        )
        return [f"{_rate(need)} for {name}" for need, name in [*of_lru, *least]]

    def _placement_for_needed_link(self) -> str:
        """Say how to tune coding for the link that it needs, if it is advised and that differs.

        `partners` is the number of requests that the placement expects to serve together. The saved
        scenario has the best number for the user's link, and another link has another queue.
        """
        advised, partners = self._advised, self._found.partners_on_needed_link
        is_the_same = partners in (None, advised.partners)
        if advised.step is not OptionKind.CODING or not advised.need or is_the_same:
            return ""
        return (
            "The saved scenario is tuned for your link. On the link that coding needs, set "
            f"placement.partners = {partners:g}."
        )

    def _on_caching(self) -> str:
        """Say why LRU is advised although it takes over 5% more link time than better caching."""
        today, caching = self._options.today, self._options.caching
        if self._advised.step is not OptionKind.TODAY or not saves_much_more(caching, today):
            return ""
        if caching.metrics.is_overloaded:
            return "Better caching would save more, but it overloads this link."
        return f"What better caching saves is {_unclear(self._options.gain(caching, today))}."

    def _on_sharing(self) -> str:
        """Say why sharing repeats is not advised, if better caching takes over 5% more link time.

        It overloads the link, or its lead is unclear, or it saves too little to be worth a wait.
        The result is "" if none of those holds, or if coding is advised.
        """
        advised, (_, caching, sharing, _) = self._advised, self._options
        if advised.merges_repeats or not saves_much_more(sharing, caching):
            return ""
        if sharing.metrics.is_overloaded:
            return "Sharing repeats would save more, but it overloads this link."
        added = self._options.gain(sharing, caching)
        if not added.is_clear:
            return f"What sharing repeats adds is {_unclear(added)}."
        if earns_its_wait(sharing, self._options):
            return ""
        return self._too_little_for_a_wait(sharing)

    def _on_coding(self) -> str:
        """Say why coding is not advised, unless it is.

        If coding clearly beats sharing repeats, the sentence names the test that it failed instead.
        Otherwise it says that coding loses or adds nothing, and why, or that the log cannot tell.
        """
        advised, (_, _, sharing, coding) = self._advised, self._options
        if advised.step is OptionKind.CODING:
            return ""
        if not self._can_judge_coding:
            return "Coding cannot be judged without a client column (requests.client_column)."
        added = self._options.gain(coding, sharing)
        if added.is_clear:
            if coding.metrics.is_overloaded:
                return "Coding would save more, but it overloads this link."
            if not saves_much_more(coding, advised):
                return f"Coding would save {self._saving(coding)}, too little more to be worth it."
            if not earns_its_wait(coding, self._options):
                return self._too_little_for_a_wait(coding)
            lead = self._options.gain(coding, advised)
            return f"Coding's lead over {advised.name} is {_unclear(lead)}."
        reason = self._found.reason
        if added.is_clear_loss:
            return f"Coding loses {-100 * added.share:.1f} points, because {reason}."
        if added.is_nothing:
            return f"Here coding adds nothing, because {reason}."
        return f"What coding adds is {_unclear(added)}: a longer log would tell."

    def _too_little_for_a_wait(self, option: Option) -> str:
        """Say that the option saves too little to be worth a wait, or multicast."""
        price = "a wait" if option.wait_s else "multicast"
        return (
            f"{option.name.capitalize()} would save {self._saving(option)}, but {price} must "
            f"clearly save over {WORTH_A_WAIT:.0%}."
        )

    def _range_of_waits(self) -> str:
        """Say at which of the waits that were tried coding clearly beats sharing repeats."""
        waits = self._found.side.waits
        if not waits or not self._can_judge_coding:
            return ""
        texts = [time_text(wait.wait_s) for wait in waits]
        pairs = zip(texts, waits, strict=True)
        paying = [text for text, wait in pairs if wait.gain_from_coding(self._options).is_clear]
        tried = f"the waits tried, from {texts[0]} to {texts[-1]}"
        if not paying:
            return f"At none of {tried}, does coding clearly beat sharing repeats."
        if len(paying) == len(waits):
            return f"Coding beats sharing repeats at all {tried}."
        return f"Of {tried}, coding beats sharing repeats at {_listed(paying)}."

    def _long_waits(self) -> str:
        """Warn that coding's figures are rough at waits longer than a stretch of the sample lasts.

        Such a stretch ends before a request has met all its partners. If that is so even at the
        user's own wait, a warning says so instead.
        """
        lasts_s = stretch_s(self._inputs)
        longer = [wait.wait_s for wait in self._found.side.waits if wait.wait_s > lasts_s]
        if not longer or window_s(self._inputs) > lasts_s:
            return ""
        return (
            f"From a wait of {time_text(longer[0])} on, the figures for coding are rough, and most "
            "likely understated: a stretch of the sample "
            f"lasts only about {time_text(lasts_s)}."
        )

    def _slow_clients(self) -> str:
        """Say what coding adds, and what it would add if some clients were slow."""
        with_slow_clients = self._found.side.coding_with_slow_clients
        if with_slow_clients is None:
            return ""
        who = "a tenth of the clients"
        if self._inputs.scenario.clients.count < 10:
            who += " (here, one)"
        now = _points(self._options.gain(self._options.coding, self._options.sharing))
        return (
            f"Coding adds {now} to the saving of sharing repeats. If {who} had a quarter of the "
            f"rate, coding would add {_points(with_slow_clients)}."
        )


def _rate(need: LinkNeed) -> str:
    """Return a needed link as text, with "at most" in front if it may be too high."""
    at_most = "at most " if need.is_upper_limit else ""
    return at_most + rate_text(need.bits_per_s)


def _listed(items: list[str]) -> str:
    """Join the items as in "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _points(added: Gain) -> str:
    """Return a gain as text in points, and call it unclear if its interval settles nothing."""
    points = f"{100 * added.share:z.1f} points"
    if added.is_clear or added.is_nothing or added.is_clear_loss:
        return points
    return f"an unclear {points}"


def _unclear(added: Gain) -> str:
    """Return the words for an unclear gain, with its size and margin in points."""
    return f"unclear ({100 * added.share:z.1f} points, give or take {100 * added.margin:.1f})"
