"""The schemes that are tried, and all the runs that the advice rests on."""

from collections.abc import Callable, Mapping
from functools import partial

from emulator import progress
from emulator.experiment.audited_run import terms_of
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import is_lockstep, mean_rate, request_count, window_s
from emulator.schemes import registry
from emulator.schemes.lru import Lru, LruMulticast
from emulator.studies.advice import jobs
from emulator.studies.advice.batch import Answer, Batch
from emulator.studies.advice.cache_sizes import CODED_FACTORS, scaled
from emulator.studies.advice.findings import CacheSize, Findings, Offered, SlowClients, Wait
from emulator.studies.advice.gains import gain
from emulator.studies.advice.jobs import Candidate, Measured, PlainSizes
from emulator.studies.advice.link_needs import LinkNeed
from emulator.studies.advice.lru_fill import LruFill, lru_fill
from emulator.studies.advice.options import Option, Options, Step
from emulator.studies.workers import Result, Workers
from emulator.ties import cheapest

TODAY = Lru.name
PLAIN = [name for name in registry.BY_DEADLINE if registry.traits(name).is_plain and name != TODAY]
CODED = [name for name in registry.BY_DEADLINE if not registry.traits(name).is_plain]
_OTHER_WAITS = (0.25, 4, 16)  # times the user's own
_GAPS_WITHOUT_A_WAIT = 4  # between requests. So many stand in for a wait of 0
# On a long log, a plain scheme that is this far behind the best is not tried at other waits.
_LONG_LOG = 20_000
_FAR_BEHIND = 0.1
_USUAL_CODED_SHARE = 0.8  # of the link that plain caching needs


def try_all(inputs: Inputs, workers: Workers[Inputs], task: progress.Task) -> Findings:
    def do(batch: Batch, share: float) -> None:
        batch.do(workers, lambda done: task.advance(share * done))

    first = Batch()
    adaptive = first.add(jobs.find_half_life)
    lru = first.add(partial(jobs.tune_and_measure, TODAY, None, None))
    fill = first.add(lru_fill)
    do(first, share=0.05)

    second, half_life = Batch(), adaptive.result.tuning.half_life
    answers = {TODAY: lru}
    for name in (name for name in PLAIN + CODED if name in inputs.scenario.schemes):
        followed = lru.result.followed if name == LruMulticast.name else None
        job = partial(jobs.tune_and_measure, name, half_life, followed)
        answers[name] = second.add(job, is_long=name in CODED)
    do(second, share=0.25)

    measured = {name: answer.result for name, answer in answers.items()}
    notes = [note for each in (adaptive.result, *measured.values()) for note in each.notes]
    comparison = _Comparison(inputs, measured)
    do(comparison.batch, share=0.65)
    return comparison.findings(fill.result, notes)


class _Comparison:
    """Picks the best of each kind, and asks what else the advice needs to know of them."""

    def __init__(self, inputs: Inputs, measured: Mapping[str, Measured]) -> None:
        self.batch = Batch()
        self._inputs = inputs
        self._measured = measured
        self._trials = {
            Candidate(name, merges): trial
            for name, each in measured.items()
            for merges, trial in each.trials.items()
        }
        self._today = Candidate(TODAY, merges=False)
        waiting = [each for each in self._trials if each.merges]
        plain = [each for each in waiting if not each.is_coded]
        self._caching = self._cheapest([each for each in self._trials if not each.merges])
        self._sharing = self._cheapest(plain)
        self._coding = self._cheapest([each for each in waiting if each.is_coded])
        self._rivals = [each for each in plain if not self._is_far_behind(each)]
        self._shown = [self._today]
        self._shown += [x for x in waiting if x.scheme != LruMulticast.name or x == self._sharing]

        self._variants = {each: self._ask(jobs.variant, each) for each in self._variants_to_try()}
        self._lru_sizes = self._ask_for_sizes(self._today, cost_to_match=None)
        self._plain_sizes = self._ask_for_sizes(self._sharing, self._trials[self._coding].cost)
        self._needs: dict[Candidate, Answer[LinkNeed | None]] = {}
        if not is_lockstep(inputs):
            # About the link that a coded scheme needs. It does not depend on the link given.
            rate = _USUAL_CODED_SHARE * self._trials[self._caching].least_rate
            for each in dict.fromkeys([*self._shown, self._caching]):
                job = jobs.confirmed_link_need if each == self._coding else jobs.link_need
                self._needs[each] = self._ask(job, each, rate)
        self._capacities = {each: self._ask(jobs.capacity, each) for each in self._shown}

    def findings(self, fill: LruFill | None, notes: list[str]) -> Findings:
        """Once the batch is done."""
        self._trials |= {each: answer.result for each, answer in self._variants.items()}
        chosen = (self._today, self._caching, self._sharing, self._coding)
        return Findings(
            options=Options(*map(self._option, Step, chosen)),
            schemes={
                each.scheme: Offered(self._trials[each], self._need(each), capacity.result)
                for each, capacity in self._capacities.items()
            },
            waits=self._waits(),
            with_slow_clients=self._with_slow_clients(),
            cache_sizes=self._cache_sizes(),
            plain_bytes_to_match=self._plain_sizes.result.size_to_match,
            notes=notes,
            lru_fill=fill,
        )

    def _ask(self, job: Callable[..., Result], each: Candidate, *given: object) -> Answer[Result]:
        own = self._measured[each.scheme]
        return self.batch.add(partial(job, each, own, *given), is_long=each.is_coded)

    def _ask_for_sizes(self, each: Candidate, cost_to_match: float | None) -> Answer[PlainSizes]:
        job = partial(jobs.plain_sizes, each, self._measured[each.scheme], cost_to_match)
        return self.batch.add(job, is_long=True)

    def _variants_to_try(self) -> list[Candidate]:
        inputs, compared = self._inputs, [self._coding, *self._rivals]
        waits_s = reversed(_other_waits(inputs))  # the longest take most work
        variants = [each._replace(wait_s=wait_s) for wait_s in waits_s for each in compared]
        lru, plain, coded = (self._trials[x] for x in (self._today, self._sharing, self._coding))
        if gain(coded, plain, lru).is_clear and terms_of(inputs).is_ideal_link:
            variants += [each._replace(has_slow_clients=True) for each in (self._today, *compared)]
        is_placement_given = inputs.plan or inputs.setting.sizes
        if inputs.cache_bytes and not is_placement_given:
            variants += [self._coding._replace(cache_factor=factor) for factor in CODED_FACTORS]
        return variants

    def _cheapest(self, candidates: list[Candidate]) -> Candidate:
        """One that the link can carry goes before one that it cannot. Among equals, the first."""
        trials = self._trials
        carried = [each for each in candidates if not trials[each].is_overloaded]
        return cheapest(carried or candidates, lambda each: trials[each].cost)

    def _is_far_behind(self, each: Candidate) -> bool:
        lag = self._trials[each].cost - self._trials[self._sharing].cost
        is_behind = lag > _FAR_BEHIND * self._trials[self._today].cost
        return is_behind and request_count(self._inputs) > _LONG_LOG

    def _need(self, each: Candidate) -> LinkNeed | None:
        return self._needs[each].result if each in self._needs else None

    def _option(self, step: Step, each: Candidate) -> Option:
        wait_s = window_s(self._inputs) if each.merges else 0.0
        tuning = self._measured[each.scheme].tuning
        return Option(step, each.scheme, tuning, wait_s, self._trials[each], self._need(each))

    def _waits(self) -> list[Wait]:
        trials, waits = self._trials, []
        for wait_s in _other_waits(self._inputs):
            plain = self._cheapest([each._replace(wait_s=wait_s) for each in self._rivals])
            coded = self._coding._replace(wait_s=wait_s)
            waits.append(Wait(wait_s, plain.scheme, trials[plain], trials[coded]))
        if waits:
            plain, own_s = self._sharing, window_s(self._inputs)
            waits.append(Wait(own_s, plain.scheme, trials[plain], trials[self._coding]))
        return sorted(waits, key=lambda wait: wait.wait_s)

    def _with_slow_clients(self) -> SlowClients | None:
        coded, lru, *rivals = (
            each._replace(has_slow_clients=True)
            for each in (self._coding, self._today, *self._rivals)
        )
        if coded not in self._trials:
            return None
        plain = self._cheapest([lru, *rivals])
        return SlowClients(self._trials[lru], self._trials[plain], self._trials[coded])

    def _cache_sizes(self) -> list[CacheSize]:
        lru, plain = self._lru_sizes.result.costs, self._plain_sizes.result.costs
        coded = {
            scaled(self._inputs.cache_bytes, each.cache_factor): trial.cost
            for each, trial in self._trials.items()
            if each._replace(cache_factor=1) == self._coding
        }
        sizes = sorted(lru.keys() & plain.keys())
        return [CacheSize(size, lru[size], plain[size], coded.get(size)) for size in sizes]


def _other_waits(inputs: Inputs) -> list[float]:
    if is_lockstep(inputs):
        return []
    own_s = window_s(inputs)
    base_s = own_s if own_s else _GAPS_WITHOUT_A_WAIT / mean_rate(inputs)
    return sorted({min(1e9, base_s * factor) for factor in _OTHER_WAITS} - {own_s})
