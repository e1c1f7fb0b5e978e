"""From the findings to the content of advice.json."""

from itertools import pairwise
from typing import Any

from emulator.experiment.by_deadline import cache_types
from emulator.experiment.inputs import Inputs
from emulator.experiment.run import facts
from emulator.experiment.traffic import mean_rate, unit_bytes, wait_limit_s
from emulator.studies.advice import doubts
from emulator.studies.advice.activity import activity_of
from emulator.studies.advice.assumptions import assumptions
from emulator.studies.advice.findings import CacheSize, Findings, Offered, Wait
from emulator.studies.advice.gains import gain
from emulator.studies.advice.link_needs import LinkNeed
from emulator.studies.advice.link_use import periods_of
from emulator.studies.advice.logged_figures import logged_figures
from emulator.studies.advice.options import Option, Options, Step
from emulator.studies.advice.preparing import Prepared
from emulator.studies.advice.trials import Trial
from emulator.studies.advice.verdict import Verdict
from emulator.version import __version__

FORMAT = 1
Content = dict[str, Any]


def content_of(
    prepared: Prepared, found: Findings, advised: Option, warnings: list[str]
) -> Content:
    inputs, options = prepared.inputs.whole(), found.options
    lru = options.today.trial
    activity = activity_of(inputs, cache_types(inputs))
    verdict = Verdict(prepared.inputs, found, advised, activity)
    fill, logged = found.lru_fill, logged_figures(prepared.inputs)
    return {
        "verdict": verdict.text,
        "explanation": verdict.explanation,
        "warnings": warnings + doubts.about_the_runs(found, fill, logged),
        "recommended": advised.scheme,
        "options": [_option(option, lru, option.step is advised.step) for option in options],
        "best_unmerged": options.caching.scheme,
        "best_plain": options.sharing.scheme,
        "best_coded": options.coding.scheme,
        **_steps(options),
        "coding_with_slow_clients": _slow_clients(found, advised),
        **logged,
        "lru_fill": fill and fill._asdict(),
        "requests_per_s": activity.requests_per_s,
        "mean_requests_per_s": mean_rate(inputs) or None,
        "wait_limit_s": wait_limit_s(inputs),
        "schemes": {name: _scheme(offered, lru) for name, offered in found.schemes.items()},
        "waits": [_wait(wait, lru) for wait in found.waits],
        "cache_sizes": [_cache_size(size, lru) for size in found.cache_sizes],
        "plain_cache_bytes_to_match": found.plain_bytes_to_match,
        "link_use": _link_use(inputs, lru, advised.trial),
        "assumptions": assumptions(prepared, fill),
        "notes": plain_notes([*inputs.notes, *found.notes]),
        "run": vars(facts(inputs, unit_bytes(inputs))),
        "format": FORMAT,
        "version": __version__,
    }


def plain_notes(notes: list[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if not note.startswith("Warning: ")]


def _option(option: Option, lru: Trial, is_advised: bool) -> Content:
    need = option.need
    return {
        "step": option.step.value,
        "name": option.name,
        "scheme": option.scheme,
        "advised": is_advised,
        "wait_s": option.wait_s,
        **_figures(option.trial, lru),
        "saving_ci95": gain(option.trial, lru, lru).interval,
        **_link_needed(need),
        "latency_p95_on_needed_link_s": need.latency_p95_s if need else None,
        "overloaded": option.trial.is_overloaded,
        "to_deploy": option.to_deploy,
    }


def _steps(options: Options) -> Content:
    content: Content = {}
    for before, option in pairwise(options):
        added = gain(option.trial, before.trial, options.today.trial)
        content[f"saving_from_{option.step}"] = added.share
        content[f"saving_from_{option.step}_ci95"] = added.interval
    return content


def _slow_clients(found: Findings, advised: Option) -> Content | None:
    slow = found.with_slow_clients
    if slow is None or advised.step is not Step.CODING:
        return None
    left = gain(slow.coded, slow.plain, slow.lru)
    return {"saving": left.share, "saving_ci95": left.interval}


def _scheme(offered: Offered, lru: Trial) -> Content:
    return {
        **_figures(offered.trial, lru),
        **_link_needed(offered.need),
        "max_requests_per_s": offered.max_requests_per_s,
        "overloaded": offered.trial.is_overloaded,
    }


def _link_needed(need: LinkNeed | None) -> Content:
    return {
        "needed_bits_per_s": need.bits_per_s if need else None,
        "needed_is_at_most": need is not None and need.errs_high,
    }


def _figures(trial: Trial, lru: Trial) -> Content:
    return {
        "bytes_sent": trial.bytes_sent,
        "all_bytes_sent": round(trial.all_bytes_sent),
        "busy_s": trial.busy_s,
        "saving": gain(trial, lru, lru).share,
        "hit_ratio": trial.hit_ratio,
        "byte_hit_ratio": trial.byte_hit_ratio,
        "latency_mean_s": trial.latency_mean_s,
        "latency_p95_s": trial.latency_p95_s,
    }


def _wait(wait: Wait, lru: Trial) -> Content:
    coding = gain(wait.coded, wait.plain, lru)
    return {
        "wait_s": wait.wait_s,
        **_figures(wait.coded, lru),
        "plain_scheme": wait.plain_scheme,
        "plain_saving": gain(wait.plain, lru, lru).share,
        "saving_from_coding_ci95": coding.interval,
        "coding_pays": coding.is_clear,
    }


def _cache_size(size: CacheSize, lru: Trial) -> Content:
    def saving(cost: float) -> float:
        return (lru.cost - cost) / lru.cost if lru.cost else 0.0

    return {
        "cache_bytes": size.cache_bytes,
        "lru_saving": saving(size.lru),
        "plain_saving": saving(size.plain),
        "saving": None if size.coded is None else saving(size.coded),
    }


def _link_use(inputs: Inputs, today: Trial, advised: Trial) -> Content | None:
    periods = periods_of(inputs)
    if periods is None:
        return None
    return {
        "start_s": periods.start_s,
        "is_dated": periods.is_dated,
        "period_s": periods.length_s,
        "today_bits_per_s": today.link_use,
        "advised_bits_per_s": advised.link_use,
    }
