"""Turns the findings into the content of advice.json, from which the report is also drawn.

The keys are described in docs/reference/outputs.md. `x and x.field` gives null where x is missing.
"""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

from emulator.experiment.inputs.traffic import mean_rate, request_count, unit_bytes, wait_limit_s
from emulator.experiment.running.run import facts
from emulator.studies.advice import caveats
from emulator.studies.advice.findings import (
    WITHOUT_BROADCAST,
    AtCacheSize,
    AtWait,
    Findings,
    LinkNeed,
    Option,
    Options,
    SchemeRow,
)
from emulator.studies.advice.link_use import periods_of
from emulator.studies.advice.log_facts import caches_in_use, logged_bytes
from emulator.studies.advice.metrics import Metrics
from emulator.studies.advice.verdict import Verdict
from emulator.version import __version__

FORMAT = 1  # the version of the layout of advice.json
Content = dict[str, Any]


def content_of(found: Findings) -> Content:
    """Return the content of advice.json, as plain values that JSON can hold."""
    inputs, options, side, verdict = found.inputs, found.options, found.side, Verdict(found)
    slow = side.coding_with_slow_clients
    plain_link, coded_link = found.without_holding
    return {
        "verdict": verdict.text,
        "explanation": verdict.explanation,
        "warnings": found.warnings + caveats.about_the_runs(found),
        "recommended": found.advised.scheme.name,
        "options": [_option(option, option.step.value, found) for option in options],
        "without_broadcast": _without_broadcast(found),
        "best_unmerged": options.caching.scheme.name,
        "best_plain": options.sharing.scheme.name,
        "best_coded": options.coding.scheme.name,
        **_steps(options),
        "coding_with_slow_clients": slow and {"saving": slow.share, "saving_ci95": slow.interval},
        "least_plain_bits_per_s": plain_link and plain_link.bits_per_s,
        "least_plain_is_at_most": plain_link is not None and plain_link.is_upper_limit,
        "coding_without_holding_bits_per_s": coded_link and coded_link.bits_per_s,
        "partners_on_needed_link": options.coding.need and found.partners_on_needed_link,
        "revalidation_saving": found.revalidating and found.revalidating.share,
        **_logged(found),
        "caches_in_use": caches_in_use(inputs),
        "clients_in_log": inputs.log.clients_named,
        "site_column": inputs.log.edge_column,
        "lru_fill": found.lru_fill and found.lru_fill._asdict(),
        "requests_per_s": found.activity.requests_per_s,
        "mean_requests_per_s": mean_rate(inputs) or None,
        "wait_limit_s": wait_limit_s(inputs),
        "schemes": {name: _scheme(row, options) for name, row in side.schemes.items()},
        "waits": [_wait(wait, options) for wait in side.waits],
        "cache_sizes": [_cache_size(size, options.today) for size in side.cache_sizes],
        "plain_cache_bytes_to_match": side.bytes_to_match_coding,
        "link_use": _link_use(found),
        "assumptions": caveats.assumptions(found),
        "notes": plain_notes(found.notes),
        # `replaying` drops the sample, so that the mean size is that of all measured requests.
        "run": asdict(facts(inputs, unit_bytes(inputs.replaying(inputs.replay)))),
        "format": FORMAT,
        "version": __version__,
    }


def plain_notes(notes: list[str]) -> list[str]:
    """Return the notes without duplicates, and without those that are warnings.

    Those start with "Warning: ", and the advice lists its warnings separately.
    """
    return [note for note in dict.fromkeys(notes) if not note.startswith("Warning: ")]


def _option(option: Option, key: str, found: Findings) -> Content:
    """Return an option's entry in advice.json: its scheme, results, needed link and loading.

    `key` finds the cost of filling its caches in `found.loading`. `partners` is the number of
    requests that its placement expects to serve together.
    """
    loading = found.loading.get(key)
    return {
        "step": option.step.value,
        "name": option.name,
        "scheme": option.scheme.name,
        "advised": option.step is found.advised.step,
        "wait_s": option.wait_s,
        **_metrics_content(option.metrics, found.options),
        "saving_ci95": found.options.saving(option.metrics.outcome).interval,
        **_link_needed(option.need),
        "latency_p95_on_needed_link_s": option.need.latency_p95_s if option.need else None,
        "p95_bits_per_s": option.metrics.timing.billed_rate,
        "overloaded": option.metrics.is_overloaded,
        "needs_broadcast": option.needs_broadcast,
        "to_deploy": option.to_deploy,
        "partners": option.partners,
        "size_groups": list(option.scheme.tuning.size_groups) or None,
        "by_size": _by_size(option.metrics),
        "loading_bytes": loading and loading.bytes_sent,
        "loading_repaid_requests": loading and loading.repaid_requests,
        "loading_repaid_s": loading and loading.repaid_s,
    }


def _by_size(metrics: Metrics) -> list[Content]:
    """Return the hit ratios and mean latency for each size of cache, if sizes differ."""
    pairs = zip(metrics.outcome.by_size, metrics.emulation.latency_by_size_s, strict=True)
    return [
        {"hit_ratio": hits.hit_ratio, "byte_hit_ratio": hits.byte_hit_ratio, "latency_mean_s": mean}
        for hits, mean in pairs
    ]


def _without_broadcast(found: Findings) -> Content:
    """Return the row of the best cache that needs no broadcast, with an option's keys."""
    option = found.without_broadcast
    labels = {"name": "caching without a broadcast", "advised": option is found.advised}
    return _option(option, WITHOUT_BROADCAST, found) | labels


def _steps(options: Options) -> Content:
    """Return what each option saves over the one before it, with its 95% interval.

    The order is today, caching, sharing and coding, and savings are shares of LRU's link time.
    """
    content: Content = {}
    for before, option in pairwise(options):
        added = options.gain(option, before)
        content[f"saving_from_{option.step}"] = added.share
        content[f"saving_from_{option.step}_ci95"] = added.interval
    return content


def _logged(found: Findings) -> Content:
    """Return the keys that say what the log itself sent and fetched.

    `logged_bytes` and `uncacheable_bytes` cover only the emulated lines, as `bytes_sent` does. The
    others cover all the measured lines.
    """
    inputs, measured, sample = found.inputs, found.logged, None
    emulated = logged_bytes(inputs, inputs.emulated_requests())
    if measured and inputs.sample:
        sample = {
            "requests": len(inputs.sample.rows),
            "all_requests": request_count(inputs),
            "all_logged_bytes": measured.sent,
            "all_uncacheable_bytes": measured.uncacheable,
        }
    return {
        "logged_bytes": emulated and emulated.sent,
        "uncacheable_bytes": emulated and emulated.uncacheable,
        "logged_byte_hit_ratio": measured and measured.hit_ratio,
        "logged_fetched_bytes": measured and measured.fetched,
        "sample": sample,
    }


def _scheme(row: SchemeRow, options: Options) -> Content:
    """Return a scheme's entry under `schemes`: its results, needed link and capacity."""
    return {
        **_metrics_content(row.metrics, options),
        **_link_needed(row.need),
        "max_requests_per_s": row.max_requests_per_s,
        "overloaded": row.metrics.is_overloaded,
    }


def _link_needed(need: LinkNeed | None) -> Content:
    """Return the keys for the slowest link that keeps up, and for whether a slower one may do."""
    return {
        "needed_bits_per_s": need.bits_per_s if need else None,
        "needed_is_at_most": need is not None and need.is_upper_limit,
    }


def _metrics_content(metrics: Metrics, options: Options) -> Content:
    """Return the keys that options, schemes and other waits have in common.

    `bytes_sent` and `busy_s` cover only the emulated requests, which may be a sample.
    `all_bytes_sent` and the saving against today's LRU cover all the measured ones.
    """
    return {
        "bytes_sent": metrics.emulation.bytes_sent,
        "all_bytes_sent": round(metrics.outcome.payload_bytes.sum()),
        "busy_s": metrics.emulation.busy_s,
        "saving": options.saving(metrics.outcome).share,
        "hit_ratio": metrics.outcome.hit_ratio,
        "byte_hit_ratio": metrics.outcome.byte_hit_ratio,
        "latency_mean_s": metrics.emulation.latency_mean_s,
        "latency_p95_s": metrics.timing.latency_p95_s,
    }


def _wait(wait: AtWait, options: Options) -> Content:
    """Return the row for one wait: coding's results, and how they compare with sharing repeats."""
    added = wait.gain_from_coding(options)
    return {
        "wait_s": wait.wait_s,
        **_metrics_content(wait.coding, options),
        "plain_scheme": wait.sharing_scheme,
        "plain_saving": options.saving(wait.sharing).share,
        "saving_from_coding_ci95": added.interval,
        "coding_pays": added.is_clear,
    }


def _cache_size(size: AtCacheSize, today: Option) -> Content:
    """Return the row for one cache size. Savings are against LRU with the user's own cache."""

    def saving(cost: float) -> float:
        """Return the share saved against `today` by a link time of `cost` for a request."""
        return (today.cost - cost) / today.cost if today.cost else 0.0

    return {
        "cache_bytes": size.cache_bytes,
        "lru_saving": saving(size.today),
        "plain_saving": saving(size.sharing),
        "saving": None if size.coding is None else saving(size.coding),
    }


def _link_use(found: Findings) -> Content | None:
    """Return the data for the chart of the link's use, or None without a log's times."""
    periods = periods_of(found.inputs)
    if periods is None:
        return None
    return {
        "start_s": periods.start_s,
        "is_dated": periods.is_dated,
        "period_s": periods.length_s,
        "today_bits_per_s": found.options.today.metrics.timing.link_use,
        "advised_bits_per_s": found.advised.metrics.timing.link_use,
    }
