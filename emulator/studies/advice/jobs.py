"""The pieces of work that the advice hands out. Each gets the inputs last, from its process."""

from typing import NamedTuple

from emulator.delivery.deadline.tuning import Tuning
from emulator.experiment.audited_run import terms_of
from emulator.experiment.by_deadline import FULL_SEARCH, ByDeadline, Search, deploy_by_deadline
from emulator.experiment.fluid import FASTEST_LINK
from emulator.experiment.following import Followed
from emulator.experiment.inputs import Inputs
from emulator.schemes import registry
from emulator.schemes.two_part import TwoPart
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.studies.advice import link_needs
from emulator.studies.advice.cache_sizes import SizeCurve, scaled
from emulator.studies.advice.link_needs import LinkNeed
from emulator.studies.advice.trials import Trial, keeps_up, measure

_SMALL_STEP = 1.03


class Candidate(NamedTuple):
    """A scheme with at most one change to the user's wait, clients or cache."""

    scheme: str
    merges: bool = True
    wait_s: float | None = None  # None for the user's own
    has_slow_clients: bool = False  # a tenth of them have a quarter of the rate
    cache_factor: float = 1  # times the user's cache

    @property
    def is_coded(self) -> bool:
        return not registry.traits(self.scheme).is_plain


class Measured(NamedTuple):
    trials: dict[bool, Trial]  # with repeats merged, without, or both; none if it is left untried
    tuning: Tuning
    followed: Followed
    notes: list[str]


class PlainSizes(NamedTuple):
    costs: dict[int, float]  # the link time of a request, by the bytes of a cache
    size_to_match: int | None


def find_half_life(inputs: Inputs) -> Measured:
    """All caches that follow popularity have the same, so it is tuned once."""
    deployment = deploy_by_deadline(UncodedAdaptive.name, inputs)
    return Measured({}, deployment.tuning, deployment.followed, deployment.notes)


def tune_and_measure(
    name: str, half_life: float | None, followed: Followed | None, inputs: Inputs
) -> Measured:
    """As it is offered. A plain scheme that can do without the wait is measured that way too."""
    traits, search = registry.traits(name), FULL_SEARCH._replace(half_life=half_life)
    deployment = deploy_by_deadline(name, inputs.for_scheme(name), search, followed)
    if name == TwoPart.name and TwoPart.duplicates_another_scheme(deployment.tuning):
        return Measured({}, deployment.tuning, deployment.followed, deployment.notes)
    merging = {deployment.inputs.scenario.requests.merge_repeats}
    if traits.is_plain and not traits.always_merges:
        merging.add(False)
    trials = {each: measure(deployment.with_inputs(inputs.with_merging(each))) for each in merging}
    return Measured(trials, deployment.tuning, deployment.followed, deployment.notes)


def variant(candidate: Candidate, own: Measured, inputs: Inputs) -> Trial:
    # Other caches get a coarser search, since they must be filled afresh for each pilot.
    narrowings = 1 if candidate.cache_factor == 1 else 0
    return measure(_tuned_afresh(candidate, own, _inputs_of(candidate, inputs), narrowings))


def link_need(
    candidate: Candidate, own: Measured, typical_rate: float, inputs: Inputs
) -> LinkNeed | None:
    trial = own.trials[candidate.merges]
    on_busy_link = link_needs.on_link(_inputs_of(candidate, inputs), max(typical_rate, 1.0))
    need = link_needs.link_need(_tuned_afresh(candidate, own, on_busy_link, narrowings=0), trial)
    misses_limit = not keeps_up(inputs, trial)
    if misses_limit and need and need.bits_per_s <= terms_of(inputs).bits_per_second:
        # That placement would do, but it is not the one that was measured and may be advised.
        return link_needs.link_need(_deploy(candidate, own, on_busy_link, own.tuning), trial)
    return need


def confirmed_link_need(
    candidate: Candidate, own: Measured, typical_rate: float, inputs: Inputs
) -> LinkNeed | None:
    """The same, but raised until the placement that `clcd run` would tune on it keeps up too."""
    need = link_need(candidate, own, typical_rate, inputs)
    if need is None or not need.bits_per_s:
        return need
    rate, step = need.bits_per_s, _SMALL_STEP
    while rate <= FASTEST_LINK:
        on_link = link_needs.on_link(_inputs_of(candidate, inputs), rate)
        trial = measure(_tuned_afresh(candidate, own, on_link, FULL_SEARCH.narrowings))
        if keeps_up(inputs, trial):
            return need._replace(bits_per_s=rate, latency_p95_s=trial.latency_p95_s)
        rate *= step
        step *= step
    return None


def capacity(candidate: Candidate, own: Measured, inputs: Inputs) -> float | None:
    deployment = _deploy(candidate, own, _inputs_of(candidate, inputs), own.tuning)
    return link_needs.capacity(deployment, own.trials[candidate.merges])


def plain_sizes(
    candidate: Candidate, own: Measured, cost_to_match: float | None, inputs: Inputs
) -> PlainSizes:
    deployment = _deploy(candidate, own, _inputs_of(candidate, inputs), own.tuning)
    curve = SizeCurve(deployment, own.trials[candidate.merges])
    size = None if cost_to_match is None else curve.size_to_match(cost_to_match)
    return PlainSizes(curve.costs, size)


def _inputs_of(candidate: Candidate, inputs: Inputs) -> Inputs:
    inputs = inputs.with_merging(candidate.merges)
    if candidate.wait_s is not None:
        return inputs.changed({"requests.window": candidate.wait_s, "verify": "none"})
    if candidate.cache_factor != 1:
        cache_bytes = scaled(inputs.cache_bytes, candidate.cache_factor)
        return inputs.with_cache(cache_bytes).changed({"verify": "none"})
    if candidate.has_slow_clients:
        clients = inputs.scenario.clients.count
        slow = max(1, round(clients / 10))
        rate = float(terms_of(inputs).rate_of_client[0])
        shares = (f"{slow}/{clients}", f"{clients - slow}/{clients}")
        classes = {"link.client_rates": (rate / 4, rate), "link.client_shares": shares}
        return inputs.changed(classes | {"link.loss": None, "verify": "none"})
    return inputs


def _tuned_afresh(
    candidate: Candidate, own: Measured, inputs: Inputs, narrowings: int
) -> ByDeadline:
    """Only a coded placement is tuned again. Half-lives depend on how fast popularity moves."""
    search = Search(narrowings, own.tuning.half_life)
    return _deploy(candidate, own, inputs, search if candidate.is_coded else own.tuning)


def _deploy(
    candidate: Candidate, own: Measured, inputs: Inputs, tuning: Tuning | Search
) -> ByDeadline:
    """Slow clients change what adaptive caches admit, so those too must follow the log again."""
    followed = None if candidate.has_slow_clients or candidate.cache_factor != 1 else own.followed
    return deploy_by_deadline(candidate.scheme, inputs, tuning, followed)
