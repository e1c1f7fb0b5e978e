"""Reads the inputs that all schemes of the advice share, and samples a log that is too long."""

from math import ceil
from typing import Any

from emulator.coding.cutting import Cutting
from emulator.errors import InputError
from emulator.experiment.inputs.catalogue import read_scenario_log
from emulator.experiment.inputs.inputs import Inputs, read_inputs
from emulator.experiment.inputs.lifetimes import check_lifetime
from emulator.experiment.inputs.site_notes import on_overlapping_files
from emulator.experiment.inputs.traffic import request_count
from emulator.experiment.planning import deploying, pilots
from emulator.experiment.planning.by_deadline import USUAL_TYPES
from emulator.quantities import counted, some_names
from emulator.scenario import units
from emulator.scenario.link_classes import link_classes
from emulator.scenario.model import MAX_CLIENTS, Scenario, with_keys
from emulator.schemes import registry
from emulator.schemes.lru import Lru
from emulator.studies.advice.question import FIXED_KEYS
from emulator.workload.request_log import RequestLog
from emulator.workload.user_caches import sites_for

USUAL_HEADER_BYTES = 64  # of each message, unless the user sets `link.header_bytes`
_MOST_CLIENTS_AS_CACHES = 100  # a log with more clients does not get a cache for each
# The longest log that is emulated whole, and the sample of a longer one, as multiples of the length
# of a pilot run. That is usually 4,000 requests, which gives 80,000 and 24,000, and it is shorter
# in playback. The sample is the smaller, since replaying a long log through the caches takes most
# of the time.
_LONGEST_WHOLE, _SAMPLE = 20, 6.0
_LONGEST_WHOLE_WITH_PLAYBACK, _SAMPLE_WITH_PLAYBACK = 6, 2.4


def prepare(scenario: Scenario, caches_from_log: bool = False) -> Inputs:
    """Read the inputs for all the schemes, and take a sample if the log is long.

    The scenario first gets the advice's own schemes and fixed keys, in place of the user's. Raises
    InputError if the log or the lifetime does not suit the advice.

    With `caches_from_log`, the log says how many caches there are, unless a list or table of cache
    sizes does. "Long" is measured in pilot runs, whose length reflects the work that a request
    takes. A sample that the user set is kept. Without a log, a long run is shortened instead.
    """
    scenario = with_keys(scenario, _keys_for_advice(scenario))
    needs_one_size = deploying.needs_rounds(scenario.schemes, scenario)
    log = read_scenario_log(scenario) if scenario.requests.trace else None
    if log and log.is_table_of_counts:
        raise InputError(
            "This is a table of counts, with a row for each content, and advice needs a log, with "
            "a row for each request. Give the table as library.popularity in a scenario, with "
            "requests.rate, or say that its rows repeat with --set requests.count_column=..."
        )
    if log and caches_from_log and isinstance(scenario.clients.cache, list):
        _check_list_fits(scenario.clients.count, log)
    elif log and caches_from_log and not isinstance(scenario.clients.cache, dict):
        scenario = with_keys(scenario, {"clients.count": _caches_named(log)})
    inputs = read_inputs(scenario, needs_one_size=needs_one_size, log=log)
    check_lifetime(inputs)
    longest, of_sample = _LONGEST_WHOLE, _SAMPLE
    if inputs.playback:
        longest, of_sample = _LONGEST_WHOLE_WITH_PLAYBACK, _SAMPLE_WITH_PLAYBACK
    pilot_requests = pilots.affordable_requests(inputs, Cutting(USUAL_TYPES, inputs.playback))
    total, most_whole = request_count(inputs), longest * pilot_requests
    if total <= most_whole or (inputs.replay and scenario.requests.sample):
        return inputs
    if inputs.replay:
        return inputs.sampled(int(of_sample * pilot_requests))
    inputs = inputs.changed({"rounds": ceil(most_whole / scenario.asking_clients)})
    drawn = f"{request_count(inputs):,} of {total:,} requests"
    inputs.notes.append(f"To save time, a sample is emulated: {drawn}.")
    return inputs


def _caches_named(log: RequestLog) -> int:
    """Return how many caches the log implies: one for each serving site, or else for each client.

    Raises InputError if it names neither, or too many to give each a cache.
    """
    if log.site_columns and len(log.site_columns[0].ids) <= MAX_CLIENTS:
        return len(log.site_columns[0].ids)
    if 0 < len(log.user_ids) <= _MOST_CLIENTS_AS_CACHES:
        return len(log.user_ids)
    names = "No column of serving sites or of clients is read"
    if log.user_ids:
        names = f"The log's {len(log.user_ids):,} clients are too many for one each"
    hint = "If a column names the cache that served each line, give that as --client-column."
    if log.files_overlap:
        hint = on_overlapping_files(log)
    raise InputError(f"Give --clients, the number of caches. {names}. {hint}")


def _check_list_fits(listed: int, log: RequestLog) -> None:
    """Refuse a list of `listed` cache sizes if the log names another number of caches.

    A log without sites passes if it names no clients, or too many for a cache each, since its
    requests are then spread over any number of caches.
    """
    if sites_for(log, listed) or len(log.user_ids) == listed:
        return
    # These are the log's likeliest names of sites, or else those of its clients.
    names = [*(edges.ids for edges in log.edges), log.user_ids][0]
    if log.edges or 0 < len(names) <= _MOST_CLIENTS_AS_CACHES:
        raise InputError(
            f"--cache lists {counted(listed, 'size')}, but the log names {len(names):,} sites or "
            f"clients: {some_names(sorted(names))}. Give a size for each, or --clients {listed}."
        )


def _keys_for_advice(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario keys that the advice changes, among them its list of schemes.

    Caches that are filled once are left out if content expires, since they cannot replace a stale
    copy, and also if a log has no learning part to fill them from. LRU comes first, then the other
    plain schemes, and then the coded ones. Besides `FIXED_KEYS`, the other keys turn client rates
    into shares of the link, merge replications of drawn requests into one, and by default add
    headers and send uncacheable lines.
    """
    requests = scenario.requests
    plain_first = sorted(registry.BY_DEADLINE, key=lambda name: not registry.traits(name).is_plain)
    names = list(dict.fromkeys([Lru.name, *plain_first]))
    if scenario.library.expires or (requests.trace and not requests.learn):
        names = [name for name in names if name in registry.with_changing_caches()]
    keys: dict[str, Any] = {"schemes": tuple(names), **FIXED_KEYS}
    if scenario.link.client_rates:  # as shares, so that the saved scenario runs on any link
        link_rate = units.bits_per_second(scenario.link.rate)
        classes = link_classes(scenario.link, scenario.clients.count)
        shares = (each.bits_per_second / link_rate for each in classes)
        keys["link.client_rates"] = tuple(f"{100 * share:.12g}%" for share in shares)
    if requests.trace and requests.send_uncacheable is None:
        keys["requests.send_uncacheable"] = True
    if not requests.trace:  # the advice has one replication, which gets the rounds of them all
        keys["rounds"] = scenario.rounds * scenario.replications
    if "header_bytes" not in scenario.link.model_fields_set:
        keys["link.header_bytes"] = USUAL_HEADER_BYTES
    return keys
