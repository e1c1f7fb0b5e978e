"""From the trials to a recommendation, and its reason."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emulator.experiment.emulation import terms_of
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import (
    is_lockstep,
    logged_seconds,
    mean_rate,
    request_count,
    window_s,
)
from emulator.reporting.quantities import rate_text, size_text, time_text
from emulator.reporting.statistics import half_width
from emulator.studies.advice.trials import CODED, PLAIN, Trial

FEWEST_REQUESTS = 200
_MANY_PARTNERS = 10


class Gain(NamedTuple):
    """What one scheme sends less than another, as a share of what `lru` sends."""

    share: float
    margin: float  # half the 95% interval of the paired difference

    @property
    def is_clear(self) -> bool:
        return self.share > self.margin


def judge(
    inputs: Inputs, trials: Mapping[str, Trial], capacities: Mapping[str, float | None]
) -> dict[str, Any]:
    rate = 0.0 if is_lockstep(inputs) else mean_rate(inputs)
    overloaded = {
        n for n, t in trials.items() if t.tally.overloads or rate > (capacities[n] or np.inf)
    }

    def best(names: tuple[str, ...]) -> str:
        return min(
            (n for n in names if n in trials), key=lambda n: (n in overloaded, _each(trials[n]))
        )

    plain, coded = best(PLAIN), best(CODED)
    caching, coding = _gain(trials, plain, "lru"), _gain(trials, coded, plain)
    seconds = logged_seconds(inputs)
    is_instant = seconds is not None and not seconds.any()
    is_short = request_count(inputs) < FEWEST_REQUESTS or is_instant
    recommended = plain if caching.is_clear and not is_short else "lru"
    if coding.is_clear and not is_short and (coded not in overloaded or plain in overloaded):
        recommended = coded
    saving = caching.share + coding.share * (recommended == coded)
    if is_instant:
        verdict = (
            "This is too short to judge: all the measured requests have one time stamp, so keep "
            "LRU until you have a log with finer times."
        )
    elif is_short:
        verdict = (
            f"This is too short to judge: it leaves {request_count(inputs)} requests to measure, "
            f"and at least {FEWEST_REQUESTS} are needed, so keep LRU until you have a longer log."
        )
    elif overloaded == set(trials):
        most = capacities[recommended] or rate
        verdict = (
            f"No candidate can carry this traffic: {rate:,.3g} requests a second overload the "
            f"link, and the best choice, {recommended}, sustains {most:,.3g} if they come "
            f"steadily, so you need {_needed_link(inputs, rate / most)}, or larger caches."
        )
    elif recommended == coded:
        added = round(100 * saving) - round(100 * caching.share)
        verdict = (
            f"Use coded caching ({coded}): it sends {saving:.0%} less than LRU, of which better "
            f"caching gives {100 * caching.share:z.0f} points and coding adds {added}, "
            f"for a wait of up to {time_text(window_s(inputs))}."
        )
    else:
        choice = f"Use plain caching ({plain}), which sends {saving:.0%} less than LRU"
        choice = "Keep plain LRU caching" if recommended == "lru" else choice
        gain = "nothing"
        if coding.share >= 0.005:
            gain = (
                f"nothing clear ({100 * coding.share:.1f} points, give or take "
                f"{100 * coding.margin:.1f})"
            )
        verdict = f"{choice}: coding adds {gain}, because {_obstacle(inputs, trials[plain])}."
    return {
        "verdict": verdict,
        "recommended": recommended,
        "best_plain": plain,
        "best_coded": coded,
        "saving_from_caching": caching.share,
        "saving_from_caching_ci95": _interval(caching),
        "saving_from_coding": coding.share,
        "saving_from_coding_ci95": _interval(coding),
        "requests_per_s": rate or None,
        "overloaded": sorted(overloaded),
    }


def saving(trial: Trial, lru: Trial) -> float:
    return 1 - _each(trial) / _each(lru) if lru.bytes_sent else 0.0


def _each(trial: Trial) -> float:
    """A run that overflowed its queue has served fewer requests."""
    return trial.bytes_sent / trial.tally.requests


def _gain(trials: Mapping[str, Trial], scheme: str, against: str) -> Gain:
    lru, differences = trials["lru"], trials[against].batches - trials[scheme].batches
    width = half_width(float(differences.var(ddof=1)), len(differences)) or 0.0
    share = saving(trials[scheme], lru) - saving(trials[against], lru)
    return Gain(share, width * len(differences) / (lru.bytes_sent or np.inf))


def _interval(gain: Gain) -> list[float]:
    return [gain.share - gain.margin, gain.share + gain.margin]


def _needed_link(inputs: Inputs, shortfall: float) -> str:
    if shortfall <= 1:
        return "a faster link for the peaks"
    return f"a link of over {rate_text(terms_of(inputs).bits_per_second * shortfall)}"


def _obstacle(inputs: Inputs, plain: Trial) -> str:
    sizes = inputs.sizes.by_rank[1:]
    smallest = int(sizes[sizes > 0].min(initial=2**62))
    if not plain.bytes_sent:
        return "the caches already serve every request"
    if inputs.cache_bytes < smallest:
        return (
            f"a cache of {size_text(inputs.cache_bytes)} is smaller than every file (the smallest "
            f"has {size_text(smallest)})"
        )
    partners = (
        inputs.scenario.clients.count
        if is_lockstep(inputs)
        else mean_rate(inputs) * window_s(inputs)
    )
    unseen = min(1.0, _first_time_bytes(inputs) * inputs.scenario.replications / plain.bytes_sent)
    if unseen > 0.5 or (partners > _MANY_PARTNERS and unseen > 0.2):
        return (
            f"of too much unseen content, which no cache can hold ({unseen:.0%} of the bytes sent)"
        )
    if inputs.scenario.clients.count == 1:
        return "one client has no partners"
    if partners > _MANY_PARTNERS:
        return (
            "too few of the waiting requests are partners: for cached files, from different caches"
        )
    return (
        f"there are too few partners (about {partners:.2g} requests in a wait of "
        f"{time_text(window_s(inputs))})"
    )


def _first_time_bytes(inputs: Inputs) -> int:
    replay = inputs.replay
    if replay is None:
        return 0
    files = np.unique(replay.files)
    if inputs.scenario.requests.learn:
        files = files[files > inputs.setting.files]
    return int(inputs.sizes.by_rank[files].sum())
