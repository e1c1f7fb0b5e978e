"""Builds plain rivals that have everything that a coded scheme has except XOR.

A rival may keep parts of files, suit its caches to the wait, or copy the coded scheme's caches.
Whatever lead coding keeps is then due to XOR. Each rival is tried only where it may gain.
"""

import numpy as np

from emulator.caches.multicast import RepeatFilter
from emulator.experiment.estimating.estimate import Estimate
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import logged_seconds, window_s
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.schemes import registry
from emulator.schemes.adaptive_multicast import AdaptiveMulticast
from emulator.schemes.parts import AdaptiveParts, UncodedParts
from emulator.schemes.uncoded import Uncoded
from emulator.schemes.uncoded_adaptive import UncodedAdaptive
from emulator.studies.advice.findings import TunedScheme
from emulator.studies.advice.metrics import measure
from emulator.studies.advice.ranking import Ranking, can_estimate, least_link_time

# For each plain scheme that keeps whole files, this names one that may keep parts.
_WITH_PARTS = {
    Uncoded.name: UncodedParts.name,
    UncodedAdaptive.name: AdaptiveParts.name,
    AdaptiveMulticast.name: AdaptiveParts.name,
}
_LARGE_FILE = 0.01  # a file is large if it exceeds this share of a cache of the mean size
_LARGE_IN_THE_SMALLEST = 0.1  # or this share of the smallest cache
_FEW_REPEATS = 0.05  # of the requests: fewer repeats within a wait do not matter
_FEW_WAITING_BYTES = 0.01  # of the smallest cache: fewer bytes within a wait do not matter
_FAR_BEHIND = 1.1  # a rival is not emulated if its estimate exceeds this times the best plain cost
# Repeats and waiting bytes are counted in at most this many of the first measured requests.
_MOST_WATCHED = 100_000
_FEW_BYTES = 0.005  # of the requested bytes: large files matter only above this share


def whole_file_twin(coded: str) -> str:
    """Name the plain scheme whose caches are filled in the same way, but with whole files."""
    return UncodedAdaptive.name if registry.traits(coded).follows_popularity else Uncoded.name


def with_parts(scheme: TunedScheme, inputs: Inputs) -> list[TunedScheme]:
    """Return the variant of a plain scheme that keeps parts of files, as a list of one.

    The list is empty if the scheme has no such variant, or if whole files leave too little room
    unused for a part of one to matter.
    """
    if scheme.name not in _WITH_PARTS or not _parts_may_matter(inputs):
        return []
    return [scheme.as_scheme(_WITH_PARTS[scheme.name])]


def rivals_suited_to_wait(inputs: Inputs) -> list[TunedScheme]:
    """Return `adaptive-multicast`, tuned, as a list of one. The list is empty if it cannot gain.

    That scheme caches the files that would be sent most often once repeats are merged, and not
    those that are asked for most. It may gain on a log with times, if 5% of the requests are
    repeats within a wait, or if the requests of one wait add up to 1% of the smallest cache.
    """
    log, seconds = inputs.replay, logged_seconds(inputs)
    room = next(filter(None, inputs.distinct_cache_bytes), 0)  # the smallest that holds anything
    if log is None or seconds is None or not window_s(inputs) or not room:
        return []
    files, seconds = log.files[:_MOST_WATCHED], seconds[:_MOST_WATCHED]
    share_of_repeats = 1 - RepeatFilter(window_s(inputs)).are_first(files, seconds).mean()
    # For each request, this counts the later ones that come within its wait.
    waiting = np.searchsorted(seconds, seconds + window_s(inputs)) - np.arange(len(files)) - 1
    waiting_bytes = waiting.mean() * inputs.sizes.by_rank[files].mean()
    if share_of_repeats < _FEW_REPEATS and waiting_bytes < _FEW_WAITING_BYTES * room:
        return []
    deployment = deploy_by_deadline(AdaptiveMulticast.name, inputs)
    return [TunedScheme.of(deployment)]


def without_xor(coded: TunedScheme) -> TunedScheme:
    """Return the plain scheme whose caches keep the same share of each file as this coded one's."""
    return coded.as_scheme(_WITH_PARTS[whole_file_twin(coded.name)])


def against_coding_without_xor(plain: Ranking, coded: TunedScheme, inputs: Inputs) -> Ranking:
    """Let the coded scheme's caches, served without XOR, compete with the best plain scheme.

    The ranking `plain` is returned as it is, unless that rival is worth emulating and takes less
    link time. The rival then becomes the best, and its cost is added to the others.
    """
    if not may_win_without_xor(coded, plain.metrics.outcome.cost, inputs):
        return plain
    rival = without_xor(coded)
    metrics = measure(rival.deployed(inputs))
    if least_link_time({"plain": plain.metrics, "rival": metrics}) == "plain":
        return plain
    return Ranking(rival, metrics, plain.costs | {rival.name: metrics.outcome.cost})


def may_win_without_xor(coded: TunedScheme, plain_cost: float, inputs: Inputs) -> bool:
    """Return whether the coded scheme's caches are worth emulating without XOR.

    They are not if they hold whole files, or if their estimate is over 10% above `plain_cost`, the
    link time of a request under the best plain scheme. Where no estimate is possible, caches that
    split files always are.
    """
    if coded.keeps_whole_files(inputs):
        return False  # the plain scheme with whole files has been tried
    if not can_estimate(inputs) or inputs.playback:  # an estimate cannot merge playback's segments
        return True
    as_plain = coded.deployed(inputs)  # this can reuse the coded scheme's replays of the log
    as_plain.has_common_parts = True  # estimate as if all caches held the same part of each file
    return Estimate(as_plain).outcome().cost <= _FAR_BEHIND * plain_cost


def _parts_may_matter(inputs: Inputs) -> bool:
    """Return whether a plain cache could gain by keeping a part of a file.

    A part fills the room that whole files leave. That matters only if large files make up over 0.5%
    of the requested bytes, and equal files do not fill every cache exactly. A file is large above
    1% of the mean cache, or 10% of the smallest.
    """
    sizes, rooms = inputs.sizes, list(filter(None, inputs.distinct_cache_bytes))
    requests_by_rank = inputs.setting.popularity.weights
    if inputs.replay:
        counts = np.bincount(inputs.replay.files)
        requests_by_rank = counts[1 : inputs.last_cacheable_rank + 1].astype(float)
    file_bytes = sizes.by_rank[1 : len(requests_by_rank) + 1].astype(float)
    asked_bytes = requests_by_rank * file_bytes
    distinct_sizes = np.unique(file_bytes[asked_bytes > 0])
    if len(distinct_sizes) == 1:  # whole files may leave no room
        rooms = [room for room in rooms if room % distinct_sizes[0]]
    if not rooms:
        return False
    large_bytes = min(_LARGE_FILE * inputs.cache_bytes, _LARGE_IN_THE_SMALLEST * rooms[0])
    return bool(asked_bytes[file_bytes > large_bytes].sum() > _FEW_BYTES * asked_bytes.sum())
