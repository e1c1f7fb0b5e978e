"""Defines the records of what the advice finds: the four options, and the side answers.

A *side answer* is one that comes after the verdict, such as the savings at other waits. m is the
number of requests that a placement expects to serve together, and a tuning calls it `together`. A
*deployment* is a scheme that is ready to run on certain inputs. Its *tuning* holds the settings
that its pilot runs chose, such as m.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.planning.by_deadline import ByDeadline, deploy_by_deadline
from emulator.experiment.planning.link_free_replay import KeptReplays
from emulator.metrics.ledger import Outcome
from emulator.schemes import registry
from emulator.schemes.adaptive_multicast import AdaptiveMulticast
from emulator.schemes.shared_counts import SharedCounts
from emulator.schemes.tuning import QUICK_SEARCH, PilotSearch, Tuning
from emulator.studies.advice.log_facts import Activity, LoggedBytes, LruFill
from emulator.studies.advice.metrics import Gain, Metrics, gain

WITHOUT_BROADCAST = "without_broadcast"  # the key of the best cache that needs no broadcast


class TunedScheme(NamedTuple):
    """Holds a scheme's name and tuning. Unlike a deployment, it is cheap to send to a worker."""

    name: str
    tuning: Tuning
    replays: KeptReplays  # the results of replaying the log through its caches, kept for reuse
    notes: list[str]

    @classmethod
    def of(cls, deployment: ByDeadline) -> "TunedScheme":
        """Return the name, tuning, replays and notes of a deployment."""
        return cls(deployment.name, deployment.tuning, deployment.replays, deployment.notes)

    def deployed(self, inputs: Inputs) -> ByDeadline:
        """Make the scheme ready to run on these inputs, without tuning it again."""
        return deploy_by_deadline(self.name, inputs, self.tuning, self.replays)

    def retuned(self, inputs: Inputs, search: PilotSearch = QUICK_SEARCH) -> ByDeadline:
        """Tune the scheme anew, keeping its half-life and size groups, and deploy it.

        Tuning chooses m for a coded scheme, and the size of each cache's common part for
        `two-part`. The half-life says how fast old requests fade from a file's score. If the tuning
        has no size groups, those that were best for coding are used. The default search tries three
        values of m: 1, the number of cache types, and halfway.
        """
        groups = self.tuning.size_groups or self.tuning.groups_if_coded
        search = search._replace(half_life=self.tuning.half_life, size_groups=groups)
        return deploy_by_deadline(self.name, inputs, search, self.replays)

    def as_scheme(self, name: str) -> "TunedScheme":
        """Return the scheme `name` with this scheme's tuning, and without its replays or notes."""
        return TunedScheme(name, self.tuning, KeptReplays(), [])

    def keeps_whole_files(self, inputs: Inputs) -> bool:
        """Return whether this coded scheme came out as plain caching, and so sends no XOR.

        That is so if its tuning chose an m of 1, and the scenario does not fix the levels.
        """
        return self.tuning.together == 1 and not inputs.setting.levels

    def for_other_caches(self) -> "TunedScheme":
        """Return a copy without the kept replays of the log, for use with changed inputs.

        Those replays do not hold for another cache size or lifetime, or for slow clients.
        """
        return self._replace(replays=KeptReplays())


class LinkNeed(NamedTuple):
    """Holds the rate of the slowest link that was found to keep up with a scheme."""

    bits_per_s: float  # 0 if no request needs the link
    latency_p95_s: float | None  # on that link, if it was run
    is_upper_limit: bool = False  # it is an estimate, and a slower link may do


class LinksWithoutHolding(NamedTuple):
    """Holds the links that are needed if no miss is held while the link is idle."""

    plain: LinkNeed | None = None  # repeats are merged only in the queue
    coding: LinkNeed | None = None  # 8% below that, if coding was tried on it and kept up


class OptionKind(StrEnum):
    """Names the four things that a user can do, from the simplest to the most involved."""

    TODAY = "today"
    CACHING = "caching"
    SHARING = "sharing"
    CODING = "coding"


_NAMES = {
    OptionKind.TODAY: "today's LRU",
    OptionKind.CACHING: "better caching",
    OptionKind.SHARING: "sharing repeats",
    OptionKind.CODING: "coding",
}


class Option(NamedTuple):
    """Holds the best scheme for one of the four options, and its results on the user's link."""

    step: OptionKind  # which of the four options this is
    scheme: TunedScheme
    wait_s: float  # the user's wait if the option merges repeats, and otherwise 0
    metrics: Metrics
    need: LinkNeed | None  # None in lockstep, or if no link would do

    @property
    def cost(self) -> float:
        """Return the mean link time of a request, in seconds."""
        return self.metrics.outcome.cost

    @property
    def name(self) -> str:
        """Return the option's name as the user reads it, such as "better caching"."""
        return _NAMES[self.step]

    @property
    def merges_repeats(self) -> bool:
        """Return whether the option has the user's wait, and sends one copy for all repeats."""
        return self.step in (OptionKind.SHARING, OptionKind.CODING)

    @property
    def partners(self) -> float | None:
        """Return m, the number of requests that are served together, if its placement has one.

        Coded schemes and plain ones that keep parts of files have one. Any other gives None.
        """
        traits = registry.traits(self.scheme.name)
        has_one = traits.keeps_file_parts or not traits.is_plain
        return self.scheme.tuning.together if has_one else None

    @property
    def needs_broadcast(self) -> bool:
        """Return whether the option merges repeats, or caches what was sent to others."""
        return self.merges_repeats or self._share_from_broadcast > 0

    @property
    def to_deploy(self) -> str:
        """Return a phrase that tells the user what to install for this option."""
        if self.step is OptionKind.TODAY:
            return "nothing"
        if self.step is OptionKind.CODING:
            return "XOR multicast, and caches that keep parts of files and decode"
        if self.step is OptionKind.SHARING:
            return f"multicast, and {self._caches or 'the LRU caches that you have'}"
        return self._caches or "nothing, since no other cache did better"

    def deployed(self, inputs: Inputs) -> ByDeadline:
        """Deploy its scheme, with the advice's wait only if this option has one."""
        return self.scheme.deployed(inputs if self.merges_repeats else inputs.sent_at_once())

    @property
    def _caches(self) -> str | None:
        """Return a phrase that describes the option's caches, or None for LRU caches.

        The phrase goes into `to_deploy`. `share` is the share of a cache that is filled from the
        broadcast, and the last line covers caches that are filled once with whole files.
        """
        traits, share = registry.traits(self.scheme.name), self._share_from_broadcast
        files = "files, or parts of them," if traits.keeps_file_parts else "files"
        if self.scheme.name == SharedCounts.name:
            return (
                "caches that keep those of their own misses that are popular everywhere, by a "
                "small list that the server sends now and then"
            )
        if self.scheme.name == AdaptiveMulticast.name:
            return "caches that keep, from the broadcast, the files that would be sent most often"
        if share == 1:
            return f"caches that keep popular {files} from a broadcast"
        if share > 0:
            return f"caches that fill {share:.0%} of their room from a broadcast"
        if traits.follows_popularity:
            return "caches that each keep their own most wanted files"
        if traits.keeps_file_parts:
            return "caches loaded once with the popular files, or parts of them"
        return "caches loaded once with the popular files" if traits.has_common_caches else None

    @property
    def _share_from_broadcast(self) -> float:
        """Return the share of a cache's room that is filled with what was sent to others.

        That is the common part of an adaptive cache. LRU and caches that are loaded once have none.
        """
        is_adaptive = registry.traits(self.scheme.name).follows_popularity
        return self.scheme.tuning.common_share if is_adaptive else 0.0


class Options(NamedTuple):
    """Holds the four options, from the simplest to the most involved."""

    today: Option
    caching: Option  # the best plain scheme that sends at once
    sharing: Option  # the best plain one that waits for repeats
    coding: Option

    def gain(self, option: Option, against: Option) -> Gain:
        """Return what `option` saves over `against`, as a share of the link time of today's LRU."""
        return gain(option.metrics.outcome, against.metrics.outcome, self.today.metrics.outcome)

    def rows(self) -> dict[str, "SchemeRow"]:
        """Return the rows of the schemes for today, sharing repeats and coding, by scheme name.

        Better caching has none, because the table shows each scheme but `lru` with the wait.
        """
        shown = (self.today, self.sharing, self.coding)
        return {each.scheme.name: SchemeRow(each.metrics, each.need) for each in shown}

    def saving(self, outcome: Outcome) -> Gain:
        """Return the share of link time that this outcome saves against today's LRU."""
        return gain(outcome, self.today.metrics.outcome, self.today.metrics.outcome)


class SchemeRow(NamedTuple):
    """Holds the results of one scheme: `lru` without a wait, or any other with the user's wait."""

    metrics: Metrics
    need: LinkNeed | None
    max_requests_per_s: float | None = None  # the most steady traffic that fits the user's link


class AtWait(NamedTuple):
    """Holds the results of sharing repeats and of coding at one wait."""

    wait_s: float
    sharing_scheme: str  # the name of the best plain scheme at this wait
    sharing: Outcome
    coding: Metrics

    def gain_from_coding(self, options: Options) -> Gain:
        """Return what coding saves over sharing repeats, as a share of LRU's link time."""
        return gain(self.coding.outcome, self.sharing, options.today.metrics.outcome)


class AtCacheSize(NamedTuple):
    """Holds the link time of a request, in seconds, under three options at one cache size."""

    cache_bytes: int
    today: float
    sharing: float
    coding: float | None  # None if coding was not tried at this size


@dataclass(frozen=True)
class SideAnswers:
    """Holds the answers to the side questions. A brief advice has only the options' schemes."""

    schemes: dict[str, SchemeRow]
    waits: list[AtWait] = field(default_factory=list)
    coding_with_slow_clients: Gain | None = None  # what coding adds if a tenth are slow
    cache_sizes: list[AtCacheSize] = field(default_factory=list)
    bytes_to_match_coding: int | None = None  # the cache size at which sharing matches coding


class Loading(NamedTuple):
    """Holds the cost of filling caches in advance, and how soon their saving repays it."""

    bytes_sent: int
    repaid_requests: int | None  # the requests that it takes; None if nothing is saved
    repaid_s: float | None  # the time that those requests take; None also in lockstep


@dataclass(frozen=True)
class Findings:
    """Holds the whole advice, before it is put into words and JSON."""

    inputs: Inputs
    options: Options
    advised: Option
    without_broadcast: Option  # the best cache that needs no broadcast and no wait
    side: SideAnswers
    activity: Activity
    logged: LoggedBytes | None  # of all the measured lines
    lru_fill: LruFill | None
    warnings: list[str]  # on the question and the log
    notes: list[str]
    without_holding: LinksWithoutHolding = field(default_factory=LinksWithoutHolding)
    partners_on_needed_link: float | None = None  # the m with which coding's link was found
    revalidating: Gain | None = None  # what LRU saves if stale copies cost nothing, with a lifetime
    loading: dict[str, Loading] = field(default_factory=dict)  # by step, or WITHOUT_BROADCAST
    reason: str = ""  # why coding does not pay, if it does not
