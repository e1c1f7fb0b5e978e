"""The warnings that stand beside a verdict."""

from collections.abc import Mapping
from typing import Any

from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import note_on_short_stretches
from emulator.studies.advice.findings import Findings
from emulator.studies.advice.gains import gain
from emulator.studies.advice.judgement import has_invented_clients
from emulator.studies.advice.lru_fill import LruFill

_CLOSE_HIT_RATIOS = 0.1


def about_the_log(inputs: Inputs) -> list[str]:
    """These are known as soon as it is read."""
    warnings = list(inputs.log.warnings)
    if has_invented_clients(inputs):
        candidates = inputs.log.possible_clients
        could_be = f" It could be {' or '.join(candidates)}." if candidates else ""
        warnings.append(
            "The log has no client column, so the figures of the coded schemes rest on partners "
            "that may not exist. Give the column that names the user or the cache as "
            'requests.client_column (--client-column), or accept the dealing by giving "none".'
            + could_be
        )
    warnings += note_on_short_stretches(inputs)
    return warnings


def about_the_runs(found: Findings, fill: LruFill | None, logged: Mapping[str, Any]) -> list[str]:
    """`logged` has what the log itself says."""
    warnings, lru = [], found.options.today.trial
    if any(each.trial.was_cut_short for each in found.schemes.values()):
        warnings.append(
            "Some runs were cut short, because more requests waited than requests.queue_limit or "
            "memory allows. If you set that limit, raise it."
        )
    own, emulated = logged["logged_byte_hit_ratio"], lru.byte_hit_ratio
    if own is not None and emulated is not None and abs(own - emulated) > _CLOSE_HIT_RATIOS:
        warnings.append(
            f"Your own cache served {own:.0%} of the bytes, and the emulated LRU serves "
            f"{emulated:.0%}, so they are not alike: check --clients and --cache. Content that "
            "expires also lowers a real cache's share."
        )
    has_saving = any(gain(option.trial, lru, lru).is_clear for option in found.options)
    if fill and fill.is_cold and has_saving:
        warnings.append(
            f"The LRU caches were only {fill.at_start:.0%} full when measuring began, and "
            f"{fill.at_end:.0%} at the end. With a longer log they would hold more, and the "
            "savings would shrink."
        )
    return warnings
