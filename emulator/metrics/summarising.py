"""Builds the summary of a run from the tallies of its schemes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from emulator.metrics.by_size import added
from emulator.metrics.dependence import Dependence
from emulator.metrics.run_notes import notes_on_results
from emulator.metrics.savings import WithoutCache, baseline_among, measured_savings
from emulator.metrics.statistics import BATCHES
from emulator.metrics.summary import Latency, RunSettings, SchemeSummary, SizeSummary, Summary
from emulator.metrics.tally import Tally
from emulator.version import __version__


def summarise(
    facts: RunSettings,
    theory: Mapping[str, dict[str, Any]],
    tallies: Mapping[str, Tally],
    notes: list[str],
    is_log: bool,
) -> Summary:
    """Return the summary of a run, with notes on its results added after `notes`.

    `theory` has each scheme's `levels`, `sizes`, `packets`, `planned_rate` and `lower_bound`.
    `is_log` says that the requests were replayed from a log.
    """
    outcomes = {name: tally.outcomes for name, tally in tallies.items()}
    schemes = {}
    for name, tally in tallies.items():
        savings = measured_savings(name, outcomes, _without_cache(facts, tally), is_log)
        schemes[name] = _scheme_summary(facts, theory[name], tally, savings)
    summary = Summary(
        version=__version__,
        run=facts,
        baseline=baseline_among(schemes),
        schemes=schemes,
        by_class={name: t.by_class.figures() for name, t in tallies.items() if t.by_class},
        by_size={name: _by_size(t) for name, t in tallies.items() if t.latency_by_size},
        notes=notes,
    )
    return replace(summary, notes=[*notes, *notes_on_results(summary, tallies)])


def _by_size(tally: Tally) -> list[SizeSummary]:
    """Return a scheme's hit ratios and latencies for each size of cache."""
    latencies = tally.latency_by_size
    assert latencies is not None
    by_size = added(*(outcome.by_size for outcome in tally.outcomes))
    return [
        SizeSummary(hits.hit_ratio, hits.byte_hit_ratio, *latencies.mean_and_p95_s(number))
        for number, hits in enumerate(by_size)
    ]


def _without_cache(facts: RunSettings, tally: Tally) -> WithoutCache:
    """Return the mean cost of a request if its whole file were sent as one message.

    The link time is None unless the link is ideal, with one rate for all clients and no loss.
    """
    size = tally.unit_bytes
    if facts.sizes_differ:  # use the mean of all measured requests, even if only a sample ran
        requests = sum(each.requests for each in tally.outcomes)
        size = sum(each.bytes_requested for each in tally.outcomes) / requests
    if tally.by_class:  # it is set only if the link is not ideal
        return WithoutCache(size, None)
    rate = next(each["bits_per_second"] for each in facts.classes if each["clients"])
    return WithoutCache(size, 8 * (size + facts.header_bytes) / rate)


def _scheme_summary(
    facts: RunSettings, theory: dict[str, Any], tally: Tally, savings: Mapping[str, Any]
) -> SchemeSummary:
    """Combine one scheme's predictions, measurements and savings into its entry of the summary."""
    series, total, replicated = tally.series, tally.total, facts.independent_replications
    # In lockstep, all schemes are compared by the turn in which every client asks.
    load_key = "turn" if facts.arrivals == "rounds" else "load"

    is_random = tally.dependence is Dependence.RANDOM_PLACEMENT

    def interval(key: str, independent: bool = False) -> list[float] | None:
        """Return the 95% interval of the mean of `series[key]`, or None if none is sound.

        `independent` says that the requests of different rounds are independent.
        """
        quantity = series[key].without_copies()
        is_single = len(quantity.replications) == 1
        # Rounds are correlated if they share a random placement, or if caches change.
        if tally.dependence is Dependence.CHANGING_CACHES or (is_random and not is_single):
            independent = False
        all_rounds = series["turn"].count or tally.rounds
        rounds = all_rounds / len(series[key].replications)
        if rounds < 2 * BATCHES and not independent and is_single:
            return None  # batches would cut through rounds, and pass for independent
        found = quantity.interval(independent, replicated or is_random)
        # With random placement, an interval of no width would hide that another draw may differ.
        return None if found and is_random and math.isclose(*found) else found

    predicted, bound = _finite(total["predicted_load"]), _finite(total["lower_bound"])
    means = {key: _finite(series[key].mean) for key in ("predicted_load", "lower_bound")}
    if tally.floor is not None:  # by deadline, the load is known only if its two limits meet
        bound = tally.floor
        predicted = tally.floor if tally.floor == tally.ceiling else predicted
        if load_key == "turn":
            means = {"predicted_load": _ratio(predicted, series["turn"].count)}
            means["lower_bound"] = _ratio(bound, series["turn"].count)

    def expected(planned: float | None, key: str) -> float | None:
        """Return the formula's mean for a full round, or else this run's mean of `key`.

        The formula's mean applies only in lockstep without a log.
        """
        return planned if facts.plan_applies and planned is not None else means[key]

    hits = sum(each.hits for each in tally.outcomes)
    bytes_cached = sum(each.bytes_cached for each in tally.outcomes)
    per_request = total["load"] / tally.requests
    # Only the interval's width is used. It is centred on the load per request of the whole run.
    spread = interval("load_per_request")
    width = (spread[1] - spread[0]) / 2 if spread else 0
    # `tally.queue` is empty in lockstep, where nothing queues.
    percentiles, has_queue = [None] * 3, tally.queue and tally.elapsed_s
    if series["latency_s"].count:
        percentiles = tally.latencies.at([0.5, 0.95, 0.99]).tolist()
    return SchemeSummary(
        levels=theory["levels"],
        sizes=theory["sizes"],
        packets=theory["packets"],
        predicted_rate=expected(theory["planned_rate"], "predicted_load"),
        mean_load=series[load_key].mean or 0.0,
        load_ci95=interval(load_key, facts.independent_rounds),
        lower_bound=expected(theory["lower_bound"], "lower_bound"),
        planned_rate=theory["planned_rate"],
        mean_predicted_load=means["predicted_load"],
        rounding=tally.rounding,
        load_per_request=per_request,
        load_per_request_ci95=spread and [per_request - width, per_request + width],
        predicted_per_request=_ratio(predicted, tally.requests),
        lower_bound_per_request=_ratio(bound, tally.requests),
        floor_per_request=_ratio(tally.floor, tally.requests),
        ceiling_per_request=_ratio(tally.ceiling, tally.requests),
        bytes_sent=total["load_bytes"],
        busy_s=total["busy_s"],
        repair_bytes=total["repair_bytes"],
        bytes_requested=tally.bytes_requested,
        hit_ratio=hits / sum(each.requests for each in tally.outcomes),
        byte_hit_ratio=_ratio(bytes_cached, sum(each.bytes_requested for each in tally.outcomes)),
        lanes_per_message=_ratio(total["lanes"], total["messages"]),
        latency_s=Latency(series["latency_s"].mean, *percentiles),
        latency_ci95=interval("latency_s"),
        wait_s=series["wait_s"].mean,
        wait_ci95=interval("wait_s"),
        transmit_s=series["transmit_s"].mean,
        within_window=series["within_window"].mean if tally.queue else None,
        utilisation=min(1.0, tally.busy_s / tally.elapsed_s) if tally.elapsed_s else None,
        mean_queue_length=tally.queue_seconds / tally.elapsed_s if has_queue else None,
        overloaded=bool(tally.overloads),
        rounds=tally.rounds,
        requests=tally.requests,
        rounds_predicted=tally.rounds_predicted,
        rounds_verified=total["verified"],
        files_verified=tally.files_verified,
        **savings,
    )


def _ratio(total: float | None, count: float) -> float | None:
    """Return `total / count`, or None if the total is unknown or the count is 0."""
    return None if total is None or not count else total / count


def _finite(value: float | None) -> float | None:
    """Return the value, with None in place of NaN, which JSON cannot hold."""
    return None if value is None or math.isnan(value) else value
